package method

import (
	"slices"
	"strings"

	"github.com/cpmon/cpmon/internal/confidence"
)

// Unused is a valid setting that has no effect, or not all the effect that it asks for.
type Unused struct {
	// Key is the setting's name in the config file.
	Key string
	// Reason continues a sentence that starts with the setting's name.
	Reason string
}

// UnusedList collects them.
type UnusedList []Unused

// Add lists a setting if it is unused.
func (l *UnusedList) Add(unused bool, key, reason string) {
	if unused {
		*l = append(*l, Unused{key, reason})
	}
}

func (s Stretch) hasTest(holds func(homogeneityTest) bool) bool {
	return slices.ContainsFunc(s.chosenTests(), holds)
}

// Unused lists the settings that none of the chosen tests, nor the given curves, read.
func (s Stretch) Unused(curves ...string) (list UnusedList) {
	named := func(part string) bool {
		return s.hasTest(func(test homogeneityTest) bool { return strings.Contains(test.name, part) })
	}
	hasProcess := named("-bridge") || s.hasTest(func(test homogeneityTest) bool { return test.kind == onFocus })
	spread := slices.ContainsFunc(s.Focus, IsSpread)
	onlySpread := spread && !slices.ContainsFunc(s.Focus, func(focus string) bool { return !IsSpread(focus) })
	exceedance, outlier := slices.Contains(s.Focus, "exceedance"), slices.Contains(s.Focus, "outlier")

	list.Add(s.Lambda != 0 && !named("divergence"), "lambda", "has no effect without the test divergence")
	list.Add(s.integrates() && !hasProcess, "functional", "has no effect without the test m or a bridge")
	list.Add(s.Tolerance != Span{} && !named("bayes"), "tolerance", "has no effect without the test bayes or bayes-quadratic")
	list.Add(s.ExceedanceLevel != nil && !exceedance, "exceedance_level", "has no effect without the focus exceedance")
	list.Add(s.MethodALevels != "" && s.MethodALevels != "sqrt" && !slices.Contains(curves, "method-a"), "method_a_levels", "has no effect without the curve method-a")
	list.Add(s.Season != Span{} && s.Independent, "season", "has no effect with independent, which allows for no cycle")
	list.Add(s.Trim > 0 && outlier, "trim", "has no effect on the search for an outlier")
	list.Add(s.KnownSD > 0 && outlier, "known_sd", "has no effect on the search for an outlier")
	list.Add(s.KnownSD == 0 && outlier && !s.IsNormal() && !s.HasTrend() && s.Data.Covariates == nil && s.CountSizes() == nil,
		"model", "has no effect on the search for an outlier, which takes the noise as normal and independent")
	list.Add(s.KnownSD > 0 && onlySpread, "known_sd", "has no effect on the curves for a change of spread")
	list.Add(s.KnownSD == 0 && spread && s.Family != nil && !s.modelsSpread(),
		"model", "has no effect on the curves for a change of spread, which are those of normal-mean-sd or of no model")
	list.Add(exceedance && s.Family != nil && s.Data.Columns == nil && s.CountSizes() == nil,
		"model", "has no effect on the focus exceedance, whose counts are binomial")
	return list
}

// UnusedDraws lists the settings of a simulation if none of the given curves is simulated.
func (m Settings) UnusedDraws(curves ...string) (list UnusedList) {
	if len(curves) == 0 || m.SizeCurve == "simulated" || slices.Contains(curves, "aed-bp") || slices.Contains(curves, "method-b") {
		return nil
	}
	reason := "has no effect on the curve " + curves[0]
	list.Add(m.Replicates != 0 && m.Replicates != confidence.DefaultReplicates, "replicates", reason)
	list.Add(m.Seed != 0, "seed", reason)
	return list
}

// UnseenFoci lists those that none of the chosen tests can see.
func (s Stretch) UnseenFoci() (list UnusedList) {
	for _, focus := range s.Focus {
		sees := func(test homogeneityTest) bool {
			if test.kind == onFocus || focus == "exceedance" {
				return test.kind == onFocus
			}
			if test.kind == onLinearModel {
				return !IsSpread(focus)
			}
			spreadOnly := s.testFamily(test.name).Shape(s.Data).Spread
			if IsSpread(focus) {
				return spreadOnly || s.Family == nil || s.Traits().SpreadChanges
			}
			return !spreadOnly
		}
		list.Add(!s.hasTest(sees), "focus", "names "+focus+", which none of the chosen tests can see; add the test m")
	}
	return list
}

// UnusedForSizes lists the choices of size that some of the changes could not follow.
func (m Settings) UnusedForSizes(changes []Change) (list UnusedList) {
	some := func(holds func(Change) bool) bool { return slices.ContainsFunc(changes, holds) }
	unmodelled := func(c Change) bool { return c.Size == nil || !c.Size.Modelled }
	otherMeasure := func(c Change) bool {
		return m.Measure != "" && (c.Size == nil || c.Size.Ratio != (m.Measure == "ratio"))
	}
	const needsModel = "has no effect on a size that comes from no model, as in the default search or for an outlier or a correlation"
	list.Add(m.SizeCurve == "simulated" && some(unmodelled), "size_curve", needsModel)
	if some(func(c Change) bool { return otherMeasure(c) && unmodelled(c) }) {
		list.Add(true, "measure", needsModel)
	} else {
		list.Add(some(otherMeasure), "measure", "gives a ratio only where both sides are above 0, and else a difference")
	}
	return list
}
