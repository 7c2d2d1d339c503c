package web

import (
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/cpmon/cpmon"
)

const (
	// The newest alerts are kept, up to this many and this much evidence (about 20 MB).
	keptAlerts  = 500
	keptSamples = 500_000
	// savedPoints bounds a line of an alert that is saved. The default window fits whole.
	savedPoints = 600
)

// recentAlert is an alert's latest event. It is never changed once stored.
type recentAlert struct {
	// Since is when a page first had the alert.
	Since time.Time    `json:"since"`
	Event *cpmon.Event `json:"event"`
	// View takes the place of the Evidence in an alert that was saved.
	View *alertView `json:"view"`
}

func (a *recentAlert) row() alertRow {
	if a.View != nil {
		return a.View.alertRow
	}
	return newAlertRow(a.Event, clockFor(a.Event))
}

func (a *recentAlert) view(points int) alertView {
	if a.View != nil {
		return *a.View
	}
	return newAlertView(a.Event, nil, clockFor(a.Event), points)
}

// Record puts an event, with its Evidence, among the recent alerts. Any goroutine may call it.
func (p *Page) Record(e cpmon.Event) { p.alerts.add(&recentAlert{Since: time.Now(), Event: &e}) }

// Has reports whether an alert is among the recent ones.
func (p *Page) Has(id string) bool { return p.alerts.find(id) != nil }

// Save returns an alert in the form that Load takes, or nil if the page lacks it.
func (p *Page) Save(id string) []byte {
	a := p.alerts.find(id)
	if a == nil {
		return nil
	}
	saved, _ := json.Marshal(recentAlert{a.Since, a.Event, new(a.view(savedPoints))}) // nil for an event that no sink can take either
	return saved
}

// Load puts a saved alert in its place among the recent ones.
func (p *Page) Load(saved []byte) error {
	var a recentAlert
	if err := json.Unmarshal(saved, &a); err != nil {
		return err
	}
	if a.Event == nil || a.View == nil {
		return errors.New("it holds no alert")
	}
	p.alerts.add(&a)
	return nil
}

type recentAlerts struct {
	mu      sync.Mutex
	byID    map[string]*recentAlert
	order   []string // oldest first
	samples int
}

func (r *recentAlerts) add(a *recentAlert) {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := a.Event
	switch known := r.byID[e.ID]; {
	case known == nil:
		at := len(r.order)
		for at > 0 && r.byID[r.order[at-1]].Since.After(a.Since) {
			at--
		}
		r.order = slices.Insert(r.order, at, e.ID)
	case known.Event.Status != cpmon.Detected && e.Status == cpmon.Detected:
		return // work redone after a rebalance, or a slower curve
	default:
		a.Since, r.samples = known.Since, r.samples-len(known.Event.Evidence.Values)
	}
	r.byID[e.ID], r.samples = a, r.samples+len(e.Evidence.Values)
	for len(r.order) > keptAlerts || r.samples > keptSamples && len(r.order) > 1 {
		r.samples -= len(r.byID[r.order[0]].Event.Evidence.Values)
		delete(r.byID, r.order[0])
		r.order = r.order[1:]
	}
}

func (r *recentAlerts) find(id string) *recentAlert {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.byID[id]
}

func (r *recentAlerts) newestFirst() []*recentAlert {
	r.mu.Lock()
	defer r.mu.Unlock()
	alerts := make([]*recentAlert, 0, len(r.order))
	for _, id := range slices.Backward(r.order) {
		alerts = append(alerts, r.byID[id])
	}
	return alerts
}
