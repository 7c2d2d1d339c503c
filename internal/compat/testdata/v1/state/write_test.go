// This is the record of how the folder was made: it ran once, in a checkout of
// commit fca22b8. Its output is never replaced.
package state

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/daemon"
	"github.com/cpmon/cpmon/internal/testenv"
)

// Each signal goes on unchanged for quiet samples after it is stored, and then steps.
const quiet, afterStep = 600, 150

type kind struct {
	name    string
	stored  int // samples before the snapshot; with open, before the change
	spacing time.Duration
	step    float64
	// open stores the series three samples after its alert is detected.
	open bool
	// signal includes shift, which is the step once that has come.
	signal func(i int, shift float64) (value, other float64)
}

func kinds() []kind {
	rng := rand.New(rand.NewPCG(1, 1))
	z := rng.NormFloat64
	from := func(at, i int, size float64) float64 {
		if i >= at {
			return size
		}
		return 0
	}
	alone := func(f func(int) float64) func(int, float64) (float64, float64) {
		return func(i int, shift float64) (float64, float64) { return 50 + f(i) + shift, math.NaN() }
	}
	normal := alone(func(int) float64 { return z() })
	ar := func(phi float64, jump func(int) float64) func(int, float64) (float64, float64) {
		x := 0.0
		return alone(func(i int) float64 { x = phi*x + z(); return x + jump(i) })
	}
	none := func(int) float64 { return 0 }
	wave := func(period float64) func(int, float64) (float64, float64) {
		return alone(func(i int) float64 { return 6*math.Sin(2*math.Pi*float64(i)/period) + z() })
	}
	counter := func(jump float64) func(int, float64) (float64, float64) {
		total := 0.0
		return func(i int, shift float64) (float64, float64) {
			if total += 60 * (50 + z() + shift + from(700, i, jump)); i == 400 {
				total = 0
			}
			return total, math.NaN()
		}
	}
	group := func(jump float64) func(int, float64) (float64, float64) {
		return func(i int, shift float64) (float64, float64) {
			common := z()
			return 50 + common + z() + shift, 20 + common + z() + from(700, i, jump)
		}
	}
	regression := func(jump float64) func(int, float64) (float64, float64) {
		x := 0.0
		return func(i int, shift float64) (float64, float64) {
			x = 0.9*x + z()
			return 50 + 2*x + z() + shift + from(700, i, jump), x
		}
	}
	successes := func(trials int, p float64) (n float64) {
		for range trials {
			if rng.Float64() < p {
				n++
			}
		}
		return n
	}
	const minute = time.Minute
	return []kind{
		{"newborn", 1, minute, 8, false, normal},
		{"young", 12, minute, 8, false, normal},
		{"just-warm", 60, minute, 8, false, normal},
		{"steady", 3000, minute, 8, false, normal},
		{"uneven", 900, 10 * time.Second, 8, false, normal},
		{"constant", 700, minute, 1, false, alone(none)},
		{"spiky", 700, minute, 8, false, alone(func(i int) float64 { return z() + from(99, i%100, 40) })},
		{"rough", 4000, minute, 30, false, ar(0.95, none)},
		{"walk", 4000, minute, 30, false, ar(1, none)},
		{"trend", 3000, minute, 8, false, alone(func(i int) float64 { return 0.01*float64(i) + z() })},
		{"daily", 288 * 12, 5 * minute, 15, false, wave(288)},
		{"daily-by-minute", 1440 * 6, minute, 15, false, wave(1440)},
		{"weekly", 168 * 12, time.Hour, 30, false, alone(func(i int) float64 {
			if i%168 < 120 && i%24 >= 8 && i%24 < 18 {
				return 10 + z()
			}
			return z()
		})},
		{"season-samples", 1230, minute, 15, false, wave(100)},
		{"season-time", 1500, 5 * minute, 15, false, wave(149)},
		{"settled", 800, minute, 8, false, alone(func(i int) float64 { return z() + from(700, i, 6) })},
		{"open-level", 700, minute, 8, true, alone(func(i int) float64 { return z() + from(700, i, 5) })},
		{"open-spread", 700, minute, 40, true, alone(func(i int) float64 { return z() * (1 + from(700, i, 4)) })},
		{"open-rough", 2000, minute, 30, true, ar(0.9, func(i int) float64 { return from(2000, i, 25) })},
		{"open-daily", 288 * 12, 5 * minute, 15, true, alone(func(i int) float64 {
			return 6*math.Sin(2*math.Pi*float64(i)/288) + z() + from(288*12, i, 12)
		})},
		{"open-burst", 700, minute, 8, true, alone(func(i int) float64 { return z() + from(700, i, 6) - from(710, i, 6) })},
		{"muted", 715, minute, 20, false, alone(func(i int) float64 { return z() + from(700, i, 5) })},
		{"counter", 700, minute, 8, false, counter(0)},
		{"open-counter", 700, minute, 8, true, counter(6)},
		{"log", 700, minute, 2, false, func(_ int, shift float64) (float64, float64) { return 50 * math.Exp(z()/4+shift), math.NaN() }},
		{"held", 700, minute, 8, false, normal},
		{"held-group", 700, minute, 10, false, group(0)},
		{"group", 700, minute, 10, false, group(0)},
		{"open-group", 700, minute, 10, true, group(8)},
		{"regression", 700, minute, 8, false, regression(0)},
		{"open-regression", 700, minute, 8, true, regression(6)},
		{"binomial", 700, minute, 0.4, false, func(_ int, shift float64) (float64, float64) {
			trials := 40 + rng.IntN(20)
			return successes(trials, 0.1+shift), float64(trials)
		}},
		{"poisson", 700, minute, 0.03, false, func(_ int, shift float64) (float64, float64) { return successes(500, 0.008+shift), math.NaN() }},
		{"exceedance", 700, minute, 8, false, normal},
		{"independent", 700, minute, 8, false, normal},
		{"short-window", 700, minute, 8, false, normal},
	}
}

