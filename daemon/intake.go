package daemon

import (
	"errors"
	"math"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/ingest/decode"
	"github.com/cpmon/cpmon/internal/ingest/merge"
	"github.com/cpmon/cpmon/internal/sink"
	"github.com/cpmon/cpmon/internal/state"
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
	// forwarded is set for a partition of the repartition topic, which has had all that was sent before forwardedAt.
	forwarded   *merge.Reader
	forwardedAt time.Time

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
	if config.isForwarded(p.id) {
		in.forwarded = new(merge.Reader)
	}
	if config.InfluxDB != nil {
		in.pointEvery = max(int64(config.InfluxDB.MonitorEvery), 0)
	}
	return in
}

// lastTime is the time of a series' latest sample, or zero.
func (p *partition) lastTime(name []byte) time.Time {
	if series := p.table.Current(name); series != nil && series.Watch.Progress().Seen > 0 {
		return series.Watch.Progress().Time
	}
	return time.Time{}
}

// messagesAtOnce is how many go through each step of take together.
const messagesAtOnce = 64

// lone is a message that is one sample of a known series, or else has no series.
type lone struct {
	name   []byte
	series *state.Series
	time   time.Time
	value  float64
}

// take goes through up to messagesAtOnce records. Most are lone samples, which are
// read and looked up in short loops of their own, as that overlaps the waits for
// memory. Those loops change nothing, so any other message can simply be decoded in its turn.
func (in *intake) take(records []ingest.Record) {
	if in.forwarded != nil {
		for i := range records {
			in.forwardedMessage(&records[i])
		}
		return
	}
	var room [messagesAtOnce]lone
	table, lones := in.partition.table, room[:len(records)]
	for i := range lones {
		l := &lones[i]
		l.name, l.time, l.value = in.decoder.Lone(records[i].Key, records[i].Value)
	}
	for i := range lones {
		if l := &lones[i]; l.name != nil {
			l.series = table.Find(l.name)
		}
	}
	for i := range lones {
		if l := &lones[i]; l.series != nil && (l.series.NeedsFields || in.awaitsFirstPoint(l.series)) {
			l.series = nil
		}
	}
	in.messages += len(records)
	for i := range lones {
		l, record := &lones[i], &records[i]
		if len(record.Key) == 0 && in.wantsKeys {
			in.unkeyed++
		}
		// Beginning a message may expire its series.
		if in.begin(record); l.series == nil || l.series.Watch == nil {
			in.decode(record, in)
			continue
		}
		if l.time.IsZero() {
			l.time = record.Time()
		}
		table.Add(l.series, l.time, l.value, nil)
	}
}

// awaitsFirstPoint holds for a series that is new or restored, until its next sample.
func (in *intake) awaitsFirstPoint(series *state.Series) bool {
	return series.NextPoint == 0 && in.pointEvery > 0
}

func (in *intake) begin(record *ingest.Record) {
	in.record, in.deadLettered = record, false
	if expired := in.partition.table.Begin(record.Offset, record.Millis); expired > 0 {
		in.partition.daemon.metrics.Expired.Add(float64(expired))
	}
}

func (in *intake) decode(record *ingest.Record, to decode.Receiver) {
	in.decoder.Decode(&decode.Message{Key: record.Key, Value: record.Value, Stamp: record.Time(), Topic: in.partition.id.Topic, Headers: record}, to)
}

// Reading implements decode.Receiver.
func (in *intake) Reading(reading *decode.Reading) {
	in.sample(reading.Series, reading.Time, reading.Value, reading)
}

// details are the parts of a sample that few need, and that are read only then.
type details interface {
	Tags() []cpmon.Tag
	Fields() []cpmon.Field
}

func (in *intake) sample(name []byte, when time.Time, value float64, rest details) {
	table := in.partition.table
	series := table.Find(name)
	if series == nil {
		var err error
		if series, err = table.Create(name, rest.Tags); errors.Is(err, state.ErrIgnored) {
			in.ignored++
			return
		} else if err != nil {
			in.partition.daemon.skip(in.partition.log, string(name), when, in.record.Offset, err)
			return
		}
	}
	if in.awaitsFirstPoint(series) {
		series.NextPoint = in.pointAfter(series.Watch.Progress())
	}
	var fields []cpmon.Field
	if series.NeedsFields {
		fields = rest.Fields()
	}
	table.Add(series, when, value, fields)
}

// taken implements state.Taken.
func (in *intake) taken(series *state.Series, sample state.Sample, pending []*cpmon.Pending, err error) {
	if len(pending) > 0 {
		in.batch.pending = append(in.batch.pending, pending...)
	}
	if err != nil {
		in.partition.daemon.skip(in.partition.log, series.Watch.Name(), time.Unix(0, sample.Nanos).UTC(), sample.Offset, err)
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
	now := series.Watch.Progress()
	if now.Seen == 0 || !in.leavesStretch(series, now.Time.UnixNano()) {
		return // the sample is being held back
	}
	series.NextPoint, now = in.pointAfter(now), series.Watch.State()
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

// Refuse implements decode.Receiver.
func (in *intake) Refuse(refusal *decode.Refusal) {
	p := in.partition
	if p.daemon.refuse(p.log, in.record, refusal.Reason, refusal); !in.deadLettered {
		p.daemon.addDeadLetter(in.batch, p.id, in.record, refusal)
		in.deadLettered = true
	}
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
