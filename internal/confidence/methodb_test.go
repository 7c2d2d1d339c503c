package confidence

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cpmon/cpmon/internal/model"
	"github.com/cpmon/cpmon/internal/records"
)

func TestAnchoredCurvesMatchTheLiteralRecipe(t *testing.T) {
	for name, truth := range map[string][2]model.Params{
		"normal-mean-sd": {{0, 1}, {0.8, 1.3}},
		"lognormal":      {{0.6, 0.5}, {1, 0.3}},
	} {
		f, rng := family(t, name), newRand(1)
		r := changed(f, blank(44), 18, truth[0], truth[1], rng)
		fast := must[Curve](t)(MethodB(f, r, Options{Replicates: 4000}))
		// The literal curve's own standard error is up to 0.013.
		near(t, name+"'s gap", largestGap(fast, literalMethodB(f, r, 1500, rng)), 0, 0.045)
	}
}

func TestCostlyFamiliesMatchTheLiteralRecipe(t *testing.T) {
	for name, truth := range map[string][2]model.Params{
		"gamma":         {{4, 0.5}, {9, 1.0 / 3}},
		"frechet":       {{1.55, 0.62}, {2.3, 0.62}},
		"gamma-poisson": {{2, 1}, {4.5, 1}},
		"multinormal":   {{0, 0, 1, 0.5, 1}, {1, 0, 1, 0.5, 1}},
	} {
		f, rng, r := family(t, name), newRand(1), blank(26)
		if name == "multinormal" {
			r = model.Record{Columns: [][]float64{r.Values, slices.Clone(r.Values)}}
		}
		changed(f, r, 12, truth[0], truth[1], rng)
		fast := must[Curve](t)(MethodB(f, r, Options{Replicates: 1500}))
		// The difference has a standard error of up to 0.023.
		near(t, name+"'s gap", largestGap(fast, literalMethodB(f, r, 700, rng)), 0, 0.07)
	}
}

func TestUnevenSamplesAreSimulatedAtEachCandidate(t *testing.T) {
	f, rng, r := family(t, "normal-mean-sd"), newRand(2), blank(36)
	r.Weights = column(36, func(i int) float64 { return math.Pow(4, float64(i%3-1)) })
	changed(f, r, 18, model.Params{0, 1}, model.Params{1, 1}, rng)
	fast := must[Curve](t)(MethodB(f, r, Options{Replicates: 1500}))
	near(t, "gap", largestGap(fast, literalMethodB(f, r, 1500, rng)), 0, 0.05)
}

func TestCombinedSourcesGiveSlimmerSets(t *testing.T) {
	var sizes [3]int
	for seed := range 10 {
		f, o := family(t, "normal"), Options{Replicates: 100}
		both := model.Record{Columns: [][]float64{stepped(100, 60, 1, seed), stepped(100, 60, -1, 10+seed)}}
		for i, values := range both.Columns {
			sizes[i] += must[Curve](t)(MethodB(f, model.Record{Values: values}, o)).Set(0.95).Size
		}
		sizes[2] += must[Curve](t)(MethodB(model.Combined(f), both, o)).Set(0.95).Size
	}
	if float64(sizes[2]) > 0.7*float64(min(sizes[0], sizes[1])) {
		t.Errorf("total sizes of each source and of both: %v", sizes)
	}
}

