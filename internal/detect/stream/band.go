package stream

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

// band is the range of ordinary readings: that from 5% to 95% of the window, and as
// much again on either side. A reading outside it is wild. A run of wild readings
// that comes back soon is a blip, and is set aside before anything learns from it.
type band struct {
	low, high float64
	// wild is the number of readings since the present run of wild ones began, or 0. The
	// last calm of them were ordinary, but too few to say that it has come back.
	wild, calm int
	// span is the range from 10% to 90%, and grain the smallest move.
	span, grain float64
	// lastBlip is the index at which the last blip ended that could have passed for a step, or 0.
	lastBlip int
}

// huge bounds the values that are summed and squared.
const huge = 1e140

func openBand() band { return band{low: -huge, high: huge} }

func (b *band) holds(value float64) bool { return value >= b.low && value <= b.high }

// measureBand sets the band from some of the window's readings. It must hold the
// present level, however new that is: all but so many on either side of the last few readings.
func (s *Stream) measureBand(spared int) {
	const most = 64
	b, w, seen := &s.band, s.config.Workspace, s.Count()
	w.sorted = s.AppendValues(w.sorted[:0], max(s.Oldest(), seen-most/2), seen)
	lowest, highest := extremes(w.sorted[max(0, len(w.sorted)-lasting):], spared)
	least, greatest := stats.Clamp(lowest[spared], -huge, huge), stats.Clamp(highest[spared], -huge, huge)
	b.low, b.high = min(b.low, least), max(b.high, greatest)
	if grain := b.smallestMove(w.sorted); grain > 0 {
		b.grain = grain
	} else if b.grain == 0 {
		// Rare ticks on a constant are all wild at first. Three show that they belong.
		w.sorted = s.AppendValues(w.sorted[:0], s.Oldest(), seen)
		if w.terms = stats.AppendMoves(w.terms[:0], w.sorted); len(w.terms) >= 6 {
			b.grain = min(slices.Min(w.terms), huge)
		}
	}

	// Uneven strides do not fall into step with a cycle.
	n := min(s.Len(), most)
	w.sorted = w.sorted[:0]
	for i := range n {
		stride := s.Len() / n
		w.sorted = append(w.sorted, stats.Clamp(s.Value(seen-1-i*s.Len()/n-i*i%stride), -huge, huge))
	}
	lowest, highest = extremes(w.sorted, n/10)
	b.span = highest[n/10] - lowest[n/10]
	if s.config.uses(Band) {
		low, high := min(lowest[n/10], least), max(highest[n/10], greatest)
		reach := max(bandReach*(high-low), 2*b.grain, stats.Resolution*math.Abs(high))
		b.low, b.high = low-reach, high+reach
	}
}

// smallestMove is that between two ordinary readings, or 0 if they make none.
func (b *band) smallestMove(values []float64) float64 {
	least := huge
	for i, value := range values[1:] {
		if move := math.Abs(value - values[i]); move < least && move > stats.Resolution*math.Abs(value) && b.holds(value) && b.holds(values[i]) {
			least = move
		}
	}
	if least == huge {
		return 0
	}
	return least
}

// longestBlip is the most wild readings in a row that are set aside. An error code
// repeats itself, and is waited out for longer in a series that has had blips.
func (b *band) longestBlip(constant bool) int {
	if constant && b.lastBlip > 0 {
		return longestCode
	}
	return lasting
}

const longestCode = 64

// comeBack is the number of ordinary readings in a row that end a wild run.
const comeBack = 3

