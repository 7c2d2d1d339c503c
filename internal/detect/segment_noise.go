package detect

import "math"

// SegmentMemory is a family of noise.
type SegmentMemory int

// The families that Segment chooses from.
const (
	SegmentWhite          SegmentMemory = iota // independent values
	SegmentAutoregressive                      // AR(1)
	SegmentWalk                                // a random walk
	SegmentDrift                               // a slow AR(1) or walk under white noise
	SegmentSmooth                              // a slope that itself wanders
	segmentFamilies
)

// segmentNoise is one member of a family. Its three variances add up to 1.
type segmentNoise struct {
	family                  SegmentMemory
	white, shock, bend, phi float64
}

// The priors, as costs in −2 log probability. They are set so that the study in
// tools/lookback finds a change in about 5% of records that have none.
const (
	segmentMemoryCost = 2  // of AR(1) noise, against white noise or a random walk
	segmentDriftCost  = 1  // of drift, on top of log n
	segmentSmoothCost = 12 // of a wandering slope, on top of log n: it can mimic any kink
	segmentTrendCost  = 4  // of a weak trend, which would else pass for most small steps
	// A trend or a drift in the spread costs this much more than one in the level,
	// since spread that follows the level has been allowed for already.
	segmentSpreadTrendCost, segmentSpreadDriftCost = 5, 10
)

// segmentShape holds a family's free parameters, on scales without bounds.
type segmentShape [2]float64

// segmentFamily says how many parameters a family has, what it costs in −2 log
// probability, and where the search for them starts.
func segmentFamily(family SegmentMemory, n int) (parameters int, cost float64, first segmentShape) {
	logN := math.Log(float64(n))
	switch family {
	case SegmentAutoregressive:
		return 1, segmentMemoryCost, segmentShape{0.5}
	case SegmentDrift:
		return 2, logN + segmentDriftCost, segmentShape{5, -3}
	case SegmentSmooth:
		return 2, logN + segmentSmoothCost, segmentShape{0, -3}
	}
	return 0, 0, first
}

func newSegmentNoise(family SegmentMemory, shape segmentShape) segmentNoise {
	share := func(logit float64) float64 { return 1 / (1 + math.Exp(-logit)) }
	noise := segmentNoise{family: family}
	switch family {
	case SegmentAutoregressive:
		noise.shock, noise.phi = 1, 0.9999*math.Tanh(shape[0]/2)
	case SegmentWalk:
		noise.shock, noise.phi = 1, 1
	case SegmentDrift:
		noise.shock, noise.phi = share(shape[1]), 0.9999*share(shape[0])
	case SegmentSmooth:
		noise.bend, noise.phi = share(shape[1]), 1
		noise.shock = (1 - noise.bend) * share(shape[0])
	}
	noise.white = max(0, 1-noise.shock-noise.bend)
	return noise
}

// wanders reports whether the level moves between the cuts too.
func (n *segmentNoise) wanders() bool { return n.phi > 0.9 || n.family == SegmentDrift }

// across returns how much of the memory survives a gap, and the variance it gains.
func (n *segmentNoise) across(gap float64) (phi, shock float64) {
	if gap < 1.5 || n.shock == 0 {
		return n.phi, n.shock
	}
	return n.acrossLong(gap)
}

func (n *segmentNoise) acrossLong(gap float64) (phi, shock float64) {
	if n.phi == 1 {
		return 1, n.shock * gap
	}
	phi = math.Pow(n.phi, math.Round(gap))
	return phi, n.shock * (1 - phi*phi) / (1 - n.phi*n.phi)
}

// fitNoise chooses the noise and the trend that suit the cuts best.
func (m *segmentModel) fitNoise() {
	m.fitNoiseBelow(math.Inf(1))
	m.evaluate()
}

// fitNoiseBelow chooses the best noise that costs less than rival, and reports whether there is any.
func (m *segmentModel) fitNoiseBelow(rival float64) bool {
	best, least := m.noise, rival
	for family := range segmentFamilies {
		if m.stepsOnly && family == SegmentSmooth {
			continue
		}
		parameters, _, _ := segmentFamily(family, len(m.y))
		shape := &m.shapes[family]
		cost := segmentDescend(shape, parameters, least, func() float64 {
			m.noise = newSegmentNoise(family, *shape)
			m.evaluate()
			return m.cost
		})
		if cost < least {
			best, least = newSegmentNoise(family, *shape), cost
		}
	}
	m.noise = best
	return least < rival
}

