package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/testenv"
)

func TestEventsAreTheLibrarysAndInOrder(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 3), staggeredGauges(30, 400, 3)
	r.config.CurveWorkers = 5
	r.send(g.records(0, g.length))
	d := r.start()
	r.waitForCommit()

	events := d.seen()
	wantSame(t, "events", spellEvents(events), spellEvents(g.undisturbed(t, r.config.Rules)))
	last := map[string]int{}
	for _, e := range events {
		if e.Seen < last[e.Series] {
			t.Errorf("%s: the event at %d came after that at %d", e.Series, e.Seen, last[e.Series])
		}
		last[e.Series] = e.Seen
	}
	d.wantMetrics(map[string]float64{
		"cpmon_samples_total": 12000, "cpmon_messages_total": 12000, "cpmon_series": 30, "cpmon_partitions": 3, "cpmon_lag": 0,
		"cpmon_alerts_total": float64(len(events)), "cpmon_curve_queue": 0, "cpmon_dropped_total": 0, "cpmon_unkeyed": 0,
	})
	if _, page := d.get("/api/series"); !strings.Contains(page, "station=s7") {
		t.Errorf("the page does not list the series: %.200s", page)
	}
}

func TestBadInputIsCountedAndDeadLettered(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	r.config.Kafka.DeadLetterTopic = "unreadable"
	r.config.Limits = Limits{MaxMessageBytes: 300, MaxJSONDepth: 3, MaxNameBytes: 20, MaxSeries: 2}
	r.config.Rules = []cpmon.Rule{{Match: "muted", Ignore: true}}
	sample := func(series string, second int, value string) string {
		return fmt.Sprintf(`{"series":%q,"time":%d,"value":%s}`, series, gaugeEpoch+second, value)
	}
	r.sendText(0, "", sample("a", 1, "1"), sample("a", 3, "1"), sample("a", 3, "2"), sample("a", 2, "1"), sample("a", 4, `"NaN"`),
		sample("muted", 1, "1"), sample("b", 1, "1"), sample("c", 1, "1"),
		sample(strings.Repeat("n", 21), 1, "1"), `{"a":{"a":{"a":{"a":1}}}}`, strings.Repeat("1", 301))
	r.sendText(0, "", slices.Repeat([]string{"{not json"}, 100)...)
	r.sendText(0, "a", "7")
	d := r.start()
	r.waitForCommit()

	want := map[string]float64{"cpmon_samples_total": 4, "cpmon_series": 2, "cpmon_dead_letters_total": 103, `cpmon_dropped_total{reason="malformed"}`: 100}
	for _, reason := range []string{"duplicate", "out_of_order", "not_finite", "ignored", "too_many_series", "name_too_long", "too_deep", "too_large"} {
		want[`cpmon_dropped_total{reason="`+reason+`"}`] = 1
	}
	d.wantMetrics(want)
	if n := d.logs.FilterMessage("skipped input: malformed").Len(); n == 0 || n > 10 {
		t.Errorf("100 malformed messages were logged %d times", n)
	}
	letters := r.ReadAll(t, "unreadable")
	if last := letters[len(letters)-1]; len(letters) != 103 || string(last.Value) != "{not json" || string(last.Headers[0].Value) != "malformed" || string(last.Headers[4].Value) != "110" {
		t.Errorf("%d dead letters, the last %q with %q", len(letters), last.Value, last.Headers)
	}
}

func TestUnkeyedProducersAreNoticed(t *testing.T) {
	t.Parallel()
	r := newRig(t, 2)
	for i := range int32(4) {
		r.sendText(i%2, "", fmt.Sprintf("cpu,host=a idle=1 %d", gaugeEpoch+i))
	}
	var report strings.Builder
	if err := Check(t.Context(), r.config, &report); err != nil || r.TopicInfo("cpmon-state") != nil {
		t.Errorf("the check failed or made a topic: %v", err)
	}
	for _, want := range []string{`1 series arrive on several partitions, such as "cpu,host=a idle"`, "4 messages are unkeyed", "routing_tag", "cpmon-state will be created"} {
		if !strings.Contains(report.String(), want) {
			t.Errorf("the report lacks %q:\n%s", want, &report)
		}
	}
	d := r.start()
	r.waitForCommit()
	d.wantMetrics(map[string]float64{"cpmon_unkeyed_messages_total": 4, "cpmon_split_series": 1})
	d.wantLog("a series arrives on several partitions", "cpu,host=a idle", "routing_tag")
}

func TestRulesChangeWhileRunning(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 1), gauges{series: 2, length: 300, partitions: 1, stepAt: func(int) int { return 200 }}
	d := r.start()
	r.send(g.records(0, 195))
	r.waitForCommit()
	if err := d.SetRules(append([]cpmon.Rule{{Match: "*=s0 *", Ignore: true}}, quickRules()...)...); err != nil {
		t.Fatal(err)
	}
	if err := d.SetRules(cpmon.Rule{Settings: cpmon.Settings{Window: -1}}); err == nil {
		t.Error("a bad rule was taken")
	}
	r.send(g.records(195, 300))
	r.waitForCommit()
	// Five samples would not have warmed a series up.
	want := slices.DeleteFunc(g.undisturbed(t, quickRules()), func(e cpmon.Event) bool { return e.Tags[0].Value == "s0" })
	wantSame(t, "events", spellEvents(d.seen()), spellEvents(want))
	d.wantMetrics(map[string]float64{"cpmon_series": 1, `cpmon_rule_reloads_total{result="failure"}`: 1})
}

