package stream

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/sim"
)

const quarter, perDay = 15 * time.Minute, 96

// river is smooth: a daily wave on a level that wanders.
func river(r *rand.Rand) func(i int) float64 {
	wander := sim.AR1(0.995, sim.Normal).Start(r)
	return func(i int) float64 { return 80 + 3*math.Sin(2*math.Pi*float64(i)/perDay) + 0.1*wander() }
}

func TestBlipsAreSetAside(t *testing.T) {
	b := band{low: -5, high: 5}
	values := slices.Concat([]float64{1, 99, 2, -1, 0, -3, -99, -99, 3, -99, 0, 0, 0}, slices.Repeat([]float64{9}, 20), []float64{0, 0, 0, 50})
	want := slices.Concat([]float64{1, 1, 2, -1, 0, -3, 0, 0, 3, 0, 0, 0, 0}, slices.Repeat([]float64{9}, 20), []float64{0, 0, 0, 5})
	if b.setAside(values); !slices.Equal(values, want) {
		t.Errorf("got %v", values)
	}
}

func TestErrorCodesThatComeBackHideNoStep(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		a := requireOne(t, after(400, watch(defaults(), time.Minute, 4000, func(i int) float64 {
			if i%310 >= 300-i/310 {
				return -999
			}
			return 12 + r.NormFloat64() + since(3200, i, 4)
		})), Step, 3200, 2)
		requireNear(t, "before", a.Before, 12, 0.5)
		requireNear(t, "after", a.After, 16, 0.7)
	})
}

func TestJumpBehindABlip(t *testing.T) {
	for name, blip := range map[string][]float64{"none": nil, "lifted out": {-70, -70}, "overshoot": {12, 9, 7}} {
		t.Run(name, func(t *testing.T) {
			eachSeed(t, func(t *testing.T, r *rand.Rand) {
				const tau = 2000
				next, values := river(r), []float64(nil)
				a := requireOne(t, after(300, watch(defaults(), quarter, 2600, func(i int) float64 {
					offset := since(tau, i, 4)
					if i >= tau && i < tau+len(blip) {
						offset = blip[i-tau]
					}
					values = append(values, next(i)+offset)
					return values[i]
				})), Step, tau, len(blip))
				if a.Earliest > tau || a.Latest < tau || a.Latest > tau+len(blip) || !a.Excerpt.Placed {
					t.Errorf("placed from %d to %d", a.Earliest, a.Latest)
				}
				requireNear(t, "before", a.Before, values[tau-1], 0.7)
				requireNear(t, "after", a.After, values[tau+len(blip)], 0.9)
			})
		})
	}
}

func TestBlipAloneSettlesNothing(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		next := river(r)
		for _, a := range after(300, watch(defaults(), quarter, 2600, func(i int) float64 { return next(i) + since(2000, i, 4) - since(2003, i, 4) })) {
			if a.Stage != detect.Retracted {
				t.Errorf("got %v", a)
			}
		}
	})
}

func TestFrozenReading(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		next, value := river(r), 0.0
		// It thaws at another level, and freezes again.
		alerts := after(300, watch(defaults(), quarter, 5000, func(i int) float64 {
			if now := next(i); i < 2000 || i >= 3000 && i < 4000 {
				value = now
			}
			return value
		}))
		if len(alerts) != 2 {
			t.Fatalf("got %v", alerts)
		}
		if a := requireOne(t, alerts[:1], Stuck, 2000, 0); a.alarm > 2040 {
			t.Errorf("the alarm came at %d", a.alarm)
		}
		requireNear(t, "the value", requireOne(t, alerts[1:], Stuck, 4000, 0).After, value, 0)
	})
}

func TestNightsAtZeroAreNoStuckReadingUntilTheyLast(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		const dusk = 20*perDay + perDay/2
		alerts := after(7*perDay, watch(defaults(), quarter, 30*perDay, func(i int) float64 {
			return max(0, math.Sin(2*math.Pi*(float64(i)+0.5)/perDay)) * (100 + r.NormFloat64()) * (1 - since(dusk, i, 1))
		}))
		if len(alerts) != 1 || alerts[0].alarm < dusk+perDay/2 || alerts[0].alarm > dusk+4*perDay {
			t.Errorf("got %v", alerts)
		}
	})
}

