package sink

import (
	"context"
	"encoding/json"
	"net/url"
	"slices"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/incident"
)

// mostGathered ends a wait early, which bounds the memory that a flood takes.
const mostGathered = 100_000

// gathering holds the alerts that wait for a hook's GroupWait, each in its latest status.
type gathering struct {
	alerts []incident.Alert
	known  map[string]gathered
	due    time.Time
}

type gathered struct {
	index  int
	offset int64
	page   string
}

func (g *gathering) add(n notice, wait time.Duration) {
	if len(g.alerts) == 0 {
		// The wait runs from the record's time, so that a restart does not start it again.
		g.known, g.due = map[string]gathered{}, time.Now().Add(wait-max(time.Since(n.written), 0))
	}
	known, found := g.known[n.event.ID]
	switch {
	case !found:
		known.index, g.alerts = len(g.alerts), append(g.alerts, incident.Of(n.event))
	case n.event.Status != cpmon.Detected: // which, a second time, is work redone
		g.alerts[known.index] = incident.Of(n.event)
	}
	g.known[n.event.ID] = gathered{known.index, n.offset, n.page}
}

// take empties the gathering into a summary for each incident.
func (g *gathering) take() []incident.Summary {
	var summaries []incident.Summary
	for _, in := range incident.Group(g.alerts) {
		s := in.Summary()
		// A page forgets its oldest alerts first.
		newest := slices.MaxFunc(s.Alerts, func(a, b string) int { return int(g.known[a].offset - g.known[b].offset) })
		if page := g.known[newest].page; page != "" {
			s.Link = page + "#incident=" + url.QueryEscape(newest)
		}
		summaries = append(summaries, s)
	}
	*g = gathering{}
	return summaries
}

// deliverSummaries blocks until each is taken or refused for good.
func (w *webhook) deliverSummaries(ctx context.Context, summaries []incident.Summary) error {
	for chunk := range slices.Chunk(summaries, w.perRequest) {
		if err := deliverEach(ctx, w, chunk, w.summaryRequest); err != nil {
			return err
		}
	}
	return nil
}

func (w *webhook) summaryRequest(summaries []incident.Summary) (r hookRequest, err error) {
	r.key = summaries[0].ID + "-" + string(summaries[0].Status)
	for _, s := range summaries {
		r.events += len(s.Alerts)
	}
	switch w.Kind {
	case HookJSON:
		r.body, err = jsonText(&summaries[0])
	case HookSlack:
		r.body, err = slackSummaries(summaries)
	case HookAlertmanager:
		r.body, err = json.Marshal(incidentAlerts(summaries, time.Now()))
	}
	return r, err
}
