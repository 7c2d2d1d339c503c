package web

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"go.uber.org/zap"
)

// Routes are the parts of the daemon's HTTP interface.
type Routes struct {
	Page    http.Handler
	Metrics *Metrics
	Health  *Health
	// Password, if set, guards all but the probes.
	Password string
}

// Handler serves the page, /healthz, /readyz and /metrics.
func (r Routes) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { plainReply(w, http.StatusOK, "ok") })
	mux.HandleFunc("GET /readyz", r.ready)
	mux.Handle("GET /metrics", r.guard(r.Metrics.handler()))
	mux.Handle("GET /", r.guard(r.Page))
	return mux
}

func (r Routes) ready(w http.ResponseWriter, request *http.Request) {
	switch trouble := r.Health.Trouble(); {
	case len(trouble) == 0:
		plainReply(w, http.StatusOK, "ready")
	case r.admits(request):
		plainReply(w, http.StatusServiceUnavailable, "not ready\n"+strings.Join(trouble, "\n"))
	default:
		plainReply(w, http.StatusServiceUnavailable, "not ready")
	}
}

func (r Routes) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if !r.admits(request) {
			w.Header().Set("WWW-Authenticate", `Basic realm="cpmon", charset="UTF-8"`)
			plainReply(w, http.StatusUnauthorized, "a password is needed, with any user name")
			return
		}
		next.ServeHTTP(w, request)
	})
}

func (r Routes) admits(request *http.Request) bool {
	if r.Password == "" {
		return true
	}
	given, bearer := strings.CutPrefix(request.Header.Get("Authorization"), "Bearer ")
	if !bearer {
		_, given, _ = request.BasicAuth()
	}
	// Hashes are equally long, so the comparison's time says nothing.
	got, want := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(r.Password))
	return subtle.ConstantTimeCompare(got[:], want[:]) == 1
}

func plainReply(w http.ResponseWriter, status int, text string) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = io.WriteString(w, text+"\n") // the client may have gone
}

// Serve answers requests until ctx ends, and closes the listener.
func Serve(ctx context.Context, listener net.Listener, handler http.Handler, log *zap.Logger) error {
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       10 * time.Second,
		WriteTimeout:      30 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    256 << 10, // room for the longest series name, escaped
		ErrorLog:          zap.NewStdLog(log),
		BaseContext:       func(net.Listener) context.Context { return ctx },
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