func TestRunThatOutlastsTheWindow(t *testing.T) {
	r, config := seeded(1), defaults()
	config.Window = 64
	a := requireOne(t, after(1000, watch(config, time.Second, 4000, func(i int) float64 {
		if i%100 >= 80 || i >= 2980 {
			return 0
		}
		return r.NormFloat64()
	})), Stuck, 2980, 1)
	if e := a.Excerpt; e.Consecutive() || e.Times[e.At] != sim.Epoch.Add(2980*time.Second).UnixNano() {
		t.Errorf("the excerpt starts at %v", e.Starts)
	}
}

func TestLostSwing(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		const tau = 30 * 24
		config := defaults()
		config.Without = Profile // which would see it as a step
		a := requireOne(t, after(100, watch(config, time.Hour, 45*24, func(i int) float64 {
			return 9 + (4-since(tau, i, 2.5))*math.Sin(2*math.Pi*float64(i)/24) + 0.5*r.NormFloat64()
		})), Swing, tau, 24)
		requireNear(t, "before", a.Before, 8, 1)
		requireNear(t, "after", a.After, 3.3, 1)
		if a.Of != "daily swing" {
			t.Errorf("it is of the %s", a.Of)
		}
	})
}

func TestLostSwingUnderAProfileIsOneAlert(t *testing.T) {
	for _, tau := range []int{30 * perDay, 30*perDay + 24, 30*perDay + 61} {
		r := seeded(uint64(tau))
		a := requireOne(t, watch(defaults(), quarter, 45*perDay, func(i int) float64 {
			return 9 + (3-since(tau, i, 1.8))*math.Sin(2*math.Pi*float64(i)/perDay) + 0.3*r.NormFloat64()
		}), Swing, tau, perDay/2)
		requireNear(t, "after over before", a.After/a.Before, 0.4, 0.15)
	}
}

// compressor runs at 40 for about 20 minutes, and rests for some time.
func compressor(r *rand.Rand, rest, floor func(i int) float64) func(i int) float64 {
	running, left := false, 0.0
	return func(i int) float64 {
		if left--; left < 0 {
			if running = !running; running {
				left = 20
			} else {
				left = rest(i)
			}
			left *= 0.8 + 0.4*r.Float64()
		}
		if running {
			return 40 + r.NormFloat64()
		}
		return floor(i) + 0.3*r.NormFloat64()
	}
}

func TestMachine(t *testing.T) {
	const day, tau = 1440, 12 * 1440
	steady := func(value float64) func(int) float64 { return func(int) float64 { return value } }
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		requireNone(t, after(day, watch(defaults(), time.Minute, 20*day, compressor(r, steady(50), steady(2)))))

		restsLess := compressor(r, func(i int) float64 { return 50 - since(tau, i, 30) }, steady(2))
		a := requireOne(t, after(day, watch(defaults(), time.Minute, 20*day, restsLess)), Step, tau, day)
		requireNear(t, "the "+a.Of+" before", a.Before, 13, 1)
		requireNear(t, "the "+a.Of+" after", a.After, 21, 1.5)

		leaks := compressor(r, steady(50), func(i int) float64 { return 2 + since(tau, i, 8) })
		if a := requireOne(t, after(day, watch(defaults(), time.Minute, 20*day, leaks)), Step, tau, day); a.After < a.Before+5 {
			t.Errorf("got %v", a)
		}
	})
}

