package multi

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// literalSquares are those that generalised least squares leaves, by the covariance matrix itself.
func literalSquares(values []float64, regressors [][]float64, covariance *mat.SymDense) float64 {
	n := len(values)
	design := mat.NewDense(len(regressors), n, slices.Concat(regressors...)).T()
	var factor mat.Cholesky
	var lower mat.TriDense
	factor.Factorize(covariance)
	factor.LTo(&lower)
	var x, y, coefficients, fitted mat.Dense
	_ = x.Solve(&lower, design)
	_ = y.Solve(&lower, mat.NewDense(n, 1, values))
	_ = coefficients.Solve(&x, &y)
	fitted.Mul(&x, &coefficients)
	return math.Pow(floats.Distance(fitted.RawMatrix().Data, y.RawMatrix().Data, 2), 2)
}

func TestRowsDevianceIsThatOfGeneralisedLeastSquares(t *testing.T) {
	const n = 50
	rng := rand.New(rand.NewPCG(1, 2))
	column := func(value func(i int) float64) []float64 {
		values := make([]float64, n)
		for i := range values {
			values[i] = value(i)
		}
		return values
	}
	var workspace Workspace
	for model := range noiseModels {
		tau, ones := 5+rng.IntN(n-10), slices.Repeat([]float64{1}, n)
		x, weights := column(func(i int) float64 { return float64(i) + rng.Float64() }), column(func(int) float64 { return 0.1 + rng.Float64() })
		y := column(func(i int) float64 { return x[i] + rng.NormFloat64() + 3*float64(min(i/tau, 1)) })
		rows := Rows{Columns: [][]float64{y}, Regressors: [][]float64{x}, Bend: model%3 == 0, Independent: true}
		if model%2 == 0 {
			rows.Weights = weights
		} else {
			weights = ones
		}
		correlation, share := noiseModel(model)
		covariance := mat.NewSymDense(n, nil)
		for i := range n {
			for j := range i {
				covariance.SetSym(i, j, share*math.Pow(correlation, float64(i-j)))
			}
			covariance.SetSym(i, i, share+(1-share)*floats.Sum(weights)/n/weights[i])
		}
		after := func(value func(i int) float64) []float64 {
			return column(func(i int) float64 { return float64(min(i/tau, 1)) * value(i) })
		}
		changed := [][]float64{ones, x, after(func(i int) float64 { return x[i] - x[tau-1] })}
		if !rows.Bend {
			changed = append(changed, after(func(int) float64 { return 1 }))
		}
		scan := workspace.fit(rows, &noiseHistory{})
		scan.filter(&scan.columns[0], model)
		want := scan.freedom() * math.Log(literalSquares(y, changed[:2], covariance)/literalSquares(y, changed, covariance))
		if got := scan.deviance(&scan.columns[0], tau); math.Abs(got-want) > 0.002*(1+want) {
			t.Errorf("model %d: deviance %g, want %g", model, got, want)
		}
	}
}

func TestChernoffExponentOfRareOnes(t *testing.T) {
	// Of 20 draws with a chance of 5%, 8 are ones.
	const n, drawn, ones, chance = 400, 20, 8, 0.05
	values, weights := slices.Repeat([]float64{-chance}, n), make([]float64, n)
	for i := range int(n * chance) {
		values[drawn-ones+i]++
	}
	for i := range drawn {
		weights[i] = 0.01
	}
	want := ones*math.Log(ones/(drawn*chance)) + (drawn-ones)*math.Log((drawn-ones)/(drawn*(1-chance)))
	if got := chernoffExponent(weights, values); got > want+1e-9 || got < want-0.1 {
		t.Errorf("exponent %g, want %g", got, want)
	}
}
