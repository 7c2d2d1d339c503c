// Package trial runs many simulated series for the studies, and sums up their alerts.
package trial

import (
	"math/rand/v2"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/cpmon/cpmon"
)

// Events holds the events of each of many series.
type Events [][]cpmon.Event

// Run watches many series. The result does not depend on the number of cores.
func Run(seed uint64, count int, watch func(*rand.Rand) []cpmon.Event) Events {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	all := make(Events, count)
	for i := range all {
		group.Go(func() error {
			all[i] = watch(rand.New(rand.NewPCG(seed, uint64(i))))
			return nil
		})
	}
	_ = group.Wait()
	return all
}

func withStatus(events []cpmon.Event, status cpmon.Status, after int) []cpmon.Event {
	return slices.DeleteFunc(slices.Clone(events), func(e cpmon.Event) bool { return e.Status != status || e.Seen <= after })
}

// Alerts counts those that were detected after so many samples.
func (all Events) Alerts(after int) (count float64) {
	for _, events := range all {
		count += float64(len(withStatus(events, cpmon.Detected, after)))
	}
	return count
}

// Response sums up the alerts for one change in each series.
type Response struct {
	// Detected and Settled are the shares of the series with such an event.
	Detected, Settled float64
	// Alerts is their mean number in the series that had any.
	Alerts float64
	// Delays are in order. A miss counts as the horizon.
	Delays []int
	// Covered is the share of the settled 95% sets that hold the change, and Size their mean size.
	Covered, Size float64
}

// Response is for series that changed after tau samples, and ran for horizon more.
func (all Events) Response(tau, horizon int) Response {
	r := Response{Delays: slices.Repeat([]int{horizon}, len(all))}
	for i, events := range all {
		if detected := withStatus(events, cpmon.Detected, tau); len(detected) > 0 {
			r.Delays[i] = detected[0].Seen - tau
			r.Detected++
		}
		if settled := withStatus(events, cpmon.Settled, tau); len(settled) > 0 {
			set, _ := settled[0].Set(0.95)
			r.Settled, r.Size = r.Settled+1, r.Size+float64(set.Size)
			if slices.ContainsFunc(set.Ranges, func(run [2]int) bool { return run[0] <= tau && tau <= run[1] }) {
				r.Covered++
			}
		}
	}
	slices.Sort(r.Delays)
	r.Alerts = all.Alerts(tau) / max(1, r.Detected)
	r.Covered, r.Size = r.Covered/max(1, r.Settled), r.Size/max(1, r.Settled)
	r.Detected, r.Settled = r.Detected/float64(len(all)), r.Settled/float64(len(all))
	return r
}
