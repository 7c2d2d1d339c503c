package model

// Independent counts whose Poisson rate is Gamma(shape a, rate b), so that the
// mean is a/b and the variance (a/b)(1 + 1/b). The M-test thesis, section 8.3.
// Counts that vary no more than Poisson ones send a and b to infinity; the fit
// stops where the likelihood can no longer tell.

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"
)

// gammaPoisson has the parameters (a, b), or (b, a) if a is shared.
type gammaPoisson struct{ sharedA, sharedB bool }

// poissonLimit is the b that stands for infinity.
const poissonLimit = 1e7

func (f gammaPoisson) Shape(Record) Shape {
	if f.sharedA || f.sharedB {
		return Shape{Dim: 2, Changing: 1, MinSide: 2, Ratio: true}
	}
	return Shape{Dim: 2, Changing: 2, MinSide: 2, Ratio: true}
}

// order swaps between (a, b) and the order of the parameters.
func (f gammaPoisson) order(x, y float64) (float64, float64) {
	if f.sharedA {
		return y, x
	}
	return x, y
}

func (gammaPoisson) Support(r Record) error { return requireCounts(r.Values) }

func (f gammaPoisson) Moments(_ Record, theta Params) (mean, sd float64) {
	a, b := f.order(theta[0], theta[1])
	return a / b, math.Sqrt(a / b * (1 + 1/b))
}

func (f gammaPoisson) LogDensity(r Record, i int, theta Params) float64 {
	a, b := f.order(theta[0], theta[1])
	count := r.Values[i]
	return logRising(a, count) - a*math.Log1p(1/b) - count*math.Log1p(b) - logFactorial(count)
}

func (f gammaPoisson) Score(dst []float64, r Record, i int, theta Params) {
	a, b := f.order(theta[0], theta[1])
	slope, _ := risingSlopes(a, r.Values[i])
	dst[0], dst[1] = f.order(slope-math.Log1p(1/b), (a/b-r.Values[i])/(1+b))
}

func (f gammaPoisson) Simulate(r Record, from, to int, theta Params, rng *rand.Rand) {
	a, b := f.order(theta[0], theta[1])
	rate := distuv.Gamma{Alpha: a, Beta: b, Src: rng}
	for i := from; i < to; i++ {
		r.Values[i] = drawPoisson(rate.Rand(), rng)
	}
}

type gammaPoissonTally struct {
	gammaPoisson
	histogram
	values   []float64
	constant float64
}

func (f gammaPoisson) NewTally(r Record) Tally {
	return &gammaPoissonTally{gammaPoisson: f, values: r.Values}
}

func (t *gammaPoissonTally) Add(i int) { t.move(i, 1) }

func (t *gammaPoissonTally) move(i int, times float64) {
	t.change(t.values[i], times)
	t.constant -= times * logFactorial(t.values[i])
}

func (t *gammaPoissonTally) Fit(theta Params) float64 {
	return t.withShape(commonShape(&t.histogram), theta)
}

func (t *gammaPoissonTally) withShape(a float64, theta Params) float64 {
	return t.at(a, newGammaRate(a/max(t.mean(), leastShape)), theta)
}

// gammaRate is b, and what it takes from the log-likelihood for each sample (times a) and each count.
type gammaRate struct{ b, perSample, perCount float64 }

func newGammaRate(b float64) gammaRate { return gammaRate{b, math.Log1p(1 / b), math.Log1p(b)} }

func (t *gammaPoissonTally) at(a float64, rate gammaRate, theta Params) float64 {
	theta[0], theta[1] = t.order(a, rate.b)
	return t.logRising(a) - t.samples*a*rate.perSample - t.sum*rate.perCount + t.constant
}

// commonShape fits one a to runs that each have their own mean.
func commonShape(runs ...*histogram) float64 {
	var excess, scale, mean float64
	for _, run := range runs {
		excess += run.excess()
		scale += run.sum * run.mean()
		mean = max(mean, run.mean())
	}
	limit := poissonLimit * max(mean, 1)
	if excess <= 0 {
		return limit
	}
	return runs[0].fitFromMoments(scale/excess, limit, func(a float64) (first, second float64) {
		for _, run := range runs {
			f, s := run.slopes(a)
			first += f - run.samples*math.Log1p(run.mean()/a)
			second += s + run.sum/(a*(a+run.mean()))
		}
		return a * first, a*a*second + a*first
	})
}

// fitFromMoments fits a parameter from its estimate by moments, given the slopes in its
// logarithm. From one split to the next, the fit keeps about the same ratio to that estimate.
func (h *histogram) fitFromMoments(byMoments, limit float64, slopes func(x float64) (first, second float64)) float64 {
	x, found := maximiseNear(byMoments*h.overMoments, slopes)
	if !found || x < leastShape || x > limit {
		x = math.Exp(maximise(math.Log(byMoments), math.Log(leastShape), math.Log(limit), func(logX float64) (first, second float64) {
			return slopes(math.Exp(logX))
		}))
	}
	h.overMoments = x / byMoments
	return x
}

// commonRate fits one b to two runs that each have their own a.
func commonRate(runs [2]*histogram) float64 {
	var excess, samples float64
	for _, run := range runs {
		if run.sum > 0 {
			excess += run.excess() / run.mean()
			samples += run.samples
		}
	}
	if excess <= 0 {
		return poissonLimit
	}
	return runs[0].fitFromMoments(samples/excess, poissonLimit, func(b float64) (first, second float64) {
		// The profile's slope in log b has the sign of the fitted total less the observed one.
		perSample := math.Log1p(1 / b)
		for _, run := range runs {
			a, inverseSecond := run.solve(run.samples * perSample)
			first += run.samples*a/b - run.sum
			second -= run.samples * (a/b + run.samples*inverseSecond/(b*(1+b)))
		}
		return first, second
	})
}

func (f gammaPoisson) splitter(r Record) func(tau int, left, right Params) float64 {
	before, after := f.NewTally(r).(*gammaPoissonTally), tallyOf(f, r, 0, r.Len()).(*gammaPoissonTally)
	return func(tau int, left, right Params) float64 {
		for i := int(before.samples); i < tau; i++ {
			before.move(i, 1)
			after.move(i, -1)
		}
		if f.sharedA {
			a := commonShape(&before.histogram, &after.histogram)
			return before.withShape(a, left) + after.withShape(a, right)
		}
		rate := newGammaRate(commonRate([2]*histogram{&before.histogram, &after.histogram}))
		leftA, _ := before.solve(before.samples * rate.perSample)
		rightA, _ := after.solve(after.samples * rate.perSample)
		return before.at(leftA, rate, left) + after.at(rightA, rate, right)
	}
}
