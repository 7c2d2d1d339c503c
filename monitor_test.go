package cpmon_test

import (
	"encoding/json"
	"errors"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"weak"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/records"
)

func TestAlertIsDetectedAndThenSettled(t *testing.T) {
	samples := noisyStep(1, 600, 400, 5)
	samples[0].Tags = []cpmon.Tag{{Key: "station", Value: "a1"}}
	events := eventsOf(t, cpmon.Settings{Method: cpmon.Method{Replicates: 200}}, samples)
	settled, detected := requireAlerts(t, events, 0, 400)[0], events[0]
	if detected.Seen > 412 || detected.Magnitude != nil || !detected.Time.Equal(minute(detected.Seen-1)) || !settled.DetectedAt.Equal(detected.Time) {
		t.Errorf("detected at %d, %v, with size %v; settled says %v", detected.Seen, detected.Time, detected.Magnitude, settled.DetectedAt)
	}
	if settled.Focus != "mean" || settled.Curve.Method != "aed-bp" || len(settled.Sets) != 4 || !reflect.DeepEqual(settled.Tags, samples[0].Tags) ||
		!settled.LastBefore.Equal(minute(399)) || !settled.FirstAfter.Equal(minute(400)) || !strings.HasPrefix(settled.Message, "a rose from ") {
		t.Errorf("settled: %+v", settled)
	}
	requireNear(t, "before", settled.Before, 100, 0.4)
	requireNear(t, "after", settled.After, 105, 0.5)
	size := settled.Magnitude
	if interval := size.Intervals[3]; size.Measure != "difference" || interval.Low > 5 || interval.High < 5 || interval.High-interval.Low > 2 ||
		len(size.Values) < 10 || len(size.CC) != len(size.Values) || !slices.IsSorted(size.Values) {
		t.Errorf("size: %+v", size)
	}
	evidence := settled.Evidence
	if n := len(evidence.Values); len(evidence.Times) != n || len(evidence.Process) != n || evidence.Values[0] != samples[evidence.Offset].Value ||
		evidence.Process[399-evidence.Offset] < evidence.Threshold {
		t.Errorf("evidence: %+v", evidence)
	}
}

func TestNileChangesAfter1898(t *testing.T) {
	years, flow := records.Nile()
	samples := samplesOf(len(flow), func(i int) float64 { return flow[i] })
	for i, year := range years {
		samples[i].Time = time.Date(int(year), time.January, 1, 0, 0, 0, 0, time.UTC)
	}
	events := eventsOf(t, cpmon.Settings{FalseAlarmEvery: cpmon.Span{Samples: 1000}}, samples)
	if len(events) == 0 || len(events) > 2 {
		t.Fatalf("want one alert, and got:%s", storyOf(events))
	}
	if last := events[len(events)-1]; last.Status == cpmon.Retracted || last.Tau != 28 || !strings.Contains(last.Message, "between 1898 and 1899") {
		t.Errorf("got:%s", storyOf(events))
	}
}

func TestKindsOfChange(t *testing.T) {
	for _, c := range []struct {
		name   string
		value  func(i int, noise float64) float64
		taus   []int
		within int
		says   string
	}{
		{"none", func(_ int, noise float64) float64 { return noise }, nil, 0, ""},
		{"constant", func(int, float64) float64 { return 20.1 }, nil, 0, ""},
		{"constant that moves", func(i int, _ float64) float64 { return 20.1 + from(500, i, 0.1) }, []int{500}, 0, "rose from 20.1"},
		{"stuck sensor", func(i int, noise float64) float64 { return 20 + noise - from(500, i, noise) }, []int{500}, 2, "stuck at one value"},
		{"wider spread", func(i int, noise float64) float64 { return noise * (1 + from(500, i, 5)) }, []int{500}, 6, "the spread of a rose"},
		{"up and back", func(i int, noise float64) float64 { return noise + from(500, i, 6) - from(650, i, 6) }, []int{500, 650}, 0, "rose"},
		{"lone glitch", func(i int, noise float64) float64 { return noise + (from(500, i, 1e30) - from(501, i, 1e30)) }, nil, 0, ""},
		{"step after a glitch", func(i int, noise float64) float64 {
			return noise + from(500, i, 7) + (from(480, i, 1e30) - from(481, i, 1e30))
		}, []int{500}, 0, "rose"},
		{"far from zero", func(i int, noise float64) float64 { return 1e12 + noise - from(500, i, 5) }, []int{500}, 0, "fell"},
		{"tiny unit", func(i int, noise float64) float64 { return 1e-20 * (noise + from(500, i, 7)) }, []int{500}, 0, "e-20"},
	} {
		t.Run(c.name, func(t *testing.T) {
			rng := seeded(2)
			events := eventsOf(t, cpmon.Settings{}, samplesOf(1200, func(i int) float64 { return c.value(i, rng.NormFloat64()) }))
			if settled := requireAlerts(t, events, c.within, c.taus...); len(settled) > 0 && !strings.Contains(settled[0].Message, c.says) {
				t.Errorf("%q does not say %q", settled[0].Message, c.says)
			}
		})
	}
}

