package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/stats"
)

// ordinaryGap is the number of spacings beyond which two samples have a gap between them.
const ordinaryGap = 4

func (s *Stream) elapsed(from, to int) float64 { return float64(uint64(s.Time(to) - s.Time(from))) }

// followClock updates all that depends on how far apart the samples are.
func (s *Stream) followClock() {
	last := s.Count() - 1
	s.spacing = s.elapsed(last-1, last)
	if w := s.config.Workspace; !s.Even() {
		w.terms = w.terms[:0]
		for i := max(s.Oldest(), last-24); i < last; i++ {
			w.terms = append(w.terms, s.elapsed(i, i+1))
		}
		longest := ordinaryGap * w.median(w.terms)
		s.spacing = 0
		for _, gap := range w.terms {
			s.spacing += min(gap, longest) / float64(len(w.terms))
		}
	}
	s.spacing = max(s.spacing, 1)
	s.followBudget()
	if s.spacing > 3*s.paced || s.paced > 3*s.spacing {
		s.paced = s.spacing
		s.chooseProfile()
		s.chooseSummaries()
	}
}

func (s *Stream) followBudget() {
	const least = 100
	budget := float64(s.config.BudgetSamples)
	if s.config.BudgetTime > 0 {
		budget = float64(s.config.BudgetTime) / max(s.spacing, 1)
	}
	if budget = max(least, budget); budget != s.budget {
		s.budget, s.needed = budget, math.Log(budget)+evidenceMargin
	}
}

// Budget is the number of samples in which one false alarm is allowed.
func (s *Stream) Budget() float64 { return s.budget }

// unseenDrift is how far the series may have moved, in its ordinary way, during the
// longest gap between two indexes.
func (s *Stream) unseenDrift(from, to int) float64 {
	if s.Even() || !s.config.uses(Gaps) || !s.MaySpan(ordinaryGap*s.spacing) {
		return 0
	}
	var missing float64
	for i := max(from, s.Oldest()) + 1; i < to; i++ {
		missing = max(missing, s.elapsed(i-1, i)/s.spacing)
	}
	if missing <= ordinaryGap {
		return 0
	}
	// Only the noise that has memory builds up.
	n, terms := &s.level.noise, missing/blockLen
	var variance float64
	for length := 1.0; length < 2*terms && length < 1<<20; length *= 2 {
		variance = max(variance, (n.power(length)-n.power(1))/length)
	}
	if n.wander(2) > wandering {
		variance = max(variance, n.power(1)*terms) // as a random walk would
	}
	return min(gapDeviations*math.Sqrt(variance), gapSpans*s.band.span) + math.Abs(n.trend)*terms
}

// bridgeGap starts a new regime with the newest sample, if the series may have drifted by more than its noise in the gap before it.
func (s *Stream) bridgeGap() {
	seen := s.Count()
	if s.unseenDrift(seen-2, seen) > gapDeviations*math.Sqrt(s.level.power(1))/2 {
		s.level.restart(s.levelReach())
		s.block = float64((seen-1)%blockLen) * (stats.Clamp(s.Value(seen-1), s.band.low, s.band.high) - s.cycleAt(seen-1))
		if s.bridges != nil {
			s.fillBridges(seen - 1)
		}
	}
}

// Rewind undoes a leap of the clock that began at a sample: from there on times
// become first, first+1, and so on.
func (s *Stream) Rewind(from int, first int64) {
	s.Restamp(from, first)
	s.profile.abandonPeriod()
	for i := range s.summaries {
		s.summaries[i].dropFrom(first)
	}
	s.edge = math.MinInt64
}
