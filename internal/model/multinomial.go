package model

// Independent rows of counts in categories, with each row's total given.
// Cunen, Hermansen and Hjort (2018), section 7.

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// multinomial has as parameters the proportions of all categories but the last.
type multinomial struct{}

func (multinomial) Shape(r Record) Shape {
	dim := len(r.Columns) - 1
	return Shape{Dim: dim, Changing: dim, MinSide: 1, Group: true}
}

func (multinomial) Support(r Record) error {
	for _, column := range r.Columns {
		if err := requireCounts(column); err != nil {
			return err
		}
	}
	return nil
}

func (multinomial) size(r Record, i int) float64 { return rowTotal(r, i) }

func rowTotal(r Record, i int) (total float64) {
	for _, column := range r.Columns {
		total += column[i]
	}
	return total
}

// logArrangements is the logarithm of a row's multinomial coefficient.
func logArrangements(r Record, i int) float64 {
	sum := logFactorial(rowTotal(r, i))
	for _, column := range r.Columns {
		sum -= logFactorial(column[i])
	}
	return sum
}

func proportion(theta Params, category int) float64 {
	if category < len(theta) {
		return theta[category]
	}
	// Rounding must not make an empty category look used.
	if rest := 1 - floats.Sum(theta); rest > 1e-15 {
		return rest
	}
	return 0
}

func (multinomial) Moments(r Record, theta Params) (mean, sd float64) {
	return binomial{}.Moments(r, theta)
}

func (multinomial) LogDensity(r Record, i int, theta Params) float64 {
	sum := logArrangements(r, i)
	for j, column := range r.Columns {
		sum += xLogY(column[i], proportion(theta, j))
	}
	return sum
}

func (multinomial) Score(dst []float64, r Record, i int, theta Params) {
	last := xOverY(r.Columns[len(theta)][i], proportion(theta, len(theta)))
	for j, p := range theta {
		dst[j] = xOverY(r.Columns[j][i], p) - last
	}
}

func (multinomial) information(_ Record, theta Params) *mat.SymDense {
	information, last := mat.NewSymDense(len(theta), nil), 1/proportion(theta, len(theta))
	for j, p := range theta {
		for k := range j {
			information.SetSym(j, k, last)
		}
		information.SetSym(j, j, last+1/p)
	}
	return information
}

func (multinomial) logOverlap(r Record, a, b Params, w float64) float64 {
	var sum float64
	for j := range r.Columns {
		sum += geometricMean(proportion(a, j), proportion(b, j), w)
	}
	return math.Log(sum)
}

func (multinomial) Simulate(r Record, from, to int, theta Params, rng *rand.Rand) {
	for i := from; i < to; i++ {
		drawRow(r, i, theta, rng)
	}
}

// drawRow deals a row's total out again.
func drawRow(r Record, i int, proportions Params, rng *rand.Rand) {
	left, share := rowTotal(r, i), 1.0
	for j, p := range proportions {
		r.Columns[j][i] = drawBinomial(left, xOverY(p, max(share, p)), rng)
		left, share = left-r.Columns[j][i], share-p
	}
	r.Columns[len(proportions)][i] = left
}

type multinomialTally struct {
	record   Record
	sums     []float64
	constant float64
}

func (multinomial) NewTally(r Record) Tally {
	return &multinomialTally{record: r, sums: make([]float64, len(r.Columns))}
}

func (t *multinomialTally) Add(i int) {
	t.constant += logArrangements(t.record, i)
	for j, column := range t.record.Columns {
		t.sums[j] += column[i]
	}
}

func (t *multinomialTally) Fit(theta Params) float64 {
	total, logLikelihood := floats.Sum(t.sums), t.constant
	for j, sum := range t.sums {
		logLikelihood += xLogY(sum, sum/total)
		if j < len(theta) {
			theta[j] = xOverY(sum, total)
		}
	}
	return logLikelihood
}
