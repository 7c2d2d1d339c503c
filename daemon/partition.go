package daemon

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/broker"
	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/state"
)

const (
	// queuedBatches bounds how far reading runs ahead of writing. The writer holds one of them.
	queuedBatches = 4
	// messagesPerLock and seriesPerLock bound how long the page waits for a busy partition.
	messagesPerLock, seriesPerLock = 4096, 256
	idleFetchWait                  = 500 * time.Millisecond
)

// partition is one goroutine that reads a Kafka partition into its series, and
// one that writes the results in order.
type partition struct {
	worker
	daemon *Daemon
	id     ingest.TopicPartition
	log    *zap.Logger
	// committed is the group's place when the partition was taken over.
	committed broker.Commit

	queue chan *batch

	// written is the offset before which all is written, and negative until the restore is done.
	written             atomic.Int64
	end, series, silent atomic.Int64

	// mu guards table against the page.
	mu    sync.Mutex
	table *state.Table

	rules        *[]cpmon.Rule
	cursor       *ingest.Cursor
	fetched      [messagesAtOnce]ingest.Record
	intake       intake
	listener     listener
	checkpointed int64
	checkpointAt time.Time
	// missingSchema, if not 0, must be fetched before the next message can be read.
	missingSchema uint32
	// rewound is set from when the log proves shorter than the offset reached until the place to go on is found.
	rewound *ingest.Gap

	// The writer appends checkpoints to home. Finding some lost, it sets needsResave for the reader.
	home         ingest.Appender
	awaitsResave bool
	needsResave  atomic.Bool
	// keptAlerts has the ids of the page's alerts that are in the state topic.
	keptAlerts map[string]bool
}

func startPartition(life context.Context, d *Daemon, id ingest.TopicPartition, committed broker.Commit) *partition {
	ctx, cancel := context.WithCancel(life)
	p := &partition{
		daemon: d, id: id, committed: committed, log: d.sparseLog.With(zap.Stringer("partition", id)),
		worker: newWorker(cancel), queue: make(chan *batch, queuedBatches-1),
	}
	p.written.Store(-1)
	p.intake = newIntake(p)
	task := "restoring " + id.String()
	d.health.Set(task, errors.New("reading its checkpoints"))
	go func() {
		defer close(p.stopped)
		err := p.restore(ctx)
		d.health.Set(task, nil)
		if err == nil {
			p.run(ctx)
			p.table.Close()
		}
	}()
	return p
}

func (p *partition) run(ctx context.Context) {
	var writer sync.WaitGroup
	defer writer.Wait()
	writer.Go(func() { p.write(ctx) })
	for {
		select {
		case <-ctx.Done():
			return
		case turn := <-p.turns:
			p.read(ctx, turn.ctx)
			for p.checkpoint(ctx); !p.table.Saved() && ctx.Err() == nil; p.checkpoint(ctx) {
				p.send(ctx)
			}
			p.intake.batch.written = turn.written
			p.send(ctx)
		}
	}
}

// read goes on until the turn ends. Results that wait for the writer are given up only with life.
func (p *partition) read(life, turn context.Context) {
	count, _ := p.daemon.kafka.Partitions(turn, p.id.Topic) // it serves only a warning
	p.intake.wantsKeys = count > 1
	task := "reading " + p.id.String()
	for turn.Err() == nil && life.Err() == nil {
		if p.needsResave.Swap(false) {
			p.resave(life)
		}
		fetched := p.consume()
		// On a backlog, samples gather in the table's queue until it is full or a checkpoint is due.
		if p.cursor.AtEnd() || p.table.QueueFull() {
			p.drain(life)
		}
		if p.table.Due() || p.unsaved() && !time.Now().Before(p.checkpointAt) {
			p.checkpoint(life)
		}
		if b := p.intake.batch; b.offset >= 0 || b.full() || !fetched && len(b.pending) > 0 {
			p.send(life)
		}
		if fetched {
			continue
		}
		p.listen(life)
		wait := idleFetchWait
		if p.unsaved() {
			wait = min(wait, max(time.Until(p.checkpointAt), time.Millisecond))
		}
		if p.daemon.kafka.Retry(turn, task, func() error { return p.fetch(turn, wait) }) == nil {
			p.end.Store(p.cursor.End())
		}
	}
}

func (p *partition) unsaved() bool { return p.cursor.Offset() != p.checkpointed || !p.table.Saved() }

