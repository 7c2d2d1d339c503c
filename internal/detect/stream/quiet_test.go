package stream

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/sim"
)

// alertsIn counts those of some series.
func alertsIn(series int, spacing time.Duration, n int, source func(*rand.Rand) func(i int) float64) (count int) {
	for seed := range series {
		count += len(watch(defaults(), spacing, n, source(seeded(uint64(seed)))))
	}
	return count
}

func TestDaysOfTheWarmUpHaveTheirNoise(t *testing.T) {
	if count := alertsIn(40, 3*time.Hour, 200, func(r *rand.Rand) func(int) float64 {
		return func(int) float64 { return r.NormFloat64() }
	}); count > 0 {
		t.Errorf("%d alerts", count)
	}
}

func TestRareTicksAreNoNewSwing(t *testing.T) {
	if count := alertsIn(20, time.Minute, 15_000, func(r *rand.Rand) func(int) float64 {
		return func(i int) float64 { return since(999, r.IntN(1001), 1) }
	}); count > 1 {
		t.Errorf("%d alerts", count)
	}
}

func TestBlowsThatFadeAreNoJumps(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		next := sim.AR1(0.9, sim.Normal).Start(r)
		requireNone(t, after(1000, watch(defaults(), time.Minute, 3000, func(i int) float64 {
			return next() + since(2000, i, 30*math.Pow(0.92, float64(i-2000)))
		})))
	})
}

func TestReadingThatStirsAndSticksAgainIsOneFault(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		next := river(r)
		requireOne(t, after(300, watch(defaults(), quarter, 5000, func(i int) float64 {
			if value := next(i); i < 2000 || i == 3500 {
				return value
			}
			return 80
		})), Stuck, 2000, 1)
	})
}

func TestHalvedNoiseUnderAFortnightsCycle(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		const tau = 120 * 24
		alerts := after(20*24, watch(defaults(), time.Hour, tau+50*24, func(i int) float64 {
			hours := float64(i)
			tide := math.Sin(2*math.Pi*hours/12.42) + 0.25*math.Sin(2*math.Pi*hours/12)
			return (tide + 0.05*r.NormFloat64()) * (1 - since(tau, i, 0.6))
		}))
		if len(alerts) != 1 || alerts[0].Kind&(Swing|Spread) == 0 || math.Abs(float64(alerts[0].Tau-tau)) > 5*24 {
			t.Errorf("got %v", alerts)
		}
	})
}

func TestYoungTrendSeldomSettlesAStep(t *testing.T) {
	var settled int
	for seed := range uint64(200) {
		next := sim.AR1(0.5, sim.Normal).Start(seeded(seed))
		for _, a := range watch(defaults(), time.Minute, 1000, func(i int) float64 { return 0.1*float64(i) + next() }) {
			if a.Stage == detect.Settled {
				settled++
			}
		}
	}
	if settled > 12 {
		t.Errorf("%d alerts stand in 200 series", settled)
	}
}

func TestBurstsOfNoiseAreSeldomSteps(t *testing.T) {
	if count := alertsIn(10, time.Minute, 25_000, func(r *rand.Rand) func(int) float64 {
		var last float64
		return func(int) float64 {
			last = r.NormFloat64() * math.Sqrt(1+last*last/2)
			return last
		}
	}); count > 3 {
		t.Errorf("%d alerts", count)
	}
}

func TestCloudsOverASolarPanelSettleNoStep(t *testing.T) {
	const day = 96
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		var sky float64
		alerts := watch(defaults(), 15*time.Minute, 60*day, func(i int) float64 {
			if i%day == 0 {
				sky = 0.5 + 0.5*r.Float64()
			}
			switch i {
			case 40 * day:
				sky = 1
			case 40*day + 46:
				sky = 0.1
			}
			return math.Round(max(0, -4000*math.Cos(2*math.Pi*float64(i)/day)) * sky * (1 + 0.02*r.NormFloat64()))
		})
		if alerts = after(20*day, alerts); len(alerts) != 1 || alerts[0].Stage != detect.Retracted {
			t.Errorf("want the cloud retracted, and got:%v", alerts)
		}
	})
}

func TestSensorThatBeginsToSpikeIsOneAlert(t *testing.T) {
	const day, tau = 24, 60 * 24
	var single int
	for seed := range uint64(10) {
		r := seeded(seed)
		alerts := watch(defaults(), time.Hour, 110*day, func(i int) float64 {
			value := 10 + 3*math.Sin(2*math.Pi*float64(i)/day) + 0.3*r.NormFloat64()
			if r.Float64() < 0.2 {
				value += since(tau, i, 60)
			}
			return value
		})
		if len(after(tau, alerts)) == 1 {
			single++
		}
	}
	if single < 8 {
		t.Errorf("%d of 10 have one alert", single)
	}
}

func TestGentleTrendKeepsTheBudget(t *testing.T) {
	const series, learning, length, budget = 40, 5000, 30_000, 100_000
	config, alerts := defaults(), 0
	config.BudgetSamples = budget
	for seed := range uint64(series) {
		r := seeded(seed)
		alerts += len(after(learning, watch(config, time.Minute, length, func(i int) float64 { return 0.002*float64(i) + r.NormFloat64() })))
	}
	if allowed := series * (length - learning) / budget; alerts > allowed {
		t.Errorf("%d alerts, where %d are allowed", alerts, allowed)
	}
}

func TestLongErrorCodesStayOutOfTheUsualRange(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		alerts := watch(defaults(), time.Minute, 6000, func(i int) float64 {
			// Short ones come first. The long ones fill a sixth of the time, and some have a good reading in them.
			if at := i % 180; i < 1000 && at >= 174 || i >= 1000 && at >= 150 && (at != 170 || i%360 < 180) {
				return 85
			}
			return 19 + since(5060, i, 1) + 0.1*r.NormFloat64()
		})
		requireOne(t, after(1000, alerts), Step, 5060, 1)
	})
}
