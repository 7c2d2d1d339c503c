package daemon

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"go.uber.org/goleak"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const inputTopic = "in"

// quickRules make curves cheap, where a test is not about them.
func quickRules() []cpmon.Rule {
	return []cpmon.Rule{{Settings: cpmon.Settings{Method: cpmon.Method{Replicates: 20}}}}
}

// rig is a broker with an input topic, and a config that reads it.
type rig struct {
	*testenv.Kafka
	t          testing.TB
	config     Config
	partitions int
	sent       int64
}

func newRig(t testing.TB, partitions int, options ...kfake.Opt) *rig {
	broker := testenv.StartKafka(t, options...)
	if err := broker.CreateTopic(inputTopic, int32(partitions), nil); err != nil {
		t.Fatal(err)
	}
	return &rig{Kafka: broker, t: t, partitions: partitions, config: Config{
		Kafka: Kafka{Brokers: broker.Brokers, Topics: []string{inputTopic}},
		State: State{CheckpointEvery: 50 * time.Millisecond}, Rules: quickRules(), ShutdownTimeout: time.Minute,
	}}
}

func (r *rig) send(records []*kgo.Record) {
	r.t.Helper()
	r.Produce(r.t, records)
	r.sent += int64(len(records))
}

func (r *rig) sendText(partition int32, key string, values ...string) {
	r.t.Helper()
	var records []*kgo.Record
	for _, value := range values {
		record := &kgo.Record{Topic: inputTopic, Partition: partition, Value: []byte(value)}
		if key != "" {
			record.Key = []byte(key)
		}
		records = append(records, record)
	}
	r.send(records)
}

func (r *rig) committed() int64 { return r.Committed(r.t, "cpmon", inputTopic, r.partitions) }

func (r *rig) waitForCommit() {
	r.t.Helper()
	testenv.Eventually(r.t, "all offsets to be committed", func() bool { return r.committed() == r.sent })
	if topic := "cpmon-repartition"; r.config.Kafka.Repartition {
		ends := r.Ends(topic)
		testenv.Eventually(r.t, "the forwarded samples to be committed", func() bool {
			for i, offset := range r.Offsets(r.t, "cpmon", topic, len(ends)) {
				if offset < ends[i] {
					return false
				}
			}
			return true
		})
	}
}

// running is a daemon at work.
type running struct {
	*Daemon
	t    testing.TB
	logs *observer.ObservedLogs
	stop func()

	mu     sync.Mutex
	events []cpmon.Event
}

func (r *rig) start() *running {
	r.t.Helper()
	core, logs := observer.New(zap.InfoLevel)
	run := &running{t: r.t, logs: logs}
	var err error
	run.Daemon, err = New(r.config, Options{Logger: zap.New(core), OnEvent: func(e cpmon.Event) {
		run.mu.Lock()
		defer run.mu.Unlock()
		e.Evidence = cpmon.Evidence{}
		run.events = append(run.events, e)
	}})
	if err != nil {
		r.t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	result := make(chan error)
	go func() { result <- run.Run(ctx) }()
	run.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-result; err != nil {
			r.t.Error(err)
		}
	})
	r.t.Cleanup(func() {
		if run.stop(); r.t.Failed() {
			r.t.Log(run.logText())
		}
	})
	return run
}

func (r *running) seen() []cpmon.Event {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.events)
}

func (r *running) get(path string) (int, string) {
	reply := httptest.NewRecorder()
	r.Handler().ServeHTTP(reply, httptest.NewRequest(http.MethodGet, path, nil))
	return reply.Code, reply.Body.String()
}

func (r *running) metric(prefix string) float64 {
	_, page := r.get("/metrics")
	return sumMetrics(page, prefix)
}

// sumMetrics adds up those whose name and labels begin so.
func sumMetrics(page, prefix string) (total float64) {
	for line := range strings.Lines(page) {
		if strings.HasPrefix(line, prefix) {
			value, _ := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndexByte(line, ' '):]), 64)
			total += value
		}
	}
	return total
}

func (r *running) waitForMetric(prefix string, want float64) {
	r.t.Helper()
	testenv.Eventually(r.t, fmt.Sprint(prefix, " to be ", want), func() bool { return r.metric(prefix) == want })
}

func (r *running) wantMetrics(want map[string]float64) {
	r.t.Helper()
	for prefix, value := range want {
		if got := r.metric(prefix); got != value {
			r.t.Errorf("%s = %v, want %v", prefix, got, value)
		}
	}
}

func (r *running) waitUntilReady() {
	r.t.Helper()
	testenv.Eventually(r.t, "readiness", func() bool { code, _ := r.get("/readyz"); return code == http.StatusOK })
}

func (r *running) waitUntilHeldUp(cause string) {
	r.t.Helper()
	testenv.Eventually(r.t, "/readyz to name "+cause, func() bool {
		code, text := r.get("/readyz")
		return code == http.StatusServiceUnavailable && strings.Contains(text, cause)
	})
}

