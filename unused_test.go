package cpmon

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// Each option is added to several methods. It must change the result, or get an error or a note.
func TestNoOptionOfAnalyzeIsIgnoredInSilence(t *testing.T) {
	rng := rand.New(rand.NewPCG(31, 32))
	r := Record{Values: valuesOf(60, func(i int) float64 { return 20 + rng.NormFloat64() + 1.8*stepAt(25, i) })}
	options := map[string]func(*Options){
		"replicates":       func(o *Options) { o.Replicates = 30 },
		"seed":             func(o *Options) { o.Seed = 5 },
		"season":           func(o *Options) { o.Season = Span{Samples: 3} },
		"trim":             func(o *Options) { o.Trim = 0.45 },
		"lambda":           func(o *Options) { o.Lambda = 2 },
		"functional":       func(o *Options) { o.Functional = "cvm" },
		"exceedance-level": func(o *Options) { o.ExceedanceLevel = new(23.0) },
		"known-sd":         func(o *Options) { o.KnownSD = 2 },
		"method-a-levels":  func(o *Options) { o.MethodALevels = "bonferroni" },
		"tolerance":        func(o *Options) { o.Tolerance = Span{Samples: 1} },
		"measure":          func(o *Options) { o.Measure = "ratio" },
		"size-curve":       func(o *Options) { o.SizeCurve = "simulated" },
		"compare-curve":    func(o *Options) { o.CompareCurve = "posterior" },
		"focus":            func(o *Options) { o.Focus = []string{"log-sd"} },
		"model":            func(o *Options) { o.Model = "gamma" },
	}
	for name, base := range map[string]Options{
		"the default search": {},
		"independent":        {Method: Method{Independent: true}},
		"a model":            {Method: Method{Model: "normal", Tests: []string{"likelihood-ratio"}, Curve: "posterior"}},
		"a linear test":      {Method: Method{Independent: true, Tests: []string{"farley-hinich"}}},
		"method A":           {Method: Method{Independent: true, Tests: []string{"slope"}, Curve: "method-a"}},
		"joint changes":      {Method: Method{Independent: true, Model: "normal"}, Changes: 2},
		"an outlier":         {Method: Method{Independent: true, Focus: []string{"outlier"}, Tests: []string{"worsley"}}, AssumeChange: true},
	} {
		base.Replicates = 20
		plain := mustAnalyze(t, r, base)
		for option, set := range options {
			o := base
			set(&o)
			a, err := Analyze(t.Context(), r, o)
			if err != nil {
				continue
			}
			noted := slices.ContainsFunc(a.Notes, func(note string) bool { return strings.HasPrefix(note, "The option "+option+" ") })
			same := slices.Equal(a.Notes, plain.Notes) && reflect.DeepEqual(a.Tests, plain.Tests) && reflect.DeepEqual(a.Changes, plain.Changes) && a.Comparisons == nil
			// The default curve is capped by a limit law, which can hide its draws.
			if same && !noted && (option != "seed" || name != "the default search") {
				t.Errorf("%s: %s changed nothing, and the notes are %q", name, option, a.Notes)
			}
		}
	}
}

func TestOptionsThatTakeEffectGetNoNote(t *testing.T) {
	rng := rand.New(rand.NewPCG(33, 34))
	a := mustAnalyze(t, Record{Values: valuesOf(40, func(i int) float64 { return 20 + rng.NormFloat64() + 4*stepAt(20, i) })}, Options{
		CompareCurve: "method-a", MaxChanges: 1, Method: Method{
			Independent: true, Model: "normal", Tests: []string{"score-bridge", "divergence", "bayes"}, Replicates: 20, Seed: 1, Trim: 0.2, Lambda: 1,
			Functional: "cvm", MethodALevels: "weighted", Tolerance: Span{Samples: 3}, Measure: "ratio", SizeCurve: "simulated",
		},
	})
	if len(a.Changes) != 1 || len(a.Notes) != 0 {
		t.Errorf("%d changes, with the notes %q", len(a.Changes), a.Notes)
	}
}

func TestRulesListTheirUnusedSettings(t *testing.T) {
	day := Span{Samples: 24}
	for _, c := range []struct {
		settings Settings
		want     string
	}{
		{Settings{}, ""},
		{Settings{Method: Method{Lambda: 2, Trim: 0.2, Tolerance: day, MethodALevels: "weighted", ExceedanceLevel: new(1.0)}}, "lambda tolerance exceedance_level method_a_levels trim"},
		{Settings{Method: Method{Tests: []string{"divergence", "bayes"}, Curve: "method-a", Lambda: 2, Trim: 0.2, Tolerance: day, MethodALevels: "weighted"}}, ""},
		{Settings{Method: Method{Tests: []string{"worsley"}, Functional: "cvm"}}, "functional"},
		{Settings{Method: Method{Curve: "posterior", Replicates: 10, Seed: 1}}, "replicates seed"},
		{Settings{Method: Method{Independent: true, Season: day}}, "season"},
		{Settings{Method: Method{Season: day}, Covariates: []string{"rain"}}, "season"},
		{Settings{Method: Method{Measure: "difference"}, Transform: "log"}, "measure"},
		{Settings{Method: Method{Model: "poisson", Focus: []string{"log-sd"}}}, "model"},
		{Settings{Method: Method{Model: "normal", Focus: []string{"stuck"}}}, "model"},
		{Settings{Method: Method{Model: "connected-trend", Focus: []string{"slope"}}}, ""},
		{Settings{Method: Method{Independent: true, Focus: []string{"swing"}}}, "focus"},
	} {
		var keys []string
		for _, unused := range c.settings.Unused() {
			keys = append(keys, unused.Key)
		}
		if got := strings.Join(keys, " "); got != c.want || c.settings.Validate() != nil {
			t.Errorf("%+v: unused %q, want %q; error %v", c.settings, got, c.want, c.settings.Validate())
		}
	}
}
