package method

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cpmon/cpmon/internal/detect/homogeneity"
	"github.com/cpmon/cpmon/internal/model"
)

// testKind is what a test works on.
type testKind int

const (
	onFocus testKind = iota
	onFamily
	onLinearModel
)

type homogeneityTest struct {
	name string
	kind testKind
	// places says that the test's paper takes its tau as the change. Otherwise, and
	// unless the papers' assumptions are asked for, that is left to the curve.
	places bool
}

func homogeneityTests() []homogeneityTest {
	return []homogeneityTest{
		{"m", onFocus, false},
		{"score-bridge", onFamily, false},
		{"loglik-bridge", onFamily, false},
		{"chi-squared", onFamily, false},
		{"slope", onLinearModel, false},
		{"likelihood-ratio", onFamily, false},
		{"divergence", onFamily, true},
		{"wald", onFamily, false},
		{"weighted-lr", onFamily, false},
		{"darling-erdos", onFamily, false},
		{"bayes", onLinearModel, true},
		{"bayes-quadratic", onLinearModel, true},
		{"worsley", onLinearModel, true},
		{"farley-hinich", onLinearModel, false},
	}
}

// TestNames lists the tests of homogeneity.
func TestNames() []string {
	var names []string
	for _, test := range homogeneityTests() {
		names = append(names, test.name)
	}
	return names
}

// NeedsFlatRegimes says that a test compares two unchanging laws, and so cannot take a trend.
func NeedsFlatRegimes(test string) bool {
	return test == "wald" || test == "divergence" || test == "weighted-lr"
}

// Rigour is how far a p-value may rest on a test's own assumptions.
type Rigour int

const (
	// AsPrinted takes the papers' limit laws.
	AsPrinted Rigour = iota
	// SmallSample corrects them for the record's length.
	SmallSample
	// Corroborated asks a permutation test to agree, which holds far into the tail.
	Corroborated
)

// RigourOr is corroborated unless the papers' assumptions were asked for.
func (m Settings) RigourOr(papers Rigour) Rigour {
	if m.Independent {
		return papers
	}
	return Corroborated
}

// Outcome is one test's result for one focus.
type Outcome struct {
	homogeneity.Result
	test  homogeneityTest
	Focus string
}

// Conclusion is what all the chosen tests say together.
type Conclusion struct {
	P              float64
	Tau            int
	Focus, Verdict string
	Process        []float64
	Threshold      float64
	// Placed says that tau is the test's own, and stays whatever the curve prefers.
	Placed bool
	// Provisional says that only the levels are wanted of the size, not its curve.
	Provisional bool
}

func (s Stretch) chosenTests() []homogeneityTest {
	names := s.Tests
	switch {
	case len(names) > 0:
	case slices.Contains(s.Focus, "outlier"):
		names = []string{"bayes"}
	case len(s.Focus) == 0 && !s.integrates() && s.outgrowsMTest():
		names = []string{"likelihood-ratio"}
	default:
		names = []string{"m"}
	}
	var chosen []homogeneityTest
	for _, name := range names {
		for _, test := range homogeneityTests() {
			if test.name == name && !slices.Contains(chosen, test) {
				chosen = append(chosen, test)
			}
		}
	}
	return chosen
}

// outgrowsMTest says that the model has a structure which the M-test would ignore.
func (s Stretch) outgrowsMTest() bool {
	return s.Data.Columns != nil || s.Data.Covariates != nil || s.HasTrend() || s.Traits().Autoregressive ||
		s.Data.Weights != nil && s.IsNormal()
}

