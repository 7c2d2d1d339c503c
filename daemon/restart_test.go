package daemon

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/testenv"
)

func (r *rig) request(request kmsg.Request) {
	r.t.Helper()
	client := r.Client(r.t)
	defer client.Close()
	if _, err := client.Request(context.Background(), request); err != nil {
		r.t.Fatal(err)
	}
}

func TestRestartsNeedOnlyTheStateTopic(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 2), staggeredGauges(20, 400, 2)
	r.config.State.CheckpointEvery = time.Hour // so that the stop has to write it
	var events []cpmon.Event
	for from := 0; from < g.length; from += 100 {
		d := r.start()
		r.send(g.records(from, from+50))
		d.waitForMetric("cpmon_messages_total", 1000)
		r.send(g.records(from+50, from+100))
		d.waitForMetric("cpmon_messages_total", 2000)
		if d.stop(); r.committed() != r.sent {
			t.Fatalf("the stop committed %d of %d", r.committed(), r.sent)
		}
		events = append(events, d.seen()...)
		for p := range int32(2) {
			if err := r.DeleteRecords(inputTopic, p, r.sent/2); err != nil {
				t.Fatal(err)
			}
		}
		r.Compact()
		r.request(&kmsg.CreatePartitionsRequest{Topics: []kmsg.CreatePartitionsRequestTopic{{Topic: "cpmon-state", Count: int32(13 + from/100)}}})
	}
	wantSame(t, "events", spellEvents(events), spellEvents(g.undisturbed(t, r.config.Rules)))
}

func TestOrderlyRebalancesRepeatNothing(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 4), staggeredGauges(20, 400, 4)
	first := r.start()
	r.send(g.records(0, 150))
	r.waitForCommit()
	second := r.start()
	r.send(g.records(150, 200))
	second.waitForMetric("cpmon_series", 10)
	r.send(g.records(200, 250))
	r.waitForCommit()
	if n := first.logs.FilterMessage("took over a partition").Len(); n != 4 || first.metric("cpmon_series") != 10 {
		t.Errorf("the first daemon restored %d times, and has %v series", n, first.metric("cpmon_series"))
	}
	r.send(g.records(250, 300))
	first.stop()
	r.send(g.records(300, 400))
	r.waitForCommit()
	wantSame(t, "events", spellEvents(append(first.seen(), second.seen()...)), spellEvents(g.undisturbed(t, r.config.Rules)))
}

func TestBrokerRestart(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 2, kfake.DataDir(t.TempDir())), staggeredGauges(10, 400, 2)
	r.config.Kafka.SessionTimeout = 2 * time.Second
	d := r.start()
	r.send(g.records(0, 200))
	r.waitForCommit()
	r.Stop()
	d.waitUntilHeldUp("refused")
	r.Start(t)
	r.send(g.records(200, 400))
	r.waitForCommit()
	d.waitUntilReady()
	wantSame(t, "events", slices.Compact(spellEvents(d.seen())), spellEvents(g.undisturbed(t, r.config.Rules)))
	r.Stop()
	d.stop() // must not wait for the broker
}

func TestDamagedCheckpointCostsOnlyItsSeries(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 1), gauges{series: 3, length: 3000, partitions: 1, stepAt: never}
	d := r.start()
	for from := 0; from < g.length; from += 1000 {
		r.send(g.records(from, from+1000))
		r.waitForCommit()
	}
	d.stop()
	stored := r.ReadAll(t, "cpmon-state")
	for key := range liveKeys(stored) {
		if strings.HasSuffix(key, "=s1 flow") {
			r.Produce(t, []*kgo.Record{{Topic: "cpmon-state", Partition: stored[0].Partition, Key: []byte(key), Value: []byte("rot")}})
		}
	}
	d = r.start()
	r.send(g.records(3000, 3001))
	r.waitForCommit()
	seen := map[string]int{}
	_ = d.member.visitMonitors(t.Context(), func(m *cpmon.Monitor) {
		for s := range m.All() {
			seen[s.Tags()[0].Value] = s.State().Seen
		}
	})
	if seen["s0"] != 3001 || seen["s1"] != 1 || seen["s2"] != 3001 || d.metric("cpmon_damaged_checkpoints_total") != 1 {
		t.Errorf("seen %v, %v damaged", seen, d.metric("cpmon_damaged_checkpoints_total"))
	}
	d.wantLog("error a checkpoint is damaged", "=s1 flow")
}

func TestStateTopicThatCannotBeCreated(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	r.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.CreateTopics}, Err: kerr.TopicAuthorizationFailed, Count: -1})
	const command = "--create --topic cpmon-state --partitions 12 --config cleanup.policy=compact"
	var report strings.Builder
	if err := Check(t.Context(), r.config, &report); err == nil || !strings.Contains(report.String(), command) {
		t.Errorf("%v\n%s", err, &report)
	}
	d := r.start()
	d.waitUntilHeldUp(command)
	if err := r.CreateTopic("cpmon-state", 1, nil); err != nil {
		t.Fatal(err)
	}
	d.waitUntilReady()
	d.wantLog(command, "--add-config cleanup.policy=compact")
}

func TestOffsetsOutOfRange(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 1), gauges{series: 1, length: 400, partitions: 1, stepAt: func(int) int { return 305 }}
	run := func(from, to int, before func()) *running {
		r.send(g.records(from, to))
		before()
		d := r.start()
		r.waitForCommit()
		d.stop()
		return d
	}
	run(0, 200, func() {})
	d := run(200, 300, func() { _ = r.DeleteRecords(inputTopic, 0, 210) })
	d.wantMetrics(map[string]float64{`cpmon_offset_gaps_total{reason="deleted"}`: 1, "cpmon_samples_total": 90})
	d.wantLog("deleted before they were read")

	if r.DeleteTopic(inputTopic) != nil || r.CreateTopic(inputTopic, 1, nil) != nil {
		t.Fatal("could not make the topic anew")
	}
	r.sent = 0
	d = run(300, 400, func() {})
	d.wantMetrics(map[string]float64{`cpmon_offset_gaps_total{reason="rewound"}`: 1, "cpmon_samples_total": 100})
	if events := d.seen(); len(events) == 0 || events[len(events)-1].Tau != 295 {
		t.Errorf("the series did not keep its history: %+v", events)
	}
}

