package cpmon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/method"
	"github.com/cpmon/cpmon/internal/model"
	"github.com/cpmon/cpmon/internal/records"
)

func valuesOf(n int, value func(i int) float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = value(i)
	}
	return values
}

func hourly(n int) []time.Time {
	times := make([]time.Time, n)
	for i := range times {
		times[i] = time.Date(2026, 1, 1, i, 0, 0, 0, time.UTC)
	}
	return times
}

func stepAt(tau, i int) float64 {
	if i < tau {
		return 0
	}
	return 1
}

func mustAnalyze(t *testing.T, r Record, o Options) Analysis {
	t.Helper()
	if o.Replicates == 0 {
		o.Replicates = 40
	}
	a, err := Analyze(t.Context(), r, o)
	if err != nil {
		t.Fatalf("%+v: %v", o, err)
	}
	if _, err := json.Marshal(a); err != nil {
		t.Fatalf("%+v: %v", o, err)
	}
	return a
}

func tausOf(a Analysis) []int {
	var taus []int
	for _, change := range a.Changes {
		taus = append(taus, change.Tau)
	}
	return taus
}

func requireChangesNear(t *testing.T, name string, a Analysis, within int, want ...int) {
	t.Helper()
	if !slices.EqualFunc(tausOf(a), want, func(got, want int) bool { return max(got-want, want-got) <= within }) {
		t.Errorf("%s: changes %v, want %v ± %d; tests %+v", name, tausOf(a), want, within, a.Tests)
	}
}

// changedRecord has a clear change after 50 of 90 samples, of the kind that a model allows.
func changedRecord(name string) Record {
	const n, tau = 90, 50
	rng := rand.New(rand.NewPCG(1, 2))
	level := func(i int) float64 { return 20 + rng.NormFloat64() + 8*stepAt(tau, i) }
	count := func(i int) float64 { return float64(rng.IntN(5)) + 10*stepAt(tau, i) + 1 }
	r := Record{Name: name, Times: hourly(n), Values: valuesOf(n, level)}
	switch {
	case name == "binomial":
		r.Values, r.Trials = valuesOf(n, count), valuesOf(n, func(i int) float64 { return float64(20 + i%3) })
	case strings.Contains(name, "poisson"):
		r.Values = valuesOf(n, count)
	case strings.HasSuffix(name, "multinomial"):
		r.Values, r.Group = valuesOf(n, count), []Column{{"b", valuesOf(n, func(int) float64 { return count(0) + 5 })}}
	case strings.HasPrefix(name, "multinormal"):
		r.Group = []Column{{"b", valuesOf(n, level)}}
	case strings.HasSuffix(name, "regression"):
		x := valuesOf(n, func(int) float64 { return rng.NormFloat64() })
		r.Values, r.Covariates = valuesOf(n, func(i int) float64 { return level(i) + 5*x[i] }), []Column{{"x", x}}
	case strings.HasSuffix(name, "connected-trend"):
		r.Values = valuesOf(n, func(i int) float64 { return rng.NormFloat64() + max(0, float64(i-tau)) })
	case name == "ar1-sd":
		r.Values = valuesOf(n, func(i int) float64 { return rng.NormFloat64() * (1 + 30*stepAt(tau, i)) })
	}
	return r
}

func methodFor(name string) Method {
	if name == "normal-known-sd" {
		return Method{Model: name, KnownSD: 1}
	}
	return Method{Model: name}
}

func conclusion(m Method, r Record, level float64) method.Conclusion {
	q := m.internal().Prepare(r.internal())
	return q.Conclude(q.RunTests(method.Corroborated), level)
}

func TestEveryModelFindsAClearChange(t *testing.T) {
	for _, name := range Choices("model") {
		for _, independent := range []bool{true, false} {
			o := Options{Method: methodFor(name), MaxChanges: 1}
			o.Independent, o.Replicates = independent, 20
			a := mustAnalyze(t, changedRecord(name), o)
			requireChangesNear(t, fmt.Sprint(name, independent), a, 2, 50)
			for _, c := range a.Changes {
				size := c.Magnitude
				if c.After <= c.Before || size.Intervals[2].Low >= size.Estimate || size.Intervals[2].High <= size.Estimate {
					t.Errorf("%s: from %g to %g, by %g within %v", name, c.Before, c.After, size.Estimate, size.Intervals[2])
				}
			}
		}
	}
}