func TestDeadWebhookHoldsUpNothingAndLosesNothing(t *testing.T) {
	t.Parallel()
	var alive atomic.Bool
	var delivered atomic.Int64
	hook := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !alive.Load() || r.Header.Get("X-Key") != "hunter2" {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		delivered.Add(1)
	}))
	defer hook.Close()
	r, g := newRig(t, 1), staggeredGauges(3, 400, 1)
	r.config.Notify = []Notify{
		{Type: "webhook", URL: Secret(hook.URL + "/hunter2"), Headers: map[string]Secret{"X-Key": "hunter2"}},
		{Type: "kafka", Topic: "alerts"},
	}
	r.send(g.records(0, g.length))
	first := r.start()
	r.waitForCommit()
	testenv.Eventually(t, "the hook to fail", func() bool { return first.metric("cpmon_write_failures_total") > 0 })
	first.waitUntilReady()
	first.stop()
	events := len(first.seen())
	if got := len(r.ReadAll(t, "alerts")); events == 0 || got != events || strings.Contains(first.logText(), "hunter2") {
		t.Errorf("%d events, %d in the topic; or a secret is in the log", events, got)
	}
	alive.Store(true)
	second := r.start()
	testenv.Eventually(t, "the notifications", func() bool { return delivered.Load() >= int64(events) })
	second.stop()
}

type brokenPipe struct{}

func (brokenPipe) Write([]byte) (int, error) { return 0, io.ErrClosedPipe }

func TestBrokenStdoutEndsTheRunWithoutCommitting(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 1), gauges{series: 1, length: 200, partitions: 1, stepAt: func(int) int { return 100 }}
	r.send(g.records(0, g.length))
	d, err := New(r.config, Options{Stdout: brokenPipe{}})
	if err != nil {
		t.Fatal(err)
	}
	if err := d.Run(t.Context()); !errors.Is(err, io.ErrClosedPipe) || r.committed() > 100 {
		t.Errorf("got %v, having committed %d", err, r.committed())
	}
}

func TestHTTPPassword(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	r := newRig(t, 1)
	r.config.Kafka.Topics, r.config.HTTP.Password = []string{"absent"}, "hunter2"
	d, err := New(r.config, Options{Listener: listener})
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	result := make(chan error)
	go func() { result <- d.Run(ctx) }()
	for _, c := range []struct {
		path, password string
		status         int
		shows          bool
	}{
		{"/healthz", "", 200, false}, {"/readyz", "", 503, false}, {"/readyz", "hunter2", 503, true},
		{"/", "", 401, false}, {"/api/series", "", 401, false}, {"/metrics", "hunter", 401, false}, {"/metrics", "hunter2", 200, true},
	} {
		request, _ := http.NewRequest(http.MethodGet, "http://"+listener.Addr().String()+c.path, nil)
		request.SetBasicAuth("anyone", c.password)
		request.Close = true
		reply, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		body, _ := io.ReadAll(reply.Body)
		reply.Body.Close()
		if reply.StatusCode != c.status || strings.Contains(string(body), "consumer group") != c.shows {
			t.Errorf("%+v: got %d, %.80q", c, reply.StatusCode, body)
		}
	}

	r.config.HTTP.Listen = listener.Addr().String()
	second, _ := New(r.config, Options{})
	if err := second.Run(ctx); !strings.Contains(fmt.Sprint(err), "http.listen") {
		t.Errorf("on a port that is taken: %v", err)
	}
	cancel()
	if err := <-result; err != nil {
		t.Error(err)
	}
}

// newNames gives each message a series of its own, a second after the last.
func newNames(from, to int) []*kgo.Record {
	var records []*kgo.Record
	for i := from; i < to; i++ {
		when := time.Unix(1e9+int64(i), 0)
		records = append(records, &kgo.Record{Topic: inputTopic, Key: fmt.Appendf(nil, "pod-%d", i), Value: []byte("1"), Timestamp: when})
	}
	return records
}

func liveKeys(records []*kgo.Record) map[string][]byte {
	live := map[string][]byte{}
	for _, record := range records {
		if live[string(record.Key)] = record.Value; record.Value == nil {
			delete(live, string(record.Key))
		}
	}
	return live
}

func TestEndlessNewNamesExpireInTheStateTopicToo(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	r.config.Limits.IdleExpiry = 400 * time.Second
	d := r.start()
	for round := range 10 {
		r.send(newNames(round*1000, (round+1)*1000))
		r.waitForCommit()
	}
	if series := d.metric("cpmon_series"); series < 400 || series > 450 || d.metric("cpmon_expired_series_total") != 10_000-series {
		t.Errorf("%v series, %v expired", series, d.metric("cpmon_expired_series_total"))
	}
	for key, value := range liveKeys(r.ReadAll(t, "cpmon-state")) {
		for thousand := range 8 {
			if strings.Contains(key+string(value), fmt.Sprintf("pod-%d500", thousand+1)) {
				t.Errorf("%s still holds an expired series", key)
			}
		}
	}
}