func TestBurstIsNeverSettled(t *testing.T) {
	for name, settings := range map[string]cpmon.Settings{"one series": {}, "group": {Fields: []string{"a", "b"}}} {
		for length := 5; length < 18; length += 3 {
			rng := seeded(3)
			events := eventsOf(t, settings, rowsOf(800, func(i int) []float64 {
				return []float64{rng.NormFloat64() + from(400, i, 8) - from(400+length, i, 8), rng.NormFloat64()}
			}))
			if len(events) != 0 && (len(events) != 2 || events[1].Status != cpmon.Retracted || events[1].ID != events[0].ID) {
				t.Errorf("%s, %d samples:%s", name, length, storyOf(events))
			}
		}
	}
}

func TestPhases(t *testing.T) {
	for _, settings := range []cpmon.Settings{{}, {Fields: []string{"a", "b"}}} {
		rng, m := seeded(4), monitorFor(t, settings)
		var phases []cpmon.Phase
		for i, sample := range rowsOf(500, func(i int) []float64 { return []float64{rng.NormFloat64() + from(300, i, 5), rng.NormFloat64()} }) {
			feed(t, m, []cpmon.Sample{sample})
			state := m.Lookup("a").State()
			if state.Seen != i+1 || state.Value != sample.Value || !state.Time.Equal(sample.Time) || state.Phase != cpmon.WarmingUp && !(state.Threshold > 0) {
				t.Fatalf("after sample %d: %+v", i, state)
			}
			if recent := m.Lookup("a").Recent(); len(recent.Values) != i+1 || len(recent.Process) != i+1 || recent.Values[i] != sample.Value {
				t.Fatalf("after sample %d: %+v", i, recent)
			}
			phases = append(phases, state.Phase)
		}
		if phases = slices.Compact(phases); !slices.Equal(phases, []cpmon.Phase{cpmon.WarmingUp, cpmon.Watching, cpmon.ChangeOpen, cpmon.Watching}) {
			t.Errorf("%v: phases %v", settings.Fields, phases)
		}
	}
}

func TestMinChangeAndDirection(t *testing.T) {
	for _, c := range []struct {
		name     string
		settings cpmon.Settings
		taus     []int
	}{
		{"none", cpmon.Settings{}, []int{300, 600, 900}},
		{"absolute", cpmon.Settings{MinChange: cpmon.Amount{Value: 8}}, []int{600, 900}},
		{"percent", cpmon.Settings{MinChange: cpmon.Amount{Value: 18, Percent: true}}, []int{900}},
		{"percent of logarithms", cpmon.Settings{MinChange: cpmon.Amount{Value: 18, Percent: true}, Transform: "log"}, []int{900}},
		{"up", cpmon.Settings{Direction: "up"}, []int{300, 900}},
		{"down", cpmon.Settings{Direction: "down"}, []int{600}},
		{"down in a group", cpmon.Settings{Direction: "down", Fields: []string{"a", "b"}}, []int{600}},
		{"absolute in a regression", cpmon.Settings{MinChange: cpmon.Amount{Value: 8}, Covariates: []string{"b"}}, []int{600, 900}},
	} {
		t.Run(c.name, func(t *testing.T) {
			rng := seeded(5)
			requireAlerts(t, eventsOf(t, c.settings, rowsOf(1200, func(i int) []float64 {
				return []float64{100 + rng.NormFloat64() + from(300, i, 5) - from(600, i, 12) + from(900, i, 25), rng.NormFloat64()}
			})), 0, c.taus...)
		})
	}
}

