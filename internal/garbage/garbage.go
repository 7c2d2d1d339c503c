package main

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// limitGarbage paces the collector until ctx ends. The heap is mostly windows, which
// cost nothing to scan, and Go's default would let garbage double the memory that they take.
func limitGarbage(ctx context.Context) {
	defer debug.SetGCPercent(debug.SetGCPercent(garbagePercent(0)))
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	ticker := time.NewTicker(100 * time.Millisecond)
	defer ticker.Stop()
	for percent := garbagePercent(0); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		metrics.Read(live)
		if next := garbagePercent(live[0].Value.Uint64()); next != percent {
			percent = next
			debug.SetGCPercent(percent)
		}
	}
}

// garbagePercent leaves a small heap room enough that a storm's curves are not slowed.
func garbagePercent(liveBytes uint64) int {
	const room, least, most = 64 << 20, 5, 100
	return int(min(max(100*room/max(liveBytes, 1), least), most))
}
