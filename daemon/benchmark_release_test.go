//go:build unix

package daemon

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"syscall"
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
	compare := func(name string, run func(b *testing.B, programs ...string) []cost) {
		b.Run(name, func(b *testing.B) {
			costs := run(b, release, program)
			before, now := costs[0], costs[1]
			b.ReportMetric(before.cpu, "release-cpu-s")
			b.ReportMetric(now.cpu, "cpu-s")
			b.ReportMetric(before.cpu/now.cpu, "times-by-cpu")
			b.ReportMetric(before.wall/now.wall, "times-by-wall")
			b.ReportMetric(0, "ns/op")
		})
	}
	compare("fixed-order", func(b *testing.B, programs ...string) []cost { return pipelineCosts(b, programs, false) })
	compare("shuffled", func(b *testing.B, programs ...string) []cost { return pipelineCosts(b, programs, true) })
	compare("restore", restoreCosts)
}

const cpuSeconds = "process_cpu_seconds_total"

// pipelineCosts has each program read the same topic in a group of its own, while the others are stopped.
func pipelineCosts(b *testing.B, programs []string, shuffled bool) (costs []cost) {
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
	var processes []*process
	for i, program := range programs {
		p := startProcess(b, program, writeFile(b, b.TempDir(), "c.toml",
			r.configText()+fmt.Sprintf("group = \"g%d\"\nsession_timeout = \"5m\"\n[influxdb]\nurl = %q\nbucket = %q\n", i, db.URL, db.CreateDatabase(b))))
		r.waitForGroup(i)
		processes = append(processes, p)
	}
	release := r.dam()
	send(warm, warm+timed)
	var cpu []float64
	for _, p := range processes {
		cpu = append(cpu, p.metric(cpuSeconds))
		p.signal(syscall.SIGSTOP)
	}
	release()
	for i, p := range processes {
		began := time.Now()
		p.signal(syscall.SIGCONT)
		r.waitForGroup(i)
		costs = append(costs, cost{wall: time.Since(began).Seconds(), cpu: p.metric(cpuSeconds) - cpu[i]})
		p.kill()
	}
	return costs
}

func (r *rig) waitForGroup(i int) {
	for r.Committed(r.t, fmt.Sprint("g", i), inputTopic, r.partitions) < r.sent {
		time.Sleep(50 * time.Millisecond)
	}
}

// restoreCosts has each program restore what it wrote itself.
func restoreCosts(b *testing.B, programs ...string) (costs []cost) {
	r := newRig(b, benchPartitions)
	defer r.Stop()
	r.sendManySeries(60, 50)
	for i, program := range programs {
		path := writeFile(b, b.TempDir(), "c.toml", r.configText()+fmt.Sprintf("group = \"g%d\"\n", i))
		p := startProcess(b, program, path)
		r.waitForGroup(i)
		p.terminate()
		began, p := time.Now(), startProcess(b, program, path)
		if p.waitForRestore(); p.metric("cpmon_series") != manySeries {
			b.Errorf("%v series were restored", p.metric("cpmon_series"))
		}
		costs = append(costs, cost{wall: time.Since(began).Seconds(), cpu: p.metric(cpuSeconds)})
		p.kill()
	}
	return costs
}
