package method

import (
	"slices"

	"github.com/cpmon/cpmon/internal/model"
)

// What a monitor asks of a method, besides tests and curves.

// WatchedFoci names the changes of level and of spread that a monitor looks for.
// Either is empty if it is not watched.
func (s Stretch) WatchedFoci() (level, spread string) {
	foci := s.Focus
	if len(foci) == 0 {
		foci = s.defaultWatch()
	}
	for _, focus := range slices.Backward(foci) {
		switch {
		case IsSpread(focus):
			spread = focus
		case focus != "exceedance":
			level = s.LinearFocus()
		case level == "":
			level = focus
		}
	}
	return level, spread
}

// defaultWatch has the spread if the model lets it change and a chosen test can see that.
func (s Stretch) defaultWatch() []string {
	if s.Family != nil && s.Family.Shape(s.Data).Spread {
		return []string{"log-sd"}
	}
	traits := s.Traits()
	alone := s.Data.Columns == nil && s.Data.Covariates == nil && s.Data.Trials == nil && s.Data.Weights == nil
	normal := s.Model == "" || s.Model == Auto && alone || traits.Normal && traits.SpreadChanges
	seesSpread := func(test homogeneityTest) bool {
		return test.kind == onFocus && normal || test.kind == onFamily && (normal || traits.SpreadChanges)
	}
	if slices.ContainsFunc(s.chosenTests(), seesSpread) {
		return []string{"mean", "log-sd"}
	}
	return []string{"mean"}
}

// NarrowedTo has tests that can watch any focus judge only the one that changed.
// assumed is the model as it was before Prepare chose one.
func (s Stretch) NarrowedTo(focus, assumed string) Stretch {
	if assumed == "" || len(s.Focus) > 1 || model.TraitsOf(assumed).MeanAndSD() && !s.outgrowsMTest() {
		s.Focus = []string{focus}
	}
	return s
}

// AgreementLevel is that at which the chosen tests must reject. The search that
// proposed the change has kept the false-alarm budget already. If it made no
// allowances, or saw proportions but not their trials, it leans more on tests that know the model.
func (s Stretch) AgreementLevel() float64 {
	if s.Independent || s.Data.Trials != nil {
		return 1e-4
	}
	return 0.01
}

// SimulatesSlowly says that Method B can take seconds, which a detected alert must not wait.
func (s Stretch) SimulatesSlowly() bool {
	return s.Data.Covariates != nil || s.Traits().Slow
}
