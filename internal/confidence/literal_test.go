package confidence

// The papers' recipes, with no savings: the twins of the fast paths.

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cpmon/cpmon/internal/model"
)

// aedProfile is Zhou's (8) at every candidate.
func aedProfile(values []float64, s span, profile []float64) []float64 {
	n := float64(len(values))
	var total, squares, left float64
	for _, value := range values {
		total += value
	}
	mean := total / n
	for _, value := range values {
		squares += (value - mean) * (value - mean)
	}
	profile, scale := profile[:0], (n-1)/(n*max(squares, 1e-10))
	for i, value := range values[:s.last] {
		left += value
		if tau := float64(i + 1); i+1 >= s.first {
			gap := left/tau - (total-left)/(n-tau)
			profile = append(profile, tau*(n-tau)*gap*gap*scale)
		}
	}
	return profile
}

func devianceAt(profile []float64, s span, tau int) float64 {
	peak := profile[0]
	for _, value := range profile {
		if value > peak {
			peak = value
		}
	}
	return 2 * (peak - profile[tau-s.first])
}

// literalCurve simulates afresh for every candidate and replicate.
func literalCurve(observed []float64, s span, replicates int, simulate func(tau, replicate int) []float64) Curve {
	curve := Curve{Best: bestOf(observed, s)}
	for tau := s.first; tau <= s.last; tau++ {
		var count int
		deviance := devianceAt(observed, s, tau)
		for replicate := range replicates {
			if devianceAt(simulate(tau, replicate), s, tau) < deviance-tie {
				count++
			}
		}
		curve.add(tau, float64(count)/float64(replicates))
	}
	return curve
}

func bestOf(profile []float64, s span) int { return observe(s, slices.Clone(profile)).best }

func paperSpan(n int) span { return span{paperTrim(n), n - paperTrim(n), n} }

func literalAEDBP(values []float64, replicates int, rng *rand.Rand) Curve {
	s := paperSpan(len(values))
	observed := aedProfile(values, s, nil)
	best, resampled, profile := bestOf(observed, s), make([]float64, s.n), make([]float64, s.n)
	return literalCurve(observed, s, replicates, func(tau, _ int) []float64 {
		for i := range resampled {
			if i < tau {
				resampled[i] = values[rng.IntN(best)]
			} else {
				resampled[i] = values[best+rng.IntN(s.n-best)]
			}
		}
		return aedProfile(resampled, s, profile)
	})
}

func literalMethodB(f model.Family, r model.Record, replicates int, rng *rand.Rand) Curve {
	s := paperSpan(r.Len())
	observed := model.Profile(f, r, s.first, s.last)
	fit, simulated := model.FitSplit(f, r, bestOf(observed, s)), r.Clone()
	return literalCurve(observed, s, replicates, func(tau, _ int) []float64 {
		model.SimulateSplit(f, simulated, tau, fit, rng)
		return model.Profile(f, simulated, s.first, s.last)
	})
}

// sharedDraws returns the record that the fast path sees for a candidate and replicate.
func sharedDraws(p *convexProblem, seed uint64, weighted bool) func(tau, replicate int) []float64 {
	rng := newReplicateSource(seed)
	return func(tau, replicate int) []float64 {
		var halves [2][]float64
		for i, length := range []int{tau, p.n - tau} {
			half := path{side: p.sides[i], sums: make([]float64, length+1)}
			rng.restart(i, replicate)
			half.newDraw()(half.sums, make([]float64, length+1), rng)
			for k := range length {
				value := half.sum(k+1) - half.sum(k)
				switch {
				case p.gain != nil:
					value = math.Abs(math.Round(value))
				case weighted:
					value /= half.sizes[k+1] - half.sizes[k]
				}
				halves[i] = append(halves[i], value)
			}
		}
		return append(halves[0], reversed(halves[1])...)
	}
}

func newRand(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 77)) }

func family(t testing.TB, name string) model.Family {
	t.Helper()
	f, err := model.New(name, model.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// must returns a function that passes on a result, or fails the test.
func must[T any](t testing.TB) func(T, error) T {
	return func(result T, err error) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return result
	}
}

func column(n int, value func(i int) float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = value(i)
	}
	return values
}

// changed fills a record with one regime up to tau and another after it.
func changed(f model.Family, r model.Record, tau int, left, right model.Params, rng *rand.Rand) model.Record {
	model.SimulateSplit(f, r, tau, model.Split{Left: left, Right: right}, rng)
	return r
}

func blank(n int) model.Record { return model.Record{Values: make([]float64, n)} }

func largestGap(a, b Curve) (gap float64) {
	for _, tau := range slices.Concat(a.Tau, b.Tau) {
		gap = max(gap, math.Abs(a.At(tau)-b.At(tau)))
	}
	return gap
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.6g, want %.6g ± %.2g", what, got, want, tolerance)
	}
}
