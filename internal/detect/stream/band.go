package stream

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

// band is the range of ordinary readings: the usual range, from 10% to 90% of the window,
// and more than as much again on either side. A reading that leaps out of it is wild. A run of wild readings
// that comes back soon is a blip, and is set aside before anything learns from it.
type band struct {
	low, high float64
	// wild is the number of readings since the present run of wild ones began, or 0. The
	// last calm of them were ordinary, but too few to say that it has come back.
	wild, calm int
	// The usual range ends at top, and is span wide. grain is the smallest move.
	top, span, grain float64
	// lastBlip is the index at which the last blip ended that could have passed for a step, or 0.
	lastBlip int
}

// bandMemory is the most samples between two measurements of the band, and those in which it counts blips.
const bandMemory = 512

// huge bounds the values that are summed and squared.
const huge = 1e140

func openBand() band { return band{low: -huge, high: huge} }

func (b *band) holds(value float64) bool { return value >= b.low && value <= b.high }

// measureBand sets the band from some of the window's readings. It must hold the
// present level, however new that is: all but so many on either side of the last few readings.
func (s *Stream) measureBand(spared int) {
	b, w, seen := &s.band, s.config.Workspace, s.Count()
	w.sorted = s.AppendValues(w.sorted[:0], max(s.Oldest(), seen-2*lasting), seen)
	lowest, highest := extremes(s.readings(max(s.Oldest(), seen-lasting), seen), spared)
	least, greatest := stats.Clamp(lowest[spared], -huge, huge), stats.Clamp(highest[spared], -huge, huge)
	b.low, b.high = min(b.low, least), max(b.high, greatest)
	if grain := b.smallestMove(w.sorted); grain > 0 {
		b.grain = grain
	} else if b.grain == 0 {
		// Rare ticks on a constant are all wild at first. Three show that they belong.
		w.sorted = s.AppendValues(w.sorted[:0], s.Oldest(), seen)
		if w.terms = stats.AppendMoves(w.terms[:0], w.sorted); len(w.terms) >= 6 {
			b.grain = min(slices.Min(w.terms), huge)
			s.restartSummaries()
		}
	}

	low, high := s.measureSpan()
	if s.config.uses(Band) {
		low, high = min(low, least), max(high, greatest)
		reach := max(bandReach*(high-low), 2*b.grain, stats.Resolution*math.Abs(high))
		old := *b
		b.low, b.high = low-reach, high+reach
		s.admitFrequent(&old)
	}
}

// admitFrequent widens the band for blips that come so often that they are the series' noise.
// It takes fewer to keep it so, or a machine's short runs would count on one day and not on the next.
func (s *Stream) admitFrequent(old *band) {
	b, w := &s.band, s.config.Workspace
	w.values, w.sorted = s.AppendValues(w.values[:0], max(s.Oldest(), s.Count()-bandMemory), s.Count()), w.sorted[:0]
	admitted := 0
	for i, value := range w.values[1:] {
		if !b.holds(value) && b.holds(w.values[i]) {
			w.sorted = append(w.sorted, max(b.low-value, value-b.high))
			if old.holds(value) && i+2 < len(w.values) && !b.holds(w.values[i+2]) {
				admitted++
			}
		}
	}
	if len(w.sorted) >= frequentBlips || admitted >= habitCount {
		reach := 2 * medianInPlace(w.sorted)
		b.low, b.high = max(-huge, b.low-reach), min(huge, b.high+reach)
	}
}

// measureSpan sets the span from some of the window's readings, and returns its ends.
func (s *Stream) measureSpan() (low, high float64) {
	w, n := s.config.Workspace, min(s.Len(), 64)
	stride := s.Len() / n
	w.values = w.values[:0]
	// Uneven strides do not fall into step with a cycle.
	for i, off := 0, 0; i < n; i++ {
		if off += i; off >= stride {
			off = int(uint32(off) % uint32(stride))
		}
		at := s.Count() - (n-i)*stride + off
		value := s.Value(at)
		// Error codes that have come back are no part of the usual range, however many they are.
		if b := &s.band; at < b.lastBlip && !b.holds(value) && (value == s.Value(max(at-1, s.Oldest())) || value == s.Value(at+1)) {
			value = b.top - b.span/2
		}
		w.values = append(w.values, stats.Clamp(value, -huge, huge))
	}
	lowest, highest := extremes(w.values, n/10)
	low, high = lowest[n/10], highest[n/10]
	s.band.top, s.band.span = high, high-low
	return low, high
}

// tooSmall tells whether a step would go unnoticed in the usual range, less what a steady trend makes of that.
func (s *Stream) tooSmall(shift float64) bool {
	var climb float64
	if s.level.wander(blockLen) < wandering {
		climb = 0.8 * math.Abs(s.level.trend) * float64(s.Len()) / blockLen
	}
	return s.config.uses(LeastSize) && math.Abs(shift) < leastStep*(s.band.span-climb)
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

// comeBack is the number of ordinary readings in a row that end a wild run.
const comeBack = 3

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
