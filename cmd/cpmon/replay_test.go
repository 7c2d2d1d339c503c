package main

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/sink"
)

// steppedNoise is 400 values that rise by 8 standard deviations after tau.
func steppedNoise(tau int) []float64 {
	rng, values := rand.New(rand.NewPCG(uint64(tau), 1)), make([]float64, 400)
	for i := range values {
		if values[i] = 20 + rng.NormFloat64(); i >= tau {
			values[i] += 8
		}
	}
	return values
}

// twoGauges has a row for each minute, from a format that takes the epoch and
// the two values. The first gauge changes after 200 samples, the second after 150.
func twoGauges(header, format string) string {
	a, b := steppedNoise(200), steppedNoise(150)
	for i := range a {
		header += fmt.Sprintf(format+"\n", 1_700_000_040+60*i, a[i], b[i])
	}
	return header
}

func replayEvents(t *testing.T, file string, flags ...string) (events []cpmon.Event) {
	t.Helper()
	got := invoke(t, file, slices.Concat([]string{"replay", "--json", "-"}, flags)...)
	if got.code != 0 {
		t.Fatal(got.stderr)
	}
	for line := range strings.Lines(got.stdout) {
		events = append(events, cpmon.Event{})
		if err := json.Unmarshal([]byte(line), &events[len(events)-1]); err != nil {
			t.Fatal(err)
		}
	}
	return events
}

func settledIn(events []cpmon.Event) string {
	var found []string
	for _, e := range events {
		if e.Status == cpmon.Settled {
			found = append(found, fmt.Sprint(e.Series, "@", e.Tau))
		}
	}
	return strings.Join(found, " ")
}

func TestReplayReportsSilenceAndHoldsFromDataTime(t *testing.T) {
	// The valve sends 0 once. The gauge pauses, and then goes on to the end.
	file, noise := "time,gauge,valve\n", steppedNoise(400)
	for i := range 2000 {
		gauge, valve := fmt.Sprint(noise[i*7%400]), ""
		if i >= 1700 && i < 1750 {
			gauge = ""
		}
		if i < 1600 {
			valve = fmt.Sprint(noise[i*11%400])
		} else if i == 1600 {
			valve = "0"
		}
		file += fmt.Sprintf("%d,%s,%s\n", 1_700_000_040+60*i, gauge, valve)
	}
	for flags, want := range map[string]string{
		"":                   "[valve silent detected 1601 gauge silent detected 1700 gauge silent settled 1700]",
		"--silent-after 2h":  "[valve silent detected 1601]",
		"--silent-after off": "[]",
	} {
		var got []string
		for _, e := range replayEvents(t, file, strings.Fields(flags)...) {
			got = append(got, fmt.Sprint(e.Series, " ", e.Focus, " ", e.Status, " ", e.Tau))
		}
		if fmt.Sprint(got) != want {
			t.Errorf("%q: got %v, want %s", flags, got, want)
		}
	}
	if got := settledIn(replayEvents(t, file, "--hold", "1m")); !strings.Contains(got, "valve@1600") {
		t.Errorf("with hold: %q", got)
	}
}

func TestReplayKeepsSpansAndGapsOfAnAncientRecord(t *testing.T) {
	file := "date,level\n"
	for i, value := range steppedNoise(200) {
		file += fmt.Sprintf("%d-06-01,%g\n", 1000+i+i/350*300, value)
	}
	var got []string
	for _, e := range replayEvents(t, file) {
		if set, _ := e.Set(0.95); e.Status == cpmon.Settled {
			got = append(got, fmt.Sprint(e.Focus, " ", set.Spans[0][0].Year(), " ", set.Spans[0][1].Year()))
		}
		if years := e.After / (365.25 * 86400); e.Focus == "silent" && e.Status == cpmon.Settled && (years < 300 || years > 302) {
			t.Errorf("a gap of %v years", years)
		}
	}
	if fmt.Sprint(got) != "[mean 1199 1200 silent 1349 1650]" {
		t.Error(got)
	}
}

