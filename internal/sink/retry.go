package sink

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

const (
	defaultTimeout = 30 * time.Second
	firstPause     = 100 * time.Millisecond
	longestPause   = 5 * time.Second
	// longestRetryAfter keeps one wild header from stopping a sink for days.
	longestRetryAfter = 10 * time.Minute
	logInterval       = 10 * time.Second
)

// failure is an attempt that may succeed later.
type failure struct {
	cause      Cause
	err        error
	retryAfter time.Duration
}

// retrier repeats a sink's attempts, and reports on them.
type retrier struct {
	log      *zap.Logger
	observer Observer
}

func newRetrier(log *zap.Logger, observer Observer, sink string) *retrier {
	if log == nil {
		log = zap.NewNop()
	}
	limited := zap.WrapCore(func(core zapcore.Core) zapcore.Core {
		return zapcore.NewSamplerWithOptions(core, logInterval, 2, 0)
	})
	return &retrier{log: log.WithOptions(limited).With(zap.String("sink", sink)), observer: observer}
}

// do calls attempt until it returns nil, or ctx ends.
func (r *retrier) do(ctx context.Context, attempt func() *failure) error {
	for pause := firstPause; ctx.Err() == nil; pause = min(2*pause, longestPause) {
		f := attempt()
		if f == nil {
			if pause > firstPause {
				r.log.Info("working again")
			}
			return nil
		}
		if ctx.Err() != nil {
			break
		}
		r.failed(f)
		// The jitter keeps the members of a group from coming back in step.
		select {
		case <-time.After(max(f.retryAfter, pause/2+rand.N(pause/2))):
		case <-ctx.Done():
			return fmt.Errorf("%w while retrying: %w", ctx.Err(), f.err)
		}
	}
	return ctx.Err()
}

func (r *retrier) failed(f *failure) {
	// The log is limited by message, so each cause has its own.
	r.log.Warn("failed ("+string(f.cause)+"); will retry, and drop nothing", zap.Error(f.err))
	if r.observer.Failed != nil {
		r.observer.Failed(f.cause, f.err)
	}
}

func (r *retrier) written(n int) {
	if r.observer.Written != nil && n > 0 {
		r.observer.Written(n)
	}
}

func (r *retrier) rejected(n int, what string, why error) {
	r.log.Error("dropped what can never be written", zap.Int("count", n), zap.String("first", clip(what, 300)), zap.Error(why))
	if r.observer.Rejected != nil {
		r.observer.Rejected(n)
	}
}

// newHTTPClient returns a client that follows no redirect, since that would turn
// a POST into a GET whose success means nothing.
func newHTTPClient(config *tls.Config, timeout time.Duration) *http.Client {
	if timeout == 0 {
		timeout = defaultTimeout
	}
	return &http.Client{
		Timeout:       timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			TLSClientConfig:     config.Clone(),
			MaxIdleConnsPerHost: 16,
			IdleConnTimeout:     90 * time.Second,
		},
	}
}

// parseHTTPURL checks an address without quoting it, as it may hold a secret.
func parseHTTPURL(address string) (*url.URL, error) {
	u, err := url.Parse(address)
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Hostname() == "" {
		return nil, errors.New("the URL must have the form http://host:port/path or https://host/path")
	}
	return u, nil
}

// transportFailure describes a request that got no answer, without its URL.
func transportFailure(err error) *failure {
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return &failure{cause: CauseCertificate, err: fmt.Errorf("the server's certificate is not trusted (a private CA must be configured): %w", err)}
	}
	return &failure{cause: CauseUnreachable, err: err}
}

func statusFailure(status int, header http.Header, err error) *failure {
	f := &failure{cause: CauseServer, err: err}
	switch {
	case status == http.StatusUnauthorized, status == http.StatusForbidden:
		f.cause = CauseCredentials
	case status == http.StatusNotFound, status == http.StatusGone:
		f.cause = CauseNotFound
	case status == http.StatusTooManyRequests:
		f.cause = CauseThrottled
	case status/100 == 3:
		f.cause, f.err = CauseNotFound, fmt.Errorf("the URL redirects, so configure the one that it leads to: %w", err)
	}
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil {
		f.retryAfter = time.Duration(seconds) * time.Second
	} else if date, err := http.ParseTime(value); err == nil {
		f.retryAfter = time.Until(date)
	}
	f.retryAfter = min(f.retryAfter, longestRetryAfter)
	return f
}

// refusesContent reports whether a status blames what was sent.
func refusesContent(status int) bool {
	return status == http.StatusBadRequest || status == http.StatusRequestEntityTooLarge || status == http.StatusUnprocessableEntity
}
