package model

import "math"

// triangle is the lower half of a square matrix, row by row. Profiles factor a
// tiny matrix at every split, often a singular one, which gonum's Cholesky
// refuses and would do with several allocations.
type triangle []float64

func newTriangle(dim int) triangle { return make(triangle, dim*(dim+1)/2) }

// place is the index of row i, column j, for j up to i.
func place(i, j int) int { return i*(i+1)>>1 + j }

func (t triangle) row(i int) []float64 { return t[place(i, 0):][:i+1] }

// addOuter adds weight × (ab' + ba')/2.
func (t triangle) addOuter(weight float64, a, b []float64) {
	for i := range a {
		row := t.row(i)
		for j := range row {
			row[j] += weight * (a[i]*b[j] + b[i]*a[j]) / 2
		}
	}
}

// form is a'Tb, with the triangle read as a symmetric matrix.
func (t triangle) form(a, b []float64) (sum float64) {
	for i := range a {
		row := t.row(i)
		for j, value := range row[:i] {
			sum += value * (a[i]*b[j] + a[j]*b[i])
		}
		sum += row[i] * a[i] * b[i]
	}
	return sum
}

// factor overwrites a symmetric matrix with its Cholesky factor. A pivot is
// raised to its floor, and to what rounding can leave of a zero.
func (t triangle) factor(floors []float64) {
	for i, floor := range floors {
		row := t.row(i)
		floor = max(floor, 1e-12*row[i])
		for j := range row {
			above := t.row(j)
			for k := range j {
				row[j] -= row[k] * above[k]
			}
			if j < i {
				row[j] /= above[j]
			}
		}
		row[i] = math.Sqrt(max(row[i], floor))
	}
}

// solve overwrites x with the solution of Lx = x.
func (t triangle) solve(x []float64) {
	for i := range x {
		row := t.row(i)
		for j := range i {
			x[i] -= row[j] * x[j]
		}
		x[i] /= row[i]
	}
}

// solveTransposed overwrites x with the solution of L'x = x.
func (t triangle) solveTransposed(x []float64) {
	for i := len(x) - 1; i >= 0; i-- {
		row := t.row(i)
		x[i] /= row[i]
		for j := range i {
			x[j] -= row[j] * x[i]
		}
	}
}
