//go:build unix

package daemon

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"
)

// BenchmarkAgainstRelease sets this code beside the binary that CPMON_RELEASE names.
// Each runs as a process, so that its CPU time is its own. A ratio above 1 is a gain.
func BenchmarkAgainstRelease(b *testing.B) {
	release := os.Getenv("CPMON_RELEASE")
	if release == "" {
		b.Skip("needs CPMON_RELEASE")
	}
	program := buildCommand(b)
	compare := func(name string, run func(b *testing.B, program string) cost) {
		b.Run(name, func(b *testing.B) {
			before, now := run(b, release), run(b, program)
			b.ReportMetric(before.cpu, "release-cpu-s")
			b.ReportMetric(now.cpu, "cpu-s")
			b.ReportMetric(before.cpu/now.cpu, "times-by-cpu")
			b.ReportMetric(before.wall/now.wall, "times-by-wall")
			b.ReportMetric(0, "ns/op")
		})
	}
	compare("fixed-order", func(b *testing.B, program string) cost { return pipelineCost(b, program, false) })
	compare("shuffled", func(b *testing.B, program string) cost { return pipelineCost(b, program, true) })
	compare("restore", restoreCost)
}

const cpuSeconds = "process_cpu_seconds_total"

func pipelineCost(b *testing.B, program string, shuffled bool) cost {
	const warm, timed, ticksAtOnce = 520, 600, 20
	r, db := benchRig(b)
	defer r.Stop()
	g, random := gauges{series: benchSeries, partitions: benchPartitions, stepAt: never}, rand.New(rand.NewPCG(1, 1))
	send := func(from, to int) {
		for ; from < to; from += ticksAtOnce {
			records := g.records(from, from+ticksAtOnce)
			for tick := range slices.Chunk(records, g.series) {
				if shuffled {
					random.Shuffle(len(tick), func(i, j int) { tick[i], tick[j] = tick[j], tick[i] })
				}
			}
			r.send(records)
		}
	}
	send(0, warm)
	p := startProcess(b, program, writeFile(b, b.TempDir(), "c.toml", r.configText()+fmt.Sprintf("[influxdb]\nurl = %q\nbucket = %q\n", db.URL, r.config.InfluxDB.Bucket)))
	defer p.kill()
	r.waitForCommit()
	release := r.dam()
	send(warm, warm+timed)
	cpu, began := p.metric(cpuSeconds), time.Now()
	release()
	r.waitForCommit()
	return cost{wall: time.Since(began).Seconds(), cpu: p.metric(cpuSeconds) - cpu}
}

// restoreCost has each program restore what it wrote itself.
func restoreCost(b *testing.B, program string) cost {
	r := newRig(b, benchPartitions)
	defer r.Stop()
	path := writeFile(b, b.TempDir(), "c.toml", r.configText())
	p := startProcess(b, program, path)
	r.fillManySeries(60, 50)
	p.terminate()
	began, p := time.Now(), startProcess(b, program, path)
	defer p.kill()
	if p.waitForRestore(); p.metric("cpmon_series") != manySeries {
		b.Errorf("%v series were restored", p.metric("cpmon_series"))
	}
	return cost{wall: time.Since(began).Seconds(), cpu: p.metric(cpuSeconds)}
}
