package homogeneity

// Lyazrhi's Bayes rules for the normal linear model, sections 3 and 4. Candidate j
// has the weight wⱼ = (1 − ‖Πⱼ T‖²)^(−m/2), and the change is put at the time τ*
// nearest to the weighted mean time. With a tolerance Δ:
//
//	Q1 rejects for large S = mean wⱼ
//	Q2 rejects for large S(Δ) = mean wⱼ (1 − ((τⱼ − τ*)/Δ)²)
//	Q3 rejects as Q1, but places the change only if S(Δ) passes Q1's critical value too

import (
	"math"
	"slices"
)

// Bayes applies Q1 and Q3. The statistic is log S, and the tolerance is in the
// unit of the times.
func (l Linear) Bayes(tolerance float64, plan Plan) Result {
	return l.bayes(tolerance, false, plan)
}

// BayesQuadratic applies Q2. S(Δ) can be negative, so the statistic is
// log(1 + |S(Δ)|) with the sign of S(Δ).
func (l Linear) BayesQuadratic(tolerance float64, plan Plan) Result {
	return l.bayes(tolerance, true, plan)
}

func (l Linear) bayes(tolerance float64, quadratic bool, plan Plan) Result {
	d := l.design(plan.Trim)
	if !d.testable() {
		return untestable()
	}
	_, shares, r := d.scan(l.Values)
	sums := d.bayesSums(shares, tolerance)
	r.Tau, r.Statistic = d.tauAt(sums.nearest), sums.statistic(quadratic)
	r.P = d.bayesTail(r.Statistic)
	tail := func(_, formula float64) float64 { return formula }
	if plan.simulates() && (len(shares) <= longestSimulated || l.Alternative != Outlier) {
		if thin := d.thinned(longestSimulated); thin.testable() {
			tail = thin.simulated(func(shares []float64) float64 {
				return thin.bayesSums(shares, tolerance).statistic(quadratic)
			}).tail
		}
	}
	r.P = tail(r.Statistic, r.P)
	if !quadratic {
		r.PlacedP = 1
		if sums.kept > 0 {
			logPlaced := sums.logMean + math.Log(sums.kept)
			r.PlacedP = tail(logPlaced, d.bayesTail(logPlaced))
		}
	}
	return r
}

// Posterior is the chance that each sample ends the left side, or is the outlier,
// given that one does. It is nil if the record is too short.
func (l Linear) Posterior(plan Plan) []float64 {
	d := l.design(plan.Trim)
	if !d.testable() {
		return nil
	}
	_, shares, _ := d.scan(l.Values)
	d.bayesSums(shares, 1)
	return shares
}

type bayesSums struct {
	logMean float64 // log S
	kept    float64 // S(Δ)/S
	nearest int
}

// bayesSums overwrites the shares with weights that sum to 1. The weights
// themselves overflow, so they are taken relative to the largest.
func (d linearDesign) bayesSums(shares []float64, tolerance float64) bayesSums {
	first, last := d.candidates()
	weights, times := shares[first:last], d.times[first:last]
	logWeight := func(share float64) float64 { return -d.freedom() / 2 * math.Log1p(-share) }
	top := logWeight(slices.Max(weights))
	var total, meanTime float64
	for j, share := range weights {
		weights[j] = math.Exp(logWeight(share) - top)
		total += weights[j]
		meanTime += weights[j] * times[j]
	}
	meanTime /= total
	nearest, _ := slices.BinarySearch(times, meanTime)
	if nearest == len(times) || nearest > 0 && meanTime-times[nearest-1] <= times[nearest]-meanTime {
		nearest--
	}
	kept := 1.0
	for j := range weights {
		weights[j] /= total
		miss := (times[j] - times[nearest]) / tolerance
		kept -= weights[j] * miss * miss
	}
	return bayesSums{logMean: top + math.Log(total/float64(len(weights))), kept: kept, nearest: first + nearest}
}

func (s bayesSums) statistic(quadratic bool) float64 {
	if !quadratic {
		return s.logMean
	}
	size := s.logMean + math.Log(math.Abs(s.kept))
	return bounded(math.Copysign(max(size, 0)+math.Log1p(math.Exp(-math.Abs(size))), s.kept))
}

// bayesTail is the chance that log S passes x. Its extremes are that all weights
// rise together and that one rises alone; the truth lies between, and the sum of
// the two is on the safe side. S(Δ) is at most S, so it serves Q2 as well.
func (d linearDesign) bayesTail(x float64) float64 {
	first, last := d.candidates()
	count := float64(last - first)
	weightTail := func(logWeight float64) float64 { return d.shareTail(math.Exp(-2 * logWeight / d.freedom())) }
	return min(1, weightTail(x)+count*weightTail(x+math.Log(count)))
}
