package cpmon

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cpmon/cpmon/internal/detect"
)

const (
	defaultBudget = 1_000_000
	defaultWindow = 512

	transformLog  = "log"
	transformRate = "rate"
)

// Validate reports every setting that cannot be used, as joined *SettingError values.
func (s Settings) Validate() error {
	p := settingProblems(s.validate())
	budget := s.FalseAlarmEvery
	p.require(budget.Duration >= 0 && (budget.Samples == 0 || budget.Samples >= 100 && budget.Duration == 0),
		"false_alarm_every", "must be 100 samples or more, or a duration")
	p.require(s.Window == 0 || s.Window >= detect.MinWindow && s.Window <= detect.MaxWindow,
		"window", "must be from %d to %d", detect.MinWindow, detect.MaxWindow)
	p.require(s.Season.Samples <= 1<<30, "season", "must be at most %d samples", 1<<30)
	p.require(s.MinChange.Value >= 0, "min_change", "must not be negative")
	p.emptyOrOneOf("direction", s.Direction, "both", "up", "down")
	p.emptyOrOneOf("transform", s.Transform, "none", transformLog, transformRate)
	p.require(s.Lateness >= 0, "lateness", "must not be negative")
	return errors.Join(p...)
}

// rule is a valid Rule, with what follows from it worked out once.
type rule struct {
	Rule
	stream detect.StreamConfig
	// inputs are the fields that a sample's message must hold.
	inputs []string
	// quantity names what the window holds; samples of another are no use.
	quantity                    string
	watchesLevel, watchesSpread bool
}

func newRule(from Rule, workspace *detect.StreamWorkspace) *rule {
	r := &rule{Rule: from}
	r.Tests, r.Focus = slices.Clone(r.Tests), slices.Clone(r.Focus)
	r.Fields, r.Covariates = slices.Clone(r.Fields), slices.Clone(r.Covariates)
	if r.Transform == "none" {
		r.Transform = ""
	}
	isSpread := func(focus string) bool { return focus == "log-sd" || focus == "sd" || focus == "variance" }
	r.watchesSpread = len(r.Focus) == 0 || slices.ContainsFunc(r.Focus, isSpread)
	r.watchesLevel = len(r.Focus) == 0 || slices.ContainsFunc(r.Focus, func(focus string) bool { return !isSpread(focus) })
	r.stream = detect.StreamConfig{
		Window:        cmp.Or(r.Window, defaultWindow),
		BudgetSamples: cmp.Or(r.FalseAlarmEvery.Samples, defaultBudget), BudgetTime: int64(r.FalseAlarmEvery.Duration),
		SeasonSamples: r.Season.Samples, SeasonTime: int64(r.Season.Duration),
		IgnoreSpread: !r.watchesSpread, Independent: r.Independent, Workspace: workspace,
	}
	r.inputs = slices.Concat(r.Fields, r.Covariates)
	if r.TrialsField != "" {
		r.inputs = append(r.inputs, r.TrialsField)
	}
	r.quantity = strings.Join(append([]string{r.Transform}, r.inputs...), "\n")
	return r
}

// ignores tells whether a series that the rule matches goes unwatched. The
// fields that serve another as its trials, covariates or group do.
func (r *rule) ignores(name string) bool {
	serving := r.inputs
	if len(r.Fields) > 0 {
		serving = serving[1:]
	}
	return r.Ignore || slices.ContainsFunc(serving, func(field string) bool { return isField(name, field) })
}

// isField tells whether a series is a table's column or a message's field of some name.
func isField(series, field string) bool {
	return series == field || strings.HasSuffix(series, " "+strings.NewReplacer(" ", `\ `, ",", `\,`, "=", `\=`).Replace(field))
}

// matches tells whether a name fits a Rule's pattern. Unlike path.Match it gives
// no meaning to slashes and brackets, which series names are full of.
func matches(pattern, name string) bool {
	if pattern == "" {
		return true
	}
	var afterStar, starName string
	starred := false
	for pattern != "" || name != "" {
		if strings.HasPrefix(pattern, "*") {
			pattern = pattern[1:]
			afterStar, starName, starred = pattern, name, true
			continue
		}
		if pattern != "" && name != "" {
			_, width := utf8.DecodeRuneInString(name)
			plain := pattern
			if len(pattern) > 1 && pattern[0] == '\\' {
				plain = pattern[1:]
			}
			if pattern[0] == '?' {
				pattern, name = pattern[1:], name[width:]
				continue
			}
			if strings.HasPrefix(plain, name[:width]) {
				pattern, name = plain[width:], name[width:]
				continue
			}
		}
		if !starred || starName == "" {
			return false
		}
		_, width := utf8.DecodeRuneInString(starName)
		starName = starName[width:]
		pattern, name = afterStar, starName
	}
	return true
}
