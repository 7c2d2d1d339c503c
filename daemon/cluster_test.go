package daemon

import (
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/testenv"
)

// These tests hold the daemon to the ways in which real clusters fail.

const stateTopic = "cpmon-state"

// session sends some ticks, and runs a daemon until it has committed them.
func (r *rig) session(g gauges, from, to int) *running {
	r.t.Helper()
	r.send(g.records(from, to))
	d := r.start()
	r.waitForCommit()
	d.waitUntilReady()
	d.stop()
	return d
}

func wantUndisturbed(t *testing.T, g gauges, runs ...*running) {
	t.Helper()
	var events []cpmon.Event
	for _, run := range runs {
		events = append(events, run.seen()...)
	}
	wantSame(t, "events", slices.Compact(spellEvents(events)), spellEvents(g.undisturbed(t, quickRules())))
}

func TestStateTopicLosesItsTail(t *testing.T) {
	t.Parallel()
	g := gauges{series: 5, length: 900, partitions: 1, stepAt: func(i int) int { return 350 + 100*i }}
	t.Run("while no daemon runs", func(t *testing.T) {
		t.Parallel()
		dir := t.TempDir()
		r := newRig(t, 1, kfake.DataDir(dir))
		first := r.session(g, 0, 300)
		kept := r.Ends(stateTopic)
		second := r.session(g, 300, 600)
		r.CutTail(t, dir, stateTopic, kept)
		third := r.session(g, 600, 900)
		wantUndisturbed(t, g, first, second, third)
		third.wantMetrics(map[string]float64{"cpmon_damaged_checkpoints_total": 1, "cpmon_messages_total": 3000})
	})
	t.Run("under a running daemon", func(t *testing.T) {
		t.Parallel()
		dir := t.TempDir()
		r := newRig(t, 1, kfake.DataDir(dir))
		first := r.start()
		r.send(g.records(0, 300))
		r.waitForCommit()
		kept := r.Ends(stateTopic)
		r.send(g.records(300, 600))
		r.waitForCommit()
		r.CutTail(t, dir, stateTopic, kept)
		r.send(g.records(600, 610))
		r.waitForCommit()
		first.stop()
		// The next has only the state topic to go by.
		if err := r.DeleteRecords(inputTopic, 0, r.sent); err != nil {
			t.Fatal(err)
		}
		wantUndisturbed(t, g, first, r.session(g, 610, 900))
		first.wantLog("all series are saved anew")
	})
}

func TestOffsetThatAnOperatorMovedIsKept(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 1), gauges{series: 1, partitions: 1, stepAt: never}
	r.session(g, 0, 100)
	r.send(g.records(100, 200))
	move := kmsg.NewPtrOffsetCommitRequest()
	move.Group, move.Topics = "cpmon", []kmsg.OffsetCommitRequestTopic{{
		Topic: inputTopic, TopicID: r.TopicInfo(inputTopic).TopicID, Partitions: []kmsg.OffsetCommitRequestTopicPartition{{Offset: 190, LeaderEpoch: -1}},
	}}
	r.request(move)
	r.session(g, 200, 210).wantMetrics(map[string]float64{"cpmon_messages_total": 20, "cpmon_damaged_checkpoints_total": 0})
}

func TestInputThatLosesItsTailIsNotReadAgainWhole(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	r, g := newRig(t, 1, kfake.DataDir(dir)), gauges{series: 5, partitions: 1, stepAt: never}
	r.send(g.records(0, 1800))
	r.session(g, 1800, 2000)
	r.CutTail(t, dir, inputTopic, []int64{9000})
	r.sent = 9000
	d := r.session(g, 2000, 2100)
	d.wantMetrics(map[string]float64{`cpmon_offset_gaps_total{reason="rewound"}`: 1, "cpmon_samples_total": 500})
	if read := d.metric("cpmon_messages_total"); read > 2000 {
		t.Errorf("read %v messages for 500 new ones", read)
	}
}

