//go:build unix

package daemon

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/testenv"
)

// These benchmarks each do one long run, so give them -benchtime 1x. The broker
// shares the process and influxd the machine, and both take their part of the cores.

const benchSeries, benchPartitions = 10_000, 4

func (r *rig) sendTicks(g gauges, from, to int, format format) {
	for ; from < to; from += 20 {
		r.send(g.spell(from, min(from+20, to), format))
	}
}

// dam holds back all that is sent after it, behind an open transaction, until it is released.
func (r *rig) dam() (release func()) {
	client := r.Client(r.t, kgo.TransactionalID("dam"), kgo.TransactionTimeout(15*time.Minute))
	err := client.BeginTransaction()
	for p := range int32(r.partitions) {
		err = errors.Join(err, client.ProduceSync(r.t.Context(), &kgo.Record{Topic: inputTopic, Partition: p}).FirstErr())
	}
	return func() {
		defer client.Close()
		if err := errors.Join(err, client.EndTransaction(r.t.Context(), kgo.TryAbort)); err != nil {
			r.t.Fatal(err)
		}
		r.sent += 2 * int64(r.partitions)
	}
}

func (r *running) waitUntilWritten(offsets int64) {
	for total := int64(-1); total < offsets; time.Sleep(2 * time.Millisecond) {
		total = 0
		for _, commit := range r.member.Written() {
			total += commit.Offset
		}
	}
}

type cost struct{ wall, cpu, allocations float64 }

func measure(work func()) cost {
	read := func() cost {
		var usage syscall.Rusage
		var memory runtime.MemStats
		_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
		runtime.ReadMemStats(&memory)
		return cost{time.Duration(time.Now().UnixNano()).Seconds(), time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds(), float64(memory.Mallocs)}
	}
	runtime.GC()
	before := read()
	work()
	after := read()
	return cost{after.wall - before.wall, after.cpu - before.cpu, after.allocations - before.allocations}
}

func benchRig(b *testing.B) (r *rig, db *testenv.Influx) {
	r, db = newRig(b, benchPartitions), testenv.StartInflux(b)
	r.config.Rules, r.config.InfluxDB = nil, &InfluxDB{URL: db.URL, Bucket: db.CreateDatabase(b)}
	return r, db
}

// BenchmarkPipeline has one sample a message, full windows and default settings.
// Its baseline fetches the same offsets and discards them, on a goroutine for each
// partition, in the faster of kafka-go's two quickest ways. The daemon's own
// fetcher, which copies no key or value, is given too.
func BenchmarkPipeline(b *testing.B) {
	const warm, timed = 520, 600
	for _, format := range []struct {
		name  string
		spell format
	}{{"line-protocol", lineProtocol}, {"json", flatJSON}} {
		b.Run(format.name, func(b *testing.B) {
			r, _ := benchRig(b)
			g := gauges{series: benchSeries, partitions: benchPartitions, stepAt: never}
			r.sendTicks(g, 0, warm, format.spell)
			d := r.start()
			d.waitUntilWritten(r.sent)
			from, release := r.sent/benchPartitions, r.dam()
			r.sendTicks(g, warm, warm+timed, format.spell)
			checkpointed := d.metric("cpmon_checkpoint_bytes_total")
			pipeline := measure(func() { release(); d.waitUntilWritten(r.sent) })
			checkpointed = d.metric("cpmon_checkpoint_bytes_total") - checkpointed
			d.wantMetrics(map[string]float64{"cpmon_samples_total": benchSeries * (warm + timed)})
			d.stop()

			client, conn, own := r.discard(from, discardWithClient), r.discard(from, discardWithConn), r.discard(from, discardWithCursor)
			library := cost{wall: min(client.wall, conn.wall), cpu: min(client.cpu, conn.cpu)}
			const samples = benchSeries * timed
			b.ReportMetric(samples/pipeline.wall, "samples/s")
			b.ReportMetric(samples/library.wall, "discarded/s")
			b.ReportMetric(100*library.wall/pipeline.wall, "%-of-discard")
			b.ReportMetric(100*library.cpu/pipeline.cpu, "%-by-cpu")
			b.ReportMetric(100*client.wall/pipeline.wall, "%-of-Client.Fetch")
			b.ReportMetric(100*own.wall/pipeline.wall, "%-of-own-fetcher")
			b.ReportMetric(1e9*pipeline.cpu/samples, "cpu-ns/sample")
			b.ReportMetric(pipeline.allocations/samples, "process-allocs/sample")
			b.ReportMetric(checkpointed/samples, "checkpoint-B/sample")
			b.ReportMetric(0, "ns/op")
		})
	}
}