type samples struct {
	Gaps           []int64 // nanoseconds since the sample before, or since 1970
	Values, Others []float64
}

func pack(all []cpmon.Sample) (s samples) {
	var last int64
	for _, sample := range all {
		s.Gaps, s.Values = append(s.Gaps, sample.Time.UnixNano()-last), append(s.Values, sample.Value)
		if last = sample.Time.UnixNano(); len(sample.Fields) > 0 {
			s.Others = append(s.Others, sample.Fields[1].Value)
		}
	}
	return s
}

type alert struct {
	ID, Focus  string
	DetectedAt time.Time
	Tau        int
	Ends       cpmon.Status
}

type series struct {
	Kind, Name     string
	Tags           []cpmon.Tag
	State, Flushed cpmon.State
	Window, Next   samples
	Open           *alert
	// StepTau is the tau of the later step, and FinalSeen the count after all of Next.
	StepTau, FinalSeen int
	Snapshot           []byte
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func write(name string, value any) {
	var packed bytes.Buffer
	zip := must(gzip.NewWriterLevel(&packed, gzip.BestCompression))
	must(zip.Write(must(json.Marshal(value))))
	must(0, zip.Close())
	file := must(os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644))
	must(file.Write(packed.Bytes()))
	must(0, file.Close())
}

