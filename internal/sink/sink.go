// Package sink writes events to InfluxDB, JSON lines, Kafka and webhooks.
//
// A write blocks, and retries, until it is done. That is the daemon's
// back-pressure, and what lets it commit an offset when a write returns.
package sink

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/cpmon/cpmon"
)

// Sink is a destination for events. Each is safe for concurrent use.
type Sink interface {
	// WriteEvents returns nil once every event is written or refused for good. A
	// sink that retries returns an error only when ctx ends.
	WriteEvents(ctx context.Context, events []cpmon.Event) error
}

// Observer is told how a sink fares. Any of its functions may be nil, and they may
// be called concurrently. They count points, for InfluxDB, and otherwise events.
type Observer struct {
	// Failed follows an attempt that will be made again.
	Failed  func(cause Cause, err error)
	Written func(n int)
	// Rejected counts what can never be written, and was dropped.
	Rejected func(n int)
}

// Cause is the kind of a failure, fit to be a metric's label.
type Cause string

// The causes of a failed attempt.
const (
	CauseUnreachable Cause = "unreachable"
	CauseCertificate Cause = "certificate"
	CauseCredentials Cause = "credentials"
	CauseNotFound    Cause = "not_found"
	CauseThrottled   Cause = "throttled"
	CauseServer      Cause = "server"
)

// Causes lists every Cause.
func Causes() []Cause {
	return []Cause{CauseUnreachable, CauseCertificate, CauseCredentials, CauseNotFound, CauseThrottled, CauseServer}
}

// JSONLines writes each event as a line of JSON.
type JSONLines struct {
	mu sync.Mutex
	w  io.Writer
}

// NewJSONLines returns a sink that writes whole lines to w, and does not retry.
func NewJSONLines(w io.Writer) *JSONLines { return &JSONLines{w: w} }

// WriteEvents implements Sink.
func (j *JSONLines) WriteEvents(_ context.Context, events []cpmon.Event) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	var unfit error
	for i := range events {
		line, err := eventJSON(&events[i])
		if err != nil {
			unfit = errors.Join(unfit, err)
		} else if _, err := j.w.Write(append(line, '\n')); err != nil {
			return fmt.Errorf("writing JSON lines: %w", err)
		}
	}
	return unfit
}

func eventJSON(event *cpmon.Event) ([]byte, error) {
	text, err := jsonText(event)
	if err != nil {
		return nil, fmt.Errorf("alert %s of %q: %w", event.ID, event.Series, err)
	}
	return text, nil
}

func jsonText[T any](value *T) ([]byte, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return bytes.TrimSuffix(text.Bytes(), []byte("\n")), err
}