func (r *rig) discard(from int64, loop func(r *rig, partition int, from, to int64) error) cost {
	return measure(func() {
		var loops sync.WaitGroup
		for p := range r.partitions {
			loops.Go(func() {
				if err := loop(r, p, from, r.sent/int64(r.partitions)-1); err != nil {
					r.t.Error(err)
				}
			})
		}
		loops.Wait()
	})
}

func discardWithClient(r *rig, partition int, offset, to int64) error {
	transport := new(kafka.Transport)
	defer transport.CloseIdleConnections()
	client := kafka.Client{Addr: kafka.TCP(r.Brokers...), Transport: transport}
	for offset < to {
		response, err := client.Fetch(r.t.Context(), &kafka.FetchRequest{Topic: inputTopic, Partition: partition, Offset: offset, MinBytes: 1, MaxBytes: 1 << 20})
		for err == nil {
			var record *kafka.Record
			if record, err = response.Records.ReadRecord(); err == nil {
				if offset = max(offset, record.Offset+1); record.Value != nil {
					err = errors.Join(record.Key.Close(), record.Value.Close())
				}
			}
		}
		if !errors.Is(err, io.EOF) {
			return err
		}
	}
	return nil
}

func discardWithConn(r *rig, partition int, offset, to int64) error {
	conn, err := kafka.DialLeader(r.t.Context(), "tcp", r.Brokers[0], inputTopic, partition)
	if err != nil {
		return err
	}
	defer conn.Close()
	_, err = conn.Seek(offset, kafka.SeekAbsolute)
	for value := make([]byte, 1024); err == nil && offset < to; {
		batch := conn.ReadBatch(1, 1<<20)
		for err == nil {
			_, err = batch.Read(value)
		}
		offset, err = batch.Offset(), batch.Close()
	}
	return err
}

func discardWithCursor(r *rig, partition int, from, to int64) error {
	client := ingest.NewKafka(ingest.KafkaOptions{Cluster: r.Address()})
	defer client.Close()
	cursor := client.NewCursor(ingest.TopicPartition{Topic: inputTopic, Partition: partition}, from, nil)
	for cursor.Offset() < to {
		if err := cursor.Fetch(r.t.Context(), time.Second); err != nil {
			return err
		}
		for cursor.Next() != nil {
		}
	}
	return nil
}

