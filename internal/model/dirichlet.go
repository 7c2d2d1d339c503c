package model

// Multinomial rows whose proportions vary from row to row by a Dirichlet law.
// Cunen, Hermansen and Hjort (2018), section 7.

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// dirichletMultinomial has one parameter for each category. Their sum is the
// precision, which is infinite for a plain multinomial.
type dirichletMultinomial struct{}

func (dirichletMultinomial) Shape(r Record) Shape {
	return Shape{Dim: len(r.Columns), Changing: len(r.Columns), MinSide: 2, Group: true}
}

func (dirichletMultinomial) Support(r Record) error { return multinomial{}.Support(r) }

// Moments are those of the first category's proportion in a row of the mean total.
func (dirichletMultinomial) Moments(r Record, theta Params) (mean, sd float64) {
	precision, total := floats.Sum(theta), max(Sizes(multinomial{}, r)[r.Len()]/float64(r.Len()), 1)
	mean = theta[0] / precision
	return mean, math.Sqrt(mean * (1 - mean) * (total + precision) / (total * (1 + precision)))
}

func (dirichletMultinomial) LogDensity(r Record, i int, theta Params) float64 {
	sum := logArrangements(r, i) - logRising(floats.Sum(theta), rowTotal(r, i))
	for j, column := range r.Columns {
		sum += logRising(theta[j], column[i])
	}
	return sum
}

func (dirichletMultinomial) Score(dst []float64, r Record, i int, theta Params) {
	shared, _ := risingSlopes(floats.Sum(theta), rowTotal(r, i))
	for j, column := range r.Columns {
		own, _ := risingSlopes(theta[j], column[i])
		dst[j] = own - shared
	}
}

func (dirichletMultinomial) Simulate(r Record, from, to int, theta Params, rng *rand.Rand) {
	shares := make(Params, len(theta))
	for i := from; i < to; i++ {
		for j, shape := range theta {
			shares[j] = distuv.Gamma{Alpha: shape, Beta: 1, Src: rng}.Rand()
		}
		// With a tiny precision every draw can underflow.
		if floats.Sum(shares) < 1e-300 {
			copy(shares, theta)
		}
		floats.Scale(1/floats.Sum(shares), shares)
		drawRow(r, i, shares[:len(shares)-1], rng)
	}
}

type dirichletTally struct {
	record     Record
	categories []histogram
	totals     histogram
	constant   float64
	// logPrecision starts the next fit.
	logPrecision float64
}

func (dirichletMultinomial) NewTally(r Record) Tally {
	return &dirichletTally{record: r, categories: make([]histogram, len(r.Columns)), logPrecision: 3}
}

func (t *dirichletTally) Add(i int) {
	t.constant += logArrangements(t.record, i)
	t.totals.add(rowTotal(t.record, i))
	for j, column := range t.record.Columns {
		t.categories[j].add(column[i])
	}
}

// Fit looks for the precision that equals the sum of the parameters it implies.
func (t *dirichletTally) Fit(theta Params) float64 {
	implied := func(logPrecision float64) (excess, slope float64) {
		precision := math.Exp(logPrecision)
		first, second := t.totals.slopes(precision)
		excess, slope = -precision, -1
		for j := range t.categories {
			var inverseSecond float64
			theta[j], inverseSecond = t.categories[j].solve(first)
			excess += theta[j]
			slope += second * inverseSecond
		}
		return excess, slope * precision
	}
	multinomialLimit := math.Log(1e5 * max(t.totals.mean(), 1))
	t.logPrecision = maximise(t.logPrecision, math.Log(1e-4), multinomialLimit, implied)
	implied(t.logPrecision)
	logLikelihood := t.constant - t.totals.logRising(floats.Sum(theta))
	for j := range t.categories {
		logLikelihood += t.categories[j].logRising(theta[j])
	}
	return logLikelihood
}
