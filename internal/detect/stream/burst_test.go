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
