package homogeneity

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/cpmon/cpmon/internal/model"
)

func familyNamed(t testing.TB, name string) model.Family {
	t.Helper()
	f, err := model.New(name, model.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func requireNear(t testing.TB, what string, got, want, within float64) {
	t.Helper()
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s = %.8g, want %.8g ± %.2g", what, got, want, within)
	}
}

func drawn(n int, draw func(i int) float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = draw(i)
	}
	return values
}

func normalDraws(rng *rand.Rand, n int) []float64 {
	return drawn(n, func(int) float64 { return rng.NormFloat64() })
}

func evenTimes(n int) []float64 { return drawn(n, func(i int) float64 { return float64(i + 1) }) }

func rejectionRate(runs int, level float64, p func() float64) float64 {
	rejected := 0
	for range runs {
		if p() <= level {
			rejected++
		}
	}
	return float64(rejected) / float64(runs)
}
