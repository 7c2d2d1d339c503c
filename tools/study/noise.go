package main

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/cpmon/cpmon"
)

// A source gives a series' value at each time, in order.
type source func(at time.Time) float64

// kind is a kind of series that does not change.
type kind struct {
	name string
	make func(*rand.Rand) source
	// gap gives the time to the next sample. Default: a minute.
	gap      func(*rand.Rand) time.Duration
	settings cpmon.Settings
	// step is a change of level that should be seen in it.
	step float64
}

func independent(draw func(*rand.Rand) float64) func(*rand.Rand) source {
	return func(r *rand.Rand) source { return func(time.Time) float64 { return draw(r) } }
}

func normal(r *rand.Rand) float64    { return r.NormFloat64() }
func logNormal(r *rand.Rand) float64 { return math.Exp(r.NormFloat64()) }

func student3(r *rand.Rand) float64 {
	a, b, c := normal(r), normal(r), normal(r)
	return normal(r) / math.Sqrt((a*a+b*b+c*c)/3)
}

func chance(p float64) func(*rand.Rand) float64 {
	return func(r *rand.Rand) float64 {
		if r.Float64() < p {
			return 1
		}
		return 0
	}
}

func spiked(p, size float64) func(*rand.Rand) float64 {
	return func(r *rand.Rand) float64 { return normal(r) + size*chance(p)(r) }
}

func poisson(rate float64) func(*rand.Rand) float64 {
	return func(r *rand.Rand) (count float64) {
		for waited := r.ExpFloat64(); waited < rate; waited += r.ExpFloat64() {
			count++
		}
		return count
	}
}

func autoregressive(phi float64, draw func(*rand.Rand) float64) func(*rand.Rand) source {
	return func(r *rand.Rand) source {
		var x float64
		if phi < 1 {
			x = draw(r) / math.Sqrt(1-phi*phi)
		}
		return func(time.Time) float64 {
			x = phi*x + draw(r)
			return x
		}
	}
}

func movingAverage(length int) func(*rand.Rand) source {
	return func(r *rand.Rand) source {
		terms, next := make([]float64, length), 0
		for i := range terms {
			terms[i] = normal(r)
		}
		return func(time.Time) (sum float64) {
			terms[next], next = normal(r), (next+1)%length
			for _, term := range terms {
				sum += term
			}
			return sum / math.Sqrt(float64(length))
		}
	}
}

func differenced(share float64) func(*rand.Rand) source {
	return func(r *rand.Rand) source {
		now := normal(r)
		return func(time.Time) float64 {
			last := now
			now = normal(r)
			return now - share*last
		}
	}
}

func mapped(inner func(*rand.Rand) source, f func(*rand.Rand, time.Time, float64) float64) func(*rand.Rand) source {
	return func(r *rand.Rand) source {
		next := inner(r)
		return func(at time.Time) float64 { return f(r, at, next(at)) }
	}
}

func underNoise(inner func(*rand.Rand) source, scale float64) func(*rand.Rand) source {
	return mapped(inner, func(r *rand.Rand, _ time.Time, x float64) float64 { return scale*x + normal(r) })
}

// shaped adds normal noise to a function of the hours since a random moment.
func shaped(shape func(hours float64) float64) func(*rand.Rand) source {
	return func(r *rand.Rand) source {
		phase := float64(r.IntN(168))
		return func(at time.Time) float64 { return shape(at.Sub(epoch).Hours()+phase) + normal(r) }
	}
}

func wave(amplitude, period float64) func(float64) float64 {
	return func(hours float64) float64 { return amplitude * math.Sin(2*math.Pi*hours/period) }
}

func officeHours(days int) func(float64) float64 {
	return func(hours float64) float64 {
		if hour := math.Mod(hours, 24); int(hours/24)%7 < days && hour >= 9 && hour < 17 {
			return 8
		}
		return 0
	}
}

func every(gap time.Duration) func(*rand.Rand) time.Duration {
	return func(*rand.Rand) time.Duration { return gap }
}

func uneven(r *rand.Rand) time.Duration {
	return 1 + time.Duration(r.ExpFloat64()*float64(5*time.Minute))
}

func outages(r *rand.Rand) time.Duration { return time.Minute * time.Duration(1+300*chance(0.002)(r)) }

// walkInTime goes on wandering while no samples arrive.
func walkInTime(r *rand.Rand) source {
	x, last := 0.0, epoch
	return func(at time.Time) float64 {
		x, last = x+normal(r)*math.Sqrt(at.Sub(last).Minutes()), at
		return x
	}
}

var epoch = time.Date(2026, time.January, 5, 0, 0, 0, 0, time.UTC)

