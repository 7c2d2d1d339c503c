package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/window"
)

// neededAt is the evidence that a change needs so many samples back. Long stretches
// overlap, and so offer noise fewer chances than short ones.
func (s *Stream) neededAt(distance int) float64 {
	return s.needed - farDiscount*min(max(math.Log(float64(distance)/8), 0), 3)
}

// youthFactor is that on the evidence that is needed after a past so short that it can hide memory.
func (s *Stream) youthFactor(distance int) float64 {
	return 1 + youth/float64(max(s.level.age*blockLen-distance, lasting))
}

// Threshold is the height that the process must pass for a change to be weighed.
func (s *Stream) Threshold() float64 { return math.Sqrt(2 * lookShare * s.needed) }

// overHabit is the factor by which a peak must outdo the usual ones.
func (s *Stream) overHabit() float64 {
	if !s.config.uses(PeakHabit) {
		return 0
	}
	return habitFactor
}

// lookAtLevel weighs the highest contrast at some distances. It is a step if its ranks
// show that, or else its size. If it is large but no step, it may be a bend.
func (s *Stream) lookAtLevel(among distances) {
	q := &s.level
	x := q.regime()
	crossing, found := q.highest(x, among, s.Threshold(), s.overHabit())
	if !found || !s.config.namesMTest() && !s.bridgesAgree() {
		return
	}
	// Placing is the costly part, and is no use if neither test can pass.
	if !s.config.Independent && !s.outdoesHabit(q, crossing, blockLen) && !s.ranksMayShow(q, crossing, blockLen) {
		return
	}
	c := q.placed(x, crossing)
	wide := q.widened(x, c)
	crossing.variance, crossing.freedom = crossing.variance+wide.variance-c.variance, min(crossing.freedom, wide.freedom)
	if s.config.Independent {
		if s.config.namesMTest() && s.independentEvidence(x, c) >= s.needed && !s.noiseGrew(s.levels(max(s.Oldest(), s.Count()-x.Len()*blockLen), s.Count()), c.after*blockLen, s.needed) {
			s.proposeStep(x, c, false)
		}
		return
	}
	if s.bendsAgain(x, c) {
		return
	}
	standsOut := s.standsOut(q, x, crossing, c, blockLen, lasting) && s.bridgesAgree()
	// Ranks say nothing of a level that wanders.
	local := q.wander(c.after) > wandering
	if standsOut && (local || !s.config.uses(Ranks)) || (standsOut || s.config.namesMTest()) && s.ranksShowStep(x, c, standsOut) {
		s.proposeStep(x, c, local)
	} else if s.config.watches(Slope) && s.config.uses(Shape) && s.outdoesHabit(q, crossing, blockLen) {
		s.lookForBend(x, c)
	}
}

// independentEvidence is that of a contrast if the terms have no memory.
func (s *Stream) independentEvidence(x window.Totals, c contrast) float64 {
	q := &s.level
	before := x.Len() - c.after
	shift, freedom := shiftOf(x, before, c.after, 0), q.freedom(1)
	square := shift * shift / (q.scales[0].power * (1/float64(before) + 1/float64(c.after)))
	return freedom / 2 * math.Log1p(square/freedom)
}

// outdoesHabit tells whether a contrast's height is beyond both the budget's bar and the sequence's habit.
func (s *Stream) outdoesHabit(q *sequence, c contrast, perTerm int) bool {
	return s.config.uses(Size) && c.height() > s.overHabit()*q.usual(c) &&
		c.evidence() >= s.neededAt(c.after*perTerm)*s.youthFactor(c.after*perTerm)
}

// standsOut is the test for a sequence with memory, whose ranks say little. The change must
// outdo the sequence's habit, have lasted so many samples, and be steady on both sides.
func (s *Stream) standsOut(q *sequence, x window.Totals, crossing, c contrast, perTerm, lasts int) bool {
	if c.after*perTerm < lasts || !s.outdoesHabit(q, crossing, perTerm) {
		return false
	}
	bar := calmSteadiness + (wanderSteadiness-calmSteadiness)*q.wander(c.after)
	return !s.config.uses(Steadiness) || steadiness(x, min(c.after, x.Len()-c.after), c.after, q.trend) >= bar
}

// inflation is the factor by which memory widens a contrast's variance.
func (n *noise) inflation(c contrast) float64 {
	return max(1, c.variance/(n.scales[0].power*(1/float64(c.before)+1/float64(c.after))))
}

// ranksMayShow is false if memory leaves a contrast no chance by its ranks.
func (s *Stream) ranksMayShow(q *sequence, c contrast, perTerm int) bool {
	const mostPerSample = 5 // nats
	return q.power(4)/q.power(1)*s.needed < mostPerSample*float64(min(2*c.after*perTerm, s.Size()/8)) && c.height() >= q.usual(c)
}

