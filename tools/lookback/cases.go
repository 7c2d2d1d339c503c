package main

import (
	"math"
	"math/rand/v2"

	"github.com/cpmon/cpmon/internal/sim"
)

// scenario is a kind of record, with its true changes.
type scenario struct {
	name  string
	n     int
	draw  sim.Noise
	taus  []int
	focus string
	// size is the first change's difference, or ratio for the spread. Later ones alternate in sign.
	size float64
}

// remembering passes shocks through an AR(1) filter, started long before.
func remembering(phi float64, shocks sim.Noise) sim.Noise {
	return sim.Filtered(phi, shocks).After(100)
}

func sloped(noise sim.Noise, slope float64) sim.Noise {
	return noise.Map(func(t, value float64) float64 { return value + slope*t })
}

func cyclic(noise sim.Noise, period, height float64) sim.Noise {
	return noise.Map(func(t, value float64) float64 { return value + height*math.Sin(2*math.Pi*t/period+1) })
}

// stepped goes up by size at the first tau, back at the second, and so on.
func stepped(name string, n int, noise sim.Noise, size float64, taus ...int) scenario {
	return scenario{name, n, noise.Map(func(t, value float64) float64 {
		for i, tau := range taus {
			if int(t) >= tau {
				value += size * float64(1-i%2*2)
			}
		}
		return value
	}), taus, "mean", size}
}

// and adds a change that the noise brings itself.
func (s scenario) and(tau int) scenario {
	s.taus = append(s.taus, tau)
	return s
}

func kinked(name string, n int, noise sim.Noise, slope float64, tau int) scenario {
	bend := func(t, value float64) float64 { return value + slope*max(0, t-float64(tau-1)) }
	return scenario{name, n, noise.Map(bend), []int{tau}, "slope", slope}
}

func widened(name string, n int, noise sim.Noise, ratio float64, tau int) scenario {
	widen := func(t, value float64) float64 {
		if int(t) >= tau {
			return value * ratio
		}
		return value
	}
	return scenario{name, n, noise.Map(widen), []int{tau}, "log-sd", ratio}
}

func every(spacing, n int) (taus []int) {
	for tau := spacing; tau < n; tau += spacing {
		taus = append(taus, tau)
	}
	return taus
}

// squares lists changes that come ever further apart.
func squares(n int) (taus []int) {
	for i := 10; i*i < n; i++ {
		taus = append(taus, i*i)
	}
	return taus
}

