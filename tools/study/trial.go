package main

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cpmon/cpmon"
)

// change alters a series from some sample on.
type change struct {
	tau          int
	shift, scale float64 // a scale of 0 leaves the spread alone
	// lag is the time constant, in samples, with which the sensor follows the shift.
	lag float64
	// lasts is the number of samples after which the series goes back. Default: for good.
	lasts  int
	sticks bool
}

// apply alters the i-th value, given the last one as altered.
func (c change) apply(i int, value, last float64) float64 {
	since := i - c.tau
	switch {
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
	next, at, series := k.make(r), epoch, monitor.Series(k.name, nil)
	for i := range length {
		if k.gap == nil {
			at = at.Add(time.Minute)
		} else {
			at = at.Add(k.gap(r))
		}
		value = c.apply(i, next(at), value)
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

// trials watches many series. The result does not depend on the number of cores.
func trials(k kind, seed uint64, count, length int, c change) [][]cpmon.Event {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	all := make([][]cpmon.Event, count)
	for i := range all {
		group.Go(func() error {
			all[i] = watch(k, rand.New(rand.NewPCG(seed, uint64(i))), length, c)
			return nil
		})
	}
	_ = group.Wait()
	return all
}

// withStatus keeps the events of a status that arose after so many samples.
func withStatus(events []cpmon.Event, status cpmon.Status, after int) []cpmon.Event {
	return slices.DeleteFunc(slices.Clone(events), func(e cpmon.Event) bool { return e.Status != status || e.Seen <= after })
}

func (k kind) withBudget(samples int) kind {
	k.settings.FalseAlarmEvery = cpmon.Span{Samples: samples}
	return k
}

// falseAlarms gives the alerts of unchanging series as a multiple of the budget:
// all of them, and those after the first settling samples.
func falseAlarms(k kind, seed uint64, count, length, settling, budget int) (all, late float64) {
	for _, events := range trials(k.withBudget(budget), seed, count, length, change{}) {
		all += float64(len(withStatus(events, cpmon.Detected, 0)))
		late += float64(len(withStatus(events, cpmon.Detected, settling)))
	}
	return all * float64(budget) / float64(count*length), late * float64(budget) / float64(count*(length-settling))
}

// outcome sums up the alerts for one change in each of many series.
type outcome struct {
	found, delay, alerts float64
	// covered is the share of the settled 95% sets that hold the change, and size their mean size.
	covered, size float64
}

func respond(k kind, seed uint64, count, horizon int, c change) outcome {
	var o outcome
	var settled float64
	delays := make([]int, count)
	for i, events := range trials(k, seed, count, c.tau+horizon, c) {
		delays[i] = horizon
		if detected := withStatus(events, cpmon.Detected, c.tau); len(detected) > 0 {
			delays[i] = detected[0].Seen - c.tau
			o.found++
			o.alerts += float64(len(detected))
		}
		if ended := withStatus(events, cpmon.Settled, c.tau); len(ended) > 0 {
			set, _ := ended[0].Set(0.95)
			settled++
			o.size += float64(set.Size)
			if slices.ContainsFunc(set.Ranges, func(r [2]int) bool { return r[0] <= c.tau && c.tau <= r[1] }) {
				o.covered++
			}
		}
	}
	slices.Sort(delays)
	o.delay = float64(delays[count/2]+delays[(count-1)/2]) / 2
	o.alerts, o.found = o.alerts/max(1, o.found), o.found/float64(count)
	o.covered, o.size = o.covered/max(1, settled), o.size/max(1, settled)
	return o
}
