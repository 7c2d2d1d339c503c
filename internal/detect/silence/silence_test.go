package silence

import (
	"testing"
	"time"
)

// An upgrade must not report every series that ended in the weeks before it.
func TestASeededSeriesIsWatchedOnceItSends(t *testing.T) {
	var times []time.Time
	for hour := range int64(100) {
		times = append(times, time.Unix(3600*hour, 0))
	}
	var w Watch
	w.Seed(times)
	before := w.Wait(int64(1000*time.Hour), 100, 0)
	w.Observe(int64(100*time.Hour), 100, 0)
	if after := w.Wait(int64(1000*time.Hour), 101, 0); len(before) != 0 || len(after) != 1 || after[0].Due != int64(112*time.Hour) {
		t.Errorf("got %v before it sent, and %v after", before, after)
	}
}

func BenchmarkSample(b *testing.B) {
	var w Watch
	for t := int64(0); b.Loop(); t += int64(time.Second) {
		if !w.Routine(t, 0) {
			w.Observe(t, 0, 0)
		}
	}
}
