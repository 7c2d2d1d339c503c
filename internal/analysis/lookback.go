package analysis

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/detect/segment"
	"github.com/cpmon/cpmon/internal/method"
	"github.com/cpmon/cpmon/internal/stats"
)

type lookbackOptions struct {
	method.Settings
	alpha      float64 // 0 means 0.05
	maxChanges int     // 0 means no limit
	progress   func(done, total int)
}

// lookback is what a record shows when nothing is assumed of it.
type lookback struct {
	changes []method.Change
	fitted  []float64
	notes   []string
}

// lookBack finds every change of level, slope and spread. The times rise and the
// values are finite. The only error is the context's.
func lookBack(ctx context.Context, times []time.Time, values []float64, o lookbackOptions) (lookback, error) {
	if len(values) < segment.MinSamples {
		note := fmt.Sprintf("The record is too short to search: it has %d values and needs %d.", len(values), segment.MinSamples)
		return lookback{notes: []string{note}}, nil
	}
	if floats.Min(values) == floats.Max(values) {
		return lookback{fitted: slices.Clone(values), notes: []string{"All the values are the same."}}, nil
	}
	axis := newTimeAxis(times)
	season, seasonNotes := axis.season(o.Season)
	alpha := cmp.Or(o.alpha, 0.05)
	found, err := segment.Search(ctx, axis.positions, values, segment.Options{Alpha: alpha, Calendar: axis.calendar(), Season: season})
	if err != nil {
		return lookback{}, err
	}
	result := lookback{notes: append(seasonNotes, allowances(&found, axis)...)}
	kept := clearest(found.Changes, o.maxChanges)
	if len(kept) < len(found.Changes) {
		result.notes = append(result.notes, fmt.Sprintf("Found %d changes, and kept the %d clearest.", len(found.Changes), len(kept)))
	}
	result.notes = append(result.notes, weakEvidenceNotes(found.Changes, kept)...)
	for done, i := range kept {
		if err := ctx.Err(); err != nil {
			return lookback{}, err
		}
		change, ok := resampledChange(&found, i, o.Settings)
		if !ok {
			change = posteriorChange(&found, i)
		}
		if first, end := found.Around(i); spansBothRegimes(change, end-first) {
			change.Verdict = method.LocationUnclear
		}
		result.changes = append(result.changes, change)
		if o.progress != nil {
			o.progress(done+1, len(kept))
		}
	}
	result.fitted = found.Level
	for t, cycle := range found.Cycle {
		result.fitted[t] = stats.FiniteOrLargest(result.fitted[t] + cycle)
	}
	return result, nil
}

// spansBothRegimes reports whether the 95% set reaches across most of the two regimes.
func spansBothRegimes(change method.Change, length int) bool {
	set := change.Curve.Set(0.95)
	if len(set.Ranges) == 0 {
		return true
	}
	reach := set.Ranges[len(set.Ranges)-1][1] - set.Ranges[0][0]
	return reach > 2*segment.MinSamples && 3*reach > 2*length
}

// clearest lists, in order, the indices of the changes with the most evidence.
func clearest(changes []segment.Change, most int) []int {
	order := make([]int, len(changes))
	for i := range order {
		order[i] = i
	}
	if most > 0 && most < len(order) {
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(changes[b].Evidence, changes[a].Evidence) })
		order = order[:most]
		slices.Sort(order)
	}
	return order
}

func segmentFocus(kind segment.Kind) string {
	switch kind {
	case segment.Kink:
		return "slope"
	case segment.Spread:
		return "log-sd"
	}
	return "mean"
}

