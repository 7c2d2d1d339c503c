package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/stats"
)

// followClock updates all that depends on how far apart the samples are.
func (s *Stream) followClock() {
	s.spacing = s.usualSpacing()
	s.followBudget()
	if s.config.Independent {
		return
	}
	season, spacing := s.config.SeasonTime, s.spacing
	if s.config.SeasonSamples > 0 {
		season, spacing = int64(s.config.SeasonSamples)*ticksPerSample, ticksPerSample
	}
	if known := s.cycles.spacing; s.cycles.active > 0 || known > 0 && spacing/3 < known && known/3 < spacing {
		return
	}
	from := max(s.Oldest(), s.Count()-warmUp)
	values := s.read(from, s.Count())
	centre := middleOf(values[len(values)-spikeRun-1:])
	s.cycles = newStreamCycles(season, spacing, s.clock(from), centre)
	for i, value := range values {
		if now := s.clock(from + i); now >= s.cycles.edge {
			s.cycles.turn(now)
		}
		s.cycles.sum += clip(value, centre, hugeValue)
		s.cycles.count++
	}
}

func (s *Stream) followBudget() { s.needed = evidenceFor(s.Budget()) }

// Budget is the number of samples in which one false alarm is allowed.
func (s *Stream) Budget() float64 {
	const least = 100
	if s.config.BudgetTime > 0 {
		return max(least, float64(s.config.BudgetTime)/s.meanSpacing())
	}
	return max(least, float64(s.config.BudgetSamples))
}

// clock is the time of a sample as the cycles count it.
func (s *Stream) clock(index int) int64 {
	if s.config.SeasonSamples > 0 {
		return int64(index+1) * ticksPerSample
	}
	return s.Time(index)
}

// usualSpacing is the median time between the newest samples.
func (s *Stream) usualSpacing() int64 {
	last := s.Count() - 1
	if s.Even() {
		return max(1, s.Time(last)-s.Time(last-1))
	}
	w := s.config.Workspace
	w.terms = w.terms[:0]
	for i := max(s.Oldest(), last-64); i < last; i++ {
		w.terms = append(w.terms, s.elapsed(i, i+1))
	}
	return max(1, int64(min(stats.NthSmallest(w.terms, len(w.terms)/2), math.MaxInt64/2)))
}

func (s *Stream) meanSpacing() float64 {
	return min(s.elapsed(s.Oldest(), s.Count()-1)/float64(s.Len()-1), 4*float64(s.spacing))
}

func (s *Stream) elapsed(from, to int) float64 { return float64(uint64(s.Time(to) - s.Time(from))) }

// longestGap is the most samples that are missing in a row between two indexes.
// Gaps that uneven sampling makes all the time are in the history, and count as none.
func (s *Stream) longestGap(from, to int) float64 {
	var longest float64
	if !s.Even() && s.MaySpan(ordinaryGap*float64(s.spacing)) {
		for i := from + 1; i < to; i++ {
			longest = max(longest, s.elapsed(i-1, i)/float64(s.spacing))
		}
	}
	return max(0, longest-ordinaryGap)
}

const ordinaryGap = 4

// nextGap is the index of the first sample after a gap between two indexes, or the second.
func (s *Stream) nextGap(from, to int) int {
	gap := 2 * ordinaryGap * float64(s.spacing)
	if s.Even() || !s.MaySpan(gap) {
		return to
	}
	for i := from + 1; i < to; i++ {
		if s.elapsed(i-1, i) > gap {
			return i
		}
	}
	return to
}

// Rewind undoes a leap of the clock that began at a sample: from there on times
// become first, first+1, and so on.
func (s *Stream) Rewind(from int, first int64) {
	s.Restamp(from, first)
	s.cycles.dropFuture(s.clock(s.Count() - 1))
}
