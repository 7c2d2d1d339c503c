package confidence

// The size of a change under a model: Cunen, Hermansen and Hjort (2018), sections 3.4 and 6.
//
// The deviance of a size δ profiles out everything else. Its law is simulated with
// the change at its best place, or taken as chi-squared with the change held there (Wilks).

import (
	"math"
	"slices"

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
	// constrained is the fit at the best place under which to simulate the law for
	// a size, and that fit's own size.
	constrained(size float64) (model.Split, float64)
	// bounds returns the estimate, its rough standard error and the sizes that are possible.
	bounds() (estimate, standardError, low, high float64)
}

// comparison says what the size of a change is.
type comparison struct {
	family        model.Family
	spread, ratio bool
}

func (c comparison) levels(r model.Record, tau int, split model.Split) (before, after float64) {
	if !c.spread {
		return model.Levels(c.family, r, tau, split)
	}
	_, before = c.family.Moments(r, split.Left)
	_, after = c.family.Moments(r, split.Right)
	return before, after
}

func (c comparison) size(r model.Record, tau int, split model.Split) float64 {
	before, after := c.levels(r, tau, split)
	if c.ratio {
		return math.Log(after / before)
	}
	return after - before
}

// contrast is exact where the family has a closed form.
func (c comparison) contrast(r model.Record, tau int, fit model.Split, o Options) contrast {
	if c.spread && c.ratio && model.IsNormalMeanSD(c.family) {
		return spreadContrast{c.family, tau, r.Len(), fit}
	}
	if sums, ok := model.AsSums(c.family); ok && !c.spread && (!c.ratio || c.family.Shape(r).Ratio) {
		return newSumsContrast(c.family, r, tau, fit, sums, c.ratio)
	}
	return newWaldContrast(c, r, tau, fit, o)
}

// ModelSize returns the simulated curve for the size of a change. See
// model.Levels for what is compared; a ratio of levels that are not both above zero becomes a difference.
func ModelSize(f model.Family, r model.Record, o Options) (Size, error) {
	return modelSize(f, r, o, true)
}

// WilksSize is ModelSize with the chi-squared law. It is much quicker, and too
// narrow if the place of a step is unclear. The place of a kink is profiled out, since
// doubt about it widens the size's law however long the record is.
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
	size := Size{Modelled: true}
	sides := comparison{family: f, spread: o.Focus == Spread}
	size.Before, size.After = sides.levels(r, tau, fit)
	wanted := o.Measure == Ratio || o.Measure == Natural && (f.Shape(r).Ratio || sides.spread)
	// A constant side has a fitted spread just above 0.
	least := 1e-9
	if sides.spread {
		least = 1e-5
	}
	size.Ratio = wanted && min(size.Before, size.After) > least*max(size.Before, size.After)
	sides.ratio = size.Ratio
	c := sides.contrast(r, tau, fit, o)
	if !simulate && !f.Shape(r).Slope {
		candidates = span{tau, tau, observed.n}
	}
	peak, at := c.profile(r, candidates)
	deviance := func(value float64) float64 { return max(0, 2*(peak-at(value))) }
	size.Estimate, size.Values = sizeGrid(c, deviance)
	deviances := make([]float64, len(size.Values))
	for i, value := range size.Values {
		deviances[i] = deviance(value)
		size.CC = append(size.CC, math.Erf(math.Sqrt(deviances[i]/2)))
	}
	if simulate {
		size.CC = simulatedConfidences(size.Values, deviances, func(value float64) law {
			split, truth := c.constrained(value)
			return o.simulate(0, func() func(replicateSource) float64 {
				simulated := r.Clone()
				return func(rng replicateSource) float64 {
					model.SimulateSplit(f, simulated, tau, split, rng.Rand)
					peak, at := c.profile(simulated, candidates)
					return 2 * (peak - at(truth))
				}
			})
		})
	}
	if i := slices.Index(size.Values, size.Estimate); i >= 0 {
		size.CC[i] = 0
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
	low, high = reach(-standardError), reach(standardError)
	// Where a place near an end allows almost any size, even steps would pass over the likely ones.
	const widestEven = 10
	if max(estimate-low, high-estimate) <= widestEven*standardError {
		return estimate, grid(low, estimate, high)
	}
	values = grid(math.Asinh((low-estimate)/standardError), 0, math.Asinh((high-estimate)/standardError))
	for i, value := range values {
		values[i] = clamp(estimate+standardError*math.Sinh(value), low, high)
	}
	return estimate, slices.Compact(values)
}

// simulatedConfidences returns the share of each size's law that its deviance
// reaches. Far from a size of 0 the law hardly moves, and near it the law widens
// fast, as the place is lost. So it is simulated at the ends, the middle and 0, and
// then between two sizes for as long as their laws differ by more than simulation error.
func simulatedConfidences(values, deviances []float64, lawAt func(value float64) law) []float64 {
	last := len(values) - 1
	zero, _ := slices.BinarySearch(values, 0)
	anchors := slices.Compact(slices.Sorted(slices.Values([]int{0, last / 2, min(zero, last), last})))
	laws, cc := make([]law, len(values)), make([]float64, len(values))
	// Unlike that for the place, this comparison takes ties in (3.7).
	under := func(anchor, i int) float64 { return laws[anchor].below(deviances[i] + 2*tie) }
	simulate := func(i int) {
		laws[i] = lawAt(values[i])
		cc[i] = under(i, i)
	}
	var fill func(from, to int)
	fill = func(from, to int) {
		for i := from + 1; i < to; i++ {
			low, high, draws := under(from, i), under(to, i), float64(len(laws[from]))
			cc[i] = low + (high-low)*float64(i-from)/float64(to-from)
			if math.Abs(high-low) > 2*math.Sqrt(cc[i]*(1-cc[i])/draws)+1/draws {
				middle := (from + to) / 2
				simulate(middle)
				fill(from, middle)
				fill(middle, to)
				return
			}
		}
	}
	for k, i := range anchors {
		if simulate(i); k > 0 {
			fill(anchors[k-1], i)
		}
	}
	return cc
}
