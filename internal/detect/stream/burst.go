package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/detect"
)

// shortestRegime is the number of samples below which a change that is reversed was a burst.
const shortestRegime = 20

// endsBurst tells whether a change reverses the open one before that has lasted, and if so ends that.
func (s *Stream) endsBurst(next *change) bool {
	open := s.open
	if open == nil || next.kind != Step || next.period != 0 || next.shift()*open.shift() > 0 || next.tau-open.tau < blockLen {
		return false
	}
	// The scan does not look near the start of a regime, and so may place the way back too late.
	return next.tau-open.tau < 2*shortestRegime && s.wasBurst(true)
}

// wasBurst tells whether the open step has soon gone back, plainly unless a watcher has seen that. It is then
// retracted, or becomes the step that is left: a sensor is lifted out, and goes back in another place.
func (s *Stream) wasBurst(seenToReturn bool) bool {
	open, w, seen := s.open, s.config.Workspace, s.Count()
	if open.kind != Step || open.period != 0 || open.tau <= s.Oldest() || seen-open.tau <= blockLen {
		return false
	}
	w.terms = s.AppendAdjusted(w.terms[:0], open.tau, seen)
	length := placeStep(w.terms, 2, len(w.terms)-1)
	back := twoSample(w.terms[length:], w.terms[:length]) * math.Copysign(1, open.shift())
	plain := back > stepApart && seen-open.tau-length >= blockLen && math.Abs(open.shift()) > placedTurns*s.jumps.usual
	if length >= shortestRegime || !(plain || seenToReturn && back > 0) {
		return false
	}
	end := open.tau + length
	step, found := s.stepAcross(open.tau, end)
	// The step may have been measured without its overshoot, or the series may have wandered back.
	if alike(step.shift(), open.shift()) || !found && !seenToReturn && open.local {
		return false
	}
	s.jumps.largest, s.jumps.judged = 0, max(s.jumps.judged, end+2)
	if found {
		step.from, step.height, step.threshold = open.from, open.height, open.threshold
		s.replaceOpen(&step)
	} else {
		s.close(detect.Retracted, seen)
	}
	s.beginRegime(&step, true)
	return true
}

// stillFading tells whether the readings from an index on go on towards the level before an earlier one, as a flood's do.
func (s *Stream) stillFading(from, to int) bool {
	w, first, seen := s.config.Workspace, max(s.Oldest(), from-lasting), s.Count()
	values, middle := s.levels(first, seen), (to+seen)/2
	old, early, late := w.median(values[:from-first]), w.median(values[to-first:middle-first]), w.median(values[middle-first:])
	return (late-old)/(early-old) < 1-fadedShare && math.Abs(early-late) > plainStep*math.Sqrt(s.level.power(1))/2
}

// stepAcross is the change of level from before one index to after another, if that is
// beyond noise and drift. Its place is given, so half the evidence will do.
func (s *Stream) stepAcross(from, to int) (step change, found bool) {
	q, w, seen := &s.level, s.config.Workspace, s.Count()
	first := max(s.Oldest(), from-lasting)
	values := s.levels(first, seen)
	step = change{
		kind: Step, by: byJumps, tau: from, reach: 2 * lasting, reference: 4 * lasting, confirmed: seen, local: q.wander(blockLen) > wandering/2,
		before: w.median(values[:from-first]), after: w.median(values[to-first:]),
	}
	_, noise := q.reference(float64(seen-to)/blockLen, float64(from-first)/blockLen)
	_, drift := q.reference(float64(seen-from)/blockLen, float64(seen-from)/blockLen)
	variance := max(noise, drift)
	if step.local { // What was learnt in floods overstates the drift of a calm spell.
		variance = min(variance, plainRemainder*plainRemainder*s.band.span*s.band.span/s.needed)
	}
	return step, math.Abs(step.shift()) > math.Sqrt(s.needed*variance)+s.unseenDrift(from-blockLen, seen) && !(step.local && s.tooSmall(step.shift()))
}
