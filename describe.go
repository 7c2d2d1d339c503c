package cpmon

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cpmon/cpmon/internal/method"
	"github.com/cpmon/cpmon/internal/stats"
)

// Describe says in one sentence what happened to a series, as in "flow fell from
// 1098 to 850 between 1898 and 1899 (95%: 1896 to 1899)". clock spells the
// times; if it is nil they are in UTC, as briefly as they allow.
func (c Change) Describe(series string, clock func(time.Time) string) string {
	if clock == nil {
		clock = briefClock(c.LastBefore, c.FirstAfter)
	}
	if c.Focus == focusSilent {
		return c.describeSilence(series, clock)
	}
	if c.Field != "" {
		series = c.Field + " in the group " + series
	}
	if c.Focus == "outlier" {
		before, after := stats.FormatApart(c.Before, c.After)
		return fmt.Sprintf("%s was %s at %s, where %s was expected", series, after, clock(c.FirstAfter), before)
	}
	return c.what(series) + " " + c.when(clock)
}

// when asks the clock only for the times that it spells, and in their order, as a clock may leave out a date that it has just given.
func (c Change) when(clock func(time.Time) string) string {
	set, hasSet := c.Set(0.95)
	spans := set.Spans
	if spans == nil { // The change was stored by an older release.
		spans = set.Times
	}
	if len(spans) > 0 && c.tookTime() {
		return fmt.Sprintf("between %s and %s", clock(spans[0][0]), clock(spans[len(spans)-1][1]))
	}
	when := fmt.Sprintf("between %s and %s", clock(c.LastBefore), clock(c.FirstAfter))
	if c.Verdict == VerdictLocationUnclear {
		when = "at a time that is unclear, most likely " + when
	}
	if hasSet && set.Size > 1 {
		when += fmt.Sprintf(" (95%%: %s to %s)", clock(spans[0][0]), clock(spans[len(spans)-1][1]))
	}
	return when
}

// tookTime tells whether a change was made over many samples, of which none is likelier than another.
func (c Change) tookTime() bool {
	const many = 12
	return c.Verdict != VerdictLocationUnclear && len(c.Curve.CC) >= many && slices.Max(c.Curve.CC) == 0
}

func (c Change) what(series string) string {
	switch {
	case len(c.Coefficients) > 0:
		var parts []string
		for _, k := range c.Coefficients {
			parts = append(parts, fmt.Sprintf("the effect of %s on %s %s", k.Covariate, series, spellMove(k.Before, k.After)))
		}
		return strings.Join(parts, ", and ")
	case c.Focus == "correlation":
		return fmt.Sprintf("the correlation of %s with %s %s", series, c.With, spellMove(c.Before, c.After))
	case c.Focus == method.FocusStuck:
		return fmt.Sprintf("%s stuck at one value (%s)", series, strconv.FormatFloat(c.After, 'g', 7, 64))
	case c.angle:
		before, after := stats.FormatApart(c.Before, c.After)
		return fmt.Sprintf("%s turned from %s to %s", c.subject(series), before, after)
	case c.Focus == method.FocusSlope:
		return c.subject(series) + " " + spellMove(c.Before, c.After) + " a sample"
	case c.isSpread() && c.After == 0 && c.Before > 0:
		before, _ := stats.FormatApart(c.Before, c.After)
		return fmt.Sprintf("%s stuck at one value (its spread was %s)", series, before)
	}
	return c.subject(series) + " " + spellMove(c.Before, c.After)
}

func spellMove(from, to float64) string {
	verb := "rose"
	if to < from {
		verb = "fell"
	} else if to == from {
		verb = "changed"
	}
	before, after := stats.FormatApart(from, to)
	return fmt.Sprintf("%s from %s to %s", verb, before, after)
}

func (c Change) isSpread() bool { return c.Focus == "log-sd" || c.Focus == "sd" }

func (c Change) subject(series string) string {
	if c.Summary != "" {
		series = "the " + c.Summary + " of " + series
	}
	switch c.Focus {
	case method.FocusSwing:
		if c.Summary != "" {
			return series
		}
	case "", "mean", "rate":
		return series
	case "log-sd", "sd":
		return "the spread of " + series
	case "exceedance":
		return "the share of high values of " + series
	}
	return "the " + strings.ReplaceAll(c.Focus, "-", " ") + " of " + series
}

// briefClock picks the shortest layout that loses nothing of two neighbouring times.
func briefClock(a, b time.Time) func(time.Time) string {
	a, b = a.UTC(), b.UTC()
	layout := "2006-01-02 15:04:05.999999999 UTC"
	switch {
	case a.Truncate(day).Equal(a) && b.Truncate(day).Equal(b):
		layout = time.DateOnly
		if a.YearDay() == 1 && b.YearDay() == 1 {
			layout = "2006"
		}
	case a.Unix() != b.Unix():
		layout = "2006-01-02 15:04:05 UTC"
	}
	return func(t time.Time) string { return t.UTC().Format(layout) }
}
