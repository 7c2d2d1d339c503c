package daemon

import (
	"context"
	"hash/crc32"
	"time"

	"go.uber.org/zap"

	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/state"
)

// restore builds the partition's series from its checkpoints. Its only error is ctx's.
func (p *partition) restore(ctx context.Context) error {
	d, began := p.daemon, time.Now()
	var first, end int64
	restored := state.Restored{Offset: -1}
	err := d.kafka.Retry(ctx, "taking over "+p.id.String(), func() (err error) {
		if first, end, err = d.kafka.Bounds(ctx, p.id); err != nil {
			return err
		}
		p.end.Store(end)
		p.rules = d.rules.Load()
		p.table, err = state.NewTable(state.Options{
			Prefix: p.prefix(), Rules: *p.rules, Volatile: d.config.State.Disabled, Census: p.count,
			MaxSeries: d.config.Limits.MaxSeries, IdleExpiry: d.config.Limits.IdleExpiry,
		})
		if err != nil || d.config.State.Disabled {
			return err
		}
		log, err := p.findCheckpoints(ctx)
		if err == nil {
			restored, err = p.table.Restore(log, first)
		}
		return err
	})
	if err != nil {
		return err
	}
	log := d.log.With(zap.Stringer("partition", p.id))
	for _, damage := range restored.Damage {
		d.metrics.Damaged.Inc()
		log.Error("a checkpoint is damaged: "+damage.Cost, zap.String("key", damage.Key), zap.Error(damage.Err))
	}
	if restored.Offset < 0 && p.committed > first && !d.config.State.Disabled {
		log.Warn("the group has an offset but no checkpoints, so the series warm up anew")
	}

	offset := p.resumeAt(restored, first, end)
	p.table.MoveTo(offset)
	p.cursor, p.checkpointed = d.kafka.NewCursor(p.id, offset, p.onGap), offset
	p.intake.batch.pending = restored.Pending
	p.written.Store(offset)
	log.Info("took over a partition", zap.Int("series", p.table.Len()), zap.Int64("offset", offset), zap.Duration("took", time.Since(began)))
	return nil
}

func (p *partition) resumeAt(restored state.Restored, first, end int64) int64 {
	switch {
	case restored.Rereading:
		return restored.Offset
	case restored.Offset >= 0 && (p.committed <= restored.Offset || p.committed > end):
		// Commits follow checkpoints, so one that lies ahead was moved there on purpose.
		return restored.Offset
	case p.committed >= 0:
		return p.committed
	case p.daemon.config.Kafka.Start == "latest":
		return end
	}
	return first
}

func (p *partition) prefix() string {
	return state.Prefix(p.daemon.config.Kafka.Group, p.id.Topic, p.id.Partition)
}

// findCheckpoints also sets the partition of the state topic that gets the next ones.
func (p *partition) findCheckpoints(ctx context.Context) (state.Log, error) {
	topic := p.daemon.config.State.Topic
	count, err := p.daemon.kafka.Partitions(ctx, topic)
	if err != nil {
		return nil, err
	}
	usual := int(crc32.ChecksumIEEE([]byte(p.id.Topic))>>2) + p.id.Partition
	// They are elsewhere only if the state topic has gained partitions.
	for i := range count {
		p.home = ingest.TopicPartition{Topic: topic, Partition: (usual + i) % count}
		if log, err := p.readCheckpoints(ctx); err != nil || len(log) > 0 || p.committed <= 0 {
			return log, err
		}
	}
	p.home.Partition = usual % count
	return state.Log{}, nil
}

func (p *partition) readCheckpoints(ctx context.Context) (state.Log, error) {
	d, log, prefix := p.daemon, state.Log{}, p.prefix()
	first, end, err := d.kafka.Bounds(ctx, p.home)
	if err != nil {
		return nil, err
	}
	cursor := d.kafka.NewCursor(p.home, first, func(gap ingest.Gap) {
		if gap.Reason == ingest.GapCorrupt {
			d.metrics.Damaged.Inc()
			d.log.Error("a batch of checkpoints is damaged: its series may lose history", zap.Stringer("in", p.home), zap.Int64("offset", gap.From))
		}
	})
	// The end is chased, since compaction may remove a record whose successor has only just been written.
	for ; cursor.Offset() < end; end = cursor.End() {
		if err := cursor.Fetch(ctx, 100*time.Millisecond); err != nil {
			return nil, err
		}
		for record := cursor.Next(); record != nil; record = cursor.Next() {
			log.Apply(prefix, record.Key, record.Value)
		}
	}
	return log, nil
}
