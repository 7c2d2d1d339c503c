package confidence

// AED-BP: Zhou, van Nooijen, Kolechkina and van de Giesen (2020), section 2.2.
//
// The profile is τ(n-τ)/n · (left mean - right mean)² / variance, and the law of
// its deviance comes from resampling each side of the best split. It assumes
// independent samples and sees only changes of the mean.

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/model"
)

// AEDBP returns the curve exactly as the paper defines it.
func AEDBP(values []float64, o Options) (Curve, error) {
	problem, err := aedProblem(values, o)
	if err != nil {
		return Curve{}, err
	}
	return problem.curve(o), nil
}

func aedProblem(values []float64, o Options) (*convexProblem, error) {
	n := len(values)
	candidates, err := o.candidates(n, paperTrim(n), 1)
	if err != nil {
		return nil, err
	}
	if err := checkFinite(values); err != nil {
		return nil, err
	}
	values, _, _ = standardise(values)
	sizes, profile := make([]float64, n+1), make([]float64, candidates.count())
	var sum float64
	for i, value := range values {
		tau := i + 1
		sum += value
		sizes[tau] = float64(tau)
		if tau >= candidates.first && tau <= candidates.last {
			profile[tau-candidates.first] = sum * sum * float64(n) / (float64(tau) * float64(n-tau))
		}
	}
	observed := observe(candidates, profile)
	return &convexProblem{
		observation: observed,
		sides:       [2]side{resampled(values[:observed.best], sizes), resampled(values[observed.best:], sizes)},
		margin:      func(deviance float64) float64 { return deviance / float64(2*(n-1)) },
		unit: func(_, squares float64) float64 {
			// A resampled record can be constant, and then has no deviance.
			if squares < 1e-9 {
				return math.Inf(1)
			}
			return squares
		},
		rare: 2 * rareDeviance,
	}, nil
}

func resampled(values, sizes []float64) side {
	mean := stat.Mean(values, nil)
	pool := make([]float64, len(values))
	for i, value := range values {
		pool[i] = value - mean
	}
	draw := func(sums, squares []float64, rng replicateSource) { resample(sums, squares, pool, rng.Uint64()) }
	return side{sizes, mean, func() func([]float64, []float64, replicateSource) { return draw }}
}

// resample fills in the partial sums of draws from a pool, and of their squares.
// It steps SplitMix64 in a register, which is twice as quick as calling a source.
func resample(sums, squares, pool []float64, state uint64) {
	var sum, square float64
	squares = squares[:len(sums)]
	for k := 1; k < len(sums); k += 2 {
		bits := scramble(state)
		state += golden
		first, second := pool[pick(bits, len(pool))], pool[pick(bits>>32, len(pool))]
		sums[k], squares[k] = sum+first, square+first*first
		sum, square = sum+(first+second), square+(first*first+second*second)
		if k+1 < len(sums) {
			sums[k+1], squares[k+1] = sum, square
		}
	}
}

// pick maps the low 32 random bits to an index below count.
func pick(bits uint64, count int) int { return int(uint64(uint32(bits)) * uint64(count) >> 32) }

func checkFinite(values []float64) error {
	for i, value := range values {
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return &model.SampleError{Index: i, Reason: fmt.Sprintf("is %g, not a finite number", value)}
		}
	}
	return nil
}

// standardise returns (values - mean) / sd, or zeros for a constant. It neither
// overflows nor loses small differences to a large offset.
func standardise(values []float64) (standard []float64, mean, sd float64) {
	standard = make([]float64, len(values))
	var reach float64
	for i, value := range values {
		standard[i] = value/2 - values[0]/2
		reach = max(reach, math.Abs(standard[i]))
	}
	if reach == 0 {
		return standard, values[0], 0
	}
	for i := range standard {
		standard[i] /= reach
	}
	mean, sd = stat.MeanStdDev(standard, nil)
	for i := range standard {
		standard[i] = (standard[i] - mean) / sd
	}
	return standard, 2 * (values[0]/2 + reach*mean), 2 * (reach * sd)
}
