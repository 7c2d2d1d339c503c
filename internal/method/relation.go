package method

// A level before and after says little where what changed is how series relate to
// each other: a regression's coefficient, or a correlation within a group.

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/model"
)

// changedCoefficients lists those of a regression on covariates that moved by
// several standard errors.
func (s Stretch) changedCoefficients(tau int) (changed []Coefficient) {
	const standardErrors = 3
	n := s.Data.Len()
	if s.Data.Covariates == nil || s.Data.Columns != nil || min(tau, n-tau) < s.Family.Shape(s.Data).MinSide {
		return nil
	}
	fit := model.FitSplit(s.Family, s.Data, tau)
	_, leftNoise := s.Family.Moments(s.Data, fit.Left)
	_, rightNoise := s.Family.Moments(s.Data, fit.Right)
	for j, covariate := range s.Data.Covariates {
		stdError := math.Hypot(
			leftNoise/(stat.PopStdDev(covariate[:tau], nil)*math.Sqrt(float64(tau))),
			rightNoise/(stat.PopStdDev(covariate[tau:], nil)*math.Sqrt(float64(n-tau))))
		before, after := fit.Left[j+1], fit.Right[j+1]
		if gap := math.Abs(after - before); gap > standardErrors*stdError && gap > 1e-9*math.Abs(before) && !math.IsInf(gap, 0) {
			changed = append(changed, Coefficient{Covariate: s.covariates[j], Before: before, After: after})
		}
	}
	return changed
}

// PairChange is a change in the correlation of two columns.
type PairChange struct {
	first, second int
	Before, After float64
}

// ChangedPair returns the two columns whose correlation changed most, and whether
// that is clearer than any change of a column's spread.
func ChangedPair(columns [][]float64, tau int) (pair PairChange, clearest bool) {
	var largest float64
	for _, column := range columns {
		// The logarithm of a spread has half the variance of Fisher's z.
		if gap := math.Sqrt2 * math.Abs(math.Log(stat.StdDev(column[tau:], nil)/stat.StdDev(column[:tau], nil))); gap > largest {
			largest = gap
		}
	}
	fisher := func(correlation float64) float64 { return math.Atanh(min(max(correlation, -0.999), 0.999)) }
	for b := range columns {
		for a := range b {
			before, after := stat.Correlation(columns[a][:tau], columns[b][:tau], nil), stat.Correlation(columns[a][tau:], columns[b][tau:], nil)
			if gap := math.Abs(fisher(after) - fisher(before)); gap > largest {
				pair, clearest, largest = PairChange{a, b, before, after}, true, gap
			}
		}
	}
	return pair, clearest
}

// nameCorrelation makes a change of spread one of correlation, if that is what it is.
func (s Stretch) nameCorrelation(change *Change, curve confidence.Curve) {
	tau, columns := curve.Best, s.Data.Columns
	pair, clearest := ChangedPair(columns, tau)
	if !clearest {
		return
	}
	// On each side, the mean of these products is the correlation.
	a, b, products := columns[pair.first], columns[pair.second], make([]float64, s.Data.Len())
	for _, side := range [][2]int{{0, tau}, {tau, len(products)}} {
		meanA, sdA := stat.PopMeanStdDev(a[side[0]:side[1]], nil)
		meanB, sdB := stat.PopMeanStdDev(b[side[0]:side[1]], nil)
		for i := side[0]; i < side[1]; i++ {
			products[i] = (a[i] - meanA) / sdA * (b[i] - meanB) / sdB
		}
	}
	size, err := confidence.RobustSize(products, confidence.Mean, curve)
	if err != nil {
		return
	}
	change.SetSize(size)
	change.Focus, change.Before, change.After = "correlation", pair.Before, pair.After
	if change.Field, change.With = s.fields[pair.first], s.fields[pair.second]; change.With == "" {
		change.Field, change.With = "", change.Field
	}
}
