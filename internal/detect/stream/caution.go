package stream

import "math"

// Only for independent noise with a long past can the chance of a false alarm be
// worked out. Every other series is given the benefit of the doubt, by the margins
// in this file. Their sizes were set on the series of tools/study and on real ones:
// see docs/detection.md.

// evidenceFor is the evidence that unchanging noise reaches about once in budget samples.
func evidenceFor(budget float64) float64 { return math.Log(budget) + 0.3 }

// neededAt is the evidence that a step needs at a distance. Long stretches
// overlap, and so offer noise fewer chances than short ones.
func (s *Stream) neededAt(distance int) float64 {
	const perLog, shortest, mostLogs = 0.4, 8, 3
	return s.needed - perLog*min(max(roughLog(float64(distance)/shortest), 0), mostLogs)
}

// roughness is 0 for a series that has behaved as independent noise would, and 1
// for one that clearly has not. The spread counts for less: in coarse readings it
// wanders with the level.
func (s *Stream) roughness() float64 {
	const spreadWeight = 0.5
	return ramp(max(s.mean.memory, 1+spreadWeight*(s.spread.memory-1)), roughFrom, roughFrom+roughSpan)
}

const roughFrom, roughSpan = 1.2, 0.8 // in memory

// doubt is the roughness that a change of level is held to. Short memory that is
// well understood adds little.
func (s *Stream) doubt() float64 { return s.roughness() * (1 - 0.85*s.mean.tameness) }

// What a wholly rough series adds to each bar, as a share of it.
const (
	roughScan    = 0.4
	roughTesting = 0.1
	roughRanks   = 0.25
	roughSize    = 0.4
	roughSpread  = 0.8
)

// The bars of the scan and of the rank test, as shares of the squared z-score that
// confirms a change. Below them a look or a ranking is not worth its cost.
const (
	plainScanShare    = 0.5
	plainTestingShare = 0.7
)

// scanShare rises with the bar that a change is held to. That of the spread rises
// further only if the level wanders, since a true change of spread looks rough itself.
func (s *Stream) scanShare(channel *streamChannel) float64 {
	extra := roughScan
	if channel == &s.spread.streamChannel && s.mean.memory > roughFrom+roughSpan {
		extra = roughSpread
	}
	return plainScanShare * (1 + extra*s.doubt())
}

// caution is how long any change of level must last. With memory, one heavy blow
// looks like a step until it has had time to fade.
func (s *Stream) caution() int {
	const longest = 24
	return int(longest * s.roughness())
}

func (s *Stream) age() int { return s.Count() - s.born }

// youth widens variances while so few samples have been seen that memory could hide.
func (s *Stream) youth(roughness float64) float64 {
	const plain, rough, infancy = 4, 100, 50
	age := float64(s.age())
	return 1 + (plain+rough*roughness)/age + infancy*infancy/(age*age)
}

// hiddenDrift does the same for slow drift, which has had time to act but not yet
// to be measured. It can pass only for a step of few standard deviations.
func (s *Stream) hiddenDrift(deviations float64) float64 {
	const weight, worstAge, small, large = 8, 200, 1.2, 2.5
	age := float64(s.age()) / worstAge
	square := age * age
	return weight * (1 - ramp(deviations, small, large)) * square / (1 + square*square*square)
}

// slowness weighs against a step that took long to show in a series that wanders.
// It fades as the history fills.
func (s *Stream) slowness(noise *streamNoise, distance int, roughness float64) float64 {
	const perSample, longest, halfLife = 1.8 / 64, 256, 3000
	return 1 + roughness*noise.wanderAt(distance)*perSample*float64(min(distance, longest))*halfLife/(halfLife+float64(s.age()))
}

// unseen widens a step's variance for what the history cannot tell: the drift
// during a gap, and the error of the trend.
func (s *Stream) unseen(noise *streamNoise, step streamStep) float64 {
	factor, tau := 1.0, s.Count()-step.distance
	if gap := s.longestGap(tau-step.before, tau+step.after); gap > 0 {
		factor += noise.driftVariance(gap) / step.variance()
	}
	if noise.slope != 0 {
		m, k, age := float64(step.before), float64(step.after), float64(s.age())
		factor += 6 * (m + k) * m * k / (age * age * age)
	}
	return factor
}

// swing allows for errors that cancel: one wide move then brings on the next.
func (s *Stream) swing() float64 {
	moves := s.mean.history[0].power(0, s.slope())
	if moves == 0 {
		return 1
	}
	return 1 + 0.3*max(0, 0.9-s.mean.inflatedAt(2*blockLen, blockLen)/moves)
}

// returnBonus is the evidence that the way back is spared, since few steps are likelier.
const returnBonus = 1

// returns tells whether a shift would undo a recent change of level.
func (s *Stream) returns(shift float64) bool {
	const recent = 2048
	last := s.lastChange()
	return !last.spread && undoes(shift, last.shift) && s.Count()-last.end < recent
}

func undoes(shift, earlier float64) bool { return -shift/earlier > 0.6 && -shift/earlier < 1.6 }
