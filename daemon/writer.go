package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync"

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

	// slot holds a token while the batch is being written, and storing waits for InfluxDB.
	slot    chan struct{}
	storing sync.WaitGroup
}

func newBatch() *batch { return &batch{offset: -1} }

func (b *batch) full() bool {
	return len(b.pending) >= 64 || len(b.states) >= 5000 || len(b.dead) >= 1000 || b.deadBytes >= 1<<20
}

// spareWrites is how many batches may be on their way to a slow InfluxDB, beyond one
// for each partition. It bounds the memory of the whole daemon.
const spareWrites = 32

// write sends each batch's results. While InfluxDB is slow it does not wait for the
// answer, as no point depends on another, and leaves it to finish to keep the order.
func (p *partition) write(ctx context.Context) {
	own, started := make(chan struct{}, 1), make(chan *batch, 1+spareWrites)
	var finisher sync.WaitGroup
	defer finisher.Wait()
	defer close(started)
	finisher.Go(func() {
		for b := range started {
			b.storing.Wait()
			// Any write that failed has ended ctx.
			if ctx.Err() == nil {
				p.failOn(ctx, p.finish(ctx, b))
			}
			<-b.slot
		}
	})
	for b := p.nextBatch(ctx, own); b != nil; b = p.nextBatch(ctx, own) {
		p.failOn(ctx, p.startWriting(ctx, b))
		started <- b
	}
}

// nextBatch waits for a batch, and for a slot to write it in. It returns nil once ctx has ended.
func (p *partition) nextBatch(ctx context.Context, own chan struct{}) (b *batch) {
	select {
	case b = <-p.queue:
	case <-ctx.Done():
		return nil
	}
	var spare chan struct{}
	if sinks := &p.daemon.sinks; sinks.influx != nil && sinks.influx.Slow() {
		spare = sinks.spareSlots
	}
	select {
	case own <- struct{}{}:
		b.slot = own
	case spare <- struct{}{}:
		b.slot = spare
	case <-ctx.Done():
		return nil
	}
	return b
}

func (p *partition) failOn(ctx context.Context, err error) {
	if err != nil && ctx.Err() == nil {
		p.daemon.fail(err)
		p.cancel()
	}
}

// startWriting puts InfluxDB last, so that people hear of an alert even as it goes down.
func (p *partition) startWriting(ctx context.Context, b *batch) error {
	for range b.pending {
		select {
		case <-b.computed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	d := p.daemon
	b.events = slices.DeleteFunc(b.events, func(e cpmon.Event) bool {
		if e.ID == "" {
			d.metrics.Rejected.WithLabelValues("curves").Inc()
		}
		return e.ID == ""
	})
	if err := d.announce(ctx, b.events); err != nil {
		return err
	}
	if influx := d.sinks.influx; influx != nil && len(b.events)+len(b.states) > 0 {
		b.storing.Go(func() { p.failOn(ctx, influx.WriteEvents(ctx, b.events)) })
		b.storing.Go(func() { p.failOn(ctx, influx.WriteStates(ctx, b.states)) })
	}
	return nil
}

// finish keeps the order that makes a crash harmless: results, then the checkpoint, then the offset.
func (p *partition) finish(ctx context.Context, b *batch) error {
	p.daemon.report(b.events)
	if err := p.daemon.writeDeadLetters(ctx, p.log, p.id.Partition, b.dead); err != nil {
		return err
	}
	b.checkpoint = append(p.alertRecords(b), b.checkpoint...)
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

func (d *Daemon) announce(ctx context.Context, events []cpmon.Event) error {
	if len(events) == 0 {
		return nil
	}
	for _, event := range events {
		d.page.Record(event)
	}
	for _, to := range d.sinks.ordered() {
		err := to.WriteEvents(ctx, events)
		if _, unfit := errors.AsType[*json.UnsupportedValueError](err); unfit {
			d.metrics.Rejected.WithLabelValues("stdout").Inc()
			d.sparseLog.Error("an event cannot be spelt as JSON", zap.Error(err))
		} else if err != nil {
			return err
		}
	}
	return nil
}

// report tells the host program, the metrics and the log of events that are written.
func (d *Daemon) report(events []cpmon.Event) {
	if len(events) == 0 {
		return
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
}

// ordered lists the sinks that must get events in their order.
func (s *sinks) ordered() []sink.Sink {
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
	return all
}
