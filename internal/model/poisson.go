package model

// Independent counts Poisson(rate × weight). Cunen, Hermansen and Hjort (2018), section 6.

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

// poisson has the parameter (rate).
type poisson struct{}

func (poisson) Shape(Record) Shape {
	return Shape{Dim: 1, Changing: 1, MinSide: 1, Ratio: true, Weighted: true}
}

func (poisson) Support(r Record) error { return requireCounts(r.Values) }

func requireCounts(values []float64) error {
	return require(values, isCount, "is %g, but the model needs counts: whole numbers, 0 or more")
}

func (poisson) size(r Record, i int) float64 { return r.Weight(i) }

func (poisson) Moments(_ Record, theta Params) (mean, sd float64) {
	return theta[0], math.Sqrt(theta[0])
}

func (poisson) LogDensity(r Record, i int, theta Params) float64 {
	mean := theta[0] * r.Weight(i)
	return xLogY(r.Values[i], mean) - mean - logFactorial(r.Values[i])
}

func (poisson) Score(dst []float64, r Record, i int, theta Params) {
	dst[0] = xOverY(r.Values[i], theta[0]) - r.Weight(i)
}

func (poisson) information(_ Record, theta Params) *mat.SymDense {
	return mat.NewSymDense(1, []float64{1 / theta[0]})
}

func (poisson) logOverlap(_ Record, a, b Params, w float64) float64 {
	return geometricMean(a[0], b[0], w) - w*a[0] - (1-w)*b[0]
}

func (poisson) Simulate(r Record, from, to int, theta Params, rng *rand.Rand) {
	if r.Weights != nil || theta[0] > invertBelow {
		for i := from; i < to; i++ {
			r.Values[i] = drawPoisson(theta[0]*r.Weight(i), rng)
		}
		return
	}
	chanceOfZero := math.Exp(-theta[0])
	for i := from; i < to; i++ {
		r.Values[i] = invertPoisson(theta[0], chanceOfZero, rng.Float64())
	}
}

// invertBelow is the mean up to which inversion is the quickest way to draw a count.
const invertBelow = 30

func drawPoisson(mean float64, rng *rand.Rand) float64 {
	if mean <= invertBelow {
		return invertPoisson(mean, math.Exp(-mean), rng.Float64())
	}
	return distuv.Poisson{Lambda: mean, Src: rng}.Rand()
}

func invertPoisson(mean, chanceOfZero, uniform float64) float64 {
	count := 0.0
	for chance := chanceOfZero; uniform > chance && chance > 1e-17; chance *= mean / count {
		uniform -= chance
		count++
	}
	return count
}

type poissonTally struct {
	record                Record
	sum, weight, constant float64
}

func (poisson) NewTally(r Record) Tally { return &poissonTally{record: r} }

func (t *poissonTally) Add(i int) {
	count, weight := t.record.Values[i], at(t.record.Weights, i, 1)
	t.sum += count
	t.weight += weight
	t.constant += xLogY(count, weight) - logFactorial(count)
}

func (t *poissonTally) Fit(theta Params) float64 {
	theta[0] = t.sum / t.weight
	return xLogY(t.sum, theta[0]) - t.sum + t.constant
}