func TestLogTransformReportsARatio(t *testing.T) {
	for _, method := range []cpmon.Method{{}, {Model: "normal", Measure: "ratio"}} {
		rng, m := seeded(6), monitorFor(t, cpmon.Settings{Method: method, Transform: "log"})
		if _, err := m.Add(cpmon.Sample{Series: "a", Time: minute(-1), Value: 0}); !errors.Is(err, cpmon.ErrOutsideModel) {
			t.Errorf("the log of 0 gives %v", err)
		}
		samples := samplesOf(500, func(i int) float64 { return (50 + from(300, i, 100)) * math.Exp(0.1*rng.NormFloat64()) })
		settled := requireAlerts(t, feed(t, m, samples), 0, 300)[0]
		requireNear(t, "before", settled.Before, 50, 2)
		requireNear(t, "after", settled.After, 150, 6)
		requireNear(t, settled.Magnitude.Measure, settled.Magnitude.Estimate, 3, 0.2)
		requireNear(t, "the last value", m.Lookup("a").State().Value, samples[499].Value, 1e-9)
	}
}

func TestRateTransformSurvivesResets(t *testing.T) {
	for _, fields := range [][]string{nil, {"a", "b"}} {
		rng, a, b := seeded(7), 5e6, 0.0
		samples := rowsOf(900, func(i int) []float64 {
			if i%170 == 169 {
				a, b = 0, 0
			}
			a, b = a+60*(10+rng.NormFloat64()+from(600, i, 6)), b+60*(10+rng.NormFloat64())
			return []float64{a, b}
		})
		settled := requireAlerts(t, eventsOf(t, cpmon.Settings{Transform: "rate", Fields: fields}, samples), 0, 600)[0]
		requireNear(t, "the rate before", settled.Before, 10, 0.5)
		requireNear(t, "the rate after", settled.After, 16, 0.5)
	}
}

func TestBadSamplesAreSkippedAndHarmNothing(t *testing.T) {
	for _, settings := range []cpmon.Settings{{}, {Transform: "rate"}, {Covariates: []string{"b"}}} {
		rng, total := seeded(8), 0.0
		samples := rowsOf(500, func(i int) []float64 {
			value := 10 + rng.NormFloat64() + from(300, i, 5)
			if total += value; settings.Transform == "rate" {
				value = total
			}
			return []float64{value, rng.NormFloat64()}
		})
		m := monitorFor(t, settings)
		var events []cpmon.Event
		for i, sample := range samples {
			events = append(events, feed(t, m, []cpmon.Sample{sample})...)
			for _, bad := range []struct {
				at    time.Time
				value float64
				want  error
			}{
				{minute(i + 1), math.NaN(), cpmon.ErrNotFinite},
				{minute(i + 1), math.Inf(-1), cpmon.ErrNotFinite},
				{minute(i), 99, cpmon.ErrDuplicate},
				{minute(i / 2), 99, cpmon.ErrDuplicate},
				{minute(i).Add(-time.Second), 99, cpmon.ErrOutOfOrder},
				{time.Time{}, 99, cpmon.ErrTimeRange},
				{minute(i).AddDate(300, 0, 0), 99, cpmon.ErrTimeRange},
			} {
				if _, err := m.Add(cpmon.Sample{Series: "a", Time: bad.at, Value: bad.value, Fields: sample.Fields}); !errors.Is(err, bad.want) {
					t.Fatalf("after sample %d, %g at %v gives %v, want %v", i, bad.value, bad.at, err, bad.want)
				}
			}
		}
		requireAlerts(t, events, 0, 300)
		if clean := eventsOf(t, settings, samples); !reflect.DeepEqual(events, clean) {
			t.Errorf("with bad samples:%s\nwithout:%s", storyOf(events), storyOf(clean))
		}
	}
}

func TestLatenessPutsSamplesInOrder(t *testing.T) {
	for _, settings := range []cpmon.Settings{{}, {Covariates: []string{"b"}}} {
		rng := seeded(9)
		samples := rowsOf(500, func(i int) []float64 {
			x := rng.NormFloat64()
			return []float64{3*x + rng.NormFloat64() + from(300, i, 12), x}
		})
		want, shuffled := eventsOf(t, settings, samples), slices.Clone(samples)
		requireAlerts(t, want, 2, 300)
		for block := range slices.Chunk(shuffled, 5) {
			rng.Shuffle(len(block), func(i, j int) { block[i], block[j] = block[j], block[i] })
		}
		settings.Lateness = 5 * time.Minute
		m := monitorFor(t, settings)
		if got := feed(t, m, shuffled); !reflect.DeepEqual(got, want) {
			t.Errorf("shuffled:%s\nin order:%s", storyOf(got), storyOf(want))
		}
		if _, err := m.Add(samples[499]); !errors.Is(err, cpmon.ErrDuplicate) {
			t.Errorf("a sample that is held gives %v when it comes again", err)
		}
		series := m.Lookup("a")
		held := 500 - series.State().Seen
		if series.Flush(); held == 0 || series.State().Seen != 500 {
			t.Errorf("%d were held, and %d are accepted after Flush", held, series.State().Seen)
		}
	}
}

