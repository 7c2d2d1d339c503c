// Package broker reaches Kafka's brokers for the consumer, the checkpoints and
// the sinks alike, so that all share one way to dial, log in and give up.
package broker

import (
	"context"
	"crypto/tls"
	"net"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/sasl"
)

const (
	dialTimeout = 5 * time.Second
	// RequestTimeout bounds a request that the broker has no reason to hold.
	RequestTimeout = 15 * time.Second
	// MetadataAge is how old a client's view of the cluster may be.
	MetadataAge = 3 * time.Second
)

// Cluster says how to reach Kafka.
type Cluster struct {
	Brokers  []string
	TLS      *tls.Config
	SASL     sasl.Mechanism
	ClientID string
}

// Link is a pool of connections to a cluster. It is safe for concurrent use.
type Link struct {
	*kafka.Client
	cluster   Cluster
	transport *kafka.Transport
	hangUp    context.CancelFunc
}

// Link connects on first use. It looks up no topics but those given.
func (c Cluster) Link(topics ...string) *Link {
	life, hangUp := context.WithCancel(context.Background())
	transport := &kafka.Transport{
		Context: life, Dial: dialWithin(life), DialTimeout: dialTimeout,
		MetadataTTL: MetadataAge, MetadataTopics: topics,
		ClientID: c.ClientID, TLS: c.TLS, SASL: c.SASL,
	}
	client := &kafka.Client{Addr: kafka.TCP(c.Brokers...), Transport: transport, Timeout: RequestTimeout}
	return &Link{Client: client, cluster: c, transport: transport, hangUp: hangUp}
}

// Close cuts every connection, also those that wait for an answer.
func (l *Link) Close() {
	l.hangUp()
	l.transport.CloseIdleConnections()
}

// Dialer is for a consumer group. Its connections close when life ends.
func (c Cluster) Dialer(life context.Context) *kafka.Dialer {
	return &kafka.Dialer{DialFunc: dialWithin(life), Timeout: dialTimeout, ClientID: c.ClientID, TLS: c.TLS, SASLMechanism: c.SASL}
}

// dialWithin returns a dialer whose connections close when life ends. kafka-go has
// calls that take no context, and would otherwise wait out their time-outs.
func dialWithin(life context.Context) func(context.Context, string, string) (net.Conn, error) {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		if err := life.Err(); err != nil {
			return nil, err
		}
		ctx, cancel := context.WithTimeout(ctx, dialTimeout)
		defer cancel()
		defer context.AfterFunc(life, cancel)()
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return &mortalConn{conn, context.AfterFunc(life, func() { conn.Close() })}, nil
	}
}

type mortalConn struct {
	net.Conn
	release func() bool
}

func (c *mortalConn) Close() error {
	c.release()
	return c.Conn.Close()
}
