package confidence

// Under memory, one large innovation starts a transient that dies away slowly, and
// least squares takes it for the step. Where innovations have heavy tails, a
// second profile weighs the jump at each candidate by Student's t, and what
// lasts of it by the clipped innovations. Its deviance is referred to the limit law.

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// transientsFrom is the correlation from which a transient lasts long enough to matter.
const transientsFrom = 0.5

// tails is a Student's t law.
type tails struct{ centre, scale, freedom float64 }

// deviance is twice the log-likelihood by which a distance from the centre falls short of none.
func (t tails) deviance(distance float64) float64 {
	return (t.freedom + 1) * math.Log1p(distance*distance/(t.freedom*t.scale*t.scale))
}

// fitTails reports whether some heavy-tailed law fits better than a nearly normal one.
func fitTails(residuals []float64) (best tails, heavy bool) {
	const nearlyNormal = 12
	centre, distances := median(residuals), make([]float64, len(residuals))
	for i, residual := range residuals {
		distances[i] = math.Abs(residual - centre)
	}
	// A series in coarse steps has no scale of this kind.
	typical := median(distances)
	if !(typical > 0.15*stat.Mean(distances, nil)) {
		return tails{}, false
	}
	least := math.Inf(1)
	for _, freedom := range []float64{nearlyNormal, 4, 2} {
		law := distuv.StudentsT{Sigma: 1, Nu: freedom}
		law.Sigma = typical / law.Quantile(0.75)
		t, deviance := tails{centre, law.Sigma, freedom}, -2*float64(len(distances))*law.LogProb(0)
		for _, distance := range distances {
			deviance += t.deviance(distance)
		}
		if deviance < least {
			best, least = t, deviance
		}
	}
	return best, best.freedom < nearlyNormal
}

// observeTransients returns the second profile's deviances, or nil if the tails are
// light. It starts from the best split by least squares.
func observeTransients(raw, clipped []float64, rho float64, best int, s span) *observation {
	var observed observation
	for range 2 {
		means := [2]float64{stat.Mean(clipped[:best], nil), stat.Mean(clipped[best:], nil)}
		centred := func(values []float64) []float64 {
			values = slices.Clone(values)
			floats.AddConst(-means[0], values[:best])
			floats.AddConst(-means[1], values[best:])
			return values
		}
		law, heavy := fitTails(centred(raw))
		if !heavy {
			return nil
		}
		residuals, shift := centred(clipped), means[1]-means[0]
		variance := max(stat.Variance(residuals, nil), 1e-12)
		variance *= inflation(residuals, best, 8+16*variance/max(shift*shift, 1e-12))
		if observed = observe(s, transientProfile(raw, clipped, rho, variance, law, s)); observed.best == best {
			break
		}
		best = observed.best
	}
	return &observed
}

// limitCurve refers the deviances to their limit law, up to a cc.
func (o observation) limitCurve(resolution float64) Curve {
	curve := Curve{Best: o.best}
	for _, tau := range o.within(-2 * math.Log(1-math.Sqrt(resolution))) {
		curve.add(tau, math.Pow(math.Expm1(-max(o.at(tau)-tie, 0)/2), 2))
	}
	return curve
}

// transientProfile takes the variance of the clipped innovations, and the law of the raw ones.
func transientProfile(raw, clipped []float64, rho, variance float64, law tails, s span) []float64 {
	profile, n := make([]float64, s.count()), float64(s.n)
	total, left := floats.Sum(clipped), floats.Sum(clipped[:s.first])
	for tau := s.first; tau <= s.last; tau++ {
		count := float64(tau)
		before := left / count
		left += clipped[tau]
		jump, later := raw[tau]-before-law.centre, n-count-1
		shift, precision := (total-left)/max(later, 1)-before, count*later/(n*variance)
		gain := func(size float64) float64 {
			lasting := (1 - rho) * size
			return precision*lasting*(2*shift-lasting) + law.deviance(jump) - law.deviance(jump-size)
		}
		// The best size is near the jump, near what lasts, or between them.
		byShift := shift / max(1-rho, 1e-3)
		profile[tau-s.first] = max(gain(jump), gain(byShift), gain((jump+byShift)/2), 0) / 2
	}
	return profile
}