func TestOneTimeFarInTheFutureSilencesNothing(t *testing.T) {
	for name, settings := range map[string]cpmon.Settings{
		"plain": {}, "lateness": {Lateness: 3 * time.Minute}, "group": {Fields: []string{"a", "b"}},
	} {
		for _, leap := range []int{0, 1, 200} {
			rng, m := seeded(10), monitorFor(t, settings)
			samples := rowsOf(600, func(i int) []float64 { return []float64{rng.NormFloat64() + from(400, i, 6), rng.NormFloat64()} })
			samples[leap].Time = samples[leap].Time.AddDate(70, 0, 0)
			var events []cpmon.Event
			var lost int
			for _, sample := range samples {
				found, err := m.Add(sample)
				if events = append(events, found...); err != nil {
					lost++
				}
			}
			if lost > 3 || len(events) != 2 || !events[1].FirstAfter.Equal(minute(400)) {
				t.Errorf("%s, leap at %d: %d samples lost, and:%s", name, leap, lost, storyOf(events))
			}
		}
	}
}

func TestFirstMatchingRuleWins(t *testing.T) {
	m, err := cpmon.NewMonitor(
		cpmon.Rule{Match: "river,station=a? flow"},
		cpmon.Rule{Match: "river*", Ignore: true},
		cpmon.Rule{Match: `rate\*`, Ignore: true},
		cpmon.Rule{Match: "pump*", Settings: cpmon.Settings{Fields: []string{"in", "out flow"}}},
		cpmon.Rule{Match: "site*", Settings: cpmon.Settings{TrialsField: "visits"}},
	)
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"river,station=a1 flow": "alone", "river,station=aé flow": "alone", "river,station=a12 flow": "unwatched", "a river": "alone",
		"rate*": "unwatched", "rates": "alone",
		"pump in": "with fields", `pump out\ flow`: "unwatched", "pump temp": "alone", `pump oil\ in`: "alone",
		"site errors": "with fields", "site visits": "unwatched",
	} {
		got := "unwatched"
		if series := m.Series(name, nil); series != nil {
			if got = "alone"; series.NeedsFields() {
				got = "with fields"
			}
		}
		if got != want {
			t.Errorf("%q is watched %s, want %s", name, got, want)
		}
	}
}

func TestSetRulesKeepsWhatStillApplies(t *testing.T) {
	group := []string{"a", "b"}
	for _, c := range []struct {
		name     string
		old, now cpmon.Settings
		keeps    bool
	}{
		{"budget", cpmon.Settings{}, cpmon.Settings{FalseAlarmEvery: cpmon.Span{Duration: 9000 * time.Hour}}, true},
		{"longer window", cpmon.Settings{}, cpmon.Settings{Window: 2048}, true},
		{"shorter window", cpmon.Settings{}, cpmon.Settings{Window: 200}, true},
		{"model", cpmon.Settings{}, cpmon.Settings{Method: cpmon.Method{Model: "normal"}}, true},
		{"a group's window", cpmon.Settings{Fields: group}, cpmon.Settings{Fields: group, Window: 256}, true},
		{"a group's model", cpmon.Settings{Fields: group}, cpmon.Settings{Fields: group, Method: cpmon.Method{Model: "multinormal-mean-cov"}}, true},
		{"transform", cpmon.Settings{}, cpmon.Settings{Transform: "log"}, false},
		{"covariate", cpmon.Settings{Fields: group}, cpmon.Settings{Covariates: []string{"b"}}, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			rng, m := seeded(11), monitorFor(t, c.old)
			samples := rowsOf(900, func(i int) []float64 {
				return []float64{100 + rng.NormFloat64() + from(400, i, 6) + from(750, i, 6), rng.NormFloat64()}
			})
			events := feed(t, m, samples[:400])
			if err := m.SetRules(quick(c.now)); err != nil {
				t.Fatal(err)
			}
			// Only a series that kept its window can see a change at the very time of the reload.
			if events = append(events, feed(t, m, samples[400:])...); c.keeps {
				requireAlerts(t, events, 0, 400, 750)
			} else {
				requireAlerts(t, events, 0, 750)
			}
		})
	}
}

