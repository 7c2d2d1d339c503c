package cpmon

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/model"
)

// chooseModel replaces the model "auto" by the one with the best AIC.
func (q *inquiry) chooseModel() {
	names := q.rivalModels()
	q.Model = names[0]
	// A record too short for all of them is too short for the first, whose tests say so.
	if choices, err := model.Choose(names, model.Options{}, q.data, max(q.curveTrim(), paperTrim(q.data.Len()))); err == nil {
		q.Model = choices[0].Name
		for _, choice := range choices {
			q.fits = append(q.fits, ModelFit{Name: choice.Name, LogLikelihood: choice.LogLikelihood, Parameters: choice.Dim, AIC: choice.AIC})
		}
	}
	q.family = q.familyNamed(q.Model)
}

// rivalModels are those whose likelihoods for the record can be compared. The first always fits.
func (q inquiry) rivalModels() []string {
	counts := !slices.ContainsFunc(slices.Concat(q.columns()...), func(x float64) bool { return x < 0 || x > 1<<53 || x != math.Trunc(x) })
	weighted := q.data.Weights != nil
	switch {
	case q.data.Covariates != nil && (q.Independent || weighted || q.data.Columns != nil):
		return []string{"regression"}
	case q.data.Covariates != nil:
		return []string{"regression", "ar1-regression"}
	case q.data.Columns != nil && counts && !weighted:
		return []string{"multinomial", "dirichlet-multinomial"}
	case q.data.Columns != nil:
		return []string{"multinormal", "multinormal-mean-cov"}
	}
	var names []string
	if counts {
		names = []string{"poisson", "gamma-poisson-a", "gamma-poisson-b", "gamma-poisson"}
		// A density stands in for the chance of a whole number only if it spans many.
		if stat.StdDev(q.data.Values, nil) < 10 {
			return names
		}
	}
	names = append(names, "normal", "normal-mean-sd", "lognormal", "gamma", "frechet")
	if !q.Independent {
		names = append(names, "ar1", "ar1-common-trend", "ar1-connected-trend", "ar1-broken-trend", "ar1-sd")
	}
	return names
}
