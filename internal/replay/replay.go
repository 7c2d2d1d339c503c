// Package replay is the backtest: it feeds a file through a monitor, as the daemon would a topic.
package replay

import (
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest/table"
)

// replayed is what became of one series.
type replayed struct {
	*table.Series
	// ignored is set if it has no alerts of its own, and serves if that is for being another's trials, covariate or group member.
	ignored, serves bool
	state           cpmon.State
	events          []*cpmon.Event
	skipped         map[error]int
}

// Result is what a monitor made of a file.
type Result struct {
	series []replayed
	// Events are in order of time, and then of the series in the file.
	Events []*cpmon.Event
}

var errMissingValue = errors.New("value is missing")

// backtester runs series side by side, and their curves on a pool of its own so
// that a lone series uses every core too.
type backtester struct {
	table        *table.Table
	rules        []cpmon.Rule
	keepEvidence bool
	curves       errgroup.Group
	// end is how far data time has come when the file ends.
	end time.Time
}

// Run feeds each series of a table through a monitor. keepEvidence keeps the samples behind each event.
func Run(ctx context.Context, t *table.Table, rules []cpmon.Rule, keepEvidence bool) (Result, error) {
	rules = rulesFor(t.Axis.Kind, rules)
	b := backtester{table: t, rules: rules, keepEvidence: keepEvidence, end: endOf(t)}
	b.curves.SetLimit(runtime.GOMAXPROCS(0))
	result := Result{series: make([]replayed, len(t.Series))}
	var scans errgroup.Group
	var taken atomic.Int64
	for range runtime.GOMAXPROCS(0) {
		scans.Go(func() error {
			monitor, err := cpmon.NewMonitor(rules...)
			for i := int(taken.Add(1)) - 1; err == nil && i < len(t.Series); i = int(taken.Add(1)) - 1 {
				result.series[i], err = b.replay(ctx, monitor, t.Series[i])
			}
			return err
		})
	}
	if err := errors.Join(scans.Wait(), b.curves.Wait()); err != nil {
		return Result{}, err
	}
	for _, s := range result.series {
		result.Events = append(result.Events, s.events...)
	}
	// A clock that leapt must not put an alert's end before its start.
	place := make(map[*cpmon.Event]*cpmon.Event, len(result.Events))
	for _, s := range result.series {
		for i, event := range s.events {
			if place[event] = event; i > 0 && event.Time.Before(place[s.events[i-1]].Time) {
				place[event] = place[s.events[i-1]]
			}
		}
	}
	slices.SortStableFunc(result.Events, func(a, b *cpmon.Event) int { return place[a].Time.Compare(place[b].Time) })
	return result, nil
}

func (b *backtester) replay(ctx context.Context, monitor *cpmon.Monitor, s *table.Series) (replayed, error) {
	result := replayed{Series: s, skipped: map[error]int{}}
	era := eraOf(s.Times)
	if era.scale > 1 {
		var err error
		if monitor, err = cpmon.NewMonitor(era.rules(b.rules)...); err != nil {
			return result, err
		}
	}
	watched := monitor.Series(s.Name, s.Tags)
	if result.ignored = watched == nil; result.ignored {
		result.serves = slices.ContainsFunc(b.rules, func(rule cpmon.Rule) bool {
			return rule.TrialsField == s.Field || slices.Contains(rule.Covariates, s.Field) || slices.Index(rule.Fields, s.Field) > 0
		})
		return result, nil
	}
	defer monitor.Remove(s.Name)
	finish := func(pending []*cpmon.Pending) {
		for _, p := range pending {
			event := new(cpmon.Event)
			result.events = append(result.events, event)
			b.curves.Go(func() error {
				*event = b.complete(p, era)
				return nil
			})
		}
	}
	var fields []cpmon.Field
	for i, value := range s.Values {
		if math.IsNaN(value) {
			result.skipped[errMissingValue]++
			continue
		}
		if watched.NeedsFields() {
			fields = appendFields(fields[:0], s.Columns, i)
		}
		pending, err := watched.Add(era.in(s.Times[i]), value, fields)
		if err != nil {
			result.skipped[err]++
		}
		finish(pending)
		if (pending != nil || i%4096 == 0) && ctx.Err() != nil {
			return result, ctx.Err()
		}
	}
	finish(watched.Flush())
	finish(watched.Wait(era.in(b.end)))
	result.state = watched.State()
	return result, nil
}

func appendFields(fields []cpmon.Field, columns []table.Column, row int) []cpmon.Field {
	for _, column := range columns {
		if value := column.Values[row]; !math.IsNaN(value) {
			fields = append(fields, cpmon.Field{Name: column.Name, Value: value})
		}
	}
	return fields
}

func (b *backtester) complete(p *cpmon.Pending, era era) cpmon.Event {
	event := p.Event()
	if !b.keepEvidence {
		event.Evidence = cpmon.Evidence{}
	}
	if era.scale > 0 {
		era.restore(&event)
	}
	// The monitor spelt times that are not the file's.
	if era.scale > 0 || b.table.Axis.Kind != "date" {
		event.Message = Sentence(&event, b.table.Clock)
	}
	return event
}
