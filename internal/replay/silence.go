package replay

import (
	"cmp"
	"slices"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest/table"
)

// endOf returns the time of a table's last row. It passes over a time that lies
// further beyond the rest than they are long, which would make every series silent.
func endOf(t *table.Table) time.Time {
	var first, end time.Time
	var lasts []time.Time
	for _, s := range t.Series {
		if n := len(s.Times); n > 0 {
			if lasts = append(lasts, s.Times[max(0, n-4):]...); first.IsZero() || s.Times[0].Before(first) {
				first = s.Times[0]
			}
		}
	}
	slices.SortFunc(lasts, time.Time.Compare)
	for i, last := range lasts {
		if i > 0 && last.Sub(end) > max(end.Sub(first), 30*24*time.Hour) && i >= len(lasts)-3 {
			break
		}
		end = last
	}
	return end
}

// rulesFor looks for silences unasked only where the axis is time.
func rulesFor(axis string, rules []cpmon.Rule) []cpmon.Rule {
	if axis != "number" && axis != "row" {
		return rules
	}
	rules = append(slices.Clone(rules), cpmon.Rule{})
	for i := range rules {
		rules[i].SilentAfter = cmp.Or(rules[i].SilentAfter, -1)
	}
	return rules
}

// restoreGaps stretches the lengths of time that a silence's event holds as numbers.
func (e era) restoreGaps(event *cpmon.Event) {
	if event.Focus != "silent" {
		return
	}
	event.Before, event.After = event.Before*float64(e.scale), event.After*float64(e.scale)
	if size := event.Magnitude; size != nil {
		size.Estimate = event.After - event.Before
		size.Values[0] = size.Estimate
		for i := range size.Intervals {
			size.Intervals[i].Low, size.Intervals[i].High = size.Estimate, size.Estimate
		}
	}
}
