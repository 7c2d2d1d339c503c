package state

import (
	"encoding/binary"
	"encoding/json"
	"os"
	"reflect"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
)

// The fixture holds a segment with every kind of entry, and a snapshot's frame.
// What is inside a snapshot is the root package's, which keeps its own fixture.
func TestFormatVersion1(t *testing.T) {
	table := takeOver(t, testOptions(), Log{}, 0)
	tags, fields := []cpmon.Tag{{Key: "station", Value: "a1"}}, []cpmon.Field{{Name: "trials", Value: 10}}
	table.MoveTo(40)
	table.Begin(41, 1e12)
	series, err := table.Create([]byte("flow"), func() []cpmon.Tag { return tags })
	if err != nil {
		t.Fatal(err)
	}
	for i, fields := range [][]cpmon.Field{nil, fields, fields} {
		table.Add(series, time.Unix(int64(i), 5), 1.5, fields)
	}
	records := table.Checkpoint(42)
	activeBytes := len(binary.AppendVarint(nil, int64(series.active)))
	// Version 2 differs only in its number.
	for i, record := range records {
		if record.Value[0] != 2 {
			t.Errorf("%s has version %d", record.Key, record.Value[0])
		}
		records[i] = seal(string(record.Key), append([]byte{1}, record.Value[1:len(record.Value)-checksumBytes]...))
	}
	written := Log{string(records[0].Key): records[0].Value, string(records[1].Key): records[1].Value[:1+activeBytes]}

	var stored Log
	text, err := os.ReadFile("testdata/v1.json")
	if err == nil {
		err = json.Unmarshal(text, &stored)
	}
	if err != nil || !reflect.DeepEqual(written, stored) {
		text, _ = json.MarshalIndent(written, "", "  ")
		t.Fatalf("the format has changed, which needs a new version (%v); it now writes\n%s", err, text)
	}

	delete(stored, string(records[1].Key))
	restored := takeOver(t, testOptions(), stored, 0)
	got := restored.Find([]byte("flow")).Watch
	if state := got.State(); restored.Offset != 42 || state.Seen != 3 || state.Value != 1.5 || !state.Time.Equal(time.Unix(2, 5)) || !reflect.DeepEqual(got.Tags(), tags) {
		t.Errorf("restored %+v with tags %v at offset %d", state, got.Tags(), restored.Offset)
	}
}

// An earlier release deletes a snapshot that it cannot read, unless the record around it is newer too.
func TestRecordsAreAsNewAsTheirSnapshots(t *testing.T) {
	monitor, err := cpmon.NewMonitor()
	if err != nil {
		t.Fatal(err)
	}
	if version := monitor.Series("flow", nil).AppendSnapshot(nil)[len("cpms")]; version > formatVersion {
		t.Errorf("snapshots have version %d, and records only %d", version, formatVersion)
	}
}
