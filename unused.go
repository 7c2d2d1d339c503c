package cpmon

import (
	"slices"
	"strings"

	"github.com/cpmon/cpmon/internal/analysis"
	"github.com/cpmon/cpmon/internal/detect/stream"
	"github.com/cpmon/cpmon/internal/method"
)

// Unused lists the settings that have no effect beside the others, such as Lambda
// without the test "divergence". They are no fault, but deserve a warning. It is nil
// for settings that are not valid.
func (s Settings) Unused() []*SettingError {
	if s.Validate() != nil {
		return nil
	}
	r := newRule(Rule{Settings: s}, &workspace{})
	curve := r.probe.CurveName()
	list := slices.Concat(r.probe.Unused(curve), r.probe.UnusedDraws(curve))
	list.Add(s.Trim > 0 && !r.curved, "trim", "has no effect on the default monitor, whose candidates reach the newest sample")
	list.Add(s.Season != Span{} && !s.Independent && len(s.Covariates) > 0, "season", "has no effect on a regression, whose covariates are to explain any cycle")
	list.Add(s.Measure == "difference" && s.Transform == transformLog, "measure", "has no effect under the transform log, where a change is a ratio")
	list.Add(s.Independent && r.watched&(stream.Swing|stream.Slope) != 0, "focus", "names swing or slope, which are not watched with independent")
	if r.levelFocus == "" && r.spreadFocus == "" {
		const reason = "has no effect on the foci stuck, swing and slope, which have their own tests and curves"
		list.Add(len(s.Tests) > 0, "test", reason)
		list.Add(s.Model != "", "model", reason)
		list.Add(s.Curve != "" && s.Curve != "aed-bp", "curve", reason)
		list.Add(s.Functional != "" && s.Functional != "max", "functional", reason)
		list.Add(s.Measure != "", "measure", reason)
		list.Add(s.SizeCurve != "", "size_curve", reason)
	}
	var unused []*SettingError
	for _, setting := range list {
		unused = append(unused, &SettingError{Key: setting.Key, Reason: setting.Reason})
	}
	return unused
}

// unusedNotes has a sentence for each option that had no effect on a result.
func (o Options) unusedNotes(record method.Record, result analysis.Result) (notes []string) {
	settings := o.Method.internal()
	settings.Model = result.Model
	s := settings.LayOut(record)
	var drawn []string
	for _, change := range result.Changes {
		drawn = append(drawn, change.CurveName)
	}
	if len(result.Alerts) > 0 {
		drawn = append(drawn, "aed-bp")
	}
	if len(result.Comparisons) > 0 {
		drawn = append(drawn, o.CompareCurve)
	}
	list := slices.Concat(s.Unused(o.Curve, o.CompareCurve), s.UnseenFoci(), s.UnusedDraws(drawn...), s.UnusedForSizes(result.Changes))
	list.Add(o.CompareCurve != "" && len(result.Comparisons) < len(result.Changes), "compare_curve", "has no effect on changes that are fitted together")
	list.Add(o.Changes > 0 && o.Alpha != 0 && o.Alpha != defaultAlpha, "alpha", "has no effect on the number of changes, which was given")
	for _, option := range list {
		notes = append(notes, "The option "+strings.ReplaceAll(option.Key, "_", "-")+" "+option.Reason+".")
	}
	return notes
}
