package confidence

// The default curve: AED-BP, made to hold its level on real sensors.
//
// The profile is Zhou's sum of squares between the sides, taken over AR(1)
// innovations with their tails clipped. Its law is bootstrapped from each side's
// residuals. A bootstrap takes the fitted step for the true one, and so covers
// too little; hence the curve is nowhere higher than the deviance's limit law for
// small steps, (1 - exp(-D/2))², which bounds the law for larger ones.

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
func Robust(values []float64, focus Focus, o Options) (curve Curve, err error) {
	defer func() { curve.Robust = true }()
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
	values = clipSpikes(values)
	if focus == Mean {
		return newLevelProblem(values, nil, fitMemory(values, candidates), candidates).curve(o), nil
	}
	scored := scoreSpread(values, candidates)
	problem := newLevelProblem(scored.scores, scored.crossed, 0, candidates)
	problem.blur(scored.blur)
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
	// transients, if there are any, take the place of all the rest.
	transients *observation
}

// newLevelProblem takes, for each value, what it would be in the other regime.
// If crossed is nil, the regimes differ in level and scale alone.
func newLevelProblem(values, crossed []float64, rho float64, s span) *levelProblem {
	raw, gains := innovations(values, rho), make([]float64, s.count())
	clipped, jumps, bounds, fit := fitClipped(raw, rho, s, gains)

	// The step's own innovation belongs to neither side.
	resume := min(fit.tau+int(math.Ceil(math.Abs(rho))), s.n-1)
	sides := func(series []float64) [2][]float64 { return [2][]float64{series[:fit.tau], series[resume:]} }
	residuals, means := jumps[:0], [2]float64{}
	for i, side := range sides(clipped) {
		means[i] = stat.Mean(side, nil)
		for _, value := range side {
			residuals = append(residuals, value-means[i])
		}
	}
	// The floor stands in for the noise of a constant that moves.
	variance := max(floats.Dot(residuals, residuals)/float64(max(len(residuals)-2, 1)), 1e-12)
	p := &levelProblem{rho: rho, freedom: freedom(s.n, rho)}
	borrowed := rescaled(sides(raw))
	if crossed != nil {
		borrowed = sides(crossed)
	}
	for i, own := range sides(raw) {
		p.pools[i] = newPool(own, borrowed[1-i], bounds, means[i], math.Copysign(math.Sqrt(variance), fit.size), rho > 0)
	}
	// Sums matter over the stretch that the step takes to show.
	lasting := (1 - rho) * fit.size
	variance *= inflation(residuals, fit.tau, 8+16*variance/max(lasting*lasting, 1e-12))

	if rho > transientsFrom {
		p.transients = observeTransients(raw, clipped, rho, fit.tau, s)
	}

	// The best of many splits overstates the step.
	shrink := math.Sqrt(max(0, 1-2*variance/max(fit.gain, 1e-300)))
	p.size = shrink * math.Abs(fit.size) / math.Sqrt(variance)
	p.ceiling = (1-rho)*p.size + bounds.margin/math.Sqrt(variance)
	// Under a large step a few samples decide, and their tails are the least known.
	caution := 1 + 0.2*clamp((1-rho)*p.size-1, 0, 1)
	floats.Scale(1/(2*variance*caution), gains)
	p.observation = observe(s, gains)
	p.studentise(clipped)
	return p
}

// studentise raises the deviance of a candidate that would add a quiet stretch to
// a noisy side. The law is that of the noisy side as fitted, but were the candidate
// true that side would be quieter.
func (p *levelProblem) studentise(clipped []float64) {
	for _, way := range []struct{ from, direction, stop int }{{0, 1, p.last}, {p.n - 1, -1, p.first - 1}} {
		var count, mean, squares, fitted float64
		for i := way.from; i != way.stop; i += way.direction {
			count++
			gap := clipped[i] - mean
			mean += gap / count
			squares += gap * (clipped[i] - mean)
			if tau := i + max(way.direction, 0); tau == p.best {
				fitted = squares / count
			} else if fitted*count > squares {
				p.deviances[tau-p.first] *= fitted * count / squares
			}
		}
	}
}

// freedom counts the error of the correlation too, as far as a step shows in sums.
func freedom(n int, rho float64) float64 {
	lasting := 1 - rho
	return max(2, float64(n-3)/(1+2*(1-rho*rho)/(lasting*lasting+rho*rho/8)))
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
	// Beyond this the limit law is nearer to 1 than the bootstrap can tell.
	resolution := 1 - 0.5/float64(o.replicates())
	if p.transients != nil {
		return p.transients.limitCurve(resolution)
	}
	bootstrap := simulatedCurve(p.observation, false, func(tau int) law { return p.bootstrap(p.cells(tau), tau, o) })
	variances := [2]float64{p.pools[0].variance, p.pools[1].variance}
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
