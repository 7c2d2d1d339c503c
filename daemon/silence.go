package daemon

import (
	"context"
	"slices"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/state"
)

const (
	// longestStep is the longest time between two fetches that reach the end of the
	// log for the partition to count as listening meanwhile.
	longestStep = 2 * time.Second
	// The series are looked over every sweepEvery, or every sweepPerSeries for each
	// of them if that is longer, which keeps the cost to about 1% of a core.
	sweepEvery     = 500 * time.Millisecond
	sweepPerSeries = 20 * time.Microsecond
)

// listener is what the reading goroutine knows of the time in which it has had every message.
type listener struct {
	caughtUpAt, sweepAt time.Time
}

// listen lets time pass for the series that send nothing. It stands still while the
// partition is behind or cut off, so that neither looks like a silence.
func (p *partition) listen(ctx context.Context) {
	l, now := &p.listener, p.caughtUpAt()
	if ctx.Err() != nil || !p.cursor.AtEnd() || !now.After(l.caughtUpAt) {
		return
	}
	if step := now.Sub(l.caughtUpAt); step <= longestStep {
		p.table.Listened(step)
	} else {
		p.table.Interrupted()
	}
	if l.caughtUpAt = now; now.Before(l.sweepAt) {
		return
	}
	var unheard []*state.Series
	for s := range p.table.All() {
		if p.table.Unheard(s) {
			unheard = append(unheard, s)
		}
	}
	silent := 0
	for some := range slices.Chunk(unheard, seriesPerLock) {
		for len(some) > 0 && ctx.Err() == nil {
			var raised bool
			if some, raised = p.sweep(some, now, &silent); raised {
				p.checkpoint(ctx)
				p.send(ctx)
			}
		}
	}
	p.silent.Store(int64(silent))
	l.sweepAt = time.Now().Add(max(sweepEvery, time.Duration(p.table.Len())*sweepPerSeries))
}

// sweep goes through series until the batch is full, and returns the rest, and whether there is anything to write.
func (p *partition) sweep(series []*state.Series, now time.Time, silent *int) (rest []*state.Series, raised bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	b := p.intake.batch
	for ; len(series) > 0 && (!raised || !b.full()); series = series[1:] {
		s := series[0]
		seen, pending := s.Watch.Progress().Seen, p.table.Wait(s, now)
		b.pending = append(b.pending, pending...)
		after, points := s.Watch.Progress(), len(b.states)
		if after.Phase == cpmon.Silent {
			*silent++
		}
		if after.Seen != seen && p.intake.pointEvery > 0 {
			p.intake.addPoint(s)
		}
		raised = raised || len(pending) > 0 || len(b.states) > points
	}
	return series, raised
}