func TestEveryTestRunsUnderEveryModel(t *testing.T) {
	for _, name := range append(model.Names(), "") {
		r := changedRecord(name)
		for _, test := range Choices("test") {
			m := methodFor(name)
			m.Tests = []string{test}
			if len(m.validate()) > 0 {
				continue
			}
			f := conclusion(m, r, 1e-3)
			if !(f.P >= 0 && f.P <= 1) || len(f.Process) != 90 || !(f.Threshold > 0 && f.Threshold < math.Inf(1)) {
				t.Errorf("%s under %q: p %g, threshold %g", test, name, f.P, f.Threshold)
			}
			// The log-likelihood bridge is blind to much, and a slope test to a step in a sloping line.
			blind := test == "loglik-bridge" || strings.HasPrefix(name, "ar1") || strings.HasSuffix(name, "-trend")
			if !blind && (f.P > 1e-5 || f.Tau < 45 || f.Tau > 55) {
				t.Errorf("%s under %q: p %g at %d", test, name, f.P, f.Tau)
			}
			for n := range 5 {
				short := m.internal().Prepare(r.internal()).Slice(0, n)
				if f := short.Conclude(short.RunTests(method.Corroborated), 1e-3); f.P < 1e-3 {
					t.Errorf("%s under %q: p %g from %d samples", test, name, f.P, n)
				}
			}
		}
	}
}

func TestEveryCurveSuitsEveryFocus(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	level := valuesOf(120, func(i int) float64 { return rng.NormFloat64() + 4*stepAt(70, i) })
	spread := valuesOf(120, func(i int) float64 { return rng.NormFloat64() * (1 + 9*stepAt(70, i)) })
	for focus, values := range map[string][]float64{"mean": level, "exceedance": level, "log-sd": spread, "sd": spread, "variance": spread} {
		for _, curve := range Choices("curve") {
			for _, independent := range []bool{true, false} {
				m := Method{Tests: []string{"m"}, Focus: []string{focus}, Curve: curve, Independent: independent, ExceedanceLevel: new(2.0)}
				a := mustAnalyze(t, Record{Values: values}, Options{Method: m, MaxChanges: 1})
				within := 8
				if focus == "variance" && curve == "method-a" { // The thesis finds this estimate badly biased.
					within = 20
				}
				requireChangesNear(t, fmt.Sprint(focus, curve, independent), a, within, 70)
				if c := a.Changes[0]; c.Curve.Method != curve || c.After <= c.Before {
					t.Errorf("%s, %s: %s from %g to %g", focus, curve, c.Curve.Method, c.Before, c.After)
				}
			}
		}
	}
}

func TestFamilyTestsNameWhatChanged(t *testing.T) {
	var rng *rand.Rand
	for focus, value := range map[string]func(int) float64{
		"mean":   func(i int) float64 { return rng.NormFloat64() + 3*stepAt(40, i) },
		"log-sd": func(i int) float64 { return rng.NormFloat64() * (1 + 3*stepAt(40, i)) },
	} {
		rng = rand.New(rand.NewPCG(5, 6)) // A map has no order.
		r := Record{Times: hourly(200), Values: valuesOf(200, value)}
		for _, test := range []string{"m", "score-bridge"} {
			if f := conclusion(Method{Tests: []string{test}}, r, 0.01); f.Focus != focus || f.P > 0.01 {
				t.Errorf("%s: %s with p %g, want %s", test, f.Focus, f.P, focus)
			}
		}
	}
}

func TestChosenTestsSeePastCyclesAndGlitches(t *testing.T) {
	rng := rand.New(rand.NewPCG(11, 12))
	values := valuesOf(480, func(i int) float64 { return rng.NormFloat64() + 10*math.Sin(float64(i)*math.Pi/12) + 2*stepAt(300, i) })
	values[100] = 1e30
	kept := slices.Clone(values)
	a := mustAnalyze(t, Record{Times: hourly(480), Values: values}, Options{Method: Method{Model: "normal"}})
	requireChangesNear(t, "cycle", a, 3, 300)
	if !slices.Equal(values, kept) {
		t.Error("the record was altered")
	}
}

