package cpmon_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/sim"
)

func poissonDraw(rng *rand.Rand, rate float64) float64 {
	return distuv.Poisson{Lambda: rate, Src: rng}.Rand()
}

// caseFor returns the settings that a model needs, and rows with a clear rise after tau of the kind that it allows.
func caseFor(model string, n, tau int) (cpmon.Settings, []cpmon.Sample) {
	rng, s := seeded(20), cpmon.Settings{Method: cpmon.Method{Model: model, Replicates: 10}}
	row := func(i int) []float64 { return []float64{20 + rng.NormFloat64() + from(tau, i, 6), rng.NormFloat64()} }
	switch {
	case model == "normal-known-sd":
		s.KnownSD = 1
	case strings.HasPrefix(model, "multinormal"):
		s.Fields = []string{"a", "b"}
	case strings.HasSuffix(model, "regression"):
		s.Covariates = []string{"b"}
	case strings.HasSuffix(model, "connected-trend"):
		row = func(i int) []float64 { return []float64{rng.NormFloat64() + from(tau, i, float64(i-tau)+0.5)} }
	case model == "ar1-sd":
		row = func(i int) []float64 { return []float64{rng.NormFloat64() * (1 + from(tau, i, 20))} }
	case strings.Contains(model, "poisson") || strings.HasSuffix(model, "nomial"):
		row = func(i int) []float64 { return []float64{poissonDraw(rng, 4+from(tau, i, 20)), float64(60 + i%7)} }
		if model == "binomial" {
			s.TrialsField = "b"
		} else if strings.HasSuffix(model, "multinomial") {
			s.Fields = []string{"a", "b"}
		}
	}
	return s, rowsOf(n, row)
}

func TestEveryModelRunsInARule(t *testing.T) {
	for _, model := range cpmon.Choices("model") {
		for _, independent := range []bool{false, true} {
			t.Run(fmt.Sprint(model, " ", independent), func(t *testing.T) {
				settings, samples := caseFor(model, 330, 200)
				settings.Independent = independent
				events := eventsOf(t, settings, samples)
				requireWellFormed(t, events)
				if e := requireAlerts(t, events, 2, 200)[0]; e.Curve.Method != "method-b" || e.After <= e.Before || e.Magnitude == nil {
					t.Errorf("curve %s, size %v: %s", e.Curve.Method, e.Magnitude, e.Message)
				}
			})
		}
	}
}

func TestEveryTestRunsInARule(t *testing.T) {
	for _, test := range cpmon.Choices("test") {
		for _, model := range []string{"", "poisson", "binomial", "multinomial", "regression"} {
			settings, samples := caseFor(model, 330, 200)
			settings.Tests, settings.Curve = []string{test}, "posterior"
			if settings.Validate() != nil {
				continue
			}
			t.Run(test+" "+model, func(t *testing.T) {
				events := eventsOf(t, settings, samples)
				requireWellFormed(t, events)
				// The log-likelihood bridge is blind to much.
				if test != "loglik-bridge" || len(events) > 0 {
					requireAlerts(t, events, 1, 200)
				}
			})
		}
	}
}

func TestChosenTestHasItsSay(t *testing.T) {
	// The step is plain to see, but is nothing beside the spread that the test is told of.
	told := cpmon.Settings{Method: cpmon.Method{Tests: []string{"chi-squared"}, KnownSD: 10}}
	requireAlerts(t, eventsOf(t, told, noisyStep(21, 500, 300, 4)), 0)
	told.KnownSD = 1
	requireAlerts(t, eventsOf(t, told, noisyStep(21, 500, 300, 4)), 1, 300)
}

func TestEveryCurveRunsInARule(t *testing.T) {
	for _, curve := range cpmon.Choices("curve") {
		for _, independent := range []bool{false, true} {
			events := eventsOf(t, cpmon.Settings{Method: cpmon.Method{Curve: curve, Independent: independent}}, noisyStep(22, 400, 300, 5))
			if requireAlerts(t, events, 2, 300); events[0].Curve.Method != curve || events[1].Curve.Method != curve {
				t.Errorf("%s gives the curves %s and %s", curve, events[0].Curve.Method, events[1].Curve.Method)
			}
		}
	}
}

