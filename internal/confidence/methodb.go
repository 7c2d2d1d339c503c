package confidence

// Method B: Cunen, Hermansen and Hjort (2018), section 3.1.
//
// cc(τ) = P(D(τ, Y) < D(τ, observed)), where D is the deviance of the profile
// log-likelihood and Y changes at τ between the parameters fitted at the best split.

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/model"
)

// Source is a record with the family that describes it.
type Source struct {
	Family model.Family
	Record model.Record
}

// MethodB returns the curve of a record under a model.
func MethodB(f model.Family, r model.Record, o Options) (Curve, error) {
	return Combined([]Source{{f, r}}, o)
}

// Combined returns Method B's curve for independent, equally long sources that
// change together. Their profiles add up (section 10.2).
func Combined(sources []Source, o Options) (Curve, error) {
	observed, err := observeSources(sources, o)
	if err != nil {
		return Curve{}, err
	}
	fits := make([]model.Split, len(sources))
	for i, source := range sources {
		fits[i] = model.FitSplit(source.Family, source.Record, observed.best)
	}
	if sums, ok := model.AsSums(sources[0].Family); ok && len(sources) == 1 {
		return sumsProblem(sources[0], sums, fits[0], observed).curve(o), nil
	}
	return simulatedCurve(observed, slices.ContainsFunc(sources, Source.uneven), func(tau int) law {
		return o.simulate(tau, func() func(stream) float64 {
			copies := slices.Clone(sources)
			for i := range copies {
				copies[i].Record = copies[i].Record.Clone()
			}
			return func(rng stream) float64 {
				for i, c := range copies {
					model.SimulateSplit(c.Family, c.Record, tau, fits[i], rng.Rand)
				}
				return observe(observed.span, summedProfile(copies, observed.span)).at(tau)
			}
		})
	}), nil
}

// uneven reports whether samples differ in what they can tell, so that the law
// of the deviance can differ between neighbouring candidates.
func (s Source) uneven() bool {
	varies := func(values []float64) bool { return len(values) > 0 && slices.Min(values) < slices.Max(values) }
	sizes := model.Sizes(s.Family, s.Record)
	for k := range s.Record.Len() {
		if sizes[k+1]-sizes[k] != sizes[1] {
			return true
		}
	}
	return varies(s.Record.Weights) || len(s.Record.Covariates) > 0
}

func observeSources(sources []Source, o Options) (observation, error) {
	if len(sources) == 0 {
		return observation{}, errors.New("no source to find a change in")
	}
	n, minSide := sources[0].Record.Len(), 1
	for _, source := range sources {
		if source.Record.Len() != n {
			return observation{}, fmt.Errorf("sources of %d and %d samples cannot be combined", n, source.Record.Len())
		}
		if err := model.Check(source.Family, source.Record); err != nil {
			return observation{}, err
		}
		minSide = max(minSide, source.Family.Shape(source.Record).MinSide)
	}
	candidates, err := o.candidates(n, paperTrim(n), minSide)
	if err != nil {
		return observation{}, err
	}
	profile := summedProfile(sources, candidates)
	if peak := slices.Max(profile); math.IsNaN(peak) || math.IsInf(peak, 0) {
		return observation{}, errors.New("the model cannot be fitted to these samples")
	}
	return observe(candidates, profile), nil
}

func summedProfile(sources []Source, s span) []float64 {
	sum := model.Profile(sources[0].Family, sources[0].Record, s.first, s.last)
	for _, source := range sources[1:] {
		floats.Add(sum, model.Profile(source.Family, source.Record, s.first, s.last))
	}
	return sum
}

func sumsProblem(source Source, sums model.Sums, fit model.Split, observed observation) *convexProblem {
	f, n := source.Family, float64(observed.n)
	problem := &convexProblem{
		observation: observed, gain: sums.Gain, rare: rareDeviance,
		deviance: func(best, gain, _ float64) float64 { return best - gain },
	}
	normal := sums.Gain == nil
	if normal {
		// The deviance depends on the step in standard deviations alone. The
		// cap keeps the noise from drowning in the sums of squares.
		_, sd := f.Moments(source.Record, fit.Left)
		step := min(math.Abs(fit.Right[0]-fit.Left[0])/sd, 1e5/math.Sqrt(source.Record.Weight(0)))
		if len(fit.Left) > 1 {
			problem.deviance = func(best, gain, squares float64) float64 {
				return n * math.Log1p((best-gain)/(squares-best))
			}
		}
		f, fit = model.StandardNormal(), model.Split{Left: model.Params{0}, Right: model.Params{step}}
	}
	r := model.Record{Values: source.Record.Values, Trials: source.Record.Trials, Weights: source.Record.Weights}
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
	return side{sizes, mean, func() func([]float64, []float64, stream) {
		scratch := r.Clone()
		return func(sums, squares []float64, rng stream) {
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
