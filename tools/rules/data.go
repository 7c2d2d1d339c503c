package main

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"
)

// data makes a series: a function that gives each of its rows in turn, before or
// after the change. A row's values are those of the fields a, b, c and so on.
type data func(*rand.Rand) func(i int, changed bool) []float64

// noise makes a function that gives a column's noise for each row in turn.
type noise func(*rand.Rand) func(i int) float64

func pick(changed bool, before, after float64) float64 {
	if changed {
		return after
	}
	return before
}

func drawn(draw func(*rand.Rand) float64) noise {
	return func(r *rand.Rand) func(int) float64 { return func(int) float64 { return draw(r) } }
}

func white() noise { return drawn((*rand.Rand).NormFloat64) }

func student3() noise {
	return drawn(func(r *rand.Rand) float64 { return distuv.StudentsT{Sigma: 1, Nu: 3, Src: r}.Rand() })
}

func skewed() noise { return drawn(func(r *rand.Rand) float64 { return math.Exp(r.NormFloat64()) }) }

func rareOnes() noise {
	return drawn(func(r *rand.Rand) float64 { return pick(r.Float64() < 0.03, 0, 1) })
}

func glitchy() noise {
	return drawn(func(r *rand.Rand) float64 { return pick(r.Float64() < 0.003, r.NormFloat64(), 1e30) })
}

// autoregressive has moves of standard deviation 1.
func autoregressive(correlation float64) noise {
	return func(r *rand.Rand) func(int) float64 {
		x := r.NormFloat64() / math.Sqrt(max(1-correlation*correlation, 0.01))
		return func(int) float64 {
			x = correlation*x + r.NormFloat64()
			return x
		}
	}
}

// drifting is a slow random walk under white noise.
func drifting(move float64) noise {
	return func(r *rand.Rand) func(int) float64 {
		walk := autoregressive(1)(r)
		return func(i int) float64 { return move*walk(i) + r.NormFloat64() }
	}
}

func waving(period float64) noise {
	return func(r *rand.Rand) func(int) float64 {
		phase := 2 * math.Pi * r.Float64()
		return func(i int) float64 { return 5*math.Sin(phase+2*math.Pi*float64(i)/period) + r.NormFloat64() }
	}
}

// independent draws each row afresh.
func independent(draw func(r *rand.Rand, changed bool) []float64) data {
	return func(r *rand.Rand) func(int, bool) []float64 {
		return func(_ int, changed bool) []float64 { return draw(r, changed) }
	}
}

// stepping has a column for each step.
func stepping(n noise, steps ...float64) data {
	return func(r *rand.Rand) func(int, bool) []float64 {
		var columns []func(int) float64
		for range steps {
			columns = append(columns, n(r))
		}
		return func(i int, changed bool) (row []float64) {
			for c, next := range columns {
				row = append(row, next(i)+pick(changed, 0, steps[c]))
			}
			return row
		}
	}
}

func widening(n noise, factor float64) data {
	return func(r *rand.Rand) func(int, bool) []float64 {
		next := n(r)
		return func(i int, changed bool) []float64 { return []float64{pick(changed, 1, factor) * next(i)} }
	}
}

// paired is two normal columns with a correlation, of which the second steps.
func paired(before, after, step float64) data {
	return independent(func(r *rand.Rand, changed bool) []float64 {
		a, correlation := r.NormFloat64(), pick(changed, before, after)
		return []float64{a, correlation*a + math.Sqrt(1-correlation*correlation)*r.NormFloat64() + pick(changed, 0, step)}
	})
}

func poisson(r *rand.Rand, rate float64) float64 { return distuv.Poisson{Lambda: rate, Src: r}.Rand() }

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
func explained(covariate, n noise, step, steeper float64) data {
	return func(r *rand.Rand) func(int, bool) []float64 {
		nextCovariate, next := covariate(r), n(r)
		return func(i int, changed bool) []float64 {
			x := nextCovariate(i)
			return []float64{pick(changed, 1+2*x, 1+step+(2+steeper)*x) + next(i), x}
		}
	}
}

// trending climbs by 0.02 a row, and from the change on steps and climbs faster.
func trending(n noise, step, steeper float64) data {
	return func(r *rand.Rand) func(int, bool) []float64 {
		next, gained := n(r), 0.0
		return func(i int, changed bool) []float64 {
			gained += pick(changed, 0, steeper)
			return []float64{0.02*float64(i) + pick(changed, 0, step+gained-steeper/2) + next(i)}
		}
	}
}
