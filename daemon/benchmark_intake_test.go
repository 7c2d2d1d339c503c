//go:build unix

package daemon

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/state"
)

// BenchmarkIntake is one partition of BenchmarkPipeline with no servers: decoding, monitoring and checkpoints.
func BenchmarkIntake(b *testing.B) {
	const series, warm, timed = benchSeries / benchPartitions, 520, 600
	for _, order := range []string{"fixed-order", "shuffled"} {
		b.Run(order, func(b *testing.B) {
			records := gauges{series: series, partitions: 1, stepAt: never}.records(0, warm+timed)
			if random := rand.New(rand.NewPCG(1, 1)); order == "shuffled" {
				for tick := range slices.Chunk(records, series) {
					random.Shuffle(series, func(i, j int) { tick[i], tick[j] = tick[j], tick[i] })
				}
			}
			// As in a fetch, the messages lie one after another.
			var text []byte
			ends := make([]int32, len(records)+1)
			for i, record := range records {
				text = append(text, record.Value...)
				ends[i+1] = int32(len(text))
			}
			p := offlinePartition(b, state.Options{MaxSeries: series, IdleExpiry: time.Hour})
			var offset int64
			feed := func(ticks int) {
				for end := offset + int64(ticks*series); offset < end; {
					few := p.fetched[:min(messagesAtOnce, end-offset)]
					for i := range few {
						few[i].Offset, few[i].Value = offset, text[ends[offset]:ends[offset+1]]
						offset++
					}
					if p.intake.take(few); p.table.Due() {
						p.table.Checkpoint(offset)
						p.intake.batch = newBatch()
					}
				}
			}
			feed(warm)
			b.ReportMetric(1e9*measure(func() { feed(timed) }).cpu/(timed*series), "cpu-ns/sample")
			b.ReportMetric(0, "ns/op")
		})
	}
}
