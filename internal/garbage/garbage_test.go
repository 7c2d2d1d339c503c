package garbage

import (
	"context"
	"runtime"
	"runtime/metrics"
	"sync"
	"testing"

	"github.com/cpmon/cpmon/internal/testenv"
)

func TestLimitFollowsTheHeapAndRestores(t *testing.T) {
	present := func() uint64 {
		sample := []metrics.Sample{{Name: "/gc/gogc:percent"}}
		metrics.Read(sample)
		return sample[0].Value.Uint64()
	}
	before, heap := present(), make([]byte, 600<<20) // never touched, so it takes no memory
	runtime.GC()
	ctx, cancel := context.WithCancel(t.Context())
	var limiter sync.WaitGroup
	limiter.Go(func() { Limit(ctx) })
	testenv.Eventually(t, "64 MiB of garbage", func() bool { return present() == 10 })
	done := Restoring()
	testenv.Eventually(t, "more room for a restore", func() bool { return present() == 25 })
	done()
	testenv.Eventually(t, "that room to go", func() bool { return present() == 10 })
	cancel()
	if limiter.Wait(); present() != before {
		t.Errorf("GOGC is left at %d", present())
	}
	runtime.KeepAlive(heap)
}
