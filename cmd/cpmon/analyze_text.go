package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode/utf8"

	"github.com/cpmon/cpmon"
)

// analysisPrinter writes an analysis for a person to read.
type analysisPrinter struct {
	io.Writer
	clock func(time.Time) string
}

func printAnalyses(w io.Writer, results []analyzed, clock func(time.Time) string, o cpmon.Options) {
	p := analysisPrinter{w, clock}
	for i, result := range results {
		if i > 0 {
			fmt.Fprintln(p)
		}
		if result.Error != "" {
			fmt.Fprintf(p, "%s: not analysed: %s\n", printable(result.Name), printable(result.Error))
			continue
		}
		// With no options the changes do not come from these tests, which know no trend.
		p.analysis(result.Analysis, result.overview, o.Independent || len(o.Tests) > 0 || result.Model != "")
	}
}

func (p analysisPrinter) analysis(a cpmon.Analysis, brief *overview, withTests bool) {
	name, times := printable(a.Name), a.Evidence.Times
	found := counted(len(a.Changes), "change")
	if len(a.Changes) == 0 {
		found = "no change found"
	}
	fmt.Fprintf(p, "%s: %s in %s, %s to %s\n", name, found, counted(a.N, "value"), p.clock(times[0]), p.clock(times[len(times)-1]))
	if brief != nil {
		p.plot(brief, p.clock(times[0]), p.clock(times[len(times)-1]))
		fmt.Fprintln(p)
		for rank, i := range brief.leading {
			fmt.Fprintf(p, "  %c  %s\n", letter(rank), printable(a.Changes[i].Describe(a.Name, p.clock)))
		}
		fmt.Fprintf(p, "\n  These %d move the values most and longest, and ^ marks the other %d.\n", len(brief.leading), len(a.Changes)-len(brief.leading))
		fmt.Fprintln(p, "  --all prints every change with its size and curve; --html FILE draws them.")
	}
	for _, note := range a.Notes {
		fmt.Fprintf(p, "  %s\n", printable(note))
	}
	table := tabwriter.NewWriter(p, 0, 0, 2, ' ', 0)
	if len(a.Models) > 0 {
		fmt.Fprintln(table, "\n  model\tlog-likelihood\tparameters\tAIC")
		for _, fit := range a.Models {
			fmt.Fprintf(table, "  %s\t%.1f\t%d\t%.1f\n", fit.Name, fit.LogLikelihood, fit.Parameters, fit.AIC)
		}
	}
	if withTests && len(a.Tests) > 0 {
		fmt.Fprintln(table, "\n  test\tfocus\tstatistic\tp-value\ttau")
		for _, test := range a.Tests {
			fmt.Fprintf(table, "  %s\t%s\t%s\t%s\t%d\n", test.Name, test.Focus, spellStatistic(test.Statistic), spellP(test.PValue), test.Tau)
		}
	}
	table.Flush()
	if brief != nil {
		return
	}
	for i, change := range a.Changes {
		fmt.Fprintf(p, "\n  %s\n", printable(change.Describe(a.Name, p.clock)))
		p.when(change)
		p.size(change)
		if i < len(a.Comparisons) {
			c := a.Comparisons[i]
			fmt.Fprintf(p, "    against %s: similarity %.2f, slimness at 95%% %.3f and %.3f\n", c.Curve.Method, c.Similarity, c.Slimness[0], c.Slimness[1])
		}
		p.curve(change)
	}
	for _, region := range a.Regions {
		if region.Level == 0.95 {
			fmt.Fprintf(p, "\n  The joint 95%% region holds %s of times, which --json lists.\n", counted(len(region.Pairs), "pair"))
		}
	}
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

func spellStatistic(x float64) string {
	if math.Abs(x) >= 1e6 {
		return fmt.Sprintf("%.3g", x)
	}
	return fmt.Sprintf("%.3f", x)
}

func spellP(p float64) string {
	if p < 1e-300 {
		return "<1e-300"
	}
	return fmt.Sprintf("%.2g", p)
}

func (p analysisPrinter) when(c cpmon.Change) {
	set, _ := c.Set(0.95)
	var runs []string
	for _, run := range set.Times {
		text := p.clock(run[0])
		if !run[0].Equal(run[1]) {
			text += " to " + p.clock(run[1])
		}
		runs = append(runs, text)
	}
	if last := len(runs) - 1; last > 3 {
		runs = []string{runs[0], fmt.Sprintf("%d more stretches", last-1), runs[last]}
	}
	within := fmt.Sprintf("%s (%s)", strings.Join(runs, ", "), counted(set.Size, "candidate"))
	if set.Size == 0 {
		within = "empty, as no one split leaves both sides unchanging"
	}
	fmt.Fprintf(p, "    when  after %s; 95%% set: %s\n", p.clock(c.LastBefore), within)
}

func (p analysisPrinter) size(c cpmon.Change) {
	if c.Magnitude == nil {
		return
	}
	m := c.Magnitude
	interval := m.Intervals[slices.IndexFunc(m.Intervals, func(i cpmon.Interval) bool { return i.Level == 0.95 })]
	spell := sizeSpeller(m.Estimate, interval.High-interval.Low)
	if m.Measure != "ratio" {
		signed := func(x float64) string {
			if x > 0 {
				return "+" + spell(x)
			}
			return spell(x)
		}
		fmt.Fprintf(p, "    size  %s (95%%: %s to %s)\n", signed(m.Estimate), signed(interval.Low), signed(interval.High))
		return
	}
	fmt.Fprintf(p, "    size  %s times what it was (95%%: %s to %s)", spell(m.Estimate), spell(interval.Low), spell(interval.High))
	if m.Estimate > 0 && m.Estimate < 1 {
		fmt.Fprintf(p, ", a fall by a factor of %.4g", 1/m.Estimate)
	}
	fmt.Fprintln(p)
}

// sizeSpeller keeps three digits of an estimate, or two of its interval's width if that needs more.
func sizeSpeller(estimate, width float64) func(float64) string {
	top := math.Floor(math.Log10(max(math.Abs(estimate), width/10, 1e-300)))
	last := top - 2
	if width > 0 {
		last = max(min(last, math.Floor(math.Log10(width))-1), top-9)
	}
	return func(x float64) string {
		if top < -5 || top > 12 {
			return strconv.FormatFloat(x, 'g', int(top-last)+1, 64)
		}
		return strconv.FormatFloat(x, 'f', max(0, int(-last)), 64)
	}
}

// curve draws the confidence curve as its sets, the widest on top.
func (p analysisPrinter) curve(c cpmon.Change) {
	const width = 48
	widest := c.Sets[len(c.Sets)-1]
	if widest.Size == 0 {
		return
	}
	end := len(widest.Ranges) - 1
	first, last := widest.Ranges[0][0], widest.Ranges[end][1]
	count := last - first + 1
	columns := min(width, count*min(6, max(1, width/count)))
	for _, set := range slices.Backward(c.Sets) {
		row := slices.Repeat([]rune{'·'}, columns)
		for _, run := range set.Ranges {
			for column := (run[0] - first) * columns / count; column*count < (run[1]-first+1)*columns; column++ {
				row[column] = '█'
			}
		}
		fmt.Fprintf(p, "    %3.0f%%  %s\n", 100*set.Level, string(row))
	}
	axis := p.clock(widest.Times[0][0])
	if count > 1 {
		right := p.clock(widest.Times[end][1])
		if gap := columns - utf8.RuneCountInString(axis+right); gap >= 2 {
			axis += strings.Repeat(" ", gap) + right
		} else {
			axis += " to " + right
		}
	}
	fmt.Fprintf(p, "          %s  (%s)\n", axis, c.Curve.Method)
}
