package sink

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/testenv"
)

// inbox is a webhook's receiver, behind a proxy that can fail.
type inbox struct {
	*testenv.FaultProxy
	mu      sync.Mutex
	bodies  []string
	headers http.Header
}

func newInbox(t *testing.T) *inbox {
	in := &inbox{}
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		in.mu.Lock()
		defer in.mu.Unlock()
		in.bodies, in.headers = append(in.bodies, string(body)), r.Header
	}))
	t.Cleanup(server.Close)
	in.FaultProxy = testenv.NewFaultProxy(t, server.URL)
	return in
}

func (in *inbox) received() []string {
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.Clone(in.bodies)
}

// hookSink delivers straight to a hook, with no outbox.
type hookSink struct{ *webhook }

func (h hookSink) WriteEvents(ctx context.Context, events []cpmon.Event) error {
	return h.deliver(ctx, events)
}

func newHookSink(t *testing.T, hook Hook) (hookSink, *watcher) {
	w := newWatcher()
	hook.Name, hook.Observer = "ops", w.observer()
	sink, err := newWebhook(hook, w.logger)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(sink.client.CloseIdleConnections)
	return hookSink{sink}, w
}

func TestJSONWebhook(t *testing.T) {
	in := newInbox(t)
	sink, _ := newHookSink(t, Hook{Kind: HookJSON, URL: in.URL, Headers: map[string]string{"Authorization": "Bearer x"}})
	mustWrite(t, sink, testEvent("flow", "a", cpmon.Settled))
	expectText(t, in.received()[0], `{"id":"a","series":"flow","status":"settled"`, `"message":"flow rose from 10 to 12"`)
	expectEqual(t, []string{in.headers.Get("Authorization"), in.headers.Get("Content-Type"), in.headers.Get("Idempotency-Key")}, "[Bearer x application/json a-settled]")
}

func TestSlackTextStaysText(t *testing.T) {
	in := newInbox(t)
	sink, _ := newHookSink(t, Hook{Kind: HookSlack, URL: in.URL})
	mustWrite(t, sink, testEvent("<!channel> @all\n[x](y) & *z*", "a", cpmon.Detected), testEvent(strings.Repeat("é", 2000), "b", cpmon.Settled))
	var message map[string]any
	if err := json.Unmarshal([]byte(in.received()[0]), &message); err != nil || message["mrkdwn"] != false {
		t.Fatal(message, err)
	}
	first, second, _ := strings.Cut(message["text"].(string), "\n")
	expectEqual(t, first, "[detected] &lt;!channel&gt; @\u200ball␊[x]\u200b(y) &amp; *z* rose from 10 to 12 (alert a)")
	if expectText(t, second, "é…é", "é rose from 10 to 12 (alert b)"); len(second) > 800 {
		t.Errorf("a line of %d bytes", len(second))
	}
}

func TestWebhookRetriesAndKeepsItsSecret(t *testing.T) {
	for cause, fault := range map[Cause]testenv.Fault{
		CauseUnreachable: testenv.Hangup,
		CauseNotFound:    testenv.Refuse(404, "Cannot POST /services/s3cret"),
		CauseCredentials: testenv.Refuse(403, "invalid_token"),
		CauseThrottled:   testenv.Refuse(429, ""),
		CauseServer:      testenv.Refuse(400, "Client sent an HTTP request to an HTTPS server."),
	} {
		t.Run(string(cause), func(t *testing.T) {
			in := newInbox(t)
			in.Set(fault)
			sink, w := newHookSink(t, Hook{Kind: HookSlack, URL: in.URL + "/services/s3cret?key=s3cret"})
			wait := writeInBackground(t, sink, testEvent("flow", "a", cpmon.Detected))
			shown := w.awaitFailure(t, cause)
			in.Set(nil)
			wait()
			w.expect(t, 1, 0)
			if shown += w.logText(); strings.Contains(shown, "s3cret") || strings.Contains(shown, "127.0.0.1") {
				t.Errorf("the URL shows in %s", shown)
			}
			if cause == CauseCredentials {
				expectText(t, shown, "403 Forbidden (invalid_token)")
			}
		})
	}
}

