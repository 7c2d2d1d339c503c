package testenv

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"
	"time"
)

// Fault handles a request in place of the server, which next leads to.
type Fault func(w http.ResponseWriter, r *http.Request, next http.Handler)

// FaultProxy stands in front of an HTTP server, and passes requests on until a
// Fault is set.
type FaultProxy struct {
	URL string

	fault    atomic.Pointer[Fault]
	requests atomic.Int64
}

// NewFaultProxy starts a proxy on loopback until the test ends.
func NewFaultProxy(t testing.TB, target string) *FaultProxy {
	t.Helper()
	targetURL, err := url.Parse(target)
	if err != nil {
		t.Fatal(err)
	}
	transport := &http.Transport{}
	next := &httputil.ReverseProxy{
		Rewrite:      func(r *httputil.ProxyRequest) { r.SetURL(targetURL) },
		Transport:    transport,
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	}
	p := &FaultProxy{}
	p.Set(nil)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// Only once the body is read does the server notice a client that leaves.
		body, err := io.ReadAll(r.Body)
		if err != nil {
			panic(http.ErrAbortHandler)
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		fault := *p.fault.Load()
		p.requests.Add(1)
		if fault != nil {
			fault(w, r, next)
		} else {
			next.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
		transport.CloseIdleConnections()
	})
	p.URL = server.URL
	return p
}

// Set applies a fault to the requests that follow. Nil heals.
func (p *FaultProxy) Set(fault Fault) { p.fault.Store(&fault) }

// Requests counts the requests so far.
func (p *FaultProxy) Requests() int { return int(p.requests.Load()) }

// Refuse answers with a status and a body.
func Refuse(status int, body string) Fault {
	return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { http.Error(w, body, status) }
}

// Hangup closes the connection before the server sees the request.
func Hangup(http.ResponseWriter, *http.Request, http.Handler) { panic(http.ErrAbortHandler) }

// LoseReply closes the connection after the server has acted on the request.
func LoseReply(_ http.ResponseWriter, r *http.Request, next http.Handler) {
	next.ServeHTTP(httptest.NewRecorder(), r)
	panic(http.ErrAbortHandler)
}

// Delay holds each request back, and drops it if the client leaves meanwhile.
func Delay(d time.Duration) Fault {
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		select {
		case <-time.After(d):
			next.ServeHTTP(w, r)
		case <-r.Context().Done():
		}
	}
}
