package confidence

// The size of a change under a model: Cunen, Hermansen and Hjort (2018), sections 3.4 and 6.
//
// The deviance of a size δ profiles out everything else. Its law is simulated with
// the change at its best place, or taken as chi-squared with the change held there (Wilks).

import (
	"math"

	"github.com/cpmon/cpmon/internal/model"
)

// Measure is a way to compare the sides of a change.
type Measure int

// Natural is Ratio for rates and spreads, and otherwise Difference.
const (
	Natural Measure = iota
	Difference
	Ratio
)

// contrast is a model's log-likelihood of the size of a change. Ratios are
// handled as logarithms.
type contrast interface {
	// profile returns, for a record, the best log-likelihood over the candidates
	// and all sizes, and a function that gives it for one size.
	profile(r model.Record, s span) (peak float64, at func(size float64) float64)
	// constrained is the best fit with a given size, at the best place.
	constrained(size float64) model.Split
	// bounds returns the estimate, its rough standard error and the sizes that are possible.
	bounds() (estimate, standardError, low, high float64)
}

// ModelSize returns the simulated curve for the size of a change. See
// model.Levels for what is compared; a ratio of levels that are not both above zero becomes a difference.
func ModelSize(f model.Family, r model.Record, o Options) (Size, error) {
	return modelSize(f, r, o, true)
}

// WilksSize is ModelSize with the chi-squared law. It is much quicker, and too
// narrow if the place of the change is unclear.
func WilksSize(f model.Family, r model.Record, o Options) (Size, error) {
	return modelSize(f, r, o, false)
}

func modelSize(f model.Family, r model.Record, o Options, simulate bool) (Size, error) {
	observed, err := observeModel(f, r, o)
	if err != nil {
		return Size{}, err
	}
	tau, candidates := observed.best, observed.span
	fit := model.FitSplit(f, r, tau)
	var size Size
	size.Before, size.After = model.Levels(f, r, tau, fit)
	wanted := o.Measure == Ratio || o.Measure == Natural && f.Shape(r).Ratio
	size.Ratio = wanted && min(size.Before, size.After) > 1e-9*max(size.Before, size.After)
	var c contrast
	if sums, ok := model.AsSums(f); ok && (!size.Ratio || f.Shape(r).Ratio) {
		c = newSumsContrast(f, r, tau, fit, sums, size.Ratio)
	} else {
		c = newWaldContrast(f, r, tau, fit, size.Ratio, o)
	}
	if !simulate {
		candidates = span{tau, tau, observed.n}
	}
	peak, at := c.profile(r, candidates)
	deviance := func(value float64) float64 { return max(0, 2*(peak-at(value))) }
	size.Estimate, size.Values = sizeGrid(c, deviance)

	confidence := func(_ int, deviance float64) float64 { return math.Erf(math.Sqrt(deviance / 2)) }
	if simulate {
		confidence = simulatedLaws(size.Values, func(value float64) law {
			split := c.constrained(value)
			return o.simulate(0, func() func(replicateSource) float64 {
				simulated := r.Clone()
				return func(rng replicateSource) float64 {
					model.SimulateSplit(f, simulated, tau, split, rng.Rand)
					peak, at := c.profile(simulated, candidates)
					return 2 * (peak - at(value))
				}
			})
		}, c)
	}
	for i, value := range size.Values {
		cc := 0.0
		if value != size.Estimate {
			cc = confidence(i, deviance(value))
		}
		size.CC = append(size.CC, cc)
	}
	if size.Ratio {
		size.exponentiate()
	}
	return size, nil
}

// sizeGrid reaches out on either side until the deviance rules a size out.
func sizeGrid(c contrast, deviance func(float64) float64) (estimate float64, values []float64) {
	const ruledOut = 14
	estimate, standardError, low, high := c.bounds()
	reach := func(step float64) float64 {
		for range 60 {
			if end := estimate + step; end <= low || end >= high || deviance(end) > ruledOut {
				break
			}
			step *= 1.2
		}
		return clamp(estimate+step, low, high)
	}
	return estimate, grid(reach(-standardError), estimate, reach(standardError))
}

// simulatedLaws simulates at a few of the values, since the law moves slowly
// with the size, and returns the confidence of a deviance at each value.
func simulatedLaws(values []float64, lawAt func(value float64) law, c contrast) func(i int, deviance float64) float64 {
	const stride = sizeSteps / 2
	var laws []law
	if wald, ok := c.(*waldContrast); ok {
		laws = append(laws, lawAt(wald.estimate))
	} else {
		for i := 0; i < len(values)+stride-1; i += stride {
			laws = append(laws, lawAt(values[min(i, len(values)-1)]))
		}
	}
	return func(i int, deviance float64) float64 {
		// Unlike that for the place, this comparison takes ties in (3.7).
		at := func(k int) float64 { return laws[min(k, len(laws)-1)].below(deviance + 2*tie) }
		return at(i/stride) + float64(i%stride)/stride*(at(i/stride+1)-at(i/stride))
	}
}