func TestPosteriorIsExactForANormalMean(t *testing.T) {
	f := family(t, "normal-known-sd")
	r := changed(f, blank(12), 5, model.Params{0}, model.Params{1.5}, newRand(1))
	// With a flat prior, a side's marginal likelihood is its likelihood summed over the mean.
	marginal := func(from, to int) (sum float64) {
		for mean := -10.0; mean < 10; mean += 0.01 {
			var logLikelihood float64
			for i := from; i < to; i++ {
				logLikelihood += f.LogDensity(r, i, model.Params{mean})
			}
			sum += math.Exp(logLikelihood)
		}
		return sum
	}
	want := column(11, func(i int) float64 { return marginal(0, i+1) * marginal(i+1, 12) })
	floats.Scale(1/floats.Sum(want), want)
	posterior := must[Distribution](t)(Posterior(f, r, Options{TrimLeft: 1, TrimRight: 1}))
	if posterior.First != 1 || !floats.EqualApprox(posterior.Probabilities, want, 1e-9) {
		t.Errorf("got %v, want %v", posterior, want)
	}
	curve, sorted := posterior.Curve(), slices.Sorted(slices.Values(want))
	near(t, "cc of the mode", curve.At(1+floats.MaxIdx(want)), 0, 0)
	near(t, "cc of the third", curve.At(1+slices.Index(want, sorted[8])), sorted[9]+sorted[10], 1e-9)
}

func TestCoalRatioCurvesAreAlike(t *testing.T) {
	_, disasters := records.Coal()
	f, r := family(t, "poisson"), model.Record{Values: disasters}
	simulated, wilks := must[Size](t)(ModelSize(f, r, Options{Replicates: 2000})), must[Size](t)(WilksSize(f, r, Options{}))
	// The paper's ratio is before over after.
	near(t, "ratio", 1/simulated.Estimate, 3.437, 1e-3)
	for _, level := range []float64{0.5, 0.9, 0.95} {
		low, high := simulated.Interval(level)
		wilksLow, wilksHigh := wilks.Interval(level)
		near(t, "low over Wilks's", low/wilksLow, 1, 0.03)
		near(t, "high over Wilks's", high/wilksHigh, 1, 0.03)
	}
	near(t, "mass of the density", integrate.Trapezoidal(wilks.Values, wilks.Density()), 1, 0.01)
	// Given their total of 191, the 64 later disasters are binomial.
	low, high := wilks.Interval(0.95)
	for _, ratio := range []float64{low, high} {
		later := func(p float64) float64 { return distuv.Binomial{N: 191, P: p}.LogProb(64) }
		near(t, "deviance at an end", 2*(later(64.0/191)-later(71*ratio/(41+71*ratio))), 3.841, 0.01)
	}
}

func TestEitherMeasureCanBeAskedFor(t *testing.T) {
	_, disasters := records.Coal()
	_, flow := records.Nile()
	fall := must[Size](t)(WilksSize(family(t, "poisson"), model.Record{Values: disasters}, Options{Measure: Difference}))
	low, high := fall.Interval(0.95)
	near(t, "difference of rates", fall.Estimate, 0.901-3.098, 1e-3)
	near(t, "its width", high-low, 2*1.96*math.Sqrt(3.098/41+0.901/71), 0.01)
	share := must[Size](t)(WilksSize(family(t, "normal"), model.Record{Values: flow}, Options{Measure: Ratio}))
	near(t, "ratio of flows", share.Estimate, 849.97/1097.75, 1e-4)
}

func TestSizeIntervalsHoldTheirLevel(t *testing.T) {
	for _, c := range []struct {
		name        string
		left, right model.Params
		truth       float64
	}{
		{"normal", model.Params{5, 2}, model.Params{2, 2}, -3},
		{"binomial", model.Params{0.1}, model.Params{0.8}, 0.7},
		{"poisson", model.Params{2}, model.Params{0}, -2},
		{"gamma", model.Params{4, 0.5}, model.Params{16, 0.25}, 2},
	} {
		const records = 80
		var held float64
		for seed := range records {
			f := family(t, c.name)
			size := must[Size](t)(ModelSize(f, changed(f, blank(50), 25, c.left, c.right, newRand(seed)), Options{Replicates: 50, Seed: uint64(seed)}))
			if low, high := size.Interval(0.8); low <= c.truth && c.truth <= high {
				held++
			}
		}
		near(t, c.name+"'s coverage", held/records, 0.8, 0.13)
	}
}

