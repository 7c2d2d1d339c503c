package sink

import (
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/cpmon/cpmon"
)

func TestAlertmanagerIsToldAgainOfWhatStillFires(t *testing.T) {
	t.Parallel()
	b, in, w := startBroker(t, kfake.SeedTopics(1, "outbox")), newInbox(t), newWatcher()
	serve := func(posts int, events ...cpmon.Event) {
		box, err := NewOutbox(OutboxOptions{
			Cluster: b.cluster, Topic: "outbox", Group: "g", Logger: w.logger, Hooks: []Hook{{Name: "am", Kind: HookAlertmanager, URL: in.URL}},
		})
		if err != nil {
			t.Fatal(err)
		}
		defer box.Close()
		mustWrite(t, box, events...)
		var running sync.WaitGroup
		defer running.Wait()
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		running.Go(func() { box.Run(ctx) })
		eventually(t, "a post", func() bool { return len(in.received()) >= posts })
		if err := box.Drain(ctx); err != nil {
			t.Fatal(err)
		}
	}
	silence := func(id string, status cpmon.Status) cpmon.Event {
		e := testEvent("flow", id, status)
		e.Focus = "silent"
		return e
	}
	serve(1, testEvent("flow", "a", cpmon.Detected), testEvent("flow", "a", cpmon.Settled),
		testEvent("flow", "b", cpmon.Detected), testEvent("flow", "b", cpmon.Retracted),
		silence("c", cpmon.Detected), silence("d", cpmon.Detected), silence("d", cpmon.Settled))
	before := len(in.received())
	serve(before + 1) // as after a restart

	var alerts []alertmanagerAlert
	if err := json.Unmarshal([]byte(in.received()[before]), &alerts); err != nil {
		t.Fatal(err)
	}
	firing := map[string]string{}
	for _, alert := range alerts {
		firing[alert.Labels["alert_id"]] = fmt.Sprint(alert.Labels["status"], " ", alert.EndsAt.Sub(alert.StartsAt), " ", time.Since(alert.StartsAt).Truncate(10*time.Minute))
	}
	expectEqual(t, firing, "map[a:settled 1h0m0s 0s c:detected 24h0m0s 0s]")
}

func TestFiringAlertsAreResentEachMinuteUntilTheyEnd(t *testing.T) {
	in := newInbox(t)
	sink, _ := newHookSink(t, Hook{Kind: HookAlertmanager, URL: in.URL})
	var f firing
	f.note(sink.eventAlerts(detectedEvents(0, 1), time.Now()))
	f.note(sink.eventAlerts(detectedEvents(1, 2), time.Now().Add(-firingFor)))
	for _, passed := range []time.Duration{0, resendEvery, 0} {
		f.sent = f.sent.Add(-passed)
		if err := f.resend(t.Context(), sink.webhook); err != nil {
			t.Fatal(err)
		}
	}
	var alerts []alertmanagerAlert
	if posts := in.received(); len(posts) != 1 || json.Unmarshal([]byte(posts[0]), &alerts) != nil || len(alerts) != 1 || alerts[0].Labels["alert_id"] != "0" {
		t.Errorf("got %q", posts)
	}
}
