package web

import (
	"context"
	"embed"
	"net/http"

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
	p := &Page{mux: http.NewServeMux(), monitors: monitors, alerts: recentAlerts{byID: map[string]*recentAlert{}}}
	p.mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_ = writeDocument(w, document{Title: "cpmon"}) // it fails only if the browser has gone
	})
	for _, name := range []string{"page.css", "charts.js", "figures.js", "views.js", "page.js"} {
		p.mux.HandleFunc("GET /assets/"+name, func(w http.ResponseWriter, r *http.Request) {
			http.ServeFileFS(w, r, assets, "assets/"+name)
		})
	}
	p.mux.HandleFunc("GET /api/series", p.serveSeries)
	p.mux.HandleFunc("GET /api/window", p.serveWindow)
	p.mux.HandleFunc("GET /api/alerts", p.serveAlerts)
	p.mux.HandleFunc("GET /api/alerts/{id}", p.serveAlert)
	p.mux.HandleFunc("GET /api/incidents", p.serveIncidents)
	p.mux.HandleFunc("GET /api/incidents/{id}", p.serveIncident)
	return p
}

func (p *Page) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	p.mux.ServeHTTP(w, r)
}
