package daemon

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/incident"
	"github.com/cpmon/cpmon/internal/testenv"
)

// twoFloods has 20 series that step together, and 10 that do so later.
func twoFloods() gauges {
	return gauges{series: 30, length: 500, partitions: 2, step: 30, stepAt: func(i int) int { return 200 + i/20*100 }}
}

// startInbox returns a receiver's address, and a function that gives the bodies so far.
func startInbox(t *testing.T) (Secret, func() []string) {
	var mu sync.Mutex
	var bodies []string
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		mu.Lock()
		defer mu.Unlock()
		bodies = append(bodies, string(body))
	}))
	t.Cleanup(server.Close)
	return Secret(server.URL), func() []string {
		mu.Lock()
		defer mu.Unlock()
		return slices.Clone(bodies)
	}
}

func TestAFloodIsSummarisedAndOutlastsARestart(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 2), twoFloods()
	webhookURL, webhook := startInbox(t)
	slackURL, slack := startInbox(t)
	r.config.HTTP.URL = "https://cpmon.example/"
	r.config.Notify = []Notify{{Type: "webhook", URL: webhookURL, GroupWait: time.Hour}, {Type: "slack", URL: slackURL, GroupWait: time.Hour}}
	r.send(g.records(0, g.length))
	run := r.start()
	r.waitForCommit()
	_, alertsBefore := run.get("/api/alerts")
	id := run.seen()[0].ID
	_, alertBefore := run.get("/api/alerts/" + id)
	if run.stop(); len(webhook())+len(slack()) > 0 {
		t.Fatal("something was sent before the wait was over")
	}

	r.config.Notify[0].GroupWait, r.config.Notify[1].GroupWait = time.Millisecond, time.Millisecond
	run = r.start()
	run.waitForMetric(`cpmon_written_total{sink="notify`, float64(2*g.series))
	var got []string
	for _, body := range webhook() {
		var s incident.Summary
		if err := json.Unmarshal([]byte(body), &s); err != nil {
			t.Fatal(err)
		}
		member, linked := strings.CutPrefix(s.Link, "https://cpmon.example/#incident=")
		got = append(got, fmt.Sprint(s.Series, " ", s.Status, " ", s.Overlap[1].Unix()-gaugeEpoch, " ", linked && slices.Contains(s.Alerts, member)))
	}
	wantSame(t, "summaries", got, []string{"20 settled 200 true", "10 settled 300 true"})
	if posts := slack(); len(posts) != 1 || !strings.Contains(posts[0], `\n\n[settled] 10 series changed together between 2026-01-01 00:04:59 UTC`) {
		t.Errorf("Slack got %q", posts)
	}

	run.waitUntilReady()
	_, alertsAfter := run.get("/api/alerts")
	_, alertAfter := run.get("/api/alerts/" + id)
	wantSame(t, "answers of the page", []string{alertsAfter, alertAfter}, []string{alertsBefore, alertBefore})
	if _, text := run.get("/api/incidents"); !strings.Contains(text, `"total":30,"matched":2`) || !strings.Contains(text, `"count":20`) {
		t.Errorf("the page's incidents: %s", text)
	}
}

func TestAlertsThatThePageLetsGoLeaveTheStateTopic(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 1), staggeredGauges(2, 500, 1)
	saved := func() (count int) {
		live := map[string]bool{}
		for _, record := range r.ReadAll(t, "cpmon-state") {
			live[string(record.Key)] = record.Value != nil
		}
		for key, alive := range live {
			if alive && strings.Contains(key, "-alerts/") {
				count++
			}
		}
		return count
	}
	run := r.start()
	r.send(g.records(0, 490))
	r.waitForCommit()
	before := saved()
	for i := range 500 {
		run.page.Record(cpmon.Event{ID: fmt.Sprint(i)})
	}
	r.send(g.records(490, 500))
	r.waitForCommit()
	if after := saved(); before != 2 || after != 0 {
		t.Errorf("%d alerts were saved, and then %d", before, after)
	}
}

// InfluxDB 3 answers at its next flush, so writing in turn would allow one batch a second.
func TestSlowInfluxGetsSeveralBatchesAtOnce(t *testing.T) {
	t.Parallel()
	const wanted = 6
	var waiting, points atomic.Int64
	var first sync.Once
	flush := make(chan struct{})
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		if len(body) == 0 {
			return
		}
		points.Add(int64(strings.Count(string(body), "cpmon_monitor,")))
		held := true
		if first.Do(func() { time.Sleep(time.Second); held = false }); held {
			waiting.Add(1)
			select {
			case <-flush:
			case <-request.Context().Done():
			}
		}
	}))
	t.Cleanup(server.Close)
	r, g := newRig(t, 1), gauges{series: 500, length: 10*wanted + 30, partitions: 1, stepAt: never}
	r.config.InfluxDB = &InfluxDB{URL: server.URL, Bucket: "b", MonitorEvery: time.Second, Timeout: time.Hour}
	r.start()
	r.send(g.records(0, 1))
	r.waitForCommit()
	r.send(g.records(1, g.length))
	testenv.Eventually(t, "several writes at once", func() bool { return waiting.Load() >= wanted })
	if committed := r.committed(); committed != int64(g.series) {
		t.Errorf("%d offsets are committed ahead of their points", committed)
	}
	close(flush)
	if r.waitForCommit(); points.Load() != r.sent {
		t.Errorf("%d points for %d samples", points.Load(), r.sent)
	}
}
