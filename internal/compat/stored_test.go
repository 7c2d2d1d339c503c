package compat

import (
	"compress/gzip"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/daemon"
)

// eachVersion runs a subtest for each format of stored state. One program wrote
// them all: testdata/v1/state/write_test.go, with the rules beside it.
func eachVersion(t *testing.T, test func(t *testing.T, version string)) {
	for _, version := range []string{"v1", "v2"} {
		t.Run(version, func(t *testing.T) { test(t, version) })
	}
}

// storedSeries is a snapshot, what its release said of it, and the
// rest of its signal: 600 more samples of the same kind, and 150 after a large step.
type storedSeries struct {
	Kind, Name string
	Snapshot   []byte
	Tags       []cpmon.Tag
	// Flushed is the state once the samples held back for lateness are accepted.
	State, Flushed     cpmon.State
	Window, Next       storedSamples
	Open               *storedAlert
	StepTau, FinalSeen int
}

type storedAlert struct {
	ID, Focus  string
	DetectedAt time.Time
	// Tau and Ends are from the event with which that release closed the alert.
	Tau  int
	Ends cpmon.Status
}

type storedSamples struct {
	// Gaps are the nanoseconds since the sample before, or since 1970.
	Gaps           []int64
	Values, Others []float64
}

func (s storedSamples) of(series string) []cpmon.Sample {
	samples := make([]cpmon.Sample, len(s.Values))
	var nanos int64
	for i, value := range s.Values {
		nanos += s.Gaps[i]
		samples[i] = cpmon.Sample{Series: series, Time: time.Unix(0, nanos).UTC(), Value: value}
		if s.Others != nil {
			samples[i].Fields = []cpmon.Field{{Name: "value", Value: value}, {Name: "other", Value: s.Others[i]}}
		}
	}
	return samples
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readStored[T any](t *testing.T, version, name string) (stored []T) {
	t.Helper()
	file, err := os.Open(filepath.Join("testdata", version, "state", name))
	check(t, err)
	defer file.Close()
	text, err := gzip.NewReader(file)
	check(t, err)
	check(t, json.NewDecoder(text).Decode(&stored))
	return stored
}

func storedRules(t *testing.T) []cpmon.Rule {
	t.Helper()
	rules, _, err := daemon.LoadMonitoring("testdata/v1/state/rules.toml")
	check(t, err)
	return rules
}

// A newer monitor may differ from the one that stored a series by this much.
const (
	placeTolerance       = 10 // samples
	falseAlertsPerSeries = 1
	falseAlertsInAll     = 3
)

// judge checks the events that followed the restore, and counts the alerts on the unchanged signal.
func (s storedSeries) judge(t *testing.T, events []cpmon.Event) (falseAlerts int) {
	t.Helper()
	near := func(tau, want int) bool { return max(tau-want, want-tau) <= placeTolerance }
	var endings int
	var stepFound bool
	for _, e := range events {
		t.Logf("%s %s at %d: %s", e.ID, e.Status, e.Seen, e.Message)
		switch open := s.Open; {
		case open != nil && e.ID == open.ID:
			endings++
			if e.Status != open.Ends || e.Focus != open.Focus || !e.DetectedAt.Equal(open.DetectedAt) || !near(e.Tau, open.Tau) {
				t.Errorf("the open alert %+v ends as %s of %s at %d, detected at %v", *open, e.Status, e.Focus, e.Tau, e.DetectedAt)
			}
		case e.Seen > s.StepTau:
			stepFound = stepFound || e.Status == cpmon.Settled && near(e.Tau, s.StepTau)
		case e.Status == cpmon.Detected:
			falseAlerts++
		}
	}
	if s.Open != nil && endings != 1 {
		t.Errorf("the open alert %s has %d more events, want 1", s.Open.ID, endings)
	}
	if falseAlerts > falseAlertsPerSeries {
		t.Errorf("%d alerts on an unchanged signal", falseAlerts)
	}
	if !stepFound {
		t.Errorf("no alert settled on the step after sample %d", s.StepTau)
	}
	return falseAlerts
}

// eachStored runs a subtest for each series, which returns its false alerts.
func eachStored(t *testing.T, stored []storedSeries, test func(*testing.T, storedSeries) int) {
	t.Helper()
	var falseAlerts int
	for _, s := range stored {
		t.Run(s.Kind, func(t *testing.T) { falseAlerts += test(t, s) })
	}
	if falseAlerts > falseAlertsInAll {
		t.Errorf("%d alerts on the unchanged signals of %d series", falseAlerts, len(stored))
	}
}

func requireState(t *testing.T, got, want cpmon.State) {
	t.Helper()
	if got.Seen != want.Seen || !got.Time.Equal(want.Time) || got.Value != want.Value {
		t.Errorf("the state is %+v, want the count, time and value of %+v", got, want)
	}
	if want.Phase == cpmon.ChangeOpen && got.Phase != want.Phase {
		t.Errorf("the phase is %s, want %s", got.Phase, want.Phase)
	}
}
