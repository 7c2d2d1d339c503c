package cpmon_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
)

func restored(t testing.TB, settings cpmon.Settings, snapshot []byte) *cpmon.Monitor {
	t.Helper()
	m := monitorFor(t, settings)
	if _, err := m.Restore(snapshot); err != nil {
		t.Fatal(err)
	}
	return m
}

// Each run also has awkward values, disordered times and a change of rules, on which nothing may crash.
func TestRestoredSeriesGivesTheSameEvents(t *testing.T) {
	var alerts int
	for seed := range uint64(40) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng := seeded(seed)
			settings, samples := assortedSettings(rng), awkwardRows(rng, 700)
			defer func() {
				if t.Failed() {
					t.Logf("%+v", settings)
				}
			}()
			steady, interrupted := monitorFor(t, settings), monitorFor(t, settings)
			var events []cpmon.Event
			for i, sample := range samples {
				switch rng.IntN(400) {
				case 0:
					settings = assortedSettings(rng)
					if steady.SetRules(quick(settings)) != nil || interrupted.SetRules(quick(settings)) != nil {
						t.Fatal("valid rules were refused")
					}
				case 1:
					sample.Time = sample.Time.AddDate(50, 0, 0)
				case 2, 3, 4, 5:
					sample.Time = sample.Time.Add(-90 * time.Second)
				}
				if series := interrupted.Lookup("a"); series != nil && rng.IntN(12) == 0 {
					series.Recent()
					interrupted = restored(t, settings, series.AppendSnapshot(nil))
				}
				want, wantErr := steady.Add(sample)
				got, err := interrupted.Add(sample)
				if state, wantState := interrupted.Lookup("a").State(), steady.Lookup("a").State(); state != wantState {
					t.Fatalf("sample %d leaves %+v\nand undisturbed %+v", i, state, wantState)
				}
				if !reflect.DeepEqual(got, want) || !reflect.DeepEqual(err, wantErr) {
					t.Fatalf("sample %d gives %v %s\nand undisturbed %v %s", i, err, storyOf(got), wantErr, storyOf(want))
				}
				events = append(events, want...)
			}
			requireWellFormed(t, events)
			alerts += len(events) / 2
		})
	}
	if alerts < 50 {
		t.Errorf("only %d alerts were compared", alerts)
	}
}

// snapshotCase is a series with every part of its state in use, and a change open after cut samples.
type snapshotCase struct {
	name     string
	settings cpmon.Settings
	samples  []cpmon.Sample
}

const snapshotTau, snapshotCut = 1100, 1125

func snapshotCases() []snapshotCase {
	rng, total := seeded(30), 0.0
	hourly := func(samples []cpmon.Sample) []cpmon.Sample {
		for i := range samples {
			samples[i].Time = minute(60 * i).Add(time.Duration(i%3) * time.Second)
			samples[i].Tags = []cpmon.Tag{{Key: "station", Value: "a1"}}
		}
		return samples
	}
	daily := func(i int) float64 {
		return 50 + float64(min(i%24, 24-i%24)) + rng.NormFloat64() + from(snapshotTau, i, 8)
	}
	return []snapshotCase{
		{"counter", cpmon.Settings{Window: 128, Transform: "rate", Lateness: 2 * time.Hour}, hourly(samplesOf(1250, func(i int) float64 {
			total += 3600 * daily(i)
			return total
		}))},
		{
			"group", cpmon.Settings{Window: 128, Fields: []string{"a", "b"}, Lateness: 2 * time.Hour, Method: cpmon.Method{ExceedanceLevel: new(1.0)}},
			hourly(rowsOf(1250, func(i int) []float64 { return []float64{daily(i), rng.NormFloat64()} })),
		},
	}
}

func (c snapshotCase) snapshot(t testing.TB) []byte {
	m := monitorFor(t, c.settings)
	feed(t, m, c.samples[:snapshotCut])
	return m.Lookup("a").AppendSnapshot(nil)
}

