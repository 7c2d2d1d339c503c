package confidence

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/cpmon/cpmon/internal/sim"
)

var studyRecords = flag.Int("records", 150, "simulated records for each case of the default curve's study")

// autoregressive has a standard deviation of 1. At a rho of 1 it is a random walk with steps of 1.
func autoregressive(rho float64) sim.Noise {
	return sim.AR1(rho, sim.Normal).Times(cmp.Or(math.Sqrt(1-rho*rho), 1))
}

// surging is AR(1) noise whose innovations come from another noise.
func surging(rho float64, moves sim.Noise) sim.Noise {
	return sim.Filtered(rho, moves.Times(math.Sqrt(1-rho*rho)))
}

func TestDefaultCurveHoldsItsLevel(t *testing.T) {
	normal := autoregressive(0)
	drifting := autoregressive(0.95).Times(0.5).Plus(sim.White().Times(0.87))
	walking := autoregressive(1).Times(0.1).Plus(sim.White())
	lognormal := sim.Independent(func(rng *rand.Rand) float64 { return (math.Exp(rng.NormFloat64()) - 1.65) / 2.16 })
	heavy := sim.Independent(func(rng *rand.Rand) float64 {
		return rng.NormFloat64() / math.Hypot(math.Sqrt(2*rng.ExpFloat64()), rng.NormFloat64())
	})
	coarse := sim.Independent(func(rng *rand.Rand) float64 { return math.Round(rng.NormFloat64()) })
	rare := sim.Independent(func(rng *rand.Rand) float64 { return math.Floor(rng.Float64() + 0.05) })
	for _, c := range []struct {
		name          string
		noise         sim.Noise
		step, scale   float64
		before, after int
		largestSet    float64
	}{
		{"normal, 1 sd", normal, 1, 1, 400, 110, 22},
		{"normal, 2 sd", normal, 2, 1, 400, 60, 4.8},
		{"normal, 4 sd", normal, 4, 1, 400, 60, 1.8},
		{"normal, 4 sd, 3 samples after", normal, 4, 1, 400, 3, 4},
		{"normal, 2 sd, short record", normal, 2, 1, 15, 15, 12},
		{"AR(1) 0.6, 2 sd", autoregressive(0.6), 2, 1, 400, 60, 12},
		{"AR(1) 0.9, 2 sd", autoregressive(0.9), 2, 1, 400, 60, 14},
		{"random walk, 6 steps", autoregressive(1), 6, 1, 400, 60, 3},
		{"drift under noise, 3 sd", drifting, 3, 1, 400, 60, 5},
		{"walk under noise, 4 sd", walking, 4, 1, 400, 60, 32},
		{"log-normal, 1 sd", lognormal, 1, 1, 400, 60, 11},
		{"log-normal, -1 sd", lognormal, -1, 1, 400, 60, 11},
		{"log-normal, 2 sd", lognormal, 2, 1, 400, 60, 4},
		{"Student's t(3), 2 sd", heavy, 2, 1, 400, 60, 4},
		{"AR(1) 0.6 of log-normal moves, 2 sd", surging(0.6, lognormal), 2, 1, 400, 60, 5},
		{"AR(1) 0.9 of t(3) moves, 2.5 sd", surging(0.9, heavy), 2.5, 1, 400, 60, 8},
		{"whole numbers, 2 sd", coarse, 2, 1, 400, 60, 6},
		{"5% ones, a step of 1", rare, 1, 1, 400, 60, 3},
		{"normal, spread × 3", normal, 0, 3, 400, 60, 15},
		{"normal, spread ÷ 3", normal, 0, 1.0 / 3, 400, 60, 15},
		{"AR(1) 0.6, spread × 3", autoregressive(0.6), 0, 3, 400, 60, 15},
		{"Student's t(3), spread × 3", heavy, 0, 3, 400, 60, 25},
		{"log-normal, spread × 3", lognormal, 0, 3, 400, 60, 18},
	} {
		var held, members, sizeHeld float64
		records := float64(*studyRecords)
		for seed := range *studyRecords {
			next := c.noise.Start(newRand(seed))
			values := column(c.before+c.after, func(i int) float64 {
				if i < c.before {
					return next()
				}
				return c.step + c.scale*next()
			})
			focus, truth := Mean, c.step
			if c.step == 0 {
				focus, truth = Spread, c.scale
			}
			curve := must[Curve](t)(Robust(values, focus, Options{Seed: uint64(seed), Replicates: 400}))
			members += float64(curve.Set(0.95).Size) / records
			if curve.At(c.before) <= 0.95 {
				held += 1 / records
			}
			if low, high := must[Size](t)(RobustSize(values, focus, curve)).Interval(0.95); low <= truth && truth <= high {
				sizeHeld += 1 / records
			}
		}
		t.Logf("| %s | %d + %d | %.3f | %.1f | %.3f |", c.name, c.before, c.after, held, members, sizeHeld)
		luck := 2 * math.Sqrt(0.95*0.05/records)
		if held < 0.95-luck || members > c.largestSet || sizeHeld < 0.93-luck {
			t.Errorf("%s: coverage %.3f, set size %.1f, coverage of the size %.3f", c.name, held, members, sizeHeld)
		}
	}
}