// segmentDescend lowers cost by moving one parameter at a time, in strides that
// grow while they pay and shrink when they do not. It gives up early on a
// family that has no prospect of beating rival.
func segmentDescend(shape *segmentShape, parameters int, rival float64, cost func() float64) float64 {
	const bound, enough = 16, 0.1
	least := cost()
	strides := segmentShape{1, 1}
	for round := 0; round < 12 && parameters > 0; round++ {
		before, steepest := least, 0.0
		for i := range parameters {
			moved := false
			for turns := 0; turns < 2; {
				was := shape[i]
				shape[i] = max(-bound, min(bound, was+strides[i]))
				c := cost()
				if c < least-enough/10 {
					least, moved, turns = c, true, 1
					strides[i] *= 2
					continue
				}
				shape[i], steepest = was, max(steepest, c-least)
				strides[i], turns = -strides[i], turns+1
			}
			if strides[i] /= 2; !moved {
				strides[i] /= 2
			}
		}
		prospect := steepest + before - least
		if prospect < 4*enough || least-2*prospect > rival {
			break
		}
	}
	return least
}

// evaluate sets the trend, the variance and the cost for the cuts and the noise.
func (m *segmentModel) evaluate() {
	n := len(m.y)
	m.trending = false
	_, sums := m.filter(m.start(), n, m.cuts, nil)
	if !(sums.rampSquares > 0) || math.IsNaN(sums.squares-sums.logDet) || math.IsInf(sums.squares, 0) {
		m.cost = math.Inf(1) // gaps of very unequal lengths were too much for this noise
		return
	}
	// The filter ran from the last estimate of the trend, so that a steep one loses no digits.
	excess := sums.rampCross / sums.rampSquares
	trend := m.trend + excess
	withTrend := max(0, sums.squares-excess*sums.rampCross)
	without := withTrend + trend*trend*sums.rampSquares

	_, fixed, _ := segmentFamily(m.noise.family, n)
	fixed += sums.logDet + m.bow.cost
	if m.stepsOnly && m.noise.family > SegmentAutoregressive {
		fixed += segmentSpreadDriftCost
	}
	fixed -= m.company()
	variance, cost := m.concentrate(without, 0)
	m.trend, m.variance, m.cost = 0, variance, fixed+cost

	variance, cost = m.concentrate(withTrend, 1)
	// A trend is typically worth one sample's information, or else is as large as a kink.
	size, doubt := trend/math.Sqrt(variance), 1/math.Sqrt(sums.rampSquares)
	cost += math.Log(sums.rampSquares/(2*math.Pi)) + min(
		segmentCauchy(size, doubt*math.Sqrt(float64(n)))+segmentTrendCost, segmentCauchy(size, math.Hypot(doubt, m.kinkScale())))
	if m.stepsOnly {
		cost += segmentSpreadTrendCost
	}
	if fixed+cost < m.cost || m.noise.family == SegmentSmooth {
		m.trending, m.trend, m.variance, m.cost = true, trend, variance, fixed+cost
	}
}

// concentrate estimates σ² from a sum of squares, and returns with it the terms
// of the cost that depend on it.
func (m *segmentModel) concentrate(squares float64, spent int) (variance, cost float64) {
	free := len(m.y) - 1 - spent - m.restarts
	for _, cut := range m.cuts {
		free -= cut.kind.parameters()
	}
	variance = max(squares/float64(max(free, 1)), m.floor)
	return variance, float64(len(m.y)-1-m.restarts)*math.Log(variance) + squares/variance + m.cutsCost(m.cuts, variance)
}

// segmentCauchy is −2 log of the Cauchy density, the prior for every size.
func segmentCauchy(size, scale float64) float64 {
	return 2 * math.Log(math.Pi*(scale+size*size/scale))
}
