package sink

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/incident"
)

const (
	alertmanagerPath = "/api/v2/alerts"
	// firingFor is how long an alert fires: a change, unlike a threshold, never clears.
	firingFor = time.Hour
	// silenceFiresFor ends the alert of a series that does not come back.
	silenceFiresFor = 24 * time.Hour
	// resendEvery is also Prometheus's interval.
	resendEvery = time.Minute
)

type alertmanagerAlert struct {
	Labels      map[string]string       `json:"labels"`
	Annotations alertmanagerAnnotations `json:"annotations"`
	// These are by the clock, from which data time may be far.
	StartsAt time.Time `json:"startsAt"`
	EndsAt   time.Time `json:"endsAt"`
	Link     string    `json:"generatorURL,omitempty"`
}

type alertmanagerAnnotations struct {
	Summary     string    `json:"summary"`
	Description string    `json:"description,omitempty"`
	Focus       string    `json:"focus"`
	Before      string    `json:"before,omitempty"`
	After       string    `json:"after,omitempty"`
	LastBefore  time.Time `json:"last_before"`
	FirstAfter  time.Time `json:"first_after"`
}

// eventAlerts fires an alert for each detected or settled event. Settling and
// retracting resolve the detected one, if such were sent.
func (w *webhook) eventAlerts(events []cpmon.Event, now time.Time) []alertmanagerAlert {
	alerts, sendsDetected := []alertmanagerAlert{}, w.wants(cpmon.Detected)
	for i := range events {
		e := &events[i]
		add := func(status cpmon.Status, start time.Time, length time.Duration) {
			alerts = append(alerts, alertmanagerAlert{
				Labels: alertLabels(e.ID, e.Series, status, e.Tags), StartsAt: start, EndsAt: start.Add(length),
				Annotations: alertmanagerAnnotations{
					Summary: e.Message, Focus: e.Focus, LastBefore: e.LastBefore, FirstAfter: e.FirstAfter,
					Before: strconv.FormatFloat(e.Before, 'g', -1, 64), After: strconv.FormatFloat(e.After, 'g', -1, 64),
				},
			})
		}
		if e.Status != cpmon.Detected && sendsDetected {
			add(cpmon.Detected, now.Add(-time.Minute), 0) // in the past even on a slow clock
		}
		switch silent := e.Focus == "silent"; {
		case silent && e.Status == cpmon.Detected:
			add(e.Status, now, silenceFiresFor)
		case e.Status == cpmon.Retracted, silent && sendsDetected: // nothing is wrong now
		default:
			add(e.Status, now, firingFor)
		}
	}
	return alerts
}

// incidentAlerts fires an alert for each incident that is not the end of a trouble.
func incidentAlerts(summaries []incident.Summary, now time.Time) []alertmanagerAlert {
	alerts := []alertmanagerAlert{}
	for _, s := range summaries {
		if s.Kind == incident.Retracted || s.Kind == incident.Resumed {
			continue
		}
		headline, rest, _ := strings.Cut(s.Message, "\n")
		alerts = append(alerts, alertmanagerAlert{
			Labels: alertLabels(s.ID, s.First.Series, s.Status, s.Tags), StartsAt: now, EndsAt: now.Add(firingFor), Link: s.Link,
			Annotations: alertmanagerAnnotations{Summary: headline, Description: rest, Focus: s.First.Focus, LastBefore: s.Overlap[0], FirstAfter: s.Overlap[1]},
		})
	}
	return alerts
}

func alertLabels(id, series string, status cpmon.Status, tags []cpmon.Tag) map[string]string {
	labels := map[string]string{"alertname": "RegimeShift", "alert_id": id, "series": series, "status": string(status)}
	for _, tag := range tags {
		labels[sourceKey(labelName(tag.Key), reservedLabel)] = tag.Value
	}
	return labels
}

// firing holds the alerts that Alertmanager should have. It keeps them only in
// memory, and counts on their being sent again.
type firing struct {
	alerts map[string]alertmanagerAlert
	sent   time.Time
}

func (f *firing) note(alerts []alertmanagerAlert) {
	if len(f.alerts) == 0 {
		f.alerts, f.sent = map[string]alertmanagerAlert{}, time.Now()
	}
	for _, alert := range alerts {
		key := alert.Labels["alert_id"] + alert.Labels["status"]
		if delete(f.alerts, key); alert.EndsAt.After(time.Now()) && len(f.alerts) < mostGathered {
			f.alerts[key] = alert
		}
	}
}

// resend does so if it is time. Its only error is ctx's.
func (f *firing) resend(ctx context.Context, w *webhook) error {
	if time.Since(f.sent) < resendEvery {
		return nil
	}
	f.sent = time.Now()
	maps.DeleteFunc(f.alerts, func(_ string, alert alertmanagerAlert) bool { return alert.EndsAt.Before(f.sent) })
	for chunk := range slices.Chunk(slices.Collect(maps.Values(f.alerts)), w.perRequest) {
		body, err := json.Marshal(chunk)
		if err != nil {
			continue // it was reported at the first sending, as was any refusal
		}
		if _, err := w.send(ctx, hookRequest{body: body}); err != nil {
			return err
		}
	}
	return nil
}

func reservedLabel(name string) bool {
	switch name {
	case "alertname", "alert_id", "series", "status", "":
		return true
	}
	return strings.HasPrefix(name, "__") || (name[0] >= '0' && name[0] <= '9')
}

// labelName keeps to the characters that every version of Alertmanager takes.
func labelName(key string) string {
	return strings.Map(func(r rune) rune {
		if (r >= 'a' && r <= 'z') || (r >= 'A' && r <= 'Z') || (r >= '0' && r <= '9') {
			return r
		}
		return '_'
	}, key)
}
