package confidence

import (
	"math"

	"github.com/cpmon/cpmon/internal/model"
)

// spreadContrast is the exact profile of the ratio ρ of two normal standard
// deviations, each about its own mean. With q = ρ̂²/ρ², the deviance at a split is
//
//	n log((τ + (n−τ)q)/n) − (n−τ) log q
type spreadContrast struct {
	family model.Family
	tau, n int
	fit    model.Split
}

func logSDRatio(split model.Split) float64 { return math.Log(split.Right[1] / split.Left[1]) }

func (c spreadContrast) bounds() (estimate, standardError, low, high float64) {
	return logSDRatio(c.fit), math.Sqrt(0.5/float64(c.tau) + 0.5/float64(c.n-c.tau)), math.Inf(-1), math.Inf(1)
}

// leftFactor is how much larger the left variance is when the logarithm of the ratio is held short of its estimate by miss.
func (c spreadContrast) leftFactor(tau int, miss float64) float64 {
	return (float64(tau) + float64(c.n-tau)*math.Exp(2*miss)) / float64(c.n)
}

func (c spreadContrast) constrained(size float64) (model.Split, float64) {
	sd := c.fit.Left[1] * math.Sqrt(c.leftFactor(c.tau, logSDRatio(c.fit)-size))
	return model.Split{Left: model.Params{c.fit.Left[0], sd}, Right: model.Params{c.fit.Right[0], sd * math.Exp(size)}}, size
}

func (c spreadContrast) profile(r model.Record, s span) (peak float64, at func(size float64) float64) {
	return profileOfSizes(c.family, r, s,
		func(_ int, split model.Split) float64 { return logSDRatio(split) },
		func(tau int, miss float64) float64 {
			return float64(c.n)*math.Log(c.leftFactor(tau, miss)) - 2*float64(c.n-tau)*miss
		})
}
