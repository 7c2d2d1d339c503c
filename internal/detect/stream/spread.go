package stream

import "math"

// lookAtSpread weighs the highest contrast of the spread up to some distance.
func (s *Stream) lookAtSpread(farthest int) {
	if s.config.Counts && !s.config.watches(Spread) {
		return
	}
	q, seen := &s.spread, s.Count()
	x := q.regime()
	crossing, found := q.highest(x, 1, farthest, spreadLook*s.Threshold(), s.habitFactor())
	if !found || !s.config.namesMTest() && !s.bridgesAgree() {
		return
	}
	c := q.placed(x, crossing)
	tau := seen - c.after*spreadLen
	if math.Abs(c.shift) < math.Log(leastSpreadRatio) || tau <= s.Oldest() || s.frozen(tau) || c.shift < 0 && (s.band.wild > 0 || s.band.lastBlip > tau && c.after < 8) {
		return
	}
	if s.standsOut(q, x, crossing, c, spreadLen, spreadLasting) && s.bridgesAgree() || s.config.namesMTest() && s.ranksShowSpread(x.Len(), c) {
		s.proposeSpread(tau, c)
	}
}

var spreadLook = 0.8

func (s *Stream) proposeSpread(tau int, c contrast) {
	s.propose(change{
		kind: Spread, by: bySpread, tau: tau, from: max(s.Oldest(), s.Count()-s.spread.regime().Len()*spreadLen), reach: 4 * lasting,
		local: s.level.wander(2) > 0.5, after: c.shift, reference: c.before * spreadLen, height: c.height(), threshold: spreadLook * s.Threshold(),
	})
}

// ranksShowSpread ranks the sizes of the deviations from the level. If the level has
// memory it ranks those of the moves within pairs of samples, which have none.
func (s *Stream) ranksShowSpread(held int, c contrast) bool {
	q, seen := &s.spread, s.Count()
	needed, after := spreadMargin*s.neededAt(c.after*spreadLen), c.after*spreadLen
	from := max(s.Oldest(), seen-held*spreadLen, seen-after-max(c.before*spreadLen, 64))
	inflation := math.Pow(max(q.inflation(c), q.power(4)/q.power(1)), memoryPower)
	if !s.config.uses(Ranks) || s.config.Independent {
		inflation = 1
	}
	if !s.config.uses(Ranks) || logChoose(seen-from, after) < inflation*needed || c.height() < rankHabit*q.at(c.after).habit.usual() {
		return false
	}
	values := s.levels(from, seen)
	before := len(values) - after
	if level := &s.level; level.power(8) < 1.2*level.power(1) && lagOneInflation(values[:before]) < 1.2 && seen-level.held*blockLen <= from &&
		math.Abs(twoSample(values[:before], values[before:])) < 2.5 {
		centre, _ := moments(values)
		for i, value := range values {
			values[i] = math.Sqrt(math.Abs(value - centre))
		}
	} else {
		pairs := values[len(values)%2:]
		values, after = values[:len(pairs)/2], after/2
		for i := range values {
			values[i] = math.Sqrt(math.Abs(pairs[2*i+1] - pairs[2*i]))
		}
	}
	score := exponentialScore
	if c.shift < 0 {
		score = normalScore
	}
	evidence := rankEvidence(values, after, score)
	return evidence >= needed*inflation && evidence >= needed*lagOneInflation(values[:len(values)-after])
}