func TestFocusChoosesWhatIsWatched(t *testing.T) {
	rng := seeded(23)
	// The spread grows, and later the level steps, but stays far below 100. At last it passes that.
	samples := samplesOf(1300, func(i int) float64 {
		return rng.NormFloat64()*(1+from(300, i, 4)) + from(650, i, 30) + from(1000, i, 75)
	})
	for _, c := range []struct {
		focus []string
		taus  []int
		names string
	}{
		{[]string{"mean"}, []int{650, 1000}, "mean"},
		{[]string{"sd"}, []int{300}, "sd"},
		{[]string{"exceedance"}, []int{1000}, "exceedance"},
		{[]string{"exceedance", "log-sd"}, []int{300, 1000}, "log-sd"},
	} {
		t.Run(fmt.Sprint(c.focus), func(t *testing.T) {
			events := eventsOf(t, cpmon.Settings{Method: cpmon.Method{Focus: c.focus, ExceedanceLevel: new(100.0)}}, samples)
			// Noise that has just grown can pass for a step, but not for long.
			if i := slices.IndexFunc(events, func(e cpmon.Event) bool { return e.Status == cpmon.Retracted }); i > 0 && events[i].Tau < 330 {
				events = slices.Delete(events, i-1, i+1)
			}
			first := requireAlerts(t, events, 6, c.taus...)[0]
			if first.Focus != c.names || first.Evidence.Values[0] != samples[first.Evidence.Offset].Value {
				t.Errorf("focus %s, and the evidence starts with %g", first.Focus, first.Evidence.Values[0])
			}
		})
	}
}

func TestModelRefusesImpossibleSamples(t *testing.T) {
	for _, c := range []struct {
		settings cpmon.Settings
		row      []float64
		want     error
	}{
		{cpmon.Settings{Method: cpmon.Method{Model: "poisson"}}, []float64{1.5}, cpmon.ErrOutsideModel},
		{cpmon.Settings{Method: cpmon.Method{Model: "poisson"}}, []float64{-1}, cpmon.ErrOutsideModel},
		{cpmon.Settings{Method: cpmon.Method{Model: "lognormal"}}, []float64{0}, cpmon.ErrOutsideModel},
		{cpmon.Settings{TrialsField: "b"}, []float64{11, 10}, cpmon.ErrOutsideModel},
		{cpmon.Settings{TrialsField: "b"}, []float64{0, 0}, nil},
		{cpmon.Settings{TrialsField: "b"}, []float64{1}, cpmon.ErrMissingField},
		{cpmon.Settings{Covariates: []string{"b"}}, []float64{1, math.NaN()}, cpmon.ErrNotFinite},
		{cpmon.Settings{Fields: []string{"a", "b"}, Method: cpmon.Method{Model: "multinomial"}}, []float64{1, -2}, cpmon.ErrOutsideModel},
		{cpmon.Settings{Fields: []string{"a", "b"}, Transform: "log"}, []float64{1, 0}, cpmon.ErrOutsideModel},
	} {
		m := monitorFor(t, c.settings)
		samples := rowsOf(3, func(i int) []float64 { return [][]float64{{1, 2}, {1, 2}, c.row}[i] })
		feed(t, m, samples[:2])
		if _, err := m.Add(samples[2]); !errors.Is(err, c.want) {
			t.Errorf("%v under %+v gives %v, want %v", c.row, c.settings, err, c.want)
		}
	}
}

func TestBinomialRuleWatchesTheProportion(t *testing.T) {
	rng := seeded(24)
	events := eventsOf(t, cpmon.Settings{TrialsField: "b"}, rowsOf(900, func(i int) []float64 {
		trials := 100 + from(300, i, 400) // More traffic is no change.
		return []float64{distuv.Binomial{N: trials, P: 0.1 + from(700, i, 0.1), Src: rng}.Rand(), trials}
	}))
	e := requireAlerts(t, events, 0, 700)[0]
	requireNear(t, e.Focus+" before", e.Before, 0.1, 0.01)
	requireNear(t, e.Focus+" after", e.After, 0.2, 0.01)
}

