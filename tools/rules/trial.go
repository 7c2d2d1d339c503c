package main

import (
	"cmp"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cpmon/cpmon"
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

// trials watches many series. The result does not depend on the number of cores.
func (s scenario) trials(seed uint64, count, tau, length int) [][]cpmon.Event {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	all := make([][]cpmon.Event, count)
	for i := range all {
		group.Go(func() error {
			all[i] = s.watch(rand.New(rand.NewPCG(seed, uint64(i))), tau, length)
			return nil
		})
	}
	_ = group.Wait()
	return all
}

func withStatus(events []cpmon.Event, status cpmon.Status, after int) []cpmon.Event {
	return slices.DeleteFunc(slices.Clone(events), func(e cpmon.Event) bool { return e.Status != status || e.Seen <= after })
}

// falseAlarms gives the alerts of unchanging series as a multiple of the budget.
func (s scenario) falseAlarms(seed uint64, count int) float64 {
	// The curve has no say in whether there is an alert, so the cheapest will do.
	s.settings.FalseAlarmEvery, s.settings.Curve, s.settings.Replicates = cpmon.Span{Samples: budget}, "posterior", 1
	var alerts int
	for _, events := range s.trials(seed, count, math.MaxInt, quietLength) {
		alerts += len(withStatus(events, cpmon.Detected, 0))
	}
	return float64(alerts) * budget / float64(count*quietLength)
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
	var o outcome
	tau, delays := cmp.Or(s.tau, usualTau), slices.Repeat([]int{horizon}, count)
	var alerted float64
	for i, events := range s.trials(seed, count, tau, tau+horizon) {
		if detected := withStatus(events, cpmon.Detected, tau); len(detected) > 0 {
			delays[i] = detected[0].Seen - tau
			o.alerts, alerted = o.alerts+float64(len(detected)), alerted+1
		}
		if settled := withStatus(events, cpmon.Settled, tau); len(settled) > 0 {
			set, _ := settled[0].Set(0.95)
			o.found, o.size = o.found+1, o.size+float64(set.Size)
			if slices.ContainsFunc(set.Ranges, func(r [2]int) bool { return r[0] <= tau && tau <= r[1] }) {
				o.covered++
			}
		}
	}
	slices.Sort(delays)
	o.covered, o.size = o.covered/max(1, o.found), o.size/max(1, o.found)
	o.delay, o.alerts, o.found = delays[count/2], o.alerts/max(1, alerted), o.found/float64(count)
	return o
}
