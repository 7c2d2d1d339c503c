package daemon

import (
	"bytes"
	"context"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/ingest/decode"
	"github.com/cpmon/cpmon/internal/ingest/merge"
)

// input is a partition that the forwarder reads.
type input struct {
	forwarder *forwarder
	id        ingest.TopicPartition
	log       *zap.Logger
	source    *merge.Source
	decoder   *decode.Decoder
	// committed is the group's offset when the partition was taken over, and next
	// that of the first message not yet in the merge. Either may be negative.
	committed, next int64
	// written is the offset before which all has been forwarded.
	written, end atomic.Int64

	// While fetching is set, the cursor and the fields up to here belong to fetch.
	cursor        *ingest.Cursor
	missingSchema uint32
	// ends has the log's ends that lie ahead, with the times at which they were first seen.
	ends     []logEnd
	fetching bool

	record       *ingest.Record
	origin       merge.Origin
	deadLettered bool
	fields       []byte
	scratch      []byte
}

type logEnd struct{ offset, seenAt int64 }

func newInput(f *forwarder, id ingest.TopicPartition, committed int64, source *merge.Source) *input {
	in := &input{
		forwarder: f, id: id, log: f.daemon.sparseLog.With(zap.Stringer("partition", id)),
		source: source, decoder: decode.New(f.daemon.decoderOptions()), committed: committed, next: committed,
	}
	in.written.Store(committed)
	return in
}

func (in *input) fetch(ctx context.Context) {
	d := in.forwarder.daemon
	_ = d.kafka.Retry(ctx, "reading "+in.id.String(), func() error { // its only error is ctx's
		if in.missingSchema > 0 {
			if err := d.registry.Load(ctx, in.missingSchema); err != nil {
				return err
			}
			in.missingSchema = 0
		}
		if in.cursor == nil {
			offset := in.committed
			if offset < 0 {
				first, end, err := d.kafka.Bounds(ctx, in.id)
				if err != nil {
					return err
				}
				offset = d.member.startOf(in.id, first, end)
			}
			in.cursor = d.kafka.NewCursor(in.id, offset, func(gap ingest.Gap) {
				if d.reportGap(in.log, gap); gap.Reason == ingest.GapRewound {
					in.ends = nil
				}
			})
		}
		if err := in.cursor.Fetch(ctx, idleFetchWait); err != nil {
			return err
		}
		if end := in.cursor.End(); len(in.ends) == 0 || end > in.ends[len(in.ends)-1].offset {
			in.ends = append(in.ends, logEnd{end, time.Now().UnixMilli()})
		}
		in.end.Store(in.cursor.End())
		return nil
	})
}

func (in *input) fillable() bool { return !in.fetching && !in.source.Full() }

// fill decodes fetched messages into the merge, and reports whether it is time to fetch more.
func (in *input) fill() bool {
	if in.fetching || in.cursor == nil {
		return !in.fetching
	}
	f, messages := in.forwarder, 0
	defer func() {
		f.daemon.metrics.Messages.Add(float64(messages))
		if in.next = in.cursor.Offset(); !in.cursor.CaughtUpAt().IsZero() {
			in.source.CompleteAt = in.cursor.CaughtUpAt().UnixMilli()
		}
	}()
	for ; !in.source.Full() && !f.batch.full(); messages++ {
		record := in.cursor.Next()
		if record == nil {
			return true
		}
		if in.missingSchema = f.daemon.registry.Missing(record.Key, record.Value); in.missingSchema > 0 {
			in.cursor.MoveTo(record.Offset)
			return true
		}
		for len(in.ends) > 1 && in.ends[0].offset <= record.Offset {
			in.ends = in.ends[1:]
		}
		in.record, in.deadLettered = record, false
		in.origin = merge.Origin{Offset: record.Offset, Millis: record.Millis, NotBefore: in.source.CompleteAt, NotAfter: in.ends[0].seenAt}
		in.decoder.Decode(&decode.Message{Key: record.Key, Value: record.Value, Stamp: record.Time(), Topic: in.id.Topic, Headers: record}, in)
	}
	return false
}

// Reading implements decode.Receiver.
func (in *input) Reading(reading *decode.Reading) {
	d, series := in.forwarder.daemon, in.forwarder.find(reading.Series, reading.Tags)
	sample := merge.Sample{Series: &series.Series, Nanos: reading.Time.UnixNano(), Value: reading.Value}
	switch {
	case series.ignored:
		d.drops.byReason[reasonIgnored].counter.Inc()
		return
	case !time.Unix(0, sample.Nanos).Equal(reading.Time):
		d.skip(in.log, string(reading.Series), reading.Time, in.record.Offset, cpmon.ErrTimeRange)
		return
	case series.needsFields:
		// The readings of one message share theirs.
		if in.scratch = merge.AppendFields(in.scratch[:0], reading.Fields()); !bytes.Equal(in.scratch, in.fields) {
			in.fields = bytes.Clone(in.scratch)
		}
		sample.Fields = in.fields
	}
	in.source.Add(sample, in.origin)
}

// Refuse implements decode.Receiver.
func (in *input) Refuse(refusal *decode.Refusal) {
	f := in.forwarder
	if f.daemon.refuse(in.log, in.record, refusal.Reason, refusal); !in.deadLettered {
		f.daemon.addDeadLetter(f.batch, in.id, in.record, refusal)
		in.deadLettered = true
	}
}

// forwardedMessage takes a record of the repartition topic.
func (in *intake) forwardedMessage(record *ingest.Record) {
	// These leave the clock of idleness alone, which must stand still while nothing is sent.
	if when, ok := merge.Progress(record.Value); ok {
		in.forwardedAt = when
		return
	}
	in.begin(record)
	r := in.forwarded
	for r.Reset(record.Value); r.Next(); {
		in.sample(r.Name, r.Time, r.Value, r)
	}
	if err := r.Err(); err != nil {
		in.partition.daemon.refuse(in.partition.log, record, decode.ReasonMalformed, err)
	}
}
