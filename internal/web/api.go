package web

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cpmon/cpmon"
)

const (
	defaultLimit, maxLimit = 100, 10_000
	// livePoints bounds a line in the API. The default window fits whole.
	livePoints = 2000
)

type stateCounts struct {
	WarmingUp  int `json:"warming-up"`
	Watching   int `json:"watching"`
	ChangeOpen int `json:"change-open"`
	Silent     int `json:"silent"`
}

type seriesList struct {
	Total   int         `json:"total"`
	States  stateCounts `json:"states"`
	Matched int         `json:"matched"`
	Stale   bool        `json:"stale,omitempty"`
	Series  []seriesRow `json:"series"`
}

type alertList struct {
	Total   int        `json:"total"`
	Matched int        `json:"matched"`
	Alerts  []alertRow `json:"alerts"`
}

// seriesView is one series with its samples.
type seriesView struct {
	seriesRow
	Plot *plot `json:"plot,omitempty"`
}

// selection is what a request asks of a list.
type selection struct {
	words         []string
	offset, limit int
	matched       int
}

func selectionOf(r *http.Request) (selection, error) {
	query := r.URL.Query()
	s := selection{words: strings.Fields(strings.ToLower(query.Get("q"))), limit: defaultLimit}
	slices.Sort(s.words)
	if s.words = slices.Compact(s.words); len(s.words) > 32 {
		return s, fmt.Errorf("q has %d words, and may have 32", len(s.words))
	}
	var err error
	if query.Has("offset") {
		if s.offset, err = strconv.Atoi(query.Get("offset")); err != nil || s.offset < 0 {
			return s, fmt.Errorf("offset must be a whole number from 0, not %q", query.Get("offset"))
		}
	}
	if query.Has("limit") {
		if s.limit, err = strconv.Atoi(query.Get("limit")); err != nil || s.limit < 0 || s.limit > maxLimit {
			return s, fmt.Errorf("limit must be a whole number from 0 to %d, not %q", maxLimit, query.Get("limit"))
		}
	}
	return s, nil
}

// holds reports whether a name has every word.
func (s *selection) holds(name string) bool {
	if len(s.words) > 0 {
		name = strings.ToLower(name)
	}
	for _, word := range s.words {
		if !strings.Contains(name, word) {
			return false
		}
	}
	return true
}

// takes counts a name that has every word, and says whether it falls in the page asked for.
func (s *selection) takes(name string) bool { return s.holds(name) && s.count() }

func (s *selection) count() bool {
	s.matched++
	return s.matched > s.offset && s.matched-s.offset <= s.limit
}

func (p *Page) serveSeries(w http.ResponseWriter, r *http.Request) {
	selected, err := selectionOf(r)
	state := cpmon.Phase(r.URL.Query().Get("state"))
	if !slices.Contains([]cpmon.Phase{"", cpmon.WarmingUp, cpmon.Watching, cpmon.ChangeOpen, cpmon.Silent}, state) {
		err = fmt.Errorf("state must be warming-up, watching, change-open or silent, not %q", state)
	}
	if err != nil {
		refuse(w, http.StatusBadRequest, err.Error())
		return
	}
	rows, stale := p.census.get(p.monitors)
	list := seriesList{Total: len(rows), Stale: stale, Series: []seriesRow{}}
	for i := range rows {
		row := &rows[i]
		switch row.Phase {
		case cpmon.WarmingUp:
			list.States.WarmingUp++
		case cpmon.Watching:
			list.States.Watching++
		case cpmon.ChangeOpen:
			list.States.ChangeOpen++
		case cpmon.Silent:
			list.States.Silent++
		}
		if (state == "" || row.Phase == state) && selected.takes(row.Name) {
			list.Series = append(list.Series, *row)
		}
	}
	list.Matched = selected.matched
	answer(w, http.StatusOK, list)
}

func (p *Page) serveWindow(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), patience)
	defer cancel()
	name := r.URL.Query().Get("series")
	var view *seriesView
	var recent cpmon.Evidence
	err := p.monitors(ctx, func(m *cpmon.Monitor) {
		if s := m.Lookup(name); s != nil && view == nil {
			view, recent = &seriesView{seriesRow: newSeriesRow(name, s.State())}, s.Recent()
			cancel()
		}
	})
	switch {
	case view != nil:
		view.Plot = new(newPlot(recent, nil, livePoints))
		answer(w, http.StatusOK, view)
	case err != nil:
		refuse(w, http.StatusServiceUnavailable, "the daemon is held up and cannot show this series now")
	default:
		refuse(w, http.StatusNotFound, "this daemon does not hold that series")
	}
}

func (p *Page) serveAlerts(w http.ResponseWriter, r *http.Request) {
	selected, err := selectionOf(r)
	if err != nil {
		refuse(w, http.StatusBadRequest, err.Error())
		return
	}
	alerts, series := p.alerts.newestFirst(), r.URL.Query().Get("series")
	list := alertList{Total: len(alerts), Alerts: []alertRow{}}
	for _, a := range alerts {
		if e := a.Event; (series == "" || e.Series == series) && selected.takes(e.Series) {
			list.Alerts = append(list.Alerts, a.row())
		}
	}
	list.Matched = selected.matched
	answer(w, http.StatusOK, list)
}

func (p *Page) serveAlert(w http.ResponseWriter, r *http.Request) {
	a := p.alerts.find(r.PathValue("id"))
	if a == nil {
		refuse(w, http.StatusNotFound, "that alert is not among this daemon's recent ones")
		return
	}
	answer(w, http.StatusOK, struct {
		alertView
		Event *cpmon.Event `json:"event"`
	}{a.view(livePoints), a.Event})
}

// clockFor spells times in UTC, with no more detail than the event's have.
func clockFor(e *cpmon.Event) func(time.Time) string {
	times := []time.Time{e.LastBefore.UTC(), e.FirstAfter.UTC(), e.DetectedAt.UTC()}
	layout := "2006"
	switch {
	case e.FirstAfter.Sub(e.LastBefore) < time.Second:
		layout = "2006-01-02 15:04:05.999999999"
	case slices.ContainsFunc(times, func(t time.Time) bool { return t.Unix()%86400 != 0 }):
		layout = time.DateTime
	case slices.ContainsFunc(times, func(t time.Time) bool { return t.YearDay() != 1 }):
		layout = time.DateOnly
	}
	return func(t time.Time) string { return t.UTC().Format(layout) }
}

func answer[T any](w http.ResponseWriter, status int, body T) {
	text, err := json.Marshal(body)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(append(text, '\n'))
}

type refusal struct {
	Error string `json:"error"`
}

func refuse(w http.ResponseWriter, status int, reason string) { answer(w, status, refusal{reason}) }
