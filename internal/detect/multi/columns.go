package multi

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/detect/homogeneity"
)

// SpreadColumns measures each column's spread by its moves, which depend neither on its
// level nor on its drift. With pairs, it also measures how each two move together.
func SpreadColumns(rows Rows, pairs bool) [][]float64 {
	var moves, spreads [][]float64
	for _, column := range rows.Columns {
		if len(rows.Regressors) > 0 {
			column = floats.SubTo(make([]float64, len(column)), column, homogeneity.Linear{Values: column, Regressors: rows.Regressors}.Fitted())
		}
		signed, sizes := make([]float64, len(column)), make([]float64, len(column))
		for i := range column {
			at := max(i, 1)
			move := column[at]/2 - column[at-1]/2
			if rows.Weights != nil {
				move /= math.Sqrt(1/rows.Weights[at] + 1/rows.Weights[at-1])
			}
			// The root is nearly normal, where the move itself is skewed.
			sizes[i] = math.Sqrt(math.Abs(move))
			signed[i] = math.Copysign(sizes[i], move)
		}
		moves, spreads = append(moves, signed), append(spreads, sizes)
	}
	for a := 0; pairs && a < len(moves); a++ {
		for b := range a {
			spreads = append(spreads, floats.MulTo(make([]float64, len(moves[a])), moves[a], moves[b]))
		}
	}
	return spreads
}

// withoutRows cuts the rows from one index up to another out, in place.
func withoutRows(rows Rows, from, to int) Rows {
	for _, columns := range [][][]float64{rows.Columns, rows.Regressors} {
		for c, column := range columns {
			columns[c] = slices.Delete(column, from, to)
		}
	}
	if rows.Weights != nil {
		rows.Weights = slices.Delete(rows.Weights, from, to)
	}
	return rows
}
