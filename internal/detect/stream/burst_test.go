package stream

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/sim"
)

func standing(alerts []alert) []alert {
	return slices.DeleteFunc(after(1000, alerts), func(a alert) bool { return a.Stage == detect.Retracted })
}

func TestBlipOfAnyLengthHidesNoStep(t *testing.T) {
	const tau = 2001
	for _, rho := range []float64{0, 0.99} {
		for _, c := range []struct{ blip, step float64 }{{40, -15}, {40, 15}, {-400, 15}, {40, 0}} {
			for length := 3; length < shortestRegime; length += 3 {
				t.Run(fmt.Sprint(rho, c, length), func(t *testing.T) {
					next := sim.AR1(rho, sim.Normal).Times(math.Sqrt(1 - rho*rho)).Start(seeded(uint64(length)))
					alerts := standing(watch(defaults(), time.Minute, tau+300, func(i int) float64 {
						return next() + since(tau, i, c.blip) + since(tau+length, i, c.step-c.blip)
					}))
					if c.step == 0 {
						requireNone(t, alerts)
						return
					}
					a := requireOne(t, alerts, Step, tau, length)
					if requireNear(t, "the step", a.After-a.Before, c.step, 2.5); a.Earliest > tau || a.Latest < tau+length {
						t.Errorf("placed from %d to %d", a.Earliest, a.Latest)
					}
				})
			}
		}
	}
}

func TestOvershootThatDiesAway(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		const tau = 2000
		next := river(r)
		a := requireOne(t, standing(watch(defaults(), quarter, 2600, func(i int) float64 {
			return next(i) + since(tau, i, 15+45*math.Exp(float64(tau-i)/8))
		})), Step, tau, 1)
		requireNear(t, "the step", a.After-a.Before, 25, 12) // Some of the overshoot is left where the readings are taken to arrive.
	})
}

func TestChangeOfUnitIsOneAlert(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		const tau = 30 * perDay
		next := river(r)
		requireOne(t, standing(watch(defaults(), quarter, 2*tau, func(i int) float64 { return next(i) * (1 + since(tau, i, 9)) })), Step, tau, 0)
	})
}

func TestShortRunsOfAMachineCountOnEveryDay(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		running := 0
		requireNone(t, after(5*1440, watch(defaults(), time.Minute, 30*1440, func(int) float64 {
			if running--; running < -30-r.IntN(120) {
				running = 5
			}
			return since(1, running, 80) + r.NormFloat64()
		})))
	})
}

func TestSwingIsNamedAtAnyPhase(t *testing.T) {
	for hour := range 24 {
		tau, next := 35*24+hour, sim.AR1(0.99, sim.Normal).Plus(sim.White().Times(5)).Start(seeded(uint64(hour)))
		alerts := slices.DeleteFunc(after(20*24, watch(defaults(), time.Hour, 50*24, func(i int) float64 {
			return (3-since(tau, i, 2))*math.Sin(2*math.Pi*float64(i)/24) + 0.02*next()
		})), func(a alert) bool { return a.Stage == detect.Retracted })
		requireOne(t, alerts, Swing, tau, 24)
	}
}

// The undershoot keeps the jumps from seeing it, and the days wander too much to show it alone.
func TestServicedProbeIsPlacedByItsMoveAndProvedByTheDays(t *testing.T) {
	const day, tau = 96, 40*96 + 45
	found := 0
	for seed := range uint64(100) {
		r, drift := seeded(seed), 0.0
		alerts := watch(defaults(), 15*time.Minute, 50*day, func(i int) float64 {
			drift += 0.002 * r.NormFloat64()
			undershoot := since(tau, i, 0.13*math.Exp(-float64(i-tau)/6))
			return math.Round(100*(8.7+drift+0.15*math.Cos(2*math.Pi*float64(i-tau-12)/day)-since(tau, i, 0.1)-undershoot)) / 100
		})
		if alerts = after(tau, alerts); len(alerts) == 1 && alerts[0].Tau == tau && alerts[0].Stage == detect.Settled {
			found++
		}
	}
	if found < 67 { // The days alone find about 55.
		t.Errorf("found %d of 100", found)
	}
}

func TestHighThatCollapsesIsALostSwing(t *testing.T) {
	const day, tau = 48, 41 * 48
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		// The low varies from day to day, and the swing with it, but the high does not.
		alerts := watch(defaults(), 30*time.Minute, 50*day, func(i int) float64 {
			low := 3 + 2.8*math.Sin(float64(i)/day*1.3) - since(tau, i, 2.8*math.Sin(float64(i)/day*1.3)+2.8*min(1, float64(i-tau)/day))
			return low + (11-since(tau, i, 9)-low)*(1-math.Cos(2*math.Pi*float64(i)/day))/2 + 0.1*r.NormFloat64()
		})
		requireOne(t, after(10*day, alerts), Swing, tau, day)
	})
}
