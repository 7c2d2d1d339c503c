package cpmon

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cpmon/cpmon/internal/method"
	"github.com/cpmon/cpmon/internal/model"
)

// Method chooses the tests, the model and the curve. The zero value assumes no
// model and allows for memory, cycles, trend and outliers. docs/methods.md says
// when to choose what.
type Method struct {
	// Tests are the tests of homogeneity, such as "m" or "score-bridge".
	Tests []string
	// Focus lists what the M-test watches. Default: "mean" and "log-sd", or what
	// the model lets change. A rule also takes "stuck", "swing" and "slope", and
	// watches those too unless it names its foci or is Independent.
	Focus []string
	// Model is a distribution family, such as "normal" or "poisson".
	Model string
	// Curve is "aed-bp" (default without a model), "method-b" (default with one),
	// "method-a" or "posterior".
	Curve string
	// Replicates is the number of simulations behind a curve. Default: 1000.
	Replicates int
	// Seed, with the series and the alert, fixes every random draw.
	Seed uint64
	// Independent makes the papers' plain assumptions: no memory, cycles, trend
	// or outliers. On real sensors it raises many false alarms.
	Independent bool
	// Season is the length of a cycle other than a day or a week, which are learnt.
	Season Span

	// Trim is the share of the record at each end in which no change is sought.
	// Default: what each method's paper uses.
	Trim float64
	// Lambda picks the power divergence of the "divergence" test. Default: 0,
	// which is Kullback and Leibler's.
	Lambda float64
	// Functional turns the process of the M-test or of a bridge into a statistic:
	// "max" (default), "cvm" (the integral of its square) or, for the M-test,
	// "absolute" (the integral of its absolute value).
	Functional string
	// ExceedanceLevel is the value that the focus "exceedance" counts samples
	// above. Default: the median.
	ExceedanceLevel *float64
	// KnownSD fixes the standard deviation of the model "normal".
	KnownSD float64
	// MethodALevels shares a confidence level between Method A's two tests:
	// "sqrt" (default), "weighted" by their lengths, or "bonferroni".
	MethodALevels string
	// Tolerance is the error in a change's time beyond which the Bayes rules would
	// rather not place it. Default: a tenth of the record for "bayes", and a fifth
	// for "bayes-quadratic".
	Tolerance Span
	// Measure gives the size of a change as a "difference" or a "ratio". Default:
	// a ratio for rates and spreads.
	Measure string
	// SizeCurve is how the curve for the size of a change is found: "wilks"
	// (default with a model) or "simulated".
	SizeCurve string
}

// Choices lists the names that a setting of a Method takes, by the setting's key
// in the config file. It is nil for a setting that takes no name.
func Choices(key string) []string {
	switch key {
	case "test":
		return method.TestNames()
	case "focus":
		return []string{"mean", "log-sd", "sd", "variance", "exceedance", "rate", "proportion", "outlier"}
	case "model":
		return append(model.Names(), method.Auto)
	case "curve":
		return []string{"aed-bp", "method-b", "method-a", "posterior"}
	case "functional":
		return []string{"max", "cvm", "absolute"}
	case "method_a_levels":
		return []string{"sqrt", "weighted", "bonferroni"}
	case "measure":
		return []string{"difference", "ratio"}
	case "size_curve":
		return []string{"wilks", "simulated"}
	}
	return nil
}

const maxReplicates = 1_000_000

// validate returns a *SettingError for each setting that cannot be used.
func (m Method) validate(moreFoci ...string) []error {
	var p settingProblems
	p.oneOf("test", Choices("test"), m.Tests...)
	p.oneOf("focus", append(Choices("focus"), moreFoci...), m.Focus...)
	for _, setting := range [][2]string{
		{"model", m.Model}, {"curve", m.Curve}, {"functional", m.Functional},
		{"method_a_levels", m.MethodALevels}, {"measure", m.Measure}, {"size_curve", m.SizeCurve},
	} {
		p.emptyOrOneOf(setting[0], setting[1], Choices(setting[0])...)
	}
	p.require(m.Replicates >= 0 && m.Replicates <= maxReplicates, "replicates", "must be from 1 to %d", maxReplicates)
	p.require(m.Trim >= 0 && m.Trim < 0.5, "trim", "must be above 0 and below 0.5")
	p.require(math.Abs(m.Lambda) <= 100, "lambda", "must be from -100 to 100")
	p.require(m.KnownSD >= 0 && !math.IsInf(m.KnownSD, 0), "known_sd", "must be a number above 0")
	p.require(m.ExceedanceLevel == nil || math.Abs(*m.ExceedanceLevel) <= math.MaxFloat64, "exceedance_level", "must be a finite number")
	p.require(m.Tolerance.Samples >= 0 && m.Tolerance.Duration >= 0, "tolerance", "must be above 0")
	p.require(m.Season.Samples >= 0 && m.Season.Samples != 1 && m.Season.Duration >= 0, "season", "must be at least 2 samples long")
	if len(p) > 0 {
		return p
	}
	return m.validateTogether()
}