// RunTests returns an outcome for each test, and for each focus of the M-test,
// that the record is long enough for.
func (s Stretch) RunTests(r Rigour) []Outcome {
	plan := homogeneity.Plan{Trim: s.Trim, SmallSample: r == SmallSample, Shared: s.sharedLaws}
	switch s.Functional {
	case "cvm":
		plan.Functional = homogeneity.IntegralOfSquare
	case "absolute":
		plan.Functional = homogeneity.IntegralOfAbsolute
	}
	var outcomes []Outcome
	for _, test := range s.chosenTests() {
		switch test.kind {
		case onFocus:
			for _, focus := range s.chosenFoci() {
				outcomes = append(outcomes, Outcome{clearestOf(s.mTests(focus, plan, r)), test, focus})
			}
		case onFamily:
			result := s.familyTest(test.name, plan, r)
			outcomes = append(outcomes, Outcome{result, test, s.familyFocus(test.name, result)})
		case onLinearModel:
			outcomes = append(outcomes, Outcome{clearestOf(s.linearTests(test.name, plan, r)), test, s.LinearFocus()})
		}
	}
	return slices.DeleteFunc(outcomes, func(o Outcome) bool { return !o.Testable() })
}

// clearestOf makes one result of those for each series of a group, by Bonferroni's rule.
func clearestOf(results []homogeneity.Result) homogeneity.Result {
	best := slices.MinFunc(results, func(a, b homogeneity.Result) int { return cmp.Compare(a.P, b.P) })
	count := float64(len(results))
	best.P, best.PlacedP = min(1, count*best.P), min(1, count*best.PlacedP)
	return best
}

// Conclude takes the clearest outcome, and shares the level among all of them.
func (s Stretch) Conclude(outcomes []Outcome, level float64) Conclusion {
	n := s.Data.Len()
	if len(outcomes) == 0 {
		return Conclusion{P: 1, Tau: n / 2, Focus: s.chosenFoci()[0], Process: make([]float64, n)}
	}
	best := slices.MinFunc(outcomes, func(a, b Outcome) int { return cmp.Compare(a.P, b.P) })
	level /= float64(len(outcomes))
	f := Conclusion{
		P: JointP(outcomes), Tau: best.Tau, Focus: best.Focus, Verdict: best.Verdict(level),
		Process: best.Process, Threshold: best.Threshold(level), Placed: best.test.places && s.Independent,
	}
	if !f.Placed && best.P <= level {
		f.Tau = s.LikeliestSplit(f.Focus, f.Tau)
	}
	return f
}

// JointP is the p-value of several outcomes together, by Bonferroni's rule.
func JointP(outcomes []Outcome) float64 {
	p := 1.0
	for _, o := range outcomes {
		p = min(p, o.P*float64(len(outcomes)))
	}
	return p
}

// Name is that of the test.
func (o Outcome) Name() string { return o.test.name }

// Verdict is LocationUnclear if the test rejects but cannot place the change, and else empty.
func (o Outcome) Verdict(level float64) string {
	if o.P <= level && o.PlacedP > level {
		return LocationUnclear
	}
	return ""
}

func (s Stretch) mTests(focus string, plan homogeneity.Plan, r Rigour) []homogeneity.Result {
	test := homogeneity.MTest{KnownSD: s.KnownSD, NormalTheory: s.Traits().Normal}
	columns, sizes := s.Levels(), []float64(nil)
	if focus == "mean" {
		focus = s.levelFocus()
	}
	switch focus {
	case "mean":
		if !s.IsNormal() && !s.outgrowsMTest() {
			test.Family = s.Family
		}
	case "variance":
		test.Focus = homogeneity.Variance
	case "sd":
		test.Focus = homogeneity.SD
	case "log-sd":
		test.Focus = homogeneity.LogSD
	case "exceedance":
		test.Focus = homogeneity.Proportion
	case "rate":
		test.Focus, columns, sizes = homogeneity.Rate, s.Columns(), s.CountSizes()
	case "proportion":
		test.Focus, columns, sizes = homogeneity.Proportion, s.Columns(), s.CountSizes()
	}
	var results []homogeneity.Result
	for _, values := range columns {
		if focus == "exceedance" {
			values = s.Exceedances(values)
		}
		result := test.Run(values, sizes, plan)
		if r == Corroborated {
			result = result.Corroborated([][]float64{test.Scores(values, sizes)}, !s.Independent)
		}
		results = append(results, result)
	}
	return results
}

