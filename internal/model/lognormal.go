package model

// Independent samples whose logarithms are normal. Zhou et al. (2020), (D.1).

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
)

// lognormal has the parameters (mean, sd) of the logarithms.
type lognormal struct{}

func (lognormal) Shape(Record) Shape { return Shape{Dim: 2, Changing: 2, MinSide: 2} }

func (lognormal) Support(r Record) error { return requirePositive(r.Values) }

func requirePositive(values []float64) error {
	return require(values, isPositive, "is %g, but the model needs values above zero")
}

func (lognormal) Moments(_ Record, theta Params) (mean, sd float64) {
	mean = math.Exp(theta[0] + theta[1]*theta[1]/2)
	return mean, mean * math.Sqrt(math.Expm1(theta[1]*theta[1]))
}

func (lognormal) LogDensity(r Record, i int, theta Params) float64 {
	log := math.Log(r.Values[i])
	return normalLogDensity(log-theta[0], theta[1]) - log
}

func (lognormal) Score(dst []float64, r Record, i int, theta Params) {
	normal{}.Score(dst, Record{Values: []float64{math.Log(r.Values[i])}}, 0, theta)
}

func (lognormal) information(_ Record, theta Params) *mat.SymDense {
	return normal{}.information(Record{}, theta)
}

func (lognormal) logOverlap(_ Record, a, b Params, w float64) float64 {
	return normal{}.logOverlap(Record{}, a, b, w)
}

func (lognormal) Simulate(r Record, from, to int, theta Params, rng *rand.Rand) {
	for i := from; i < to; i++ {
		r.Values[i] = min(max(math.Exp(theta[0]+theta[1]*rng.NormFloat64()), 1/largest), largest)
	}
}

type lognormalTally struct{ normalTally }

func (lognormal) NewTally(r Record) Tally {
	return &lognormalTally{normalTally{record: r, floor: 1e-24}}
}

func (t *lognormalTally) Add(i int) { t.add(math.Log(t.record.Values[i]), 1) }

func (t *lognormalTally) Fit(theta Params) float64 { return t.normalTally.Fit(theta) - t.count*t.mean }