func TestRegressionRuleWatchesTheRelation(t *testing.T) {
	rng := seeded(25)
	events := eventsOf(t, cpmon.Settings{Covariates: []string{"b"}}, rowsOf(1100, func(i int) []float64 {
		x := rng.NormFloat64() + from(200, i, 10) - from(400, i, 10) // What the covariate explains is no change.
		return []float64{5 + (2+from(950, i, 3))*x + rng.NormFloat64(), x}
	}))
	e := requireAlerts(t, events, 3, 950)[0]
	if len(e.Coefficients) != 1 || !strings.HasPrefix(e.Message, "the effect of b on a rose from ") {
		t.Fatalf("%+v: %s", e.Coefficients, e.Message)
	}
	requireNear(t, "the coefficient before", e.Coefficients[0].Before, 2, 0.3)
	requireNear(t, "the coefficient after", e.Coefficients[0].After, 5, 0.4)
}

func TestGroupGivesOneAlert(t *testing.T) {
	rng, m := seeded(26), monitorFor(t, cpmon.Settings{Fields: []string{"a", "b", "c"}})
	var events []cpmon.Event
	for _, row := range rowsOf(500, func(i int) []float64 {
		return []float64{rng.NormFloat64() + from(300, i, 2), rng.NormFloat64() - from(300, i, 5), rng.NormFloat64() + from(300, i, 2)}
	}) {
		// As in the daemon, each field of a message is offered as a series.
		for _, field := range row.Fields {
			events = append(events, feed(t, m, []cpmon.Sample{{Series: "pump " + field.Name, Time: row.Time, Value: field.Value, Fields: row.Fields}})...)
		}
	}
	if e := requireAlerts(t, events, 0, 300)[0]; e.Series != "pump a" || e.Field != "b" || !strings.HasPrefix(e.Message, "b in the group pump a fell") ||
		slices.Min(e.Evidence.Values) > -4 {
		t.Errorf("%s, %s: %s", e.Series, e.Field, e.Message)
	}
}

func TestGroupSeesWhatOneMemberShows(t *testing.T) {
	rng := seeded(32)
	a, b := sim.Walk().Start(rng), sim.Filtered(0.9, sim.White()).Start(rng)
	walks := rowsOf(900, func(i int) []float64 {
		return []float64{a(), b() + from(600, i, 10) + from(601, i, 10) + from(602, i, 10)}
	})
	requireAlerts(t, eventsOf(t, cpmon.Settings{Fields: []string{"a", "b"}}, walks), 2, 601)
}

func TestGroupSeesWhatNoMemberShows(t *testing.T) {
	rng := seeded(27)
	apart := rowsOf(500, func(i int) []float64 {
		common := 10 * rng.NormFloat64()
		return []float64{common + rng.NormFloat64(), common + rng.NormFloat64() + from(300, i, 4)}
	})
	requireAlerts(t, eventsOf(t, cpmon.Settings{Fields: []string{"a", "b"}}, apart), 2, 300)

	turned := rowsOf(600, func(i int) []float64 {
		common := 3 * rng.NormFloat64()
		return []float64{common + rng.NormFloat64(), common*(1-from(300, i, 2)) + rng.NormFloat64()}
	})
	settings := cpmon.Settings{Fields: []string{"a", "b"}, Method: cpmon.Method{Model: "multinormal-mean-cov"}}
	e := requireAlerts(t, eventsOf(t, settings, turned), 3, 300)[0]
	if !strings.HasPrefix(e.Message, "the correlation of a with b fell") {
		t.Error(e.Message)
	}
	requireNear(t, "the change of correlation", e.Magnitude.Estimate, -1.8, 0.3)
}

