package homogeneity

// Worsley's likelihood ratio test in the normal linear model, as in Lyazrhi,
// section 5.2. It rests on max ‖Πⱼ T‖, and is reported as −m log(1 − max ‖Πⱼ T‖²).

import (
	"math"
	"slices"
)

// Worsley tests for a change anywhere, and places it by maximum likelihood.
func (l Linear) Worsley(plan Plan) Result {
	d := l.design(plan.Trim)
	if !d.testable() {
		return untestable()
	}
	_, shares, r := d.scan(l.Values)
	r.Statistic = d.worsleyStatistic(shares)
	r.P = d.worsleyTail(r.Statistic)
	if plan.simulates() && len(shares) <= longestSimulated {
		r.P = d.simulated(d.worsleyStatistic).tail(r.Statistic, r.P)
	}
	return r
}

func (d linearDesign) worsleyStatistic(shares []float64) float64 {
	return -d.freedom() * math.Log1p(-slices.Max(shares))
}

// worsleyTail is the smaller of Bonferroni's bound and the limit law. A regressor
// that trends makes the process rougher, by at most the number of coefficients.
func (d linearDesign) worsleyTail(statistic float64) float64 {
	first, last := d.candidates()
	p := min(1, float64(last-first)*d.shareTail(math.Exp(-statistic/d.freedom())))
	if d.alternative == Outlier {
		return p
	}
	span := d.added() * logOddsSpan(float64(d.edge)/float64(len(d.times)))
	return min(p, crossingTail(statistic*(1-1/d.freedom()), int(d.added()), span, 4))
}
