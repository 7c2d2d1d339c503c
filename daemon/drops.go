package daemon

import (
	"bytes"
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/segmentio/kafka-go"
	"go.uber.org/zap"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/ingest/decode"
	"github.com/cpmon/cpmon/internal/state"
	"github.com/cpmon/cpmon/internal/web"
)

const (
	reasonIgnored = "ignored"
	reasonOther   = "other"
)

// drop is one reason to skip input. Each has its own log message, and so its own rate limit.
type drop struct {
	err     error
	counter prometheus.Counter
	message string
}

type dropCounters struct {
	byReason map[string]drop
	ofSample []drop
}

func newDropCounters(metrics *web.Metrics) dropCounters {
	c := dropCounters{byReason: map[string]drop{}}
	add := func(reason string, err error) {
		c.byReason[reason] = drop{err, metrics.Dropped.WithLabelValues(reason), "skipped input: " + reason}
		if err != nil {
			c.ofSample = append(c.ofSample, c.byReason[reason])
		}
	}
	for _, reason := range decode.Reasons() {
		add(string(reason), nil)
	}
	add("duplicate", cpmon.ErrDuplicate)
	add("out_of_order", cpmon.ErrOutOfOrder)
	add("not_finite", cpmon.ErrNotFinite)
	add("time_range", cpmon.ErrTimeRange)
	add("outside_model", cpmon.ErrOutsideModel)
	add("missing_field", cpmon.ErrMissingField)
	add("missing_value", cpmon.ErrMissingValue)
	add("too_many_series", state.ErrFull)
	add(reasonIgnored, nil)
	add(reasonOther, nil)
	return c
}

func (c dropCounters) ofError(err error) drop {
	for _, drop := range c.ofSample {
		if errors.Is(err, drop.err) {
			return drop
		}
	}
	return c.byReason[reasonOther]
}

// skip counts and logs a sample that is not used.
func (d *Daemon) skip(log *zap.Logger, series string, when time.Time, offset int64, err error) {
	drop := d.drops.ofError(err)
	drop.counter.Inc()
	if entry := log.Check(zap.WarnLevel, drop.message); entry != nil {
		entry.Write(zap.String("series", series), zap.Time("time", when), zap.Int64("offset", offset), zap.Error(err))
	}
}

// refuse counts and logs a part of a message that cannot be read.
func (d *Daemon) refuse(log *zap.Logger, record *ingest.Record, reason decode.Reason, err error) {
	drop := d.drops.byReason[string(reason)]
	drop.counter.Inc()
	if entry := log.Check(zap.WarnLevel, drop.message); entry != nil {
		entry.Write(zap.Int64("offset", record.Offset), zap.String("error", err.Error()))
	}
}

func (d *Daemon) addDeadLetter(to *batch, from ingest.TopicPartition, record *ingest.Record, refusal *decode.Refusal) {
	if d.config.Kafka.DeadLetterTopic == "" {
		return
	}
	to.deadBytes += len(record.Key) + len(record.Value)
	to.dead = append(to.dead, ingest.Record{
		Key: bytes.Clone(record.Key), Value: bytes.Clone(record.Value),
		Headers: []kafka.Header{
			{Key: "reason", Value: []byte(refusal.Reason)},
			{Key: "error", Value: []byte(refusal.Error())},
			{Key: "topic", Value: []byte(from.Topic)},
			{Key: "partition", Value: strconv.AppendInt(nil, int64(from.Partition), 10)},
			{Key: "offset", Value: strconv.AppendInt(nil, record.Offset, 10)},
		},
	})
}

func (d *Daemon) writeDeadLetters(ctx context.Context, log *zap.Logger, partition int, letters []ingest.Record) error {
	if len(letters) == 0 {
		return nil
	}
	const keptBytes = 16 << 10
	// A count that is not known now only narrows the choice to the first partition.
	count, _ := d.kafka.Partitions(ctx, d.config.Kafka.DeadLetterTopic)
	to := ingest.TopicPartition{Topic: d.config.Kafka.DeadLetterTopic, Partition: partition % max(count, 1)}
	err := d.kafka.Produce(ctx, to, letters, func(letter ingest.Record, err error) *ingest.Record {
		d.metrics.Rejected.WithLabelValues("dead_letters").Inc()
		log.Warn("the dead-letter topic refuses a message, so only its start is sent", zap.Error(err))
		letter.Key, letter.Value = letter.Key[:min(len(letter.Key), keptBytes)], letter.Value[:min(len(letter.Value), keptBytes)]
		letter.Headers = append(letter.Headers, kafka.Header{Key: "truncated", Value: []byte("true")})
		return &letter
	})
	if err == nil {
		d.metrics.DeadLetters.Add(float64(len(letters)))
	}
	return err
}
