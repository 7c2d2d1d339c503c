package confidence

// The papers' recipes as a careful programmer would write them, to be fair
// baselines for the benchmarks. Each candidate and replicate still gets a fresh
// record and a whole profile, but with no allocation and no needless division or logarithm.

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/cpmon/cpmon/internal/model"
)

func tunedCurve(observed observation, replicates int, simulate func(tau int) (deviance float64)) Curve {
	curve := Curve{Best: observed.best}
	for tau := observed.first; tau <= observed.last; tau++ {
		var count int
		for range replicates {
			if simulate(tau) < observed.at(tau)-tie {
				count++
			}
		}
		curve.add(tau, float64(count)/float64(replicates))
	}
	return curve
}

// squaresScanner returns a function that gives a record's sum of squares between
// the sides at its best split and at tau, and its total sum of squares.
func squaresScanner(s span) func(values []float64, tau int) (peak, own, squares float64) {
	n := float64(s.n)
	weights, sums := column(s.n, func(k int) float64 { return n / float64(k*(s.n-k)) }), make([]float64, s.n+1)
	return func(values []float64, tau int) (peak, own, squares float64) {
		var sum float64
		for i, value := range values {
			sum += value
			squares += value * value
			sums[i+1] = sum
		}
		mean := sum / n
		between := func(k int) float64 {
			excess := sums[k] - float64(k)*mean
			return excess * excess * weights[k]
		}
		for k := s.first; k <= s.last; k++ {
			if gain := between(k); gain > peak {
				peak = gain
			}
		}
		return peak, between(tau), squares - sum*mean
	}
}

func tunedAEDBP(values []float64, replicates int, rng *rand.Rand) Curve {
	s := paperSpan(len(values))
	observed := observe(s, aedProfile(values, s, nil))
	scan, resampled, source := squaresScanner(s), make([]float64, s.n), rand.NewPCG(rng.Uint64(), 1)
	fill := func(dst, pool []float64) {
		for i := range dst {
			dst[i] = pool[pick(source.Uint64(), len(pool))]
		}
	}
	return tunedCurve(observed, replicates, func(tau int) float64 {
		fill(resampled[:tau], values[:observed.best])
		fill(resampled[tau:], values[observed.best:])
		peak, own, squares := scan(resampled, tau)
		return 2 * (peak - own) * float64(s.n-1) / squares
	})
}

// tunedMethodB takes the normal and Poisson families.
func tunedMethodB(f model.Family, r model.Record, replicates int, rng *rand.Rand) Curve {
	s := paperSpan(r.Len())
	observed := observe(s, model.Profile(f, r, s.first, s.last))
	fit, simulated, scan := model.FitSplit(f, r, observed.best), r.Clone(), squaresScanner(s)
	return tunedCurve(observed, replicates, func(tau int) float64 {
		model.SimulateSplit(f, simulated, tau, fit, rng)
		if f.Shape(r).Ratio {
			return poissonDeviance(simulated.Values, s, tau)
		}
		peak, own, squares := scan(simulated.Values, tau)
		return float64(s.n) * math.Log((squares-own)/(squares-peak))
	})
}

func poissonDeviance(counts []float64, s span, tau int) float64 {
	var total, left, own float64
	for _, count := range counts {
		total += count
	}
	side := func(sum float64, length int) float64 {
		if sum == 0 {
			return 0
		}
		return sum * math.Log(sum/float64(length))
	}
	peak := math.Inf(-1)
	for k := 1; k <= s.last; k++ {
		if left += counts[k-1]; k < s.first {
			continue
		}
		profile := side(left, k) + side(total-left, s.n-k)
		if profile > peak {
			peak = profile
		}
		if k == tau {
			own = profile
		}
	}
	return 2 * (peak - own)
}

func TestBaselinesComputeTheLiteralCurves(t *testing.T) {
	r := changed(family(t, "poisson"), blank(40), 15, model.Params{4}, model.Params{6}, newRand(5))
	for _, name := range []string{"normal", "poisson"} {
		f := family(t, name)
		near(t, name+"'s gap", largestGap(literalMethodB(f, r, 50, newRand(1)), tunedMethodB(f, r, 50, newRand(1))), 0, 0)
	}
	// These two draw differently. The tolerance is four standard errors.
	near(t, "AED-BP's gap", largestGap(literalAEDBP(r.Values, 4000, newRand(1)), tunedAEDBP(r.Values, 4000, newRand(1))), 0, 0.045)
}
