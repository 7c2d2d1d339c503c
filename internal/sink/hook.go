package sink

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"
	"golang.org/x/net/http/httpguts"

	"github.com/cpmon/cpmon"
)

// HookKind is the format that a webhook takes.
type HookKind string

// The kinds of webhook.
const (
	HookJSON         HookKind = "webhook"
	HookSlack        HookKind = "slack"
	HookAlertmanager HookKind = "alertmanager"
)

// Hook is a webhook. Its URL and headers are secrets, and appear in no log or error.
type Hook struct {
	// Name identifies the hook in logs and in the outbox. Under a new name it does
	// not get what was waiting for the old one.
	Name    string
	Kind    HookKind
	URL     string
	Headers map[string]string
	// TLS is nil to trust the system's authorities.
	TLS *tls.Config
	// Statuses are those that the hook is told of. Default: all.
	Statuses []cpmon.Status
	// GroupWait, if positive, is how long events gather, to go out as a summary of each incident.
	GroupWait time.Duration
	// Timeout bounds one request. Default: 30 s.
	Timeout  time.Duration
	Observer Observer
}

var (
	hookName = regexp.MustCompile(`^[A-Za-z0-9._-]{1,64}$`)
	// errorCode is the only kind of reply that is logged, since others may echo the URL.
	errorCode = regexp.MustCompile(`^[a-z]+(_[a-z]+){1,5}$`)
)

// Validate says what is wrong with the hook, if anything.
func (h Hook) Validate() error {
	var problems []error
	if !hookName.MatchString(h.Name) {
		problems = append(problems, errors.New("the name must be 1 to 64 letters, digits, dots, dashes or underscores"))
	}
	if h.Kind != HookJSON && h.Kind != HookSlack && h.Kind != HookAlertmanager {
		problems = append(problems, fmt.Errorf("%q is none of %s, %s and %s", h.Kind, HookJSON, HookSlack, HookAlertmanager))
	}
	if _, err := parseHTTPURL(h.URL); err != nil {
		problems = append(problems, err)
	}
	for _, name := range slices.Sorted(maps.Keys(h.Headers)) {
		if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(h.Headers[name]) {
			problems = append(problems, fmt.Errorf("header %q holds a character that HTTP does not allow", name))
		}
	}
	for _, status := range h.Statuses {
		if status != cpmon.Detected && status != cpmon.Settled && status != cpmon.Retracted {
			problems = append(problems, fmt.Errorf("status %q is none of detected, settled and retracted", status))
		}
	}
	return errors.Join(problems...)
}

func (h Hook) wants(status cpmon.Status) bool {
	return len(h.Statuses) == 0 || slices.Contains(h.Statuses, status)
}

// webhook delivers events to a Hook.
type webhook struct {
	Hook
	address *url.URL
	client  *http.Client
	retry   *retrier
	// perRequest is the most events or summaries in one request.
	perRequest int
}

func newWebhook(h Hook, log *zap.Logger) (*webhook, error) {
	address, _ := parseHTTPURL(h.URL) // Validate reports on it
	if err := h.Validate(); err != nil {
		return nil, fmt.Errorf("notification %q: %w", h.Name, err)
	}
	w := &webhook{Hook: h, address: address, client: newHTTPClient(h.TLS, h.Timeout), retry: newRetrier(log, h.Observer, h.Name)}
	w.perRequest = map[HookKind]int{HookJSON: 1, HookSlack: 20, HookAlertmanager: 100}[h.Kind]
	if h.Kind == HookAlertmanager && !strings.HasSuffix(address.Path, alertmanagerPath) {
		w.address = address.JoinPath(alertmanagerPath)
	}
	return w, nil
}

// hookRequest is a request's body, the key that marks a repeat, and the number of events that it tells of.
type hookRequest struct {
	body   []byte
	key    string
	events int
}

