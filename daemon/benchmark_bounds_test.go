//go:build unix

package daemon

import (
	"bytes"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// BenchmarkRepartition gives `cpmon run` an unkeyed backlog of ten times what it may read ahead.
func BenchmarkRepartition(b *testing.B) {
	const ticks = 300
	program, r := buildCommand(b), newRig(b, benchPartitions)
	r.config.Kafka.Repartition = true
	r.sendTicks(gauges{series: benchSeries, partitions: benchPartitions, stepAt: never, unkeyed: true}, 0, ticks, lineProtocol)
	p := startProcess(b, program, writeFile(b, b.TempDir(), "c.toml", r.configText()))
	for p.metric("cpmon_samples_total")+p.metric("cpmon_dropped_total") < benchSeries*ticks {
		time.Sleep(500 * time.Millisecond)
	}
	if dropped := p.metric("cpmon_dropped_total"); dropped > 0 {
		b.Errorf("%v samples came out of order", dropped)
	}
	b.ReportMetric(1e9*p.metric(cpuSeconds)/(benchSeries*ticks), "cpu-ns/sample")
	b.ReportMetric(p.peakMemory()/1e6, "MB-at-peak")
	b.ReportMetric(0, "ns/op")
}

// BenchmarkUnpacking gives each partition one small zstd batch that holds 200 MiB.
func BenchmarkUnpacking(b *testing.B) {
	program, r := buildCommand(b), newRig(b, benchPartitions)
	spaces := bytes.Repeat([]byte(" "), 1<<20)
	for partition := range int32(benchPartitions) {
		records := make([]*kgo.Record, 200)
		for i := range records {
			records[i] = &kgo.Record{Topic: inputTopic, Partition: partition, Key: []byte("k"), Value: spaces}
		}
		r.Produce(b, records, kgo.ProducerBatchCompression(kgo.ZstdCompression()), kgo.ProducerBatchMaxBytes(250<<20), kgo.BrokerMaxWriteBytes(256<<20))
		r.sent += int64(len(records))
	}
	p := startProcess(b, program, writeFile(b, b.TempDir(), "c.toml", r.configText()))
	r.waitForCommit()
	b.ReportMetric(p.peakMemory()/1e6, "MB-at-peak")
	b.ReportMetric(0, "ns/op")
}
