package method

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/model"
)

// chooseModel replaces the model "auto" by the one with the best AIC.
func (s *Stretch) chooseModel() {
	names := s.rivalModels()
	s.Model = names[0]
	// A record too short for all of them is too short for the first, whose tests say so.
	if choices, err := model.Choose(names, model.Options{}, s.Data, max(s.curveTrim(), paperTrim(s.Data.Len()))); err == nil {
		s.Model, s.Fits = choices[0].Name, choices
	}
	s.Family = s.familyNamed(s.Model)
}

// rivalModels are those whose likelihoods for the record can be compared. The first always fits.
func (s Stretch) rivalModels() []string {
	counts := !slices.ContainsFunc(slices.Concat(s.Columns()...), func(x float64) bool { return x < 0 || x > 1<<53 || x != math.Trunc(x) })
	weighted := s.Data.Weights != nil
	group := s.Data.Columns != nil
	// A density stands in for the chance of a whole number only if it spans many.
	densities := !counts || !group && !(stat.StdDev(s.Data.Values, nil) < 10)
	names := model.NamesWith(func(traits model.Traits, shape model.Shape) bool {
		switch {
		case traits.AutoRank == 0 || shape.Covariates != (s.Data.Covariates != nil):
			return false
		case traits.Autoregressive && shape.Covariates && (weighted || group):
			return false
		case traits.Trend && slices.ContainsFunc(s.Tests, NeedsFlatRegimes):
			return false
		case shape.Covariates:
			return true
		case shape.Group != group:
			return false
		case group:
			return (traits.Counts != model.NoCounts) == (counts && !weighted)
		case traits.Counts != model.NoCounts:
			return counts
		}
		return densities
	})
	slices.SortStableFunc(names, func(a, b string) int { return model.TraitsOf(a).AutoRank - model.TraitsOf(b).AutoRank })
	return names
}