// ranksShowStep is the test for nearly independent noise of any shape. If it is only backing
// up the test by size, it makes no allowance for memory.
func (s *Stream) ranksShowStep(x window.Totals, c contrast, backing bool) bool {
	q, seen := &s.level, s.Count()
	needed, after := s.neededAt(c.after*blockLen), c.after*blockLen
	from := max(s.Oldest(), seen-x.Len()*blockLen, seen-after-max(c.before*blockLen, rankReference))
	inflation := max(q.inflation(c), q.power(4)/q.power(1))
	if backing {
		inflation = rankBacking
	}
	if !s.config.uses(Ranks) || logChoose(seen-from, after) < inflation*needed || c.height() < q.usual(c) {
		return false
	}
	// Ranks cannot tell a step from drift, so where there is drift the height must suffice too.
	if !backing && q.power(float64(s.levelReach())/4) > 2*q.power(1) && c.height()*c.height() < 2*needed {
		return false
	}
	values := s.levels(from, seen)
	after = len(values) - placeStep(values, len(values)-after-blockLen, len(values)-max(after-blockLen, blockLen))
	before := len(values) - after
	if !backing && s.noiseGrew(values, after, needed) {
		return false
	}
	evidence := rankEvidence(values, after, normalScore, needed*inflation)
	// Where the spread comes and goes, a rough spell has more than its share of extreme ranks.
	if p := &s.spread; evidence >= needed*inflation && p.scales != nil && !s.config.Counts && max(p.power(4), p.power(8)) > hasMemory*p.power(1) {
		needed *= scatterNear(values, before)
	}
	return evidence >= needed*inflation && (backing || evidence >= needed*s.config.Workspace.memoryOfSides(values, before))
}

// noiseGrew tells whether the last so many values, with the few before them, scatter so
// much more than the rest that they could have their mean by chance.
func (s *Stream) noiseGrew(values []float64, after int, needed float64) bool {
	const lead = lasting / 2
	before := len(values) - after
	if before < 1 || s.config.Counts && !s.config.watches(Spread) {
		return before < 1
	}
	old, oldVariance := moments(values[:before])
	level, variance := moments(values[before:])
	if s.band.wild > 0 { // Their spikes have been taken out.
		w := s.config.Workspace
		w.sorted = s.AppendValues(w.sorted[:0], s.Count()-after, s.Count())
		_, variance = moments(w.sorted)
	}
	_, lately := moments(values[max(0, before-lead):before])
	variance = max(variance, (variance*float64(after-1)+lately*(lead-1))/float64(after+lead-2))
	return variance > grownNoise*oldVariance && !((level-old)*(level-old)*float64(after) >= ownSide*needed*variance)
}

// levels is adjusted, less the trend. That is 0 at the newest sample.
func (s *Stream) levels(from, to int) []float64 {
	values := s.adjusted(from, to)
	if slope := s.level.trend / blockLen; slope != 0 {
		for i := range values {
			values[i] -= slope * float64(from+i-s.Count())
		}
	}
	return values
}

// placeStep returns the number of values, from first to last, before the step that fits them best.
func placeStep(values []float64, first, last int) (best int) {
	n := len(values)
	first, last = max(first, 1), min(last, n-1)
	mean, _ := moments(values)
	var sum, most float64
	best = min(first, last)
	for i, value := range values[:last] {
		sum += value - mean
		if fit := sum * sum / float64((i+1)*(n-i-1)); i+1 >= first && fit > most {
			best, most = i+1, fit
		}
	}
	return best
}

// proposeStep proposes a contrast that has passed its test, unless a smooth curve
// explains it as well, or it is too small to notice.
func (s *Stream) proposeStep(x window.Totals, c contrast, local bool) {
	q, seen := &s.level, s.Count()
	if s.config.uses(Shape) {
		switch f := s.shapesAround(&q.noise, x, c); {
		case s.provenLevel() && s.bends(f, 0):
			s.proposeBend(f, c)
			return
		case !s.provenLevel() && f.step < f.smooth+shapeMargin*q.power(1) && f.slopedStep < f.smooth+2*s.needed*q.power(float64(c.after)):
			return
		}
	}
	after := c.after * blockLen
	from := max(s.Oldest(), seen-after-c.before*blockLen)
	tau := from + placeStep(s.levels(from, seen), seen-from-after-blockLen, seen-from-after+blockLen)
	if s.continuesRamp(tau, c) {
		return
	}
	if q.power(4) > hasMemory*q.power(1) && (local || !s.profile.active) && s.tooSmall(c.shift) {
		return
	}
	if s.frozen(tau) && s.band.wild < blockLen && math.Abs(c.shift) < s.band.span && math.Abs(c.shift) > 2*s.band.grain {
		return
	}
	// Where the cycle itself turns sharply, its timing can make a step.
	if s.profile.active && s.config.uses(Readings) && s.profile.sharpestNear(s.clock(tau)) > unsureTurn*math.Abs(c.shift) {
		return
	}
	s.propose(change{
		kind: Step, by: byLevel, tau: tau, from: s.regimeStart(tau), reach: stepReach, local: local,
		after: c.shift, reference: c.before * blockLen, height: c.height(), threshold: s.Threshold(),
	})
}
