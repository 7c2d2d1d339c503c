package stats

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Basis holds orthonormal columns that span the regressors of a linear model.
type Basis [][]float64

// Extend adds a column, which it overwrites, unless the basis spans it already.
func (b *Basis) Extend(column []float64) {
	if b.Normalise(column) {
		*b = append(*b, column)
	}
}

// Normalise turns values into their residuals, scaled to length 1, and says whether there was any residual.
func (b Basis) Normalise(values []float64) bool { return b.ResidualSquares(values) > 0 }

// ResidualSquares turns values into their residuals, scaled to length 1, and returns the sum of their squared residuals.
func (b Basis) ResidualSquares(values []float64) float64 {
	before := floats.Dot(values, values)
	for _, column := range b {
		floats.AddScaled(values, -floats.Dot(values, column), column)
	}
	after := floats.Dot(values, values)
	if after <= 1e-22*before {
		clear(values)
		return 0
	}
	floats.Scale(1/math.Sqrt(after), values)
	return after
}

// ExplainedSquares is s′G⁻¹s for the upper triangle of [G s], by elimination. A
// regressor that is constant so far is passed over, which a Cholesky
// factorisation would refuse.
func ExplainedSquares(gram, scratch []float64, q int) float64 {
	copy(scratch, gram)
	explained := 0.0
	for a := range q {
		row := scratch[a*(q+1) : (a+1)*(q+1)]
		if row[a] <= 1e-10*gram[a*(q+1)+a] {
			continue
		}
		explained += row[q] * row[q] / row[a]
		for b := a + 1; b < q; b++ {
			factor := row[b] / row[a]
			for c := b; c <= q; c++ {
				scratch[b*(q+1)+c] -= factor * row[c]
			}
		}
	}
	return explained
}