func TestWebhookDropsOnlyTheEventThatIsRefused(t *testing.T) {
	in := newInbox(t)
	in.Set(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.ContentLength > 400 {
			w.WriteHeader(http.StatusRequestEntityTooLarge)
		} else {
			next.ServeHTTP(w, r)
		}
	})
	sink, w := newHookSink(t, Hook{Kind: HookSlack, URL: in.URL})
	mustWrite(t, sink, testEvent("x", "a", cpmon.Detected), testEvent(strings.Repeat("y", 500), "b", cpmon.Detected), testEvent("z", "c", cpmon.Detected))
	w.expect(t, 2, 1)
	expectText(t, fmt.Sprint(in.received()), "(alert a)", "(alert c)")
}

func TestWebhookThatEchoesWhatItRefuses(t *testing.T) {
	in := newInbox(t)
	in.Set(func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
		body, _ := io.ReadAll(r.Body)
		http.Error(w, "unknown series in "+string(body), http.StatusBadRequest)
	})
	sink, w := newHookSink(t, Hook{Kind: HookJSON, URL: in.URL})
	for _, series := range []string{"HTTPS latency", "Client sent an HTTP request to an HTTPS server"} {
		mustWrite(t, sink, testEvent(series, "a", cpmon.Detected))
	}
	w.expect(t, 0, 2)
	expectEqual(t, in.Requests(), "2")
}

func TestHookValidateReportsAllAndQuotesNoSecret(t *testing.T) {
	err := Hook{Name: "a b", Kind: "mail", URL: "hooks.example/s3cret", Headers: map[string]string{"Key": "s3cret\n"}, Statuses: []cpmon.Status{"open"}}.Validate()
	expectText(t, fmt.Sprint(err), "the name must", `"mail"`, "the URL must", `header "Key"`, `"open"`)
	if strings.Contains(err.Error(), "s3cret") {
		t.Error(err)
	}
}

func startAlertmanager(t *testing.T) string {
	debian, _ := exec.LookPath("prometheus-alertmanager")
	upstream, _ := exec.LookPath("alertmanager")
	program := cmp.Or(debian, upstream)
	if program == "" {
		t.Skip("needs Alertmanager on the PATH (Debian: prometheus-alertmanager)")
	}
	dir := t.TempDir()
	config := filepath.Join(dir, "config.yml")
	if err := os.WriteFile(config, []byte("route: {receiver: none}\nreceivers: [{name: none}]\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	command := exec.Command(program, "--config.file="+config, "--storage.path="+dir, "--web.listen-address=127.0.0.1:0", "--cluster.listen-address=")
	address, stop, err := testenv.StartServer(command, filepath.Join(dir, "log"), regexp.MustCompile(`"Listening on" address=(\S+)\s`))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(stop)
	return "http://" + address
}

func TestAlertmanager(t *testing.T) {
	address := startAlertmanager(t)
	sink, w := newHookSink(t, Hook{Kind: HookAlertmanager, URL: address})
	firing := func() (lines []string) {
		response, err := sink.client.Get(address + alertmanagerPath)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		var alerts []struct {
			Labels, Annotations map[string]string
			StartsAt            time.Time
		}
		if err := json.NewDecoder(response.Body).Decode(&alerts); err != nil {
			t.Fatal(err)
		}
		for _, alert := range alerts {
			if alert.StartsAt.After(time.Now()) {
				t.Errorf("an alert starts at %v", alert.StartsAt)
			}
			lines = append(lines, fmt.Sprint(alert.Labels, " ", alert.Annotations["summary"]))
		}
		slices.Sort(lines)
		return lines
	}
	event := func(id string, status cpmon.Status) cpmon.Event {
		e := testEvent(`a "b"`, id, status)
		if id == "1" {
			e.Tags = []cpmon.Tag{{Key: "gauge.id", Value: "é"}, {Key: "status", Value: "ok"}, {Key: "2nd", Value: "x"}}
		}
		return e
	}
	const first = `map[alert_id:1 alertname:RegimeShift gauge_id:é series:a "b" source_2nd:x source_status:ok status:%s] a "b" rose from 10 to 12`
	const second = `map[alert_id:2 alertname:RegimeShift series:a "b" status:detected] a "b" rose from 10 to 12`

	mustWrite(t, sink, event("1", cpmon.Detected), event("2", cpmon.Detected), event("1", cpmon.Detected))
	expectEqual(t, firing(), fmt.Sprintf("["+first+" "+second+"]", "detected"))
	mustWrite(t, sink, event("1", cpmon.Settled), event("2", cpmon.Retracted), event("3", cpmon.Detected), event("3", cpmon.Retracted))
	expectEqual(t, firing(), fmt.Sprintf("["+first+"]", "settled"))
	w.expect(t, 7, 0)
}
