package confidence

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/model"
)

// waldContrast serves the families with no closed form. It takes each split's
// log-likelihood as quadratic in the size, with a simulated standard error.
type waldContrast struct {
	comparison
	record model.Record
	tau    int
	fit    model.Split
	// unchanged is the fit with no change.
	unchanged               model.Params
	estimate, standardError float64
}

func newWaldContrast(sides comparison, r model.Record, tau int, fit model.Split, o Options) *waldContrast {
	c := &waldContrast{comparison: sides, record: r, tau: tau, fit: fit, estimate: sides.size(r, tau, fit)}
	c.unchanged, _ = model.Fit(c.family, r)
	misses := o.simulate(1, func() func(replicateSource) float64 {
		simulated := r.Clone()
		return func(rng replicateSource) float64 {
			model.SimulateSplit(c.family, simulated, tau, fit, rng.Rand)
			return math.Abs(c.size(simulated, tau, model.FitSplit(c.family, simulated, tau)) - c.estimate)
		}
	})
	// A quantile, since a ratio of small counts has wild misses.
	c.standardError = max(stat.Quantile(0.95, stat.Empirical, misses, nil)/1.96, 1e-12*math.Abs(c.estimate), 1e-150)
	return c
}

func (c *waldContrast) bounds() (estimate, standardError, low, high float64) {
	return c.estimate, c.standardError, math.Inf(-1), math.Inf(1)
}

// constrained moves the fit towards that with no change, and so stays among the
// family's valid parameters. A larger size takes the law at the estimate, which is the wider.
func (c *waldContrast) constrained(size float64) (model.Split, float64) {
	share := math.Abs(size / c.estimate)
	if !(share < 1) {
		return c.fit, c.estimate
	}
	towards := func(theta model.Params) model.Params {
		mixed := floats.ScaleTo(make(model.Params, len(theta)), share, theta)
		floats.AddScaled(mixed, 1-share, c.unchanged)
		return mixed
	}
	split := model.Split{Left: towards(c.fit.Left), Right: towards(c.fit.Right)}
	return split, c.size(c.record, c.tau, split)
}

// profile scales the variance from the best place to others: as 1/(τ(n−τ)) for a
// step, and as the cube of that for a kink.
func (c *waldContrast) profile(r model.Record, s span) (peak float64, at func(size float64) float64) {
	kink := c.family.Shape(r).Slope
	return profileOfSizes(c.family, r, s,
		func(tau int, split model.Split) float64 { return c.size(r, tau, split) },
		func(tau int, miss float64) float64 {
			information := float64(tau) * float64(s.n-tau) / (float64(c.tau) * float64(s.n-c.tau))
			if kink {
				information *= information * information
			}
			miss /= c.standardError
			return information * miss * miss
		})
}

// profileOfSizes is a contrast's profile, given the size at a split and the
// deviance there of a size that falls short of it by miss.
func profileOfSizes(f model.Family, r model.Record, s span, sizeOf func(tau int, split model.Split) float64,
	deviance func(tau int, miss float64) float64,
) (peak float64, at func(size float64) float64) {
	type candidate struct {
		tau                 int
		logLikelihood, size float64
	}
	var candidates []candidate
	peak = math.Inf(-1)
	for tau, split := range model.Splits(f, r, s.first, s.last) {
		if peak = max(peak, split.LogLikelihood); split.LogLikelihood > peak-rareDeviance {
			candidates = append(candidates, candidate{tau, split.LogLikelihood, sizeOf(tau, split)})
		}
	}
	return peak, func(size float64) float64 {
		best := math.Inf(-1)
		for _, k := range candidates {
			// A size that is not a number, as a ratio of levels below zero is, counts for nothing.
			if own := k.logLikelihood - deviance(k.tau, k.size-size)/2; own > best {
				best = own
			}
		}
		return best
	}
}