func TestBayesRuleSaysWhenItCannotPlaceAChange(t *testing.T) {
	rng := rand.New(rand.NewPCG(13, 14))
	r := Record{Times: hourly(400), Values: valuesOf(400, func(i int) float64 { return rng.NormFloat64() + 0.5*stepAt(200, i) })}
	for tolerance, want := range map[Span]string{{Duration: time.Hour}: VerdictLocationUnclear, {Samples: 200}: ""} {
		a := mustAnalyze(t, r, Options{Method: Method{Tests: []string{"bayes"}, Independent: true, Tolerance: tolerance}, MaxChanges: 1})
		if a.Tests[0].Verdict != want || a.Changes[0].Verdict != want || a.Changes[0].Tau != a.Tests[0].Tau {
			t.Errorf("tolerance %v: test %+v, change at %d with verdict %q", tolerance, a.Tests[0], a.Changes[0].Tau, a.Changes[0].Verdict)
		}
	}
}

func TestOutlierInARegression(t *testing.T) {
	rng := rand.New(rand.NewPCG(15, 16))
	x := valuesOf(60, func(int) float64 { return 10 * rng.NormFloat64() })
	for _, at := range []int{0, 17, 59} {
		y := valuesOf(60, func(i int) float64 { return x[i] + 0.1*rng.NormFloat64() })
		y[at] += 2
		a := mustAnalyze(t, Record{Values: y, Covariates: []Column{{"x", x}}}, Options{Method: Method{Focus: []string{"outlier"}}})
		requireChangesNear(t, "outlier", a, 0, at)
		if c := a.Changes[0]; math.Abs(c.Before-x[at]) > 0.1 || c.After != y[at] {
			t.Errorf("expected %g and saw %g, want %g and %g", c.Before, c.After, x[at], y[at])
		}
	}
}

func TestCombinedSourcesGiveSlimmerSets(t *testing.T) {
	rng := rand.New(rand.NewPCG(17, 18))
	o := Options{Method: Method{Model: "normal", Independent: true, Replicates: 100}, Changes: 1}
	var sizes [3]int
	for range 8 {
		draw := func(i int) float64 { return rng.NormFloat64() + stepAt(50, i) }
		a, b := valuesOf(100, draw), valuesOf(100, draw)
		for i, r := range []Record{{Values: a}, {Values: b}, {Values: a, Group: []Column{{"b", b}}}} {
			sizes[i] += mustAnalyze(t, r, o).Changes[0].Sets[2].Size
		}
	}
	if sizes[2] >= min(sizes[0], sizes[1]) {
		t.Errorf("total sizes of the 95%% sets: %v", sizes)
	}
}

func TestKnownNumberOfChanges(t *testing.T) {
	rng := rand.New(rand.NewPCG(19, 20))
	r := Record{Values: valuesOf(90, func(i int) float64 { return rng.NormFloat64() + 4*(stepAt(30, i)-stepAt(55, i)) })}
	for _, curve := range Choices("curve") {
		a := mustAnalyze(t, r, Options{Method: Method{Model: "normal", Curve: curve, Tests: []string{"score-bridge"}, Independent: true}, Changes: 2})
		requireChangesNear(t, curve, a, 2, 30, 55)
		if curve == "method-a" && (len(a.Regions) != 4 || !slices.Contains(a.Regions[3].Pairs, [2]int{30, 55})) {
			t.Errorf("the joint regions lack the true pair: %v", a.Regions)
		}
	}
}

