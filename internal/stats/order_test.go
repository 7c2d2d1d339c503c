package stats

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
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

func TestNthSmallestAgreesWithSorting(t *testing.T) {
	for values := range awkwardValues {
		sorted := slices.Sorted(slices.Values(values))
		for rank, want := range sorted {
			moved := slices.Clone(values)
			got := NthSmallest(moved, rank)
			if slices.Sort(moved); got != want || !slices.Equal(moved, sorted) {
				t.Fatalf("rank %d of %v is %g, and leaves %v", rank, values, got, moved)
			}
		}
	}
}

func BenchmarkMedianOfATriangleWave(b *testing.B) {
	values := make([]float64, 40_000)
	for b.Loop() {
		for i := range values {
			values[i] = math.Abs(float64(i%20_000 - 10_000))
		}
		NthSmallest(values, len(values)/2)
	}
}

func TestMedianOfFiveAgreesWithSorting(t *testing.T) {
	for values := range awkwardValues {
		for i := 0; i < len(values) && len(values) >= 5; i++ {
			first := min(max(i-2, 0), len(values)-5)
			if got, want := MedianOfFive(values, i), slices.Sorted(slices.Values(values[first : first+5]))[2]; got != want {
				t.Fatalf("the median around %d of %v is %g, want %g", i, values, got, want)
			}
		}
	}
}
