package homogeneity

// The score bridge of Hjort and Koning, as in Cunen et al., section 4.1:
//
//	M(k/n) = n^(−1/2) Ĵ^(−1/2) Σᵢ≤ₖ u(yᵢ, θ̂)
//
// With no change its components tend to independent Brownian bridges. Only the
// parameters that the family lets change are watched.

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cpmon/cpmon/internal/model"
)

// ScoreBridge takes the largest |M| of any component, or the sum of their
// Cramér-von Mises statistics.
func ScoreBridge(f model.Family, record model.Record, plan Plan) Result {
	if record.Len() <= f.Shape(record).MinSide {
		return untestable()
	}
	sizes, bridges := model.Sizes(f, record), Scores(f, record)
	for _, bridge := range bridges {
		floats.Scale(1/math.Sqrt(sizes[record.Len()]), floats.CumSum(bridge, bridge))
	}
	return bridgeResult(bridges, sizes, plan)
}

// bridgeResult applies a functional to bridges whose time is the share of the
// total size that has passed.
func bridgeResult(bridges [][]float64, sizes []float64, plan Plan) Result {
	n, count := len(sizes)-1, max(len(bridges), 1)
	r := Result{Process: make([]float64, n), edge: edgeOf(n, plan.Trim, 1)}
	r.peakTail = func(z float64) float64 { return BridgeMaximumP(z, count) }
	integral := 0.0
	for _, bridge := range bridges {
		for i := r.edge - 1; i < n-r.edge; i++ {
			value := bounded(bridge[i])
			integral += value * value * (sizes[i+1] - sizes[i]) / sizes[n]
			if math.Abs(value) > math.Abs(r.Process[i]) {
				r.Process[i] = value
			}
		}
	}
	r.Tau, r.Statistic = peak(r.Process)
	r.P = r.peakTail(r.Statistic)
	if plan.Functional != Maximum {
		r.Statistic = bounded(integral)
		r.P = cramerVonMisesTail(r.Statistic, count)
	}
	return r
}

// Scores returns Ĵ^(−1/2) u(yᵢ, θ̂) for the parameters that may change, a column
// for each. Directions in which the record holds no information are left out.
func Scores(f model.Family, record model.Record) [][]float64 {
	n, shape, sizes := record.Len(), f.Shape(record), model.Sizes(f, record)
	theta, _ := model.Fit(f, record)
	whitener := inverseRoot(model.Information(f, record, theta), shape.Changing)
	columns := make([][]float64, len(whitener))
	for j := range columns {
		columns[j] = make([]float64, n)
	}
	score := make([]float64, shape.Dim)
	for i := range n {
		f.Score(score, record, i, theta)
		for j, row := range whitener {
			columns[j][i] = bounded(floats.Dot(row, score[:shape.Changing]))
		}
	}
	// Scores sum to 0 already, unless the fit lies at the edge of the parameter space.
	for _, column := range columns {
		drift := bounded(floats.Sum(column) / sizes[n])
		for i := range column {
			column[i] -= drift * (sizes[i+1] - sizes[i])
		}
	}
	return columns
}

// inverseRoot returns the rows of a matrix W with W J W′ = I, for the leading
// block of J. It works on correlations, so that the parameters' units do not matter.
func inverseRoot(information *mat.SymDense, size int) [][]float64 {
	scale := make([]float64, size)
	for j := range scale {
		if s := 1 / math.Sqrt(information.At(j, j)); s < math.Inf(1) {
			scale[j] = s
		}
	}
	correlation := mat.NewSymDense(size, nil)
	for j := range size {
		for k := range j + 1 {
			correlation.SetSym(j, k, bounded(information.At(j, k)*scale[j]*scale[k]))
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(correlation, true) {
		return nil
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	var rows [][]float64
	for j, value := range eigen.Values(nil) {
		if value > 1e-10 {
			row := mat.Col(nil, j, &vectors)
			floats.Mul(row, scale)
			floats.Scale(1/math.Sqrt(value), row)
			rows = append(rows, row)
		}
	}
	if len(rows) < size {
		return rows
	}
	// Turned back, this is the symmetric root, whose rows stay nearest to the parameters.
	symmetric := make([][]float64, size)
	for j := range symmetric {
		symmetric[j] = make([]float64, size)
		for k, row := range rows {
			floats.AddScaled(symmetric[j], vectors.At(j, k), row)
		}
	}
	return symmetric
}