func scenarios() []scenario {
	normal, logNormal, student := sim.White(), sim.Independent(sim.LogNormal), sim.Independent(sim.Student3)
	rareOnes := sim.Independent(func(rng *rand.Rand) float64 { return math.Floor(rng.Float64() + 0.05) })
	spikes := sim.Independent(func(rng *rand.Rand) float64 { return rng.NormFloat64() + 50*math.Floor(rng.Float64()+0.01) })
	rain := sim.Independent(func(rng *rand.Rand) float64 { return math.Floor(rng.Float64()+0.3) * rng.ExpFloat64() })
	coarse := normal.Map(func(_, value float64) float64 { return math.Round(0.3 * value) })
	december := normal.Map(func(t, value float64) float64 { return value + 6*math.Floor(math.Mod(t, 12)/11) })
	walk := remembering(1, normal)
	// Calm and rough spells of some 200 samples, and showers of some 5 on one sample in twenty.
	spells := sim.Noise(func(rng *rand.Rand) sim.Source {
		size, noise := sim.AR1(0.995, sim.Normal)(rng), normal(rng)
		return func(t float64) float64 { return math.Exp(0.05*size(t)) * noise(t) }
	})
	showers := sim.AR1(0.9, sim.Normal).Map(func(_, value float64) float64 { return max(0, value-3.8) })
	quiet := func(name string, n int, draw sim.Noise) scenario { return scenario{name: name, n: n, draw: draw} }
	return []scenario{
		quiet("normal", 200, normal),
		quiet("log-normal", 200, logNormal),
		quiet("AR(1) 0.5", 200, remembering(0.5, normal)),
		quiet("normal", 8, normal),
		quiet("normal", 15, normal),
		quiet("normal", 50, normal),
		quiet("normal", 1000, normal),
		quiet("log-normal", 50, logNormal),
		quiet("log-normal", 1000, logNormal),
		quiet("AR(1) 0.5", 50, remembering(0.5, normal)),
		quiet("AR(1) 0.5", 1000, remembering(0.5, normal)),
		quiet("AR(1) 0.2", 200, remembering(0.2, normal)),
		quiet("AR(1) 0.9", 200, remembering(0.9, normal)),
		quiet("AR(1) -0.5", 200, remembering(-0.5, normal)),
		quiet("random walk", 30, walk),
		quiet("random walk", 200, walk),
		quiet("random walk of t3", 200, remembering(1, student)),
		quiet("price, 3% a step", 500, walk.Map(func(_, value float64) float64 { return math.Exp(0.03 * value) })),
		quiet("walk under noise", 200, walk.Times(0.3).Plus(normal)),
		quiet("wandering slope", 200, remembering(1, walk)),
		quiet("Student t3", 200, student),
		quiet("spikes of 50 sd", 200, spikes),
		quiet("Poisson 2", 200, sim.Independent(sim.Poisson(2))),
		quiet("5% ones", 200, rareOnes),
		quiet("rain, 70% zeros", 200, rain),
		quiet("coarse steps", 200, coarse),
		quiet("trend, 1 sd in all", 200, sloped(normal, 0.005)),
		quiet("trend, 2 sd in all", 200, sloped(normal, 0.01)),
		quiet("trend, 4 sd in all", 200, sloped(normal, 0.02)),
		quiet("trend, 100 sd in all", 200, sloped(normal, 0.5)),
		quiet("growth of 2% a step", 200, normal.Map(func(t, value float64) float64 { return math.Exp(0.02*t + 0.03*value) })),
		quiet("parabola", 200, normal.Map(func(t, value float64) float64 { return value + 0.0005*t*t })),
		quiet("cycle of 12", 200, cyclic(normal, 12, 3)),
		quiet("cycle of 37.3", 200, cyclic(normal, 37.3, 3)),
		quiet("peak every 12, trend", 200, sloped(december, 0.05)),
		quiet("normal", 20_000, normal),
		quiet("log-normal", 20_000, logNormal),
		quiet("5% ones", 20_000, rareOnes),
		quiet("walk under noise", 20_000, walk.Times(0.1).Plus(normal)),
		quiet("cycle of half the record", 3000, cyclic(normal, 1440, 3)),
		quiet("noise in spells", 20_000, spells),
		quiet("showers", 20_000, showers),

		stepped("step 0.5 sd", 200, normal, 0.5, 100),
		stepped("step 0.75 sd", 200, normal, 0.75, 100),
		stepped("step 1 sd", 200, normal, 1, 100),
		stepped("step 1 sd, late", 200, normal, 1, 175),
		stepped("step 2 sd", 200, normal, 2, 70),
		stepped("step 1.5 sd", 40, normal, 1.5, 20),
		stepped("step 0.4 sd", 1000, normal, 0.4, 400),
		stepped("step 2, log-normal", 200, logNormal, 2, 100),
		stepped("step 2, t3", 200, student, 2, 100),
		stepped("step 2, AR(1) 0.5", 200, remembering(0.5, normal), 2, 100),
		stepped("step 4, AR(1) 0.8", 200, remembering(0.8, normal), 4, 100),
		stepped("step 2, Poisson 2", 200, sim.Independent(sim.Poisson(2)), 2, 100),
		stepped("step 4, walk under noise", 200, walk.Times(0.3).Plus(normal), 4, 100),
		stepped("step 8, random walk", 200, walk, 8, 100),
		stepped("step 2 sd, trend", 200, sloped(normal, 0.05), 2, 100),
		stepped("step 1.5 sd, cycle", 200, cyclic(normal, 12, 3), 1.5, 100),
		stepped("2 sd up and back", 500, normal, 2, 240, 260),
		stepped("2 sd every 50", 1000, normal, 2, every(50, 1000)...),
		stepped("1.5 sd, 7 changes", 600, normal, 1.5, 60, 150, 200, 310, 380, 440, 540),
		stepped("3 sd, 132 changes", 20_000, normal, 3, squares(20_000)...),
		kinked("slope 0.05 sd", 200, normal, 0.05, 100),
		kinked("slope 1.5, random walk", 200, walk, 1.5, 100),
		{"ramp of 10 sd in 30", 200, normal.Map(func(t, value float64) float64 { return value + max(0, min(10, (t-69)/3)) }), []int{70, 100}, "slope", 1.0 / 3},
		widened("spread x2", 200, normal, 2, 100),
		widened("spread x3, t3", 200, student, 3, 100),
		widened("spread x3, AR(1) 0.5", 200, remembering(0.5, normal), 3, 100),
		stepped("2 sd, 3 changes", 3000, normal, 2, 700, 1500, 2300),
		stepped("2 steps, then spread x3", 3000, widened("", 0, normal, 3, 2300).draw, 2, 700, 1500).and(2300),
		stepped("step 2 sd, cycle of half the record", 3000, cyclic(normal, 1440, 3), 2, 1900),
		stepped("step 2 sd", 100_000, normal, 2, 40_008),
		stepped("step 0.2 sd", 20_000, normal, 0.2, 8000),
		stepped("step 8, random walk", 5000, walk, 8, 2000),
		stepped("step 4 sd, noise in spells", 5000, spells, 4, 2000),
	}
}