// followWild takes a reading that is outside the band or in a wild run, and returns it
// as the level's sums should have it for now. Only a sharp turn starts a wild run: a
// series that wanders out of the band takes the band with it.
func (s *Stream) followWild(value float64, sharp bool) float64 {
	b, seen := &s.band, s.Count()
	if b.wild == 0 && !sharp {
		b.low, b.high = max(-huge, min(b.low, value)), min(huge, max(b.high, value))
	}
	if b.holds(value) {
		s.stretch.add(value)
		if b.wild > 0 {
			if b.wild, b.calm = b.wild+1, b.calm+1; b.calm == comeBack {
				from := seen - b.wild
				b.wild, b.calm = 0, 0
				s.endBlip(from, seen-comeBack)
			}
		}
		return value
	}
	b.wild, b.calm = b.wild+1, 0
	first := max(seen-b.wild, s.Oldest())
	switch {
	case b.wild > b.longestBlip(s.runs.length >= b.wild):
		// The run has lasted, and so is real.
		b.wild = 0
		s.measureBand(lasting / 4)
		for _, reading := range s.readings(first, seen) {
			s.stretch.add(reading)
		}
	case b.wild < blockLen || s.givenToBlips():
		return stats.Clamp(value, b.low, b.high)
	}
	s.refill(first, seen-1)
	return s.readings(seen-1, seen)[0]
}

// extremes returns the least values in rising order and the greatest in falling order, up to a rank below 8.
func extremes(values []float64, rank int) (lowest, highest [8]float64) {
	for i := range lowest {
		lowest[i], highest[i] = math.Inf(1), math.Inf(-1)
	}
	for _, value := range values {
		for i := rank; i >= 0 && value < lowest[i]; i-- {
			lowest[min(i+1, 7)], lowest[i] = lowest[i], value
		}
		for i := rank; i >= 0 && value > highest[i]; i-- {
			highest[min(i+1, 7)], highest[i] = highest[i], value
		}
	}
	return lowest, highest
}

// setAside puts the ordinary reading before each blip in its place. Other wild runs
// are real, and lose only their own spikes, but a newest one that is too short to tell is clipped.
func (b *band) setAside(values []float64) {
	for from := 0; from < len(values); from++ {
		if b.holds(values[from]) {
			continue
		}
		to := from + 1
		for i := to; i < min(len(values), to+comeBack); i++ {
			if !b.holds(values[i]) {
				to = i + 1
			}
		}
		switch run := values[from:to]; {
		case to < len(values) && len(run) <= b.longestBlip(slices.Min(run) == slices.Max(run)):
			ordinary := values[to]
			if from > 0 {
				ordinary = values[from-1]
			}
			for i, value := range run {
				if !b.holds(value) {
					run[i] = ordinary
				}
			}
		case len(run) < blockLen:
			for i, value := range run {
				run[i] = stats.Clamp(value, b.low, b.high)
			}
		default:
			despike(run)
		}
		from = to
	}
}

// despike replaces each of at least three values by the median of itself and its neighbours.
func despike(values []float64) {
	a, b := values[0], values[1]
	for i := 2; i < len(values); i++ {
		c := values[i]
		values[i-1] = stats.Clamp(stats.Clamp(b, min(a, c), max(a, c)), -huge, huge)
		a, b = b, c
	}
	values[0], values[len(values)-1] = values[1], values[len(values)-2]
}

func medianInPlace(values []float64) float64 { return stats.NthSmallest(values, len(values)/2) }

func (w *Workspace) median(values []float64) float64 {
	w.sorted = append(w.sorted[:0], values...)
	return medianInPlace(w.sorted)
}

// readings returns the values from one index up to another, with blips set aside.
// They are valid until more are asked for.
func (s *Stream) readings(from, to int) []float64 {
	// A run may reach beyond the stretch.
	w, first := s.config.Workspace, max(s.Oldest(), from-longestCode-1)
	w.values = s.AppendValues(w.values[:0], first, min(s.Count(), to+longestCode+1))
	s.band.setAside(w.values)
	return w.values[from-first : to-first]
}

// adjusted is readings less the cycle.
func (s *Stream) adjusted(from, to int) []float64 {
	values := s.readings(from, to)
	s.removeCycle(values, from)
	return values
}
