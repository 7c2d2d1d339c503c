package main

import (
	"math/rand/v2"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/model"
)

// regimes are the parameters before and after a change.
type regimes [2]model.Params

func (p regimes) draw(f model.Family, n, tau int, rng *rand.Rand) model.Record {
	r := model.Record{Values: make([]float64, n)}
	model.SimulateSplit(f, r, tau, model.Split{Left: p[0], Right: p[1]}, rng)
	return r
}

func familyNamed(name string) model.Family { return must(model.New(name, model.Options{})) }

// atMost returns the study with no more than so many replicates.
func (s study) atMost(replicates int) study {
	s.replicates = min(s.replicates, replicates)
	return s
}

func (s study) curveOptions(trim int, rng *rand.Rand) confidence.Options {
	return confidence.Options{TrimLeft: trim, TrimRight: trim, Replicates: s.replicates, Seed: rng.Uint64()}
}

func measure[T any](results []T, of func(T) float64) []float64 {
	measures := make([]float64, len(results))
	for i, result := range results {
		measures[i] = of(result)
	}
	return measures
}

// covered is 1 for each curve whose set at a level holds tau, and else 0.
func covered(curves []confidence.Curve, tau int, level float64) []float64 {
	return measure(curves, func(c confidence.Curve) float64 { return indicator(c.At(tau) <= level) })
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func setSizes(curves []confidence.Curve, level float64) []float64 {
	return measure(curves, func(c confidence.Curve) float64 { return float64(c.Set(level).Size) })
}
