package sim

import (
	"math"
	"math/rand/v2"
	"time"
)

// Epoch is time 0 of a Source: midnight before a Monday.
var Epoch = time.Date(2026, time.January, 5, 0, 0, 0, 0, time.UTC)

// Kind is a kind of gauge that does not change.
type Kind struct {
	Name  string
	Noise Noise
	// Gap gives the time to the next sample. Default: a minute.
	Gap func(*rand.Rand) time.Duration
	// Season is the length in samples of a cycle that a monitor should be told of.
	Season int
	// Step is a change of level that should be seen in it.
	Step float64
}

// Start returns a function that gives each sample of a new series in turn.
func (k Kind) Start(r *rand.Rand) func() (time.Time, float64) {
	next, gap := k.Noise(r), k.Gap
	if gap == nil {
		gap = every(time.Minute)
	}
	var elapsed time.Duration
	return func() (time.Time, float64) {
		elapsed += gap(r)
		return Epoch.Add(elapsed), next(elapsed.Minutes())
	}
}

// Shaped adds white noise to a function of the hours since a random hour of the week.
func Shaped(shape func(hours float64) float64) Noise {
	return func(r *rand.Rand) Source {
		phase := float64(r.IntN(168))
		return func(minutes float64) float64 { return shape(minutes/60+phase) + Normal(r) }
	}
}

// Wave is a sine.
func Wave(amplitude, period float64) func(float64) float64 {
	return func(t float64) float64 { return amplitude * math.Sin(2*math.Pi*t/period) }
}

