package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/stats"
)

// lookAtEscape weighs readings that have all been beyond the usual range for a while.
// Where bursts dwarf a step, it shows in no mean, but it does in the ranks.
func (s *Stream) lookAtEscape() {
	b, seen := &s.band, s.Count()
	above := s.Value(seen-1) > b.top
	beyond := func(i int) bool { return above && s.Value(i) > b.top || !above && s.Value(i) < b.top-b.span }
	// An escape is weighed while it is young, so most are told by their two ends.
	if s.Len() < 3*escapeLen || !beyond(seen-1) || !beyond(seen-escapeLen) || beyond(seen-2*escapeLen) && beyond(seen-3*escapeLen/2) {
		return
	}
	from, tau := s.regimeStart(seen-escapeLen), seen
	for tau > from && tau > seen-2*escapeLen && beyond(tau-1) {
		tau--
	}
	after, w := seen-tau, s.config.Workspace
	if after < escapeLen || after == 2*escapeLen || tau-from < 2*after || b.wild > 0 || s.level.trend != 0 || s.frozen(tau) || !s.bridgesAgree() {
		return
	}
	w.terms = s.AppendValues(w.terms[:0], from, seen)
	values, at := w.terms, tau-from
	old := w.median(values[at-lasting/2 : at])
	shift := w.median(values[at:at+lasting/2]) - old
	if now := w.median(values[len(values)-lasting/2:]); !((now-old)/shift >= jumpStays) || above != (shift > 0) {
		return
	}
	// Across a gap, the cycle or a drift may have carried the readings there.
	cycle := s.cycleAt(tau+lasting/4) - s.cycleAt(tau-1-lasting/4)
	if min(math.Abs(shift), math.Abs(shift-cycle))-s.unseenDrift(tau-lasting/2, tau+lasting/2) < b.span {
		return
	}
	for i, value := range values {
		values[i] = stats.Clamp(value, b.top-2*b.span-b.grain, b.top+b.span+b.grain)
	}
	if rankEvidence(values, after, normalScore, s.needed) >= s.needed*lagOneInflation(values[:at]) {
		s.propose(change{kind: Step, by: byLevel, tau: tau, from: from, reach: stepReach, local: true, after: shift, reference: lasting / 2})
	}
}
