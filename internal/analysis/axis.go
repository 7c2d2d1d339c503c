package analysis

import (
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/method"
)

// timeAxis measures a record's times in units of their usual spacing.
type timeAxis struct {
	positions []float64
	seconds   float64 // in one unit
}

type namedLength struct {
	name    string
	seconds float64
}

func calendarCycles() []namedLength {
	return []namedLength{{"daily", 86400}, {"weekly", 7 * 86400}, {"yearly", 365.2425 * 86400}}
}

func newTimeAxis(times []time.Time) timeAxis {
	gaps := make([]float64, len(times))
	for i, t := range times[1:] {
		// A Duration cannot hold more than 292 years.
		gaps[i+1] = max(1e-9, float64(t.Unix()-times[i].Unix())+float64(t.Nanosecond()-times[i].Nanosecond())/1e9)
	}
	// Months differ in length, so the unit is the mean of the gaps near the median.
	usual := slices.Clone(gaps[1:])
	slices.Sort(usual)
	median := usual[len(usual)/2]
	unit := stat.Mean(slices.DeleteFunc(usual, func(gap float64) bool { return math.Abs(gap-median) > median/5 }), nil)
	floats.Scale(1/unit, gaps)

	whole := func(gap float64) bool { return gap > 0.5 && math.Abs(gap-math.Round(gap)) < 0.15 }
	regular := floats.Count(whole, gaps) >= len(times[1:])*9/10
	for i := 1; i < len(gaps); i++ {
		if regular && whole(gaps[i]) {
			gaps[i] = math.Round(gaps[i])
		}
		// A stray time, ages from the rest, must not cost the positions their digits.
		gaps[i] = max(1e-3, min(1e9, gaps[i]))
	}
	return timeAxis{floats.CumSum(gaps, gaps), unit}
}

// period converts seconds to units, and to a whole number of them if that is what was meant.
func (a timeAxis) period(seconds float64) float64 {
	period := seconds / a.seconds
	if math.Abs(period-math.Round(period)) < 0.03 {
		return math.Round(period)
	}
	return period
}

func (a timeAxis) calendar() (periods []float64) {
	for _, cycle := range calendarCycles() {
		periods = append(periods, a.period(cycle.seconds))
	}
	return periods
}

// season returns the period that the user named, or 0 and why it cannot be used.
func (a timeAxis) season(span method.Span) (period float64, notes []string) {
	if span == (method.Span{}) {
		return 0, nil
	}
	if period = float64(span.Samples); period == 0 {
		period = a.period(span.Duration.Seconds())
	}
	switch {
	case period < 2:
		return 0, []string{fmt.Sprintf("The season of %s was not used: it is shorter than two samples.", span)}
	case 2*period > a.positions[len(a.positions)-1]+1:
		return 0, []string{fmt.Sprintf("The season of %s was not used: the record does not hold it twice.", span)}
	}
	return period, nil
}
