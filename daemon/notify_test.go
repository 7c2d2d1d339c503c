//go:build unix

package daemon

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/testenv"
)

// receivers take each type of notification, behind a proxy that can fail.
type receivers struct {
	*testenv.FaultProxy
	t testing.TB

	mu sync.Mutex
	// heard has the type, alert and status of each notification.
	heard map[string]bool
}

func startReceivers(t testing.TB) *receivers {
	h, mux := &receivers{t: t, heard: map[string]bool{}}, http.NewServeMux()
	handle := func(path string, read func(body []byte)) {
		mux.HandleFunc("POST "+path, func(_ http.ResponseWriter, r *http.Request) {
			if body, err := io.ReadAll(r.Body); err == nil {
				read(body)
			}
		})
	}
	handle("/webhook", func(body []byte) { h.hearEvent("webhook", body) })
	slackLine := regexp.MustCompile(`\[(\w+)\] .*?river.*? \(alert (\w+)\)`)
	handle("/slack", func(body []byte) {
		for _, line := range slackLine.FindAllStringSubmatch(string(body), -1) {
			h.hear("slack", line[2], line[1])
		}
	})
	handle("/alertmanager/api/v2/alerts", func(body []byte) {
		var alerts []struct {
			Labels map[string]string
			EndsAt time.Time
		}
		if err := json.Unmarshal(body, &alerts); err != nil {
			t.Error(err)
		}
		for _, alert := range alerts {
			if alert.EndsAt.After(time.Now()) {
				h.hear("alertmanager", alert.Labels["alert_id"], alert.Labels["status"])
			}
		}
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	h.FaultProxy = testenv.NewFaultProxy(t, server.URL)
	return h
}

func (h *receivers) configText() string {
	text := "[[notify]]\ntype = \"kafka\"\ntopic = \"alerts\"\n"
	for _, kind := range []string{"webhook", "slack", "alertmanager"} {
		text += fmt.Sprintf("[[notify]]\ntype = %q\nurl = \"%s/%[1]s\"\n", kind, h.URL)
	}
	return text
}

func (h *receivers) hear(kind, id, status string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.heard[kind+" "+id+" "+status] = true
}

func (h *receivers) hearEvent(kind string, body []byte) {
	var event cpmon.Event
	if err := json.Unmarshal(body, &event); err != nil || event.Message == "" {
		h.t.Errorf("%s got %.200s: %v", kind, body, err)
	}
	h.hear(kind, event.ID, string(event.Status))
}

// waitFor holds every receiver to these events, each at least once. Their offsets must have been committed.
func (h *receivers) waitFor(r *rig, events []cpmon.Event) {
	h.t.Helper()
	var want, got []string
	for _, kind := range []string{"kafka", "webhook", "slack", "alertmanager"} {
		for _, e := range events {
			if kind != "alertmanager" || e.Status != cpmon.Retracted {
				want = append(want, kind+" "+e.ID+" "+string(e.Status))
			}
		}
	}
	slices.Sort(want)
	for _, record := range r.ReadAll(h.t, "alerts") {
		h.hearEvent("kafka", record.Value)
	}
	testenv.Eventually(h.t, "the notifications", func() bool {
		h.mu.Lock()
		defer h.mu.Unlock()
		got = slices.Sorted(maps.Keys(h.heard))
		return len(got) >= len(want)
	})
	wantSame(h.t, "notifications", got, want)
}

func testNotificationsSurviveAKill(t *testing.T, program string) {
	r, g, db, hooks := newRig(t, 1), staggeredGauges(5, 400, 1), testenv.StartInflux(t), startReceivers(t)
	hooks.Set(testenv.Delay(time.Hour))
	bucket := db.CreateDatabase(t)
	path := writeFile(t, t.TempDir(), "c.toml", r.configText()+
		fmt.Sprintf("session_timeout = \"2s\"\n[influxdb]\nurl = %q\nbucket = %q\n", db.URL, bucket)+hooks.configText())
	r.send(g.records(0, g.length))
	p, events := startProcess(t, program, path), g.undisturbed(t, nil)
	r.waitForCommit()
	testenv.Eventually(t, "each hook to hang", func() bool { return hooks.Requests() >= 3 })
	p.kill()
	wantPoints(t, db, bucket, events)

	hooks.Set(nil)
	p = startProcess(t, program, path)
	hooks.waitFor(r, events)
	p.terminate()
}
