package compat

import (
	"reflect"
	"slices"
	"testing"

	"github.com/cpmon/cpmon"
)

func restore(t *testing.T, rules []cpmon.Rule, snapshot []byte) (*cpmon.Monitor, *cpmon.Series) {
	t.Helper()
	monitor, err := cpmon.NewMonitor(rules...)
	check(t, err)
	series, err := monitor.Restore(snapshot)
	check(t, err)
	return monitor, series
}

func TestSnapshotsOpenWhole(t *testing.T) { eachVersion(t, snapshotsOpenWhole) }

func snapshotsOpenWhole(t *testing.T, version string) {
	rules := storedRules(t)
	for _, s := range readStored[storedSeries](t, version, "series.json.gz") {
		t.Run(s.Kind, func(t *testing.T) {
			_, series := restore(t, rules, s.Snapshot)
			if series.Name() != s.Name || !slices.Equal(series.Tags(), s.Tags) {
				t.Errorf("restored %q with tags %v", series.Name(), series.Tags())
			}
			requireState(t, series.State(), s.State)

			recent, window := series.Recent(), s.Window.of(s.Name)
			if len(recent.Values) != len(window) || recent.Offset+len(window) != s.State.Seen {
				t.Fatalf("the window has %d samples after %d, want the last %d of %d", len(recent.Values), recent.Offset, len(window), s.State.Seen)
			}
			for i, want := range window {
				if recent.Values[i] != want.Value || !recent.Times[i].Equal(want.Time) {
					t.Fatalf("sample %d of the window is %v at %v, want %v at %v", i, recent.Values[i], recent.Times[i], want.Value, want.Time)
				}
			}

			series.Flush()
			requireState(t, series.State(), s.Flushed)
		})
	}
}

func TestSnapshotsGoOn(t *testing.T) { eachVersion(t, snapshotsGoOn) }

func snapshotsGoOn(t *testing.T, version string) {
	rules := storedRules(t)
	goOn := func(t *testing.T, s storedSeries, snapshot []byte) (events []cpmon.Event) {
		monitor, series := restore(t, rules, snapshot)
		for _, sample := range s.Next.of(s.Name) {
			raised, err := monitor.Add(sample)
			check(t, err)
			events = append(events, raised...)
		}
		if seen := series.State().Seen; seen != s.FinalSeen {
			t.Errorf("%d samples are accepted in the end, want %d", seen, s.FinalSeen)
		}
		return events
	}
	eachStored(t, readStored[storedSeries](t, version, "series.json.gz"), func(t *testing.T, s storedSeries) int {
		events := goOn(t, s, s.Snapshot)
		_, migrated := restore(t, rules, s.Snapshot)
		if !reflect.DeepEqual(goOn(t, s, migrated.AppendSnapshot(nil)), events) {
			t.Error("the events differ once the series has been stored again in the present format")
		}
		return s.judge(t, events)
	})
}
