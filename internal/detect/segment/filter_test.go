package segment

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// literalCovariance builds the covariance of the values from the shocks that make them up.
func literalCovariance(m *model) *mat.SymDense {
	n := len(m.y)
	cov := mat.NewSymDense(n, nil)
	shock := func(variance float64, from int, effect func(t int) float64) {
		v := mat.NewVecDense(n, nil)
		for t := from; t < n; t++ {
			v.SetVec(t, effect(t))
		}
		cov.SymRankOne(cov, variance, v)
	}
	one := func(int) float64 { return 1 }
	shock(diffuseVariance, 0, one)
	for from := range n {
		cov.SetSym(from, from, cov.At(from, from)+m.weight[from]*m.noise.white)
		for missed := range int(m.gapAt(from)) {
			variance := m.weight[from] * m.noise.shock
			if from == 0 && m.noise.phi == 1 {
				continue
			} else if from == 0 {
				variance /= 1 - m.noise.phi*m.noise.phi
			}
			shock(variance, from, func(t int) float64 { return math.Pow(m.noise.phi, m.x[t]-m.x[from]+float64(missed)) })
		}
		if from > 0 {
			shock(m.weight[from]*m.noise.bend*m.gapAt(from), from, func(t int) float64 { return m.x[t] - m.x[from-1] })
		}
	}
	for _, cut := range m.cuts {
		shock(diffuseVariance, cut.at, one)
	}
	return cov
}

func TestFilterMatchesGeneralisedLeastSquares(t *testing.T) {
	const n = 30
	rng := rand.New(rand.NewPCG(1, 2))
	near := func(what string, got, want float64) {
		t.Helper()
		if !(math.Abs(got-want) <= 1e-5*(1+math.Abs(want))) {
			t.Fatalf("%s is %g, want %g", what, got, want)
		}
	}
	for trial := range 25 {
		s, position := &series{}, 0.0
		for range n {
			position += float64(1 + rng.IntN(5)/4*rng.IntN(4))
			s.x, s.y, s.weight = append(s.x, position), append(s.y, rng.NormFloat64()), append(s.weight, 0.5+rng.Float64())
		}
		m := newModel(s, &rules{})
		m.noise = newNoise(Memory(trial)%families, noiseShape{rng.NormFloat64(), rng.NormFloat64()})
		m.cuts, m.variance = []cut{{at: 5 + rng.IntN(20), kind: Step}}, 1

		var root mat.Cholesky
		if !root.Factorize(literalCovariance(m)) {
			t.Fatal("the covariance is singular")
		}
		inner := func(a, b *mat.VecDense) float64 {
			var solved mat.VecDense
			if err := root.SolveVecTo(&solved, b); err != nil {
				t.Fatal(err)
			}
			return mat.Dot(a, &solved)
		}
		y := mat.NewVecDense(n, nil)
		for i := range n {
			y.SetVec(i, s.y[i]-s.y[0])
		}
		cost, shocks := m.scoreStretch(m.start(), n, m.cuts)
		near("cost", cost, inner(y, y)+root.LogDet())
		for at := 1; at < n; at++ {
			step, kink := mat.NewVecDense(n, nil), mat.NewVecDense(n, nil)
			for i := at; i < n; i++ {
				step.SetVec(i, 1)
				kink.SetVec(i, s.x[i]-s.x[at-1])
			}
			near("step score", shocks[at].step, inner(step, y))
			near("kink score", shocks[at].kink, inner(kink, y))
			near("step information", shocks[at].stepInfo, inner(step, step))
			near("cross information", shocks[at].crossInfo, inner(step, kink))
			near("kink information", shocks[at].kinkInfo, inner(kink, kink))
		}
	}
}
