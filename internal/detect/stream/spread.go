package stream

import "math"

// lookAtSpread weighs the highest contrast of the spread at some distances.
func (s *Stream) lookAtSpread(among distances) {
	if s.config.Counts && !s.config.watches(Spread) {
		return
	}
	q, seen := &s.spread, s.Count()
	x := q.regime()
	crossing, found := q.highest(x, among, spreadLook*s.Threshold(), s.overHabit())
	if !found || !s.config.namesMTest() && !s.bridgesAgree() {
		return
	}
	// A logarithm's lower tail is the long one. Ranking each fall would double the cost of a long window.
	if crossing.shift < 0 && crossing.height() < s.Threshold() {
		return
	}
	c := q.placed(x, crossing)
	// A new wild run may yet prove to be a blip with a step behind it.
	if s.band.wild > 0 && s.band.wild < spreadLen && c.after == 1 {
		return
	}
	tau := seen - c.after*spreadLen
	if math.Abs(c.shift) < math.Log(leastSpreadRatio) || tau <= s.Oldest() || s.frozen(tau) {
		return
	}
	standsOut := s.standsOut(q, x, crossing, c, spreadLen, spreadLasting) && s.bridgesAgree()
	if (standsOut || s.config.namesMTest() && s.ranksMayShow(q, crossing, spreadLen)) && s.ranksShowSpread(x.Len(), c, standsOut) {
		s.proposeSpread(tau, c)
	}
}

func (s *Stream) proposeSpread(tau int, c contrast) {
	s.propose(change{
		kind: Spread, by: bySpread, tau: tau, from: max(s.Oldest(), s.Count()-s.spread.regime().Len()*spreadLen), reach: 4 * lasting,
		local: s.level.wander(2) > wandering, after: c.shift, reference: c.before * spreadLen, height: c.height(), threshold: spreadLook * s.Threshold(),
	})
}

// ranksShowSpread ranks the sizes of the deviations from the level. If the level has
// memory it ranks those of the moves within pairs of samples, or if it wanders those of
// the turns within threes, which have none.
func (s *Stream) ranksShowSpread(held int, c contrast, backing bool) bool {
	q, seen := &s.spread, s.Count()
	needed, after := s.neededAt(c.after*spreadLen), c.after*spreadLen
	from := max(s.Oldest(), seen-held*spreadLen, seen-after-max(c.before*spreadLen, 64))
	inflation := max(q.inflation(c), q.power(4)/q.power(1))
	if s.config.Independent {
		inflation = 1
	} else if backing {
		inflation = rankBacking
	}
	if !s.config.uses(Ranks) || logChoose(seen-from, after) < inflation*needed {
		return backing && !s.config.uses(Ranks)
	}
	values := s.levels(from, seen)
	before := len(values) - after
	if level := &s.level; !s.profile.active && level.power(8) < slightMemory*level.power(1) && lagOneInflation(values[:before]) < slightMemory &&
		math.Abs(twoSample(values[:before], values[before:])) < sameLevel {
		centre, _ := moments(values)
		for i, value := range values {
			values[i] = math.Sqrt(math.Abs(value - centre))
		}
	} else if level.wander(2) > wandering || s.profile.active {
		values = s.readings(from, seen)
		triples := values[len(values)%3:]
		values, after = values[:len(triples)/3], after/3
		for i := range values {
			values[i] = math.Sqrt(turnAt(triples, 3*i+2))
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
	evidence := rankEvidence(values, after, score, needed*inflation)
	return evidence >= needed*inflation && (backing || evidence >= needed*s.config.Workspace.memoryOfSides(values, len(values)-after))
}

// spreadTerm is the logarithm of a sum of turns. The grain keeps it finite.
func (s *Stream) spreadTerm(turns float64) float64 { return math.Log(turns + 2*s.band.grain + tiny) }

// turnAt is the size of the difference between the move to a value and the move before.
func turnAt(values []float64, i int) float64 {
	return math.Abs(values[i] - 2*values[i-1] + values[i-2])
}

// appendSpreadTerms appends one for each whole block of values.
func (s *Stream) appendSpreadTerms(dst, values []float64) []float64 {
	var turns float64
	for i := range len(values) / spreadLen * spreadLen {
		if turns += turnAt(values, max(i, 2)); i%spreadLen == spreadLen-1 {
			dst, turns = append(dst, s.spreadTerm(turns)), 0
		}
	}
	return dst
}

// whitePower is the variance of a block's mean that the turns from an index on foretell for independent noise.
func (s *Stream) whitePower(from int) float64 {
	w := s.config.Workspace
	w.values = s.AppendValues(w.values[:0], max(s.Oldest(), from-2), s.Count())
	var deviation float64
	for i := 2; i < len(w.values); i++ {
		deviation += min(turnAt(w.values, i), huge) / normalTurn / float64(len(w.values)-2)
	}
	return deviation * deviation / blockLen
}