func stepped(n, tau int, step float64, seed int) []float64 {
	rng := newRand(seed)
	return column(n, func(i int) float64 { return rng.NormFloat64() + step*float64(min(i/tau, 1)) })
}

func TestDefaultCurveIgnoresUnitAndOffset(t *testing.T) {
	values := stepped(200, 140, 1.5, 1)
	for _, focus := range []Focus{Mean, Spread} {
		want := must[Curve](t)(Robust(values, focus, Options{}))
		wantSize := must[Size](t)(RobustSize(values, focus, want))
		for _, c := range [][2]float64{{1e9, 1}, {0, 1e-9}, {0, -1e200}, {0, 1e-200}} {
			moved := column(200, func(i int) float64 { return c[0] + c[1]*values[i] })
			got := must[Curve](t)(Robust(moved, focus, Options{}))
			near(t, "gap", largestGap(got, want), 0, 0.01)
			size := must[Size](t)(RobustSize(moved, focus, got))
			if focus == Mean {
				size.Estimate /= c[1]
			}
			near(t, "size", size.Estimate, wantSize.Estimate, 1e-5)
		}
	}
}

func TestGlitchesDoNotMoveTheDefaultCurve(t *testing.T) {
	for _, at := range [][]int{{0}, {50}, {50, 51}, {10, 90, 130, 290}, {340}, {359}} {
		for _, glitch := range []float64{1e30, -math.MaxFloat64} {
			for name, c := range map[string]struct {
				values []float64
				focus  Focus
				size   float64
			}{
				"step":     {stepped(360, 300, 3, 2), Mean, 3},
				"constant": {column(360, func(i int) float64 { return float64(5 + 2*(i/300)) }), Mean, 2},
				"spread":   {append(stepped(300, 1, 0, 3), column(60, func(i int) float64 { return float64(i*i%7*2 - 4) })...), Spread, 2.8},
			} {
				for _, i := range at {
					c.values[i] = glitch
				}
				curve := must[Curve](t)(Robust(c.values, c.focus, Options{}))
				size := must[Size](t)(RobustSize(c.values, c.focus, curve))
				if curve.At(300) > 0.95 || curve.Set(0.95).Size > 20 || !(math.Abs(size.Estimate-c.size) < 0.5) {
					t.Errorf("%s with %g at %v: set %v, size %g", name, glitch, at, curve.Set(0.95), size.Estimate)
				}
			}
		}
	}
}

func TestAConstantThatMovesIsPlacedExactly(t *testing.T) {
	for _, after := range []int{1, 2, 3, 60} {
		values := column(400+after, func(i int) float64 { return 0.1 + 0.2*float64(i/400) })
		curve := must[Curve](t)(Robust(values, Mean, Options{}))
		if want := (Curve{400, []int{400}, []float64{0}, true}); !reflect.DeepEqual(curve, want) {
			t.Errorf("%d after: got %v", after, curve)
		}
		low, high := must[Size](t)(RobustSize(values, Mean, curve)).Interval(0.95)
		near(t, "low", low, 0.2, 1e-9)
		near(t, "high", high, 0.2, 1e-9)
	}
}

func TestASensorThatSticksIsPlacedWithinASample(t *testing.T) {
	for seed := range 20 {
		values := column(400, func() func(int) float64 {
			next := autoregressive(0.8 * float64(seed%2)).Start(newRand(seed))
			return func(int) float64 { return next() }
		}())
		stuck := []float64{values[399], 0, 50}[seed%3]
		values = append(values, slices.Repeat([]float64{stuck}, 8+seed)...)
		curve := must[Curve](t)(Robust(values, Spread, Options{}))
		size := must[Size](t)(RobustSize(values, Spread, curve))
		if curve.At(400) > 0.5 || curve.Set(0.95).Size > 3 || size.Ratio || size.After != 0 {
			t.Errorf("seed %d: %v, %+v", seed, curve, size.After)
		}
	}
}

