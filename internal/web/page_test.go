package web

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
)

// hostileName would run a script if it ever became markup.
const hostileName = `</script><img src=x onerror="document.title='hacked'"> a/b?c=d&e#f %20`

// watched is a page over one monitor, as a daemon with one partition has.
type watched struct {
	*Page
	mu      sync.Mutex
	monitor *cpmon.Monitor
	events  []*cpmon.Event
}

func newWatched(t testing.TB) *watched {
	monitor, err := cpmon.NewMonitor()
	if err != nil {
		t.Fatal(err)
	}
	w := &watched{monitor: monitor}
	w.Page = NewPage(func(_ context.Context, visit func(*cpmon.Monitor)) error {
		w.mu.Lock()
		defer w.mu.Unlock()
		visit(w.monitor)
		return nil
	})
	return w
}

func minute(i int) time.Time { return time.Unix(1_700_000_040+60*int64(i), 0).UTC() }

// feed adds n samples of noise that rise by 8 standard deviations after the 200th.
func (w *watched) feed(name string, n int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	rng := rand.New(rand.NewPCG(1, 2))
	for i := range n {
		events, _ := w.monitor.Add(cpmon.Sample{Series: name, Time: minute(i), Value: 20 + rng.NormFloat64() + 8*float64(min(1, i/200))})
		for _, e := range events {
			w.Record(e)
			w.events = append(w.events, &e)
		}
	}
}

func fetchJSON[T any](t testing.TB, page http.Handler, target string, status int) (body T) {
	t.Helper()
	w := httptest.NewRecorder()
	page.ServeHTTP(w, httptest.NewRequest(http.MethodGet, target, nil))
	if err := json.Unmarshal(w.Body.Bytes(), &body); err != nil || w.Code != status {
		t.Fatalf("%s: got %d %s (%v), want %d", target, w.Code, w.Body, err, status)
	}
	return body
}

func TestSeriesAreListedSearchedAndPaged(t *testing.T) {
	w := newWatched(t)
	for name, n := range map[string]int{"River b": 100, "river a": 3, "lake": 100, "weir": 220} {
		w.feed(name, n)
	}
	for query, want := range map[string]string{
		"": "4: weir, River b, lake, river a", "q=RIVER": "2: River b, river a", "q=b+riv": "1: River b", "q=sea": "0: ",
		"state=watching": "2: River b, lake", "state=warming-up&q=r": "1: river a", "offset=1&limit=2": "4: River b, lake", "offset=9": "4: ",
	} {
		list := fetchJSON[seriesList](t, w, "/api/series?"+query, http.StatusOK)
		var names []string
		for _, row := range list.Series {
			names = append(names, row.Name)
		}
		if got := fmt.Sprintf("%d: %s", list.Matched, strings.Join(names, ", ")); got != want || list.Total != 4 || list.States != (stateCounts{1, 2, 1, 0}) {
			t.Errorf("%s: got %q and %+v, want %q", query, got, list.States, want)
		}
	}
}

func TestBadRequestsSayWhy(t *testing.T) {
	w := newWatched(t)
	for target, status := range map[string]int{
		"/api/series?limit=-1": 400, "/api/series?limit=99999": 400, "/api/series?state=x": 400, "/api/alerts?offset=x": 400,
		"/api/window?series=x": 404, "/api/alerts/x": 404,
	} {
		if fetchJSON[refusal](t, w, target, status).Error == "" {
			t.Errorf("%s gives no reason", target)
		}
	}
	recorder := httptest.NewRecorder()
	if w.ServeHTTP(recorder, httptest.NewRequest(http.MethodPost, "/api/series", nil)); recorder.Code != http.StatusMethodNotAllowed {
		t.Errorf("POST gives %d", recorder.Code)
	}
}

func TestAlertAndWindowHoldWhatIsDrawn(t *testing.T) {
	w := newWatched(t)
	w.feed(hostileName, 400)
	w.Record(*w.events[0]) // as after a rebalance
	list := fetchJSON[alertList](t, w, "/api/alerts?series="+url.QueryEscape(hostileName), http.StatusOK)
	if len(list.Alerts) != 1 || list.Alerts[0].Status != cpmon.Settled {
		t.Fatalf("got %+v", list)
	}
	view := fetchJSON[alertView](t, w, "/api/alerts/"+url.PathEscape(list.Alerts[0].ID), http.StatusOK)
	gap := [2]float64{seconds(minute(199)), seconds(minute(200))}
	if view.At != gap[0]+30 || !slices.Equal(view.Ranges, [][2]float64{gap}) || view.Delay != w.events[0].Seen-200 {
		t.Errorf("the change is at %v within %v, after %d samples", view.At, view.Ranges, view.Delay)
	}
	if lowest := slices.Index(view.Curve.Y, slices.Min(view.Curve.Y)); view.Curve.X[lowest] != gap[0] || view.Curve.Y[0] != 1 {
		t.Errorf("the curve is %v", view.Curve)
	}
	if slices.Max(view.Plot.Process.Y) <= view.Plot.Threshold || view.Size.Interval[0] < 7 || view.Size.Interval[1] > 9 {
		t.Errorf("the threshold is %v and the size %v", view.Plot.Threshold, view.Size.Interval)
	}
	window := fetchJSON[seriesView](t, w, "/api/window?series="+url.QueryEscape(hostileName), http.StatusOK)
	if x := window.Plot.Data.X; window.Seen != 400 || x[len(x)-1] != seconds(minute(399)) {
		t.Errorf("got %+v", window.seriesRow)
	}
}