func TestAutoPicksTheGeneratingModel(t *testing.T) {
	var rng *rand.Rand
	for want, value := range map[string]func(int) float64{
		"lognormal":      func(i int) float64 { return math.Exp(rng.NormFloat64() + stepAt(150, i)) },
		"normal-mean-sd": func(i int) float64 { return rng.NormFloat64() * (1 + 2*stepAt(150, i)) },
	} {
		rng = rand.New(rand.NewPCG(21, 22)) // A map has no order.
		o := Options{Method: Method{Model: "auto", Independent: true}, MaxChanges: 1}
		if a := mustAnalyze(t, Record{Values: valuesOf(300, value)}, o); a.Model != want || a.Models[0].Name != want {
			t.Errorf("chose %s from %+v, want %s", a.Model, a.Models, want)
		}
	}
}

func TestAssumeChange(t *testing.T) {
	rng := rand.New(rand.NewPCG(23, 24))
	r := Record{Values: valuesOf(100, func(int) float64 { return rng.NormFloat64() })}
	for _, m := range []Method{{}, {Independent: true}, {Model: "normal"}} {
		plain, assumed := mustAnalyze(t, r, Options{Method: m}), mustAnalyze(t, r, Options{Method: m, AssumeChange: true})
		if len(plain.Changes) != 0 || len(assumed.Changes) != 1 || assumed.Changes[0].Sets[2].Size < 30 {
			t.Errorf("%+v: changes %v, and when assumed %v", m, tausOf(plain), assumed.Changes)
		}
	}
}

func TestAnalyzeIsRepeatable(t *testing.T) {
	_, flow := records.Nile()
	r, o := Record{Name: "flow", Values: flow}, Options{Method: Method{Independent: true}}
	first := mustAnalyze(t, r, o)
	if !reflect.DeepEqual(first, mustAnalyze(t, r, o)) {
		t.Error("two runs differ")
	}
	o.Seed = 1
	if reflect.DeepEqual(first, mustAnalyze(t, r, o)) {
		t.Error("the seed has no effect")
	}
}

func TestAnalyzeRefusesBadRecords(t *testing.T) {
	good := valuesOf(10, func(i int) float64 { return float64(i % 3) })
	backwards := hourly(10)
	slices.Reverse(backwards)
	for _, c := range []struct {
		record Record
		model  string
		is     error
		says   string
	}{
		{Record{}, "", ErrTooShort, "at least 8 values, and has 0"},
		{Record{Values: good[:4]}, "normal-mean-sd", ErrTooShort, "too short"},
		{Record{Values: append([]float64{1, math.NaN()}, good...)}, "", ErrNotFinite, "sample 2"},
		{Record{Values: good, Times: backwards}, "", ErrOutOfOrder, "sample 2"},
		{Record{Values: good}, "lognormal", ErrOutsideModel, "lognormal does not fit: sample 1"},
		{Record{Values: append([]float64{1, -1}, good...)}, "poisson", ErrOutsideModel, "sample 2"},
		{Record{Values: good, Trials: good[:5]}, "", nil, "the trials has 5"},
		{Record{Values: good}, "regression", nil, "covariates: "},
		{Record{Values: good}, "multinormal", nil, "fields: "},
		{Record{Values: good}, "gaussian", nil, "one of normal, "},
	} {
		o := Options{Method: Method{Model: c.model}}
		if c.model == "normal-mean-sd" {
			o.Tests = []string{"wald"}
		}
		_, err := Analyze(t.Context(), c.record, o)
		if err == nil || c.is != nil && !errors.Is(err, c.is) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("got %v, want %v saying %q", err, c.is, c.says)
		}
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Analyze(cancelled, Record{Values: good}, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v after cancelling", err)
	}
}

