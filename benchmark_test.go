//go:build unix

package cpmon_test

import (
	"encoding/csv"
	"flag"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/sim"
)

var realSeries = flag.String("real", "", "folder of CSV files (time, value) for BenchmarkRealSeries")

const (
	benchLength = 1 << 20
	benchStart  = 1_767_225_600
)

func benchNoise(phi float64) []float64 {
	return sim.Filtered(phi, sim.White()).Values(rand.New(rand.NewPCG(7, 7)), benchLength)
}

func benchMonitor(b *testing.B, settings cpmon.Settings) *cpmon.Monitor {
	b.Helper()
	monitor, err := cpmon.NewMonitor(cpmon.Rule{Settings: settings})
	if err != nil {
		b.Fatal(err)
	}
	return monitor
}

// A workload takes in some samples, and returns how many.
type workload func() int

// oneSeries feeds a fresh series, and hands what it reports to finish.
func oneSeries(b *testing.B, settings cpmon.Settings, values []float64, seconds int64, finish func(*cpmon.Pending)) workload {
	b.Helper()
	monitor := benchMonitor(b, settings)
	return func() int {
		monitor.Remove("gauge")
		series := monitor.Series("gauge", nil)
		for i, value := range values {
			pending, err := series.Add(time.Unix(benchStart+int64(i)*seconds, 0), value, nil)
			if err != nil {
				b.Fatal(err)
			}
			for _, p := range pending {
				finish(p)
			}
		}
		return len(values)
	}
}

func withCurves(p *cpmon.Pending) { p.Event() }
func noCurves(*cpmon.Pending)     {}

func quiet(b *testing.B) workload {
	b.Helper()
	return oneSeries(b, cpmon.Settings{}, benchNoise(0), 60, withCurves)
}

func cpuSeconds() float64 {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return float64(usage.Utime.Nano()+usage.Stime.Nano()) / 1e9
}