func (r *running) logText() string {
	var text strings.Builder
	for _, entry := range r.logs.All() {
		fmt.Fprintln(&text, entry.Level, entry.Message, entry.ContextMap())
	}
	return text.String()
}

func (r *running) wantLog(parts ...string) {
	r.t.Helper()
	for _, part := range parts {
		if !strings.Contains(r.logText(), part) {
			r.t.Errorf("the log lacks %q", part)
		}
	}
}

// gauges are series with one sample a second, each of which steps once.
type gauges struct {
	series, length, partitions int
	// stepAt gives the number of samples before a series' step.
	stepAt func(series int) int
	// step is in standard deviations. Default: 6.
	step float64
	// unkeyed sends each sample to a partition at random.
	unkeyed bool
}

const gaugeEpoch = 1767225600

func staggeredGauges(series, length, partitions int) gauges {
	return gauges{series: series, length: length, partitions: partitions, stepAt: func(i int) int { return length/4 + i*7919%(length/2) }}
}

// named gives a series' sample with no time or value.
func named(series int) cpmon.Sample {
	station := "s" + strconv.Itoa(series)
	return cpmon.Sample{Series: "river,station=" + station + " flow", Tags: []cpmon.Tag{{Key: "station", Value: station}}}
}

func (g gauges) at(series, tick int) (time.Time, float64) {
	value := 10 + rand.New(rand.NewPCG(uint64(series), uint64(tick))).NormFloat64()
	if tick >= g.stepAt(series) {
		value += cmp.Or(g.step, 6)
	}
	return time.Unix(gaugeEpoch+int64(tick), 0), float64(int(value*1000)) / 1000
}

func (g gauges) sample(series, tick int) cpmon.Sample {
	s := named(series)
	s.Time, s.Value = g.at(series, tick)
	return s
}

func never(int) int { return 1 << 30 }

// A format appends a sample's message. These avoid fmt, since benchmarks spell millions.
type format func([]byte, cpmon.Sample) []byte

func lineProtocol(b []byte, s cpmon.Sample) []byte {
	b = strconv.AppendFloat(append(append(b, s.Series...), '='), s.Value, 'g', -1, 64)
	return strconv.AppendInt(append(b, ' '), s.Time.UnixNano(), 10)
}

func flatJSON(b []byte, s cpmon.Sample) []byte {
	b = append(append(b, `{"series":"river-`...), s.Tags[0].Value...)
	b = s.Time.UTC().AppendFormat(append(b, `-flow","time":"`...), time.RFC3339)
	return append(strconv.AppendFloat(append(b, `","value":`...), s.Value, 'g', -1, 64), '}')
}

func (g gauges) spell(from, to int, spell format) []*kgo.Record {
	records := make([]*kgo.Record, g.series*(to-from))
	stock, text := make([]kgo.Record, len(records)), make([]byte, 0, 80*len(records))
	for i := range g.series {
		s := named(i)
		key := []byte(s.Tags[0].Value)
		for tick := from; tick < to; tick++ {
			s.Time, s.Value = g.at(i, tick)
			place, start := (tick-from)*g.series+i, len(text)
			text = spell(text, s)
			stock[place] = kgo.Record{Topic: inputTopic, Partition: int32(i % g.partitions), Key: key, Value: slices.Clip(text[start:])}
			if g.unkeyed {
				stock[place].Key, stock[place].Partition = nil, int32(rand.NewPCG(uint64(tick), uint64(i)).Uint64()%uint64(g.partitions))
			}
			records[place] = &stock[place]
		}
	}
	return records
}

func (g gauges) records(from, to int) []*kgo.Record { return g.spell(from, to, lineProtocol) }

// undisturbed gives the events that the library finds.
func (g gauges) undisturbed(t testing.TB, rules []cpmon.Rule) []cpmon.Event {
	monitor, err := cpmon.NewMonitor(rules...)
	if err != nil {
		t.Fatal(err)
	}
	var all []cpmon.Event
	for i := range g.series {
		for tick := range g.length {
			events, err := monitor.Add(g.sample(i, tick))
			if err != nil {
				t.Fatal(err)
			}
			all = append(all, events...)
		}
	}
	if len(all) < g.series {
		t.Fatalf("only %d events to compare", len(all))
	}
	return all
}

func spellEvents(events []cpmon.Event) []string {
	lines := make([]string, len(events))
	for i, event := range events {
		line, _ := json.Marshal(event)
		lines[i] = string(line)
	}
	slices.Sort(lines)
	return lines
}

func wantSame(t testing.TB, what string, got, want []string) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("%d %s, want %d; the first to differ:\ngot  %.600s\nwant %.600s", len(got), what, len(want), got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("%d %s, want %d", len(got), what, len(want))
	}
}
