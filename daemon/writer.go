package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"slices"

	"github.com/segmentio/kafka-go"
	"go.uber.org/zap"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/sink"
	"github.com/cpmon/cpmon/internal/state"
)

// batch is the results of a run of messages.
type batch struct {
	pending []*cpmon.Pending
	// events has a place for each of pending, and computed gets a token as each is filled.
	events    []cpmon.Event
	computed  chan struct{}
	states    []sink.SeriesState
	dead      []ingest.Record
	deadBytes int

	// offset is negative unless the batch ends with a checkpoint.
	offset     int64
	checkpoint []state.Record
	written    chan struct{}
	// beginsResave is set on the first of the batches that save all series anew.
	beginsResave bool
}

func newBatch() *batch { return &batch{offset: -1} }

func (b *batch) full() bool {
	return len(b.pending) >= 64 || len(b.states) >= 5000 || len(b.dead) >= 1000 || b.deadBytes >= 1<<20
}

func (p *partition) write(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case b := <-p.queue:
			if err := p.writeBatch(ctx, b); err != nil {
				if ctx.Err() == nil {
					p.daemon.fail(err)
					p.cancel()
				}
				return
			}
		}
	}
}

// writeBatch keeps the order that makes a crash harmless: results, then the checkpoint, then the offset.
func (p *partition) writeBatch(ctx context.Context, b *batch) error {
	for range b.pending {
		select {
		case <-b.computed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	if err := p.daemon.writeEvents(ctx, b.events); err != nil {
		return err
	}
	if len(b.states) > 0 {
		if err := p.daemon.sinks.influx.WriteStates(ctx, b.states); err != nil {
			return err
		}
	}
	if err := p.writeDeadLetters(ctx, b.dead); err != nil {
		return err
	}
	saved, err := p.writeCheckpoint(ctx, b)
	if err != nil {
		return err
	}
	if saved && b.offset >= 0 {
		p.written.Store(b.offset)
	}
	if b.written != nil {
		close(b.written)
	}
	return nil
}

func (d *Daemon) writeEvents(ctx context.Context, events []cpmon.Event) error {
	events = slices.DeleteFunc(events, func(e cpmon.Event) bool {
		if e.ID == "" {
			d.metrics.Rejected.WithLabelValues("curves").Inc()
		}
		return e.ID == ""
	})
	if len(events) == 0 {
		return nil
	}
	for _, event := range events {
		d.page.Record(event)
	}
	for _, to := range d.sinks.all() {
		err := to.WriteEvents(ctx, events)
		if _, unfit := errors.AsType[*json.UnsupportedValueError](err); unfit {
			d.metrics.Rejected.WithLabelValues("stdout").Inc()
			d.sparseLog.Error("an event cannot be spelt as JSON", zap.Error(err))
		} else if err != nil {
			return err
		}
	}
	d.sinks.calling.Lock()
	defer d.sinks.calling.Unlock()
	for _, event := range events {
		if d.options.OnEvent != nil {
			d.options.OnEvent(event)
		}
		d.metrics.Alerts.WithLabelValues(string(event.Status)).Inc()
		d.log.Info("alert "+string(event.Status), zap.String("id", event.ID), zap.String("message", event.Message))
	}
	return nil
}

// all puts InfluxDB last, so that people hear of an alert even as it goes down.
func (s *sinks) all() []sink.Sink {
	var all []sink.Sink
	if s.lines != nil {
		all = append(all, s.lines)
	}
	if s.outbox != nil {
		all = append(all, s.outbox)
	}
	for _, topic := range s.topics {
		all = append(all, topic)
	}
	if s.influx != nil {
		all = append(all, s.influx)
	}
	return all
}

func (p *partition) writeDeadLetters(ctx context.Context, letters []ingest.Record) error {
	if len(letters) == 0 {
		return nil
	}
	const keptBytes = 16 << 10
	d := p.daemon
	// A count that is not known now only narrows the choice to the first partition.
	count, _ := d.kafka.Partitions(ctx, d.config.Kafka.DeadLetterTopic)
	to := ingest.TopicPartition{Topic: d.config.Kafka.DeadLetterTopic, Partition: p.id.Partition % max(count, 1)}
	err := d.kafka.Produce(ctx, to, letters, func(letter ingest.Record, err error) *ingest.Record {
		d.metrics.Rejected.WithLabelValues("dead_letters").Inc()
		p.log.Warn("the dead-letter topic refuses a message, so only its start is sent", zap.Error(err))
		letter.Key, letter.Value = letter.Key[:min(len(letter.Key), keptBytes)], letter.Value[:min(len(letter.Value), keptBytes)]
		letter.Headers = append(letter.Headers, kafka.Header{Key: "truncated", Value: []byte("true")})
		return &letter
	})
	if err == nil {
		d.metrics.DeadLetters.Add(float64(len(letters)))
	}
	return err
}
