package web

import (
	"math"
	"slices"
	"time"

	"github.com/cpmon/cpmon"
)

// The types here are what the browser draws, for the live page and reports alike.
// Along their x axes, times are seconds after 1970.

// plot is a stretch of a series.
type plot struct {
	Data      line    `json:"data"`
	Fitted    *line   `json:"fitted,omitempty"`
	Process   *line   `json:"process,omitempty"`
	Threshold float64 `json:"threshold,omitempty"`
	// Samples is how many there were before thinning.
	Samples int `json:"samples"`
}

// alertRow is an alert, or a change that an analysis found, in a list.
type alertRow struct {
	ID     string       `json:"id"`
	Series string       `json:"series"`
	Status cpmon.Status `json:"status,omitempty"`
	// Message is the event's sentence, and When spells the time of detection, or else of the change.
	Message string `json:"message"`
	When    string `json:"when"`
	// At is the best guess, midway between two samples. Ranges make up the 95% set.
	At     float64      `json:"at"`
	Ranges [][2]float64 `json:"ranges"`
}

// alertView is all that is shown of one alert.
type alertView struct {
	alertRow
	Focus string `json:"focus"`
	Field string `json:"field,omitempty"`
	// Summary names what the Plot holds, if that is not the samples.
	Summary    string  `json:"summary,omitempty"`
	Before     float64 `json:"before"`
	After      float64 `json:"after"`
	LastBefore string  `json:"last_before"`
	FirstAfter string  `json:"first_after"`
	// Set spells the time in which the change lies at 95%, unless it is empty.
	Set     []string `json:"set,omitempty"`
	SetSize int      `json:"set_size"`
	// Delay is the number of samples from the change to its detection, if known, and Lag the seconds.
	Lag   float64 `json:"lag,omitempty"`
	Delay int     `json:"delay,omitempty"`
	Plot  plot    `json:"plot"`
	// Readings are the samples over the same time, where the Plot lacks them and a report has them.
	Readings   *plot              `json:"readings,omitempty"`
	Tests      []cpmon.TestHeight `json:"tests,omitempty"`
	Method     string             `json:"method"`
	Variant    string             `json:"variant,omitempty"`
	CurveError string             `json:"curve_error,omitempty"`
	Curve      line               `json:"curve"`
	Size       *sizeView          `json:"size,omitempty"`
}

type sizeView struct {
	Measure  string  `json:"measure"`
	Estimate float64 `json:"estimate"`
	// Interval is the one at 95%.
	Interval []float64 `json:"interval,omitempty"`
	Curve    line      `json:"curve"`
}

// shownLevel is the confidence level that pictures mark.
const shownLevel = 0.95

func seconds(t time.Time) float64 { return float64(t.Unix()) + float64(t.Nanosecond())/1e9 }

func newPlot(e cpmon.Evidence, fitted []float64, points int) plot {
	over := func(values []float64) *line {
		if len(values) == 0 || len(values) != len(e.Times) {
			return nil
		}
		l := thin(func(i int) float64 { return seconds(e.Times[i]) }, values, points)
		return &l
	}
	p := plot{Data: line{[]float64{}, []float64{}}, Fitted: over(fitted), Samples: len(e.Values)}
	if data := over(e.Values); data != nil {
		p.Data = *data
	}
	if slices.ContainsFunc(e.Process, func(v float64) bool { return v != 0 }) {
		heights := make([]float64, len(e.Process))
		for i, v := range e.Process {
			heights[i] = math.Abs(v)
		}
		p.Process, p.Threshold = over(heights), finite(e.Threshold)
	}
	return p
}

// timeAfter is that of the sample after the one at t: a candidate stands for the gap between the two.
func timeAfter(times []time.Time, t time.Time) time.Time {
	i, found := slices.BinarySearchFunc(times, t, time.Time.Compare)
	if found {
		i++
	}
	if i == len(times) {
		return t
	}
	return times[i]
}

func newAlertRow(e *cpmon.Event, clock func(time.Time) string) alertRow {
	row := alertRow{
		ID: e.ID, Series: e.Series, Status: e.Status, Message: e.Message, When: clock(e.FirstAfter),
		At: (seconds(e.LastBefore) + seconds(e.FirstAfter)) / 2, Ranges: [][2]float64{},
	}
	if e.Status != "" {
		row.When = clock(e.DetectedAt)
	}
	set, _ := e.Set(shownLevel)
	// More ranges than this could not be told apart, so neighbours are joined.
	const mostRanges = 24
	for some := range slices.Chunk(set.Spans, len(set.Spans)/mostRanges+1) {
		row.Ranges = append(row.Ranges, [2]float64{seconds(some[0][0]), seconds(some[len(some)-1][1])})
	}
	return row
}

