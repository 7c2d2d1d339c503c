package detect

import "math"

const maxLevels = 21

// streamNoise is the noise model: from a history it gives the variance of any
// contrast between two neighbouring means. It is exact for independent noise and
// for a random walk, and errs on the wide side for whatever lies between.
type streamNoise struct {
	// power at level j is 2^j/2 times the variance of a difference between means
	// of 2^j terms. It is flat for independent noise, and grows with memory.
	power [maxLevels]float64
	// tail is how far the level's largest difference outdid a normal one, in variance.
	tail   [maxLevels]float64
	area   [maxLevels]float64 // integral of power/u² from the level's knot upwards
	levels int
	slope  float64
}

// fit sets the model from the whole history, and from its recent part alone in
// case the series has grown wilder. Levels are taken from fine to coarse, and
// each is believed to continue the finer ones until its own data say otherwise.
func (n *streamNoise) fit(whole, recent streamHistory, slope, floor float64) {
	n.levels, n.slope = len(whole), slope
	growth, lift := 1.0, 1.0
	var base, previous float64
	for j := range whole {
		measured := whole[j].power(j, slope)
		power := max(measured, floor)
		if j == 0 {
			base = power
		} else {
			power = max(base, believe(previous*growth, measured, whole[j].count, previous > 1.25*base))
			growth = min(max(power/previous, 1), 8)
			growth = 1 + 0.85*(growth-1)
		}
		previous = power
		if lately := recent[j].power(j, slope); recent[j].count >= 3 && lately > power*lift {
			lift += ramp(excess(lately/(power*lift), recent[j].count), 2.5, 4) * (lately/power - lift)
		}
		n.power[j] = power * lift
		n.tail[j] = whole[j].tail(j, slope, n.power[j])
	}
	top := n.levels - 1
	n.area[top] = n.power[top] / knot(top)
	for j := top - 1; j >= 0; j-- {
		n.area[j] = n.area[j+1] + n.areaToNextKnot(j, knot(j))
	}
}

func (l streamLevel) power(level int, slope float64) float64 {
	length := float64(int(1) << level)
	trend := slope * length
	return max(0, l.square-trend*(2*l.mean-trend), 1e-12*l.square) * length / 2
}

func (l streamLevel) tail(level int, slope, power float64) float64 {
	length := float64(int(1) << level)
	peak := math.Sqrt(l.peak) - math.Abs(slope)*length
	return max(1, peak*peak*length/2/(power*(2*roughLog(l.count+1)+2)))
}

// believe weighs a measured power against the expected one.
func believe(expected, measured, count float64, hasMemory bool) float64 {
	if count == 0 {
		return expected
	}
	// Neighbouring differences share a mean, which makes three of them worth two.
	relativeError := math.Sqrt(3 / count)
	if high := measured * (1 + 1.2*min(relativeError, 1)); high > expected {
		doubt := ramp(excess(measured/expected, count), 1.2, 2.6)
		if hasMemory {
			doubt = 1
		}
		return expected + doubt*(high-expected)
	}
	if count < 4 {
		return expected
	}
	return min(expected, measured*(1+relativeError*(2+6*relativeError)))
}

// excess is the z-score by which a variance ratio from count differences exceeds 1.
func excess(ratio, count float64) float64 {
	if !(ratio > 1) {
		return 0
	}
	if ratio > 1e6 {
		ratio = 1e6
	}
	return math.Sqrt((count + 0.5) / 1.5 * (ratio - 1 - math.Log(ratio)))
}

func ramp(x, from, to float64) float64 { return min(max((x-from)/(to-from), 0), 1) }

// knot is the length at which a level's power applies when interpolating.
func knot(level int) float64 { return math.Sqrt2 * float64(int(1)<<level) }

// areaToNextKnot integrates power/u² with power = a + b·u² between two knots.
func (n *streamNoise) areaToNextKnot(level int, from float64) float64 {
	low := knot(level)
	b := (n.power[level+1] - n.power[level]) / (3 * low * low)
	a := n.power[level] - b*low*low
	return (2*low - from) * (a/(2*low*from) + b)
}

// meanVariance is the variance of a mean of length terms, up to a constant.
func (n *streamNoise) meanVariance(length float64) float64 {
	level := levelOf(length / math.Sqrt2)
	switch {
	case length < math.Sqrt2:
		return n.area[0] + n.power[0]*(1/length-1/math.Sqrt2)
	case level >= n.levels-1:
		return n.power[n.levels-1] / length
	}
	return n.area[level+1] + n.areaToNextKnot(level, length)
}

func levelOf(length float64) int { return max(0, int(math.Float64bits(length)>>52)-1023) }

// inflated is the variance that independent terms would need for the contrast
// between a mean of before terms and the next after terms to vary as it does.
func (n *streamNoise) inflated(before, after int) float64 {
	m, k := float64(before), float64(after)
	both := n.meanVariance(m + k)
	return max(n.power[0], k*(n.meanVariance(k)-both)+m*(n.meanVariance(m)-both))
}

// memory is the factor by which memory widens a contrast's variance.
func (n *streamNoise) memory(before, after int) float64 {
	return n.inflated(before, after) / n.power[0]
}

// reference returns the length before a change that makes the contrast with the
// after terms sharpest, and its inflated variance. With memory, less is more.
func (n *streamNoise) reference(after, most int) (before int, inflated float64) {
	before, inflated = most, n.inflated(most, after)
	if inflated < 1.01*n.power[0] {
		return before, inflated
	}
	least := inflated * (1/float64(most) + 1/float64(after))
	for m := max(after/2, min(after, 4)); m < most; m *= 2 {
		candidate := n.inflated(m, after)
		if variance := candidate * (1/float64(m) + 1/float64(after)); variance < least {
			before, inflated, least = m, candidate, variance
		}
	}
	return before, inflated
}

// tailAt is the heaviest tail among the levels near a length.
func (n *streamNoise) tailAt(length int) float64 {
	level := min(levelOf(float64(length)), n.levels-1)
	return max(n.tail[level], n.tail[min(level+1, n.levels-1)])
}

// driftVariance is the variance of how far the level strays unseen in a gap of
// so many terms.
func (n *streamNoise) driftVariance(gap float64) float64 {
	level := min(levelOf(gap), n.levels-1)
	length := float64(int(1) << level)
	unseen := 3 * (n.power[level] - n.power[0]) / length * (gap / length)
	for j := range level {
		unseen = max(unseen, 6*(n.power[j]-n.power[0])/float64(int(1)<<j))
	}
	return unseen + n.slope*n.slope*gap*gap
}
