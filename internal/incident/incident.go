// Package incident gathers alerts that may have one cause: those whose 95% spans
// overlap. Notifications and the page group alike through it.
package incident

import (
	"cmp"
	"slices"
	"time"

	"github.com/cpmon/cpmon"
)

// Alert is what a summary needs of an event. It is small, as a flood holds many.
type Alert struct {
	ID      string       `json:"id"`
	Series  string       `json:"series"`
	Status  cpmon.Status `json:"status"`
	Focus   string       `json:"focus"`
	Before  float64      `json:"before"`
	After   float64      `json:"after"`
	Message string       `json:"message"`

	Tags []cpmon.Tag `json:"-"`
	// Guess is the best guess at the time of the change, and Span holds it at 95%.
	Guess time.Time `json:"-"`
	Span  Span      `json:"-"`
}

// Span is the time from one moment to another.
type Span [2]time.Time

// Of returns an event's Alert.
func Of(e *cpmon.Event) Alert {
	a := Alert{
		ID: e.ID, Series: e.Series, Status: e.Status, Focus: e.Focus, Before: e.Before, After: e.After, Message: e.Message,
		Tags: e.Tags, Guess: e.LastBefore.Add(e.FirstAfter.Sub(e.LastBefore) / 2), Span: Span{e.LastBefore, e.FirstAfter},
	}
	if set, _ := e.Set(0.95); len(set.Spans) > 0 {
		a.Span = Span{set.Spans[0][0], set.Spans[len(set.Spans)-1][1]}
	} else if len(set.Times) > 0 { // an older release wrote the event
		a.Span = Span{set.Times[0][0], set.Times[len(set.Times)-1][1].Add(e.FirstAfter.Sub(e.LastBefore))}
	}
	if !a.Span[1].After(a.Span[0]) {
		a.Span[1] = a.Span[0].Add(time.Nanosecond)
	}
	return a
}

// Kind says what befell the series of an incident. Alerts of different kinds are never grouped.
type Kind string

// The kinds of incident.
const (
	Changed   Kind = "changed"
	Silent    Kind = "silent"
	Resumed   Kind = "resumed"
	Retracted Kind = "retracted"
)

// Kind is that of any incident that holds the alert.
func (a *Alert) Kind() Kind {
	switch {
	case a.Status == cpmon.Retracted:
		return Retracted
	case a.Focus != "silent":
		return Changed
	case a.Status == cpmon.Detected:
		return Silent
	}
	return Resumed
}

// Incident is one alert or more.
type Incident struct {
	// Alerts are in the order of their best guesses.
	Alerts []*Alert
	// Overlap is the time that most of their spans hold. The others touch it, as
	// when a cause falls between the readings of two gauges.
	Overlap Span
}

// Group returns the incidents, earliest first. It takes out the alerts around the
// time that most spans hold, then does so with the rest, so one wide span cannot
// chain two incidents together.
func Group(alerts []Alert) []Incident {
	byKind := map[Kind][]*Alert{}
	for i := range alerts {
		byKind[alerts[i].Kind()] = append(byKind[alerts[i].Kind()], &alerts[i])
	}
	var incidents []Incident
	for _, kind := range []Kind{Changed, Silent, Resumed, Retracted} {
		incidents = split(incidents, byKind[kind])
	}
	slices.SortStableFunc(incidents, func(a, b Incident) int { return a.Overlap[0].Compare(b.Overlap[0]) })
	return incidents
}

func split(incidents []Incident, alerts []*Alert) []Incident {
	if len(alerts) == 0 {
		return incidents
	}
	found := Incident{Overlap: busiest(alerts)}
	var earlier, later []*Alert
	for _, a := range alerts {
		switch {
		case a.Span[1].Before(found.Overlap[0]):
			earlier = append(earlier, a)
		case a.Span[0].After(found.Overlap[1]):
			later = append(later, a)
		default:
			found.Alerts = append(found.Alerts, a)
		}
	}
	slices.SortFunc(found.Alerts, func(a, b *Alert) int {
		return cmp.Or(a.Guess.Compare(b.Guess), cmp.Compare(a.Series, b.Series), cmp.Compare(a.ID, b.ID))
	})
	return split(append(split(incidents, earlier), found), later)
}

// busiest returns a stretch that the most spans hold. Of several it takes the middle
// one, which keeps split's recursion shallow.
func busiest(alerts []*Alert) Span {
	type edge struct {
		at   time.Time
		step int
	}
	edges := make([]edge, 0, 2*len(alerts))
	for _, a := range alerts {
		edges = append(edges, edge{a.Span[0], 1}, edge{a.Span[1], -1})
	}
	slices.SortFunc(edges, func(a, b edge) int { return cmp.Or(a.at.Compare(b.at), a.step-b.step) })
	var best []Span
	open, most := 0, 1
	for i, e := range edges {
		if open += e.step; open > most {
			most, best = open, best[:0]
		}
		if open == most {
			best = append(best, Span{e.at, edges[i+1].at})
		}
	}
	return best[len(best)/2]
}
