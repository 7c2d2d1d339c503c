package web

import (
	"net/http"
	"slices"

	"github.com/cpmon/cpmon/internal/incident"
)

// incidentRow is an incident in a list, under the id of its newest alert.
type incidentRow struct {
	alertRow
	// Count is the number of its alerts. If it is 1, the row is that alert's.
	Count int `json:"count"`
}

type incidentList struct {
	// Total counts alerts, and Matched incidents.
	Total     int           `json:"total"`
	Matched   int           `json:"matched"`
	Incidents []incidentRow `json:"incidents"`
}

type incidentView struct {
	incident.Summary
	Overlap [2]float64 `json:"overlap"`
	// Rows are the alerts, in the order of their best guesses.
	Rows []alertRow `json:"rows"`
}

// grouped is an incident with its alerts as the page has them.
type grouped struct {
	incident.Incident
	// ranks are the alerts' places in the list of all, newest first.
	ranks []int
}

// group returns the incidents among alerts, by their newest alert.
func group(alerts []*recentAlert) []grouped {
	briefs, rank := make([]incident.Alert, len(alerts)), map[string]int{}
	for i, a := range alerts {
		briefs[i], rank[a.Event.ID] = incident.Of(a.Event), i
	}
	var all []grouped
	for _, in := range incident.Group(briefs) {
		g := grouped{Incident: in}
		for _, a := range in.Alerts {
			g.ranks = append(g.ranks, rank[a.ID])
		}
		all = append(all, g)
	}
	slices.SortFunc(all, func(a, b grouped) int { return slices.Min(a.ranks) - slices.Min(b.ranks) })
	return all
}

func (p *Page) serveIncidents(w http.ResponseWriter, r *http.Request) {
	selected, err := selectionOf(r)
	if err != nil {
		refuse(w, http.StatusBadRequest, err.Error())
		return
	}
	alerts := p.alerts.newestFirst()
	list := incidentList{Total: len(alerts), Incidents: []incidentRow{}}
	alerts = slices.DeleteFunc(alerts, func(a *recentAlert) bool { return !selected.holds(a.Event.Series) })
	for _, g := range group(alerts) {
		if !selected.count() {
			continue
		}
		row := incidentRow{alerts[slices.Min(g.ranks)].row(), len(g.Alerts)}
		if row.Count > 1 {
			summary := g.Summary()
			row.Status, row.Message, row.When = summary.Status, summary.Message, alerts[slices.Max(g.ranks)].row().When
		}
		list.Incidents = append(list.Incidents, row)
	}
	list.Matched = selected.matched
	answer(w, http.StatusOK, list)
}

// serveIncident finds the incident by any of its alerts, since it changes as they settle.
func (p *Page) serveIncident(w http.ResponseWriter, r *http.Request) {
	alerts := p.alerts.newestFirst()
	for _, g := range group(alerts) {
		if slices.ContainsFunc(g.Alerts, func(a *incident.Alert) bool { return a.ID == r.PathValue("id") }) {
			view := incidentView{Summary: g.Summary(), Overlap: [2]float64{seconds(g.Overlap[0]), seconds(g.Overlap[1])}}
			for _, rank := range g.ranks {
				view.Rows = append(view.Rows, alerts[rank].row())
			}
			answer(w, http.StatusOK, view)
			return
		}
	}
	refuse(w, http.StatusNotFound, "that alert is not among this daemon's recent ones")
}
