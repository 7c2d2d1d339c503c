package web

import (
	"fmt"
	"math"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/cpmon/cpmon"
)

func day(i int) time.Time { return minute(i * 1440) }

// lostSwing was seen in the daily summaries of hourly samples, at the start of the sixth day.
func lostSwing() *cpmon.Event {
	lastBefore := func(i int) time.Time { return day(i).Add(-time.Hour) }
	e := &cpmon.Event{ID: "swing", Series: "oxygen", Status: cpmon.Settled, Seen: 240, Time: lastBefore(10), DetectedAt: day(8), Message: "it fell between then and now"}
	e.Change = cpmon.Change{
		Tau: 120, LastBefore: lastBefore(5), FirstAfter: day(5), Focus: "swing", Summary: "daily swing", Before: 8, After: 3,
		Sets:  []cpmon.Set{{Level: 0.95, Size: 49, Spans: [][2]time.Time{{lastBefore(4), day(6)}}}},
		Curve: cpmon.Curve{Method: "aed-bp", Variant: "robust", Tau: []int{120, 144}, CC: []float64{0, 0.98}, Times: []time.Time{lastBefore(5), lastBefore(6)}},
	}
	e.Tests, e.Evidence.Offset = []cpmon.TestHeight{{Name: "score-bridge", Focus: "swing", Statistic: math.Inf(1), Threshold: 2}}, 115
	for i := range 10 {
		e.Evidence.Times, e.Evidence.Values = append(e.Evidence.Times, day(i)), append(e.Evidence.Values, 8-5*float64(i/5))
	}
	return e
}

func TestAChangeInSummariesIsPlacedByTime(t *testing.T) {
	view := newAlertView(lostSwing(), nil, time.Time.String, livePoints)
	var under []float64
	for i, x := range view.Curve.X {
		if view.Curve.Y[i] <= shownLevel {
			under = append(under, (x-seconds(day(0)))/86400)
		}
	}
	if got := fmt.Sprint(under, view.Delay, view.Lag/86400, (view.Ranges[0][1]-view.Ranges[0][0])/3600); got != "[4 5 5 6] 0 3 49" {
		t.Errorf("the days under the level, the delay in samples and days, and the set's hours are %s", got)
	}
}

func TestEachKindOfAlertInABrowser(t *testing.T) {
	b, w := startBrowser(t), newWatched(t)
	server := httptest.NewServer(w)
	defer server.Close()
	swing := lostSwing()
	swing.Tests[0].Statistic = 3
	slope, stuck := *swing, *swing
	slope.ID, slope.Focus = "slope", "slope"
	stuck.ID, stuck.Focus, stuck.Summary = "stuck", "stuck", ""
	w.feed("dead", 1600)
	silent := w.monitor.Lookup("dead").Wait(minute(5000))[0].Event()
	for _, e := range []cpmon.Event{*swing, slope, stuck, silent} {
		w.Record(e)
	}
	b.do(chromedp.Navigate(server.URL))
	for _, c := range []struct {
		id, says string
		levels   int
	}{{"swing", "Daily swing", 2}, {"slope", "Slope, per sample", 2}, {"stuck", "Stuck at", 2}, {silent.ID, "Overdue since", 0}} {
		b.await(fmt.Sprintf(`(location.hash = "alert=%s", true)`, c.id))
		b.awaitText("main .facts", c.says)
		b.awaitCount("main path.data.before", 1)
		b.awaitCount("main path.level", c.levels)
		b.checkClean(server.URL)
	}
	b.awaitText("#state-silent", "1")

	b.do(chromedp.Navigate("about:blank")) // which ends the polling
	record := Record{Analysis: cpmon.Analysis{Name: "oxygen"}, Events: []*cpmon.Event{swing}}
	for hour := range 1000 {
		record.Evidence.Times, record.Evidence.Values = append(record.Evidence.Times, minute(60*hour)), append(record.Evidence.Values, math.Sin(float64(hour)))
	}
	address := b.openReport(Report{Command: "replay", Clock: time.Time.String, Axis: Axis{Kind: "date"}, Records: []Record{record}})
	b.awaitText("main", "Readings")
	b.awaitText("main table", "score-bridge")
	b.awaitCount("main path.data.after", 2)
	b.checkClean(address)
}
