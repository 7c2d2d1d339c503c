package sink

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/cpmon/cpmon"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func minute(i int) time.Time { return time.Date(2026, 1, 5, 10, i, 0, 0, time.UTC) }

// testEvent has 512 samples a minute apart, a change after the 400th, and a 95%
// set of two runs among five candidates.
func testEvent(series, id string, status cpmon.Status) cpmon.Event {
	e := cpmon.Event{ID: id, Series: series, Status: status, Seen: 512, Time: minute(511), DetectedAt: minute(511), Message: series + " rose from 10 to 12"}
	if status != cpmon.Detected {
		e.Seen, e.Time = 570, minute(569)
	}
	e.Change = cpmon.Change{
		Tau: 400, LastBefore: minute(399), FirstAfter: minute(400), Focus: "mean", Before: 10, After: 12,
		Sets: []cpmon.Set{{Level: 0.95, Size: 3, Ranges: [][2]int{{399, 400}, {402, 402}}, Times: [][2]time.Time{{minute(398), minute(399)}, {minute(401), minute(401)}},
			Spans: [][2]time.Time{{minute(398), minute(400)}, {minute(401), minute(402)}}}},
		Curve: cpmon.Curve{
			Method: "aed-bp", Variant: "robust", Tau: []int{398, 399, 400, 401, 402}, CC: []float64{0.99, 0.6, 0, 0.97, 0.9},
			Times: []time.Time{minute(397), minute(398), minute(399), minute(400), minute(401)},
		},
	}
	e.Tests = []cpmon.TestHeight{{Name: "m", Focus: "mean", Statistic: 8, Threshold: 5}, {Name: "score-bridge", Focus: "mean", Statistic: 3, Threshold: 2}}
	if status == cpmon.Settled {
		e.Magnitude = &cpmon.Magnitude{Measure: "difference", Estimate: 2, Intervals: []cpmon.Interval{{Level: 0.95, Low: 1.5, High: 2.5}}}
	}
	e.Evidence.Threshold = 5
	for i := range 512 {
		e.Evidence.Times = append(e.Evidence.Times, minute(i))
		e.Evidence.Values = append(e.Evidence.Values, 10)
		e.Evidence.Process = append(e.Evidence.Process, -8/(1+math.Abs(float64(i-399))))
	}
	return e
}

// eventPoints is the number of points of a detected testEvent.
const eventPoints = 1 + 5 + processPoints

// watcher records what a sink tells its Observer and its log.
type watcher struct {
	mu                sync.Mutex
	written, rejected int
	causes            map[Cause]string
	logger            *zap.Logger
	logs              *observer.ObservedLogs
}

func newWatcher() *watcher {
	core, logs := observer.New(zap.DebugLevel)
	return &watcher{causes: map[Cause]string{}, logger: zap.New(core), logs: logs}
}

func (w *watcher) observer() Observer {
	locked := func(f func()) { w.mu.Lock(); defer w.mu.Unlock(); f() }
	return Observer{
		Failed:   func(cause Cause, err error) { locked(func() { w.causes[cause] = err.Error() }) },
		Written:  func(n int) { locked(func() { w.written += n }) },
		Rejected: func(n int) { locked(func() { w.rejected += n }) },
	}
}

// awaitFailure returns the text of a failure with that cause, and forgets it.
func (w *watcher) awaitFailure(t *testing.T, cause Cause) (text string) {
	t.Helper()
	eventually(t, "a failure of cause "+string(cause), func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		text = w.causes[cause]
		delete(w.causes, cause)
		return text != ""
	})
	return text
}

func (w *watcher) expect(t *testing.T, written, rejected int) {
	t.Helper()
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.written != written || w.rejected != rejected {
		t.Errorf("%d written and %d rejected, want %d and %d\n%s", w.written, w.rejected, written, rejected, w.logText())
	}
}

func (w *watcher) logText() string {
	var text strings.Builder
	for _, entry := range w.logs.All() {
		fmt.Fprintln(&text, entry.Message, entry.ContextMap())
	}
	return text.String()
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func mustWrite(t testing.TB, s Sink, events ...cpmon.Event) {
	t.Helper()
	writeInBackground(t, s, events...)()
}

// writeInBackground starts a write, and returns a function that waits for its success.
func writeInBackground(t testing.TB, s Sink, events ...cpmon.Event) (wait func()) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	result := make(chan error, 1)
	go func() {
		defer cancel()
		result <- s.WriteEvents(ctx, events)
	}()
	return func() {
		t.Helper()
		if err := <-result; err != nil {
			t.Fatal(err)
		}
	}
}

func expectText(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%q lacks %q", got, part)
		}
	}
}

func expectEqual(t *testing.T, got any, want string) {
	t.Helper()
	if text := fmt.Sprint(got); text != want {
		t.Errorf("\n got %s\nwant %s", text, want)
	}
}

func TestJSONLinesKeepsLinesWhole(t *testing.T) {
	var out bytes.Buffer
	sink := NewJSONLines(&out)
	const name = "a<b>\n\"c\""
	var waits []func()
	for range 8 {
		waits = append(waits, writeInBackground(t, sink, testEvent(name, "x", cpmon.Detected), testEvent(name, "x", cpmon.Settled)))
	}
	for _, wait := range waits {
		wait()
	}
	expectEqual(t, strings.Count(out.String(), "\n"), "16")
	for line := range strings.Lines(out.String()) {
		var event cpmon.Event
		if err := json.Unmarshal([]byte(line), &event); err != nil || event.Series != name || !strings.Contains(line, "a<b>") {
			t.Fatalf("%v: %s", err, line)
		}
	}
}

func TestJSONLinesNamesAnEventWithNaNAndWritesTheRest(t *testing.T) {
	var out bytes.Buffer
	bad := testEvent("a", "bad", cpmon.Detected)
	bad.After = math.NaN()
	err := NewJSONLines(&out).WriteEvents(t.Context(), []cpmon.Event{bad, testEvent("a", "good", cpmon.Detected)})
	expectText(t, fmt.Sprint(err), "alert bad")
	expectEqual(t, strings.Count(out.String(), "\n"), "1")
}