// Any mix of settings on an awkward record gives an error or a result that is whole.
func TestAnalyzeSurvivesAwkwardRecords(t *testing.T) {
	rng := rand.New(rand.NewPCG(25, 26))
	pick := func(key string) string { return append(Choices(key), "", "", "")[rng.IntN(len(Choices(key))+3)] }
	shapes := []func(i int) float64{
		func(int) float64 { return 1 },
		func(i int) float64 { return stepAt(5, i) },
		func(i int) float64 { return 1 + 1e6*stepAt(7, i) },
		func(i int) float64 { return float64(i + 1) },
		func(int) float64 { return float64(rng.IntN(8) / 7) },
		func(int) float64 { return math.Exp(40 * rng.NormFloat64()) },
		func(i int) float64 { return 1e-200 * (rng.Float64() + 5*stepAt(6, i)) },
		func(i int) float64 { return 1e307 * (rng.Float64() + 5*stepAt(6, i)) },
		func(i int) float64 { return float64(1+rng.IntN(3)) + 9*stepAt(2, i) - 9*stepAt(9, i) },
	}
	analysed := 0
	for run := range 1500 {
		n, shape := 4+rng.IntN(20), shapes[rng.IntN(len(shapes))]
		r := Record{Values: valuesOf(n, shape)}
		switch other := valuesOf(n, shapes[rng.IntN(len(shapes))]); rng.IntN(8) {
		case 0:
			r.Trials = other
		case 1:
			r.Covariates = []Column{{"x", other}}
		case 2:
			r.Group = []Column{{"b", other}}
		}
		o := Options{AssumeChange: rng.IntN(2) == 0, Changes: max(0, rng.IntN(10)-6), Method: Method{
			Model: pick("model"), Curve: pick("curve"), Measure: pick("measure"), Independent: rng.IntN(2) == 0, Replicates: 5,
			Tests: strings.Fields(pick("test")),
		}}
		if run%3 == 0 {
			o.Model, o.Focus = "", strings.Fields(pick("focus"))
		}
		a, err := Analyze(t.Context(), r, o)
		if err != nil {
			continue
		}
		analysed++
		taus := tausOf(a)
		if _, err := json.Marshal(a); err != nil || !slices.IsSorted(taus) || len(slices.Compact(taus)) != len(a.Changes) {
			t.Errorf("%+v on %v: changes %v, %v", o, r, tausOf(a), err)
		}
	}
	if analysed < 300 {
		t.Errorf("only %d records were analysed", analysed)
	}
}

func TestGroupNamesTheSeriesThatChanged(t *testing.T) {
	rng := rand.New(rand.NewPCG(29, 30))
	r := Record{
		Values: valuesOf(100, func(int) float64 { return 100 * rng.NormFloat64() }),
		Group:  []Column{{"south", valuesOf(100, func(i int) float64 { return rng.NormFloat64() + 5*stepAt(60, i) })}},
	}
	for _, m := range []Method{{}, {Model: "normal"}, {Curve: "aed-bp"}} {
		a := mustAnalyze(t, r, Options{Method: m})
		requireChangesNear(t, m.Model+m.Curve, a, 0, 60)
		if c := a.Changes[0]; math.Abs(c.Magnitude.Estimate-5) > 0.6 || !strings.HasPrefix(c.Describe("both", nil), "south in the group both rose") {
			t.Errorf("%+v: %s", m, c.Describe("both", nil))
		}
	}
}

func TestRegressionTellsItsCoefficientsAndLines(t *testing.T) {
	rng := rand.New(rand.NewPCG(31, 32))
	x := valuesOf(100, func(int) float64 { return rng.NormFloat64() })
	for name, mean := range map[string]func(int) float64{
		"regression":      func(i int) float64 { return x[i] * (1 + 2*stepAt(60, i)) },
		"connected-trend": func(i int) float64 { return max(0, float64(i-59)) },
	} {
		rng = rand.New(rand.NewPCG(33, 34)) // A map has no order.
		r := Record{Values: valuesOf(100, func(i int) float64 { return mean(i) + 0.001*rng.NormFloat64() })}
		if name == "regression" {
			r.Covariates = []Column{{"rain", x}}
		}
		a := mustAnalyze(t, r, Options{Method: Method{Model: name, Tests: []string{"worsley"}, Independent: true}, MaxChanges: 1})
		if !slices.EqualFunc(a.Fitted, valuesOf(100, mean), func(a, b float64) bool { return math.Abs(a-b) < 0.01 }) {
			t.Errorf("%s: fitted %v", name, a.Fitted)
		}
		if name == "regression" && !slices.Contains(a.Notes, "At change 1 the coefficient of rain went from 1.00 to 3.00.") {
			t.Errorf("notes %q", a.Notes)
		}
	}
}