func TestSnapshotCarriesCyclesAndAnOpenAlert(t *testing.T) {
	for _, c := range snapshotCases() {
		want := eventsOf(t, c.settings, c.samples)
		requireAlerts(t, want, 0, snapshotTau)
		if got := feed(t, restored(t, c.settings, c.snapshot(t)), c.samples[snapshotCut:]); !reflect.DeepEqual(got, want[1:]) {
			t.Errorf("%s, restored:%s\nundisturbed:%s", c.name, storyOf(got), storyOf(want))
		}
	}
}

// The stored snapshots must stay readable for ever.
func TestSnapshotVersion1(t *testing.T) {
	for _, c := range snapshotCases() {
		path := filepath.Join("testdata", "snapshot-v1", c.name)
		stored, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		m := restored(t, c.settings, stored)
		series := m.Lookup("a")
		if migrated := series.AppendSnapshot(nil); !bytes.Equal(restored(t, c.settings, migrated).Lookup("a").AppendSnapshot(nil), migrated) {
			t.Errorf("%s changes when it is stored again", c.name)
		}
		if state := series.State(); state.Phase != cpmon.ChangeOpen || !reflect.DeepEqual(series.Tags(), c.samples[0].Tags) {
			t.Errorf("%s: %+v with tags %v", c.name, state, series.Tags())
		}
		if events := feed(t, m, c.samples[snapshotCut:]); len(events) != 1 || events[0].Status != cpmon.Settled || events[0].Tau != snapshotTau {
			t.Errorf("%s goes on with:%s", c.name, storyOf(events))
		}
	}
}

func withChecksum(body []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clip(body), crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli)))
}

func TestRestoreNamesTheDamageAndKeepsTheSeries(t *testing.T) {
	m := monitorFor(t, cpmon.Settings{})
	feed(t, m, noisyStep(31, 100, 0, 0))
	good := m.Lookup("a").AppendSnapshot([]byte("in front"))[len("in front"):]
	body, flipped, newer := good[:len(good)-crc32.Size], slices.Clone(good), slices.Clone(good)
	flipped[len(good)/2] ^= 1
	newer[4]++
	for says, damaged := range map[string][]byte{
		"not a cpmon snapshot": []byte("{}"), "checksum": flipped, "version 3": withChecksum(newer[:len(body)]),
		"ends too early": withChecksum(body[:len(body)/2]), "length": withChecksum(append(slices.Clone(body), 0)),
	} {
		if _, err := m.Restore(damaged); err == nil || !strings.Contains(err.Error(), says) || m.Lookup("a").State().Seen != 100 {
			t.Errorf("got %v, want %q and the series unharmed", err, says)
		}
	}
}

// FuzzRestore patches a snapshot and mends its checksum. What Restore accepts must be safe to go on with.
func FuzzRestore(f *testing.F) {
	var bodies [][]byte
	cases := snapshotCases()
	for i, c := range cases {
		snapshot := c.snapshot(f)
		bodies = append(bodies, snapshot[:len(snapshot)-crc32.Size])
		for at := 0; at < len(snapshot); at += 97 {
			f.Add(uint8(i), uint16(at), []byte{0x7f}, uint16(len(snapshot)-at/40), []byte{2})
		}
	}
	f.Fuzz(func(t *testing.T, which uint8, at uint16, patch []byte, alsoAt uint16, also []byte) {
		body, c := slices.Clone(bodies[int(which)%len(cases)]), cases[int(which)/len(cases)%len(cases)]
		copy(body[int(at)%len(body):], patch)
		copy(body[int(alsoAt)%len(body):], also)
		c.settings.Replicates = 1
		m := monitorFor(t, c.settings)
		series, err := m.Restore(withChecksum(body))
		if err != nil || series == nil {
			return
		}
		series.State()
		series.Recent()
		for _, sample := range c.samples[snapshotCut:] {
			pending, _ := series.Add(sample.Time, sample.Value, sample.Fields)
			for _, p := range pending {
				p.Event()
			}
		}
		series.AppendSnapshot(nil)
	})
}
