package ingest

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/segmentio/kafka-go"

	"github.com/cpmon/cpmon/internal/broker"
)

// TopicPartition names one partition.
type TopicPartition = broker.TopicPartition

// KafkaOptions say how to reach a cluster.
type KafkaOptions struct {
	broker.Cluster
	// Topics are all the topics that will be used. No others are looked up.
	Topics []string
	// MaxMessageBytes is the size above which a message will be refused unread.
	MaxMessageBytes int
	// Report hears of each failure of a task that will be tried again, and gets a
	// nil error when that task has stopped failing.
	Report func(task string, err error)
}

// Kafka is a client for one cluster. It is safe for concurrent use.
type Kafka struct {
	options   KafkaOptions
	client    *broker.Link
	unpackers unpackers

	mu    sync.Mutex
	nodes map[int32]*node
}

// requestsAtOnce, with the two lanes, bounds the connections to a broker however many partitions it leads.
const requestsAtOnce = 4

// node is the traffic to one broker. Each has its own, so that one that is frozen holds up no other.
type node struct {
	id             int32
	polls, backlog lane
	busy           chan struct{}
}

// NewKafka connects on first use.
func NewKafka(options KafkaOptions) *Kafka {
	return &Kafka{options: options, client: options.Link(options.Topics...), unpackers: newUnpackers(), nodes: map[int32]*node{}}
}

// node finds a partition's leader.
func (k *Kafka) node(ctx context.Context, p TopicPartition) (*node, error) {
	id, err := k.client.Leader(ctx, p)
	if err != nil {
		return nil, err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.nodes[id] == nil {
		k.nodes[id] = &node{
			id: id, busy: make(chan struct{}, requestsAtOnce),
			polls: lane{link: k.client, node: id, polls: true}, backlog: lane{link: k.client, node: id},
		}
	}
	return k.nodes[id], nil
}

// withLeader calls request in its turn among those for a partition's leader.
func (k *Kafka) withLeader(ctx context.Context, p TopicPartition, request func(node int32) error) error {
	node, err := k.node(ctx, p)
	if err != nil {
		return err
	}
	select {
	case node.busy <- struct{}{}:
		defer func() { <-node.busy }()
		return request(node.id)
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(broker.RequestTimeout):
		return fmt.Errorf("broker %d has not answered earlier requests", node.id)
	}
}

// Close cuts every connection, also those that wait for an answer.
func (k *Kafka) Close() { k.client.Close() }

// Retry calls attempt, with back-off, until it succeeds or ctx ends.
func (k *Kafka) Retry(ctx context.Context, task string, attempt func() error) error {
	err := attempt()
	if err == nil {
		return nil
	}
	defer k.options.Report(task, nil)
	for wait := 50 * time.Millisecond; err != nil; wait = min(2*wait, 2*time.Second) {
		if ctx.Err() == nil {
			k.options.Report(task, ExplainKafka(err))
		}
		if !broker.Pause(ctx, wait/2+rand.N(wait/2)) {
			return ctx.Err()
		}
		err = attempt()
	}
	return nil
}

// ExplainKafka adds the likely cause to the errors that a wrong config brings.
func ExplainKafka(err error) error {
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, plaintext := errors.AsType[tls.RecordHeaderError](err)
	netErr, _ := errors.AsType[*net.OpError](err)
	var hint string
	switch {
	case errors.Is(err, kafka.SASLAuthenticationFailed):
		hint = "the broker refused the SASL login; check username and password in [kafka.sasl]"
	case errors.Is(err, kafka.UnsupportedSASLMechanism), errors.Is(err, kafka.IllegalSASLState):
		hint = "the broker does not offer this SASL mechanism; check [kafka.sasl]"
	case errors.Is(err, kafka.InvalidSessionTimeout):
		hint = "kafka.session_timeout is outside the range that the brokers allow"
	case errors.Is(err, kafka.InconsistentGroupProtocol):
		hint = "another kind of consumer uses this group; give cpmon its own kafka.group"
	case errors.Is(err, kafka.TopicAuthorizationFailed), errors.Is(err, kafka.GroupAuthorizationFailed):
		hint = "an ACL is missing; docs/operations.md lists those needed"
	case untrusted:
		hint = "the broker's certificate is not trusted; check ca_file and server_name in [kafka.tls]"
	case plaintext:
		hint = "the broker does not speak TLS on this port; check [kafka.tls]"
	case netErr != nil && netErr.Op == "remote error":
		hint = "the broker refused the TLS handshake; check cert_file and key_file in [kafka.tls]"
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, syscall.ECONNRESET), errors.Is(err, syscall.EPIPE):
		hint = "the broker hung up; unless it is restarting, check [kafka.tls] and the login in [kafka.sasl]"
	default:
		return err
	}
	return fmt.Errorf("%s: %w", hint, err)
}