func newAlertView(e *cpmon.Event, fitted []float64, clock func(time.Time) string, points int) alertView {
	view := alertView{
		alertRow: newAlertRow(e, clock), Focus: e.Focus, Field: e.Field, Before: finite(e.Before), After: finite(e.After),
		LastBefore: clock(e.LastBefore), FirstAfter: clock(e.FirstAfter),
		Plot: newPlot(e.Evidence, fitted, points), Method: e.Curve.Method, Curve: curveLine(e.Curve, e.Evidence.Times, points),
		Summary: e.Summary, Variant: e.Curve.Variant, CurveError: e.Curve.Error,
	}
	for _, test := range e.Tests {
		test.Statistic, test.Threshold = finite(test.Statistic), finite(test.Threshold)
		view.Tests = append(view.Tests, test)
	}
	set, _ := e.Set(shownLevel)
	if len(set.Spans) > 0 {
		view.Set, view.SetSize = []string{clock(set.Spans[0][0]), clock(set.Spans[len(set.Spans)-1][1])}, set.Size
	}
	if e.Summary != "" && set.Size > len(e.Curve.Tau) {
		view.Curve = periodCurveLine(e.Curve, e.Evidence.Times, points)
	}
	if e.Status != "" {
		view.Delay, view.Lag = delayOf(e), max(0, seconds(e.DetectedAt)-seconds(e.FirstAfter))
	}
	if m := e.Magnitude; m != nil {
		view.Size = &sizeView{Measure: m.Measure, Estimate: finite(m.Estimate), Curve: thin(func(i int) float64 { return finite(m.Values[i]) }, m.CC, points)}
		tidy(view.Size.Curve.X)
		for _, interval := range m.Intervals {
			if interval.Level == shownLevel {
				view.Size.Interval = []float64{finite(interval.Low), finite(interval.High)}
			}
		}
	}
	return view
}

// lacksSamples reports whether an event's evidence may be other than all the samples around the change.
func lacksSamples(e *cpmon.Event) bool {
	return e.Summary != "" || e.Focus == "silent" || e.Tau-e.Evidence.Offset <= 1 ||
		e.Focus == "stuck" && e.Evidence.Offset+len(e.Evidence.Values) != e.Seen
}

func delayOf(e *cpmon.Event) int {
	if e.Status == cpmon.Detected {
		return e.Seen - e.Tau
	}
	i, found := slices.BinarySearchFunc(e.Evidence.Times, e.DetectedAt, time.Time.Compare)
	if !found || lacksSamples(e) {
		return 0
	}
	return max(0, e.Evidence.Offset+i+1-e.Tau)
}

// periodCurveLine draws a curve that lists only the starts of periods. Each period
// has the lower value of its two ends.
func periodCurveLine(c cpmon.Curve, starts []time.Time, points int) line {
	cc := slices.Repeat([]float64{1}, len(starts))
	for i, t := range c.Times {
		if at, found := slices.BinarySearchFunc(starts, timeAfter(starts, t), time.Time.Compare); found {
			cc[at] = c.CC[i]
		}
	}
	var x, y []float64
	for i := 1; i < len(starts); i++ {
		lower := min(cc[i-1], cc[i])
		x, y = append(x, seconds(starts[i-1]), seconds(starts[i])), append(y, lower, lower)
	}
	return thin(func(i int) float64 { return x[i] }, y, points)
}

// curveLine draws a confidence curve as steps, rising to 1 wherever candidates are not listed.
func curveLine(c cpmon.Curve, times []time.Time, points int) line {
	var x, y []float64
	for i, t := range c.Times {
		from, to := seconds(t), seconds(timeAfter(times, t))
		if i == 0 || c.Tau[i-1] != c.Tau[i]-1 {
			x, y = append(x, from), append(y, 1)
		}
		x, y = append(x, from, to), append(y, c.CC[i], c.CC[i])
		if i == len(c.Times)-1 || c.Tau[i+1] != c.Tau[i]+1 {
			x, y = append(x, to), append(y, 1)
		}
	}
	return thin(func(i int) float64 { return x[i] }, y, points)
}