func TestDefaultCurveOnMostlyZeros(t *testing.T) {
	var held, members int
	for seed := range 100 {
		rng := newRand(seed)
		values := column(480, func(i int) float64 { return math.Floor(rng.Float64() + 0.02 + 0.38*float64(i/400)) })
		curve := must[Curve](t)(Robust(values, Mean, Options{Replicates: 200}))
		if members += curve.Set(0.95).Size; curve.At(400) <= 0.95 {
			held++
		}
	}
	if held < 92 || members > 30*100 {
		t.Errorf("held %d of 100, with %d members in all", held, members)
	}
}

// Whatever comes, curves are well formed and sizes finite.
func TestAnyFiniteRecordGivesAFiniteAnswer(t *testing.T) {
	palette := []float64{0, 0, 0, 1, -1, 2, 0.1, 1e9, 1e-300, 5e-324, 1e30, math.MaxFloat64, -math.MaxFloat64}
	for seed := range 3000 {
		rng := newRand(seed)
		colours := column(1+rng.IntN(4), func(int) float64 { return palette[rng.IntN(len(palette))] })
		var value float64
		values := column(4+rng.IntN(1+seed%40), func(i int) float64 {
			if i == 0 || rng.IntN(1+seed%7) == 0 {
				value = colours[rng.IntN(len(colours))]
			}
			return value
		})
		o := Options{Replicates: 20, TrimLeft: rng.IntN(3), TrimRight: rng.IntN(3)}
		curves := []Curve{must[Curve](t)(AEDBP(values, o))}
		for _, focus := range []Focus{Mean, Spread} {
			curve := must[Curve](t)(Robust(values, focus, o))
			size := must[Size](t)(RobustSize(values, focus, curve))
			low, high := size.Interval(0.99)
			numbers := slices.Concat([]float64{size.Before, size.After, size.Estimate, low, high}, size.Values, size.CC)
			if checkFinite(numbers) != nil || !slices.IsSorted(size.Values) || low > size.Estimate || high < size.Estimate {
				t.Fatalf("focus %d of %v: %+v", focus, values, size)
			}
			curves = append(curves, curve)
		}
		for _, curve := range curves {
			if curve.At(curve.Best) != 0 || checkFinite(curve.CC) != nil || slices.Min(curve.CC) < 0 {
				t.Fatalf("%v: %v", values, curve)
			}
		}
	}
}

// With every cell one sample long, the bootstrap is the literal one.
func TestCellsLeaveTheBootstrapAsItIs(t *testing.T) {
	for _, c := range []struct{ rho, step float64 }{{0, 0.4}, {0, 1}, {0, 3}, {0.6, 1.5}, {1, 4}} {
		next := autoregressive(c.rho).Start(newRand(4))
		values := column(500, func(i int) float64 { return next() + c.step*float64(i/400) })
		p, o := newLevelProblem(clipSpikes(values), nil, c.rho, span{1, 499, 500}), Options{Replicates: 3000}
		var single []cell
		for start := range 500 {
			single = append(single, p.cell(start, 1))
		}
		literal, fast := p.bootstrap(single, 400, o), p.bootstrap(p.cells(400), 400, o)
		near(t, fmt.Sprint(c, ": share below the literal 95th percentile"), fast.below(literal[2850]+2*tie), literal.below(literal[2850]+2*tie), 0.02)
	}
}

func TestDriftFitIsLeastSquaresUnderItsCovariance(t *testing.T) {
	const n, tau = 40, 25
	values := stepped(n, tau, 2, 1)
	for _, d := range []drift{{0, 0}, {0, 0.3}, {0.6, 0}, {0.6, 0.1}} {
		covariance, design := mat.NewDense(n, n, nil), mat.NewDense(n, 2, nil)
		step := innovations(column(n, func(i int) float64 { return float64(i / tau) }), d.rho)
		for i := range n {
			design.SetRow(i, []float64{1, step[i]})
			covariance.SetRow(i, column(n, func(j int) float64 { return d.walkRatio * d.walkRatio * float64(min(i, j)) }))
			covariance.Set(i, i, covariance.At(i, i)+1)
		}
		var whitened, normal, products, coefficients mat.Dense
		if err := whitened.Solve(covariance, design); err != nil {
			t.Fatal(err)
		}
		normal.Mul(whitened.T(), design)
		products.Mul(whitened.T(), mat.NewDense(n, 1, innovations(values, d.rho)))
		if err := coefficients.Solve(&normal, &products); err != nil {
			t.Fatal(err)
		}
		near(t, fmt.Sprint("size under ", d), d.fit(values, tau).size, coefficients.At(1, 0), 1e-9)
	}
}
