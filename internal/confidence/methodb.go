package confidence

// Method B: Cunen, Hermansen and Hjort (2018), section 3.1.
//
// cc(τ) = P(D(τ, Y) < D(τ, observed)), where D is the deviance of the profile
// log-likelihood and Y changes at τ between the parameters fitted at the best split.

import (
	"errors"
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/model"
)

// MethodB returns the curve of a record under a model.
func MethodB(f model.Family, r model.Record, o Options) (Curve, error) {
	observed, err := observeModel(f, r, o)
	if err != nil {
		return Curve{}, err
	}
	fit := model.FitSplit(f, r, observed.best)
	if sums, ok := model.AsSums(f); ok {
		return sumsProblem(f, r, sums, fit, observed).curve(o), nil
	}
	return simulatedCurve(observed, uneven(f, r), func(tau int) law {
		return o.simulate(tau, func() func(replicateSource) float64 {
			simulated := r.Clone()
			return func(rng replicateSource) float64 {
				model.SimulateSplit(f, simulated, tau, fit, rng.Rand)
				return observe(observed.span, model.Profile(f, simulated, observed.first, observed.last)).at(tau)
			}
		})
	}), nil
}

// uneven reports whether samples differ in what they can tell, so that the law
// of the deviance can differ between neighbouring candidates.
func uneven(f model.Family, r model.Record) bool {
	varies := func(values []float64) bool { return len(values) > 0 && slices.Min(values) < slices.Max(values) }
	return varies(innovations(model.Sizes(f, r), 1)[1:]) || varies(r.Weights) || varies(r.Trials) || len(r.Covariates) > 0
}

func observeModel(f model.Family, r model.Record, o Options) (observation, error) {
	if err := model.Check(f, r); err != nil {
		return observation{}, err
	}
	candidates, err := o.candidates(r.Len(), paperTrim(r.Len()), f.Shape(r).MinSide)
	if err != nil {
		return observation{}, err
	}
	profile := model.Profile(f, r, candidates.first, candidates.last)
	if peak := slices.Max(profile); math.IsNaN(peak) || math.IsInf(peak, 0) {
		return observation{}, errors.New("the model cannot be fitted to these samples")
	}
	return observe(candidates, profile), nil
}

func sumsProblem(f model.Family, r model.Record, sums model.Sums, fit model.Split, observed observation) *convexProblem {
	n := float64(observed.n)
	problem := &convexProblem{
		observation: observed, gain: sums.Gain, rare: rareDeviance,
		margin: func(deviance float64) float64 { return deviance },
		unit:   func(_, _ float64) float64 { return 1 },
	}
	normal := sums.Gain == nil
	if normal {
		// The deviance depends on the step in standard deviations alone. The
		// cap keeps the noise from drowning in the sums of squares.
		_, sd := f.Moments(r, fit.Left)
		step := min(math.Abs(fit.Right[0]-fit.Left[0])/sd, 1e5/math.Sqrt(r.Weight(0)))
		if len(fit.Left) > 1 {
			// The deviance is n log((squares - gain) / (squares - best gain)).
			problem.margin = func(deviance float64) float64 { return -math.Expm1(-deviance / n) }
			problem.unit = func(gain, squares float64) float64 { return squares - gain }
		}
		f, fit = model.StandardNormal(), model.Split{Left: model.Params{0}, Right: model.Params{step}}
	}
	mirror := model.Record{Values: r.Values, Trials: reversed(r.Trials), Weights: reversed(r.Weights)}
	problem.sides = [2]side{modelled(f, r, fit.Left, normal), modelled(f, mirror, fit.Right, normal)}
	return problem
}

func reversed(values []float64) []float64 {
	values = slices.Clone(values)
	slices.Reverse(values)
	return values
}

// sumSizes is model.Sizes, but with a normal sample as large as its weight.
func sumSizes(f model.Family, r model.Record, normal bool) []float64 {
	sizes := model.Sizes(f, r)
	if normal {
		for i := range r.Len() {
			sizes[i+1] = sizes[i] + r.Weight(i)
		}
	}
	return sizes
}

// modelled is a side drawn from a family. A normal sample enters the sums
// times its weight; a count enters as it is.
func modelled(f model.Family, r model.Record, theta model.Params, normal bool) side {
	sizes, mean := sumSizes(f, r, normal), theta[0]
	return side{sizes, mean, func() func([]float64, []float64, replicateSource) {
		scratch := r.Clone()
		return func(sums, squares []float64, rng replicateSource) {
			f.Simulate(scratch, 0, len(sums)-1, theta, rng.Rand)
			var sum, square float64
			for i, value := range scratch.Values[:len(sums)-1] {
				if normal {
					weighted := (value - mean) * (sizes[i+1] - sizes[i])
					sum += weighted
					square += weighted * (value - mean)
					sums[i+1], squares[i+1] = sum, square
				} else {
					sum += value
					sums[i+1] = sum - mean*sizes[i+1]
				}
			}
		}
	}}
}
