package daemon

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/testenv"
)

func unkeyedRig(t *testing.T, series, length int) (*rig, gauges) {
	r, g := newRig(t, 4), staggeredGauges(series, length, 4)
	r.config.Kafka.Repartition, g.unkeyed = true, true
	return r, g
}

func TestRepartitionOnABacklogAndLiveAcrossDaemons(t *testing.T) {
	t.Parallel()
	r, g := unkeyedRig(t, 20, 800)
	// The backlog was written a partition at a time, so the records' timestamps mislead.
	backlog := g.records(0, 400)
	for p := range int32(4) {
		r.send(slices.DeleteFunc(slices.Clone(backlog), func(record *kgo.Record) bool { return record.Partition != 3-p }))
	}
	var report strings.Builder
	if err := Check(t.Context(), r.config, &report); err != nil || strings.Contains(report.String(), "warning") {
		t.Errorf("%v\n%s", err, &report)
	}
	first := r.start()
	r.waitForCommit()
	second := r.start()
	for tick := 400; tick < 600; tick += 10 {
		r.send(g.records(tick, tick+10))
	}
	r.waitForCommit()
	testenv.Eventually(t, "both to watch series", func() bool { return first.metric("cpmon_series")*second.metric("cpmon_series") > 0 })
	first.wantMetrics(map[string]float64{"cpmon_messages_total": 12000, "cpmon_dropped_total": 0, "cpmon_unkeyed": 0, "cpmon_split_series": 0})

	r.send(g.records(600, 700))
	first.stop()
	r.send(g.records(700, 800))
	r.waitForCommit()
	wantUndisturbed(t, g, first, second)
}

func TestRepartitionKeepsFieldsAndDeadLetters(t *testing.T) {
	t.Parallel()
	r, g := unkeyedRig(t, 1, 400)
	r.config.Kafka.DeadLetterTopic, r.config.Kafka.Start = "unreadable", "latest"
	r.config.Rules = []cpmon.Rule{{Match: "* rain", Ignore: true}, quickRules()[0]}
	r.config.Rules[1].Covariates = []string{"rain"}
	r.sendText(0, "old", "1")
	d := r.start()
	r.waitForCommit()

	monitor, err := cpmon.NewMonitor(r.config.Rules...)
	if err != nil {
		t.Fatal(err)
	}
	var want []cpmon.Event
	r.send(g.spell(0, g.length, func(b []byte, s cpmon.Sample) []byte {
		rain := float64(s.Time.Unix() % 7)
		s.Value += rain
		s.Fields = []cpmon.Field{{Name: "flow", Value: s.Value}, {Name: "rain", Value: rain}}
		events, _ := monitor.Add(s)
		want = append(want, events...)
		return fmt.Appendf(b, "%s=%v,rain=%v %d", s.Series, s.Value, rain, s.Time.UnixNano())
	}))
	r.sendText(2, "", "{not json")
	r.waitForCommit()
	if wantSame(t, "events", spellEvents(d.seen()), spellEvents(want)); len(want) == 0 {
		t.Error("no events to compare")
	}
	d.wantMetrics(map[string]float64{"cpmon_series": 1, "cpmon_dead_letters_total": 1, `cpmon_dropped_total{reason="ignored"}`: 400, "cpmon_dropped_total": 401})
}

func TestRepartitionCommitsNothingUnwritten(t *testing.T) {
	t.Parallel()
	r, g := unkeyedRig(t, 2, 50)
	outage := r.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Topic: "cpmon-repartition", Err: kerr.NotEnoughReplicas, Count: -1})
	r.send(g.records(0, 25))
	d := r.start()
	d.waitUntilHeldUp("writing to cpmon-repartition")
	r.send(g.records(25, 50))
	if d.waitForMetric(`cpmon_lag{partition="0",topic="in"}`, float64(r.Ends(inputTopic)[0])); r.committed() != 0 {
		t.Errorf("committed %d", r.committed())
	}
	outage.Remove()
	d.waitForMetric("cpmon_samples_total", 100)
}

func TestRepartitionedTopicThatStopsIsSilent(t *testing.T) {
	t.Parallel()
	r, _ := unkeyedRig(t, 1, 4)
	r.config.Rules[0].SilentAfter = 2 * time.Second
	for i := range int32(8) {
		r.sendText(i%4, "", fmt.Sprintf("cpu idle=1 %d", time.Now().UnixMilli()-1000+int64(i)))
	}
	d := r.start()
	d.waitForMetric("cpmon_silent_series", 1)
	d.wantMetrics(map[string]float64{"cpmon_samples_total": 8})
}
