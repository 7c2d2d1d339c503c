package cpmon

import (
	"context"
	"time"

	"github.com/cpmon/cpmon/internal/analysis"
	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/method"
)

// watcher passes the record through a Series with the default settings, as a replay would.
func (r Record) watcher(m Method) analysis.Watcher {
	return func(ctx context.Context, leastBudget int) (alerts []analysis.Alert, err error) {
		monitor, err := NewMonitor(Rule{Settings: Settings{
			Method:          Method{Replicates: m.Replicates, Seed: m.Seed, Season: m.Season},
			FalseAlarmEvery: Span{Samples: max(defaultBudget, leastBudget)}, SilentAfter: -1,
		}})
		if err != nil {
			return nil, err
		}
		series := monitor.Series(r.Name, nil)
		// Times that a monitor cannot hold give way to the samples' numbers.
		numbered := r.Times[0].Unix() < earliestSecond || r.Times[len(r.Times)-1].Unix() >= latestSecond
		for i, t := range r.Times {
			if numbered {
				t = time.Unix(int64(i), 0)
			}
			pending, err := series.Add(t, r.Values[i], nil)
			if err != nil {
				return nil, nil // No count of samples would be the record's from here on.
			}
			for _, p := range pending {
				if err := ctx.Err(); err != nil {
					return nil, err
				}
				if p.event.Status == Settled {
					alerts = append(alerts, analysis.Alert{Change: p.Event().internal(), Seen: i + 1})
				}
			}
		}
		return alerts, nil
	}
}

// internal undoes newChange for a change of one series.
func (c Change) internal() method.Change {
	change := method.Change{
		Focus: c.Focus, Before: c.Before, After: c.After, Verdict: c.Verdict,
		CurveName: c.Curve.Method, Curve: confidence.Curve{Best: c.Tau, Tau: c.Curve.Tau, CC: c.Curve.CC},
	}
	if m := c.Magnitude; m != nil {
		change.Size = &confidence.Size{Ratio: m.Measure == "ratio", Before: c.Before, After: c.After, Estimate: m.Estimate, Values: m.Values, CC: m.CC}
	}
	return change
}
