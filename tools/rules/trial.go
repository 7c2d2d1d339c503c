package main

import (
	"cmp"
	"math"
	"math/rand/v2"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/tools/internal/trial"
)

const (
	// budget is small, so that there are false alarms to count.
	budget      = 10_000
	quietLength = 10_000
	usualTau    = 403
	horizon     = 500
)

// watch runs one series through a monitor.
func (s scenario) watch(r *rand.Rand, tau, length int) []cpmon.Event {
	monitor, err := cpmon.NewMonitor(cpmon.Rule{Settings: s.settings})
	if err != nil {
		panic(err)
	}
	var events []cpmon.Event
	next, start := s.data(r), time.Date(2026, time.January, 5, 0, 0, 0, 0, time.UTC)
	var fields []cpmon.Field
	for i := range length {
		row := next(i, i >= tau)
		fields = fields[:0]
		for c, value := range row {
			fields = append(fields, cpmon.Field{Name: fieldNames(len(row))[c], Value: value})
		}
		at := start.Add(time.Duration(i) * cmp.Or(s.gap, time.Minute))
		found, err := monitor.Add(cpmon.Sample{Series: "a", Time: at, Value: row[0], Fields: fields})
		if err != nil {
			panic(err)
		}
		events = append(events, found...)
	}
	return events
}

func fieldNames(count int) []string { return []string{"a", "b", "c", "d", "e", "f", "g", "h"}[:count] }

func (s scenario) trials(seed uint64, count, tau, length int) trial.Events {
	return trial.Run(seed, count, func(r *rand.Rand) []cpmon.Event { return s.watch(r, tau, length) })
}

// falseAlarms gives the alerts of unchanging series as a multiple of the budget.
func (s scenario) falseAlarms(seed uint64, count int) float64 {
	// The curve has no say in whether there is an alert, so the cheapest will do.
	s.settings.FalseAlarmEvery, s.settings.Curve, s.settings.Replicates = cpmon.Span{Samples: budget}, "posterior", 1
	return s.trials(seed, count, math.MaxInt, quietLength).Alerts(0) * budget / float64(count*quietLength)
}

// outcome sums up the alerts for one change in each of many series, at the default budget.
type outcome struct {
	// found is the share of the series with a settled alert.
	found, alerts float64
	delay         int
	// covered is the share of the settled 95% sets that hold the change, and size their mean size.
	covered, size float64
}

func (s scenario) respond(seed uint64, count, replicates int) outcome {
	s.settings.Replicates = replicates
	tau := cmp.Or(s.tau, usualTau)
	r := s.trials(seed, count, tau, tau+horizon).Response(tau, horizon)
	return outcome{found: r.Settled, alerts: r.Alerts, delay: r.Delays[count/2], covered: r.Covered, size: r.Size}
}
