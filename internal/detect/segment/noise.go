package segment

import "math"

// Memory is a family of noise.
type Memory int

// The families that Search chooses from.
const (
	White          Memory = iota // independent values
	Autoregressive               // AR(1)
	Walk                         // a random walk
	Drift                        // a slow AR(1) or walk under white noise
	Smooth                       // a slope that itself wanders
	families
)

// noise is one member of a family. Its three variances add up to 1.
type noise struct {
	family                  Memory
	white, shock, bend, phi float64
}

// The priors, as costs in −2 log probability. They are set so that the study in
// tools/lookback finds a change in about 5% of records that have none.
const (
	memoryCost = 2  // of AR(1) noise, against white noise or a random walk
	driftCost  = 1  // of drift, on top of log n
	smoothCost = 12 // of a wandering slope, on top of log n: it can mimic any kink
	trendCost  = 4  // of a weak trend, which would else pass for most small steps
	// A trend or a drift in the spread costs this much more than one in the level,
	// since spread that follows the level has been allowed for already.
	spreadTrendCost, spreadDriftCost = 5, 10
)

// noiseShape holds a family's free parameters, on scales without bounds.
type noiseShape [2]float64

// noiseFamily says how many parameters a family has, what it costs in −2 log
// probability, and where the search for them starts.
func noiseFamily(family Memory, n int) (parameters int, cost float64, first noiseShape) {
	logN := math.Log(float64(n))
	switch family {
	case Autoregressive:
		return 1, memoryCost, noiseShape{0.5}
	case Drift:
		return 2, logN + driftCost, noiseShape{5, -3}
	case Smooth:
		return 2, logN + smoothCost, noiseShape{0, -3}
	}
	return 0, 0, first
}

func newNoise(family Memory, shape noiseShape) noise {
	share := func(logit float64) float64 { return 1 / (1 + math.Exp(-logit)) }
	noise := noise{family: family}
	switch family {
	case Autoregressive:
		noise.shock, noise.phi = 1, 0.9999*math.Tanh(shape[0]/2)
	case Walk:
		noise.shock, noise.phi = 1, 1
	case Drift:
		noise.shock, noise.phi = share(shape[1]), 0.9999*share(shape[0])
	case Smooth:
		noise.bend, noise.phi = share(shape[1]), 1
		noise.shock = (1 - noise.bend) * share(shape[0])
	}
	noise.white = max(0, 1-noise.shock-noise.bend)
	return noise
}

// wanders reports whether the level moves between the cuts too.
func (n *noise) wanders() bool { return n.phi > 0.9 || n.family == Drift }

// across returns how much of the memory survives a gap, and the variance it gains.
func (n *noise) across(gap float64) (phi, shock float64) {
	if gap < 1.5 || n.shock == 0 {
		return n.phi, n.shock
	}
	return n.acrossLong(gap)
}

func (n *noise) acrossLong(gap float64) (phi, shock float64) {
	if n.phi == 1 {
		return 1, n.shock * gap
	}
	phi = math.Pow(n.phi, math.Round(gap))
	return phi, n.shock * (1 - phi*phi) / (1 - n.phi*n.phi)
}

// fitNoise chooses the noise and the trend that suit the cuts best.
func (m *model) fitNoise() {
	m.fitNoiseBelow(math.Inf(1))
	m.evaluate()
}

// fitNoiseBelow chooses the best noise that costs less than rival, and reports whether there is any.
func (m *model) fitNoiseBelow(rival float64) bool {
	best, least := m.noise, rival
	for family := range families {
		if m.stepsOnly && family == Smooth {
			continue
		}
		parameters, _, _ := noiseFamily(family, len(m.y))
		shape := &m.shapes[family]
		cost := descend(shape, parameters, least, func() float64 {
			m.noise = newNoise(family, *shape)
			m.evaluate()
			return m.cost
		})
		if cost < least {
			best, least = newNoise(family, *shape), cost
		}
	}
	m.noise = best
	return least < rival
}

// descend lowers cost by moving one parameter at a time, in strides that
// grow while they pay and shrink when they do not. It gives up early on a
// family that has no prospect of beating rival.
func descend(shape *noiseShape, parameters int, rival float64, cost func() float64) float64 {
	const bound, enough = 16, 0.1
	least := cost()
	strides := noiseShape{1, 1}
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
func (m *model) evaluate() {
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

	_, fixed, _ := noiseFamily(m.noise.family, n)
	fixed += sums.logDet + m.parabola.cost
	if m.stepsOnly && m.noise.family > Autoregressive {
		fixed += spreadDriftCost
	}
	fixed -= m.repeatCredit()
	variance, cost := m.concentrate(without, 0)
	m.trend, m.variance, m.cost = 0, variance, fixed+cost

	variance, cost = m.concentrate(withTrend, 1)
	// A trend is typically worth one sample's information, or else is as large as a kink.
	size, stdError := trend/math.Sqrt(variance), 1/math.Sqrt(sums.rampSquares)
	cost += math.Log(sums.rampSquares/(2*math.Pi)) + min(
		cauchy(size, stdError*math.Sqrt(float64(n)))+trendCost, cauchy(size, math.Hypot(stdError, m.kinkScale())))
	if m.stepsOnly {
		cost += spreadTrendCost
	}
	if fixed+cost < m.cost || m.noise.family == Smooth {
		m.trending, m.trend, m.variance, m.cost = true, trend, variance, fixed+cost
	}
}

// concentrate estimates σ² from a sum of squares, and returns with it the terms
// of the cost that depend on it.
func (m *model) concentrate(squares float64, spent int) (variance, cost float64) {
	free := len(m.y) - 1 - spent - m.restarts
	for _, cut := range m.cuts {
		free -= cut.kind.parameters()
	}
	variance = max(squares/float64(max(free, 1)), m.floor)
	return variance, float64(len(m.y)-1-m.restarts)*math.Log(variance) + squares/variance + m.cutsCost(m.cuts, variance)
}

// cauchy is −2 log of the Cauchy density, the prior for every size.
func cauchy(size, scale float64) float64 {
	return 2 * math.Log(math.Pi*(scale+size*size/scale))
}