// caughtUpAt is the latest time by which the series are known to have had every
// message sent to Kafka, or zero. It moves on with each fetch that finds the end of
// the log, also with those that bring nothing, and stands still while the partition
// is behind or cut off. Only the reading goroutine may call it.
func (p *partition) caughtUpAt() time.Time {
	if p.intake.forwarded != nil {
		return p.intake.forwardedAt // by the clock of the daemon that forwards
	}
	return p.cursor.CaughtUpAt()
}

func (p *partition) fetch(ctx context.Context, wait time.Duration) error {
	if err := p.awaitSchema(ctx); err != nil {
		return err
	}
	err := p.cursor.Fetch(ctx, wait)
	if gap := p.rewound; gap != nil {
		p.rewound = nil
		if gap.To, err = p.findUnread(ctx, gap.To, p.cursor.End()); err != nil {
			// The next attempt finds the log too short again.
			p.cursor = p.daemon.kafka.NewCursor(p.id, gap.From, p.onGap)
			return err
		}
		p.cursor.MoveTo(gap.To)
		p.crossGap(*gap)
	}
	return err
}

// consume takes some of the fetched messages, and reports whether more may be left.
func (p *partition) consume() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	defer p.intake.publishCounts()
	if rules := p.daemon.rules.Load(); rules != p.rules {
		p.rules = rules
		if err := p.table.SetRules(*rules); err != nil {
			p.log.Error("the new rules were refused", zap.Error(err))
		}
	}
	for taken := 0; taken < messagesPerLock; {
		records := p.cursor.NextFew(p.fetched[:])
		if len(records) == 0 {
			clear(p.fetched[:]) // an idle partition keeps no buffer
			return false
		}
		readable := p.haveSchemas(records)
		if p.intake.take(records[:readable]); readable < len(records) {
			p.cursor.MoveTo(records[readable].Offset)
			return false
		}
		if taken += readable; p.table.Due() || p.table.QueueFull() || p.intake.batch.full() {
			break
		}
	}
	return true
}

// haveSchemas counts the records before the first whose schema is missing.
func (p *partition) haveSchemas(records []ingest.Record) int {
	if p.daemon.registry == nil || p.intake.forwarded != nil {
		return len(records)
	}
	for i := range records {
		if p.missingSchema = p.daemon.registry.Missing(records[i].Key, records[i].Value); p.missingSchema > 0 {
			return i
		}
	}
	return len(records)
}

// drain gives the series all their queued samples, and sends the batches that this fills.
func (p *partition) drain(ctx context.Context) {
	for more := true; more; {
		p.mu.Lock()
		for range seriesPerLock {
			if more = p.table.TakeNext(); !more || p.intake.batch.full() {
				break
			}
		}
		p.intake.publishCounts()
		p.mu.Unlock()
		if p.intake.batch.full() {
			p.send(ctx)
		}
	}
}

// checkpoint closes the batch: once it is written, so is everything before the cursor.
func (p *partition) checkpoint(ctx context.Context) {
	p.drain(ctx)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.checkpointed, p.checkpointAt = p.cursor.Offset(), time.Now().Add(p.daemon.config.State.CheckpointEvery)
	p.intake.batch.offset, p.intake.batch.checkpoint = p.checkpointed, p.table.Checkpoint(p.checkpointed)
}

// send hands the batch to the writer. Waiting here is the back-pressure on Kafka.
func (p *partition) send(ctx context.Context) {
	b := p.intake.batch
	p.intake.batch = newBatch()
	p.daemon.curves.submit(ctx, b)
	for {
		select {
		case p.queue <- b:
			return
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
			// No fetch tells of the growing lag meanwhile.
			if _, end, err := p.daemon.kafka.Bounds(ctx, p.id); err == nil {
				p.end.Store(end)
			}
		}
	}
}

func (p *partition) onGap(gap ingest.Gap) {
	if gap.Reason == ingest.GapRewound {
		p.rewound = &gap
	} else {
		p.crossGap(gap)
	}
}

func (p *partition) crossGap(gap ingest.Gap) {
	p.table.MoveTo(gap.To)
	p.daemon.reportGap(p.log, gap)
}

func (d *Daemon) reportGap(log *zap.Logger, gap ingest.Gap) {
	d.metrics.Gaps.WithLabelValues(gap.Reason).Inc()
	log.Warn(map[string]string{
		ingest.GapDeleted: "messages were deleted before they were read; going on from the earliest that is left",
		ingest.GapRewound: "the partition is shorter than the offset reached, as when a topic is made anew or loses its tail; going back for what is new",
		ingest.GapCorrupt: "a corrupt batch of messages was skipped",
	}[gap.Reason], zap.Int64("from", gap.From), zap.Int64("to", gap.To))
}