// validateTogether finds the settings that contradict each other.
func (m Method) validateTogether() []error {
	var p settingProblems
	name := m.internal().ModelFor(false, false, false)
	traits := model.TraitsOf(name)
	p.require(m.KnownSD == 0 || traits.KnownSD, "known_sd", "goes with the model normal, not %s", name)
	p.require(m.KnownSD > 0 || !traits.KnownSD, "known_sd", "is needed by the model %s", name)
	outlier := slices.Contains(m.Focus, "outlier")
	p.require(!outlier || len(m.Focus) == 1, "focus", "outlier cannot go with another focus")
	p.require(!outlier || m.Curve == "" || m.Curve == "posterior", "curve", "an outlier has only the curve posterior")
	for _, test := range m.Tests {
		p.require(!outlier || slices.Contains([]string{"bayes", "bayes-quadratic", "worsley"}, test),
			"test", "%s cannot find an outlier; choose bayes, bayes-quadratic or worsley", test)
		p.require(m.Functional != "absolute" || !strings.HasSuffix(test, "-bridge"), "functional", "%s takes max or cvm", test)
		p.require(!method.NeedsFlatRegimes(test) || !traits.Trend,
			"test", "%s compares two unchanging laws, and cannot take a trend; choose likelihood-ratio, bayes or worsley", test)
		p.require(test != "chi-squared" || traits.FixedVariance,
			"test", "chi-squared needs a known sd, or the model poisson, binomial or multinomial")
	}
	p.require(!slices.Contains(m.Focus, "rate") || name == "" || traits.Counts == model.PerExposure, "focus", "rate goes with the model poisson")
	p.require(!slices.Contains(m.Focus, "proportion") || name == "" || traits.Counts.Proportions(),
		"focus", "proportion goes with the model binomial or multinomial")
	return p
}

// validateInputs returns a *SettingError for each kind of further column that the
// model needs and lacks, or has and cannot use. The Method itself must be valid.
func (m Method) validateInputs(trials, covariates, group bool) []error {
	name := m.internal().ModelFor(trials, covariates, group)
	family, err := model.New(name, model.Options{})
	if err != nil { // None is assumed, or one is yet to be chosen.
		return nil
	}
	var p settingProblems
	shape := family.Shape(model.Record{})
	p.require(covariates || !shape.Covariates, "covariates", "the model %s needs at least one", name)
	p.require(!covariates || shape.Covariates, "covariates", "the model %s takes none; choose regression or ar1-regression", name)
	p.require(group || !shape.Group, "fields", "the model %s needs a group of two or more", name)
	p.require(!trials || model.TraitsOf(name).Counts == model.OfTrials || shape.Weighted,
		"trials_field", "the model %s takes neither trials nor weights", name)
	return p
}

// settingProblems collects *SettingError values.
type settingProblems []error

func (p *settingProblems) require(holds bool, key, format string, args ...any) {
	if !holds {
		*p = append(*p, &SettingError{Key: key, Reason: fmt.Sprintf(format, args...)})
	}
}

func (p *settingProblems) oneOf(key string, valid []string, names ...string) {
	for _, name := range names {
		p.require(slices.Contains(valid, name), key, "%q is not one of %s", name, strings.Join(valid, ", "))
	}
}

func (p *settingProblems) emptyOrOneOf(key, name string, valid ...string) {
	if name != "" {
		p.oneOf(key, valid, name)
	}
}