// OfficeHours is 8 from nine to five on the first days of each week, and else 0.
func OfficeHours(days int) func(hours float64) float64 {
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

func outages(r *rand.Rand) time.Duration { return time.Minute * time.Duration(1+300*Chance(0.002)(r)) }

func dailyCounts(r *rand.Rand) Source {
	return func(minutes float64) float64 { return Poisson(6 + Wave(5, 24*60)(minutes))(r) }
}

// volatile is GARCH(1, 1) noise of variance 1, whose rough spells come and go.
func volatile(shock, persistence float64) Noise {
	return func(r *rand.Rand) Source {
		variance, value := 1.0, 0.0
		return func(float64) float64 {
			variance = 1 - shock - persistence + shock*value*value + persistence*variance
			value = math.Sqrt(variance) * Normal(r)
			return value
		}
	}
}

func shower(r *rand.Rand) float64 { return Chance(0.01)(r) * 10 * r.ExpFloat64() }

// Kinds lists the gauges on which the monitor is studied.
func Kinds() []Kind {
	trend := func(perMinute float64) Noise {
		return Shaped(func(hours float64) float64 { return 60 * perMinute * hours })
	}
	return []Kind{
		{Name: "normal", Noise: White(), Step: 2},
		{Name: "normal at 1e9", Noise: Independent(func(r *rand.Rand) float64 { return 1e9 + Normal(r) }), Step: 2},
		{Name: "normal of 1e-12", Noise: Independent(func(r *rand.Rand) float64 { return 1e-12 * Normal(r) }), Step: 2e-12},
		{Name: "uniform", Noise: Independent((*rand.Rand).Float64), Step: 0.6},
		{Name: "Student t3", Noise: Independent(Student3), Step: 3},
		{Name: "Cauchy", Noise: Independent(func(r *rand.Rand) float64 { return Normal(r) / Normal(r) }), Step: 5},
		{Name: "log-normal", Noise: Independent(LogNormal), Step: 3},
		{Name: "spikes", Noise: Independent(Spiked(0.002, 50)), Step: 2},
		{Name: "glitches of 1e30", Noise: Independent(Spiked(0.005, 1e30)), Step: 2},
		{Name: "5% ones", Noise: Independent(Chance(0.05)), Step: 1},
		{Name: "0.2% ones", Noise: Independent(Chance(0.002)), Step: 1},
		{Name: "mostly zero, skewed", Noise: Independent(func(r *rand.Rand) float64 { return Chance(0.1)(r) * LogNormal(r) }), Step: 2},
		{Name: "Poisson 2", Noise: Independent(Poisson(2)), Step: 3},
		{Name: "coarse steps", Noise: Independent(func(r *rand.Rand) float64 { return math.Round(0.3 * Normal(r)) }), Step: 1},
		{Name: "constant", Noise: Independent(func(*rand.Rand) float64 { return 20.1 }), Step: 0.1},
		{Name: "AR(1) 0.2", Noise: AR1(0.2, Normal), Step: 2},
		{Name: "AR(1) 0.5", Noise: AR1(0.5, Normal), Step: 3},
		{Name: "AR(1) 0.9", Noise: AR1(0.9, Normal), Step: 9},
		{Name: "AR(1) 0.99", Noise: AR1(0.99, Normal), Step: 12},
		{Name: "AR(1) -0.5", Noise: AR1(-0.5, Normal), Step: 2},
		{Name: "AR(1) 0.7, t3 moves", Noise: AR1(0.7, Student3), Step: 10},
		{Name: "AR(1) 0.8, log-normal", Noise: AR1(0.8, Normal).Map(func(_, x float64) float64 { return math.Exp(0.4 * x) }), Step: 5},
		{Name: "AR(1) 0.95, rounded", Noise: AR1(0.95, Normal).Map(func(_, x float64) float64 { return math.Round(x / 4) }), Step: 5},
		{Name: "rate of a counter read with jitter", Noise: Differenced(0.9), Step: 2},
		{Name: "mean of 10", Noise: MovingAverage(10), Step: 5},
		{Name: "random walk", Noise: Walk(), Step: 12},
		{Name: "slow walk under noise", Noise: Walk().Times(0.02).Plus(White()), Step: 3},
		{Name: "fast walk under noise", Noise: Walk().Times(0.1).Plus(White()), Step: 4},
		{Name: "slow AR(1) under noise", Noise: AR1(0.99, Normal).Times(0.07).Plus(White()), Step: 3},
		{Name: "gentle trend", Noise: trend(0.002), Step: 2},
		{Name: "trend", Noise: trend(0.02), Step: 2},
		{Name: "steep trend", Noise: trend(1), Step: 3},
		{Name: "daily wave, 1 min", Noise: Shaped(Wave(5, 24)), Step: 3},
		{Name: "daily wave, 5 min", Noise: Shaped(Wave(10, 24)), Gap: every(5 * time.Minute), Step: 3},
		{Name: "daily wave, hourly", Noise: Shaped(Wave(10, 24)), Gap: every(time.Hour), Step: 3},
		{Name: "daily wave on a trend", Noise: Shaped(func(h float64) float64 { return Wave(5, 24)(h) + h/4 }), Gap: every(15 * time.Minute), Step: 3},
		{Name: "daily wave, uneven", Noise: Shaped(Wave(5, 24)), Gap: uneven, Step: 3},
		{Name: "office hours", Noise: Shaped(OfficeHours(7)), Gap: every(10 * time.Minute), Step: 3},
		{Name: "office week", Noise: Shaped(OfficeHours(5)), Gap: every(30 * time.Minute), Step: 3},
		{Name: "season of 100", Noise: Shaped(Wave(5, 100.0/60)), Season: 100, Step: 3},
		{Name: "unnamed season of 100", Noise: Shaped(Wave(5, 100.0/60)), Step: 12},
		{Name: "random walk with outages", Noise: WalkInTime(), Gap: outages, Step: 12},
		{Name: "daily wave with outages", Noise: Shaped(Wave(5, 24)), Gap: outages, Step: 3},
		{Name: "counts with a daily wave", Noise: dailyCounts, Gap: every(5 * time.Minute), Step: 10},
		{Name: "ARCH 0.5", Noise: volatile(0.5, 0), Step: 3},
		{Name: "GARCH 0.1, 0.85", Noise: volatile(0.1, 0.85), Step: 3},
		{Name: "AR(1) 0.9, t3 moves", Noise: AR1(0.9, Student3), Step: 16},
		{Name: "showers", Noise: Filtered(0.9, Independent(shower)).Plus(White().Times(0.3)), Step: 8},
	}
}
