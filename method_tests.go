package cpmon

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

// rigour is how far a p-value may rest on a test's own assumptions.
type rigour int

const (
	// asPrinted takes the papers' limit laws.
	asPrinted rigour = iota
	// smallSample corrects them for the record's length.
	smallSample
	// corroborated asks a permutation test to agree, which holds far into the tail.
	corroborated
)

// rigourOr is corroborated unless the papers' assumptions were asked for.
func (m Method) rigourOr(papers rigour) rigour {
	if m.Independent {
		return papers
	}
	return corroborated
}

// outcome is one test's result for one focus.
type outcome struct {
	homogeneity.Result
	test  homogeneityTest
	focus string
}

// finding is what all the chosen tests say together.
type finding struct {
	p              float64
	tau            int
	focus, verdict string
	process        []float64
	threshold      float64
	// placed says that tau is the test's own, and stays whatever the curve prefers.
	placed bool
	// provisional says that only the levels are wanted of the size, not its curve.
	provisional bool
}

func (q inquiry) chosenTests() []homogeneityTest {
	names := q.Tests
	switch {
	case len(names) > 0:
	case slices.Contains(q.Focus, "outlier"):
		names = []string{"bayes"}
	case len(q.Focus) == 0 && q.Functional == "" && q.outgrowsMTest():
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
func (q inquiry) outgrowsMTest() bool {
	return q.data.Columns != nil || q.data.Covariates != nil || q.hasTrend() || strings.HasPrefix(q.Model, "ar1") ||
		q.data.Weights != nil && q.isNormal()
}

func (q inquiry) chosenFoci() []string {
	switch {
	case len(q.Focus) > 0:
		return slices.Compact(slices.Clone(q.Focus))
	case q.Model == "" || q.Model == "normal-mean-sd":
		return []string{"mean", "log-sd"}
	case q.family.Shape(q.data).Spread:
		return []string{"log-sd"}
	}
	return []string{q.levelFocus()}
}

// levelFocus is the model's name for its mean.
func (q inquiry) levelFocus() string {
	switch {
	case q.Model == "poisson":
		return "rate"
	case q.Model == "binomial" || strings.HasSuffix(q.Model, "multinomial"):
		return "proportion"
	}
	return "mean"
}

func isSpreadFocus(focus string) bool {
	return focus == "log-sd" || focus == "sd" || focus == "variance"
}

// runTests returns an outcome for each test, and for each focus of the M-test,
// that the record is long enough for.
func (q inquiry) runTests(r rigour) []outcome {
	plan := homogeneity.Plan{Trim: q.Trim, SmallSample: r == smallSample}
	switch q.Functional {
	case "cvm":
		plan.Functional = homogeneity.IntegralOfSquare
	case "absolute":
		plan.Functional = homogeneity.IntegralOfAbsolute
	}
	var outcomes []outcome
	for _, test := range q.chosenTests() {
		switch test.kind {
		case onFocus:
			for _, focus := range q.chosenFoci() {
				outcomes = append(outcomes, outcome{clearestOf(q.mTests(focus, plan, r)), test, focus})
			}
		case onFamily:
			result := q.familyTest(test.name, plan, r)
			outcomes = append(outcomes, outcome{result, test, q.familyFocus(test.name, result)})
		case onLinearModel:
			outcomes = append(outcomes, outcome{clearestOf(q.linearTests(test.name, plan, r)), test, q.linearFocus()})
		}
	}
	return slices.DeleteFunc(outcomes, func(o outcome) bool { return !o.Testable() })
}

// clearestOf makes one result of those for each series of a group, by Bonferroni's rule.
func clearestOf(results []homogeneity.Result) homogeneity.Result {
	best := slices.MinFunc(results, func(a, b homogeneity.Result) int { return cmp.Compare(a.P, b.P) })
	count := float64(len(results))
	best.P, best.PlacedP = min(1, count*best.P), min(1, count*best.PlacedP)
	return best
}

// conclude takes the clearest outcome, and shares the level among all of them.
func (q inquiry) conclude(outcomes []outcome, level float64) finding {
	n := q.data.Len()
	if len(outcomes) == 0 {
		return finding{p: 1, tau: n / 2, focus: q.chosenFoci()[0], process: make([]float64, n)}
	}
	best := slices.MinFunc(outcomes, func(a, b outcome) int { return cmp.Compare(a.P, b.P) })
	level /= float64(len(outcomes))
	f := finding{
		p: jointP(outcomes), tau: best.Tau, focus: best.focus, verdict: best.verdict(level),
		process: best.Process, threshold: best.Threshold(level), placed: best.test.places && q.Independent,
	}
	if !f.placed && best.P <= level {
		f.tau = q.likeliestSplit(f.focus, f.tau)
	}
	return f
}

func jointP(outcomes []outcome) float64 {
	p := 1.0
	for _, o := range outcomes {
		p = min(p, o.P*float64(len(outcomes)))
	}
	return p
}

func (o outcome) verdict(level float64) string {
	if o.P <= level && o.PlacedP > level {
		return VerdictLocationUnclear
	}
	return ""
}

func (q inquiry) mTests(focus string, plan homogeneity.Plan, r rigour) []homogeneity.Result {
	test := homogeneity.MTest{KnownSD: q.KnownSD, NormalTheory: isNormalModel(q.Model)}
	columns, sizes := q.levels(), []float64(nil)
	if focus == "mean" {
		focus = q.levelFocus()
	}
	switch focus {
	case "mean":
		if !q.isNormal() && !q.outgrowsMTest() {
			test.Family = q.family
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
		test.Focus, columns, sizes = homogeneity.Rate, q.columns(), q.countSizes()
	case "proportion":
		test.Focus, columns, sizes = homogeneity.Proportion, q.columns(), q.countSizes()
	}
	var results []homogeneity.Result
	for _, values := range columns {
		if focus == "exceedance" {
			values = q.exceedances(values)
		}
		result := test.Run(values, sizes, plan)
		if r == corroborated {
			result = result.Corroborated([][]float64{test.Scores(values, sizes)}, !q.Independent)
		}
		results = append(results, result)
	}
	return results
}

// testFamily is the model, or the normal one that a test assumes without it.
func (q inquiry) testFamily(test string) model.Family {
	if slices.ContainsFunc(q.Focus, isSpreadFocus) || len(q.Focus) == 0 && strings.HasSuffix(test, "-bridge") {
		return q.familyOr("normal-mean-sd")
	}
	return q.familyOr("normal")
}

func (q inquiry) familyTest(name string, plan homogeneity.Plan, r rigour) homogeneity.Result {
	f := q.testFamily(name)
	var result homogeneity.Result
	switch name {
	case "score-bridge":
		result = homogeneity.ScoreBridge(f, q.data, plan)
	case "loglik-bridge":
		result = homogeneity.LogLikelihoodBridge(f, q.data, plan)
	case "chi-squared":
		result = homogeneity.ChiSquared(f, q.data)
	case "likelihood-ratio":
		result = homogeneity.LikelihoodRatio(f, q.data, q.hasTrend(), plan)
	case "divergence":
		result = homogeneity.Divergence(f, q.data, q.Lambda, plan)
	case "wald":
		result = homogeneity.Wald(f, q.data, plan)
	case "weighted-lr":
		result = homogeneity.WeightedRatio(f, q.data, plan)
	case "darling-erdos":
		result = homogeneity.DarlingErdos(f, q.data, plan)
	}
	if r != corroborated || !result.Testable() {
		return result
	}
	// Scores drift under a trend, and an AR(1) fit with no change takes a step for memory.
	var results []homogeneity.Result
	if !q.hasTrend() {
		results = append(results, result.Corroborated(homogeneity.Scores(f, q.data), !q.Independent))
	}
	if q.hasTrend() || strings.HasPrefix(q.Model, "ar1") && !f.Shape(q.data).Spread {
		for _, values := range q.columns() {
			results = append(results, q.linearModel(values).Corroborate(result, plan))
		}
	}
	return clearestOf(results)
}

// familyFocus names what a test of all changing parameters found.
func (q inquiry) familyFocus(test string, result homogeneity.Result) string {
	family := q.testFamily(test)
	if family.Shape(q.data).Spread {
		return "log-sd"
	}
	if family != q.familyNamed("normal-mean-sd") || !result.Testable() {
		return q.linearFocus()
	}
	// The spread is named if letting it change adds more than the mean's change gives.
	tau := min(max(result.Tau, 2), q.data.Len()-2)
	if tau < 2 {
		return "mean"
	}
	_, none := model.Fit(family, q.data)
	mean := model.FitSplit(q.familyNamed("normal"), q.data, tau).LogLikelihood
	if model.FitSplit(family, q.data, tau).LogLikelihood-mean > mean-none {
		return "log-sd"
	}
	return "mean"
}

func (q inquiry) linearFocus() string {
	switch {
	case slices.Contains(q.Focus, "outlier"):
		return "outlier"
	case q.family != nil && q.family.Shape(q.data).Slope:
		return "slope"
	}
	return q.levelFocus()
}

func (q inquiry) linearModel(values []float64) homogeneity.Linear {
	l := homogeneity.Linear{Values: values, Times: q.data.Times, Regressors: slices.Clone(q.data.Covariates)}
	if q.hasTrend() {
		l.Regressors = append(l.Regressors, l.Times)
	}
	if q.linearFocus() == "outlier" {
		l.Alternative = homogeneity.Outlier
	} else if q.linearFocus() == "slope" {
		l.Alternative = homogeneity.Bend
	}
	return l
}

func (q inquiry) linearTests(name string, plan homogeneity.Plan, r rigour) []homogeneity.Result {
	var results []homogeneity.Result
	for _, values := range q.levels() {
		l := q.linearModel(values)
		var result homogeneity.Result
		switch name {
		case "bayes":
			result = l.Bayes(q.tolerance(0.1), plan)
		case "bayes-quadratic":
			result = l.BayesQuadratic(q.tolerance(0.2), plan)
		case "worsley":
			result = l.Worsley(plan)
		case "slope", "farley-hinich":
			result = l.FarleyHinich(q.KnownSD)
		}
		switch {
		case r != corroborated || l.Alternative == homogeneity.Outlier:
		case len(l.Regressors) == 0:
			result = result.Corroborated([][]float64{values}, !q.Independent)
		default:
			result = l.Corroborate(result, plan)
		}
		results = append(results, result)
	}
	return results
}

// tolerance is Lyazrhi's Δτ in sample intervals: as set, or a share of the record.
func (q inquiry) tolerance(share float64) float64 {
	times := q.data.Times
	switch {
	case q.Tolerance.Samples > 0:
		return float64(q.Tolerance.Samples)
	case q.Tolerance.Duration > 0:
		return q.Tolerance.Duration.Seconds() / q.interval.Seconds()
	case len(times) == 0:
		return 1
	}
	return share * (times[len(times)-1] - times[0] + 1)
}
