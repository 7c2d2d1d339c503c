package compat

import (
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/daemon"
	"github.com/cpmon/cpmon/internal/testenv"
)

// The stored checkpoints are the compacted state topic of a daemon that
// had read the stored series: series i from partition i%2, in 100 messages a
// partition. Some are in snapshots, some in the journal, and most in both.
const (
	storedPartitions, storedOffset = 2, 100
	storedStatePartitions          = 3
)

type storedRecord struct {
	Partition int32
	Key       string
	Value     []byte
}

func brokerAfter(t *testing.T, version string) *testenv.Kafka {
	broker := testenv.StartKafka(t)
	check(t, broker.CreateTopic(inputTopic, storedPartitions, nil))
	check(t, broker.CreateTopic("cpmon-state", storedStatePartitions, map[string]string{"cleanup.policy": "compact"}))
	var records []*kgo.Record
	for _, r := range readStored[storedRecord](t, version, "checkpoints.json.gz") {
		records = append(records, &kgo.Record{Topic: "cpmon-state", Partition: r.Partition, Key: []byte(r.Key), Value: r.Value})
	}
	// The old input is blank, so all that is known of the series comes from the checkpoints.
	for i := range storedPartitions * storedOffset {
		records = append(records, message(i%storedPartitions, nil))
	}
	broker.Produce(t, records)
	commit(t, broker, storedOffset, storedOffset)
	return broker
}

func (r *running) state(t *testing.T, series string) cpmon.State {
	t.Helper()
	var view struct {
		State cpmon.Phase
		Seen  int
		Time  time.Time
		Value float64
	}
	testenv.Eventually(t, "the page to show "+series, func() bool {
		reply := r.get("/api/window?series=" + url.QueryEscape(series))
		check(t, json.Unmarshal(reply.Body.Bytes(), &view))
		return reply.Code != http.StatusServiceUnavailable
	})
	return cpmon.State{Phase: view.State, Seen: view.Seen, Time: view.Time, Value: view.Value}
}

func TestDaemonGoesOnFromCheckpoints(t *testing.T) { eachVersion(t, daemonGoesOn) }

func daemonGoesOn(t *testing.T, version string) {
	t.Parallel()
	stored, broker := readStored[storedSeries](t, version, "series.json.gz"), brokerAfter(t, version)
	d := start(t, broker, daemon.Config{Rules: storedRules(t), State: daemon.State{CheckpointEvery: 50 * time.Millisecond}})
	testenv.Eventually(t, "the restore", func() bool { return d.get("/readyz").Code == http.StatusOK && d.hasMetric("cpmon_partitions 2\n") })
	if !d.hasMetric("cpmon_damaged_checkpoints_total 0\n") {
		t.Error("checkpoints were taken for damaged")
	}
	var next []*kgo.Record
	for i, s := range stored {
		t.Run(s.Kind+" restored", func(t *testing.T) { requireState(t, d.state(t, s.Name), s.State) })
		next = append(next, message(i%storedPartitions, s.Next.of(s.Name)))
	}

	broker.Produce(t, next)
	testenv.Eventually(t, "the commit", func() bool {
		return broker.Committed(t, group, inputTopic, storedPartitions) == int64(storedPartitions*storedOffset+len(next))
	})
	eachStored(t, stored, func(t *testing.T, s storedSeries) int {
		if seen := d.state(t, s.Name).Seen; seen != s.FinalSeen {
			t.Errorf("%d samples are accepted in the end, want %d", seen, s.FinalSeen)
		}
		events := d.eventsOf(s.Name)
		if slices.ContainsFunc(events, func(e cpmon.Event) bool { return !slices.Equal(e.Tags, s.Tags) }) {
			t.Errorf("an event lacks the tags %v", s.Tags)
		}
		return s.judge(t, events)
	})
}
