package stream

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/window"
)

func TestRampIsFittedExactly(t *testing.T) {
	terms := make([]float64, 60)
	for i := range terms {
		terms[i] = 7 + 3*min(max(float64(i-19)/11, 0), 1)
	}
	f := new(Workspace).fitRamps(window.AppendTotals(nil, terms), 1, len(terms))
	best := f.best
	_, variance := moments(terms)
	if best.onset != 20 || best.arrival != 30 || f.sharp.onset != 25 || f.ongoing.arrival != len(terms)-1 || max(f.sharp.fit, f.ongoing.fit) >= best.fit {
		t.Errorf("the ramps are %+v", f)
	}
	requireNear(t, "the shift", best.shift, 3, 1e-9)
	requireNear(t, "the fit", best.fit, variance*float64(len(terms)-1), 1e-9)
}

func TestValveThatClosesAndOpensSlowlyIsTwoSteps(t *testing.T) {
	shapes := map[string]func(done float64) float64{
		"straight": func(done float64) float64 { return min(done, 1) },
		"lagging":  func(done float64) float64 { return 1 - math.Exp(-4*done) },
		"smooth":   func(done float64) float64 { return (1 - math.Cos(math.Pi*min(done, 1))) / 2 },
	}
	for name, shape := range shapes {
		for _, length := range []int{60, 100, 160} {
			const closes, opens, size = 3000, 3500, 15
			r := seeded(uint64(length))
			moved := func(since int) float64 { return size * shape(max(float64(since)/float64(length), 0)) }
			alerts := watch(defaults(), time.Second, 4200, func(i int) float64 { return 50 - moved(i-closes) + moved(i-opens) + r.NormFloat64() })
			if len(alerts) != 2 {
				t.Errorf("%s, over %d samples: %v", name, length, alerts)
				continue
			}
			for i, a := range alerts {
				start, levels := []int{closes, opens}[i], []float64{50, 50 - size, 50}[i:]
				if a.Kind != Step || a.Stage != detect.Settled || a.Earliest > start+length/4 || a.Latest < start+length/3 || a.Latest > start+length+lasting ||
					math.Abs(a.Before-levels[0]) > 1 || math.Abs(a.After-levels[1]) > 1 {
					t.Errorf("%s, over %d samples: from %d to %d: %v", name, length, a.Earliest, a.Latest, a)
				}
			}
		}
	}
}

func TestRiseThatEndsAfterItsAlertLeavesNoTrend(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		alerts := watch(defaults(), time.Second, 4400, func(i int) float64 {
			return 0.05*float64(min(max(i-3000, 0), 420)) + since(4100, i, 3) + r.NormFloat64()
		})
		requireOne(t, alerts[:min(len(alerts), 1)], Slope, 3000, 20)
		requireOne(t, alerts[1:], Step, 4100, 3)
	})
}

// The meter counts whole pulses, and a little of each count leaks into the next.
func TestCoarseMeterThatBeginsToDitherStillShowsAStep(t *testing.T) {
	eachSeed(t, func(t *testing.T, r *rand.Rand) {
		var total, last float64
		alerts := watch(defaults(), time.Second, 1300, func(i int) float64 {
			before := total
			total += 32 - since(570, i, 1.6) + since(970, i, 1.8) + 0.1*r.NormFloat64()
			count := math.Floor(total) - math.Floor(before)
			value := count + since(1, i, 0.015*(last-count))
			last = count
			return value
		})
		requireOne(t, after(900, alerts), Step, 970, 4)
	})
}

func TestHabitShrinksWithTheNoiseThatItWasMeasuredAgainst(t *testing.T) {
	n := newNoise(64)
	believe := func(allan float64) {
		for j := range n.scales {
			n.scales[j].allan, n.scales[j].pairs = allan*halves(j), 100
		}
		n.believe(tiny)
	}
	believe(1)
	for range habitCount {
		n.scales[0].habit.add(64)
	}
	believe(1.2)
	requireNear(t, "the usual peak in like noise", n.scales[0].habit.usual(1), 64, 1)
	believe(1.2 * 256)
	requireNear(t, "the usual peak in stronger noise", n.scales[0].habit.usual(1), 4, 0.4)
}
