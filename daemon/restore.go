package daemon

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/cpmon/cpmon/internal/garbage"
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
			Prefix: p.prefix(), Rules: *p.rules, Volatile: d.config.State.Disabled, Census: p.count, Taken: p.intake.taken,
			MaxSeries: d.config.Limits.MaxSeries, IdleExpiry: d.config.Limits.IdleExpiry,
		})
		if err != nil || d.config.State.Disabled {
			return err
		}
		defer garbage.Restoring()()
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
	switch {
	case restored.Offset < 0 && p.committed.Offset > first && !d.config.State.Disabled:
		log.Warn("the group has an offset but no checkpoints, so the series warm up anew")
	case p.lostCheckpoints(restored, end):
		d.metrics.Damaged.Inc()
		log.Error("the state topic has lost its latest checkpoints, as after an unclean election; the input since the last that is left is read again",
			zap.Int64("from", restored.Offset), zap.Int64("to", p.committed.Offset))
	}

	offset := p.resumeAt(restored, first, end)
	p.table.MoveTo(offset)
	p.cursor, p.checkpointed = d.kafka.NewCursor(p.id, offset, p.onGap), offset
	p.intake.batch.pending = restored.Pending
	p.written.Store(offset)
	log.Info("took over a partition", zap.Int("series", p.table.Len()), zap.Int64("offset", offset), zap.Duration("took", time.Since(began)))
	return nil
}

// commitNote marks the daemon's own commits, each of which follows a checkpoint.
func (c Config) commitNote() string {
	if c.State.Disabled {
		return ""
	}
	return "checkpointed in " + c.State.Topic
}

// lostCheckpoints reports whether the group's commit vouches for more than the state topic holds.
func (p *partition) lostCheckpoints(restored state.Restored, end int64) bool {
	ahead := restored.Offset >= 0 && !restored.Rereading && restored.Offset < p.committed.Offset && p.committed.Offset <= end
	return ahead && p.committed.Note == p.daemon.config.commitNote()
}

func (p *partition) resumeAt(restored state.Restored, first, end int64) int64 {
	switch committed := p.committed.Offset; {
	case restored.Rereading || p.lostCheckpoints(restored, end):
		return restored.Offset
	case restored.Offset >= 0 && (committed <= restored.Offset || committed > end):
		// Any other commit that lies ahead was moved there on purpose.
		return restored.Offset
	case committed >= 0:
		return committed
	}
	return p.daemon.member.startOf(p.id, first, end)
}
