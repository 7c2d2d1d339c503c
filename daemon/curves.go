package daemon

import (
	"context"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"github.com/cpmon/cpmon"
)

const queuedCurves = 1024

// curvePool turns the pending events of all partitions into events. Each lands
// at its own place in its batch, so the order of finishing does not matter.
type curvePool struct {
	jobs  chan curveJob
	depth prometheus.Gauge
	log   *zap.Logger
}

type curveJob struct {
	// abandoned closes when the partition has gone to another owner.
	abandoned <-chan struct{}
	batch     *batch
	index     int
}

func (c *curvePool) start(ctx context.Context, workers *sync.WaitGroup, d *Daemon) {
	*c = curvePool{jobs: make(chan curveJob, queuedCurves), depth: d.metrics.CurveQueue, log: d.sparseLog}
	for range d.config.CurveWorkers {
		workers.Go(func() {
			for {
				select {
				case job := <-c.jobs:
					c.compute(job)
				case <-ctx.Done():
					return
				}
			}
		})
	}
}

func (c *curvePool) submit(ctx context.Context, b *batch) {
	b.events, b.computed = make([]cpmon.Event, len(b.pending)), make(chan struct{}, len(b.pending))
	for i := range b.pending {
		c.depth.Inc()
		select {
		case c.jobs <- curveJob{ctx.Done(), b, i}:
		case <-ctx.Done():
			c.depth.Dec()
			return
		}
	}
}

func (c *curvePool) compute(job curveJob) {
	defer c.depth.Dec()
	select {
	case <-job.abandoned:
		return
	default:
	}
	defer func() {
		// Every restart would meet the same data, so a crash here would stop all series for good.
		if fault := recover(); fault != nil {
			c.log.Error("an event is lost to a bug in computing its curve; please report this", zap.Any("panic", fault), zap.Stack("stack"))
		}
		job.batch.computed <- struct{}{}
	}()
	// A batch may wait long for InfluxDB, and need not keep each window twice meanwhile.
	pending := job.batch.pending[job.index]
	job.batch.pending[job.index] = nil
	job.batch.events[job.index] = pending.Event()
}
