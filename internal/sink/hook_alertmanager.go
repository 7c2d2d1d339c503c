package sink

import (
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"github.com/cpmon/cpmon"
)

const (
	alertmanagerPath = "/api/v2/alerts"
	// firingFor is how long an alert fires: a change, unlike a threshold, never clears.
	firingFor = time.Hour
)

type alertmanagerAlert struct {
	Labels      map[string]string       `json:"labels"`
	Annotations alertmanagerAnnotations `json:"annotations"`
	// The start is left to Alertmanager, since data time may be far from its clock.
	EndsAt time.Time `json:"endsAt"`
}

type alertmanagerAnnotations struct {
	Summary    string    `json:"summary"`
	Focus      string    `json:"focus"`
	Before     string    `json:"before"`
	After      string    `json:"after"`
	LastBefore time.Time `json:"last_before"`
	FirstAfter time.Time `json:"first_after"`
}

// alertmanagerBody fires an alert for each detected or settled event. Settling and
// retracting resolve the detected one, if such were sent.
func alertmanagerBody(events []cpmon.Event, sendsDetected bool, now time.Time) ([]byte, error) {
	alerts := []alertmanagerAlert{}
	for i := range events {
		e := &events[i]
		if e.Status != cpmon.Detected && sendsDetected {
			// A minute ago is in the past even on a slow clock.
			alerts = append(alerts, newAlertmanagerAlert(e, cpmon.Detected, now.Add(-time.Minute)))
		}
		if e.Status != cpmon.Retracted {
			alerts = append(alerts, newAlertmanagerAlert(e, e.Status, now.Add(firingFor)))
		}
	}
	return json.Marshal(alerts)
}

func newAlertmanagerAlert(e *cpmon.Event, status cpmon.Status, end time.Time) alertmanagerAlert {
	labels := map[string]string{"alertname": "RegimeShift", "alert_id": e.ID, "series": e.Series, "status": string(status)}
	for _, tag := range e.Tags {
		labels[sourceKey(labelName(tag.Key), reservedLabel)] = tag.Value
	}
	return alertmanagerAlert{Labels: labels, EndsAt: end, Annotations: alertmanagerAnnotations{
		Summary: e.Message, Focus: e.Focus, LastBefore: e.LastBefore, FirstAfter: e.FirstAfter,
		Before: strconv.FormatFloat(e.Before, 'g', -1, 64), After: strconv.FormatFloat(e.After, 'g', -1, 64),
	}}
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
