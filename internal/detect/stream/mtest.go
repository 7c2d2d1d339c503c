package stream

// The M-test of the thesis, for the mean of any sequence:
//
//	H = (mean after − mean before) / √(variance of that difference)
//
// The means come from running sums. The thesis takes the variance from each side's
// own scatter, which holds for independent terms. Here it comes from the noise
// that the sequence has shown, and the sides' own scatter is asked too: see steadiness.

import (
	"math"
	"math/bits"

	"github.com/cpmon/cpmon/internal/window"
)

// contrast sets the newest terms of a sequence against those before them.
type contrast struct {
	after, before int
	// The variance of the shift has so many degrees of freedom.
	shift, variance, freedom float64
}

func (c contrast) height() float64 { return math.Abs(c.shift) / math.Sqrt(c.variance) }

// enoughBefore tells whether a regime is old enough to be compared with what follows.
func enoughBefore(before, after int) bool { return before >= 3 && 4*before >= after }

// shiftOf is the difference between two neighbouring means that end a sequence, less its trend.
func shiftOf(x window.Totals, before, after int, trend float64) float64 {
	n := x.Len()
	return x.Mean(n-after, n) - x.Mean(n-after-before, n-after) - trend*float64(before+after)/2
}

// contrast is that of a change before the last so many terms of a regime.
func (n *noise) contrast(x window.Totals, after int) contrast {
	before, variance := n.reference(float64(after), float64(x.Len()-after))
	return contrast{after, int(before), shiftOf(x, int(before), after, n.trend), variance, n.freedom(after)}
}

// freedom is the degrees of freedom of the variance of a mean of some length.
func (n *noise) freedom(length int) float64 {
	return min(float64(n.at(length).pairs)+priorPairs, float64(n.scales[0].pairs)+1)
}

// evidence is that of a contrast in nats, as far as its variance is known: Student's t
// takes the place of the normal law.
func (c contrast) evidence() float64 {
	return c.freedom / 2 * math.Log1p(c.shift*c.shift/c.variance/c.freedom)
}

// placed moves a contrast to where a step fits best nearby.
func (n *noise) placed(x window.Totals, c contrast) contrast {
	best, most := c.after, -1.0
	for after := max(1, c.after/3); after <= 2*c.after && enoughBefore(x.Len()-after, after); after++ {
		before := min(max(c.before, c.after), x.Len()-after)
		shift := shiftOf(x, before, after, n.trend)
		if fit := shift * shift * float64(before*after) / float64(before+after); fit > most {
			best, most = after, fit
		}
	}
	return n.contrast(x, best)
}

// widened allows for noise that has lately been much stronger than was learnt, as after a step it can be.
func (n *noise) widened(x window.Totals, c contrast) contrast {
	const most = 16
	x = x.Last(c.after + most/2)
	var squares, count float64
	for end := max(2, x.Len()-most); end <= x.Len(); end++ {
		// The two pairs nearest the change may hold it.
		if off := end - 1 - (x.Len() - c.after); off < -1 || off > 1 {
			difference := x[end] - 2*x[end-1] + x[end-2] - n.trend
			squares, count = squares+difference*difference, count+1
		}
	}
	if excess := squares/(2*count) - localNoise*n.scales[0].power; excess > 0 {
		excess *= 1/float64(c.after) + 1/float64(c.before)
		if c.variance += excess; 2*excess > c.variance {
			c.freedom = min(c.freedom, count)
		}
	}
	return c
}

// nextDistance steps through 1, 2, 3, 4, 6, 8, 12, 16, ...
func nextDistance(after int) int { return after + max(1, 1<<bits.Len(uint(after))/4) }

// distances is a set of those that nextDistance steps through, one bit each.
type distances uint64

const allDistances = ^distances(0)

// dueDistances are those that are visited at a sequence's term of some number: the first
// five always, and each further two half as often as those before.
func dueDistances(count int) distances {
	return 1<<min(5+2*bits.TrailingZeros(uint(count)), 63) - 1
}

// highest returns the highest of the contrasts at some distances, if it is beyond a bar,
// and notes their peaks. Each is measured against its scale's habit.
func (n *noise) highest(x window.Totals, among distances, bar, overHabit float64) (best contrast, found bool) {
	var clearest float64
	for after := 1; among != 0 && enoughBefore(x.Len()-after, after); after, among = nextDistance(after), among>>1 {
		if among&1 == 0 {
			continue
		}
		c := n.contrast(x, after)
		if !(c.shift*c.shift > notable*notable*c.variance) {
			continue
		}
		height := c.height()
		if n.notePeak(c, height); height > bar {
			if clear := height / max(bar, overHabit*n.usual(c)); clear > clearest {
				best, clearest, found = c, clear, true
			}
		}
	}
	return best, found
}

// mayPass is a quick check, for a sequence without gates. It keeps the distances at which the
// later mean's own variance leaves room for some square, against a short reference or a long one.
func (n *noise) mayPass(x window.Totals, among distances, square float64) (kept distances) {
	for after, bit := 1, distances(1); bit <= among && bit != 0 && enoughBefore(x.Len()-after, after); after, bit = nextDistance(after), bit<<1 {
		if among&bit != 0 {
			most := x.Len() - after
			short, long := shiftOf(x, min(after, most), after, n.trend), shiftOf(x, most, after, n.trend)
			if own := square * n.at(after).power / float64(after); short*short > own || long*long > 2*own {
				kept |= bit
			}
		}
	}
	return kept
}

// followTrend takes the line through a regime for its trend, if that stands out
// among the means of eight parts. In a short regime no one step may fit them better.
// The newest part is left out, as it may hold a change.
func (n *noise) followTrend(x window.Totals, settled bool) {
	const parts = 8
	terms := x.Len() * parts / (parts + 1)
	if terms < parts {
		return
	}
	length := float64(terms) / parts
	var sums [parts]float64
	var sum, products, squares, step float64
	for i := range parts {
		mean := x.Mean(i*terms/parts, (i+1)*terms/parts) - x.Mean(0, terms)
		sum, products, squares = sum+mean, products+mean*(float64(i)-3.5), squares+mean*mean
		sums[i] = sum
	}
	for i, part := range sums[:parts-1] {
		off := part - sum*float64(i+1)/parts
		step = max(step, off*off*parts/float64((i+1)*(parts-1-i)))
	}
	const spread = 42 // Σ (i − 3.5)²
	explained := products * products / spread
	residual := (squares - sum*sum/parts - explained) / (parts - 2)
	// A short regime tells less than the trend knows already, unless it disagrees.
	slope := products / spread / length
	off := (slope - n.trend) * length
	if !settled && off*off*spread < 9*residual {
		return
	}
	// One window tells a gentle trend poorly, so those that roughly agree are averaged.
	if !n.wanders && n.trend != 0 && off*off*spread < likeTrendT*likeTrendT*residual {
		slope = n.trend + trendGain*(slope-n.trend)
		explained = slope * slope * length * length * spread
	}
	// A trend is kept on less evidence than it takes to find one.
	bar := trendT
	if n.trend*products > 0 {
		bar /= 3
	}
	if n.trend = 0; explained > bar*bar*residual && (explained+residual > step || terms > parts*parts) {
		n.trend = slope
	}
}
