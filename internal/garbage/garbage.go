// Package garbage paces the collector of a process that runs the daemon. Its heap is
// mostly series that live long, and Go's default would let garbage double their memory.
package garbage

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"time"
)

// restores counts those under way. It belongs to the process, as the collector does.
var restores atomic.Int32

// Restoring allows more garbage until done is called. A restore turns over the whole
// heap, and at the usual pace would spend a fifth of its time on collections.
func Restoring() (done func()) {
	restores.Add(1)
	return func() { restores.Add(-1) }
}

// Limit paces the collector until ctx ends. Without it this package changes nothing.
func Limit(ctx context.Context) {
	current := percent(0, false)
	defer debug.SetGCPercent(debug.SetGCPercent(current))
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	ticker := time.NewTicker(100 * time.Millisecond)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		metrics.Read(live)
		if next := percent(live[0].Value.Uint64(), restores.Load() > 0); next != current {
			current = next
			debug.SetGCPercent(current)
		}
	}
}

// percent leaves a small heap room enough that a storm's curves are not slowed.
func percent(liveBytes uint64, restoring bool) int {
	const room, most = 64 << 20, 100
	least := uint64(5)
	if restoring {
		least = 25
	}
	return int(min(max(100*room/max(liveBytes, 1), least), most))
}
