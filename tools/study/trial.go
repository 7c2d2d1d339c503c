package main

import (
	"math"
	"math/rand/v2"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/sim"
	"github.com/cpmon/cpmon/tools/internal/trial"
)

// kind is a kind of series, with the settings under which it is watched. Silence
// is off, since an outage that is reported is no false alarm.
type kind struct {
	sim.Kind
	settings cpmon.Settings
}

func kinds() (all []kind) {
	for _, k := range sim.Kinds() {
		all = append(all, kind{k, cpmon.Settings{SilentAfter: -1, Method: cpmon.Method{Season: cpmon.Span{Samples: k.Season}}}})
	}
	return all
}

// change alters a series from some sample on.
type change struct {
	tau          int
	shift, scale float64 // a scale of 0 leaves the spread alone
	// lag is the time constant, in samples, with which the sensor follows the shift.
	lag float64
	// passage is the number of samples that the shift takes at a steady pace, and again on its way back.
	passage int
	// lasts is the number of samples after which the series goes back. Default: for good.
	lasts  int
	sticks bool
}

// apply alters the i-th value, given the last one as altered.
func (c change) apply(i int, value, last float64) float64 {
	since := i - c.tau
	done := func(since int) float64 { return min(max(float64(since+1)/float64(c.passage), 0), 1) }
	switch {
	case c.passage > 0:
		return value + c.shift*(done(since)-done(since-c.lasts))
	case since < 0 || c.lasts > 0 && since >= c.lasts:
		return value
	case c.sticks:
		return last
	case c.scale != 0:
		return value * c.scale
	}
	return value - c.shift*math.Expm1(-float64(since+1)/c.lag)
}

// watch runs one series of a kind through a monitor.
func watch(k kind, r *rand.Rand, length int, c change) []cpmon.Event {
	monitor, err := cpmon.NewMonitor(cpmon.Rule{Settings: k.settings})
	if err != nil {
		panic(err)
	}
	var events []cpmon.Event
	var value float64
	next, series := k.Start(r), monitor.Series(k.Name, nil)
	for i := range length {
		at, unchanged := next()
		value = c.apply(i, unchanged, value)
		pending, err := series.Add(at, value, nil)
		if err != nil {
			panic(err)
		}
		for _, p := range pending {
			events = append(events, p.Event())
		}
	}
	return events
}

func trials(k kind, seed uint64, count, length int, c change) trial.Events {
	return trial.Run(seed, count, func(r *rand.Rand) []cpmon.Event { return watch(k, r, length, c) })
}

func (k kind) withBudget(samples int) kind {
	k.settings.FalseAlarmEvery = cpmon.Span{Samples: samples}
	return k
}

// falseAlarms gives the alerts of unchanging series as a multiple of the budget:
// all of them, and those after the first settling samples.
func falseAlarms(k kind, seed uint64, count, length, settling, budget int) (all, late float64) {
	events := trials(k.withBudget(budget), seed, count, length, change{})
	all, late = events.Alerts(0), events.Alerts(settling)
	return all * float64(budget) / float64(count*length), late * float64(budget) / float64(count*(length-settling))
}

// outcome sums up the alerts for one change in each of many series.
type outcome struct {
	found, delay, alerts float64
	// covered is the share of the settled 95% sets that hold the change, and size their mean size.
	covered, size float64
}

func respond(k kind, seed uint64, count, horizon int, c change) outcome {
	r := trials(k, seed, count, c.tau+horizon, c).Response(c.tau, horizon)
	delay := float64(r.Delays[count/2]+r.Delays[(count-1)/2]) / 2
	return outcome{found: r.Detected, delay: delay, alerts: r.Alerts, covered: r.Covered, size: r.Size}
}
