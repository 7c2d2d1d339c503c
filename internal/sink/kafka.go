package sink

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
	"go.uber.org/zap"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/broker"
)

const (
	kafkaTimeout = 10 * time.Second
	// largestRecord is a little under what a broker takes by default.
	largestRecord = 900_000
	// recordsAtOnce bounds the JSON that a write holds in memory.
	recordsAtOnce = 1000
)

func kafkaFailure(topic string, err error) *failure {
	f := transportFailure(err)
	if code, ok := errors.AsType[kafka.Error](err); ok {
		switch code {
		case kafka.UnknownTopicOrPartition:
			f.cause = CauseNotFound
		case kafka.SASLAuthenticationFailed, kafka.TopicAuthorizationFailed, kafka.GroupAuthorizationFailed:
			f.cause = CauseCredentials
		default:
			f.cause = CauseServer
		}
	}
	if errors.Is(err, broker.ErrNoTopic) {
		f.cause = CauseNotFound
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		f.err = fmt.Errorf("the broker hung up, as some do on wrong TLS or SASL settings: %w", f.err)
	}
	f.err = fmt.Errorf("topic %q: %w", topic, f.err)
	return f
}

// TopicOptions say where events go.
type TopicOptions struct {
	Cluster  broker.Cluster
	Topic    string
	Logger   *zap.Logger
	Observer Observer
}

// Topic writes events to Kafka as JSON, keyed by series.
type Topic struct {
	writer *kafka.Writer
	link   *broker.Link
	retry  *retrier
}

// NewTopic returns a sink for a topic that exists, or will. It does not connect.
func NewTopic(o TopicOptions) *Topic {
	t := &Topic{link: o.Cluster.Link(o.Topic), retry: newRetrier(o.Logger, o.Observer, "topic "+o.Topic)}
	t.writer = &kafka.Writer{
		Addr: t.link.Addr, Topic: o.Topic, Transport: t.link.Transport,
		RequiredAcks: kafka.RequireAll,
		Balancer:     kafka.Murmur2Balancer{},
		BatchTimeout: 5 * time.Millisecond, BatchSize: recordsAtOnce, BatchBytes: largestRecord + 50_000,
		MaxAttempts: 1, WriteTimeout: kafkaTimeout,
	}
	return t
}

// WriteEvents implements Sink.
func (t *Topic) WriteEvents(ctx context.Context, events []cpmon.Event) error {
	return t.write(ctx, events, func(e *cpmon.Event) []kafka.Header {
		return []kafka.Header{{Key: "id", Value: []byte(e.ID)}, {Key: "status", Value: []byte(e.Status)}}
	})
}

// write sends the events for which headers gives any.
func (t *Topic) write(ctx context.Context, events []cpmon.Event, headers func(*cpmon.Event) []kafka.Header) error {
	for chunk := range slices.Chunk(events, recordsAtOnce) {
		var records []kafka.Message
		for i := range chunk {
			event := &chunk[i]
			record := kafka.Message{Key: []byte(event.Series), Headers: headers(event), WriterData: event}
			if len(record.Headers) == 0 {
				continue
			}
			var err error
			if record.Value, err = eventJSON(event); err != nil {
				t.retry.rejected(1, event.ID, err)
				continue
			}
			records = append(records, record)
		}
		if err := t.deliver(ctx, records); err != nil {
			return err
		}
	}
	return nil
}

// deliver writes records in order. If they are too large it halves them, then
// leaves out a lone event's curves, and only then gives up on it.
func (t *Topic) deliver(ctx context.Context, records []kafka.Message) error {
	var tooLarge error
	err := t.retry.do(ctx, func() *failure {
		err := t.writer.WriteMessages(ctx, records...)
		done := 0
		if each, ok := errors.AsType[kafka.WriteErrors](err); ok {
			// All after the first failure go again, so that an alert's last record is its latest status.
			done = slices.IndexFunc(each, func(err error) bool { return err != nil })
			err = each[done]
		} else if err == nil {
			done = len(records)
		}
		t.retry.written(done)
		records = records[done:]
		_, overOwnLimit := errors.AsType[kafka.MessageTooLargeError](err)
		if overOwnLimit || errors.Is(err, kafka.MessageSizeTooLarge) || errors.Is(err, kafka.RecordListTooLarge) {
			tooLarge = err
		} else if err != nil {
			return kafkaFailure(t.writer.Topic, err)
		}
		return nil
	})
	if err != nil || tooLarge == nil {
		return err
	}
	if half := len(records) / 2; half > 0 {
		if err := t.deliver(ctx, records[:half]); err != nil {
			return err
		}
		return t.deliver(ctx, records[half:])
	}
	event := records[0].WriterData.(*cpmon.Event)
	brief, err := eventJSON(withoutCurves(*event))
	if err != nil || len(brief) >= len(records[0].Value) {
		t.retry.rejected(1, event.ID, errors.Join(tooLarge, err))
		return nil
	}
	records[0].Value = brief
	return t.deliver(ctx, records)
}

func withoutCurves(e cpmon.Event) *cpmon.Event {
	e.Curve.Tau, e.Curve.CC, e.Curve.Times = nil, nil, nil
	if m := e.Magnitude; m != nil {
		e.Magnitude = &cpmon.Magnitude{Measure: m.Measure, Estimate: m.Estimate, Intervals: m.Intervals}
	}
	return &e
}

// Close ends the connections at once. Call it after the last write has returned.
func (t *Topic) Close() {
	t.link.Close()
	t.writer.Close()
}
