package homogeneity

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

func residualSquares(t *testing.T, y []float64, columns ...[]float64) float64 {
	x := mat.NewDense(len(y), len(columns), nil)
	for j, column := range columns {
		x.SetCol(j, column)
	}
	var beta, fitted mat.VecDense
	if err := beta.SolveVec(x, mat.NewVecDense(len(y), y)); err != nil {
		t.Fatal(err)
	}
	fitted.MulVec(x, &beta)
	return math.Pow(floats.Distance(fitted.RawVector().Data, y, 2), 2)
}

// literalShares refits the regression for each candidate, as in the paper's examples.
func literalShares(t *testing.T, l Linear) (shares []float64, candidates []int) {
	n := len(l.Values)
	base := append([][]float64{slices.Repeat([]float64{1}, n)}, l.Regressors...)
	edge := map[Alternative]int{Shift: len(base), Bend: 2}[l.Alternative]
	for j := max(edge, 1); j <= n-edge; j++ {
		columns := slices.Clone(base)
		switch l.Alternative {
		case Shift:
			for _, column := range base {
				columns = append(columns, slices.Concat(make([]float64, j), column[j:]))
			}
		case Bend:
			columns = append(columns, drawn(n, func(i int) float64 { return max(l.Times[i]-l.Times[j-1], 0) }))
		case Outlier:
			columns = append(columns, slices.Insert(make([]float64, n-1), j-1, 1))
		}
		shares = append(shares, 1-residualSquares(t, l.Values, columns...)/residualSquares(t, l.Values, base...))
		candidates = append(candidates, j)
	}
	return shares, candidates
}

func TestLinearTestsMatchTheirLiteralTwins(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for run := range 60 {
		n := 12 + rng.IntN(20)
		times := floats.CumSum(make([]float64, n), drawn(n, func(int) float64 { return 0.1 + rng.ExpFloat64() }))
		l := Linear{Values: normalDraws(rng, n), Times: times, Alternative: Alternative(run % 3)}
		l.Regressors = [][]float64{times, normalDraws(rng, n)}[:rng.IntN(3)]
		if l.Alternative == Bend && len(l.Regressors) == 0 {
			l.Regressors = [][]float64{times}
		}
		shares, candidates := literalShares(t, l)
		m := float64(n - 1 - len(l.Regressors))
		weights := drawn(len(shares), func(j int) float64 { return math.Pow(1-shares[j], -m/2) })
		at := drawn(len(shares), func(j int) float64 { return times[candidates[j]-1] })
		mean := stat.Mean(at, weights)
		nearest := floats.MinIdx(drawn(len(at), func(j int) float64 { return math.Abs(at[j] - mean) }))
		quadratic := stat.Mean(drawn(len(at), func(j int) float64 {
			miss := (at[j] - at[nearest]) / 7
			return weights[j] * (1 - miss*miss)
		}), nil)

		name := fmt.Sprint("run ", run)
		worsley, bayes := l.Worsley(Plan{}), l.Bayes(7, Plan{})
		requireNear(t, name+" Worsley", worsley.Statistic, -m*math.Log(1-slices.Max(shares)), 1e-7)
		requireNear(t, name+" Q1", bayes.Statistic, math.Log(stat.Mean(weights, nil)), 1e-7)
		requireNear(t, name+" Q2", l.BayesQuadratic(7, Plan{}).Statistic, math.Copysign(math.Log1p(math.Abs(quadratic)), quadratic), 1e-7)
		before := 0
		if l.Alternative == Outlier {
			before = 1
		}
		if worsley.Tau != candidates[floats.MaxIdx(shares)]-before || bayes.Tau != candidates[nearest]-before {
			t.Errorf("%s: Worsley's tau is %d and Bayes' %d", name, worsley.Tau, bayes.Tau)
		}
	}
}

func TestSlopeTestIsTheRegressionT(t *testing.T) {
	y, x := normalDraws(rand.New(rand.NewPCG(3, 4)), 40), evenTimes(40)
	_, slope := stat.LinearRegression(x, y, nil, false)
	root := math.Sqrt(39 * stat.Variance(x, nil))
	sd := math.Sqrt(residualSquares(t, y, slices.Repeat([]float64{1}, 40), x) / 38)
	l := Linear{Values: y, Times: x}
	requireNear(t, "t", l.FarleyHinich(0).Statistic, math.Abs(root*slope/sd), 1e-9)
	requireNear(t, "z", l.FarleyHinich(2).Statistic, math.Abs(root*slope/2), 1e-9)
}

func TestBayesWeightsDoNotOverflow(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	y := drawn(5000, func(i int) float64 { return rng.NormFloat64() + 100*float64(i/3000) })
	r := Linear{Values: y, Times: evenTimes(5000)}.Bayes(5, Plan{SmallSample: true})
	if r.Tau != 3000 || r.P != 0 || r.PlacedP != 0 || !(r.Statistic > 1e4 && r.Statistic < 1e5) {
		t.Errorf("tau %d, statistic %g, p %g and %g", r.Tau, r.Statistic, r.P, r.PlacedP)
	}
}

func TestBendIsPlacedInALongRecord(t *testing.T) {
	const n = 200_000
	times := evenTimes(n)
	y := drawn(n, func(i int) float64 { return 1e6 + times[i] + max(0, 50-times[i]) })
	if r := (Linear{Values: y, Times: times, Regressors: [][]float64{times}, Alternative: Bend}).Worsley(Plan{}); r.Tau != 50 {
		t.Errorf("tau = %d, want 50", r.Tau)
	}
}

func TestLinearFormulasErrOnTheSafeSide(t *testing.T) {
	times := evenTimes(60)
	for name, l := range map[string]Linear{
		"mean":       {},
		"regression": {Regressors: [][]float64{times}},
		"bend":       {Regressors: [][]float64{times}, Alternative: Bend},
		"outlier":    {Alternative: Outlier},
	} {
		l.Times = times
		for test, run := range map[string]func() Result{
			"Worsley":       func() Result { return l.Worsley(Plan{}) },
			"Bayes":         func() Result { return l.Bayes(5, Plan{}) },
			"Farley-Hinich": func() Result { return l.FarleyHinich(0) },
		} {
			rng := rand.New(rand.NewPCG(7, 8))
			size := rejectionRate(3000, 0.02, func() float64 { l.Values = normalDraws(rng, 60); return run().P })
			if applies := name != "outlier" || test != "Farley-Hinich"; applies && (size > 0.029 || size < 0.001) {
				t.Errorf("%s, %s: size %g at level 0.02", name, test, size)
			}
		}
	}
}

func TestSimulatedLinearLawsHoldTheirLevel(t *testing.T) {
	times, plan := evenTimes(16), Plan{SmallSample: true}
	l := Linear{Times: times, Regressors: [][]float64{times}, Alternative: Bend}
	for name, run := range map[string]func() Result{
		"Worsley": func() Result { return l.Worsley(plan) },
		"Q1":      func() Result { return l.Bayes(2, plan) },
		"Q2":      func() Result { return l.BayesQuadratic(4, plan) },
	} {
		rng := rand.New(rand.NewPCG(9, 10))
		size := rejectionRate(400, 0.2, func() float64 { l.Values = normalDraws(rng, 16); return run().P })
		requireNear(t, "size of "+name, size, 0.2, 0.06)
	}
}