// testFamily is the model, or the normal one that a test assumes without it.
func (s Stretch) testFamily(test string) model.Family {
	if slices.ContainsFunc(s.Focus, IsSpread) || len(s.Focus) == 0 && strings.HasSuffix(test, "-bridge") {
		return s.familyOr("normal-mean-sd")
	}
	return s.familyOr("normal")
}

func (s Stretch) familyTest(name string, plan homogeneity.Plan, r Rigour) homogeneity.Result {
	f := s.testFamily(name)
	var result homogeneity.Result
	switch name {
	case "score-bridge":
		result = homogeneity.ScoreBridge(f, s.Data, plan)
	case "loglik-bridge":
		result = homogeneity.LogLikelihoodBridge(f, s.Data, plan)
	case "chi-squared":
		result = homogeneity.ChiSquared(f, s.Data)
	case "likelihood-ratio":
		result = homogeneity.LikelihoodRatio(f, s.Data, s.HasTrend(), plan)
	case "divergence":
		result = homogeneity.Divergence(f, s.Data, s.Lambda, plan)
	case "wald":
		result = homogeneity.Wald(f, s.Data, plan)
	case "weighted-lr":
		result = homogeneity.WeightedRatio(f, s.Data, plan)
	case "darling-erdos":
		result = homogeneity.DarlingErdos(f, s.Data, plan)
	}
	if r != Corroborated || !result.Testable() {
		return result
	}
	// Scores drift under a trend, and an AR(1) fit with no change takes a step for memory.
	var results []homogeneity.Result
	if !s.HasTrend() {
		results = append(results, result.Corroborated(homogeneity.Scores(f, s.Data), !s.Independent))
	}
	if s.HasTrend() || s.Traits().Autoregressive && !f.Shape(s.Data).Spread {
		for _, values := range s.Columns() {
			results = append(results, s.LinearModel(values).Corroborate(result, plan))
		}
	}
	return clearestOf(results)
}

// LinearModel explains some values by the covariates and the trend of the model.
func (s Stretch) LinearModel(values []float64) homogeneity.Linear {
	l := homogeneity.Linear{Values: values, Times: s.Data.Times, Regressors: slices.Clone(s.Data.Covariates)}
	if s.HasTrend() {
		l.Regressors = append(l.Regressors, l.Times)
	}
	if s.LinearFocus() == "outlier" {
		l.Alternative = homogeneity.Outlier
	} else if s.LinearFocus() == "slope" {
		l.Alternative = homogeneity.Bend
	}
	return l
}

func (s Stretch) linearTests(name string, plan homogeneity.Plan, r Rigour) []homogeneity.Result {
	var results []homogeneity.Result
	for _, values := range s.Levels() {
		l := s.LinearModel(values)
		var result homogeneity.Result
		switch name {
		case "bayes":
			result = l.Bayes(s.tolerance(0.1), plan)
		case "bayes-quadratic":
			result = l.BayesQuadratic(s.tolerance(0.2), plan)
		case "worsley":
			result = l.Worsley(plan)
		case "slope", "farley-hinich":
			result = l.FarleyHinich(s.KnownSD)
		}
		switch {
		case r != Corroborated || l.Alternative == homogeneity.Outlier:
		case len(l.Regressors) == 0:
			result = result.Corroborated([][]float64{values}, !s.Independent)
		default:
			result = l.Corroborate(result, plan)
		}
		results = append(results, result)
	}
	return results
}

// tolerance is Lyazrhi's Δτ in sample intervals: as set, or a share of the record.
func (s Stretch) tolerance(share float64) float64 {
	times := s.Data.Times
	switch {
	case s.Tolerance.Samples > 0:
		return float64(s.Tolerance.Samples)
	case s.Tolerance.Duration > 0:
		return s.Tolerance.Duration.Seconds() / s.interval.Seconds()
	case len(times) == 0:
		return 1
	}
	return share * (times[len(times)-1] - times[0] + 1)
}
