package model

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cpmon/cpmon/internal/records"
)

// The thesis puts the change at 1947 (tau 97), and its Table 8.1 holds the fits
// there. The likelihood is far higher at 1891, at the Poisson limit.
func TestGammaPoissonOnCoal(t *testing.T) {
	_, disasters := records.Coal()
	r := Record{Values: disasters}
	for name, printed := range map[string][2]float64{
		"gamma-poisson-b": {1.93, 0.27}, "gamma-poisson-a": {1.92, 0.32}, "gamma-poisson": {1.93, 0.27},
	} {
		f := must(t, name)
		profile := Profile(f, r, 11, 101)
		if tau := 11 + slices.Index(profile, slices.Max(profile)); tau != 41 {
			t.Errorf("%s: tau = %d, want 41", name, tau)
		}
		near(t, name+" at 1891", profile[41-11], -168.5, 0.3)
		near(t, name+" at 1947", profile[97-11], -185, 0.7)
		before, after := Levels(f, r, 97, FitSplit(f, r, 97))
		near(t, name+" before 1947", before, printed[0], 0.006)
		near(t, name+" after 1947", after, printed[1], 0.006)
	}
	// The printed a and b are 2% from ours, on a ridge where the likelihood is all but flat.
	for name, printed := range map[string][2]Params{
		"gamma-poisson-b": {{2.02, 3.89}, {14.58, 3.89}}, "gamma-poisson-a": {{4.39, 2.29}, {0.74, 2.29}},
	} {
		f := must(t, name)
		near(t, name+" over the printed fit", FitSplit(f, r, 97).LogLikelihood-splitLogLikelihood(f, r, 97, printed[0], printed[1]), 0.002, 0.002)
	}
}

func TestAICPicksTheGeneratingModel(t *testing.T) {
	for _, rivals := range [][]string{
		{"multinomial", "dirichlet-multinomial"},
		{"poisson", "gamma-poisson"},
		{"normal", "ar1", "regression", "gamma"},
	} {
		for _, truth := range rivals {
			var right int
			for seed := range uint64(10) {
				f, rng := must(t, truth), rand.New(rand.NewPCG(seed, 3))
				r := layout(f, 200, rng)
				r.Weights = nil
				SimulateSplit(f, r, 120, Split{Left: examples[truth][0], Right: examples[truth][1]}, rng)
				choices, err := Choose(rivals, Options{}, r, 20)
				if err != nil {
					t.Fatal(err)
				}
				if choices[0].Name == truth {
					right++
				}
			}
			if right < 6 {
				t.Errorf("%s was picked %d times in 10", truth, right)
			}
		}
	}
}

func TestParameterCountsAreCunens(t *testing.T) {
	for name, want := range map[string][2]int{
		"multinomial": {10, 19}, "dirichlet-multinomial": {10, 21}, "multinormal-mean-cov": {9, 109}, "multinormal": {9, 64},
		"ar1": {0, 5}, "ar1-broken-trend": {0, 7}, "ar1-connected-trend": {0, 6},
	} {
		r := Record{Values: make([]float64, 30)}
		if want[0] > 0 {
			r = Record{Columns: slices.Repeat([][]float64{r.Values}, want[0])}
		}
		if choices, err := Choose([]string{name}, Options{}, r, 1); err != nil || choices[0].Dim != want[1] {
			t.Errorf("%s: got %v, %v; want %d parameters", name, choices, err, want[1])
		}
	}
}

func TestAwkwardRecordsGiveFiniteFits(t *testing.T) {
	for kind, value := range map[string]func(i int) float64{
		"zeros":                 func(int) float64 { return 0 },
		"a constant":            func(int) float64 { return 1 },
		"a constant that moves": func(i int) float64 { return float64(1 + i/20) },
		"zeros and then counts": func(i int) float64 { return float64(i / 20 * (i % 7)) },
		"a glitch":              func(i int) float64 { return float64(1 + i%3 + 1e15*(1-min(1, (i-9)*(i-9)))) },
		"a large offset":        func(i int) float64 { return float64(1e9 + i*i%7 + i/20*5) },
		"a tiny unit":           func(i int) float64 { return 1e-9 * float64(1+i*i%7+i/20*5) },
	} {
		for _, name := range Names() {
			f, r := must(t, name), Record{Values: make([]float64, 40)}
			for i := range r.Values {
				r.Values[i] = value(i)
			}
			r.Covariates = [][]float64{make([]float64, 40)}
			if f.Shape(r).Group {
				r = Record{Columns: [][]float64{r.Values, slices.Clone(r.Values)}}
			}
			if Check(f, r) != nil {
				continue
			}
			simulated := r.Clone()
			split := FitSplit(f, r, 20)
			SimulateSplit(f, simulated, 15, split, rand.New(rand.NewPCG(1, 1)))
			for _, number := range slices.Concat(split.Left, split.Right, Profile(f, r, 5, 35), Profile(f, simulated, 5, 35)) {
				if math.IsNaN(number) || math.IsInf(number, 0) {
					t.Errorf("%s on %s: %v", name, kind, split)
					break
				}
			}
		}
	}
}
