package confidence

import (
	"errors"
	"fmt"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/cpmon/cpmon/internal/model"
	"github.com/cpmon/cpmon/internal/records"
)

const referenceReplicates = 20000

func matchReference(t *testing.T, curve Curve, file string) {
	t.Helper()
	for _, row := range strings.Fields(string(must[[]byte](t)(os.ReadFile(file))))[1:] {
		var tau int
		var cc float64
		must[int](t)(fmt.Sscanf(row, "%d,%f", &tau, &cc))
		standardError := math.Sqrt(2 * cc * (1 - cc) / referenceReplicates)
		near(t, fmt.Sprint("cc at ", tau), curve.At(tau), cc, 4*standardError+3e-4)
	}
}

func TestAEDBPMatchesTheNileReference(t *testing.T) {
	_, flow := records.Nile()
	curve := must[Curve](t)(AEDBP(flow, Options{Replicates: referenceReplicates}))
	if curve.Best != 28 {
		t.Errorf("best = %d, want 28", curve.Best)
	}
	matchReference(t, curve, "testdata/nile-aed-bp.csv")
}

func TestMethodBMatchesTheCoalReference(t *testing.T) {
	_, disasters := records.Coal()
	curve := must[Curve](t)(MethodB(family(t, "poisson"), model.Record{Values: disasters}, Options{Replicates: referenceReplicates}))
	if curve.Best != 41 {
		t.Errorf("best = %d, want 41", curve.Best)
	}
	matchReference(t, curve, "testdata/coal-method-b-poisson.csv")
}

// The twin drops no candidate and looks at every split, so this holds hulls, bounds and dropping to it exactly.
func TestFastAEDBPEqualsTheLiteralOneOnTheSameDraws(t *testing.T) {
	for seed := range 60 {
		rng := newRand(seed)
		n, step := 8+rng.IntN(90+seed%2*130), 4*rng.Float64()*rng.Float64()
		tau := 1 + rng.IntN(n-1)
		values := column(n, func(i int) float64 {
			noise := rng.NormFloat64()
			if i >= tau {
				noise += step
			}
			return [...]float64{noise, math.Round(noise / 2), math.Exp(2 * noise)}[seed%3]
		})
		o := Options{Replicates: 40, Seed: uint64(seed), TrimLeft: rng.IntN(4), TrimRight: rng.IntN(4)}
		problem := must[*convexProblem](t)(aedProblem(values, o))
		draws := sharedDraws(problem, o.Seed, false)
		want := literalCurve(aedProfile(values, problem.span, nil), problem.span, o.Replicates, func(tau, replicate int) []float64 {
			return aedProfile(draws(tau, replicate), problem.span, nil)
		})
		if got := must[Curve](t)(AEDBP(values, o)); !reflect.DeepEqual(got, want) {
			t.Fatalf("seed %d:\n got %v\nwant %v", seed, got, want)
		}
	}
}

func TestFastMethodBEqualsTheLiteralOneOnTheSameDraws(t *testing.T) {
	for seed := range 64 {
		rng, name := newRand(seed), []string{"normal", "normal-known-sd", "poisson", "binomial"}[seed%4]
		f, r := family(t, name), blank(12+rng.IntN(60+seed%3*50))
		if seed%8 >= 4 {
			r.Trials = column(r.Len(), func(int) float64 { return float64(rng.IntN(9)) })
			if f.Shape(r).Weighted {
				r.Weights = column(r.Len(), func(int) float64 { return 0.2 + 3*rng.Float64() })
			}
		}
		changed(f, r, 1+rng.IntN(r.Len()-1), model.Params{rng.Float64() / 2, 0.4}, model.Params{rng.Float64(), 0.4}, rng)
		o := Options{Replicates: 30, Seed: uint64(seed), TrimLeft: rng.IntN(4), TrimRight: rng.IntN(4)}
		observed := must[observation](t)(observeModel(f, r, o))
		sums, _ := model.AsSums(f)
		draws := sharedDraws(sumsProblem(f, r, sums, model.FitSplit(f, r, observed.best), observed), o.Seed, true)
		want := literalCurve(model.Profile(f, r, observed.first, observed.last), observed.span, o.Replicates, func(tau, replicate int) []float64 {
			simulated := r
			simulated.Values = draws(tau, replicate)
			return model.Profile(f, simulated, observed.first, observed.last)
		})
		if got := must[Curve](t)(MethodB(f, r, o)); !reflect.DeepEqual(got, want) {
			t.Fatalf("%s, seed %d:\n got %v\nwant %v", name, seed, got, want)
		}
	}
}

func TestFastCurvesMatchTheLiteralRecipesOwnDraws(t *testing.T) {
	const replicates = 2000
	f, rng := family(t, "normal"), newRand(3)
	r := blank(40)
	r.Weights = column(40, func(int) float64 { return 0.5 + rng.Float64() })
	changed(f, r, 15, model.Params{1e9, 3}, model.Params{1e9 - 3, 3}, rng)
	o := Options{Replicates: 10 * replicates}
	near(t, "Method B's gap", largestGap(must[Curve](t)(MethodB(f, r, o)), literalMethodB(f, r, replicates, rng)), 0, 0.035)
	near(t, "AED-BP's gap", largestGap(must[Curve](t)(AEDBP(r.Values, o)), literalAEDBP(r.Values, replicates, rng)), 0, 0.035)
}

func TestCurvesDoNotDependOnWorkers(t *testing.T) {
	_, flow := records.Nile()
	for name, compute := range map[string]func(Options) (Curve, error){
		"hulls":   func(o Options) (Curve, error) { return AEDBP(flow, o) },
		"default": func(o Options) (Curve, error) { return Robust(stepped(100, 50, 0.3, 1), Mean, o) },
		"anchors": func(o Options) (Curve, error) {
			return MethodB(family(t, "normal-mean-sd"), model.Record{Values: flow}, o)
		},
	} {
		var done, total int
		want := must[Curve](t)(compute(Options{Replicates: 333, Seed: 5}))
		got := must[Curve](t)(compute(Options{Replicates: 333, Seed: 5, Workers: 7, Progress: func(d, n int) { done, total = d, n }}))
		if !reflect.DeepEqual(got, want) || done != 333 || total != 333 {
			t.Errorf("%s: progress %d of %d, and\n got %v\nwant %v", name, done, total, got, want)
		}
		if reflect.DeepEqual(must[Curve](t)(compute(Options{Replicates: 333, Seed: 6})), want) {
			t.Errorf("%s ignores the seed", name)
		}
	}
}

func TestUnusableRecordsGetErrors(t *testing.T) {
	if _, err := AEDBP([]float64{1}, Options{}); !errors.Is(err, ErrTooShort) {
		t.Errorf("one sample: %v", err)
	}
	if _, err := Robust([]float64{1, 2, 3, 4}, Mean, Options{TrimLeft: 3, TrimRight: 2}); !errors.Is(err, ErrTooShort) {
		t.Errorf("trims that overlap: %v", err)
	}
	if _, err := Robust([]float64{1, 2, math.NaN(), 4}, Mean, Options{}); err == nil || !strings.Contains(err.Error(), "sample 3") {
		t.Errorf("NaN: %v", err)
	}
	if _, err := MethodB(family(t, "poisson"), model.Record{Values: []float64{1, -2, 3}}, Options{}); err == nil || !strings.Contains(err.Error(), "sample 2") {
		t.Errorf("negative count: %v", err)
	}
}
