package homogeneity

// The log-likelihood bridge of Cunen et al., section 4.2, with its small-sample
// correction. With ℓ̂ⱼ the greatest log-likelihood of the first j samples,
//
//	B*ⱼ = n^(−1/2) (ℓ̂ⱼ − (j/n) ℓ̂ₙ − (p/2)(1 − j/n)) / κ̂
//
// tends to one Brownian bridge, however many parameters p there are.

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/model"
)

// LogLikelihoodBridge takes the largest |B*|, or its Cramér-von Mises statistic.
func LogLikelihoodBridge(f model.Family, record model.Record, plan Plan) Result {
	n, shape := record.Len(), f.Shape(record)
	if n <= shape.MinSide {
		return untestable()
	}
	theta, whole := model.Fit(f, record)
	densities := make([]float64, n)
	for i := range densities {
		densities[i] = f.LogDensity(record, i, theta)
	}
	kappa := stat.PopStdDev(densities, nil)
	bridge, counts := make([]float64, n), make([]float64, n+1)
	for j := range counts { // The mean square is over the prefixes that can be fitted.
		counts[j] = float64(max(j-shape.MinSide+1, 0))
	}
	if !(kappa > 1e-9) { // All samples are equally likely, so the bridge cannot tell them apart.
		return bridgeResult(nil, counts, plan)
	}
	for j, side := range model.Prefixes(f, record, max(shape.MinSide, leadingTies(record, shape)+1), n) {
		share := float64(j) / float64(n)
		bridge[j-1] = (side.LogLikelihood - share*whole - float64(shape.Dim)/2*(1-share)) / (kappa * math.Sqrt(float64(n)))
	}
	return bridgeResult([][]float64{bridge}, counts, plan)
}

// leadingTies counts the equal values that a record starts with, if the family
// has a spread to fit: their likelihood has no maximum.
func leadingTies(record model.Record, shape model.Shape) int {
	ties := 0
	for shape.Dim > 1 && ties < len(record.Values) && record.Values[ties] == record.Values[0] {
		ties++
	}
	return ties
}
