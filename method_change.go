package cpmon

import (
	"time"

	"github.com/cpmon/cpmon/internal/confidence"
)

func confidenceLevels() []float64 { return []float64{0.5, 0.9, 0.95, 0.99} }

// newChange places a change by a curve. The curve and the times belong to the
// same stretch of a series, which has offset samples before it.
func newChange(focus, method string, curve confidence.Curve, times []time.Time, offset int) Change {
	// Only an outlier can have no sample before it.
	lastBefore := func(tau int) time.Time { return times[max(tau-1, 0)] }
	change := Change{
		Tau: offset + curve.Best, LastBefore: lastBefore(curve.Best), FirstAfter: times[curve.Best], Focus: focus,
		Curve: Curve{Method: method, Tau: make([]int, len(curve.Tau)), CC: append([]float64{}, curve.CC...), Times: make([]time.Time, len(curve.Tau))},
	}
	for i, tau := range curve.Tau {
		change.Curve.Tau[i], change.Curve.Times[i] = offset+tau, lastBefore(tau)
	}
	for _, level := range confidenceLevels() {
		found := curve.Set(level)
		set := Set{Level: level, Size: found.Size, Ranges: found.Ranges, Times: make([][2]time.Time, len(found.Ranges))}
		for i, run := range found.Ranges {
			set.Times[i] = [2]time.Time{lastBefore(run[0]), lastBefore(run[1])}
			set.Ranges[i] = [2]int{offset + run[0], offset + run[1]}
		}
		change.Sets = append(change.Sets, set)
	}
	return change
}

// setSize fills in Before, After and Magnitude.
func (c *Change) setSize(size confidence.Size) {
	c.Before, c.After = size.Before, size.After
	c.Magnitude = &Magnitude{Measure: "difference", Estimate: size.Estimate, Values: size.Values, CC: size.CC, Density: size.Density()}
	for i, density := range c.Magnitude.Density {
		c.Magnitude.Density[i] = finiteOrLargest(density)
	}
	if size.Ratio {
		c.Magnitude.Measure = "ratio"
	}
	for _, level := range confidenceLevels() {
		low, high := size.Interval(level)
		c.Magnitude.Intervals = append(c.Magnitude.Intervals, Interval{Level: level, Low: low, High: high})
	}
}
