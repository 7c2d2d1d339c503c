// Package method applies the chosen tests, model and curve to one stretch of
// samples. Rules and the analysis of a record both get their results from it.
//
// Settings.Prepare makes a Stretch of a Record. Stretch.RunTests and Conclude say
// whether it changed, and Stretch.Locate says when and by how much. What depends
// on the model is decided by its model.Traits and model.Shape.
package method

import (
	"slices"
	"strconv"
	"time"

	"github.com/cpmon/cpmon/internal/model"
)

// Settings are the fields of a valid cpmon.Method, which documents them.
type Settings struct {
	Tests, Focus                                  []string
	Model, Curve                                  string
	Replicates                                    int
	Seed                                          uint64
	Independent                                   bool
	Season, Tolerance                             Span
	Trim, Lambda, KnownSD                         float64
	ExceedanceLevel                               *float64
	Functional, MethodALevels, Measure, SizeCurve string
}

// Span is a length in samples or in time. At most one field is set.
type Span struct {
	Samples  int
	Duration time.Duration
}

// String spells the span as a config file does, or gives "" for the zero Span.
func (s Span) String() string {
	const day = 24 * time.Hour
	switch {
	case s.Samples != 0:
		return strconv.Itoa(s.Samples)
	case s.Duration == 0:
		return ""
	case s.Duration%day == 0:
		return strconv.FormatInt(int64(s.Duration/day), 10) + "d"
	}
	return s.Duration.String()
}

// Auto is the model that stands for the family with the best AIC.
const Auto = "auto"

// Traits are those of the model. There are none if it is empty or Auto.
func (m Settings) Traits() model.Traits { return model.TraitsOf(m.Model) }

// ModelFor is the model that was chosen, or that a record's other columns imply.
func (m Settings) ModelFor(trials, covariates, group bool) string {
	switch {
	case m.KnownSD > 0 && (m.Model == "" || m.Model == "normal"):
		return "normal-known-sd"
	case m.Model == Auto && trials && !covariates && !group:
		return "binomial"
	case m.Model != "":
		return m.Model
	case slices.Contains(m.Focus, "rate"):
		return "poisson"
	case slices.Contains(m.Focus, "proportion"):
		return "binomial"
	case covariates:
		return "regression"
	case group:
		return "multinormal"
	case trials:
		return "binomial"
	}
	return ""
}

// integrates says that a functional other than the default was chosen.
func (m Settings) integrates() bool { return m.Functional != "" && m.Functional != "max" }

// UsesPapers says whether the settings ask for more than the default watch on
// level and spread.
func (m Settings) UsesPapers() bool {
	return len(m.Tests) > 0 || m.Model != "" || m.KnownSD > 0 || m.integrates() ||
		slices.ContainsFunc(m.Focus, func(focus string) bool { return focus != "mean" && focus != "log-sd" })
}