func TestShopHours(t *testing.T) {
	// A shop is open from nine to five, six days a week.
	shop := func(r *rand.Rand, late, holiday, busier int) func(i int) float64 {
		return func(i int) float64 {
			day, hour := i/perDay, i%perDay/4
			if day >= late {
				hour++
			}
			if day%7 == 6 || day == holiday || hour < 9 || hour >= 17 {
				return 3 + 0.5*r.NormFloat64()
			}
			return 15 + since(busier, day, 6) + 0.5*r.NormFloat64()
		}
	}
	const never = 1000
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		for _, a := range after(15*perDay, watch(defaults(), quarter, 70*perDay, shop(r, 34, 52, never))) {
			if a.Stage != detect.Retracted {
				t.Errorf("the clocks or the holiday: %v", a)
			}
		}
		if a := requireOne(t, after(21*perDay, watch(defaults(), quarter, 70*perDay, shop(r, never, never, 42))), Step, 42*perDay, perDay); a.After <= a.Before {
			t.Errorf("got %v", a)
		}
	})
}

func TestSlopeIsOneAlert(t *testing.T) {
	for _, slope := range []float64{0.005, 0.013, -0.03} {
		eachSeed(t, func(t *testing.T, r *rand.Rand) {
			a := requireOne(t, watch(defaults(), quarter, 9000, func(i int) float64 { return r.NormFloat64() + since(4000, i, slope*float64(i-4000)) }), Slope, 4000, int(2/math.Abs(slope)))
			requireNear(t, "the slope", a.After, slope, math.Abs(slope))
		})
	}
}

func TestProfileShowsASmallStepAndLeavesNoSeam(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		const tau = 20*perDay + 30
		a := requireOne(t, watch(defaults(), quarter, 30*perDay, func(i int) float64 {
			return 0.05*float64(i) + 10*math.Sin(2*math.Pi*float64(i)/perDay) + r.NormFloat64() + since(tau, i, 5)
		}), Step, tau, 1)
		if a.alarm > tau+24 {
			t.Errorf("the alarm came at %d", a.alarm)
		}
		requireNear(t, "before", a.Before, 0.05*tau+10*math.Sin(2*math.Pi*tau/perDay), 1.5)
	})
}

func TestStepUnderBursts(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		a := requireOne(t, after(512, watch(defaults(), time.Minute, 2500, func(i int) float64 {
			if i%13 == 0 {
				return 30 * r.ExpFloat64()
			}
			return r.NormFloat64() + since(2000, i, 7)
		})), Step, 2000, 3)
		requireNear(t, "the size", a.After-a.Before, 7, 2)
	})
}

func TestDriftInAGapIsNoStep(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		walk := sim.WalkInTime()(r)
		requireNone(t, after(300, watchAt(defaults(), 5000, func(i int) (time.Duration, float64) {
			minutes := i + i/700*400
			return time.Duration(minutes) * time.Minute, walk(float64(minutes))
		})))
	})
}

func TestCycleThatMovesOnInAGapIsNoStep(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		const learning, between, outage = 10_000, 700, 5 * time.Hour
		alerts := watchAt(defaults(), 2*learning, func(i int) (time.Duration, float64) {
			at := time.Duration(i)*time.Minute + time.Duration(max(0, i-learning)/between)*outage
			return at, 8*math.Sin(2*math.Pi*at.Hours()/24) + r.NormFloat64()
		})
		requireNone(t, after(learning, alerts))
	})
}

func TestSensorThatJumpsAndFreezesIsStuck(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		const tau = 2000
		alerts := watch(defaults(), time.Minute, tau+500, func(i int) float64 {
			if i >= tau {
				return 0
			}
			return 20 + r.NormFloat64()
		})
		a := requireOne(t, alerts, Stuck, tau, 1)
		requireNear(t, "the level before", a.Before, 20, 1)
	})
}

func TestFloorLiftsUnderANightlyPeak(t *testing.T) {
	const day = 288
	for phase := 10; phase < day; phase += 23 {
		r, tau := seeded(uint64(phase)), 30*day+phase
		alerts := after(5*day, watch(defaults(), 5*time.Minute, 40*day, func(i int) float64 {
			return 5 + r.ExpFloat64() + since(tau, i, 4) + 70 - since(20+i/day%5, i%day, 70)
		}))
		if a := requireOne(t, alerts, Step, tau, day); math.Abs(a.After-a.Before-4) > 1.5 {
			t.Errorf("at %d: %v", tau, a)
		}
	}
}
