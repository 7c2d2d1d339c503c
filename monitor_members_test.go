package cpmon_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/sim"
)

func TestStepsOnATrendAreFoundWhereTheyAre(t *testing.T) {
	const series, tau = 20, 403
	for _, slope := range []float64{0.02, -0.1} {
		held := 0
		for seed := range uint64(series) {
			noise := sim.AR1(0.6, sim.Normal).Start(seeded(seed))
			events := eventsOf(t, cpmon.Settings{Method: cpmon.Method{Model: "ar1-common-trend", Curve: "posterior"}},
				samplesOf(600, func(i int) float64 { return slope*float64(i) + noise() + from(tau, i, 4) }))
			for _, e := range events {
				if e.After < e.Before || math.Abs(float64(e.Tau-tau)) > 20 {
					t.Errorf("slope %v, seed %d:%s", slope, seed, storyOf(events))
				}
				set, _ := e.Set(0.95)
				if e.Status == cpmon.Settled && slices.ContainsFunc(set.Ranges, func(run [2]int) bool { return run[0] <= tau && tau <= run[1] }) {
					held++
				}
			}
		}
		if held < series*9/10 {
			t.Errorf("slope %v: %d of %d steps were found and covered", slope, held, series)
		}
	}
}

func TestYoungGroupsThatDriftAreQuiet(t *testing.T) {
	const series = 15
	alerts := 0
	for seed := range uint64(series) {
		drifting := sim.Walk().Times(0.1).Plus(sim.White())
		a, b := drifting.Start(seeded(seed)), drifting.Start(seeded(100+seed))
		alerts += (1 + len(eventsOf(t, cpmon.Settings{Fields: []string{"a", "b"}}, rowsOf(400, func(int) []float64 { return []float64{a(), b()} })))) / 2
	}
	if alerts > series/3 {
		t.Errorf("%d alerts in %d groups", alerts, series)
	}
}

// frozen is a pair of series, of which one holds a value from one row up to another.
func frozen(member, first, end int, value float64) []cpmon.Sample {
	rng := seeded(40)
	return rowsOf(end+200, func(i int) []float64 {
		row := []float64{rng.NormFloat64(), rng.NormFloat64()}
		if i >= first && i < end {
			row[member] = value
		}
		return row
	})
}

func TestScannedRulesReportAStuckMemberOnce(t *testing.T) {
	pair := []string{"a", "b"}
	for name, c := range map[string]struct {
		settings cpmon.Settings
		member   int
		value    float64
		field    string
	}{
		"a group":                    {cpmon.Settings{Fields: pair}, 1, 0.3, "b"},
		"a group, at first a step":   {cpmon.Settings{Fields: pair}, 1, 2, "b"},
		"a group's covariance":       {cpmon.Settings{Fields: pair, Method: cpmon.Method{Model: "multinormal-mean-cov"}}, 0, 0.3, ""},
		"a group that names only it": {cpmon.Settings{Fields: pair, Method: cpmon.Method{Focus: []string{"stuck"}}}, 1, 0.3, "b"},
		"a regression":               {cpmon.Settings{Covariates: pair[1:]}, 0, 0.3, ""},
		"a trend":                    {cpmon.Settings{Method: cpmon.Method{Model: "connected-trend"}}, 0, 0.3, ""},
	} {
		t.Run(name, func(t *testing.T) {
			samples := frozen(c.member, 300, 500, c.value)
			events := eventsOf(t, c.settings, samples)
			if e := requireAlerts(t, events, 1, 300)[0]; e.Focus != "stuck" || e.Field != c.field || e.After != c.value {
				t.Errorf("focus %s, field %q: %s", e.Focus, e.Field, e.Message)
			}
			before, after := monitorFor(t, c.settings), monitorFor(t, c.settings)
			told := feed(t, before, samples[:340])
			if _, err := after.Restore(before.Lookup("a").AppendSnapshot(nil)); err != nil {
				t.Fatal(err)
			}
			if got := storyOf(append(told, feed(t, after, samples[340:])...)); got != storyOf(events) {
				t.Errorf("with a restart:%s\nwithout:%s", got, storyOf(events))
			}
		})
	}
	if events := eventsOf(t, cpmon.Settings{Fields: pair, Method: cpmon.Method{Focus: []string{"mean"}}}, frozen(1, 300, 500, 0)); len(events) > 0 {
		t.Errorf("a rule that names the mean got:%s", storyOf(events))
	}
}

func TestGroupReportsOneSwingOfItsMembers(t *testing.T) {
	const day, tau = 96, 30 * 96
	rng := seeded(41)
	samples := rowsOf(tau+12*day, func(i int) []float64 {
		swing := (10 - from(tau, i, 7)) * math.Sin(2*math.Pi*float64(i)/day)
		return []float64{rng.NormFloat64(), swing + 0.2*rng.NormFloat64(), swing + 0.2*rng.NormFloat64()}
	})
	for i := range samples {
		samples[i].Time = minute(0).Add(time.Duration(i) * 15 * time.Minute)
	}
	settings := cpmon.Settings{Fields: []string{"a", "b", "c"}, Method: cpmon.Method{Focus: []string{"swing"}}}
	if e := requireAlerts(t, eventsOf(t, settings, samples), day, tau)[0]; e.Focus != "swing" || e.Field != "b" || e.After > e.Before/2 {
		t.Errorf("focus %s, field %q: %s", e.Focus, e.Field, e.Message)
	}
}

func TestARuleThatBeginsToScanKeepsTheWindowAndTheAlert(t *testing.T) {
	samples, m := noisyStep(42, 700, 300, 6), monitorFor(t, cpmon.Settings{})
	events := feed(t, m, samples[:330])
	if err := m.SetRules(quick(cpmon.Settings{Method: cpmon.Method{Model: "ar1-common-trend"}})); err != nil {
		t.Fatal(err)
	}
	events = append(events, feed(t, m, samples[330:331])...)
	if held := len(m.Lookup("a").Recent().Values); held != 331 || len(events) != 1 {
		t.Errorf("the window holds %d samples, after:%s", held, storyOf(events))
	}
	if _, err := m.Restore(m.Lookup("a").AppendSnapshot(nil)); err != nil {
		t.Fatal(err)
	}
	requireAlerts(t, append(events, feed(t, m, samples[331:])...), 1, 300)
}

func TestYoungGroupTakesNoDriftForASlope(t *testing.T) {
	settings := cpmon.Settings{Fields: []string{"a", "b", "c"}, Method: cpmon.Method{Model: "multinormal", Replicates: 50}}
	for seed := range uint64(15) {
		rng, walks := seeded(seed), [3]float64{}
		samples := rowsOf(450, func(int) (row []float64) {
			for i := range walks {
				walks[i] += 0.1 * rng.NormFloat64()
				row = append(row, walks[i]+rng.NormFloat64())
			}
			return row
		})
		for _, event := range eventsOf(t, settings, samples) {
			if event.Focus == "slope" {
				t.Errorf("seed %d: %s", seed, event.Message)
			}
		}
	}
}
