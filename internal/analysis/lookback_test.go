package analysis

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"strings"
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/method"
	"github.com/cpmon/cpmon/internal/records"
	"github.com/cpmon/cpmon/internal/sim"
	"github.com/cpmon/cpmon/internal/stats"
)

func spacedTimes(n int, step func(i int) time.Time) []time.Time {
	times := make([]time.Time, n)
	for i := range times {
		times[i] = step(i)
	}
	return times
}

func lookBackOver(t *testing.T, times []time.Time, values []float64, o Options) lookback {
	t.Helper()
	if times == nil {
		times = spacedTimes(len(values), func(i int) time.Time { return time.Unix(1_700_000_000+60*int64(i), 0) })
	}
	result, err := lookBack(t.Context(), times, values, o)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestLookBackClassicRecords(t *testing.T) {
	for name, c := range map[string]struct {
		record      func() (years, values []float64)
		year, slack int
		says        string
	}{"Nile": {records.Nile, 1898, 0, "1098 to 850"}, "coal": {records.Coal, 1891, 5, "3."}} {
		years, values := c.record()
		times := spacedTimes(len(years), func(i int) time.Time { return time.Date(int(years[i]), 1, 1, 0, 0, 0, 0, time.UTC) })
		result := lookBackOver(t, times, values, Options{})
		if len(result.changes) != 1 || result.changes[0].Focus != "mean" {
			t.Fatalf("%s: want one change of the mean, got %+v", name, result.changes)
		}
		change, tau := result.changes[0], c.year-int(years[0])+1
		before, after := stats.FormatApart(change.Before, change.After)
		said := before + " to " + after
		if !setHolds(change, tau) || max(change.Curve.Best-tau, tau-change.Curve.Best) > c.slack || change.After >= change.Before || !strings.HasPrefix(said, c.says) {
			t.Errorf("want a change after %d, got %s after %d samples", c.year, said, change.Curve.Best)
		}
	}
}

func setHolds(change method.Change, tau int) bool {
	set := change.Curve.Set(0.95)
	return slices.ContainsFunc(set.Ranges, func(run [2]int) bool { return run[0] <= tau && tau <= run[1] })
}

// drawn builds a record from each sample's index and a value of AR(1) noise.
func drawn(seed uint64, n int, phi float64, value func(i int, noise float64) float64) []float64 {
	noise := sim.Filtered(phi, sim.White()).Map(func(t, noise float64) float64 { return value(int(t), noise) })
	return noise.Values(rand.New(rand.NewPCG(seed, 7)), n)
}

// since is size from sample tau on, and 0 before.
func since(i, tau int, size float64) float64 {
	if i < tau {
		return 0
	}
	return size
}

func sinusoid(i int, period float64) float64 { return math.Sin(2 * math.Pi * float64(i) / period) }

func TestLookBackSeldomFindsChangesInNoise(t *testing.T) {
	const records, most = 200, 16
	plain := func(_ int, noise float64) float64 { return noise }
	for name, c := range map[string]struct {
		phi   float64
		value func(int, float64) float64
	}{
		"normal": {0, plain}, "AR(1) 0.5": {0.5, plain},
		"log-normal": {0, func(_ int, noise float64) float64 { return math.Exp(noise) }},
		"rare ones":  {0, func(_ int, noise float64) float64 { return since(int(100*noise), 165, 1) }},
		"trend":      {0, func(i int, noise float64) float64 { return noise + 0.05*float64(i) }},
	} {
		shown := 0
		for seed := range uint64(records) {
			result := lookBackOver(t, nil, drawn(seed, 200, c.phi, c.value), Options{Settings: method.Settings{Replicates: 20}})
			shown += min(1, len(result.changes))
		}
		if shown > most {
			t.Errorf("%s: %d of %d records show a change, want at most %d", name, shown, records, most)
		}
	}
}

func TestLookBackSetsAndIntervalsHoldTheirLevel(t *testing.T) {
	const records = 200
	for _, c := range []struct {
		focus string
		size  float64
		value func(int, float64) float64
	}{
		{"mean", 1.5, func(i int, noise float64) float64 { return noise + since(i, 80, 1.5) }},
		{"mean", 2, func(i int, noise float64) float64 { return noise + since(i, 80, 2) + 0.05*float64(i) }},
		{"slope", 0.1, func(i int, noise float64) float64 { return noise + since(i, 80, 0.1*float64(i-79)) }},
		{"log-sd", 3, func(i int, noise float64) float64 { return noise * (1 + since(i, 80, 2)) }},
	} {
		var found, placed, sized float64
		for seed := range uint64(records) {
			changes := lookBackOver(t, nil, drawn(seed, 200, 0, c.value), Options{Settings: method.Settings{Replicates: 50}}).changes
			if len(changes) != 1 || changes[0].Focus != c.focus {
				continue
			}
			found++
			if setHolds(changes[0], 80) {
				placed++
			}
			if low, high := changes[0].Size.Interval(0.95); low <= c.size && c.size <= high {
				sized++
			}
		}
		if found < 0.85*records || placed < 0.89*found || sized < 0.89*found {
			t.Errorf("%s %g: found in %g of %d, with %g in the set and %g in the interval", c.focus, c.size, found, records, placed, sized)
		}
	}
}

func TestLookBackFindsWhatChanged(t *testing.T) {
	var crowded []int
	for rng, tau := rand.New(rand.NewPCG(1, 1)), 50; tau < 39_950; tau += 20 + rng.IntN(100) {
		crowded = append(crowded, tau)
	}
	for _, c := range []struct {
		name   string
		n      int
		phi    float64
		value  func(int, float64) float64
		taus   []int
		within int
		focus  string
		note   string
	}{
		{name: "up and back", n: 1000, taus: []int{500, 515}, within: 1, focus: "mean",
			value: func(i int, e float64) float64 { return e + since(i, 500, 4) - since(i, 515, 4) }},
		{name: "regular steps are no cycle", n: 600, taus: []int{60, 120, 180, 240, 300, 360, 420, 480, 540}, within: 2, focus: "mean",
			value: func(i int, e float64) float64 { return e + float64(i/60%2*4) }},
		{name: "step under a cycle", n: 240, taus: []int{130}, within: 3, focus: "mean", note: "a cycle of 12 samples",
			value: func(i int, e float64) float64 { return e + 10*sinusoid(i, 12) + since(i, 130, 3) }},
		{name: "jump in a walk", n: 300, phi: 1, taus: []int{100}, focus: "mean", note: "wanders",
			value: func(i int, e float64) float64 { return e + since(i, 100, 12) }},
		{name: "glitch, unit and offset", n: 200, taus: []int{150}, within: 1, focus: "mean", note: "1 lone spike",
			value: func(i int, e float64) float64 {
				return 1e9 + 1e-3*(e+since(i, 150, 4)) + 1e30*(since(i, 40, 1)-since(i, 41, 1))
			}},
		{name: "shift over four samples", n: 200, taus: []int{102}, within: 1, focus: "mean",
			value: func(i int, e float64) float64 { return e + 10*float64(max(0, min(4, i-100))) }},
		{name: "constant that moves", n: 60, taus: []int{25}, focus: "mean",
			value: func(i int, _ float64) float64 { return since(i, 25, 0.1) }},
		{name: "sensor sticks", n: 200, taus: []int{120}, focus: "log-sd",
			value: func(i int, e float64) float64 { return e - since(i, 120, e) }},
		{name: "rare events grow common", n: 600, taus: []int{300}, within: 20, focus: "mean",
			value: func(i int, e float64) float64 { return since(int(100*(e+since(i, 300, 1.3))), 180, 1) }},
		{name: "lone spike in a constant", n: 100, value: func(i int, _ float64) float64 { return since(i, 40, 1) - since(i, 41, 1) }},
		{name: "growth that speeds up", n: 200, note: "bends gradually",
			value: func(i int, e float64) float64 { return e + 0.001*float64(i*i) }},
		{name: "step on such growth", n: 200, taus: []int{70}, within: 1, focus: "mean", note: "bends gradually",
			value: func(i int, e float64) float64 { return e + 0.001*float64(i*i) + since(i, 70, 5) }},
		{name: "exact line", n: 100, note: "trend", value: func(i int, _ float64) float64 { return 0.1 * float64(i) }},
		{name: "exact cycle", n: 300, note: "cycle", value: func(i int, _ float64) float64 { return sinusoid(i, 37.3) }},
		{name: "too short", n: 7, note: "too short", value: func(_ int, e float64) float64 { return e }},
		{name: "long, with a brief regime", n: 100_000, taus: []int{20_003, 70_000, 70_020}, within: 2, focus: "mean",
			value: func(i int, e float64) float64 {
				return e + since(i, 20_003, 3) + since(i, 70_000, 6) - since(i, 70_020, 6)
			}},
		{name: "long, with a step every few blocks", n: 40_000, phi: 0.3, taus: crowded, within: 3, focus: "mean",
			value: func(i int, e float64) float64 { return e + 6*float64(sort.SearchInts(crowded, i+1)%2) }},
		{name: "long, of rare events", n: 100_000, value: func(_ int, e float64) float64 { return since(int(100*e), 233, 1) }},
		{name: "long and skewed", n: 150_000, value: func(_ int, e float64) float64 { return math.Exp(e) }},
		{name: "long walk", n: 100_000, phi: 1, note: "wanders", value: func(_ int, e float64) float64 { return e }},
	} {
		t.Run(c.name, func(t *testing.T) {
			result := lookBackOver(t, nil, drawn(1, c.n, c.phi, c.value), Options{})
			matches := func(change method.Change, tau int) bool {
				return change.Focus == c.focus && max(change.Curve.Best-tau, tau-change.Curve.Best) <= c.within
			}
			if !slices.EqualFunc(result.changes, c.taus, matches) {
				t.Errorf("want %d changes of %q, got %d", len(c.taus), c.focus, len(result.changes))
				for _, change := range result.changes {
					if !slices.ContainsFunc(c.taus, func(tau int) bool { return matches(change, tau) }) {
						t.Log("unexpected:", change.Curve.Best, change.Focus, change.Before, change.After)
					}
				}
			}
			if notes := strings.Join(result.notes, " "); !strings.Contains(notes, c.note) {
				t.Errorf("the notes %q do not say %q", notes, c.note)
			}
		})
	}
}

func TestLookBackOwnsUpToWeakEvidence(t *testing.T) {
	// hedged counts the records with one change, and those called doubtful or unclear in place.
	hedged := func(step float64) (found, doubtful, unclear int) {
		for seed := range uint64(40) {
			values := drawn(seed, 200, 0, func(i int, e float64) float64 { return e + since(i, 100, step) })
			if result := lookBackOver(t, nil, values, Options{Settings: method.Settings{Replicates: 50}}); len(result.changes) == 1 {
				found++
				if strings.Contains(strings.Join(result.notes, " "), "The change is doubtful") {
					doubtful++
				}
				if result.changes[0].Verdict == method.LocationUnclear {
					unclear++
				}
			}
		}
		return found, doubtful, unclear
	}
	if found, doubtful, unclear := hedged(0.3); 3*doubtful < found || unclear == 0 {
		t.Errorf("of %d faint steps, %d are doubtful and %d unclear", found, doubtful, unclear)
	}
	if _, doubtful, unclear := hedged(2); doubtful+unclear > 0 {
		t.Errorf("of clear steps, %d are doubtful and %d unclear", doubtful, unclear)
	}
}

func TestLookBackLearnsTheCalendarAcrossGaps(t *testing.T) {
	start := time.Date(1600, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		cycle  string
		period float64
		at     func(i int) time.Time
	}{
		{"yearly", 12, func(i int) time.Time { return start.AddDate(0, i, 0) }},
		{"weekly", 7, func(i int) time.Time { return start.AddDate(0, 0, i) }},
		{"daily", 48, func(i int) time.Time { return start.Add(time.Duration(i) * 30 * time.Minute) }},
	} {
		values := drawn(2, 500, 0, func(i int, e float64) float64 { return e + 5*sinusoid(i, c.period) + since(i, 300, 4) })
		result := lookBackOver(t, slices.Delete(spacedTimes(500, c.at), 100, 131), slices.Delete(values, 100, 131), Options{})
		if len(result.changes) != 1 || result.changes[0].Curve.Best != 300-31 || !slices.Contains(result.notes, "Allowed for a "+c.cycle+" cycle.") {
			t.Errorf("%s: got %d changes and the notes %q", c.cycle, len(result.changes), result.notes)
		}
	}
}

func TestLookBackHonoursItsOptions(t *testing.T) {
	steps := drawn(3, 300, 0, func(i int, e float64) float64 { return e + since(i, 100, 2) - since(i, 200, 8) })
	if got := lookBackOver(t, nil, steps, Options{MaxChanges: 1}).changes; len(got) != 1 || got[0].Curve.Best != 200 {
		t.Errorf("want only the clearer change, got %+v", got)
	}

	shown := func(alpha float64) (count int) {
		for seed := range uint64(60) {
			noise := drawn(seed, 100, 0, func(_ int, e float64) float64 { return e })
			count += min(1, len(lookBackOver(t, nil, noise, Options{Settings: method.Settings{Replicates: 20}, Alpha: alpha}).changes))
		}
		return count
	}
	if strict, loose := shown(0.001), shown(0.3); strict > 0 || loose < 6 {
		t.Errorf("of 60 records, %d show a change at alpha 0.001 and %d at 0.3", strict, loose)
	}

	// Regimes that alternate are changes, until the user calls them a season.
	shifts := drawn(4, 400, 0, func(i int, e float64) float64 { return e + float64(i/50%2*4) })
	for _, season := range []method.Span{{Samples: 100}, {Duration: 100 * time.Minute}} {
		if got := lookBackOver(t, nil, shifts, Options{Settings: method.Settings{Season: season}}); len(got.changes) > 0 {
			t.Errorf("season %s: got %d changes", season, len(got.changes))
		}
	}
	if got := lookBackOver(t, nil, shifts, Options{Settings: method.Settings{Season: method.Span{Samples: 300}}}); !strings.Contains(got.notes[0], "not used") {
		t.Errorf("a season that does not fit twice goes unmentioned: %q", got.notes)
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	times := spacedTimes(len(steps), func(i int) time.Time { return time.Unix(int64(i), 0) })
	if _, err := lookBack(ctx, times, steps, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled search gave %v", err)
	}
}

// oddRecord joins regimes of any size, slope and spacing.
func oddRecord(rng *rand.Rand, regimes int) (times []time.Time, values []float64) {
	sizes := []float64{0, 0, 1, 1, 1, -1, 3, 1e-3, 1e9, 1e-300, 1e300, -math.MaxFloat64 / 10}
	gaps := []time.Duration{time.Hour, time.Hour, time.Hour, 1, 61 * time.Minute, 24 * time.Hour, 1e5 * time.Hour}
	sizes, gaps = sizes[:2+rng.IntN(len(sizes)-1)], gaps[:1+rng.IntN(len(gaps))]
	size := func() float64 { return sizes[rng.IntN(len(sizes))] }
	now := time.Unix(0, 0)
	for range regimes {
		level, sd, slope, step := size(), size(), size()/100, gaps[rng.IntN(len(gaps))]
		now = now.Add(gaps[rng.IntN(len(gaps))])
		for i := range 1 + rng.IntN(60) {
			now = now.Add(step)
			times, values = append(times, now), append(values, level+sd*rng.NormFloat64()+slope*float64(i))
		}
	}
	return times, values
}

func TestLookBackGivesSoundResultsForAnyRecord(t *testing.T) {
	for seed := range uint64(100) {
		regimes := 1 + int(seed%6)
		if seed%40 == 0 { // long enough for the local search
			regimes = 80
		}
		times, values := oddRecord(rand.New(rand.NewPCG(seed, 1)), regimes)
		result := lookBackOver(t, times, values, Options{Settings: method.Settings{Replicates: 20}})
		if _, err := json.Marshal([]any{result.changes, result.fitted}); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
		last := 0
		for _, change := range result.changes {
			if change.Curve.Best <= last || change.Curve.Best >= len(values) || !setHolds(change, change.Curve.Best) || !slices.IsSorted(change.Size.Values) {
				t.Errorf("seed %d: unsound change after one at %d: %+v", seed, last, change)
			}
			last = change.Curve.Best
		}
	}
}

// BenchmarkLookBack shows how the cost grows with the rows and with the changes.
func BenchmarkLookBack(b *testing.B) {
	for _, changes := range []int{0, 1, 300, 3000} {
		for _, n := range []int{100_000, 1_000_000} {
			b.Run(fmt.Sprintf("changes=%d/rows=%d", changes, n), func(b *testing.B) {
				times := spacedTimes(n, func(i int) time.Time { return time.Unix(60*int64(i), 0) })
				values := drawn(1, n, 0, func(i int, e float64) float64 {
					share := float64(i) / float64(n)
					return e + float64(int((share+share*share)/2*float64(changes+1))%2*2)
				})
				for b.Loop() {
					result, err := lookBack(b.Context(), times, values, Options{})
					if err != nil {
						b.Fatal(err)
					}
					b.ReportMetric(float64(len(result.changes)), "found")
				}
			})
		}
	}
}
