package daemon

import (
	"context"
	"hash/crc32"
	"maps"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/broker"
	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/ingest/merge"
	"github.com/cpmon/cpmon/internal/state"
)

const (
	// mergeBytes is how far all input partitions together are read ahead.
	mergeBytes = 64 << 20
	// Samples are written once flushBytes have gathered, or flushEvery has passed.
	flushBytes, flushEvery = 4 << 20, 200 * time.Millisecond
	// progressEvery is how often the partitions hear how far the input has been read. It must stay well under longestStep.
	progressEvery = time.Second
	// spareSeries is how many series with no samples waiting are remembered at least.
	spareSeries = 100_000
)

// forwarder serves kafka.repartition. It reads all input partitions, puts each
// series' samples in order, and writes them to a topic that is keyed by series. It
// keeps no state but the group's offsets: whoever takes over sends some samples
// again, in order, and their series refuse them as duplicates.
type forwarder struct {
	worker
	daemon *Daemon
	inputs []*input
	merge  *merge.Merge
	// fetched gets each input whose fetch has ended.
	fetched chan *input

	rules *[]cpmon.Rule
	// watched answers what the rules make of a series.
	watched *state.Rules
	series  map[string]*forwarded
	sweepAt int

	targets                []merge.Writer
	unflushed              int
	batch                  *batch // of dead letters
	flushedAt, announcedAt time.Time
}

// forwarded is a series as the forwarder knows it.
type forwarded struct {
	merge.Series
	ignored, needsFields bool
}

func (c Config) repartitionTopic() string { return c.groupTopic("repartition") }

// isForwarded reports whether a partition holds what a forwarder wrote.
func (c Config) isForwarded(id ingest.TopicPartition) bool {
	return c.Kafka.Repartition && id.Topic == c.repartitionTopic()
}

func startForwarder(life context.Context, d *Daemon, committed map[ingest.TopicPartition]broker.Commit) *forwarder {
	ctx, cancel := context.WithCancel(life)
	f := &forwarder{
		worker: newWorker(cancel), daemon: d, merge: merge.New(len(committed), mergeBytes), fetched: make(chan *input, len(committed)),
		series: map[string]*forwarded{}, sweepAt: spareSeries, batch: newBatch(),
	}
	for id, commit := range committed {
		f.inputs = append(f.inputs, newInput(f, id, commit.Offset, f.merge.Sources[len(f.inputs)]))
	}
	go func() {
		defer close(f.stopped)
		for {
			select {
			case <-ctx.Done():
				return
			case turn := <-f.turns:
				if f.forward(ctx, turn.ctx) != nil {
					return
				}
				close(turn.written)
			}
		}
	}()
	return f
}

// continues reports whether the forwarder can go on with the partitions of a new generation.
func (f *forwarder) continues(committed map[ingest.TopicPartition]broker.Commit) bool {
	return len(committed) == len(f.inputs) && !slices.ContainsFunc(f.inputs, func(in *input) bool {
		commit, kept := committed[in.id]
		return !kept || commit.Offset > max(in.written.Load(), in.committed)
	})
}

// forward goes on until the turn ends. Its only error is life's.
func (f *forwarder) forward(life, turn context.Context) error {
	turn, end := context.WithCancel(turn)
	defer context.AfterFunc(life, end)()
	var fetches sync.WaitGroup
	defer fetches.Wait()
	defer end()

	topic, count := f.daemon.config.repartitionTopic(), 0
	if f.daemon.kafka.Retry(turn, "writing to "+topic, func() (err error) {
		count, err = f.daemon.kafka.Partitions(turn, topic)
		return err
	}) != nil {
		return life.Err()
	}
	f.targets = make([]merge.Writer, count)
	for turn.Err() == nil {
		f.followRules()
		for _, in := range f.inputs {
			if in.fill() {
				in.fetching = true
				fetches.Go(func() {
					in.fetch(turn)
					f.fetched <- in
				})
			}
		}
		busy := f.emit()
		if f.unflushed >= flushBytes || f.batch.full() || time.Since(f.flushedAt) >= flushEvery {
			if err := f.flush(life); err != nil {
				return err
			}
		}
		if !busy && !slices.ContainsFunc(f.inputs, (*input).fillable) {
			select {
			case in := <-f.fetched:
				in.fetching = false
			case <-time.After(flushEvery):
			case <-turn.Done():
			}
		}
		for len(f.fetched) > 0 {
			(<-f.fetched).fetching = false
		}
	}
	return f.flush(life)
}

