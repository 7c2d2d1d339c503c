package main

import (
	"math"
	"math/rand/v2"

	"github.com/cpmon/cpmon/internal/sim"
)

// data makes a series: a function that gives each of its rows in turn, before or
// after the change. A row's values are those of the fields a, b, c and so on.
type data func(*rand.Rand) func(i int, changed bool) []float64

func pick(changed bool, before, after float64) float64 {
	if changed {
		return after
	}
	return before
}

func glitchy() sim.Noise {
	return sim.Independent(func(r *rand.Rand) float64 { return pick(r.Float64() < 0.003, r.NormFloat64(), 1e30) })
}

// drifting is a slow random walk under white noise.
func drifting(move float64) sim.Noise { return sim.AR1(1, sim.Normal).Times(move).Plus(sim.White()) }

func climbing(n sim.Noise, slope float64) sim.Noise {
	return n.Map(func(t, value float64) float64 { return value + slope*t })
}

func waving(period float64) sim.Noise {
	return func(r *rand.Rand) sim.Source {
		ahead, wave := period*r.Float64(), sim.Wave(5, period)
		return func(t float64) float64 { return wave(t+ahead) + r.NormFloat64() }
	}
}

// independent draws each row afresh.
func independent(draw func(r *rand.Rand, changed bool) []float64) data {
	return func(r *rand.Rand) func(int, bool) []float64 {
		return func(_ int, changed bool) []float64 { return draw(r, changed) }
	}
}

// stepping has a column for each step.
func stepping(n sim.Noise, steps ...float64) data {
	return func(r *rand.Rand) func(int, bool) []float64 {
		var columns []sim.Source
		for range steps {
			columns = append(columns, n(r))
		}
		return func(i int, changed bool) (row []float64) {
			for c, next := range columns {
				row = append(row, next(float64(i))+pick(changed, 0, steps[c]))
			}
			return row
		}
	}
}

func widening(n sim.Noise, factor float64) data {
	return func(r *rand.Rand) func(int, bool) []float64 {
		next := n(r)
		return func(i int, changed bool) []float64 { return []float64{pick(changed, 1, factor) * next(float64(i))} }
	}
}

// paired is two normal columns with a correlation, of which the second steps.
func paired(before, after, step float64) data {
	return independent(func(r *rand.Rand, changed bool) []float64 {
		a, correlation := r.NormFloat64(), pick(changed, before, after)
		return []float64{a, correlation*a + math.Sqrt(1-correlation*correlation)*r.NormFloat64() + pick(changed, 0, step)}
	})
}

func poisson(r *rand.Rand, rate float64) float64 { return sim.Poisson(rate)(r) }

func counts(columns int, before, after float64) data {
	return independent(func(r *rand.Rand, changed bool) (row []float64) {
		for range columns {
			row = append(row, poisson(r, pick(changed, before, after)))
		}
		return row
	})
}

// successes are counted out of the trials in the second column.
func successes(trials func(r *rand.Rand, i int) float64, before, after float64) data {
	return func(r *rand.Rand) func(int, bool) []float64 {
		return func(i int, changed bool) []float64 {
			row := []float64{0, math.Floor(trials(r, i))}
			for range int(row[1]) {
				row[0] += pick(r.Float64() < pick(changed, before, after), 0, 1)
			}
			return row
		}
	}
}

// explained is 1 + slope × covariate + noise, with the covariate in the second column.
func explained(covariate, n sim.Noise, step, steeper float64) data {
	return func(r *rand.Rand) func(int, bool) []float64 {
		nextCovariate, next := covariate(r), n(r)
		return func(i int, changed bool) []float64 {
			x := nextCovariate(float64(i))
			return []float64{pick(changed, 1+2*x, 1+step+(2+steeper)*x) + next(float64(i)), x}
		}
	}
}

// trending climbs by 0.02 a row, and from the change on steps and climbs faster.
func trending(n sim.Noise, step, steeper float64) data {
	return func(r *rand.Rand) func(int, bool) []float64 {
		next, gained := n(r), 0.0
		return func(i int, changed bool) []float64 {
			gained += pick(changed, 0, steeper)
			return []float64{0.02*float64(i) + pick(changed, 0, step+gained-steeper/2) + next(float64(i))}
		}
	}
}
