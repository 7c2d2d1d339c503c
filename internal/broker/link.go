// Package broker reaches Kafka's brokers for the consumer, the checkpoints and
// the sinks alike, so that all share one way to dial, log in, give up and be a
// member of a consumer group.
package broker

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/metadata"
	"github.com/segmentio/kafka-go/sasl"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// RequestTimeout bounds a request that the broker has no reason to hold.
	RequestTimeout = 15 * time.Second
	// MetadataAge is how old a link's view of the cluster may be.
	MetadataAge = 3 * time.Second
)

// TopicPartition names one partition.
type TopicPartition struct {
	Topic     string
	Partition int
}

func (p TopicPartition) String() string { return p.Topic + "/" + strconv.Itoa(p.Partition) }

// Cluster says how to reach Kafka.
type Cluster struct {
	Brokers  []string
	TLS      *tls.Config
	SASL     sasl.Mechanism
	ClientID string
}

// Link is a pool of connections to a cluster, one for each request in flight.
// It is safe for concurrent use.
type Link struct {
	*kafka.Client
	transport *kafka.Transport
	dialer    *dialer
	hangUp    context.CancelFunc
}

// Link connects on first use. It keeps track of the topics given, or else of all.
func (c Cluster) Link(topics ...string) *Link {
	life, hangUp := context.WithCancel(context.Background())
	dialer := &dialer{life: life, seeds: c.Brokers, failures: map[string]failure{}}
	transport := &kafka.Transport{
		Context: life, Dial: dialer.dial, DialTimeout: dialTimeout,
		MetadataTTL: MetadataAge, MetadataTopics: topics,
		ClientID: c.ClientID, TLS: c.TLS, SASL: c.SASL,
	}
	client := &kafka.Client{Addr: seedList(c.Brokers), Transport: transport, Timeout: RequestTimeout}
	return &Link{Client: client, transport: transport, dialer: dialer, hangUp: hangUp}
}

// Close cuts every connection, also those that wait for an answer.
func (l *Link) Close() {
	l.hangUp()
	l.transport.CloseIdleConnections()
}

// ErrNoTopic says that a topic does not exist.
var ErrNoTopic = errors.New("no such topic")

// Describe lists a topic's partitions in order, as of a few seconds ago. It never
// creates the topic. The list must not be changed.
func (l *Link) Describe(ctx context.Context, topic string) ([]metadata.ResponsePartition, error) {
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	request := &metadata.Request{TopicNames: []string{topic}}
	cached, err := l.transport.RoundTrip(ctx, l.Addr, request)
	// There is an error only until some seed has answered, and the transport is on its way to the next.
	for err != nil && l.dialer.passesSomeOver() && Pause(ctx, watchTopicsEvery) {
		cached, err = l.transport.RoundTrip(ctx, l.Addr, request)
	}
	if err != nil {
		return nil, err
	}
	found := cached.(*metadata.Response).Topics[0]
	return found.Partitions, topicError(found.ErrorCode, len(found.Partitions))
}

// Partitions counts a topic's partitions as of a few seconds ago. It never creates the topic.
func (l *Link) Partitions(ctx context.Context, topic string) (int, error) {
	if tracked := l.transport.MetadataTopics; tracked == nil || slices.Contains(tracked, topic) {
		partitions, err := l.Describe(ctx, topic)
		return len(partitions), err
	}
	request := &kmsg.MetadataRequest{Topics: []kmsg.MetadataRequestTopic{{Topic: &topic}}}
	response, err := Ask[*kmsg.MetadataResponse](ctx, l, AnyNode, request, RequestTimeout)
	if err != nil {
		return 0, err
	}
	if len(response.Topics) == 0 {
		return 0, ErrNoTopic
	}
	count := len(response.Topics[0].Partitions)
	return count, topicError(response.Topics[0].ErrorCode, count)
}

func topicError(code int16, partitions int) error {
	if kafka.Error(code) == kafka.UnknownTopicOrPartition || code == 0 && partitions == 0 {
		return ErrNoTopic
	}
	return CodeError(code)
}

// Leader gives the node that leads a partition, as of a few seconds ago.
func (l *Link) Leader(ctx context.Context, p TopicPartition) (int32, error) {
	partitions, err := l.Describe(ctx, p.Topic)
	switch {
	case p.Partition < len(partitions) && partitions[p.Partition].LeaderID >= 0:
		return partitions[p.Partition].LeaderID, nil
	case err != nil:
		return 0, err
	}
	return 0, fmt.Errorf("%s has no leader", p)
}

// Pause reports whether the time passed before ctx ended.
func Pause(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(length):
		return true
	}
}
