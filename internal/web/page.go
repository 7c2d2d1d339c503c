package web

import (
	"context"
	"embed"
	"net/http"
	"slices"
	"sync"

	"github.com/cpmon/cpmon"
)

//go:embed assets
var assets embed.FS

// Monitors calls visit with each partition's Monitor in turn, while nothing else
// uses that Monitor. It returns ctx's error rather than wait for ever on a busy
// one, and never calls visit after it has returned.
type Monitors func(ctx context.Context, visit func(*cpmon.Monitor)) error

// Page is the daemon's read-only page and the JSON API behind it. It asks the
// monitors only when a browser asks it, so it costs nothing while nobody looks.
type Page struct {
	mux      *http.ServeMux
	monitors Monitors
	census   census
	alerts   recentAlerts
}

// NewPage returns a handler to be mounted at "/".
func NewPage(monitors Monitors) *Page {
	p := &Page{mux: http.NewServeMux(), monitors: monitors, alerts: recentAlerts{byID: map[string]*cpmon.Event{}}}
	p.mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_ = writeDocument(w, document{Title: "cpmon"}) // it fails only if the browser has gone
	})
	for _, name := range []string{"page.css", "charts.js", "views.js", "page.js"} {
		p.mux.HandleFunc("GET /assets/"+name, func(w http.ResponseWriter, r *http.Request) {
			http.ServeFileFS(w, r, assets, "assets/"+name)
		})
	}
	p.mux.HandleFunc("GET /api/series", p.serveSeries)
	p.mux.HandleFunc("GET /api/window", p.serveWindow)
	p.mux.HandleFunc("GET /api/alerts", p.serveAlerts)
	p.mux.HandleFunc("GET /api/alerts/{id}", p.serveAlert)
	return p
}

func (p *Page) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	p.mux.ServeHTTP(w, r)
}

// Record puts an event, with its Evidence, among the recent alerts. Any goroutine may call it.
func (p *Page) Record(e cpmon.Event) { p.alerts.add(&e) }

// The newest alerts are kept, up to this many and this much evidence (about 20 MB).
const (
	keptAlerts  = 500
	keptSamples = 500_000
)

// recentAlerts holds each alert's latest event, which is never changed once stored.
type recentAlerts struct {
	mu      sync.Mutex
	byID    map[string]*cpmon.Event
	order   []string // oldest first
	samples int
}

func (a *recentAlerts) add(e *cpmon.Event) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch known := a.byID[e.ID]; {
	case known == nil:
		a.order = append(a.order, e.ID)
	case known.Status != cpmon.Detected && e.Status == cpmon.Detected:
		return // work redone after a rebalance, or a slower curve
	default:
		a.samples -= len(known.Evidence.Values)
	}
	a.byID[e.ID], a.samples = e, a.samples+len(e.Evidence.Values)
	for len(a.order) > keptAlerts || a.samples > keptSamples && len(a.order) > 1 {
		a.samples -= len(a.byID[a.order[0]].Evidence.Values)
		delete(a.byID, a.order[0])
		a.order = a.order[1:]
	}
}

func (a *recentAlerts) find(id string) *cpmon.Event {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.byID[id]
}

func (a *recentAlerts) newestFirst() []*cpmon.Event {
	a.mu.Lock()
	defer a.mu.Unlock()
	events := make([]*cpmon.Event, 0, len(a.order))
	for _, id := range slices.Backward(a.order) {
		events = append(events, a.byID[id])
	}
	return events
}
