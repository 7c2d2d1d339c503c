package cpmon

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/cpmon/cpmon/internal/detect/stream"
	"github.com/cpmon/cpmon/internal/method"
)

const (
	defaultBudget = 1_000_000
	defaultWindow = 512

	transformLog   = "log"
	transformRate  = "rate"
	transformAngle = "angle"
)

// Validate reports every setting that cannot be used, as joined *SettingError values.
func (s Settings) Validate() error {
	s.Focus, _ = splitFoci(s.Focus)
	p := settingProblems(s.validate(method.FocusStuck, method.FocusSwing, method.FocusSlope))
	if len(p) == 0 {
		p = s.validateMethod()
	}
	budget := s.FalseAlarmEvery
	p.require(budget.Duration >= 0 && (budget.Samples == 0 || budget.Samples >= 100 && budget.Duration == 0),
		"false_alarm_every", "must be 100 samples or more, or a duration")
	p.require(s.Window == 0 || s.Window >= stream.MinWindow && s.Window <= stream.MaxWindow,
		"window", "must be from %d to %d", stream.MinWindow, stream.MaxWindow)
	p.require(s.Season.Samples <= 1<<30, "season", "must be at most %d samples", 1<<30)
	p.require(s.MinChange.Value >= 0, "min_change", "must not be negative")
	p.emptyOrOneOf("direction", s.Direction, "both", "up", "down")
	p.emptyOrOneOf("transform", s.Transform, "none", transformLog, transformRate, transformAngle)
	p.require(!slices.ContainsFunc(s.Missing, math.IsNaN), "missing", "must list numbers")
	p.require(s.Lateness >= 0, "lateness", "must not be negative")
	p.require(s.Hold == 0 || s.Hold >= time.Millisecond, "hold", "must be 1ms or more")
	p.require(s.SilentAfter <= 0 || s.SilentAfter > s.Hold, "silent_after", "must be longer than hold")
	return errors.Join(p...)
}

// rule is a valid Rule, with what follows from it worked out once.
type rule struct {
	Rule
	approach
	stream    stream.Config
	workspace *workspace
	// inputs are the other fields that a sample's message must hold.
	inputs []string
	// quantity names what the window holds; samples of another are no use.
	quantity string
	// basis is the part of the settings, as given, that rows keep with them.
	basis Settings
}

func newRule(from Rule, w *workspace) *rule {
	r := &rule{Rule: from, workspace: w}
	r.Tests, r.Focus, r.Missing = slices.Clone(r.Tests), slices.Clone(r.Focus), slices.Clone(r.Missing)
	r.Fields, r.Covariates = slices.Clone(r.Fields), slices.Clone(r.Covariates)
	if r.Transform == "none" {
		r.Transform = ""
	}
	if r.Hold > 0 {
		// Each sample waits for a later one, or a time far in the future would be filled up to.
		r.Lateness = max(r.Lateness, 1)
	}
	r.basis = basisOf(r.Settings)
	// The first field of a group is the series itself.
	r.inputs = r.inputNames()[min(1, len(r.Fields)):]
	r.chooseApproach()
	shares := r.budgetShares()
	r.stream = stream.Config{
		Window:        cmp.Or(r.Window, defaultWindow),
		BudgetSamples: shares * min(cmp.Or(r.FalseAlarmEvery.Samples, defaultBudget), math.MaxInt/shares),
		BudgetTime:    int64(shares) * min(int64(r.FalseAlarmEvery.Duration), math.MaxInt64/int64(shares)),
		SeasonSamples: r.Season.Samples, SeasonTime: int64(r.Season.Duration),
		Watched: r.watched, Deciders: r.deciders, Integral: r.Functional == "cvm", Repeats: r.checked || r.MinChange.Value > 0 || r.Direction != "" || r.scans != nil,
		Independent: r.Independent, Workspace: &w.stream,
	}
	r.quantity = r.describeQuantity()
	r.stream.Counts = r.watchesCounts()
	return r
}

// applies tells whether the rule is for a series. One for a group leaves the other
// fields of its messages to later rules.
func (r *rule) applies(name string) bool {
	return matches(r.Match, name) && (len(r.Fields) == 0 || isField(name, r.Fields[0]) || r.ignores(name))
}

// ignores tells whether a series that the rule matches goes unwatched. The
// fields that serve another as its trials, covariates or group do.
func (r *rule) ignores(name string) bool {
	return r.Ignore || slices.ContainsFunc(r.inputs, func(field string) bool { return isField(name, field) })
}

// isField tells whether a series is a table's column or a message's field of some name.
func isField(series, field string) bool {
	if series == field {
		return true
	}
	for _, special := range []string{" ", ",", "="} {
		field = strings.ReplaceAll(field, special, `\`+special)
	}
	rest, found := strings.CutSuffix(series, field)
	return found && strings.HasSuffix(rest, " ") && !strings.HasSuffix(rest, `\ `)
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