// compare takes the CPU time of two workloads in turns, and keeps the best turn of each, so that
// a busy machine does not favour either.
func compare(b *testing.B, ours, baseline workload) {
	b.Helper()
	var best [2]float64
	for b.Loop() {
		for i, work := range []workload{ours, baseline} {
			start := cpuSeconds()
			samples := work()
			best[i] = max(best[i], float64(samples)/(cpuSeconds()-start))
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(1e9/best[0], "ns/sample")
	b.ReportMetric(1e9/best[1], "baseline-ns/sample")
	b.ReportMetric(best[0]/best[1], "rate/baseline")
}

var focusAlarms int

func focusOnNoise() workload {
	values := benchNoise(0)
	return func() int {
		var f focus
		for _, value := range values {
			if f.add(value) > 32 {
				focusAlarms++
			}
		}
		return len(values)
	}
}

func BenchmarkQuietAgainstFOCuS(b *testing.B) { compare(b, quiet(b), focusOnNoise()) }

func BenchmarkMemoryAgainstQuiet(b *testing.B) {
	compare(b, oneSeries(b, cpmon.Settings{}, benchNoise(0.9), 60, withCurves), quiet(b))
}

func BenchmarkWindow8192Against512(b *testing.B) {
	compare(b, oneSeries(b, cpmon.Settings{Window: 8192}, benchNoise(0), 60, withCurves), quiet(b))
}

func BenchmarkRealSeriesAgainstFOCuS(b *testing.B) {
	paths, _ := filepath.Glob(filepath.Join(*realSeries, "*.csv"))
	if *realSeries == "" || len(paths) == 0 {
		b.Skip("name a folder of series with -real")
	}
	var alerts, curves []workload
	for _, path := range paths {
		values, seconds := readSeries(b, path)
		alerts = append(alerts, oneSeries(b, cpmon.Settings{}, values, seconds, noCurves))
		curves = append(curves, oneSeries(b, cpmon.Settings{}, values, seconds, withCurves))
	}
	b.Run("alerts", func(b *testing.B) { compare(b, inARow(alerts), focusOnNoise()) })
	b.Run("alerts-and-curves", func(b *testing.B) { compare(b, inARow(curves), focusOnNoise()) })
}

func inARow(parts []workload) workload {
	return func() (samples int) {
		for _, part := range parts {
			samples += part()
		}
		return samples
	}
}

// readSeries returns a file's values and the mean seconds between them.
func readSeries(b *testing.B, path string) (values []float64, seconds int64) {
	b.Helper()
	file, err := os.Open(path)
	if err != nil {
		b.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil {
		b.Fatal(err)
	}
	for _, row := range rows[1:] {
		value, err := strconv.ParseFloat(row[1], 64)
		if err != nil {
			b.Fatal(err)
		}
		values = append(values, value)
	}
	day := func(row []string) time.Time {
		at, err := time.Parse(time.DateOnly, row[0][:min(len(row[0]), len(time.DateOnly))])
		if err != nil {
			b.Fatal(err)
		}
		return at
	}
	return values, max(1, int64(day(rows[len(rows)-1]).Sub(day(rows[1])).Seconds())/int64(len(values)-1))
}

func heapInUse() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapInuse)
}

const manySeries, dayAndAHalf = 100_000, 2200

// crowd is 100,000 series with a sample a minute.
type crowd struct {
	names  []string
	values []float64
}

func newCrowd() crowd {
	c := crowd{make([]string, manySeries), benchNoise(0)}
	for i := range c.names {
		c.names[i] = "river,station=s" + strconv.Itoa(i) + " flow"
	}
	return c
}

func (c crowd) value(i, n int) float64 { return c.values[(i*4099+n)%benchLength] }

// feeder returns a function that gives series i its sample n, late by some nanoseconds.
func (c crowd) feeder(b *testing.B, monitor *cpmon.Monitor, late func() int64) func(i, n int) {
	b.Helper()
	return func(i, n int) {
		if _, err := monitor.Add(cpmon.Sample{Series: c.names[i], Time: time.Unix(benchStart+60*int64(n), late()), Value: c.value(i, n)}); err != nil {
			b.Fatal(err)
		}
	}
}

func onTime() int64 { return 0 }

// age fills the windows, and lasts until the profile of a day exists.
func age(add func(i, n int)) {
	for i := range manySeries {
		for n := range dayAndAHalf {
			add(i, n)
		}
	}
}

// BenchmarkInterleaved gives each of 100,000 series one sample in turn, in the same
// order each round or in a changing one. Both sides are handed the series' name.
func BenchmarkInterleaved(b *testing.B) {
	const rounds = 160
	c, baselines := newCrowd(), map[string]*focus{}
	for _, name := range c.names {
		baselines[name] = &focus{}
	}
	ours, baseline := c.feeder(b, benchMonitor(b, cpmon.Settings{}), onTime), func(i, n int) {
		if baselines[c.names[i]].add(c.value(i, n)) > 32 {
			focusAlarms++
		}
	}
	age(ours)
	age(baseline)
	r, next := rand.New(rand.NewPCG(8, 8)), [2]int{dayAndAHalf, dayAndAHalf}
	inTurns := func(add func(i, n int), n *int, orders [][]int) workload {
		return func() int {
			for end := *n + rounds; *n < end; *n++ {
				for _, i := range orders[*n%len(orders)] {
					add(i, *n)
				}
			}
			return rounds * manySeries
		}
	}
	run := func(name string, orders ...[]int) {
		b.Run(name, func(b *testing.B) { compare(b, inTurns(ours, &next[0], orders), inTurns(baseline, &next[1], orders)) })
	}
	run("same-order", slices.Sorted(slices.Values(r.Perm(manySeries))))
	run("shuffled", r.Perm(manySeries), r.Perm(manySeries), r.Perm(manySeries))
}

// BenchmarkHeap has 150 days of samples a quarter of an hour apart. Their times are even, or
// up to 50 ms late by a clock of either resolution.
func BenchmarkHeap(b *testing.B) {
	const series, samples = 2000, 150 * 96
	c, r := newCrowd(), rand.New(rand.NewPCG(9, 9))
	run := func(name string, late func() int64) {
		b.Run(name, func(b *testing.B) {
			empty, monitor := heapInUse(), benchMonitor(b, cpmon.Settings{})
			add := c.feeder(b, monitor, late)
			for i := range series {
				for n := range samples {
					add(i, 15*n)
				}
			}
			b.ReportMetric((heapInUse()-empty)/float64(monitor.Len()), "B/series")
			b.ReportMetric(0, "ns/op")
		})
	}
	run("even", onTime)
	run("milliseconds", func() int64 { return 1e6 * r.Int64N(51) })
	run("nanoseconds", func() int64 { return r.Int64N(50e6) })
}