func TestReplayGivesTheMonitorsEventsInEveryFormat(t *testing.T) {
	monitor, err := cpmon.NewMonitor()
	if err != nil {
		t.Fatal(err)
	}
	var want strings.Builder
	a, b := steppedNoise(200), steppedNoise(150)
	for i := range a {
		for j, value := range []float64{a[i], b[i]} {
			events, _ := monitor.Add(cpmon.Sample{
				Series: "river,at=x " + "ab"[j:j+1], Tags: []cpmon.Tag{{Key: "at", Value: "x"}}, Time: time.Unix(int64(1_700_000_040+60*i), 0), Value: value,
			})
			if err := sink.NewJSONLines(&want).WriteEvents(t.Context(), events); err != nil {
				t.Fatal(err)
			}
		}
	}
	if count := strings.Count(want.String(), "\n"); count != 4 {
		t.Fatalf("the monitor gave %d events", count)
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for i, file := range []string{
		twoGauges("", "river,at=x a=%[2]v,b=%[3]v %[1]d000000000"),
		twoGauges("", `{"name":"river","tags":{"at":"x"},"timestamp":%d,"fields":{"a":%v,"b":%v}}`),
		twoGauges("_time,_measurement,at,a,b\n", "%d,river,x,%v,%v"),
	} {
		runtime.GOMAXPROCS(1 + 2*i)
		if got := invoke(t, file, "replay", "--json", "-"); got.stdout != want.String() {
			t.Errorf("%.60s\n got %.300s%s\nwant %.300s", file, got.stdout, got.stderr, want.String())
		}
	}
}

func TestReplayTellsInSentencesAndSumsUp(t *testing.T) {
	file := twoGauges("time,a,\"b\x1b[31m\"\n", "%d,%v,%v") + "1700023980,1,\n1699999980,1,2\n"
	got := invoke(t, file, "replay", "-")
	for _, want := range []string{"settled    a rose from 2", "between 2023-11-15 01:33 and 01:34", `b\x1b[31m rose`} {
		if !strings.Contains(got.stdout, want) {
			t.Errorf("%q is not in\n%s", want, got.stdout)
		}
	}
	for _, want := range []string{
		"800 samples of 2 series: 2 alerts (2 settled", "1 sample: value is missing", "1 sample: " + cpmon.ErrDuplicate.Error(), "2 samples: " + cpmon.ErrOutOfOrder.Error(),
	} {
		if !strings.Contains(got.stderr, want) {
			t.Errorf("%q is not in\n%s", want, got.stderr)
		}
	}
}

func TestReplayPutsFlagsOverTheConfig(t *testing.T) {
	file := twoGauges("time,a,b\n", "%d,%v,%v")
	config := scratchFile(t, "cpmon.toml", "[influxdb]\ntoken = \"${CPMON_TEST_UNSET}\"\n[[monitor]]\nmatch = \"a\"\ndirection = \"down\"\n")
	for flags, want := range map[string]string{"": "b@150", "--direction up": "b@150 a@200", "--direction up --min-change 50": ""} {
		if got := settledIn(replayEvents(t, file, append(strings.Fields(flags), "-c", config)...)); got != want {
			t.Errorf("%s: got %q, want %q", flags, got, want)
		}
	}
}

// A flag whose text does not read back would be lost on its way into the rules.
func TestEverySettingsFlagReachesTheRules(t *testing.T) {
	var names cobra.Command
	addSettingsFlags(&names, &cpmon.Settings{})
	names.Flags().VisitAll(func(flag *pflag.Flag) {
		var cmd cobra.Command
		var given, applied cpmon.Settings
		addSettingsFlags(&cmd, &given)
		if !slices.ContainsFunc([]string{"7", "true", "7s"}, func(text string) bool { return cmd.Flags().Set(flag.Name, text) == nil }) {
			t.Fatalf("--%s takes none of the trial values", flag.Name)
		}
		err := applyFlags(cmd.Flags(), &applied)
		want, _ := json.Marshal(given)
		if got, _ := json.Marshal(applied); err != nil || string(got) != string(want) {
			t.Errorf("--%s: got %s and %v, want %s", flag.Name, got, err, want)
		}
	})
}

func TestReplayPassesTheRowsFields(t *testing.T) {
	rng, file := rand.New(rand.NewPCG(3, 4)), "time,bad,all\n"
	for i := range 400 {
		trials, bad := 50+rng.IntN(50), 0
		for range trials {
			if rng.Float64() < 0.1+0.5*float64(i/200) {
				bad++
			}
		}
		file += fmt.Sprintf("%d,%d,%d\n", i+1, bad, trials)
	}
	if got := settledIn(replayEvents(t, file, "--model", "binomial", "--trials-column", "all")); got != "bad@200" {
		t.Errorf("got %q", got)
	}
	if got := invoke(t, file+"401,3,\n", "replay", "--model", "binomial", "--trials-column", "all", "-"); !strings.Contains(got.stderr, "1 sample: "+cpmon.ErrMissingField.Error()) {
		t.Errorf("got %q", got.stderr)
	}
}

func TestReplayWatchesAGroupHoweverItsColumnsAreNamed(t *testing.T) {
	rng, file := rand.New(rand.NewPCG(3, 4)), "time,a,b\n"
	for i := range 400 {
		file += fmt.Sprintf("%d,%.2f,%.2f\n", i+1, rng.NormFloat64(), rng.NormFloat64()+8*float64(i/200))
	}
	for _, fields := range [][2]string{{"a", "b"}, {"2", "B"}} {
		got := invoke(t, file, "replay", "--model", "multinormal", "--field", fields[0], "--field", fields[1], "-")
		if !strings.Contains(got.stdout, "b in the group a rose") || !strings.Contains(got.stderr, "of 1 series") || strings.Contains(got.stderr, "unwatched") {
			t.Errorf("%v: got %+v", fields, got)
		}
	}
	if got := invoke(t, file, "replay", "--model", "multinormal", "--field", "a", "--field", "c", "-"); got.code != 2 || !strings.Contains(got.stderr, "--field: ") {
		t.Errorf("got %+v", got)
	}
}

func TestReplayKeepsYearsThatTheMonitorCannotHold(t *testing.T) {
	for _, c := range []struct{ first, step int }{{1100, 1}, {1600, 1}, {200, 5}, {2200, 1}} {
		file := "year,v\n"
		for i, value := range steppedNoise(200) {
			file += fmt.Sprintf("%d,%v\n", c.first+c.step*i, value)
		}
		events := replayEvents(t, file)
		if settledIn(events) != "v@200" {
			t.Fatalf("from %d: got %q", c.first, settledIn(events))
		}
		e, year := events[1], c.first+c.step*199
		want := time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)
		if !e.LastBefore.Equal(want) || !slices.ContainsFunc(e.Curve.Times, want.Equal) || !e.Sets[0].Times[0][0].Equal(want) || !strings.Contains(e.Message, fmt.Sprint("between ", year)) {
			t.Errorf("from %d: got %v and %q, want %v", c.first, e.LastBefore, e.Message, want)
		}
	}
}

func TestReportsAreWritten(t *testing.T) {
	for _, command := range []string{"replay", "analyze"} {
		path := filepath.Join(t.TempDir(), "report.html")
		got := invoke(t, twoGauges("time,a,b\n", "%d,%v,%v"), command, "--html", path, "-")
		page, err := os.ReadFile(path)
		if got.code != 0 || got.stdout == "" || err != nil || !strings.Contains(string(page), "<li>a rose from 2") {
			t.Errorf("%s: got %+v, %v and %d bytes", command, got, err, len(page))
		}
	}
}
