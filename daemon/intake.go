package daemon

import (
	"bytes"
	"errors"
	"math"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/segmentio/kafka-go"
	"go.uber.org/zap"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/ingest/decode"
	"github.com/cpmon/cpmon/internal/sink"
	"github.com/cpmon/cpmon/internal/state"
	"github.com/cpmon/cpmon/internal/web"
)

// intake is the path of each sample, from a partition's messages into its series
// and the batch of results. For a known, quiet series it allocates nothing.
type intake struct {
	partition *partition
	decoder   *decode.Decoder
	batch     *batch
	// pointEvery is the data time between points of cpmon_monitor in nanoseconds, or 0 for none.
	pointEvery int64
	wantsKeys  bool

	record       *ingest.Record
	deadLettered bool
	warnedOfKeys bool

	messages, samples, unkeyed, ignored int
}

func newIntake(p *partition) intake {
	config := p.daemon.config
	options := p.daemon.decoderOptions()
	options.LastTime = p.lastTime
	in := intake{partition: p, decoder: decode.New(options), batch: newBatch()}
	if config.InfluxDB != nil {
		in.pointEvery = max(int64(config.InfluxDB.MonitorEvery), 0)
	}
	return in
}

// lastTime is the time of a series' latest sample, or zero.
func (p *partition) lastTime(name []byte) time.Time {
	if series := p.table.Find(name); series != nil && series.Watch.State().Seen > 0 {
		return series.Watch.State().Time
	}
	return time.Time{}
}

func (in *intake) message(record *ingest.Record) {
	in.record, in.deadLettered = record, false
	in.messages++
	if len(record.Key) == 0 && in.wantsKeys {
		in.unkeyed++
	}
	if expired := in.partition.table.Begin(record.Offset, record.Millis); expired > 0 {
		in.partition.daemon.metrics.Expired.Add(float64(expired))
	}
	in.decode(record, in)
}

func (in *intake) decode(record *ingest.Record, to decode.Receiver) {
	in.decoder.Decode(&decode.Message{Key: record.Key, Value: record.Value, Stamp: record.Time(), Topic: in.partition.id.Topic, Headers: record}, to)
}

// Reading implements decode.Receiver.
func (in *intake) Reading(reading *decode.Reading) {
	table := in.partition.table
	series := table.Find(reading.Series)
	if series == nil {
		var err error
		if series, err = table.Create(reading.Series, reading.Tags); errors.Is(err, state.ErrIgnored) {
			in.ignored++
			return
		} else if err != nil {
			in.skip(string(reading.Series), reading.Time, in.record.Offset, err)
			return
		}
	}
	if series.NextPoint == 0 && in.pointEvery > 0 {
		series.NextPoint = in.pointAfter(series.Watch.State())
	}
	var fields []cpmon.Field
	if series.NeedsFields {
		fields = reading.Fields()
	}
	table.Add(series, reading.Time, reading.Value, fields)
}

// taken implements state.Taken.
func (in *intake) taken(series *state.Series, sample state.Sample, pending []*cpmon.Pending, err error) {
	if len(pending) > 0 {
		in.batch.pending = append(in.batch.pending, pending...)
	}
	if err != nil {
		in.skip(series.Watch.Name(), time.Unix(0, sample.Nanos).UTC(), sample.Offset, err)
		return
	}
	in.samples++
	if in.pointEvery > 0 && in.leavesStretch(series, sample.Nanos) {
		in.addPoint(series)
	}
}

// leavesStretch also holds for an earlier time, as when a series recovers from a timestamp far in the future.
func (in *intake) leavesStretch(series *state.Series, nanos int64) bool {
	return nanos >= series.NextPoint || nanos < series.NextPoint-in.pointEvery
}

// addPoint keeps the first state in each stretch of data time, so that redone work rewrites the same points.
func (in *intake) addPoint(series *state.Series) {
	now := series.Watch.State()
	if now.Seen == 0 || !in.leavesStretch(series, now.Time.UnixNano()) {
		return // the sample is being held back
	}
	series.NextPoint = in.pointAfter(now)
	in.batch.states = append(in.batch.states, sink.SeriesState{
		Series: series.Watch.Name(), Tags: series.Watch.Tags(), Time: now.Time,
		Value: now.Value, Statistic: now.Statistic, Threshold: now.Threshold, Phase: string(now.Phase),
	})
}

func (in *intake) pointAfter(now cpmon.State) int64 {
	if now.Seen == 0 {
		return math.MinInt64
	}
	nanos := now.Time.UnixNano()
	into := nanos % in.pointEvery
	if into < 0 {
		into += in.pointEvery
	}
	return nanos - into + in.pointEvery
}

func (in *intake) skip(series string, when time.Time, offset int64, err error) {
	drop := in.partition.daemon.drops.ofError(err)
	drop.counter.Inc()
	if entry := in.partition.log.Check(zap.WarnLevel, drop.message); entry != nil {
		entry.Write(zap.String("series", series), zap.Time("time", when), zap.Int64("offset", offset), zap.Error(err))
	}
}

// Refuse implements decode.Receiver.
func (in *intake) Refuse(refusal *decode.Refusal) {
	p := in.partition
	drop := p.daemon.drops.byReason[string(refusal.Reason)]
	drop.counter.Inc()
	if entry := p.log.Check(zap.WarnLevel, drop.message); entry != nil {
		entry.Write(zap.Int64("offset", in.record.Offset), zap.String("error", refusal.Error()))
	}
	if p.daemon.config.Kafka.DeadLetterTopic == "" || in.deadLettered {
		return
	}
	in.deadLettered = true
	in.batch.deadBytes += len(in.record.Key) + len(in.record.Value)
	in.batch.dead = append(in.batch.dead, ingest.Record{
		Key: bytes.Clone(in.record.Key), Value: bytes.Clone(in.record.Value),
		Headers: []kafka.Header{
			{Key: "reason", Value: []byte(refusal.Reason)},
			{Key: "error", Value: []byte(refusal.Error())},
			{Key: "topic", Value: []byte(p.id.Topic)},
			{Key: "partition", Value: strconv.AppendInt(nil, int64(p.id.Partition), 10)},
			{Key: "offset", Value: strconv.AppendInt(nil, in.record.Offset, 10)},
		},
	})
}

// publishCounts spares each sample an atomic addition.
func (in *intake) publishCounts() {
	d := in.partition.daemon
	d.metrics.Messages.Add(float64(in.messages))
	d.metrics.Samples.Add(float64(in.samples))
	d.metrics.Unkeyed.Add(float64(in.unkeyed))
	d.drops.byReason[reasonIgnored].counter.Add(float64(in.ignored))
	if in.unkeyed > 0 && !in.warnedOfKeys {
		in.warnedOfKeys = true
		in.partition.log.Warn("unkeyed messages can spread one series over partitions; " + keyAdvice)
	}
	in.messages, in.samples, in.unkeyed, in.ignored = 0, 0, 0, 0
}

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
