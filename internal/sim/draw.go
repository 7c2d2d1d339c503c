package sim

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"
)

// Draw gives one value of a distribution.
type Draw func(*rand.Rand) float64

// Normal is the standard normal distribution.
func Normal(r *rand.Rand) float64 { return r.NormFloat64() }

// LogNormal has a standard normal logarithm.
func LogNormal(r *rand.Rand) float64 { return math.Exp(r.NormFloat64()) }

// Student3 is Student's t with 3 degrees of freedom, whose variance is 3.
func Student3(r *rand.Rand) float64 { return distuv.StudentsT{Sigma: 1, Nu: 3, Src: r}.Rand() }

// Poisson gives counts with a mean.
func Poisson(rate float64) Draw {
	return func(r *rand.Rand) float64 { return distuv.Poisson{Lambda: rate, Src: r}.Rand() }
}

// Chance is 1 with probability p, and else 0.
func Chance(p float64) Draw {
	return func(r *rand.Rand) float64 {
		if r.Float64() < p {
			return 1
		}
		return 0
	}
}

// Spiked is standard normal, and with probability p has size added.
func Spiked(p, size float64) Draw {
	return func(r *rand.Rand) float64 { return Normal(r) + size*Chance(p)(r) }
}
