package sink

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cpmon/cpmon"
)

// SeriesState is a point of cpmon_monitor.
type SeriesState struct {
	Series                      string
	Tags                        []cpmon.Tag
	Time                        time.Time
	Value, Statistic, Threshold float64
	Phase                       string
}

// processPoints is how many points of an alert's process are written. They are
// most of what InfluxDB has to do in a storm.
const processPoints = 16

// testFields names the field of each test's height.
var testFields = map[string]string{"m": "test_m", "score-bridge": "test_score_bridge", "loglik-bridge": "test_loglik_bridge"}

// reservedInInflux lists the tags and fields of all four measurements, and the
// names that InfluxDB keeps for itself. InfluxDB 3 refuses a tag named as a field,
// and InfluxQL would read the wrong one.
func reservedInInflux(key string) bool {
	switch key {
	case "time", "series", "alert", "status",
		"stage", "message", "seen", "tau", "focus", "before", "after", "verdict", "curve_method",
		"detected_at", "last_before", "first_after", "set95_first", "set95_last", "set95_size",
		"magnitude", "magnitude_measure", "magnitude_low", "magnitude_high", "shown_from_ms", "shown_to_ms",
		"curve_variant", "curve_error", "period_summary", "set95_from", "set95_to",
		"test_m", "test_m_threshold", "test_score_bridge", "test_score_bridge_threshold", "test_loglik_bridge", "test_loglik_bridge_threshold",
		"cc", "set95_end_ms", "value", "statistic", "threshold", "phase":
		return true
	}
	return strings.HasPrefix(key, "_")
}

func (b *pointBatch) addState(s *SeriesState) {
	b.setTags(s.Series, s.Tags)
	b.start("cpmon_monitor")
	b.float("value", s.Value)
	b.float("statistic", s.Statistic)
	b.float("threshold", s.Threshold)
	b.text("phase", s.Phase)
	b.end(s.Time)
}

// addEvent adds an event's points. No two events share a point, so their order
// does not matter, and writing one again changes nothing.
func (b *pointBatch) addEvent(e *cpmon.Event) {
	alert := cpmon.Tag{Key: "alert", Value: e.ID}
	if e.Status == cpmon.Detected && e.Focus != "silent" {
		b.setTags(e.Series, e.Tags, alert)
		b.addProcess(&e.Evidence)
	}
	b.setTags(e.Series, e.Tags, alert, cpmon.Tag{Key: "status", Value: string(e.Status)})
	b.addCurve(e)
	b.addAlert(e)
}

func (b *pointBatch) addAlert(e *cpmon.Event) {
	b.start("cpmon_alert")
	// The largest stage in a group is an alert's latest status.
	b.integer("stage", int64(1+slices.Index([]cpmon.Status{cpmon.Detected, cpmon.Settled, cpmon.Retracted}, e.Status)))
	b.text("message", e.Message)
	b.integer("seen", int64(e.Seen))
	b.integer("tau", int64(e.Tau))
	b.text("focus", e.Focus)
	b.float("before", e.Before)
	b.float("after", e.After)
	b.text("verdict", e.Verdict)
	b.text("curve_method", e.Curve.Method)
	b.text("curve_variant", e.Curve.Variant)
	b.text("curve_error", e.Curve.Error)
	b.text("period_summary", e.Summary)
	for _, test := range e.Tests {
		if field, known := testFields[test.Name]; known {
			b.float(field, test.Statistic)
			b.float(field+"_threshold", test.Threshold)
		}
	}
	b.timeText("detected_at", e.DetectedAt)
	b.timeText("last_before", e.LastBefore)
	b.timeText("first_after", e.FirstAfter)
	from, to := shownStretch(e)
	b.integer("shown_from_ms", from.UnixMilli())
	b.integer("shown_to_ms", to.UnixMilli())
	if set, ok := e.Set(0.95); ok {
		b.integer("set95_size", int64(set.Size))
		if len(set.Times) > 0 {
			b.timeText("set95_first", set.Times[0][0])
			b.timeText("set95_last", set.Times[len(set.Times)-1][1])
		}
		if len(set.Spans) > 0 {
			b.timeText("set95_from", set.Spans[0][0])
			b.timeText("set95_to", set.Spans[len(set.Spans)-1][1])
		}
	}
	if m := e.Magnitude; m != nil {
		b.text("magnitude_measure", m.Measure)
		b.float("magnitude", m.Estimate)
		for _, interval := range m.Intervals {
			if interval.Level == 0.95 {
				b.float("magnitude_low", interval.Low)
				b.float("magnitude_high", interval.High)
			}
		}
	}
	b.end(e.Time)
}

// shownStretch is long enough to see what an event is about, be that minutes or weeks.
func shownStretch(e *cpmon.Event) (from, to time.Time) {
	// The evidence of a silence depends on when it was noticed.
	if from = e.LastBefore.Add(-e.Time.Sub(e.LastBefore)); e.Focus != "silent" && len(e.Evidence.Times) > 0 && e.Evidence.Times[0].Before(from) {
		from = e.Evidence.Times[0]
	}
	return from, e.Time.Add(e.Time.Sub(from) / 4)
}

// addCurve adds a point for each candidate. Grafana starts an annotation at a
// point's own time, so the best guess carries the message, and the start of each
// span of the 95% set carries the span's end.
func (b *pointBatch) addCurve(e *cpmon.Event) {
	set, _ := e.Set(0.95)
	spans := set.Spans
	for i, tau := range e.Curve.Tau {
		// The curve of a summary lists only the starts of periods, and a span may begin before any.
		for ; len(spans) > 0 && spans[0][0].Before(e.Curve.Times[i]); spans = spans[1:] {
			b.start("cpmon_curve")
			b.integer("set95_end_ms", spans[0][1].UnixMilli())
			b.end(spans[0][0])
		}
		b.start("cpmon_curve")
		b.float("cc", e.Curve.CC[i])
		b.integer("tau", int64(tau))
		if tau == e.Tau {
			b.text("message", e.Message)
		}
		if len(spans) > 0 && spans[0][0].Equal(e.Curve.Times[i]) {
			b.integer("set95_end_ms", spans[0][1].UnixMilli())
			spans = spans[1:]
		}
		b.end(e.Curve.Times[i])
	}
}

// addProcess adds the highest point of each of some stretches, which keeps the
// outline and the peak. They shorten towards the alarm, where the process is steep.
func (b *pointBatch) addProcess(evidence *cpmon.Evidence) {
	n := len(evidence.Process)
	stretches := min(n, processPoints)
	edge := func(stretch int) int {
		left := stretches - stretch
		return n - left - (n-stretches)*left*left/(stretches*stretches)
	}
	for stretch := range stretches {
		top := edge(stretch)
		for i := top; i < edge(stretch+1); i++ {
			if math.Abs(evidence.Process[i]) > math.Abs(evidence.Process[top]) {
				top = i
			}
		}
		b.start("cpmon_process")
		b.float("statistic", math.Abs(evidence.Process[top]))
		b.float("threshold", evidence.Threshold)
		b.end(evidence.Times[top])
	}
}