// resampledChange gives a change the curves that alerts get. It declines where
// their model, two flat regimes, does not hold, and where they would take too long.
func resampledChange(found *segment.Result, i int, settings method.Settings) (method.Change, bool) {
	const mostChanges, mostValues = 20, 20_000
	c := found.Changes[i]
	first, end := found.Around(i)
	if found.Trending || found.Wandering || len(found.Changes) > mostChanges || end-first > mostValues || end-first < 2*segment.MinSamples {
		return method.Change{}, false
	}
	focus, values := confidence.Mean, found.Adjusted[first:end]
	if c.Kind == segment.Spread {
		focus = confidence.Spread
	}
	curve, err := confidence.Robust(values, focus, confidence.Options{Replicates: settings.Replicates, Seed: settings.Seed + uint64(i)})
	// A best guess that the search rules out belongs to some other feature of the stretch.
	if err != nil || !c.Allows(first+curve.Best) || !staysInOrder(found, i, first+curve.Best) {
		return method.Change{}, false
	}
	size, err := confidence.RobustSize(values, focus, curve)
	if err != nil {
		return method.Change{}, false
	}
	if focus == confidence.Mean {
		centreOnMeans(&size, values[:curve.Best], values[curve.Best:])
	}
	change := method.Change{Focus: segmentFocus(c.Kind), CurveName: "aed-bp", Curve: curve.Shift(first)}
	change.SetSize(size)
	return change, true
}

// centreOnMeans moves a size onto the plain means of the two regimes, which a reader
// can check. It declines if they lie outside the 50% interval, as under long memory.
func centreOnMeans(size *confidence.Size, left, right []float64) {
	before, after := stat.Mean(left, nil), stat.Mean(right, nil)
	if low, high := size.Interval(0.5); low <= after-before && after-before <= high {
		floats.AddConst(after-before-size.Estimate, size.Values)
		size.Before, size.After, size.Estimate = before, after, after-before
	}
}

// staysInOrder reports whether moving a change to tau keeps it on its own side of
// the midpoints to its neighbours, which may move too.
func staysInOrder(found *segment.Result, i, tau int) bool {
	first, end := found.Around(i)
	own := found.Changes[i].Tau
	return (i == 0 || 2*tau > first+own) && (i == len(found.Changes)-1 || 2*tau < own+end)
}

// posteriorChange gives a change the curves of the model that found it.
func posteriorChange(found *segment.Result, i int) method.Change {
	c := found.Changes[i]
	curve := confidence.Curve{Best: c.Tau}
	for j, cc := range c.CC {
		if cc < 0.9995 {
			curve.Tau, curve.CC = append(curve.Tau, c.First+j), append(curve.CC, cc)
		}
	}
	change := method.Change{Focus: segmentFocus(c.Kind), CurveName: "posterior", Curve: curve}
	first, end := found.Around(i)
	change.SetSize(studentSize(c, float64(max(end-first-3, 3))))
	return change
}

// studentSize turns an estimate and its standard error into a curve.
func studentSize(c segment.Change, freedom float64) confidence.Size {
	const steps = 30
	size := confidence.Size{Before: stats.FiniteOrLargest(c.Before), After: stats.FiniteOrLargest(c.After)}
	size.Ratio = c.Kind == segment.Spread && c.Before > 0 && c.After > 0
	size.Estimate = stats.FiniteOrLargest(size.After - size.Before)
	if size.Ratio {
		size.Estimate = stats.FiniteOrLargest(size.After / size.Before)
	}
	student := distuv.StudentsT{Sigma: 1, Nu: freedom}
	widest := student.Quantile(0.9995)
	for step := -steps; step <= steps; step++ {
		t := widest * float64(step) / steps
		value := size.Estimate + t*c.Error
		if c.Kind == segment.Spread {
			value = size.Estimate * math.Exp(t*math.Copysign(c.Error, size.Estimate))
		}
		// An error too small to show leaves the estimate alone.
		if value = stats.FiniteOrLargest(value); step == 0 || value != size.Estimate && !slices.Contains(size.Values, value) {
			size.Values, size.CC = append(size.Values, value), append(size.CC, max(0, 2*student.CDF(math.Abs(t))-1))
		}
	}
	return size
}
