package homogeneity

// The papers' null laws trust the model, independence and a large sample, and
// far out in the tail each of those fails by orders of magnitude. So a rejection
// can be made to stand a second test: do the samples' scores differ between two
// sides by more than shuffling them would explain? Its p-value is the Chernoff
// exponent of the permutation law, which holds for any distribution, divided by
// what autocorrelation adds to the variance of a mean.

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/stats"
)

// Corroborated raises the p-value to that of the permutation test, if that is
// larger. Each column of scores has an entry for each sample.
func (r Result) Corroborated(scores [][]float64, memory bool) Result {
	if !r.Testable() {
		return r
	}
	least := 1.0
	for _, column := range scores {
		column = unitScaled(column)
		tau, _ := widestContrast(column, r.edge)
		deviance := separation(column, tau)
		if memory {
			deviance = discounted(deviance, lagOneAroundLevels(column), len(column))
		}
		least = min(least, MLimitP(math.Sqrt(deviance), float64(r.edge)/float64(len(column))))
	}
	return r.atLeast(least * float64(len(scores)))
}

func (r Result) atLeast(p float64) Result {
	r.P = max(r.P, min(p, 1))
	return r
}

// discounted shrinks a χ² statistic by the long-run variance of an AR(1) process,
// and again for the error in its correlation, as Student's law does for a variance.
func discounted(statistic, correlation float64, n int) float64 {
	freedom := float64(n) * (1 - correlation*correlation) / 3
	return freedom * math.Log1p(statistic*(1-correlation)/(1+correlation)/freedom)
}

// widestContrast returns the split at which two means take most from the sum of
// squares, and how much they take.
func widestContrast(values []float64, edge int) (tau int, gain float64) {
	n := float64(len(values))
	mean, partial := floats.Sum(values)/n, 0.0
	tau = len(values) / 2
	for k := 1; k <= len(values)-edge; k++ {
		partial += values[k-1] - mean
		if g := partial * partial * n / (float64(k) * (n - float64(k))); k >= edge && g > gain {
			tau, gain = k, g
		}
	}
	return tau, gain
}

// separation is twice the Chernoff exponent for a random choice of tau scores
// having a sum as extreme as that of the first tau.
func separation(scores []float64, tau int) float64 {
	return 2 * stats.ShuffleEvidence(scores, nil, float64(tau), floats.Sum(scores[:tau]))
}

// lagOneAroundLevels estimates the lag-1 correlation of the noise. Changes would
// pass for memory, so it first takes out the best one, and as many more as an
// AR(1) model asks for under a stiff penalty.
func lagOneAroundLevels(values []float64) float64 {
	n := float64(len(values))
	residuals := slices.Clone(values)
	penalty := 5 * math.Log(n)
	pieces := [][]float64{residuals}
	best, bestScore, variance := 0.0, math.Inf(1), 0.0
	for range 8 {
		var finer [][]float64
		for _, piece := range pieces {
			if tau, gain := widestContrast(piece, 2); gain > penalty*variance {
				finer = append(finer, centre(piece[:tau]), centre(piece[tau:]))
			} else {
				finer = append(finer, piece)
			}
		}
		if len(finer) == len(pieces) {
			break
		}
		pieces = finer
		var correlation float64
		correlation, variance = lagOne(residuals)
		if score := n*math.Log(variance*(1-correlation*correlation)) + penalty*float64(len(pieces)); score < bestScore {
			best, bestScore = unbiasedLagOne(correlation, len(pieces), n), score
		}
	}
	return best
}

func lagOne(residuals []float64) (correlation, variance float64) {
	var squares, products, previous float64
	for _, residual := range residuals {
		squares, products, previous = squares+residual*residual, products+residual*previous, residual
	}
	if squares < stats.LeastVariance {
		return 0, stats.LeastVariance
	}
	return products / squares, squares / float64(len(residuals))
}

// unbiasedLagOne makes up for what fitted levels, and the search for them, take
// from a correlation. The result is within [0, 1).
func unbiasedLagOne(correlation float64, levels int, n float64) float64 {
	correlation += (2*float64(levels)*(1+correlation) + 3*correlation) / n
	return min(max(correlation, 0), 1-1/n)
}

// centre subtracts the mean in place.
func centre(values []float64) []float64 {
	mean := floats.Sum(values) / float64(len(values))
	for i := range values {
		values[i] -= mean
	}
	return values
}

// Inflation is the factor by which autocorrelation, and more dispersion than a
// model expects, raise the variance of a sum of scores. The model expects their
// squares to add up to size, and they change after tau. It is at least 1.
func Inflation(scores []float64, size float64, tau int) float64 {
	residuals := slices.Clone(scores)
	centre(residuals[:tau])
	centre(residuals[tau:])
	correlation := lagOneAroundLevels(scores)
	return max(1, floats.Dot(residuals, residuals)/size) * (1 + correlation) / (1 - correlation)
}