func (w *webhook) eventRequest(events []cpmon.Event) (r hookRequest, err error) {
	r.key, r.events = events[0].ID+"-"+string(events[0].Status), len(events)
	switch w.Kind {
	case HookJSON:
		r.body, err = eventJSON(&events[0])
	case HookSlack:
		r.body, err = slackBody(events)
	case HookAlertmanager:
		r.body, err = json.Marshal(w.eventAlerts(events, time.Now()))
	}
	return r, err
}

// deliver sends up to perRequest events, and blocks until each is taken or refused for good.
func (w *webhook) deliver(ctx context.Context, events []cpmon.Event) error {
	return deliverEach(ctx, w, events, w.eventRequest)
}

// deliverEach sends items in one request, and if that is refused, one by one.
func deliverEach[T any](ctx context.Context, w *webhook, items []T, spell func([]T) (hookRequest, error)) (err error) {
	if len(items) == 0 {
		return nil
	}
	request, refusal := spell(items)
	if refusal == nil {
		if refusal, err = w.send(ctx, request); err != nil {
			return err
		}
	}
	switch {
	case refusal == nil:
		w.retry.written(request.events)
	case len(items) == 1:
		w.retry.rejected(request.events, request.key, refusal)
	default:
		for i := range items {
			if err := deliverEach(ctx, w, items[i:i+1], spell); err != nil {
				return err
			}
		}
	}
	return nil
}

// send retries until a request is taken, or refused for good.
func (w *webhook) send(ctx context.Context, r hookRequest) (refusal, err error) {
	err = w.retry.do(ctx, func() (f *failure) {
		f, refusal = w.post(ctx, r.body, r.key)
		return f
	})
	return refusal, err
}

// post sends one request. Both results are nil if it succeeded.
func (w *webhook) post(ctx context.Context, body []byte, key string) (f *failure, refusal error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.address.String(), bytes.NewReader(body))
	if err != nil {
		return w.noAnswer(err), nil
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "cpmon")
	if w.Kind == HookJSON {
		request.Header.Set("Idempotency-Key", url.PathEscape(key))
	}
	for name, value := range w.Headers {
		request.Header.Set(name, value)
	}
	response, err := w.client.Do(request)
	if err != nil {
		return w.noAnswer(err), nil
	}
	defer response.Body.Close()
	reply, _ := io.ReadAll(io.LimitReader(response.Body, 4096)) // the status is what counts
	status := response.StatusCode
	if status/100 == 2 {
		return nil, nil
	}
	answer := fmt.Errorf("the webhook answered %d %s", status, http.StatusText(status))
	if code := string(bytes.TrimSpace(reply)); errorCode.MatchString(code) && !strings.Contains(w.URL, code) {
		answer = fmt.Errorf("%w (%s)", answer, code)
	}
	if w.address.Scheme == "http" && asksForTLS(status, reply, body) {
		return statusFailure(status, response.Header, fmt.Errorf("%w: the URL must start with https", answer)), nil
	}
	if refusesContent(status) {
		return nil, answer
	}
	return statusFailure(status, response.Header, answer), nil
}

// wrongScheme is what the servers of Go, nginx, Apache and Tomcat say to plain HTTP on a port for TLS.
var wrongScheme = regexp.MustCompile(`HTTP request to an HTTPS server|plain HTTP request was sent to HTTPS port|speaking plain HTTP to an SSL|host and port requires TLS`)

// asksForTLS tells such a reply from a refusal that echoes the request's body.
func asksForTLS(status int, reply, body []byte) bool {
	phrase := wrongScheme.Find(reply)
	return status == http.StatusBadRequest && phrase != nil && !bytes.Contains(body, phrase)
}

// noAnswer hides the host too, which is the whole secret of some services' URLs.
func (w *webhook) noAnswer(err error) *failure {
	f := transportFailure(err)
	f.err = errors.New("cannot reach the webhook: " + strings.ReplaceAll(f.err.Error(), w.address.Hostname(), "<host>"))
	return f
}
