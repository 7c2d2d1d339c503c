package cpmon_test

import (
	"math"
	"math/rand/v2"
	"testing"
)

// focus is the benchmarks' baseline: Gaussian FOCuS with an unknown mean before
// the change (Romano, Eckley, Fearnhead and Rigaill, 2023). The best split lies on
// the convex hull of the partial sums, which has about log n corners a side.
type focus struct {
	count, sum   float64
	rises, falls []focusCorner
}

type focusCorner struct {
	count, sum float64
	fit        float64 // sum²/count
}

// add returns twice the largest log-likelihood ratio for one change of mean.
func (f *focus) add(value float64) float64 {
	f.count++
	f.sum += value
	now := focusCorner{f.count, f.sum, f.sum * f.sum / f.count}
	var rise, fall float64
	f.rises, rise = now.extend(f.rises, 1)
	f.falls, fall = now.extend(f.falls, -1)
	return max(rise, fall) - now.fit
}

func (now focusCorner) extend(hull []focusCorner, side float64) ([]focusCorner, float64) {
	n := len(hull)
	for ; n > 0; n-- {
		var before focusCorner
		if n > 1 {
			before = hull[n-2]
		}
		last := hull[n-1]
		if side*(now.sum-last.sum)*(last.count-before.count) > side*(last.sum-before.sum)*(now.count-last.count) {
			break
		}
	}
	best := now.fit
	for _, corner := range hull[:n] {
		rest := now.sum - corner.sum
		if fit := corner.fit + rest*rest/(now.count-corner.count); fit > best {
			best = fit
		}
	}
	return append(hull[:n], now), best
}

func TestBaselineFindsTheBestSplit(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	var f focus
	totals := []float64{0}
	for n := 1; n <= 400; n++ {
		value := r.NormFloat64() + float64(n/300)
		totals = append(totals, totals[n-1]+value)
		var want float64
		for tau := 1; tau < n; tau++ {
			m, k := float64(tau), float64(n-tau)
			shift := (totals[n]-totals[tau])/k - totals[tau]/m
			want = max(want, shift*shift*m*k/(m+k))
		}
		if got := f.add(value); math.Abs(got-want) > 1e-9 {
			t.Fatalf("after %d samples: %g, want %g", n, got, want)
		}
	}
}