func TestSetRulesEndsTheAlertsThatItCutsShort(t *testing.T) {
	all := []cpmon.Settings{
		{}, {Transform: "log"}, {Window: 128}, {Fields: []string{"a", "b"}}, {Fields: []string{"a", "b"}, Window: 64}, {Covariates: []string{"b"}},
		{Method: cpmon.Method{Model: "broken-trend"}}, {Method: cpmon.Method{Focus: []string{"exceedance"}, ExceedanceLevel: new(104.0)}},
	}
	rng := seeded(12)
	samples := rowsOf(420, func(i int) []float64 { return []float64{100 + rng.NormFloat64() + from(300, i, 8), rng.NormFloat64()} })
	for _, old := range all {
		for _, now := range all {
			m := monitorFor(t, old)
			var events []cpmon.Event
			for i := range samples {
				if events = append(events, feed(t, m, samples[i:i+1])...); len(events) == 1 && events[0].Seen == i+1 {
					if err := m.SetRules(quick(now)); err != nil {
						t.Fatal(err)
					}
					m.Lookup("a").Recent()
				}
			}
			requireAlerts(t, events, 0, 300)
		}
	}
}

func TestBadRulesAreAllNamedAndChangeNothing(t *testing.T) {
	m := monitorFor(t, cpmon.Settings{})
	for key, bad := range map[string][]cpmon.Settings{
		"window":            {{Window: 3}},
		"false_alarm_every": {{FalseAlarmEvery: cpmon.Span{Samples: 5}}},
		"direction":         {{Direction: "sideways"}},
		"min_change":        {{MinChange: cpmon.Amount{Value: math.NaN()}}},
		"lateness":          {{Lateness: -1}},
		"model":             {{Method: cpmon.Method{Model: "poison"}}},
		"focus":             {{Method: cpmon.Method{Focus: []string{"outlier"}}}},
		"transform":         {{Transform: "sqrt"}, {Transform: "rate", TrialsField: "n"}, {Transform: "log", Method: cpmon.Method{Model: "gamma"}}},
		"fields":            {{Fields: []string{"a"}}, {Fields: []string{"a", "a"}}, {Method: cpmon.Method{Model: "multinomial"}}},
		"covariates":        {{Covariates: []string{""}}, {Method: cpmon.Method{Model: "regression"}}, {Covariates: []string{"x"}, Method: cpmon.Method{Model: "poisson"}}},
		"trials_field":      {{TrialsField: "n", Method: cpmon.Method{Model: "gamma"}}},
	} {
		for _, settings := range bad {
			err := m.SetRules(cpmon.Rule{Ignore: true}, cpmon.Rule{Settings: settings})
			if problem, ok := errors.AsType[*cpmon.SettingError](err); !ok || problem.Key != key || !strings.HasPrefix(err.Error(), "rule 2: ") {
				t.Errorf("%+v gives %v, want a problem with %s", settings, err, key)
			}
		}
	}
	if m.Series("a", nil) == nil {
		t.Error("a rule took effect beside a bad one")
	}
}

func TestSeriesDoNotAffectEachOther(t *testing.T) {
	for _, settings := range []cpmon.Settings{{}, {Fields: []string{"a", "b"}}} {
		rng, m := seeded(13), monitorFor(t, settings)
		samples := rowsOf(500, func(i int) []float64 { return []float64{rng.NormFloat64() + from(300, i, 4), rng.NormFloat64()} })
		var pending []*cpmon.Pending
		for i, sample := range samples {
			other := sample
			other.Series, other.Value = "other a", 1e3*rng.NormFloat64()+from(290, i, 1e4)
			feed(t, m, []cpmon.Sample{other})
			found, _ := m.Series("a", nil).Add(sample.Time, sample.Value, sample.Fields)
			pending = append(pending, found...)
		}
		alone := eventsOf(t, settings, samples)
		requireAlerts(t, alone, 1, 300)
		// Finished long after, and in the wrong order.
		for i, p := range slices.Backward(pending) {
			if !reflect.DeepEqual(p.Event(), alone[i]) {
				t.Errorf("event %d differs beside another series", i)
			}
		}
		if m.Remove("other a"); m.Len() != 1 || len(pending) != len(alone) || len(slices.Collect(m.All())) != 1 {
			t.Errorf("%d series and %d events", m.Len(), len(pending))
		}
	}
}

