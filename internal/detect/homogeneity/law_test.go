package homogeneity

import (
	"fmt"
	"math"
	"testing"

	"github.com/cpmon/cpmon/internal/stats"
)

func TestEstrellaMatchesThePaper(t *testing.T) {
	for x, want := range map[float64]float64{8.31: 0.097789, 9.90: 0.048868, 13.45: 0.0098358} {
		requireNear(t, fmt.Sprint("p at ", x), EstrellaP(x, 1, 0.05), want, want*2e-5)
	}
	if p := EstrellaP(0.5, 1, 0.05); p < 0.9 {
		t.Errorf("p at 0.5 = %g, where the bare formula is -0.41", p)
	}
}

func TestMLimitLawMatchesTheThesis(t *testing.T) {
	// Table 3.2 was simulated on a grid, which lowers its quantiles by about 0.02.
	for m, want := range map[float64]float64{1.210: 0.95, 1.334: 0.9, 1.513: 0.8, 1.930: 0.5, 2.450: 0.2, 2.758: 0.1, 3.037: 0.05, 3.574: 0.01} {
		requireNear(t, fmt.Sprint("p at ", m), MLimitP(m+0.02, 0.1), want, min(0.06*want, 0.01))
	}
}

func TestBridgeLawsMatchTheirTables(t *testing.T) {
	requireNear(t, "Kolmogorov at 95%", BridgeMaximumP(1.3581, 1), 0.05, 1e-5)
	requireNear(t, "Kolmogorov median", BridgeMaximumP(0.82757, 1), 0.5, 1e-4)
	requireNear(t, "two bridges", BridgeMaximumP(1.3581, 2), 1-0.95*0.95, 2e-5)
	requireNear(t, "far tail", BridgeMaximumP(6, 1)/math.Exp(-72), 2, 1e-9)
	requireNear(t, "Kiefer, one dimension", kieferTail(1.844, 1), 0.05, 1e-4)
	requireNear(t, "Kiefer, two dimensions", kieferTail(1.58379*1.58379, 2), 0.05, 0.004)
	for x, want := range map[float64]float64{0.11888: 0.5, 0.3473: 0.1, 0.46136: 0.05, 0.74346: 0.01, 1.16786: 0.001} {
		requireNear(t, fmt.Sprint("Cramér-von Mises at ", x), cramerVonMisesTail(x, 1), want, 0.1*want)
	}
	// In two dimensions the tail is 2 Σ (−1)^(k+1) exp(−k²π²x/2).
	requireNear(t, "two dimensions, far out", cramerVonMisesTail(4, 2)/math.Exp(-2*math.Pi*math.Pi), 2, 0.2)
	// With next to no trim this is Anderson and Darling's law.
	requireNear(t, "integral of the square", squareIntegralTail(2.492, 1e-6), 0.05, 0.005)
}

func TestTailsAreMonotoneProbabilities(t *testing.T) {
	tails := map[string]func(float64) float64{}
	for _, dimension := range []int{1, 2, 3, 9, 54} {
		tails[fmt.Sprint("bridge ", dimension)] = func(x float64) float64 { return BridgeMaximumP(x, dimension) }
		tails[fmt.Sprint("Kiefer ", dimension)] = func(x float64) float64 { return kieferTail(x, dimension) }
		tails[fmt.Sprint("Cramér-von Mises ", dimension)] = func(x float64) float64 { return cramerVonMisesTail(x, dimension) }
		for _, trim := range []float64{0.001, 0.05, 0.15, 0.3, 0.49} {
			tails[fmt.Sprint("Estrella ", dimension, trim)] = func(x float64) float64 { return EstrellaP(x, dimension, trim) }
			tails[fmt.Sprint("M ", trim)] = func(x float64) float64 { return MLimitP(x, trim) }
			tails[fmt.Sprint("square ", trim)] = func(x float64) float64 { return squareIntegralTail(x, trim) }
		}
	}
	for name, tail := range tails {
		previous := tail(0)
		if previous != 1 || tail(stats.HugeStatistic) != 0 {
			t.Errorf("%s runs from %g to %g", name, previous, tail(stats.HugeStatistic))
		}
		for x := 1e-4; x < 3000; x *= 1.02 {
			p := tail(x)
			if !(p >= 0 && p <= previous*(1+1e-9)) {
				t.Errorf("%s goes from %g to %g at %g", name, previous, p, x)
				break
			}
			previous = p
		}
	}
}
