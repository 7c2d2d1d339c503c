package daemon

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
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
		next := &p.fetched[0]
		feed := func(ticks int) {
			for range 10 * ticks {
				next.Value = records[next.Offset].Value
				p.intake.take(p.fetched[:1])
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

// Messages that are taken many at a time leave what decoding each in its turn does, while
// series come, expire, need other fields or are ignored, and formats change.
func TestLoneSamplesAreTakenAsAnyOthers(t *testing.T) {
	forms := []string{
		"m,s=%d v=%v %d", "m,s=%d v=%v %d\n", "m,s=%d v=%v\n#%d", "m,s=%[1]d v=%[2]v", "m,s=%d v=%v,n=9 %d", "m,s=%d v=%v %dx",
		"m,s=%[1]d v=%[2]v %[3]d\nm,s=9 v=1 %[3]d", "m,s=%d\xff v=%v %d", `{"series":"j%d","value":%v,"time":%d}`, `{"value":%[2]v,"n":9}`,
	}
	random, records, form := rand.New(rand.NewPCG(1, 2)), make([]ingest.Record, 20_000), forms[0]
	for i := range records {
		if random.IntN(40) == 0 {
			form = forms[random.IntN(len(forms))]
		}
		second := gaugeEpoch + int64(i)
		text := fmt.Appendf(nil, form, random.IntN(1+random.IntN(30)), random.IntN(9), second)
		records[i] = ingest.Record{Offset: int64(i), Millis: 1000*second + 1, Key: fmt.Append(nil, "k", random.IntN(3)), Value: text}
	}
	options := state.Options{MaxSeries: 40, IdleExpiry: 80 * time.Second, Rules: []cpmon.Rule{
		{Match: "m,s=1 *", Ignore: true}, {Match: "k1", Settings: cpmon.Settings{Covariates: []string{"n"}}},
	}}
	got, want, lones := offlinePartition(t, options), offlinePartition(t, options), 0
	for few := range slices.Chunk(records, messagesAtOnce) {
		got.intake.take(few)
		for i := range few {
			if name, _, _ := want.intake.decoder.Lone(few[i].Key, few[i].Value); name != nil {
				lones++
			}
			want.intake.begin(&few[i])
			want.intake.decode(&few[i], &want.intake)
		}
		end := few[len(few)-1].Offset + 1
		// The first record is the journal. The order of deletions is a map's.
		if a, b := got.table.Checkpoint(end)[0], want.table.Checkpoint(end)[0]; !reflect.DeepEqual(a, b) {
			t.Fatalf("the journals differ before offset %d", end)
		}
	}
	a, b := &got.intake, &want.intake
	if a.samples != b.samples || a.ignored != b.ignored || !reflect.DeepEqual(a.batch.states, b.batch.states) || lones < len(records)/4 {
		t.Errorf("%d samples, %d ignored and %d points, want %d, %d and %d; %d were lone",
			a.samples, a.ignored, len(a.batch.states), b.samples, b.ignored, len(b.batch.states), lones)
	}
}
