package stream

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cpmon/cpmon/internal/stats"
)

// awkwardValues yields lists of every short length, with ties, heavy tails, runs and extremes.
func awkwardValues(yield func([]float64) bool) {
	r := rand.New(rand.NewPCG(5, 5))
	for _, draw := range []func(i int) float64{
		func(int) float64 { return r.NormFloat64() },
		func(int) float64 { return r.NormFloat64() / r.NormFloat64() },
		func(int) float64 { return float64(r.IntN(4)) },
		func(int) float64 { return float64(r.IntN(40) / 39) },
		func(int) float64 { return 7 },
		func(i int) float64 { return float64(-i) },
		func(int) float64 { return math.MaxFloat64 * (2*r.Float64() - 1) },
		func(int) float64 { return math.SmallestNonzeroFloat64 * float64(r.IntN(9999)-5000) },
	} {
		for n := 1; n < 300; n += 1 + n/8 {
			values := make([]float64, n)
			for i := range values {
				values[i] = draw(i)
			}
			if !yield(values) {
				return
			}
		}
	}
}

func TestRankWithinAgreesWithSorting(t *testing.T) {
	for values := range awkwardValues {
		sorted := slices.Sorted(slices.Values(values))
		for rank, want := range sorted {
			if !rankWithin(values, rank, want, want) ||
				rankWithin(values, rank, math.Nextafter(want, math.Inf(1)), math.Inf(1)) || rankWithin(values, rank, math.Inf(-1), math.Nextafter(want, math.Inf(-1))) {
				t.Fatalf("rank %d of %v is not placed at %g", rank, values, want)
			}
		}
	}
}

func TestMiddleOfAgreesWithSorting(t *testing.T) {
	for values := range awkwardValues {
		few := values[:min(len(values), 8)]
		sorted := slices.Sorted(slices.Values(few))
		middle := sorted[(len(few)-1)/2 : len(few)/2+1]
		if got := middleOf(few); !slices.Contains(middle, got) || math.Abs(got) > min(math.Abs(middle[0]), math.Abs(middle[len(middle)-1])) {
			t.Fatalf("the middle of %v is %g", few, got)
		}
	}
}

func TestKeySorterAgreesWithSorting(t *testing.T) {
	const mask = 511
	var sorter keySorter
	for values := range awkwardValues {
		keys := make([]uint64, len(values))
		for i, value := range values {
			keys[i] = stats.OrderKey(value)&^mask | uint64(i)
		}
		if got, want := sorter.sort(keys, mask), slices.Sorted(slices.Values(keys)); !slices.Equal(got, want) {
			t.Fatalf("%v is sorted as %x", values, got)
		}
	}
}

func TestQuickLogAndExpAreCloseToExact(t *testing.T) {
	for x := -699.0; x < 699; x += 0.0137 {
		power := math.Exp(x)
		if exp, log := quickExp(x), quickLog(power); !(math.Abs(exp/power-1) < 1e-6 && math.Abs(log-x) < 1e-6*min(1, math.Abs(x))) {
			t.Fatalf("e to the %g is %g, but %g and back %g", x, power, exp, log)
		}
	}
}

func TestTabledScoresAreCloseToExact(t *testing.T) {
	for i, rule := range []*scoreRule{normalScore, wideScore, stillScore, narrowScore} {
		for n := 1; n < 6000; n += 1 + n/70 {
			for rank, got := range rule.appendScores(nil, n) {
				if want := rule.exact((float64(rank) + 0.5) / float64(n)); !(math.Abs(got-want) < 0.0005) {
					t.Fatalf("rule %d gives rank %d of %d a score of %g, want %g", i, rank, n, got, want)
				}
			}
		}
	}
}
