package daemon

import (
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/state"
)

// offlinePartition can be given messages, and reaches no server.
func offlinePartition(t testing.TB, options state.Options) *partition {
	d, err := New(Config{
		Kafka:    Kafka{Brokers: []string{"127.0.0.1:1"}, Topics: []string{inputTopic}},
		InfluxDB: &InfluxDB{URL: "http://127.0.0.1:1", Bucket: "never-written"},
	}, Options{})
	if err != nil {
		t.Fatal(err)
	}
	p := &partition{daemon: d, log: d.log}
	p.intake = newIntake(p)
	options.Census, options.Taken = p.count, p.intake.taken
	if p.table, err = state.NewTable(options); err != nil {
		t.Fatal(err)
	}
	return p
}

// Not parallel, since allocations are counted for the whole process.
func TestQuietSamplesAllocateNothing(t *testing.T) {
	const warm, counted = 6000, 1000
	for _, format := range []format{lineProtocol, flatJSON} {
		p := offlinePartition(t, state.Options{MaxSeries: 10, IdleExpiry: 45 * 24 * time.Hour})
		records := gauges{series: 10, partitions: 1, stepAt: never}.spell(0, warm+2*counted, format)
		var next ingest.Record
		feed := func(ticks int) {
			for range 10 * ticks {
				next.Value = records[next.Offset].Value
				p.intake.message(&next)
				next.Offset++
			}
			for p.table.TakeNext() {
			}
			p.intake.batch.states = p.intake.batch.states[:0]
		}
		feed(warm)
		p.table.Checkpoint(next.Offset)
		if n := testing.AllocsPerRun(1, func() { feed(counted) }); n > 0 || p.intake.samples != len(records) {
			t.Errorf("%v allocations in %d samples such as %s", n, 10*counted, next.Value)
		}
	}
}
