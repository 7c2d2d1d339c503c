package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/stats"
)

// In a series with rare, huge bursts no step stands out by its size. Yet one that
// leaps clean out of the series' usual range, and stays out, is a change all the
// same. streamBand is that range, and counts the blocks in a row outside it.
type streamBand struct {
	low, high float64 // of a block's sum
	outside   int
}

const (
	escapeBlocks = 9
	// The usual range leaves out this share of the samples at either end.
	bandTail = 0.1
	// leastLeap is in widths of the usual range.
	leastLeap = 1.2
)

func openBand() streamBand { return streamBand{low: math.Inf(-1), high: math.Inf(1)} }

// escaped takes a block's sum, and tells when the series has been outside for long enough.
func (b *streamBand) escaped(sum float64) bool {
	if b.low <= sum && sum <= b.high {
		b.outside = 0
		return false
	}
	b.outside++
	return b.outside == escapeBlocks
}

// measureBand estimates the band from a few samples. Independent noise needs none.
func (s *Stream) measureBand() {
	const few = 48
	w, to := s.config.Workspace, s.Count()-blockLen*escapeBlocks
	from := max(s.Oldest(), s.born, to-512)
	if s.roughness() == 0 || to-from < 2*few {
		s.band = openBand()
		return
	}
	w.terms = w.terms[:0]
	for i := range few {
		// An uneven stride does not fall into step with a cycle.
		w.terms = append(w.terms, s.Adjusted(from+(i*(to-from)+i*i%7*few/4)/few))
	}
	low, high := usualRange(w.terms)
	s.band.low, s.band.high = blockLen*(low-(high-low)/4), blockLen*(high+(high-low)/4)
}

// usualRange reorders values to find the range that holds most of them.
func usualRange(values []float64) (low, high float64) {
	out := int(bandTail * float64(len(values)))
	return stats.NthSmallest(values, out), stats.NthSmallest(values, len(values)-1-out)
}

// judgeEscape confirms a change if the samples outside the band began with a leap
// as wide as the band, and wider than the series' finest move.
func (s *Stream) judgeEscape() (verdict streamVerdict) {
	w, seen := s.config.Workspace, s.Count()
	from := max(s.Oldest(), s.born, seen-512)
	values := s.read(from, seen)
	first := len(values) - blockLen*(escapeBlocks+2)
	if first < 64 || from+first < s.regime || s.longestGap(from+first-8, seen) > 0 {
		return verdict
	}
	sign := math.Copysign(1, middleOf(values[len(values)-7:])-middleOf(values[first-7:first]))
	finest := math.Inf(1)
	for i := range values {
		values[i] *= sign
		if move := math.Abs(values[i] - values[max(i-1, 0)]); i < first && move > resolution*math.Abs(values[i]) {
			finest = min(finest, move)
		}
	}
	at, leap := first, 0.0
	for i := first; i <= first+3*blockLen; i++ {
		if rise := middleOf(values[i:i+3]) - middleOf(values[i-3:i]); rise+values[i]-values[i-1] > leap {
			at, leap = i, rise+values[i]-values[i-1]
		}
	}
	leap = middleOf(values[at:at+3]) - middleOf(values[at-3:at])
	w.terms = append(w.terms[:0], values[:at]...)
	low, high := usualRange(w.terms)
	width := max(high-low, finest)
	if leap < leastLeap*width {
		return verdict
	}
	w.terms = append(w.terms[:0], values[at:]...)
	if lowAfter, _ := usualRange(w.terms); lowAfter < high+width/4 {
		return verdict
	}
	after := len(values) - at
	step := streamStep{before: min(after, from+at-s.regime+blockLen), after: after, distance: after, shift: sign * leap}
	return streamVerdict{tau: max(from+at, s.regime+1), share: 1, step: step, memory: max(s.mean.memory, 4)}
}