func (k kind) store(t *testing.T, rules []cpmon.Rule) (series, []cpmon.Sample) {
	s := series{Kind: k.name, Name: k.name + ",station=a1 value", Tags: []cpmon.Tag{{Key: "station", Value: "a1"}}}
	var all []cpmon.Sample
	jitter := rand.New(rand.NewPCG(2, 2))
	for i := range k.stored + quiet + afterStep {
		shift := 0.0
		if i >= k.stored+quiet {
			shift = k.step
		}
		value, other := k.signal(i, shift)
		sample := cpmon.Sample{Series: s.Name, Tags: s.Tags, Value: math.Round(value*100) / 100}
		sample.Time = time.Date(2025, 1, 6, 0, 0, 0, 0, time.UTC).Add(time.Duration(i) * k.spacing)
		if k.name == "uneven" {
			sample.Time = sample.Time.Add(time.Duration(jitter.IntN(2e9)) + time.Duration(min(i/700, 1))*time.Hour)
		}
		if !math.IsNaN(other) {
			sample.Fields = []cpmon.Field{{Name: "value", Value: sample.Value}, {Name: "other", Value: math.Round(other*100) / 100}}
		}
		all = append(all, sample)
	}
	if strings.HasPrefix(k.name, "held") { // A late sample comes just after the snapshot.
		all[k.stored-2], all[k.stored] = all[k.stored], all[k.stored-2]
	}
	monitor, cut := must(cpmon.NewMonitor(rules...)), k.stored
	var story []string
	for i, sample := range all {
		if i == cut && (!k.open || s.Open != nil) {
			watch := monitor.Lookup(s.Name)
			s.Snapshot, s.State = watch.AppendSnapshot(nil), watch.State()
			recent := watch.Recent()
			var window []cpmon.Sample
			for i, value := range recent.Values {
				window = append(window, cpmon.Sample{Time: recent.Times[i], Value: value})
			}
			twin := must(must(cpmon.NewMonitor(rules...)).Restore(s.Snapshot))
			twin.Flush()
			s.Window, s.Next, s.Flushed = pack(window), pack(all[cut:]), twin.State()
		}
		for _, e := range must(monitor.Add(sample)) {
			story = append(story, fmt.Sprintf("%s@%d(%d)", e.Status, e.Seen, e.Tau))
			if k.open && s.Open == nil && i >= k.stored && e.Status == cpmon.Detected {
				s.Open, cut = &alert{ID: e.ID, Focus: e.Focus, DetectedAt: e.DetectedAt, Tau: e.Tau}, i+4
			} else if s.Open != nil && e.ID == s.Open.ID {
				s.Open.Ends, s.Open.Tau = e.Status, e.Tau
			}
		}
	}
	watch := monitor.Lookup(s.Name)
	s.FinalSeen = watch.State().Seen
	watch.Flush()
	s.StepTau = watch.State().Seen - afterStep
	t.Log(k.name, s.State.Phase, s.State.Seen, s.Flushed.Seen, len(s.Snapshot), story)
	return s, all[:cut]
}

type record struct {
	Partition int32
	Key       string
	Value     []byte
}

func TestWrite(t *testing.T) {
	rules, _, err := daemon.LoadMonitoring("rules.toml")
	must(0, err)
	var stored []series
	var pasts [][]cpmon.Sample
	for _, k := range kinds() {
		s, past := k.store(t, rules)
		stored, pasts = append(stored, s), append(pasts, past)
	}
	write("series.json.gz", stored)

	// A daemon reads the same samples: series i in partition i%2, in 100 messages a partition.
	const rounds = 100
	broker := testenv.StartKafka(t)
	must(0, broker.CreateTopic("in", 2, nil))
	must(0, broker.CreateTopic("cpmon-state", 3, map[string]string{"cleanup.policy": "compact"}))
	d := must(daemon.New(daemon.Config{
		Kafka: daemon.Kafka{Brokers: broker.Brokers, Topics: []string{"in"}}, Rules: rules,
		State: daemon.State{CheckpointEvery: 10 * time.Millisecond},
	}, daemon.Options{}))
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- d.Run(ctx) }()
	for round := range rounds {
		messages := []*kgo.Record{{Partition: 0}, {Partition: 1}}
		for i, past := range pasts {
			m := messages[i%2]
			m.Topic, m.Key, m.Timestamp = "in", []byte("a1"), time.Unix(1767225600+int64(round), 0)
			for _, s := range past[len(past)*round/rounds : len(past)*(round+1)/rounds] {
				m.Value = fmt.Appendf(m.Value, "%s=%v", s.Series, s.Value)
				if s.Fields != nil {
					m.Value = fmt.Appendf(m.Value, ",other=%v", s.Fields[1].Value)
				}
				m.Value = fmt.Appendf(m.Value, " %d\n", s.Time.UnixNano())
			}
		}
		broker.Produce(t, messages)
		testenv.Eventually(t, "a commit", func() bool { return broker.Committed(t, "cpmon", "in", 2) == int64(2*round+2) })
	}
	stop()
	must(0, <-done)

	var live []record // as compaction leaves them
	for _, r := range broker.ReadAll(t, "cpmon-state") {
		live = slices.DeleteFunc(live, func(old record) bool { return old.Key == string(r.Key) })
		if r.Value != nil {
			live = append(live, record{r.Partition, string(r.Key), r.Value})
		}
	}
	write("checkpoints.json.gz", live)
}
