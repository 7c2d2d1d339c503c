package cpmon

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/cpmon/cpmon/internal/analysis"
)

// recordWatch passes a record through a Series with the default settings, as a replay would.
type recordWatch struct {
	record  Record
	method  Method
	settled []Change
}

// run is an analysis.Watcher.
func (w *recordWatch) run(ctx context.Context, leastBudget int) (alerts []analysis.Alert, err error) {
	r := w.record
	monitor, err := NewMonitor(Rule{Settings: Settings{
		Method:          Method{Replicates: w.method.Replicates, Seed: w.method.Seed, Season: w.method.Season},
		FalseAlarmEvery: Span{Samples: max(defaultBudget, leastBudget)}, SilentAfter: -1,
	}})
	if err != nil {
		return nil, err
	}
	series, years := monitor.Series(r.Name, nil), 0
	// The calendar repeats itself, weekdays and all, every 400 years.
	if first, last := r.Times[0], r.Times[len(r.Times)-1]; first.Unix() < earliestSecond || last.Unix() >= latestSecond {
		years = 400 * int(math.Round(float64(1970-(first.Year()+last.Year())/2)/400))
	}
	for i, t := range r.Times {
		if years != 0 {
			t = t.UTC().AddDate(years, 0, 0)
		}
		if t.Unix() < earliestSecond || t.Unix() >= latestSecond {
			break // The record spans more years than a monitor can hold.
		}
		pending, err := series.Add(t, r.Values[i], nil)
		if err != nil {
			return nil, err
		}
		for _, p := range pending {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if p.event.Status == Settled {
				change := p.Event().Change
				change.retime(r.Times)
				w.settled, alerts = append(w.settled, change), append(alerts, change.alert(i+1))
			}
		}
	}
	return alerts, nil
}

// retime gives a change the record's own times.
func (c *Change) retime(times []time.Time) {
	c.LastBefore, c.FirstAfter = lastBefore(times, c.Tau), times[c.Tau]
	for i, tau := range c.Curve.Tau {
		c.Curve.Times[i] = lastBefore(times, tau)
	}
	for _, set := range c.Sets {
		for i, run := range set.Ranges {
			set.Times[i] = [2]time.Time{lastBefore(times, run[0]), lastBefore(times, run[1])}
			set.Spans[i] = [2]time.Time{lastBefore(times, run[0]), times[run[1]]}
		}
	}
}

func (c *Change) alert(seen int) analysis.Alert {
	alert := analysis.Alert{Earliest: c.Tau, Latest: c.Tau, Seen: seen}
	alert.Outline = analysis.Outline{Tau: c.Tau, Focus: c.Focus, Before: c.Before, After: c.After}
	if set, _ := c.Set(0.99); len(set.Ranges) > 0 {
		alert.Earliest, alert.Latest = set.Ranges[0][0], set.Ranges[len(set.Ranges)-1][1]
	}
	return alert
}

// addTo puts the settled changes of some indices among others, in order.
func (w *recordWatch) addTo(changes []Change, indices []int) []Change {
	for _, i := range indices {
		changes = append(changes, w.settled[i])
	}
	slices.SortStableFunc(changes, func(a, b Change) int { return cmp.Compare(a.Tau, b.Tau) })
	return changes
}
