package main

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/analysis"
	"github.com/cpmon/cpmon/internal/stats"
)

const (
	// A record with more than manyChanges gets an overview, and only leadingChanges in full.
	manyChanges, leadingChanges = 8, 5
	plotColumns, plotRows       = 72, 8
)

// overview is a small plot of a whole record, and its changes that matter most.
type overview struct {
	// rows run from high down to low. Beneath them, marks has a letter for each leading change.
	rows      []string
	low, high float64
	marks     string
	leading   []int
}

// newOverview returns nil if the changes are few enough to print them all.
func newOverview(a cpmon.Analysis) *overview {
	if len(a.Changes) <= manyChanges {
		return nil
	}
	values, outlines := a.Evidence.Values, make([]analysis.Outline, len(a.Changes))
	for i, c := range a.Changes {
		outlines[i] = analysis.Outline{Tau: c.Tau, Focus: c.Focus, Before: c.Before, After: c.After}
	}
	o := &overview{leading: analysis.MostProminent(values, outlines, leadingChanges)}
	o.low, o.high = analysis.UsualRange(values, 0.005)
	columns := min(plotColumns, len(values))
	o.draw(values, columns)

	marks := slices.Repeat([]rune{' '}, columns+leadingChanges)
	for _, c := range a.Changes {
		marks[c.Tau*columns/len(values)] = '^'
	}
	next := 0 // Letters that would share a column stand side by side.
	for rank, i := range o.leading {
		column := max(next, a.Changes[i].Tau*columns/len(values))
		marks[column], next = letter(rank), column+1
	}
	o.marks = strings.TrimRight(string(marks), " ")
	return o
}

func letter(rank int) rune { return 'A' + rune(rank) }

// draw fills each column over the range of its values, in half rows.
func (o *overview) draw(values []float64, columns int) {
	const halves = 2 * plotRows
	half := func(value float64) int { // Halved, no difference overflows.
		return int(stats.Clamp((o.high/2-value/2)/max(o.high/2-o.low/2, 1e-300)*halves, 0, halves-1))
	}
	var rows [plotRows][]rune
	for column := range columns {
		low, high := analysis.UsualRange(values[column*len(values)/columns:(column+1)*len(values)/columns], 0.02)
		for row := range rows {
			glyph := 0
			for part := range 2 {
				if at := 2*row + part; half(high) <= at && at <= half(low) {
					glyph |= 1 << part
				}
			}
			rows[row] = append(rows[row], []rune(" ▀▄█")[glyph])
		}
	}
	for _, row := range rows {
		o.rows = append(o.rows, strings.TrimRight(string(row), " "))
	}
}

// plot prints the overview between the record's first and last times.
func (p analysisPrinter) plot(o *overview, first, last string) {
	var labels [plotRows]string
	labels[plotRows-1], labels[0] = stats.FormatApart(o.low, o.high)
	width := max(len(labels[0]), len(labels[plotRows-1]))
	fmt.Fprintln(p)
	for i, row := range o.rows {
		fmt.Fprintf(p, "  %*s │%s\n", width, labels[i], row)
	}
	gap := strings.Repeat(" ", max(2, plotColumns-utf8.RuneCountInString(first+last)))
	fmt.Fprintf(p, "  %*s  %s\n  %*s  %s%s%s\n", width, "", o.marks, width, "", first, gap, last)
}
