package stream

import "math"

// habitual tells whether a step belongs to a cycle that is still being learnt:
// it came at this time a period ago, or it is only the day's usual edge failing
// to come, as on a first weekend.
func (s *Stream) habitual(verdict streamVerdict) bool {
	const trialPeriods = 2
	all, shift := &s.cycles, verdict.step.shift
	inUse := func(int64) float64 { return 0 }
	if all.active > 0 {
		inUse = all.cycles[all.active-1].at
	}
	from, to := s.clock(max(verdict.tau-1, s.Oldest())), s.clock(min(verdict.tau+1, s.Count()-1))
	noise := s.mean.inflatedAt(1, blockLen) * float64(all.spacing)
	if all.active > 0 && all.cycles[len(all.cycles)-1].periods <= trialPeriods+1 &&
		explains(-profileEdge(inUse, from, to, all.cycles[all.active-1].width), shift, 0) {
		return true
	}
	for i := all.active; i < len(all.cycles); i++ {
		cycle := &all.cycles[i]
		if cycle.periods > trialPeriods {
			continue
		}
		// A first period's end and start are a whole period apart.
		period := cycle.width * int64(cycle.bins)
		seam := (from-cycle.origin-cycle.width)/period != (to-cycle.origin+cycle.width)/period
		if cycle.periods == 0 || cycle.periods == 1 && seam {
			continue
		}
		unknown := func(clock int64) float64 { return cycle.at(clock) - inUse(clock) }
		if explains(profileEdge(unknown, from, to, cycle.width), shift, 5*noise/float64(cycle.width)) {
			return true
		}
	}
	return false
}

// profileEdge is a profile's rise between two clocks, beyond its slope on either side.
func profileEdge(profile func(clock int64) float64, from, to, width int64) float64 {
	from, to = from-width, to+width
	first, last := profile(from), profile(to)
	return last - first - (first-profile(2*from-to)+profile(2*to-from)-last)/2
}

// explains tells whether an edge is about as large as a shift, and more than noise.
func explains(edge, shift, variance float64) bool {
	const near, leastZ = 0.6, 3
	return edge/shift > near && edge/shift < 1/near && edge*edge > leastZ*leastZ*variance
}

// trails tells whether a finding is only the slow end of the last change.
func (s *Stream) trails(verdict streamVerdict) bool {
	last := s.lastChange()
	if last.spread || last.shift == 0 || !verdict.spread && last.shift*verdict.step.shift < 0 {
		return false
	}
	lesser := verdict.gradual && verdict.step.shift/last.shift < 0.5
	return lesser && s.change == nil && s.Count()-s.regime < 4*settlingTime || s.glides(last.shift)
}

// glides tells whether the present regime has moved one way all along, without noise.
func (s *Stream) glides(way float64) bool {
	from, moves := s.Regime(), 0
	for i := from + 1; i < s.Count(); i++ {
		move := way * (s.Value(i) - s.Value(i-1))
		if move < 0 {
			return false
		} else if move > 0 {
			moves++
		}
	}
	return moves >= 2*blockLen && math.Abs(s.Value(s.Count()-1)-s.Value(from)) < 2*math.Abs(way)
}

// stillStuck tells whether the readings have not moved since the last change.
// Less its trend or cycle, such a series would seem to change again and again.
func (s *Stream) stillStuck() bool {
	const fewest = 8
	last, seen := s.lastChange(), s.Count()
	from := max(last.end+fewest, s.Oldest())
	for i := seen - 1; i > from; i-- {
		if s.Value(i) != s.Value(i-1) {
			return false
		}
	}
	return last.shift != 0 && seen > from+fewest
}
