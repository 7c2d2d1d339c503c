package segment

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// contrast is the mean of width samples less that of as many which end gap samples
// earlier. The gap leaves room for a step that takes a while, or for a blip before it.
type contrast struct{ width, gap int }

// contrasts lists those that the local search tries, narrowest first.
func contrasts() []contrast {
	return []contrast{{1, 0}, {2, 2}, {3, 6}, {8, 0}, {16, 8}, {32, 16}, {64, 32}, {128, 64}}
}

// lag is the distance between its two means.
func (c contrast) lag() int { return c.width + c.gap }

// reach is the number of samples that it takes on either side.
func (c contrast) reach() int { return c.width + c.gap/2 }

// means returns its two means around the place just before sample t.
func (c contrast) means(sums []float64, t int) (before, after float64) {
	end, first := t-c.gap/2, t+c.gap/2
	return (sums[end] - sums[end-c.width]) / float64(c.width), (sums[first+c.width] - sums[first]) / float64(c.width)
}

// apply returns the contrast just before each sample, and 0 where it does not fit.
func (c contrast) apply(sums []float64) []float64 {
	differences := make([]float64, len(sums)-1)
	for t := c.reach(); t+c.reach() < len(sums); t++ {
		before, after := c.means(sums, t)
		differences[t] = after - before
	}
	return differences
}

// runningSums returns the sum of the first t values at index t.
func runningSums(values []float64) []float64 {
	sums := make([]float64, len(values)+1)
	floats.CumSum(sums[1:], values)
	return sums
}

// longestBlip is the longest run of wild readings that the wider contrasts pass over,
// as when a sensor is lifted out and put back.
const longestBlip = 5

// withoutBlips returns the running median, which follows steps and ramps exactly.
func withoutBlips(values []float64) []float64 {
	calm, window := slices.Clone(values), slices.Sorted(slices.Values(values[:2*longestBlip]))
	for t := longestBlip; t < len(values)-longestBlip; t++ {
		i, _ := slices.BinarySearch(window, values[t+longestBlip])
		window = slices.Insert(window, i, values[t+longestBlip])
		calm[t] = window[longestBlip]
		i, _ = slices.BinarySearch(window, values[t-longestBlip])
		window = slices.Delete(window, i, i+1)
	}
	return calm
}

// nearRounds is the number of rounds on either side that a cycle is taken from.
// No profile is fitted, so none can have a seam or carry a fault further than this.
const nearRounds = 3

// lessCycle subtracts from each difference the median of those at the same phase
// nearby. It takes the period that leaves least, or returns 0 if none leaves clearly less.
func (r *record) lessCycle(differences []float64) (rest []float64, period float64) {
	const clearly, mostTried = 0.9, 1 << 14
	stride := (len(differences)/mostTried + 1) | 1
	left := func(usual func(t int) float64) (sum float64) {
		for t := 0; t < len(differences); t += stride {
			sum += math.Abs(differences[t] - usual(t))
		}
		return sum
	}
	least := clearly * left(func(int) float64 { return 0 })
	for _, p := range append(slices.Clip(r.Calendar), r.Season) {
		if p < 2 || r.rounds(p) < nearRounds+1 {
			continue
		}
		if sum := left(func(t int) float64 { return r.atSamePhase(differences, t, p) }); sum < least {
			period, least = p, sum
		}
	}
	if period == 0 {
		return differences, 0
	}
	rest = make([]float64, len(differences))
	for t := range rest {
		rest[t] = r.atSamePhase(differences, t, period)
	}
	return floats.SubTo(rest, differences, rest), period
}

// atSamePhase is the median of the values that lie a few whole periods from sample t, or 0 if there are too few.
func (r *record) atSamePhase(values []float64, t int, period float64) float64 {
	var same [2 * nearRounds]float64
	count := 0
	for round := -nearRounds; round <= nearRounds; round++ {
		shift := float64(round) * period
		there, i := r.x[t]+shift, max(0, min(len(r.x)-1, t+int(math.Round(shift))))
		if math.Abs(r.x[i]-there) > 0.5 {
			i, _ = slices.BinarySearch(r.x, there-0.5)
		}
		if round == 0 || i == len(r.x) || math.Abs(r.x[i]-there) > 0.5 {
			continue
		}
		j := count
		for ; j > 0 && same[j-1] > values[i]; j-- {
			same[j] = same[j-1]
		}
		same[j], count = values[i], count+1
	}
	if count < nearRounds {
		return 0
	}
	return (same[count/2] + same[(count-1)/2]) / 2
}

// peak is a place at which a contrast is higher than around it.
type peak struct {
	contrast
	at int
	// before and after are the two means, with nothing taken out.
	before, after float64
	// size is the contrast less the slope. noise is what four in five of those nearby stay under.
	size, noise float64
	// height is the part of size that its two neighbours do not reach, in units of noise.
	height   float64
	fate     fate
	ordinary bool
}

// peaks sets each difference against the one before it and the one after. What those
// two share is a slope, and beyond that a step must exceed both: a bend or a burst does not.
func (r *record) peaks(c contrast, differences []float64, leastNoise, lowest float64) (peaks []peak) {
	const noiseLags = 16 // on either side
	lag := c.lag()
	first, end := lag+c.reach(), len(differences)-lag-c.reach()
	sizes, excesses := make([]float64, len(differences)), make([]float64, len(differences))
	for t := first; t < end; t++ {
		before, after := differences[t-lag], differences[t+lag]
		slope := max(min(before, after), min(max(before, after), 0))
		sizes[t] = differences[t] - slope
		excesses[t] = math.Abs(sizes[t]) - max(math.Abs(before-slope), math.Abs(after-slope))
	}
	var near []float64
	for t := first; t < end; t++ {
		if excesses[t] <= lowest*leastNoise || !highestWithin(excesses, t, lag) {
			continue
		}
		near = near[:0]
		above, span := 0, noiseLags*max(lag, 2)
		for i := max(first, t-span); i < min(end, t+span); i += max(1, lag/2) {
			if near = append(near, math.Abs(sizes[i])); lowest*math.Abs(sizes[i]) > excesses[t] {
				above++
			}
		}
		if 4*above > len(near) {
			continue // spares most peaks the quantile
		}
		// The level goes on wandering through a gap in the record.
		stretched := max(1, (r.x[t+c.reach()-1]-r.x[t-c.reach()])/float64(2*c.reach()-1))
		if noise := max(quantile(near, 0.8), leastNoise) * math.Sqrt(stretched); excesses[t] > lowest*noise {
			peaks = append(peaks, peak{contrast: c, at: t, size: sizes[t], noise: noise, height: excesses[t] / noise})
		}
	}
	return peaks
}

// highestWithin reports whether values[t] is the first of the highest within reach of it.
func highestWithin(values []float64, t, reach int) bool {
	for d := 1; d <= reach; d++ {
		if values[t-d] >= values[t] || values[t+d] > values[t] {
			return false
		}
	}
	return true
}