func TestModelsSeePastCyclesAndGlitches(t *testing.T) {
	for _, settings := range []cpmon.Settings{
		{Method: cpmon.Method{Model: "normal"}}, {Method: cpmon.Method{Model: "poisson"}}, {TrialsField: "b"}, {Fields: []string{"a", "b"}},
	} {
		rng := seeded(28)
		samples := rowsOf(1300, func(i int) []float64 {
			return []float64{poissonDraw(rng, 200+80*math.Sin(2*math.Pi*float64(i)/24)+from(1100, i, 120)), float64(1000 + rng.IntN(10))}
		})
		for i := range samples {
			samples[i].Time = minute(0).Add(time.Duration(i) * time.Hour)
		}
		if settings.TrialsField == "" {
			samples[1080].Value = 1e15
		}
		e := requireAlerts(t, eventsOf(t, settings, samples), 1, 1100)[0]
		if set, _ := e.Set(0.95); set.Size > 3 || e.Curve.Method != "method-b" {
			t.Errorf("%s: a set of %d by %s", e.Message, set.Size, e.Curve.Method)
		}
		requireNear(t, "after over before", e.After/e.Before, 1.6, 0.15)
	}
}

func TestAlertCanSayThatTheLocationIsUnclear(t *testing.T) {
	bayes := cpmon.Settings{Method: cpmon.Method{Tests: []string{"bayes"}, Tolerance: cpmon.Span{Samples: 1}}}
	for pause, want := range map[int]string{12: cpmon.VerdictLocationUnclear, 0: ""} {
		// The samples that rest halfway belong to one regime as well as to the other.
		samples := noisyStep(29, 600, 400, 3)
		for i := range pause {
			samples[400+i].Value = 101.5
		}
		if pause == 0 {
			samples = noisyStep(29, 600, 400, 8)
		}
		e := requireAlerts(t, eventsOf(t, bayes, samples), 15, 400)[0]
		if e.Verdict != want || strings.Contains(e.Message, "unclear") != (want != "") {
			t.Errorf("a pause of %d has the verdict %q: %s", pause, e.Verdict, e.Message)
		}
	}
}

// awkwardRows are counts that jump among regimes which are each hard on some method.
func awkwardRows(rng *rand.Rand, n int) []cpmon.Sample {
	var kinds [3]int
	var scales [3]float64
	return rowsOf(n, func(i int) []float64 {
		row := make([]float64, 3)
		for c := range row {
			if i == 0 || rng.IntN(150) == 0 {
				kinds[c], scales[c] = rng.IntN(7), []float64{1, 1, 1, 30, 1e9, 1e-200, 1e300}[rng.IntN(7)]
			}
			row[c] = scales[c] * []float64{0, 1, float64(rng.IntN(2)), float64(rng.IntN(40)), float64(i), float64(rng.IntN(30) / 29), row[0] / scales[0]}[kinds[c]]
		}
		return row
	})
}

// assortedSettings returns a valid choice of nearly everything.
func assortedSettings(rng *rand.Rand) cpmon.Settings {
	among := func(names ...string) string { return names[rng.IntN(len(names))] }
	sometimes := func(names ...string) string { return among("", "", among(names...)) }
	for {
		s := cpmon.Settings{
			Method: cpmon.Method{
				Model: among("", among(cpmon.Choices("model")...), among(cpmon.Choices("model")...)), Curve: sometimes("aed-bp", "posterior"),
				Measure: sometimes(cpmon.Choices("measure")...), Independent: rng.IntN(5) == 0, Replicates: 2,
			},

			Window: []int{0, 64, 100, 250}[rng.IntN(4)], FalseAlarmEvery: []cpmon.Span{{}, {Samples: 100}, {Duration: 100 * time.Hour}}[rng.IntN(3)],
			Transform: sometimes("log", "rate"), Direction: sometimes("up", "both"), Lateness: []time.Duration{0, 0, 3 * time.Minute}[rng.IntN(3)],
			Fields: strings.Fields(sometimes("a b", "a b c")), Covariates: strings.Fields(sometimes("c", "b c")), TrialsField: sometimes("c"),
		}
		s.Tests = strings.Fields(sometimes(cpmon.Choices("test")...))
		s.Focus = strings.Fields(sometimes(cpmon.Choices("focus")...) + " " + sometimes("mean", "log-sd", "exceedance"))
		if rng.IntN(2) == 0 {
			s.ExceedanceLevel = new(0.5)
		}
		if rng.IntN(6) == 0 {
			s.Season = cpmon.Span{Samples: 12}
		}
		if s.Validate() == nil {
			return s
		}
	}
}