// Redpanda does not send a last batch that compaction has emptied, so the end lies beyond all that it sends.
func TestRestoreEndsBeforeAHiddenBatch(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 1), gauges{series: 2, length: 400, partitions: 1, stepAt: func(int) int { return 205 }}
	first := r.session(g, 0, 200)
	r.Produce(t, []*kgo.Record{{Topic: stateTopic, Partition: r.ReadAll(t, stateTopic)[0].Partition, Key: []byte("tombstone")}})
	ends := r.Ends(stateTopic)
	client := r.Client(t)
	defer client.Close()
	fetch := kmsg.NewPtrFetchRequest()
	home := int32(slices.Index(ends, slices.Max(ends)))
	fetch.Topics = []kmsg.FetchRequestTopic{{Topic: stateTopic, TopicID: r.TopicInfo(stateTopic).TopicID, Partitions: []kmsg.FetchRequestTopicPartition{
		{Partition: home, PartitionMaxBytes: 1 << 20, CurrentLeaderEpoch: -1},
	}}}
	fetchFrom := func(offset int64) kmsg.FetchResponseTopicPartition {
		fetch.Topics[0].Partitions[0].FetchOffset = offset
		answer, err := fetch.RequestWith(t.Context(), client.Broker(0))
		if err != nil {
			t.Fatal(err)
		}
		return answer.Topics[0].Partitions[0]
	}
	shown, hidden := fetchFrom(0), fetchFrom(ends[home]-1)
	shown.RecordBatches = shown.RecordBatches[:len(shown.RecordBatches)-len(hidden.RecordBatches)]
	hidden.RecordBatches = nil
	var empty atomic.Int64
	r.ControlKey(kmsg.Fetch.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		r.KeepControl()
		asked, answer := request.(*kmsg.FetchRequest).Topics[0], request.ResponseKind().(*kmsg.FetchResponse)
		answer.Topics = []kmsg.FetchResponseTopic{{Topic: stateTopic, Partitions: []kmsg.FetchResponseTopicPartition{shown}}}
		if asked.Topic == stateTopic && asked.Partitions[0].FetchOffset >= ends[home]-1 {
			answer.Topics[0].Partitions[0] = hidden
			empty.Add(1)
		}
		return answer, nil, asked.Topic == stateTopic
	})
	if wantUndisturbed(t, g, first, r.session(g, 200, 400)); empty.Load() == 0 {
		t.Error("the restore never came to the hidden batch")
	}
}

func TestCheckpointsAreFoundAfterTheTopicGrewAndOffsetsExpired(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 2), staggeredGauges(4, 400, 2)
	first := r.session(g, 0, 200)
	r.request(&kmsg.CreatePartitionsRequest{Topics: []kmsg.CreatePartitionsRequestTopic{{Topic: stateTopic, Count: 17}}})
	r.request(&kmsg.DeleteGroupsRequest{Groups: []string{"cpmon"}})
	if r.committed() != 0 {
		t.Fatal("the offsets are still there")
	}
	second := r.session(g, 200, 400)
	second.wantMetrics(map[string]float64{"cpmon_messages_total": 800})
	wantUndisturbed(t, g, first, second)
}

func TestManyPartitionsShareConnectionsAndFetches(t *testing.T) {
	t.Parallel()
	const partitions = 200
	r := newRig(t, partitions)
	var fetches, asked atomic.Int64
	r.ControlKey(kmsg.Fetch.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		fetches.Add(1)
		asked.Add(int64(len(request.(*kmsg.FetchRequest).Topics[0].Partitions)))
		return nil, nil, false
	})
	d := r.start()
	d.waitUntilReady()
	testenv.Eventually(t, "all partitions to be polled", func() bool { return asked.Load() > 3*partitions })
	before, began := fetches.Load(), time.Now()
	time.Sleep(time.Second)
	rate := float64(fetches.Load()-before) / time.Since(began).Seconds()
	if t.Logf("%d connections, %.0f fetches a second", r.Connections(), rate); r.Connections() > 15 || rate > 25 {
		t.Error("that is too many")
	}
	r.send(gauges{series: partitions, partitions: partitions, stepAt: never}.records(0, 2))
	r.waitForCommit()
}

func TestFrozenBrokerHoldsUpOnlyItsOwnPartitions(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 2, kfake.NumBrokers(3), kfake.SeedTopics(1, stateTopic)), staggeredGauges(4, 400, 2)
	sound := r.CoordinatorFor("cpmon")
	frozen := (sound + 1) % 3
	if r.MoveTopicPartition(stateTopic, 0, sound) != nil || r.MoveTopicPartition(inputTopic, 0, sound) != nil || r.MoveTopicPartition(inputTopic, 1, frozen) != nil {
		t.Fatal("could not place the partitions")
	}
	r.send(g.records(0, 400))
	r.config.Kafka.Brokers = []string{r.Brokers[frozen], r.Brokers[sound]}
	r.Freeze(int(frozen))
	d := r.start()
	d.waitForMetric("cpmon_messages_total", 800)
	r.Thaw()
	r.waitForCommit()
	wantUndisturbed(t, g, d)
}