// chiSquared is the paper's first test, for a known variance of 1.
func chiSquared(values []float64) Test {
	return func(from, to int) float64 {
		freedom := float64(to - from - 1)
		return distuv.ChiSquared{K: freedom}.Survival(freedom * stat.Variance(values[from:to], nil))
	}
}

func TestMethodAHoldsItsLevelUnderEachRule(t *testing.T) {
	const records = 1000
	for rule, want := range map[Rule]float64{Weighted: 0.5, Root: 0.5, Bonferroni: 0.75 * 0.75} {
		var held float64
		for seed := range records {
			r := changed(family(t, "normal"), blank(24), 8, model.Params{0, 1}, model.Params{2, 1}, newRand(seed))
			if must[Curve](t)(MethodA(24, chiSquared(r.Values), rule, Options{})).At(8) <= 0.5 {
				held++
			}
		}
		near(t, "coverage", held/records, want, 0.04)
	}
}

func twoChanges(seed int) []float64 {
	rng := newRand(seed)
	return column(45, func(i int) float64 { return []float64{0, 2, -0.5}[i/15] + rng.NormFloat64() })
}

func TestJointCurvesAreTheShadowsOfTheRegion(t *testing.T) {
	test := chiSquared(twoChanges(1))
	region := must[Region](t)(MethodAJoint(45, 2, test, Root, Options{TrimLeft: 5, TrimRight: 5}))
	near(t, "cc of the truth", region.At(15, 30), math.Pow(1-min(test(0, 15), test(15, 30), test(30, 45)), 3), 1e-12)
	least := [2][]float64{slices.Repeat([]float64{1}, 45), slices.Repeat([]float64{1}, 45)}
	for first := 5; first <= 35; first++ {
		for second := first + 5; second <= 40; second++ {
			least[0][first] = min(least[0][first], region.At(first, second))
			least[1][second] = min(least[1][second], region.At(first, second))
		}
	}
	for j, curve := range region.Curves {
		for tau, want := range least[j] {
			near(t, "shadow", curve.At(tau), want, 1e-12)
		}
	}
}

func TestMethodAIsEmptyWhenThereAreMoreChanges(t *testing.T) {
	values := twoChanges(1)
	floats.Scale(3, values)
	if set := must[Curve](t)(MethodA(45, chiSquared(values), Weighted, Options{})).Set(0.99); set.Size != 0 {
		t.Errorf("got %v", set)
	}
}

func TestProfilesOfSeveralChangesAreTheBestOverTheOthers(t *testing.T) {
	f, r := family(t, "normal-mean-sd"), model.Record{Values: twoChanges(2)[8:36]}
	p := must[partitions](t)(Options{TrimLeft: 4, TrimRight: 4}.candidatesOfSeveral(28, 3, 2))
	var want [3][]float64
	for j := range want {
		want[j] = slices.Repeat([]float64{math.Inf(-1)}, p.of(j).count())
	}
	for a := 4; a <= 16; a++ {
		for b := a + 4; b <= 20; b++ {
			for c := b + 4; c <= 24; c++ {
				sum := model.FitSplit(f, r.Slice(0, b), a).LogLikelihood + model.FitSplit(f, r.Slice(b, 28), c-b).LogLikelihood
				for j, tau := range []int{a, b, c} {
					want[j][tau-p.of(j).first] = max(want[j][tau-p.of(j).first], sum)
				}
			}
		}
	}
	for j, got := range p.logLikelihoods(f, r) {
		if !floats.EqualApprox(got, want[j], 1e-9) {
			t.Errorf("change %d:\n got %v\nwant %v", j, got, want[j])
		}
	}
}

func TestCurvesOfSeveralChangesHoldTheirLevel(t *testing.T) {
	const records = 60
	var held float64
	for seed := range records {
		curves := must[[]Curve](t)(Several(family(t, "normal"), model.Record{Values: twoChanges(seed)}, 2, Options{Replicates: 60, Seed: uint64(seed)}))
		for j, curve := range curves {
			if curve.At(15*(j+1)) <= 0.9 {
				held++
			}
		}
	}
	near(t, "coverage", held/(2*records), 0.9, 0.08)
}

