// Package sim is the one set of simulated noises for tests, studies and the demo.
// All draws come from the generator that is passed in, so a seed fixes a series.
package sim

import (
	"math"
	"math/rand/v2"
)

// Noise starts a series that does not change.
type Noise func(*rand.Rand) Source

// Source gives a series' value at each time in turn. Times are in minutes, or
// else count the samples.
type Source func(t float64) float64

// Start returns a function that gives the values at the times 0, 1, 2 and so on.
func (n Noise) Start(r *rand.Rand) func() float64 {
	next, t := n(r), -1.0
	return func() float64 {
		t++
		return next(t)
	}
}

// Values returns the first values of a new series.
func (n Noise) Values(r *rand.Rand, count int) []float64 {
	next, values := n(r), make([]float64, count)
	for t := range values {
		values[t] = next(float64(t))
	}
	return values
}

// Map passes each value through a function, which is also given its time.
func (n Noise) Map(f func(t, value float64) float64) Noise {
	return func(r *rand.Rand) Source {
		next := n(r)
		return func(t float64) float64 { return f(t, next(t)) }
	}
}

// Times scales the noise.
func (n Noise) Times(factor float64) Noise {
	return n.Map(func(_, value float64) float64 { return factor * value })
}

// Plus adds another noise, which is independent of this one.
func (n Noise) Plus(other Noise) Noise {
	return func(r *rand.Rand) Source {
		first, second := n(r), other(r)
		return func(t float64) float64 { return first(t) + second(t) }
	}
}

// After leaves out the first samples, so that a filter has forgotten its start.
func (n Noise) After(runUp int) Noise {
	return func(r *rand.Rand) Source {
		next := n(r)
		for t := range runUp {
			next(float64(t))
		}
		return func(t float64) float64 { return next(float64(runUp) + t) }
	}
}

// Independent draws each value afresh.
func Independent(draw Draw) Noise {
	return func(r *rand.Rand) Source { return func(float64) float64 { return draw(r) } }
}

// White is independent standard normal noise.
func White() Noise { return Independent(Normal) }

// Filtered is x[t] = phi × x[t−1] + moves[t], from x = 0.
func Filtered(phi float64, moves Noise) Noise {
	return func(r *rand.Rand) Source { return filter(phi, 0, moves(r)) }
}

// AR1 is Filtered for independent moves, but has its stationary variance from the
// start. At phi = 1, which has none, it starts with a standard deviation of ten moves.
func AR1(phi float64, move Draw) Noise {
	return func(r *rand.Rand) Source {
		return filter(phi, move(r)/math.Sqrt(max(1-phi*phi, 0.01)), Independent(move)(r))
	}
}

func filter(phi, x float64, move Source) Source {
	return func(t float64) float64 {
		x = phi*x + move(t)
		return x
	}
}

// Walk is a random walk from 0, with a standard normal move for each sample.
func Walk() Noise { return Filtered(1, White()) }

// WalkInTime is Brownian motion, which goes on wandering while no samples are taken.
func WalkInTime() Noise {
	return func(r *rand.Rand) Source {
		var x, last float64
		return func(t float64) float64 {
			x, last = x+Normal(r)*math.Sqrt(t-last), t
			return x
		}
	}
}

// MovingAverage is the sum of the last normal draws, scaled to a variance of 1.
func MovingAverage(length int) Noise {
	return func(r *rand.Rand) Source {
		terms, next := White().Values(r, length), 0
		return func(float64) (sum float64) {
			terms[next], next = Normal(r), (next+1)%length
			for _, term := range terms {
				sum += term
			}
			return sum / math.Sqrt(float64(length))
		}
	}
}

// Differenced is a normal draw less a share of the one before.
func Differenced(share float64) Noise {
	return func(r *rand.Rand) Source {
		now := Normal(r)
		return func(float64) float64 {
			last := now
			now = Normal(r)
			return now - share*last
		}
	}
}