// emit moves the samples whose turn has come to their targets, and reports whether there were any.
func (f *forwarder) emit() (some bool) {
	// Inputs are topped up well before half of what they hold has gone.
	most := f.unflushed + min(flushBytes, mergeBytes/16/len(f.inputs))
	add := func(s merge.Sample) { f.unflushed += f.targets[s.Series.Hash%uint32(len(f.targets))].Add(s) }
	for f.unflushed < most && f.merge.Emit(add) {
		some = true
	}
	return some
}

func (f *forwarder) followRules() {
	if rules := f.daemon.rules.Load(); rules != f.rules {
		f.rules = rules
		f.watched, _ = state.NewRules(*rules) // the daemon takes only valid ones
		for name, s := range f.series {
			s.ignored, s.needsFields = f.watched.Of(name)
		}
	}
}

func (f *forwarder) find(name []byte, tags func() []cpmon.Tag) *forwarded {
	if s := f.series[string(name)]; s != nil {
		return s
	}
	if len(f.series) >= f.sweepAt {
		maps.DeleteFunc(f.series, func(_ string, s *forwarded) bool { return s.Idle() })
		f.sweepAt = len(f.series) + spareSeries
	}
	s := &forwarded{Series: merge.Series{Label: merge.AppendLabel(nil, name, tags()), Hash: crc32.ChecksumIEEE(name)}}
	s.ignored, s.needsFields = f.watched.Of(string(name))
	f.series[string(name)] = s
	return s
}

// flush keeps the order that makes a crash harmless: samples and dead letters, then the offsets.
func (f *forwarder) flush(ctx context.Context) error {
	d, waiting := f.daemon, f.merge.Earliest()
	offsets, completeAt := make([]int64, len(f.inputs)), time.Now().UnixMilli()
	for i, in := range f.inputs {
		first, found := waiting[in.source]
		if !found {
			first = merge.Origin{Offset: in.next, NotBefore: in.source.CompleteAt}
		}
		offsets[i], completeAt = min(first.Offset, in.next), min(completeAt, first.NotBefore)
	}
	announce := completeAt > 0 && time.Since(f.announcedAt) >= progressEvery
	if announce {
		f.announcedAt = time.Now()
	}

	var writes errgroup.Group
	writes.Go(func() error { return d.writeDeadLetters(ctx, d.sparseLog, 0, f.batch.dead) })
	for i := range f.targets {
		if announce {
			f.targets[i].AddProgress(completeAt)
		}
		if values := f.targets[i].Records; len(values) > 0 {
			writes.Go(func() error { return f.write(ctx, i, values) })
		}
	}
	if err := f.await(ctx, &writes); err != nil {
		return err
	}
	clear(f.targets)
	f.batch, f.unflushed, f.flushedAt = newBatch(), 0, time.Now()
	for i, in := range f.inputs {
		in.written.Store(offsets[i])
	}
	return nil
}

// await keeps the inputs' lag up to date, of which no fetch tells while writes are held up.
func (f *forwarder) await(ctx context.Context, writes *errgroup.Group) error {
	done := make(chan error, 1)
	go func() { done <- writes.Wait() }()
	for {
		select {
		case err := <-done:
			return err
		case <-time.After(progressEvery):
			for _, in := range f.inputs {
				if _, end, err := f.daemon.kafka.Bounds(ctx, in.id); err == nil {
					in.end.Store(end)
				}
			}
		}
	}
}

func (f *forwarder) write(ctx context.Context, target int, values [][]byte) error {
	d, records := f.daemon, make([]ingest.Record, len(values))
	for i, value := range values {
		records[i].Value = value
	}
	to := ingest.Appender{Kafka: d.kafka, To: ingest.TopicPartition{Topic: d.config.repartitionTopic(), Partition: target}, Compress: true}
	return to.Append(ctx, records, func(record ingest.Record, err error) *ingest.Record {
		d.metrics.Rejected.WithLabelValues("repartition").Inc()
		d.sparseLog.Error("the repartition topic refuses samples; raise its max.message.bytes", zap.Int("bytes", len(record.Value)), zap.Error(err))
		return nil
	})
}