func kinds() []kind {
	white := independent(normal)
	trend := func(perMinute float64) func(*rand.Rand) source {
		return shaped(func(hours float64) float64 { return 60 * perMinute * hours })
	}
	season := cpmon.Settings{Method: cpmon.Method{Season: cpmon.Span{Samples: 100}}}
	return []kind{
		{name: "normal", make: white, step: 2},
		{name: "normal at 1e9", make: independent(func(r *rand.Rand) float64 { return 1e9 + normal(r) }), step: 2},
		{name: "normal of 1e-12", make: independent(func(r *rand.Rand) float64 { return 1e-12 * normal(r) }), step: 2e-12},
		{name: "uniform", make: independent((*rand.Rand).Float64), step: 0.6},
		{name: "Student t3", make: independent(student3), step: 3},
		{name: "Cauchy", make: independent(func(r *rand.Rand) float64 { return normal(r) / normal(r) }), step: 5},
		{name: "log-normal", make: independent(logNormal), step: 3},
		{name: "spikes", make: independent(spiked(0.002, 50)), step: 2},
		{name: "glitches of 1e30", make: independent(spiked(0.005, 1e30)), step: 2},
		{name: "5% ones", make: independent(chance(0.05)), step: 1},
		{name: "0.2% ones", make: independent(chance(0.002)), step: 1},
		{name: "mostly zero, skewed", make: independent(func(r *rand.Rand) float64 { return chance(0.1)(r) * logNormal(r) }), step: 2},
		{name: "Poisson 2", make: independent(poisson(2)), step: 3},
		{name: "coarse steps", make: independent(func(r *rand.Rand) float64 { return math.Round(0.3 * normal(r)) }), step: 1},
		{name: "constant", make: independent(func(*rand.Rand) float64 { return 20.1 }), step: 0.1},
		{name: "AR(1) 0.2", make: autoregressive(0.2, normal), step: 2},
		{name: "AR(1) 0.5", make: autoregressive(0.5, normal), step: 3},
		{name: "AR(1) 0.9", make: autoregressive(0.9, normal), step: 9},
		{name: "AR(1) 0.99", make: autoregressive(0.99, normal), step: 12},
		{name: "AR(1) -0.5", make: autoregressive(-0.5, normal), step: 2},
		{name: "AR(1) 0.7, t3 moves", make: autoregressive(0.7, student3), step: 10},
		{name: "AR(1) 0.8, log-normal", make: mapped(autoregressive(0.8, normal), func(_ *rand.Rand, _ time.Time, x float64) float64 { return math.Exp(0.4 * x) }), step: 5},
		{name: "AR(1) 0.95, rounded", make: mapped(autoregressive(0.95, normal), func(_ *rand.Rand, _ time.Time, x float64) float64 { return math.Round(x / 4) }), step: 5},
		{name: "rate of a counter read with jitter", make: differenced(0.9), step: 2},
		{name: "mean of 10", make: movingAverage(10), step: 5},
		{name: "random walk", make: autoregressive(1, normal), step: 12},
		{name: "slow walk under noise", make: underNoise(autoregressive(1, normal), 0.02), step: 3},
		{name: "fast walk under noise", make: underNoise(autoregressive(1, normal), 0.1), step: 4},
		{name: "slow AR(1) under noise", make: underNoise(autoregressive(0.99, normal), 0.07), step: 3},
		{name: "gentle trend", make: trend(0.002), step: 2},
		{name: "trend", make: trend(0.02), step: 2},
		{name: "steep trend", make: trend(1), step: 3},
		{name: "daily wave, 1 min", make: shaped(wave(5, 24)), step: 3},
		{name: "daily wave, 5 min", make: shaped(wave(10, 24)), gap: every(5 * time.Minute), step: 3},
		{name: "daily wave, hourly", make: shaped(wave(10, 24)), gap: every(time.Hour), step: 3},
		{name: "daily wave on a trend", make: shaped(func(h float64) float64 { return wave(5, 24)(h) + h/4 }), gap: every(15 * time.Minute), step: 3},
		{name: "daily wave, uneven", make: shaped(wave(5, 24)), gap: uneven, step: 3},
		{name: "office hours", make: shaped(officeHours(7)), gap: every(10 * time.Minute), step: 3},
		{name: "office week", make: shaped(officeHours(5)), gap: every(30 * time.Minute), step: 3},
		{name: "season of 100", make: shaped(wave(5, 100.0/60)), settings: season, step: 3},
		{name: "unnamed season of 100", make: shaped(wave(5, 100.0/60)), step: 12},
		{name: "random walk with outages", make: walkInTime, gap: outages, step: 12},
		{name: "daily wave with outages", make: shaped(wave(5, 24)), gap: outages, step: 3},
	}
}
