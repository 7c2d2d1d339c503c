package analysis

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/detect/segment"
)

// Watcher runs the live monitor over the record, with its default budget or at
// least so many samples between false alarms, and returns the alerts that settle.
type Watcher func(ctx context.Context, leastBudget int) ([]Alert, error)

// Alert is a change that the live monitor settled when it had seen so many samples.
type Alert struct {
	Outline
	// Earliest and Latest are the ends of its 99% set.
	Earliest, Latest, Seen int
}

// budgetFor keeps the monitor's false alarms in n samples within alpha. The local search
// adds next to none, while the model's search spends most of alpha itself.
func budgetFor(found *segment.Result, n int, alpha float64) int {
	if !found.Local {
		alpha /= 5
	}
	return int(min(float64(n)/alpha, math.MaxInt32))
}

// candidate is a change of the search, whose curves are yet to be drawn, or else an alert.
type candidate struct {
	// index is its place among the search's changes, or among the alerts.
	index int
	alert bool
	Outline
}

// merge lists the changes of the search and the alerts in order, each change once.
// Hindsight tells a change better, unless the alert knows it for something that the search has no name for.
// It also counts the alerts that hindsight overrules.
func merge(found *segment.Result, alerts []Alert) (all []candidate, overruled int) {
	replaced := make([]bool, len(found.Changes))
	for a := range alerts {
		alert := &alerts[a]
		first, end := sameChange(found, alert)
		if alert.Focus != "stuck" && alert.Seen < burnIn(found) {
			if first == end {
				overruled++
			}
			continue
		}
		betterNamed := alert.Focus == "stuck" || alert.Focus == "swing" &&
			!slices.ContainsFunc(found.Changes[first:end], func(c segment.Change) bool { return c.Kind == segment.Step })
		for i := first; i < end && betterNamed; i++ {
			replaced[i] = true
		}
		if betterNamed || first == end {
			all = append(all, candidate{a, true, alert.Outline})
		}
	}
	for i, c := range found.Changes {
		if !replaced[i] {
			all = append(all, candidate{index: i, Outline: Outline{c.Tau, segmentFocus(c.Kind), c.Before, c.After}})
		}
	}
	slices.SortStableFunc(all, func(a, b candidate) int { return cmp.Compare(a.Tau, b.Tau) })
	return slices.CompactFunc(all, func(a, b candidate) bool { return a.Tau == b.Tau }), overruled
}

// burnIn is the number of samples in which the monitor has yet to learn what the model
// knows of a record's noise and cycles. Up to there the model has the last word.
func burnIn(found *segment.Result) int {
	const least, rounds = 1024, 4
	if found.Local {
		return 0
	}
	return int(max(least, rounds*slices.Max(append(slices.Clip(found.Periods), 0))))
}

// sameChange returns the range of the search's changes that tell of what an alert does.
func sameChange(found *segment.Result, alert *Alert) (first, end int) {
	const near = 2 * segment.MinSamples
	tau := alert.Tau
	from, to := tau-near, tau+near
	switch {
	case alert.Focus == "stuck": // Its place is certain.
	case !found.Local:
		// The model has weighed all the samples that the alert rests on, and may tell them as a ramp.
		from, to = min(from, 2*tau-alert.Seen), max(to, alert.Seen)
	default:
		from, to = min(from, alert.Earliest), max(to, alert.Latest)
	}
	index := func(tau int) int {
		i, _ := slices.BinarySearchFunc(found.Changes, tau, func(c segment.Change, tau int) int { return c.Tau - tau })
		return i
	}
	return index(from), index(to + 1)
}
