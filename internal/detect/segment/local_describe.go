package segment

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// describe places a step by the model of the samples around it, and takes its levels from the readings.
func (r *record) describe(step localStep, readings *series) Change {
	const leastMargin = 32
	p, n := step.narrowest, len(r.y)
	margin := max(leastMargin, 3*p.lag())
	place, ok := readings.placeNear(cut{at: p.at, kind: Step, step: p.size},
		max(0, p.at-margin), min(n, p.at+margin), p.at-p.reach(), p.at+p.reach()+1, r.Alpha)
	p = step.highest
	change := Change{Kind: Step}
	if ok && place.step/(p.after-p.before) > 0.5 {
		change = place.change(Step)
	} else { // The step is gradual, and the model has taken it for wandering.
		change.Tau = p.halfway(readings.y)
		change.First = change.Tau
		change.include(change.Tau-p.width/4-1, change.Tau+p.width/4+1)
	}

	// Readings that belong to neither level, in a ramp or a blip, leave the place open.
	apart := max(math.Abs(p.after-p.before)/4, 3*sideScale(readings.y, change.Tau))
	neither := func(t int) bool { return min(math.Abs(r.y[t]-p.before), math.Abs(r.y[t]-p.after)) > apart }
	first, last, reach := change.Tau, change.Tau, max(p.reach(), MinSamples)
	for first > max(1, change.Tau-reach) && neither(first-1) {
		first--
	}
	for last < min(n-1, change.Tau+reach) && neither(last) {
		last++
	}
	change.include(first, last)
	first, last = min(first, p.at-p.gap/2), max(last, p.at+p.gap/2)
	change.measure(p, readings.y[max(0, first-p.width):first], readings.y[last:min(n, last+p.width)])
	return change
}

// measure sets the levels to the means of the readings on either side.
func (c *Change) measure(p peak, before, after []float64) {
	const fourFifths = 1.28 // standard deviations that four in five normal values stay within
	var left, right float64
	c.Before, left = stat.PopMeanVariance(before, nil)
	c.After, right = stat.PopMeanVariance(after, nil)
	noise := max(p.noise/fourFifths, math.Sqrt(left/float64(len(before))+right/float64(len(after))))
	// The slope and the cycle are in the readings, but are no part of the step.
	c.Error = math.Hypot(noise, (c.After-c.Before-p.size)/2)
}

// halfway is the split that leaves the values on either side nearest to their own level.
func (p peak) halfway(y []float64) (tau int) {
	sum, least := 0.0, math.Inf(1)
	for t := p.at - p.reach(); t <= p.at+p.reach(); t++ {
		if sum < least {
			tau, least = t, sum
		}
		sum += math.Abs(y[t]-p.before) - math.Abs(y[t]-p.after)
	}
	return tau
}

// include puts the candidates from first to last, of which Tau is one, in all of the change's sets.
func (c *Change) include(first, last int) {
	ones := func(count int) []float64 { return slices.Repeat([]float64{1}, max(0, count)) }
	c.CC = slices.Concat(ones(c.First-first), c.CC, ones(last+1-c.First-len(c.CC)))
	c.First = min(c.First, first)
	clear(c.CC[first-c.First : last+1-c.First])
}
