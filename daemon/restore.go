package daemon

import (
	"context"
	"time"

	"go.uber.org/zap"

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
		stored, err := p.findCheckpoints(ctx)
		if err == nil {
			restored, err = p.table.Restore(stored, first)
		}
		if err != nil {
			p.table.Close()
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
	case p.daemon.config.Kafka.Start == "latest" && !p.daemon.member.isNew(p.id):
		return end
	}
	return first
}
