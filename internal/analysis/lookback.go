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

// lookback is what a record shows when nothing is assumed of it.
type lookback struct {
	changes []method.Change
	alerts  []int
	fitted  []float64
	notes   []string
}

// lookBack finds every change. The times rise and the values are finite.
func lookBack(ctx context.Context, times []time.Time, values []float64, o Options) (lookback, error) {
	if len(values) < segment.MinSamples {
		note := fmt.Sprintf("The record is too short to search: it has %d values and needs %d.", len(values), segment.MinSamples)
		return lookback{notes: []string{note}}, nil
	}
	if floats.Min(values) == floats.Max(values) {
		return lookback{fitted: slices.Clone(values), notes: []string{"All the values are the same."}}, nil
	}
	axis := newTimeAxis(times)
	season, seasonNotes := axis.season(o.Season)
	alpha := cmp.Or(o.Alpha, 0.05)
	found, err := segment.Search(ctx, axis.positions, values, segment.Options{Alpha: alpha, Calendar: axis.calendar(), Season: season})
	if err != nil {
		return lookback{}, err
	}
	var alerts []Alert
	if o.Watch != nil {
		if alerts, err = o.Watch(ctx, budgetFor(&found, len(values), alpha)); err != nil {
			return lookback{}, err
		}
	}
	result := lookback{notes: append(seasonNotes, allowances(&found, axis)...)}
	kept, overruled := merge(&found, alerts)
	if overruled > 0 {
		result.notes = append(result.notes, fmt.Sprintf("Left out early alerts of the live monitor (%d), which the whole record does not bear out.", overruled))
	}
	kept = slices.DeleteFunc(kept, func(c candidate) bool { return !inFocus(c.Focus, o.Focus) })
	if o.MaxChanges > 0 && o.MaxChanges < len(kept) {
		result.notes = append(result.notes, fmt.Sprintf("Found %d changes, and kept the %d clearest.", len(kept), o.MaxChanges))
		kept = clearest(&found, values, kept, o.MaxChanges)
	}
	result.notes = append(result.notes, weakEvidenceNotes(&found, kept)...)
	for done, c := range kept {
		if err := ctx.Err(); err != nil {
			return lookback{}, err
		}
		if c.alert {
			result.alerts = append(result.alerts, c.index)
		} else {
			result.changes = append(result.changes, c.withCurves(&found, o.Settings, roomFor(kept, done, len(values))))
		}
		if o.Progress != nil {
			o.Progress(done+1, len(kept))
		}
	}
	result.fitted = found.Level
	for t, level := range result.fitted {
		result.fitted[t] = stats.FiniteOrLargest(level + found.Cycle[t])
	}
	return result, nil
}

// inFocus reports whether a change was asked for. "mean" stands for every change of
// level and "log-sd" for every change of spread, so that naming both changes nothing.
func inFocus(focus string, asked []string) bool {
	family := "log-sd"
	if focus == "mean" || focus == "slope" {
		family = "mean"
	}
	return len(asked) == 0 || slices.Contains(asked, family)
}

// roomFor returns the places that the i-th change may move to and stay on its own
// side of the midpoints to its neighbours, which may move too.
func roomFor(all []candidate, i, n int) (room [2]int) {
	room = [2]int{1, n - 1}
	if i > 0 {
		room[0] = (all[i-1].Tau+all[i].Tau)/2 + 1
	}
	if i+1 < len(all) {
		room[1] = (all[i].Tau + all[i+1].Tau - 1) / 2
	}
	return room
}

func (c candidate) withCurves(found *segment.Result, settings method.Settings, room [2]int) method.Change {
	change, ok := resampledChange(found, c.index, settings)
	if !ok || change.Curve.Best < room[0] || change.Curve.Best > room[1] {
		change = posteriorChange(found, c.index)
	}
	if first, end := found.Around(c.index); spansBothRegimes(change, end-first) {
		change.Verdict = method.LocationUnclear
	}
	return change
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

// clearest keeps the changes with the most evidence under the model. Where there is no
// model, or it lacks some of them, they have no common evidence, and the most prominent are kept.
func clearest(found *segment.Result, values []float64, all []candidate, most int) (kept []candidate) {
	outlines, evidence, modelled := make([]Outline, len(all)), make([]float64, len(all)), !found.Local
	for i, c := range all {
		if outlines[i], modelled = c.Outline, modelled && !c.alert; modelled {
			evidence[i] = found.Changes[c.index].Evidence
		}
	}
	chosen := heaviest(evidence, most)
	if !modelled {
		chosen = MostProminent(values, outlines, most)
	}
	for _, i := range chosen {
		kept = append(kept, all[i])
	}
	return kept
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
	if found.Local || found.Trending || found.Wandering || len(found.Changes) > mostChanges || end-first > mostValues || end-first < 2*segment.MinSamples {
		return method.Change{}, false
	}
	focus, values := confidence.Mean, found.Adjusted[first:end]
	if c.Kind == segment.Spread {
		focus = confidence.Spread
	}
	curve, err := confidence.Robust(values, focus, confidence.Options{Replicates: settings.Replicates, Seed: settings.Seed + uint64(i)})
	// A best guess that the search rules out belongs to some other feature of the stretch.
	if err != nil || !c.Allows(first+curve.Best) {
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