func TestEveryFamilyGivesFiniteAnswersOnAwkwardRecords(t *testing.T) {
	for kind, value := range map[string]func(i int) float64{
		"zeros":                 func(int) float64 { return 0 },
		"ones":                  func(int) float64 { return 1 },
		"a constant that moves": func(i int) float64 { return float64(1 + i/12) },
		"zeros and then ones":   func(i int) float64 { return float64(i / 12) },
		"counts and then zeros": func(i int) float64 { return float64((1 - i/12) * (i % 7)) },
		"a glitch":              func(i int) float64 { return 1 + float64(i%3) + 1e30*float64(1-min(1, (i-9)*(i-9))) },
		"a large offset":        func(i int) float64 { return float64(1e9 + i*i%7 + i/12*9) },
		"a tiny unit":           func(i int) float64 { return 1e-9 * float64(1+i*i%7+i/12*9) },
	} {
		for _, name := range model.Names() {
			f, r, o := family(t, name), model.Record{Values: column(24, value)}, Options{Replicates: 5}
			if f.Shape(r).Group {
				r = model.Record{Columns: [][]float64{r.Values, reversed(r.Values)}}
			}
			if model.Check(f, r) != nil {
				continue
			}
			curves := append(must[[]Curve](t)(Several(f, r, 2, Options{Replicates: 1})),
				must[Curve](t)(MethodB(f, r, o)), must[Distribution](t)(Posterior(f, r, o)).Curve())
			for _, curve := range curves {
				if curve.At(curve.Best) != 0 {
					t.Errorf("%s on %s: %v", name, kind, curve)
				}
			}
			for _, size := range []Size{must[Size](t)(ModelSize(f, r, o)), must[Size](t)(WilksSize(f, r, o))} {
				low, high := size.Interval(0.95)
				if numbers := slices.Concat([]float64{size.Before, size.After, size.Estimate, low, high}, size.Values, size.CC, size.Density()); checkFinite(numbers) != nil {
					t.Errorf("%s on %s: %.3g", name, kind, numbers)
				}
			}
		}
	}
}

// The hull path is exact and quick, so it can measure the error of interpolation finely.
func TestAnchorsAreWithinSimulationErrorOfTheExactCurve(t *testing.T) {
	f, o := family(t, "normal-known-sd"), Options{Replicates: 20000}
	for seed := range 6 {
		rng := newRand(seed)
		r := changed(f, blank(100), 10+rng.IntN(80), model.Params{0}, model.Params{0.3 + 1.5*rng.Float64()}, rng)
		observed := must[observation](t)(observeModel(f, r, o))
		fit := model.FitSplit(f, r, observed.best)
		anchored := simulatedCurve(observed, false, func(tau int) law {
			return o.simulate(tau, func() func(replicateSource) float64 {
				simulated := r.Clone()
				return func(rng replicateSource) float64 {
					f.Simulate(simulated, 0, tau, fit.Left, rng.Rand)
					f.Simulate(simulated, tau, 100, fit.Right, rng.Rand)
					return betweenSquares(simulated.Values, observed.span, tau)
				}
			})
		})
		exact := must[Curve](t)(MethodB(f, r, o))
		for _, tau := range exact.Tau {
			// This is about two standard errors of a curve of 1,000 replicates.
			cc := exact.At(tau)
			near(t, fmt.Sprint("seed ", seed, ", cc at ", tau), anchored.At(tau), cc, 0.002+2*math.Sqrt(cc*(1-cc)/1000))
		}
	}
}

// betweenSquares is the deviance at tau for a normal mean with a variance of 1.
func betweenSquares(values []float64, s span, tau int) float64 {
	return devianceAt(aedProfile(values, s, nil), s, tau) * stat.Variance(values, nil) / 2
}