func TestStartAtLatestWithoutState(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	r.config.Kafka.Start, r.config.State.Disabled = "latest", true
	r.sendText(0, "old", "1")
	d := r.start()
	r.waitForCommit()
	d.stop()
	r.sendText(0, "sent-while-down", "1")
	next := r.start()
	r.waitForCommit()
	if d.metric("cpmon_samples_total") != 0 || next.metric("cpmon_samples_total") != 1 || r.TopicInfo("cpmon-state") != nil {
		t.Errorf("%v samples, then %v", d.metric("cpmon_samples_total"), next.metric("cpmon_samples_total"))
	}
}

func TestNothingIsCommittedBeforeItsCheckpoint(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	r.sendText(0, "a", "1")
	outage := r.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Topic: "cpmon-state", Err: kerr.NotEnoughReplicas, Count: -1})
	d := r.start()
	testenv.Eventually(t, "several attempts", func() bool { return outage.Hits() >= 5 })
	d.waitUntilHeldUp("writing to cpmon-state")
	if r.committed() != 0 || d.metric("cpmon_lag") != 1 {
		t.Errorf("committed %d, lag %v", r.committed(), d.metric("cpmon_lag"))
	}
	outage.Remove()
	r.waitForCommit()
}

func TestLateTopicAndAddedPartition(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	// What comes before the daemon notices either must not be passed over as old.
	r.config.Kafka.Start, r.config.Kafka.Topics = "latest", []string{inputTopic, "late"}
	r.sendText(0, "old", "1")
	d := r.start()
	r.waitForCommit()
	d.waitUntilHeldUp("waiting for the topic late")

	r.request(&kmsg.CreatePartitionsRequest{Topics: []kmsg.CreatePartitionsRequestTopic{{Topic: inputTopic, Count: 2}}})
	r.partitions = 2
	r.sendText(1, "added", "1")
	r.waitForCommit()
	if err := r.CreateTopic("late", 1, nil); err != nil {
		t.Fatal(err)
	}
	r.Produce(t, []*kgo.Record{{Topic: "late", Key: []byte("late"), Value: []byte("1")}})
	testenv.Eventually(t, "the late topic's commit", func() bool { return r.Committed(t, "cpmon", "late", 1) == 1 })
	d.waitUntilReady()
	d.wantMetrics(map[string]float64{"cpmon_series": 2, "cpmon_partitions": 3})
}

func TestLateSamplesAreReorderedAcrossARestart(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 1), gauges{series: 1, length: 400, partitions: 1, stepAt: func(int) int { return 200 }}
	r.config.Rules[0].Lateness = 5 * time.Second
	records := g.records(0, g.length)
	for four := range slices.Chunk(records, 4) {
		slices.Reverse(four)
	}
	var events []cpmon.Event
	for part := range slices.Chunk(records, 202) {
		d := r.start()
		r.send(part)
		r.waitForCommit()
		d.stop()
		d.wantMetrics(map[string]float64{"cpmon_dropped_total": 0})
		events = append(events, d.seen()...)
	}
	wantSame(t, "events", spellEvents(events), spellEvents(g.undisturbed(t, quickRules())))
}

func TestJournalIsReadAgainUnlessItHasGone(t *testing.T) {
	t.Parallel()
	r, home := newRig(t, 1), ingest.TopicPartition{Topic: "state"}
	if err := r.CreateTopic(home.Topic, 1, map[string]string{"cleanup.policy": "compact"}); err != nil {
		t.Fatal(err)
	}
	for _, keys := range []string{"abc", "d", "b", "e"} {
		var records []*kgo.Record
		for _, key := range []byte(keys) {
			records = append(records, &kgo.Record{Topic: home.Topic, Key: []byte{key}, Value: []byte{key}})
		}
		r.Produce(t, records)
	}
	r.Compact()
	client := ingest.NewKafka(ingest.KafkaOptions{Cluster: r.Address()})
	defer client.Close()
	reread := rereader(t.Context(), client, home)
	for _, offset := range []int64{2, 5, 0, 3} {
		if value, err := reread(offset); err != nil || string(value) != "abcdbe"[offset:offset+1] {
			t.Errorf("at %d: %q, %v", offset, value, err)
		}
	}
	if value, err := reread(1); !errors.Is(err, errSuperseded) {
		t.Errorf("at a compacted offset: %q, %v", value, err)
	}
}

func TestLeadersAndCoordinatorsMove(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 3, kfake.NumBrokers(3)), staggeredGauges(9, 400, 3)
	d := r.start()
	r.send(g.records(0, 200))
	r.waitForCommit()
	for _, topic := range []string{inputTopic, "cpmon-state"} {
		for _, p := range r.PartitionInfos(topic) {
			if err := r.MoveTopicPartition(topic, p.Partition, (p.Leader+1)%3); err != nil {
				t.Fatal(err)
			}
		}
	}
	r.RehashCoordinators()
	r.send(g.records(200, 400))
	r.waitForCommit()
	d.waitUntilReady()
	wantSame(t, "events", slices.Compact(spellEvents(d.seen())), spellEvents(g.undisturbed(t, r.config.Rules)))
}
