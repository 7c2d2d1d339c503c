package model

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestLogRisingAgreesWithALogForEachCount(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for _, samples := range []int{1, 7, 100, 20_000} {
		for _, a := range []float64{leastShape, 0.3, 4, 1e3, 1e15} {
			var h histogram
			var want float64
			for range samples {
				count := r.IntN(50)
				h.add(float64(count))
				for j := range count {
					want += math.Log(a + float64(j))
				}
			}
			if got := h.logRising(a); !(math.Abs(got-want) <= 1e-10*(1+math.Abs(want))) {
				t.Errorf("%d counts at a = %g give %.15g, want %.15g", samples, a, got, want)
			}
		}
	}
}

// A profile starts each fit from the one before, and FitSplit starts afresh.
func TestGammaPoissonProfileDoesNotDependOnItsStarts(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, f := range []gammaPoisson{{}, {sharedA: true}, {sharedB: true}} {
		for range 60 {
			r, a, mean := Record{Values: make([]float64, 60)}, math.Exp(8*rng.Float64()-2), math.Exp(6*rng.Float64()-2)
			gammaPoisson{}.Simulate(r, 0, 30, Params{a, a / mean}, rng)
			gammaPoisson{}.Simulate(r, 30, 60, Params{a, a / mean / 2}, rng)
			for i, got := range Profile(f, r, 2, 58) {
				if want := FitSplit(f, r, 2+i).LogLikelihood; !(math.Abs(got-want) < 1e-6) {
					t.Fatalf("%+v of %v at %d: %.9f, want %.9f", f, r.Values, 2+i, got, want)
				}
			}
		}
	}
}