// BenchmarkStorm steps all series at once, and times from when the samples can
// be read until InfluxDB has every detected alert, and until the offsets are committed.
func BenchmarkStorm(b *testing.B) {
	const warm, after, resident = 520, 50, "process_resident_memory_bytes"
	program := buildCommand(b)
	for _, sigmas := range []float64{6, 2} {
		b.Run(fmt.Sprint(sigmas, "-sigma"), func(b *testing.B) {
			r, db := benchRig(b)
			g := gauges{series: benchSeries, length: warm + after, partitions: benchPartitions, stepAt: func(int) int { return warm }, step: sigmas}
			r.sendTicks(g, 0, warm, lineProtocol)
			p := startProcess(b, program, writeFile(b, b.TempDir(), "c.toml",
				r.configText()+fmt.Sprintf("[influxdb]\nurl = %q\nbucket = %q\n", db.URL, r.config.InfluxDB.Bucket)))
			r.waitForCommit()
			release := r.dam()
			r.sendTicks(g, warm, warm+after, lineProtocol)

			calm, cpu, peak, began := p.metric(resident), p.metric("process_cpu_seconds_total"), 0.0, time.Now()
			var detected, lastDetected float64
			release()
			for done := false; !done; time.Sleep(100 * time.Millisecond) {
				done = r.committed() == r.sent
				peak = max(peak, p.metric(resident))
				if now := p.metric(`cpmon_alerts_total{status="detected"}`); now > detected {
					detected, lastDetected = now, time.Since(began).Seconds()
				}
			}
			b.ReportMetric(lastDetected, "s")
			b.ReportMetric(time.Since(began).Seconds(), "s-to-commit")
			b.ReportMetric(p.metric("process_cpu_seconds_total")-cpu, "daemon-cpu-s")
			b.ReportMetric(calm/1e6, "MB-before")
			b.ReportMetric(peak/1e6, "MB-at-peak")

			stored := db.Query(b, r.config.InfluxDB.Bucket, "SELECT count(tau) FROM cpmon_alert WHERE status = 'detected'")
			if all, want := p.metric("cpmon_alerts_total"), g.countEvents(b); stored[0]["count"] != detected || all != want {
				b.Errorf("%v events, want %v; %v detected, %v stored", all, want, detected, stored)
			}
			b.ReportMetric(detected, "detected")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// countEvents spares the curves.
func (g gauges) countEvents(t testing.TB) (events float64) {
	monitor, err := cpmon.NewMonitor()
	if err != nil {
		t.Fatal(err)
	}
	for i := range g.series {
		series := monitor.Series(named(i).Series, nil)
		for tick := range g.length {
			when, value := g.at(i, tick)
			pending, _ := series.Add(when, value, nil)
			events += float64(len(pending))
		}
	}
	return events
}

// BenchmarkSoak sends two million names, each once, and compares the daemon's
// peak memory in the last quarter with that in the second.
func BenchmarkSoak(b *testing.B) {
	const rounds, perRound = 40, 50_000
	program := buildCommand(b)
	for name, limits := range map[string]string{
		"expiry": "idle_expiry = \"10000s\"",
		"limit":  "idle_expiry = \"off\"\nmax_series = 10000",
	} {
		b.Run(name, func(b *testing.B) {
			r := newRig(b, 1)
			p := startProcess(b, program, writeFile(b, b.TempDir(), "c.toml", r.configText()+"[state]\ncheckpoint_every = \"100ms\"\n[limits]\n"+limits))
			var peaks [4]float64
			for round := range rounds {
				r.send(newNames(round*perRound, (round+1)*perRound))
				r.waitForCommit()
				peaks[4*round/rounds] = max(peaks[4*round/rounds], p.metric("process_resident_memory_bytes"))
			}
			b.ReportMetric(peaks[1]/1e6, "MB-early")
			b.ReportMetric(peaks[3]/1e6, "MB-late")
			b.ReportMetric(p.metric("cpmon_series"), "series")
			b.ReportMetric(0, "ns/op")
			if peaks[3] > 1.25*peaks[1] {
				b.Errorf("memory grew, quarter by quarter: %.0f", peaks)
			}
		})
	}
}

// BenchmarkMemory divides the peak resident memory of `cpmon run` by its 100,000
// series, whose windows are full, and does the same for a daemon that restores
// them. Uneven times have to be kept, and even ones do not. At a sample a minute
// the run is long enough for the tables of a day's and a week's cycle to exist.
func BenchmarkMemory(b *testing.B) {
	program := buildCommand(b)
	b.Run("even", func(b *testing.B) { benchMemory(b, program, 1, 0) })
	b.Run("uneven", func(b *testing.B) { benchMemory(b, program, 1, 50) })
	b.Run("uneven-with-cycles", func(b *testing.B) { benchMemory(b, program, 60, 50) })
}

func benchMemory(b *testing.B, program string, seconds, jitterMillis int64) {
	const series = manySeries
	r, db := benchRig(b)
	path := writeFile(b, b.TempDir(), "c.toml",
		r.configText()+fmt.Sprintf("[influxdb]\nurl = %q\nbucket = %q\nmonitor_every = \"%dm\"\n", db.URL, r.config.InfluxDB.Bucket, 5*seconds))
	report := func(p *process, unit string) {
		b.ReportMetric(p.peakMemory()/series, unit)
		b.Logf("%.0f %s", p.peakMemory()/series, unit)
		p.terminate()
	}
	p := startProcess(b, program, path)
	r.sendManySeries(seconds, jitterMillis)
	for r.committed() < r.sent {
		time.Sleep(time.Second)
	}
	report(p, "B/series")

	began, p := time.Now(), startProcess(b, program, path)
	p.waitForRestore()
	b.ReportMetric(time.Since(began).Seconds(), "s-to-restore")
	if restored := p.metric("cpmon_series"); restored != series {
		b.Errorf("%v series were restored", restored)
	}
	report(p, "B/series-restoring")
	b.ReportMetric(0, "ns/op")
}

const manySeries = 100_000

// sendManySeries sends enough to fill their windows.
func (r *rig) sendManySeries(seconds, jitterMillis int64) {
	const ticks, perMessage = 600, 100
	random := rand.New(rand.NewPCG(1, 1))
	for tick := range int64(ticks) {
		records := make([]*kgo.Record, manySeries/perMessage)
		for i := range records {
			line := fmt.Appendf(nil, "river,station=s%d ", i)
			for field := range int64(perMessage) {
				line = strconv.AppendInt(append(line, "flow"...), field, 10)
				line = append(strconv.AppendInt(append(line, '='), int64(1000+100*random.NormFloat64()), 10), ',')
			}
			line = fmt.Appendf(line[:len(line)-1], " %d", 1000*(gaugeEpoch+seconds*tick)+random.Int64N(1+jitterMillis))
			records[i] = &kgo.Record{Topic: inputTopic, Partition: int32(i % benchPartitions), Key: strconv.AppendInt(nil, int64(i), 10), Value: line}
		}
		r.send(records)
	}
}

func (p *process) waitForRestore() {
	for strings.Count(p.output(), "took over a partition") < benchPartitions {
		time.Sleep(50 * time.Millisecond)
	}
}

func (p *process) peakMemory() float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.command.Process.Pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes float64
	if _, unread := fmt.Sscan(rest, &kibibytes); unread != nil {
		p.t.Skipf("needs Linux's /proc: %v", errors.Join(err, unread))
	}
	return 1024 * kibibytes
}

// BenchmarkScaleOut gives each daemon one core, as if on a machine of its own.
func BenchmarkScaleOut(b *testing.B) {
	const ticks = 1200
	program := buildCommand(b)
	rate := func(daemons int) float64 {
		r := newRig(b, benchPartitions)
		defer r.Stop()
		release := r.dam()
		r.sendTicks(gauges{series: benchSeries, partitions: benchPartitions, stepAt: never}, 0, ticks, lineProtocol)
		path := writeFile(b, b.TempDir(), "c.toml", r.configText()+"[state]\ncheckpoint_every = \"100ms\"\n")
		for range daemons {
			defer startProcess(b, program, path, "GOMAXPROCS=1").kill()
		}
		if _, err := r.WaitGroupStable(b.Context(), "cpmon", daemons); err != nil {
			b.Fatal(err)
		}
		return benchSeries * ticks / measure(func() { release(); r.waitForCommit() }).wall
	}
	one, two := rate(1), rate(2)
	b.ReportMetric(one, "one-samples/s")
	b.ReportMetric(two, "two-samples/s")
	b.ReportMetric(two/one, "times")
	b.ReportMetric(0, "ns/op")
}