func TestOnlyTheNewestAlertsAreKept(t *testing.T) {
	for samples, want := range map[int]int{10: keptAlerts, keptSamples / 4: 4} {
		w := newWatched(t)
		values := make([]float64, samples)
		for i := range 2 * keptAlerts {
			w.Record(cpmon.Event{ID: fmt.Sprint(i), Status: cpmon.Detected, Evidence: cpmon.Evidence{Values: values}})
		}
		if list := fetchJSON[alertList](t, w, "/api/alerts", http.StatusOK); list.Total != want || list.Alerts[0].ID != fmt.Sprint(2*keptAlerts-1) {
			t.Errorf("got %d alerts from %s, want %d", list.Total, list.Alerts[0].ID, want)
		}
	}
}

func TestHeldUpPartitionLeavesTheLastList(t *testing.T) {
	w := newWatched(t)
	w.feed("a", 3)
	fetchJSON[seriesList](t, w, "/api/series", http.StatusOK)
	w.monitors, w.census.expires = func(context.Context, func(*cpmon.Monitor)) error { return context.DeadlineExceeded }, time.Time{}
	if list := fetchJSON[seriesList](t, w, "/api/series", http.StatusOK); !list.Stale || list.Total != 1 {
		t.Errorf("got %+v", list)
	}
	fetchJSON[refusal](t, w, "/api/window?series=a", http.StatusServiceUnavailable)
}

func TestThinningKeepsEndsSpikesAndSmallDifferences(t *testing.T) {
	rng, values := rand.New(rand.NewPCG(1, 2)), make([]float64, 100_000)
	for i := range values {
		values[i] = 1e9 + rng.NormFloat64()
	}
	values[777], values[55_555] = 1e30, 0
	l := thin(func(i int) float64 { return float64(i) }, values, 500)
	if len(l.X) > 502 || !slices.IsSorted(l.X) || l.X[0] != 0 || l.X[len(l.X)-1] != 99_999 || !slices.Contains(l.X, 777) || !slices.Contains(l.X, 55_555) {
		t.Fatalf("kept %v", l.X)
	}
	for i, x := range l.X {
		if math.Abs(l.Y[i]-values[int(x)]) > 1e-3 {
			t.Fatalf("%v became %v", values[int(x)], l.Y[i])
		}
	}
}

func TestChangeInAGroupIsDrawnOnTheSeriesThatChanged(t *testing.T) {
	record := Record{Members: []cpmon.Column{{Name: "b", Values: []float64{50, 50, 56}}}}
	record.Evidence = cpmon.Evidence{Times: []time.Time{minute(0), minute(1), minute(2)}, Values: []float64{5, 4, 5}}
	record.Changes, record.Fitted = []cpmon.Change{{Tau: 2, Field: "b"}}, []float64{5, 5, 5}
	if f := record.findings(0, time.Time.String)[0]; fmt.Sprint(f.Evidence.Values, f.fitted) != "[50 50 56] []" {
		t.Errorf("drew %v with the fit %v", f.Evidence.Values, f.fitted)
	}
}

func TestReportStaysSmall(t *testing.T) {
	w := newWatched(t)
	w.feed("a", 400)
	rng := rand.New(rand.NewPCG(1, 2))
	var long cpmon.Evidence
	for i := range 1_000_000 {
		long.Times, long.Values = append(long.Times, minute(i)), append(long.Values, rng.NormFloat64())
	}
	wide := make([]Record, 5000)
	for i := range wide {
		wide[i] = Record{Analysis: cpmon.Analysis{Name: fmt.Sprint(i), Evidence: cpmon.Evidence{Times: long.Times[:2000], Values: long.Values[:2000]}}, Events: w.events}
	}
	for limit, records := range map[int][]Record{150_000: {{Analysis: cpmon.Analysis{Evidence: long}, Events: w.events}}, 4_000_000: wide} {
		var page strings.Builder
		if err := WriteReport(&page, Report{Clock: time.Time.String, Records: records}); err != nil || page.Len() > limit {
			t.Errorf("%d series: %d bytes, %v", len(records), page.Len(), err)
		}
	}
}

func BenchmarkSeriesList(b *testing.B) {
	w := newWatched(b)
	for i := range 100_000 {
		w.feed(fmt.Sprintf("river,station=s%d flow", i), 1)
	}
	b.Run("census", func(b *testing.B) {
		for b.Loop() {
			w.census.expires = time.Time{}
			w.census.get(w.monitors)
		}
	})
	b.Run("search", func(b *testing.B) {
		w.census.get(w.monitors)
		w.census.expires = time.Now().Add(time.Hour)
		for b.Loop() {
			fetchJSON[seriesList](b, w, "/api/series?q=s99+flow", http.StatusOK)
		}
	})
}