// The monitor guesses the next series from the order so far, and must not be misled by it.
func TestSamplesReachTheirSeriesInAnyOrder(t *testing.T) {
	rng, m, names := seeded(14), monitorFor(t, cpmon.Settings{}), []string{"a", "b", "c", "d", "e"}
	seen := map[string]int{}
	for round := range 2000 {
		name := names[rng.IntN(len(names))]
		switch series := m.Lookup(name); rng.IntN(40) {
		case 0:
			rng.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		case 1:
			m.Remove(name)
			seen[name] = 0
		case 2:
			if _, err := m.Restore(series.AppendSnapshot(nil)); err != nil {
				t.Fatal(err)
			}
		}
		for _, name := range names {
			feed(t, m, []cpmon.Sample{{Series: name, Time: time.Unix(int64(round), 0), Value: rng.NormFloat64()}})
			if seen[name]++; m.Lookup(name) == nil || m.Lookup(name).State().Seen != seen[name] {
				t.Fatalf("in round %d, %s lacks its sample %d", round, name, seen[name])
			}
		}
	}
}

func TestRemovedSeriesAreFreedWhileTheOthersAreIdle(t *testing.T) {
	const count = 400
	m := monitorFor(t, cpmon.Settings{})
	for i := range 3 * count {
		feed(t, m, []cpmon.Sample{{Series: strconv.Itoa(i % count), Time: time.Unix(int64(i), 0)}})
	}
	var removed []weak.Pointer[cpmon.Series]
	for i := 0; i < count; i += 2 {
		removed = append(removed, weak.Make(m.Lookup(strconv.Itoa(i))))
		m.Remove(strconv.Itoa(i))
	}
	runtime.GC()
	if kept := slices.DeleteFunc(removed, func(p weak.Pointer[cpmon.Series]) bool { return p.Value() == nil }); len(kept) > 16+m.Len()/16 {
		t.Errorf("%d removed series are still in memory, beside %d", len(kept), m.Len())
	}
}

// requireWellFormed checks what sinks rely on.
func requireWellFormed(t testing.TB, events []cpmon.Event) {
	t.Helper()
	// A silence has no samples after it, and may come while a change is open.
	events = slices.DeleteFunc(slices.Clone(events), func(e cpmon.Event) bool {
		_, err := json.Marshal(e)
		return e.Focus == "silent" && err == nil
	})
	for i, e := range events {
		evidence := e.Evidence
		if _, err := json.Marshal([]any{e, evidence}); err != nil {
			t.Fatalf("%v in %+v", err, e)
		}
		if n := len(evidence.Values); len(evidence.Times) != n || len(evidence.Process) != n || e.Tau <= evidence.Offset || e.Tau >= evidence.Offset+n || len(e.Sets) != 4 {
			t.Fatalf("event %d has tau %d, and %d values from %d with a process of %d", i, e.Tau, n, evidence.Offset, len(evidence.Process))
		}
		if (e.Status == cpmon.Detected) != (i%2 == 0) || e.ID != events[i-i%2].ID {
			t.Fatalf("event %d is out of turn:%s", i, storyOf(events))
		}
	}
}

func TestSlowStepIsToldWithItsWholePassage(t *testing.T) {
	rng := seeded(3)
	samples := rowsOf(1000, func(i int) []float64 {
		return []float64{50 - 8*min(max(float64(i-600)/60, 0), 1) + 0.3*rng.NormFloat64()}
	})
	events := eventsOf(t, cpmon.Settings{}, samples)
	if len(events) != 2 {
		t.Fatalf("got %d events", len(events))
	}
	set, _ := events[1].Set(0.95)
	requireNear(t, "the first candidate", float64(set.Ranges[0][0]), 600, 4)
	requireNear(t, "the last candidate", float64(set.Ranges[0][1]), 660, 4)
	const layout = "2006-01-02 15:04:05 UTC"
	if want := "a fell from 50.0 to 42.0 between " + set.Spans[0][0].Format(layout) + " and " + set.Spans[0][1].Format(layout); events[1].Message != want {
		t.Errorf("got %q, want %q", events[1].Message, want)
	}
}
