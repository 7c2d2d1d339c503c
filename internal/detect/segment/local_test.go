package segment

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cpmon/cpmon/internal/sim"
)

const day = 96

// river is a restless gauge: a wandering level, a daily cycle that waxes and wanes,
// noise that comes in spells, and a shower every few hundred samples.
func river(seed uint64, n int) []float64 {
	rng := rand.New(rand.NewPCG(seed, 3))
	level, swing, rough := sim.Walk().Values(rng, n), sim.AR1(0.999, sim.Normal).Values(rng, n), sim.AR1(0.995, sim.Normal).Values(rng, n)
	values, shower := make([]float64, n), 0.0
	for t := range values {
		shower = 0.85*shower + 20*rng.ExpFloat64()*sim.Chance(0.004)(rng)
		cycle := math.Exp(0.02*swing[t]) * math.Sin(2*math.Pi*float64(t)/day)
		values[t] = 0.03*level[t] + cycle + 0.1*math.Exp(0.05*rough[t])*rng.NormFloat64() + shower
	}
	return values
}

func shifted(values []float64, tau int, size float64) []float64 {
	values = slices.Clone(values)
	for t := tau; t < len(values); t++ {
		values[t] += size
	}
	return values
}

func mustSearch(t *testing.T, values []float64) Result {
	t.Helper()
	x := make([]float64, len(values))
	for i := range x {
		x[i] = float64(i)
	}
	found, err := Search(t.Context(), x, values, Options{Alpha: 0.05, Calendar: []float64{day}})
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func tausOf(found Result) (taus []int) {
	for _, c := range found.Changes {
		taus = append(taus, c.Tau)
	}
	return taus
}

func TestARestlessRecordDoesNotFloodAndAnOffsetChangesNothingFarAway(t *testing.T) {
	const n, tau, size = 20_000, 9000, 5
	for seed := range uint64(3) {
		values := river(seed, n)
		plain, moved := mustSearch(t, values), mustSearch(t, shifted(values, tau, size))
		if !plain.Local || !moved.Local || len(plain.Changes) > n/5000 {
			t.Errorf("seed %d: local %t and %t, with changes at %v", seed, plain.Local, moved.Local, tausOf(plain))
		}
		i := slices.Index(tausOf(moved), tau)
		if i < 0 || !slices.Equal(tausOf(plain), slices.Delete(tausOf(moved), i, i+1)) {
			t.Fatalf("seed %d: changes at %v, and with an offset at %v", seed, tausOf(plain), tausOf(moved))
		}
		if c := moved.Changes[i]; math.Abs(c.Before-values[tau-1]) > 1 || math.Abs(c.After-values[tau]-size) > 1 {
			t.Errorf("seed %d: levels %g and %g, where the readings are %g and %g", seed, c.Before, c.After, values[tau-1], values[tau]+size)
		}
	}
}

func TestAStepBehindABlipHasAllOfTheBlipInItsSets(t *testing.T) {
	const tau, blip = 5000, 4
	values := shifted(shifted(river(1, 10_000), tau, -20), tau+blip, 25)
	found := mustSearch(t, values)
	i := slices.IndexFunc(found.Changes, func(c Change) bool { return c.Allows(tau) && c.Allows(tau+blip) })
	if i < 0 || math.Abs(found.Changes[i].After-found.Changes[i].Before-5) > 1 {
		t.Errorf("want a step of 5 around %d, got %+v", tau, found.Changes)
	}
}

func TestStepsAreAHabitOnlyInACrowd(t *testing.T) {
	for spacing, want := range map[int]bool{1100: true, 310: false} {
		values, steps := river(2, 20_000), 0
		for tau := spacing; tau < len(values)-300; tau += spacing {
			values, steps = shifted(values, tau, float64(8-steps%2*16)), steps+1
		}
		if got := len(mustSearch(t, values).Changes); want && got < steps*8/10 || !want && got > steps/4 {
			t.Errorf("of %d steps, one every %d samples, %d were reported", steps, spacing, got)
		}
	}
}

func TestSteadyNoiseIsLeftToTheModel(t *testing.T) {
	for name, noise := range map[string]sim.Noise{
		"skewed": sim.Independent(sim.LogNormal), "rare ones": sim.Independent(sim.Chance(0.05)),
		"walk": sim.Walk(), "cycle": sim.White().Map(func(t, e float64) float64 { return e + 5*math.Sin(2*math.Pi*t/day) }),
	} {
		if mustSearch(t, shifted(noise.Values(rand.New(rand.NewPCG(1, 1)), 2500), 1000, 3)).Local {
			t.Errorf("%s was searched locally", name)
		}
	}
}

func TestACycleThatComesRoundTwiceMustEarnItsPlace(t *testing.T) {
	for name, c := range map[string]struct {
		noise  sim.Noise
		cycles int
	}{
		"walk": {sim.Walk(), 0},
		"steps, then louder": {sim.White().Map(func(t, e float64) float64 {
			return e*(1+2*math.Floor(t/155)) + 3*math.Mod(math.Floor(min(t, 100)/48), 2)
		}), 0},
		"cycle": {sim.White().Map(func(t, e float64) float64 { return e + 5*math.Sin(2*math.Pi*t/day) }), 1},
	} {
		wrong := 0
		for seed := range uint64(20) {
			if len(mustSearch(t, c.noise.Values(rand.New(rand.NewPCG(seed, 1)), 2*day+8)).Periods) != c.cycles {
				wrong++
			}
		}
		if wrong > 2 {
			t.Errorf("%s: %d of 20 records do not have %d cycles", name, wrong, c.cycles)
		}
	}
}

func TestAWobbleOnASmoothCourseIsNoChange(t *testing.T) {
	course := sim.Walk().Map(func(t, e float64) float64 { return e + 20*t }).Values(rand.New(rand.NewPCG(1, 1)), 200)
	if found := mustSearch(t, shifted(course, 100, 15)); len(found.Changes) > 0 || found.Faint != 1 {
		t.Errorf("a faint step gave changes at %v, and %d faint ones", tausOf(found), found.Faint)
	}
	if found := mustSearch(t, shifted(course, 100, 300)); !slices.Equal(tausOf(found), []int{100}) {
		t.Errorf("a plain step gave changes at %v", tausOf(found))
	}
}

func TestRunsOfAnErrorCodeAreNoChanges(t *testing.T) {
	const n, tau = 5000, 3000
	for _, code := range []float64{-127, 85} {
		values := shifted(sim.White().Values(rand.New(rand.NewPCG(4, 4)), n), tau, 8)
		for i := range values {
			if i%330 < 9 {
				values[i] = code
			}
		}
		if found := mustSearch(t, values); !slices.Equal(tausOf(found), []int{tau}) || found.Codes != 144 {
			t.Errorf("with the code %v: changes at %v, and %d codes", code, tausOf(found), found.Codes)
		}
	}
}
