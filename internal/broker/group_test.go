package broker_test

import (
	"context"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/cpmon/cpmon/internal/broker"
	"github.com/cpmon/cpmon/internal/testenv"
)

// join runs a member until the test ends, and returns the number of partitions that it holds.
func join(t *testing.T, cluster broker.Cluster, topics ...string) *atomic.Int64 {
	link, held := cluster.Link(topics...), new(atomic.Int64)
	options := broker.GroupOptions{Group: "g", Protocol: "range", Topics: topics, SessionTimeout: 20 * time.Second, Report: func(string, error) {}}
	var running sync.WaitGroup
	running.Go(func() {
		link.Consume(t.Context(), options, func(ctx context.Context, generation *broker.Generation) {
			held.Store(int64(len(generation.Committed)))
			<-ctx.Done()
			held.Store(0)
		})
	})
	t.Cleanup(func() {
		running.Wait()
		link.Close()
	})
	return held
}

func waitToHold(t *testing.T, held *atomic.Int64, partitions int64) {
	t.Helper()
	testenv.Eventually(t, "the member's share", func() bool { return held.Load() == partitions })
}

func TestJoinsPastAFrozenSeed(t *testing.T) {
	t.Parallel()
	cluster := testenv.StartKafka(t, kfake.NumBrokers(3), kfake.SeedTopics(2, "in"))
	alive := int(cluster.CoordinatorFor("g"))
	first, second := (alive+1)%3, (alive+2)%3
	cluster.Freeze(first)
	cluster.Freeze(second)
	held := join(t, broker.Cluster{Brokers: []string{cluster.Brokers[first], cluster.Brokers[second], cluster.Brokers[alive]}}, "in")
	// Seeds are tried in a random order, and a command such as check asks only once.
	var asking sync.WaitGroup
	for range 8 {
		asking.Go(func() {
			link := broker.Cluster{Brokers: []string{cluster.Brokers[first], cluster.Brokers[alive]}}.Link("in")
			defer link.Close()
			if count, err := link.Partitions(t.Context(), "in"); count != 2 {
				t.Errorf("%d partitions: %v", count, err)
			}
		})
	}
	asking.Wait()
	waitToHold(t, held, 2)
}

func TestLoginThatIsNeverAnsweredIsGivenUp(t *testing.T) {
	t.Parallel()
	cluster := testenv.StartKafka(t, kfake.SeedTopics(1, "in"), kfake.EnableSASL(), kfake.Superuser("PLAIN", "u", "p"))
	// In front of the broker, the first connection falls silent after the exchange of versions.
	front, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer front.Close()
	go func() {
		for first := true; ; first = false {
			client, err := front.Accept()
			if err != nil {
				return
			}
			server, err := net.Dial("tcp", cluster.Brokers[0])
			if err != nil {
				return
			}
			go func() { _, _ = io.Copy(client, server); client.Close() }()
			go func(silent bool) {
				defer server.Close()
				to := io.Writer(server)
				if request := make([]byte, 1024); silent {
					n, _ := client.Read(request)
					_, _ = server.Write(request[:n])
					to = io.Discard
				}
				_, _ = io.Copy(to, client)
			}(first)
		}
	}()
	waitToHold(t, join(t, broker.Cluster{Brokers: []string{front.Addr().String()}, SASL: plain.Mechanism{Username: "u", Password: "p"}}, "in"), 1)
}

func TestLeaderNeverAsksForTopicsToBeCreated(t *testing.T) {
	t.Parallel()
	cluster := testenv.StartKafka(t, kfake.SeedTopics(2, "in", "other"), kfake.AllowAutoTopicCreation())
	creating := cluster.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Metadata}, Count: -1, Observe: true, When: func(r kmsg.Request) bool {
		return r.(*kmsg.MetadataRequest).AllowAutoTopicCreation
	}})
	leader := join(t, cluster.Address(), "in")
	waitToHold(t, leader, 2)
	second := join(t, cluster.Address(), "other")
	waitToHold(t, second, 2)
	if err := cluster.DeleteTopic("other"); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, "the second member to leave", func() bool { return len(cluster.GroupInfo("g").Members) == 1 })
	if waitToHold(t, leader, 2); creating.Hits() > 0 || cluster.TopicInfo("other") != nil {
		t.Errorf("%d requests allowed creation", creating.Hits())
	}
}

func TestLeaderWhoseViewLagsCatchesUp(t *testing.T) {
	t.Parallel()
	cluster := testenv.StartKafka(t, kfake.SeedTopics(2, "in", "later"))
	leader := join(t, cluster.Address(), "in")
	waitToHold(t, leader, 2)
	// The second member knows of its topic. The leader, which asks for that alone, is told that there is none.
	lag := cluster.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Metadata}, Topic: "later", Err: kerr.UnknownTopicOrPartition, Count: -1, When: func(r kmsg.Request) bool {
		return len(r.(*kmsg.MetadataRequest).Topics) == 1
	}})
	second := join(t, cluster.Address(), "later", "absent")
	if _, err := cluster.WaitGroupStable(t.Context(), "g", 2); err != nil {
		t.Fatal(err)
	}
	if waitToHold(t, leader, 2); lag.Hits() == 0 || second.Load() != 0 {
		t.Fatalf("the leader's view did not lag: the second member holds %d", second.Load())
	}
	lag.Remove()
	waitToHold(t, second, 2)
}

// A kfake that restarts drops a member whose session has run out meanwhile, and starts no rebalance.
func TestShareOfAMemberLostInARestartIsTakenUp(t *testing.T) {
	t.Parallel()
	const session = 2 * time.Second
	cluster := testenv.StartKafka(t, kfake.SeedTopics(2, "in"), kfake.DataDir(t.TempDir()))
	survivor := join(t, cluster.Address(), "in")
	waitToHold(t, survivor, 2)
	link := cluster.Address().Link("in")
	defer link.Close()
	ctx, die := context.WithCancel(t.Context())
	defer die()
	options := broker.GroupOptions{Group: "g", Protocol: "range", Topics: []string{"in"}, SessionTimeout: session, Report: func(string, error) {}}
	link.Consume(ctx, options, func(context.Context, *broker.Generation) {
		waitToHold(t, survivor, 1)
		cluster.Stop()
		die()
	})
	time.Sleep(session)
	cluster.Start(t)
	testenv.Eventually(t, "the survivor to take all", func() bool { return survivor.Load() == 2 })
}

// The first release is a member through kafka-go's ConsumerGroup.
func TestSharesAGroupWithTheFirstRelease(t *testing.T) {
	t.Parallel()
	for _, oldLeads := range []bool{true, false} {
		cluster := testenv.StartKafka(t, kfake.SeedTopics(4, "in"))
		var held *atomic.Int64
		if !oldLeads {
			held = join(t, cluster.Address(), "in")
			waitToHold(t, held, 4)
		}
		old, err := kafka.NewConsumerGroup(kafka.ConsumerGroupConfig{ID: "g", Brokers: cluster.Brokers, Topics: []string{"in"}, HeartbeatInterval: 100 * time.Millisecond})
		for share := 0; share != 2 && err == nil; {
			var generation *kafka.Generation
			if generation, err = old.Next(t.Context()); err == nil {
				share = len(generation.Assignments["in"])
			}
			if held == nil {
				held = join(t, cluster.Address(), "in")
			}
		}
		if err != nil {
			t.Fatal(err)
		}
		waitToHold(t, held, 2)
		old.Close()
	}
}
