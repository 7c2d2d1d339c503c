package method

import (
	"slices"

	"github.com/cpmon/cpmon/internal/detect/homogeneity"
	"github.com/cpmon/cpmon/internal/model"
)

// IsSpread says that a focus is a measure of spread.
func IsSpread(focus string) bool {
	return focus == "log-sd" || focus == "sd" || focus == "variance"
}

func (s Stretch) chosenFoci() []string {
	switch {
	case len(s.Focus) > 0:
		return slices.Compact(slices.Clone(s.Focus))
	case s.Model == "" || s.Traits().MeanAndSD():
		return []string{"mean", "log-sd"}
	case s.Family.Shape(s.Data).Spread:
		return []string{"log-sd"}
	}
	return []string{s.levelFocus()}
}

// levelFocus is the model's name for its mean.
func (s Stretch) levelFocus() string {
	switch counts := s.Traits().Counts; {
	case counts == model.PerExposure:
		return "rate"
	case counts.Proportions():
		return "proportion"
	}
	return "mean"
}

// LinearFocus names the change of mean that the model allows.
func (s Stretch) LinearFocus() string {
	switch {
	case slices.Contains(s.Focus, "outlier"):
		return "outlier"
	case s.Family != nil && s.Family.Shape(s.Data).Slope:
		return "slope"
	}
	return s.levelFocus()
}

// familyFocus names what a test of all changing parameters found.
func (s Stretch) familyFocus(test string, result homogeneity.Result) string {
	family := s.testFamily(test)
	if family.Shape(s.Data).Spread {
		return "log-sd"
	}
	if family != s.familyNamed("normal-mean-sd") || !result.Testable() {
		return s.LinearFocus()
	}
	// The spread is named if letting it change adds more than the mean's change gives.
	tau := min(max(result.Tau, 2), s.Data.Len()-2)
	if tau < 2 {
		return "mean"
	}
	_, none := model.Fit(family, s.Data)
	mean := model.FitSplit(s.familyNamed("normal"), s.Data, tau).LogLikelihood
	if model.FitSplit(family, s.Data, tau).LogLikelihood-mean > mean-none {
		return "log-sd"
	}
	return "mean"
}
