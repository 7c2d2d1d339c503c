package stats

import "math"

// ShuffleEvidence is minus the logarithm of a Chernoff bound on the chance that so
// many scores, chosen at random, have a sum as far from the expected one as the given sum.
// It holds for ties, skew and heavy tails, where the normal tail does not. counts
// says how often each score occurs, and is nil if each occurs once.
//
// Tilting the odds of each score being chosen by exp(a + b·score) gives a bound for
// every a and b. Newton's method finds the tightest, so stopping early errs on the safe side.
func ShuffleEvidence(scores, counts []float64, chosen, sum float64) float64 {
	countOf := func(i int) float64 {
		if counts == nil {
			return 1
		}
		return counts[i]
	}
	var n, total float64
	for i, score := range scores {
		n, total = n+countOf(i), total+countOf(i)*score
	}
	mean := total / n
	excess := sum - chosen*mean
	fit := func(a, b float64) (logLikelihood, stepA, stepB float64) {
		logLikelihood = a*chosen + b*excess
		gradientA, gradientB := chosen, excess
		var aa, ab, bb float64
		for i, score := range scores {
			x, count := score-mean, countOf(i)
			logit := a + b*x
			small := math.Exp(-math.Abs(logit))
			chance := 1 / (1 + small)
			weight := count * chance * chance * small
			if logit < 0 {
				chance *= small
			}
			logLikelihood -= count * (max(logit, 0) + math.Log(1+small))
			gradientA, gradientB = gradientA-count*chance, gradientB-count*chance*x
			aa, ab, bb = aa+weight, ab+weight*x, bb+weight*x*x
		}
		determinant := aa*bb - ab*ab
		return logLikelihood, (bb*gradientA - ab*gradientB) / determinant, (aa*gradientB - ab*gradientA) / determinant
	}
	a, b := math.Log(chosen/(n-chosen)), 0.0
	start, stepA, stepB := fit(a, b)
	best := start
	const decisive = 1000 // exp(−1000) is 0.
	for range 30 {
		next, nextA, nextB := fit(a+stepA, b+stepB)
		if math.IsNaN(next) || math.Abs(next-best) < 0.005 || best-start > decisive {
			break
		}
		if next > best {
			a, b, best, stepA, stepB = a+stepA, b+stepB, next, nextA, nextB
		} else {
			stepA, stepB = stepA/4, stepB/4
		}
	}
	return best - start
}
