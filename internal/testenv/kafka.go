package testenv

import (
	"context"
	"errors"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/cpmon/cpmon/internal/broker"
)

// Kafka is a kfake cluster on loopback, with a client that shares no code with the daemon's.
type Kafka struct {
	*kfake.Cluster
	Brokers []string
	// ClientOptions are for a cluster that needs TLS or a login.
	ClientOptions []kgo.Opt

	options []kfake.Opt
	gates   gates
}

// StartKafka starts one broker until the test ends.
func StartKafka(t testing.TB, options ...kfake.Opt) *Kafka {
	t.Helper()
	k := &Kafka{options: append([]kfake.Opt{kfake.NumBrokers(1), kfake.GroupMinSessionTimeout(100 * time.Millisecond)}, options...)}
	k.options, k.gates.frozen = append(k.options, kfake.ListenFn(k.gates.listen)), map[string]chan struct{}{}
	k.Start(t)
	t.Cleanup(k.Stop)
	return k
}

// Address is how the code under test reaches the cluster.
func (k *Kafka) Address() broker.Cluster { return broker.Cluster{Brokers: k.Brokers} }

// Stop cuts all connections. The data survives if the cluster has a kfake.DataDir.
func (k *Kafka) Stop() {
	if k.Thaw(); k.Cluster != nil {
		k.Close()
		k.Cluster = nil
	}
}

// Start brings the cluster back after Stop, on the same ports.
func (k *Kafka) Start(t testing.TB) {
	t.Helper()
	options := slices.Clip(k.options)
	var ports []int
	for _, listed := range k.Brokers {
		address, err := net.ResolveTCPAddr("tcp", listed)
		if err != nil {
			t.Fatal(err)
		}
		ports = append(ports, address.Port)
	}
	if ports != nil {
		options = append(options, kfake.Ports(ports...))
	}
	// Some outgoing connection may hold a port for a moment.
	for deadline := time.Now().Add(90 * time.Second); ; time.Sleep(100 * time.Millisecond) {
		cluster, err := kfake.NewCluster(options...)
		if err == nil {
			k.Cluster, k.Brokers = cluster, cluster.ListenAddrs()
			return
		}
		if ports == nil || time.Now().After(deadline) {
			t.Fatal(err)
		}
	}
}

// Client returns a client that the caller must close. Records go to the partitions that they name.
func (k *Kafka) Client(t testing.TB, options ...kgo.Opt) *kgo.Client {
	t.Helper()
	client, err := kgo.NewClient(slices.Concat([]kgo.Opt{
		kgo.SeedBrokers(k.Brokers...), kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.ProducerLinger(0),
		kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.DisableClientMetrics(), kgo.MetadataMinAge(50 * time.Millisecond),
	}, k.ClientOptions, options)...)
	if err != nil {
		t.Fatal(err)
	}
	return client
}

// Produce writes records in as few batches as it can, and waits until the brokers have them.
func (k *Kafka) Produce(t testing.TB, records []*kgo.Record, options ...kgo.Opt) {
	t.Helper()
	client := k.Client(t, append(options, kgo.ManualFlushing(), kgo.MaxBufferedRecords(len(records)+1))...)
	defer client.Close()
	outcome := kgo.AbortingFirstErrPromise(client)
	for _, record := range records {
		client.Produce(t.Context(), record, outcome.Promise())
	}
	if err := errors.Join(client.Flush(t.Context()), outcome.Err()); err != nil {
		t.Fatal(err)
	}
}

// ReadAll returns what a topic holds now, in each partition's order.
func (k *Kafka) ReadAll(t testing.TB, topic string) []*kgo.Record {
	t.Helper()
	ends := map[int32]int64{}
	for _, p := range k.PartitionInfos(topic) {
		if p.HighWatermark > p.LogStartOffset {
			ends[p.Partition] = p.HighWatermark
		}
	}
	client := k.Client(t, kgo.ConsumeTopics(topic))
	defer client.Close()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var records []*kgo.Record
	for len(ends) > 0 {
		fetches := client.PollFetches(ctx)
		if err := fetches.Err(); err != nil {
			t.Fatalf("reading %s: %v", topic, err)
		}
		for _, record := range fetches.Records() {
			if records = append(records, record); record.Offset+1 >= ends[record.Partition] {
				delete(ends, record.Partition)
			}
		}
	}
	return records
}

// Committed sums a group's offsets in a topic's first partitions, and gives 0 if the brokers will not say.
func (k *Kafka) Committed(t testing.TB, group, topic string, partitions int) (total int64) {
	t.Helper()
	for _, offset := range k.Offsets(t, group, topic, partitions) {
		total += offset
	}
	return total
}

// Offsets is Committed for each partition.
func (k *Kafka) Offsets(t testing.TB, group, topic string, partitions int) []int64 {
	t.Helper()
	offsets := make([]int64, partitions)
	client := k.Client(t)
	defer client.Close()
	request := kmsg.NewPtrOffsetFetchRequest()
	request.Group, request.Topics = group, []kmsg.OffsetFetchRequestTopic{{Topic: topic}}
	for i := range partitions {
		request.Topics[0].Partitions = append(request.Topics[0].Partitions, int32(i))
	}
	response, err := request.RequestWith(t.Context(), client)
	if err != nil {
		return offsets
	}
	for _, topic := range response.Topics {
		for _, p := range topic.Partitions {
			offsets[p.Partition] = max(p.Offset, 0)
		}
	}
	return offsets
}

// Eventually waits until a condition holds, for long enough on a busy machine.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(3 * time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
