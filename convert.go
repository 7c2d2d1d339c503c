package cpmon

import (
	"time"

	"github.com/cpmon/cpmon/internal/analysis"
	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/method"
	"github.com/cpmon/cpmon/internal/stats"
)

// The public types are defined in this package, where their documentation shows,
// and so that the packages below can change freely. This file converts at the boundary.

func (m Method) internal() method.Settings {
	return method.Settings{
		Tests: m.Tests, Focus: m.Focus, Model: m.Model, Curve: m.Curve, Replicates: m.Replicates, Seed: m.Seed,
		Independent: m.Independent, Season: method.Span(m.Season), Tolerance: method.Span(m.Tolerance),
		Trim: m.Trim, Lambda: m.Lambda, KnownSD: m.KnownSD, ExceedanceLevel: m.ExceedanceLevel,
		Functional: m.Functional, MethodALevels: m.MethodALevels, Measure: m.Measure, SizeCurve: m.SizeCurve,
	}
}

func (o Options) internal() analysis.Options {
	return analysis.Options{
		Settings: o.Method.internal(), Alpha: o.Alpha, MaxChanges: o.MaxChanges, Changes: o.Changes,
		AssumeChange: o.AssumeChange, CompareCurve: o.CompareCurve, Progress: o.Progress,
	}
}

func (r Record) internal() method.Record {
	record := method.Record{Times: r.Times, Values: r.Values, Trials: r.Trials}
	for _, column := range r.Covariates {
		record.Covariates = append(record.Covariates, method.Column(column))
	}
	for _, column := range r.Group {
		record.Group = append(record.Group, method.Column(column))
	}
	return record
}

func newAnalysis(r Record, compareCurve string, result analysis.Result) Analysis {
	a := Analysis{
		Name: r.Name, N: len(r.Values), Model: result.Model, Tests: []TestResult{}, Changes: []Change{}, Notes: result.Notes,
		Evidence: Evidence{Times: r.Times, Values: r.Values, Process: result.Process, Threshold: result.Threshold},
		Fitted:   result.Fitted,
	}
	for _, test := range result.Tests {
		a.Tests = append(a.Tests, TestResult(test))
	}
	for _, change := range result.Changes {
		a.Changes = append(a.Changes, newChange(change, r.Times, 0))
	}
	for _, fit := range result.Models {
		a.Models = append(a.Models, ModelFit{Name: fit.Name, LogLikelihood: fit.LogLikelihood, Parameters: fit.Dim, AIC: fit.AIC})
	}
	for _, c := range result.Comparisons {
		a.Comparisons = append(a.Comparisons, Comparison{Curve: newCurve(compareCurve, c.Curve, r.Times, 0), Similarity: c.Similarity, Slimness: c.Slimness})
	}
	for _, region := range result.Regions {
		a.Regions = append(a.Regions, Region(region))
	}
	return a
}

// newChange gives a change its times, sets and intervals. The change and the times
// belong to the same stretch of a series, which has offset samples before it.
func newChange(c method.Change, times []time.Time, offset int) Change {
	best := c.Curve.Best
	change := Change{
		Tau: offset + best, LastBefore: lastBefore(times, best), FirstAfter: times[best],
		Focus: c.Focus, Before: c.Before, After: c.After, Field: c.Field, With: c.With, Verdict: c.Verdict,
		Curve: newCurve(c.CurveName, c.Curve, times, offset),
	}
	for _, coefficient := range c.Coefficients {
		change.Coefficients = append(change.Coefficients, Coefficient(coefficient))
	}
	for _, level := range method.ConfidenceLevels() {
		found := c.Curve.Set(level)
		set := Set{Level: level, Size: found.Size, Ranges: found.Ranges, Times: make([][2]time.Time, len(found.Ranges))}
		set.Spans = make([][2]time.Time, len(found.Ranges))
		for i, run := range found.Ranges {
			set.Spans[i] = [2]time.Time{lastBefore(times, run[0]), times[min(run[1], len(times)-1)]}
			set.Times[i] = [2]time.Time{lastBefore(times, run[0]), lastBefore(times, run[1])}
			set.Ranges[i] = [2]int{offset + run[0], offset + run[1]}
		}
		change.Sets = append(change.Sets, set)
	}
	if c.Size != nil {
		change.Magnitude = newMagnitude(*c.Size)
	}
	return change
}

// lastBefore is the time of the last sample before a change. Only an outlier can have none.
func lastBefore(times []time.Time, tau int) time.Time { return times[max(tau-1, 0)] }

const variantPublished, variantRobust = "published", "robust"

func newCurve(name string, c confidence.Curve, times []time.Time, offset int) Curve {
	curve := Curve{Method: name, Tau: make([]int, len(c.Tau)), CC: append([]float64{}, c.CC...), Times: make([]time.Time, len(c.Tau))}
	if curve.Variant = variantPublished; c.Robust {
		curve.Variant = variantRobust
	}
	for i, tau := range c.Tau {
		curve.Tau[i], curve.Times[i] = offset+tau, lastBefore(times, tau)
	}
	return curve
}

func newMagnitude(size confidence.Size) *Magnitude {
	m := &Magnitude{Measure: "difference", Estimate: size.Estimate, Values: size.Values, CC: size.CC, Density: size.Density()}
	for i, density := range m.Density {
		m.Density[i] = stats.FiniteOrLargest(density)
	}
	if size.Ratio {
		m.Measure = "ratio"
	}
	for _, level := range method.ConfidenceLevels() {
		low, high := size.Interval(level)
		m.Intervals = append(m.Intervals, Interval{Level: level, Low: low, High: high})
	}
	return m
}
