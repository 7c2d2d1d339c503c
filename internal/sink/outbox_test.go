package sink

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/broker"
	"github.com/cpmon/cpmon/internal/testenv"
)

type fakeKafka struct {
	*kfake.Cluster
	t       *testing.T
	cluster broker.Cluster
}

func startBroker(t *testing.T, options ...kfake.Opt) *fakeKafka {
	fake, err := kfake.NewCluster(append(options, kfake.NumBrokers(1), kfake.GroupMinSessionTimeout(time.Second))...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(fake.Close)
	return &fakeKafka{fake, t, broker.Cluster{Brokers: fake.ListenAddrs()}}
}

// client is franz-go's, so that kafka-go is checked by something other than itself.
func (b *fakeKafka) client(options ...kgo.Opt) *kgo.Client {
	client, err := kgo.NewClient(append(options, kgo.SeedBrokers(b.cluster.Brokers...))...)
	if err != nil {
		b.t.Fatal(err)
	}
	b.t.Cleanup(client.Close)
	return client
}

func (b *fakeKafka) createTopic(name string, partitions int32, configs ...kmsg.CreateTopicsRequestTopicConfig) {
	request := kmsg.NewPtrCreateTopicsRequest()
	request.Topics = []kmsg.CreateTopicsRequestTopic{{Topic: name, NumPartitions: partitions, ReplicationFactor: 1, Configs: configs}}
	reply, err := request.RequestWith(b.t.Context(), b.client())
	if err != nil || reply.Topics[0].ErrorCode != 0 {
		b.t.Fatal(reply, err)
	}
}

func (b *fakeKafka) read(topic string, n int) (records []*kgo.Record) {
	ctx, cancel := context.WithTimeout(b.t.Context(), time.Minute)
	defer cancel()
	for client := b.client(kgo.ConsumeTopics(topic)); len(records) < n; {
		fetches := client.PollFetches(ctx)
		if err := fetches.Err(); err != nil {
			b.t.Fatal(err)
		}
		records = append(records, fetches.Records()...)
	}
	return records
}

func (b *fakeKafka) topic() (*Topic, *watcher) {
	w := newWatcher()
	topic := NewTopic(TopicOptions{Cluster: b.cluster, Topic: "alerts", Logger: w.logger, Observer: w.observer()})
	b.t.Cleanup(topic.Close)
	return topic, w
}

func detectedEvents(from, to int) (events []cpmon.Event) {
	for i := from; i < to; i++ {
		events = append(events, testEvent(fmt.Sprint("s", i), fmt.Sprint(i), cpmon.Detected))
	}
	return events
}

func TestTopicWaitsForItsTopicAndPartitionsAsJavaDoes(t *testing.T) {
	t.Parallel()
	b := startBroker(t, kfake.AllowAutoTopicCreation())
	topic, w := b.topic()
	wait := writeInBackground(t, topic, detectedEvents(0, 30)...)
	expectText(t, w.awaitFailure(t, CauseNotFound), `topic "alerts"`)
	b.createTopic("alerts", 5)
	wait()
	w.expect(t, 30, 0)
	java := kgo.StickyKeyPartitioner(nil).ForTopic("alerts")
	for _, record := range b.read("alerts", 30) {
		var event cpmon.Event
		if err := json.Unmarshal(record.Value, &event); err != nil {
			t.Fatal(err)
		}
		expectEqual(t, fmt.Sprintf("%s %s %d", record.Key, record.Headers, record.Partition),
			fmt.Sprintf("%s [{id %s} {status detected}] %d", event.Series, event.ID, java.Partition(record, 5)))
	}
}

func TestTopicWantsEveryReplicaAndRetries(t *testing.T) {
	t.Parallel()
	b := startBroker(t, kfake.SeedTopics(1, "alerts"))
	b.ControlKey(kmsg.Produce.Int16(), func(r kmsg.Request) (kmsg.Response, error, bool) {
		request := r.(*kmsg.ProduceRequest)
		expectEqual(t, request.Acks, "-1")
		reply := request.ResponseKind().(*kmsg.ProduceResponse)
		reply.Topics = []kmsg.ProduceResponseTopic{{Topic: "alerts", Partitions: []kmsg.ProduceResponseTopicPartition{{ErrorCode: kerr.NotEnoughReplicas.Code}}}}
		return reply, nil, true
	})
	topic, w := b.topic()
	mustWrite(t, topic, detectedEvents(0, 3)...)
	w.awaitFailure(t, CauseServer)
	w.expect(t, 3, 0)
	expectEqual(t, string(b.read("alerts", 1)[0].Key), "s0")
}

func TestTopicShedsCurvesBeforeEvents(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.createTopic("alerts", 1, kmsg.CreateTopicsRequestTopicConfig{Name: "max.message.bytes", Value: new("5000")})
	events := detectedEvents(0, 5)
	for i, candidates := range map[int]int{1: 1000, 2: 100_000} { // over the broker's limit, and over ours
		for range candidates {
			events[i].Curve.CC = append(events[i].Curve.CC, rand.Float64())
		}
	}
	events[3].Message = strings.Repeat("x", 6000)
	topic, w := b.topic()
	mustWrite(t, topic, events...)
	w.expect(t, 4, 1)
	var got []string
	for _, record := range b.read("alerts", 4) {
		got = append(got, fmt.Sprint(string(record.Key), ":", strings.Contains(string(record.Value), `"cc":[`)))
	}
	expectEqual(t, got, "[s0:true s1:false s2:false s4:true]")
}

// outbox returns a running Outbox, and a function that stops it.
func (b *fakeKafka) outbox(hooks ...Hook) (*Outbox, func()) {
	box, err := NewOutbox(OutboxOptions{Cluster: b.cluster, Topic: "outbox", Group: "g", Hooks: hooks, SessionTimeout: 3 * time.Second})
	if err != nil {
		b.t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(b.t.Context())
	var running sync.WaitGroup
	running.Go(func() { box.Run(ctx) })
	stop := sync.OnceFunc(func() {
		cancel()
		running.Wait()
		box.Close()
	})
	b.t.Cleanup(stop)
	return box, stop
}

func drain(t *testing.T, box *Outbox) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := box.Drain(ctx); err != nil {
		t.Fatal(err)
	}
}

// ids lists the alerts that a JSON hook has got, each at its first delivery.
func (in *inbox) ids() (ids []string) {
	for _, body := range in.received() {
		if id := strings.Split(body, `"`)[3]; !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return ids
}

func TestOutboxKeepsWhatADeadHookMissesAcrossARestart(t *testing.T) {
	t.Parallel()
	b := startBroker(t, kfake.SeedTopics(1, "outbox"))
	live, dead, late := newInbox(t), newInbox(t), newInbox(t)
	hooks := []Hook{{Name: "live", Kind: HookJSON, URL: live.URL}, {Name: "dead", Kind: HookJSON, URL: dead.URL}}
	dead.Set(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if len(dead.ids()) < 2 {
			next.ServeHTTP(w, r)
		} else {
			testenv.Delay(time.Hour)(w, r, next)
		}
	})
	box, stop := b.outbox(hooks...)
	mustWrite(t, box, detectedEvents(0, 5)...)
	eventually(t, "the live hook", func() bool { return len(live.ids()) == 5 && dead.Requests() >= 3 })
	brief, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	expectText(t, fmt.Sprint(box.Drain(brief)), "still wait")
	stop()

	dead.Set(nil)
	box, _ = b.outbox(append(hooks, Hook{Name: "late", Kind: HookJSON, URL: late.URL})...)
	mustWrite(t, box, detectedEvents(5, 6)...)
	drain(t, box)
	expectEqual(t, [][]string{live.ids(), dead.ids(), late.ids()}, "[[0 1 2 3 4 5] [0 1 2 3 4 5] [5]]")
	expectEqual(t, strings.Count(fmt.Sprint(dead.received()), `{"id":"0"`), "1")
}

func TestOutboxIsTakenOverByAnotherMember(t *testing.T) {
	t.Parallel()
	b := startBroker(t, kfake.SeedTopics(1, "outbox"))
	in := newInbox(t)
	in.Set(testenv.Refuse(503, ""))
	hook := Hook{Name: "ops", Kind: HookJSON, URL: in.URL}
	first, stop := b.outbox(hook)
	mustWrite(t, first, detectedEvents(0, 3)...)
	eventually(t, "an attempt", func() bool { return in.Requests() > 0 })
	b.outbox(hook)
	stop()
	in.Set(nil)
	eventually(t, "the second member", func() bool { return slices.Equal(in.ids(), []string{"0", "1", "2"}) })
}

func TestOutboxWaitsForItsTopicFiltersAndBatches(t *testing.T) {
	t.Parallel()
	b, in, w := startBroker(t), newInbox(t), newWatcher()
	box, _ := b.outbox(Hook{Name: "ops", Kind: HookSlack, URL: in.URL, Statuses: []cpmon.Status{cpmon.Detected}, Observer: w.observer()})
	w.awaitFailure(t, CauseNotFound)
	b.createTopic("outbox", 1)
	damaged := &kgo.Record{Topic: "outbox", Value: []byte("{"), Headers: []kgo.RecordHeader{{Key: hookHeader, Value: []byte("ops")}}}
	if err := b.client().ProduceSync(t.Context(), damaged).FirstErr(); err != nil {
		t.Fatal(err)
	}
	mustWrite(t, box, append(detectedEvents(0, 100), testEvent("s", "x", cpmon.Settled))...)
	drain(t, box)
	all := fmt.Sprint(in.received())
	if strings.Count(all, "[detected]") < 100 || strings.Contains(all, "[settled]") || len(in.received()) > 50 || w.rejected == 0 {
		t.Errorf("%d rejected, and %d requests: %s", w.rejected, len(in.received()), all)
	}
}

func TestOutboxStartsAgainWhenItsPlaceIsGone(t *testing.T) {
	t.Parallel()
	b, in := startBroker(t, kfake.SeedTopics(1, "outbox")), newInbox(t)
	commit := kmsg.NewPtrOffsetCommitRequest()
	commit.Group, commit.Generation = "g-notify-ops", -1
	commit.Topics = []kmsg.OffsetCommitRequestTopic{{Topic: "outbox", TopicID: b.TopicInfo("outbox").TopicID, Partitions: []kmsg.OffsetCommitRequestTopicPartition{{Offset: 1000}}}}
	if reply, err := commit.RequestWith(t.Context(), b.client()); err != nil || reply.Topics[0].Partitions[0].ErrorCode != 0 {
		t.Fatal(reply, err)
	}
	box, _ := b.outbox(Hook{Name: "ops", Kind: HookJSON, URL: in.URL})
	mustWrite(t, box, detectedEvents(0, 2)...)
	eventually(t, "delivery", func() bool { return len(in.ids()) == 2 })
}

func TestOutboxSignsIn(t *testing.T) {
	t.Parallel()
	b, in, w := startBroker(t, kfake.SeedTopics(1, "outbox"), kfake.EnableSASL(), kfake.Superuser("PLAIN", "u", "p")), newInbox(t), newWatcher()
	b.cluster.SASL = plain.Mechanism{Username: "u", Password: "wrong"}
	_, stop := b.outbox(Hook{Name: "ops", Kind: HookJSON, URL: in.URL, Observer: w.observer()})
	expectText(t, w.awaitFailure(t, CauseUnreachable), "SASL")
	stop()
	b.cluster.SASL = plain.Mechanism{Username: "u", Password: "p"}
	box, _ := b.outbox(Hook{Name: "ops", Kind: HookJSON, URL: in.URL})
	mustWrite(t, box, detectedEvents(0, 1)...)
	drain(t, box)
	expectEqual(t, in.ids(), "[0]")
}

// Without DialWithin, stopping would wait for the hour that the join may take.
func TestOutboxStopsWhileTheBrokerHangs(t *testing.T) {
	t.Parallel()
	b, in := startBroker(t, kfake.SeedTopics(1, "outbox")), newInbox(t)
	joining := make(chan struct{})
	b.ControlKey(kmsg.JoinGroup.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
		close(joining)
		return nil, nil, true
	})
	box, err := NewOutbox(OutboxOptions{Cluster: b.cluster, Topic: "outbox", Group: "g", SessionTimeout: time.Hour, Hooks: []Hook{{Name: "ops", Kind: HookJSON, URL: in.URL}}})
	if err != nil {
		t.Fatal(err)
	}
	defer box.Close()
	ctx, cancel := context.WithCancel(t.Context())
	stopped := make(chan struct{})
	go func() {
		box.Run(ctx)
		close(stopped)
	}()
	<-joining
	cancel()
	select {
	case <-stopped:
	case <-time.After(time.Minute):
		t.Fatal("still running")
	}
}
