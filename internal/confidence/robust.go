package confidence

// The default curve: AED-BP, made to hold its level on real sensors.
//
// The profile is Zhou's sum of squares between the sides, taken over AR(1)
// innovations with their tails clipped. Its law is bootstrapped from each side's
// residuals. A bootstrap takes the fitted step for the true one, and so covers
// too little; hence the curve is nowhere higher than the deviance's limit law for
// small steps, (1 - exp(-D/2))², which bounds the law for larger ones (Siegmund, 1988).

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// Focus is what changes.
type Focus int

// The foci of Robust.
const (
	Mean Focus = iota
	Spread
)

// Robust returns a curve that allows for memory, heavy tails, glitches and ties.
// Cycles and trend must have been taken out of the values.
func Robust(values []float64, focus Focus, o Options) (Curve, error) {
	minSide := 1
	if focus == Spread {
		minSide = 2
	}
	candidates, err := o.candidates(len(values), 0, minSide)
	if err != nil {
		return Curve{}, err
	}
	if err := checkFinite(values); err != nil {
		return Curve{}, err
	}
	values = tame(values)
	if focus == Mean {
		return newLevelProblem(values, fitMemory(values, candidates), candidates).curve(o), nil
	}
	scores, blur := spreadScores(values, candidates)
	problem := newLevelProblem(scores, 0, candidates)
	problem.blur(blur)
	return problem.curve(o), nil
}

// levelProblem is a step in clipped innovations, in units of their standard deviation.
type levelProblem struct {
	observation
	rho float64
	// size is the step to simulate, and ceiling is where its first innovation is clipped.
	size, ceiling float64
	pools         [2]pool
	// freedom is the degrees of freedom of the standard deviation.
	freedom float64
}

// residual is an innovation less its side's mean, clipped as it counts in sums
// and as it counts at a step. The sign is such that the step rises.
type residual struct{ clipped, jump float64 }

// pool is what one side of the change is resampled from.
type pool struct {
	// residuals are sorted.
	residuals []residual
	variance  float64
	// own is the share of draws that come from this pool and not the other.
	own float64
}

const (
	// clipAt is the distance beyond either level, in standard deviations, at which innovations are clipped.
	clipAt = 2
	// borrowed is the number of the other side's residuals that a side is taken to have seen too.
	borrowed = 8
)

func newLevelProblem(values []float64, rho float64, s span) *levelProblem {
	jumps, gains := innovations(values, rho), make([]float64, s.count())
	fit := scanSteps(jumps, jumps, rho, s, gains)
	clipped := clip(jumps, rho, fit)
	fit = scanSteps(clipped, jumps, rho, s, gains)

	p := &levelProblem{rho: rho, freedom: float64(max(s.n-3, 1))}
	sign := math.Copysign(1, fit.size)
	// The step's own innovation belongs to neither side.
	sides := [2][2]int{{0, fit.tau}, {min(fit.tau+int(math.Ceil(math.Abs(rho))), s.n-1), s.n}}
	series := make([]float64, 0, s.n)
	for i, side := range sides {
		mean := stat.Mean(clipped[side[0]:side[1]], nil)
		count := float64(side[1] - side[0])
		stretch := sign * math.Sqrt(count/max(count-1, 1))
		p.pools[i].residuals = make([]residual, 0, side[1]-side[0])
		for t := side[0]; t < side[1]; t++ {
			series = append(series, stretch*(clipped[t]-mean))
			p.pools[i].residuals = append(p.pools[i].residuals, residual{stretch * (clipped[t] - mean), stretch * (jumps[t] - mean)})
		}
	}
	// The floor stands in for the noise of a constant that moves.
	variance := max(floats.Dot(series, series)/float64(len(series)), 1e-12)
	for i := range p.pools {
		p.pools[i].prepare(math.Sqrt(variance), len(p.pools[1-i].residuals))
	}
	// Sums matter over the stretch that the step takes to show.
	lasting := (1 - rho) * fit.size
	variance *= inflation(series, 8*variance/max(lasting*lasting, 1e-12))

	floats.Scale(1/(2*variance), gains)
	p.observation = observe(s, gains)
	// The best of many splits overstates the step.
	shrink := math.Sqrt(max(0, 1-4*variance/max(fit.gain, 1e-300)))
	p.size = shrink * math.Abs(fit.size) / math.Sqrt(variance)
	p.ceiling = (1-rho)*p.size + clipAt
	return p
}

// clip returns the innovations with their tails cut, and cuts jumps in place,
// leaving room for the step's own innovation.
func clip(jumps []float64, rho float64, fit step) []float64 {
	n := len(jumps)
	mean, variance := stat.PopMeanVariance(jumps, nil)
	share, _ := pattern(rho, fit.tau, n)
	before := mean - share*fit.size
	after := before + (1-rho)*fit.size
	margin := clipAt * math.Sqrt(max(0, variance-fit.gain/float64(n)))
	low, high := min(before, after)-margin, max(before, after)+margin
	clipped := make([]float64, n)
	for i, jump := range jumps {
		clipped[i] = clamp(jump, low, high)
		jumps[i] = clamp(jump, min(low, before+fit.size-margin), max(high, before+fit.size+margin))
	}
	return clipped
}

func (p *pool) prepare(sd float64, others int) {
	count := float64(len(p.residuals))
	for i, r := range p.residuals {
		p.residuals[i] = residual{r.clipped / sd, r.jump / sd}
		p.variance += r.clipped * r.clipped / (sd * sd * count)
	}
	slices.SortFunc(p.residuals, func(a, b residual) int {
		if a.jump < b.jump {
			return -1
		} else if a.jump > b.jump {
			return 1
		}
		return 0
	})
	// A long side borrows nothing from a short one.
	p.own = 1
	if float64(others) > count {
		p.own = (count - 1) / (count - 1 + borrowed)
	}
}

// blur gives each candidate the deviance of a neighbour, if that is lower.
func (p *levelProblem) blur(offset int) {
	own := slices.Clone(p.deviances)
	for i := range own {
		if j := i + offset; j >= 0 && j < len(own) {
			p.deviances[i] = min(own[i], own[j])
		}
	}
}

func (p *levelProblem) curve(o Options) Curve {
	bootstrap := simulatedCurve(p.observation, false, func(tau int) law {
		cells := p.cells(tau)
		return o.simulate(tau, func() func(stream) float64 {
			products := make([]float64, len(cells))
			return func(rng stream) float64 { return p.resample(cells, tau, products, rng) }
		})
	})
	// Beyond this the limit law is nearer to 1 than the bootstrap can tell.
	resolution := 1 - 0.5/float64(o.replicates())
	var variances [2]float64
	for i, pool := range p.pools {
		variances[i] = pool.own*pool.variance + (1-pool.own)*p.pools[1-i].variance
	}
	reach := p.freedom * max(variances[0], variances[1]) * (math.Pow((1-resolution)/2, -2/p.freedom) - 1)
	candidates := append(p.within(reach), bootstrap.Tau...)
	slices.Sort(candidates)
	curve := Curve{Best: p.best}
	for _, tau := range slices.Compact(candidates) {
		limit := 1.0
		for _, variance := range variances {
			// This is 1 - exp(-D/2), widened as Student's t widens the normal.
			limit *= 1 - math.Pow(1+p.at(tau)/(p.freedom*variance+tie), -p.freedom/2)
		}
		if limit > resolution {
			limit = 1
		}
		curve.add(tau, min(bootstrap.At(tau), limit))
	}
	return curve
}
