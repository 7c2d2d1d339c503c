package model

// Independent rows N(mean, Σ/weight), where Σ is shared by both sides or changes
// too. Cunen, Hermansen and Hjort (2018), sections 3.3 and 7.

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// multinormal has as parameters the means, then the Cholesky factor of Σ row by row.
type multinormal struct{ covarianceChanges bool }

func (f multinormal) Shape(r Record) Shape {
	width := len(r.Columns)
	shape := Shape{Dim: width * (width + 3) / 2, Changing: width, MinSide: width + 1, Group: true, Weighted: true}
	if f.covarianceChanges {
		shape.Changing = shape.Dim
	}
	return shape
}

func (multinormal) Support(Record) error { return nil }

func (multinormal) Moments(r Record, theta Params) (mean, sd float64) {
	return theta[0], theta[len(r.Columns)]
}

// whiten writes row i to z as independent standard normal values, and returns the factor of Σ.
func whiten(z []float64, r Record, i int, theta Params) triangle {
	for j, column := range r.Columns {
		z[j] = (column[i] - theta[j]) * math.Sqrt(r.Weight(i))
	}
	factor := triangle(theta[len(z):])
	factor.solve(z)
	return factor
}

func (multinormal) LogDensity(r Record, i int, theta Params) float64 {
	z := make([]float64, len(r.Columns))
	factor := whiten(z, r, i, theta)
	return (float64(len(z))*(math.Log(r.Weight(i))-logTwoPi)-floats.Dot(z, z))/2 - logDiagonal(factor, len(z))
}

func logDiagonal(factor triangle, width int) (sum float64) {
	for j := range width {
		sum += math.Log(factor.row(j)[j])
	}
	return sum
}

func (multinormal) Score(dst []float64, r Record, i int, theta Params) {
	z := make([]float64, len(r.Columns))
	factor, pull := whiten(z, r, i, theta), dst[:len(z)]
	copy(pull, z)
	factor.solveTransposed(pull)
	for j := range z {
		row := triangle(dst[len(z):]).row(j)
		floats.ScaleTo(row, pull[j], z[:j+1])
		row[j] -= 1 / factor.row(j)[j]
	}
	floats.Scale(math.Sqrt(r.Weight(i)), pull)
}

// logOverlap uses the mixture (1-w)Σa + wΣb.
func (multinormal) logOverlap(r Record, a, b Params, w float64) float64 {
	width := len(r.Columns)
	factorA, factorB, mixture := triangle(a[width:]), triangle(b[width:]), newTriangle(width)
	for i := range width {
		for j := range i + 1 {
			mixture.row(i)[j] = (1-w)*floats.Dot(factorA.row(i)[:j+1], factorA.row(j)) + w*floats.Dot(factorB.row(i)[:j+1], factorB.row(j))
		}
	}
	diagonal := slices.Clone(mixture)
	mixture.factor(make([]float64, width))
	for j := range width {
		if pivot := mixture.row(j)[j]; !(pivot*pivot > 1.1e-12*diagonal.row(j)[j] && pivot > 0) {
			return math.Inf(1)
		}
	}
	shift := floats.SubTo(make([]float64, width), a[:width], b[:width])
	mixture.solve(shift)
	return (1-w)*logDiagonal(factorA, width) + w*logDiagonal(factorB, width) - logDiagonal(mixture, width) -
		w*(1-w)*r.meanWeight()*floats.Dot(shift, shift)/2
}

func (multinormal) Simulate(r Record, from, to int, theta Params, rng *rand.Rand) {
	z := make([]float64, len(r.Columns))
	for i := from; i < to; i++ {
		for j, column := range r.Columns {
			z[j] = rng.NormFloat64() / math.Sqrt(r.Weight(i))
			column[i] = theta[j] + floats.Dot(triangle(theta[len(z):]).row(j), z[:j+1])
		}
	}
}

type multinormalTally struct {
	record                    Record
	count, weight, logWeights float64
	mean, gap, floors         []float64
	scatter                   triangle
}

func (multinormal) NewTally(r Record) Tally {
	width := len(r.Columns)
	t := &multinormalTally{record: r, mean: make([]float64, width), gap: make([]float64, width), scatter: newTriangle(width)}
	for _, column := range r.Columns {
		t.floors = append(t.floors, varianceFloor(column))
	}
	return t
}

func (t *multinormalTally) Add(i int) {
	weight := t.record.Weight(i)
	t.count++
	t.weight += weight
	t.logWeights += xLogY(1, weight)
	for j, column := range t.record.Columns {
		t.gap[j] = column[i] - t.mean[j]
		t.mean[j] += t.gap[j] * (weight / t.weight)
	}
	t.scatter.addOuter(weight*(1-weight/t.weight), t.gap, t.gap)
}

func (t *multinormalTally) Fit(theta Params) float64 {
	width := copy(theta, t.mean)
	factor := triangle(floats.ScaleTo(theta[width:], 1/t.count, t.scatter))
	factor.factor(t.floors)
	return float64(width)*(t.logWeights-t.count*(1+logTwoPi))/2 - t.count*logDiagonal(factor, width)
}

// splitter takes the scatter between the sides out of the whole record's.
func (f multinormal) splitter(r Record) func(tau int, left, right Params) float64 {
	whole, before := tallyOf(f, r, 0, r.Len()).(*multinormalTally), f.NewTally(r).(*multinormalTally)
	pooled, width := *whole, len(r.Columns)
	pooled.mean, pooled.scatter = before.mean, newTriangle(width)
	return func(tau int, left, right Params) float64 {
		for i := int(before.count); i < tau; i++ {
			before.Add(i)
		}
		gap, odds := floats.SubTo(pooled.gap, whole.mean, before.mean), before.weight/(whole.weight-before.weight)
		copy(pooled.scatter, whole.scatter)
		pooled.scatter.addOuter(-whole.weight*odds, gap, gap)
		logLikelihood := pooled.Fit(left)
		copy(right, left)
		floats.AddScaledTo(right[:width], whole.mean, odds, gap)
		return logLikelihood
	}
}
