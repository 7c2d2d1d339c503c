package main

import (
	"fmt"
	"hash/fnv"
	"io"
	"math"
	"math/rand/v2"
	"strings"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/stat"
)

// table is one of the papers' tables.
type table struct {
	name string
	run  func(study) report
}

// study holds the settings of a run.
type study struct {
	size       float64
	replicates int
	workers    int
	seed       uint64
}

// records scales a paper's number of simulated records.
func (s study) records(full int) int { return max(2, int(math.Round(s.size*float64(full)))) }

// repeat returns the results of a number of trials. Each has its own random
// source, fixed by the seed, the label and its index.
func repeat[T any](s study, label string, count int, trial func(rng *rand.Rand) T) []T {
	hash := fnv.New64a()
	fmt.Fprint(hash, s.seed, label)
	seeds, results := rand.New(rand.NewPCG(hash.Sum64(), 0)), make([]T, count)
	var group errgroup.Group
	group.SetLimit(s.workers)
	for i := range results {
		source := rand.NewPCG(seeds.Uint64(), seeds.Uint64())
		group.Go(func() error {
			results[i] = trial(rand.New(source))
			return nil
		})
	}
	_ = group.Wait() // No trial returns an error.
	return results
}

// must passes on a result. The studies' own records always fit their models.
func must[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

// figure is one of our figures beside the paper's.
type figure struct {
	ours, theirs float64
	// tolerance is how far apart simulation error and rounding can put the two:
	// three standard errors of the difference, and half the last printed digit.
	tolerance float64
	digits    int
}

// meanOf compares the mean of our results with the paper's mean of theirRecords.
func meanOf(results []float64, theirs float64, theirRecords, digits int) figure {
	mean, sd := stat.MeanStdDev(results, nil)
	return newFigure(mean, theirs, sd*math.Sqrt(1/float64(len(results))+1/float64(theirRecords)), digits)
}

// shareOf is meanOf for results that are 0 or 1.
func shareOf(results []float64, theirs float64, theirRecords, digits int) figure {
	ours, count, theirCount := stat.Mean(results, nil), float64(len(results)), float64(theirRecords)
	pooled := (ours*count + theirs*theirCount) / (count + theirCount)
	return newFigure(ours, theirs, math.Sqrt(pooled*(1-pooled)*(1/count+1/theirCount)), digits)
}

func newFigure(ours, theirs, standardError float64, digits int) figure {
	return figure{ours, theirs, 3*standardError + math.Pow10(-digits)/2, digits}
}

func (f figure) agrees() bool { return math.Abs(f.ours-f.theirs) <= f.tolerance }

// String gives ours, in bold if it disagrees, and theirs in brackets.
func (f figure) String() string {
	format := "**%.*f** (%.*f)"
	if f.agrees() {
		format = "%.*f (%.*f)"
	}
	return fmt.Sprintf(format, f.digits, f.ours, f.digits, f.theirs)
}

// report is a finished table.
type report struct {
	// caption says what was simulated, and how often.
	caption string
	// header names the column of labels, and then each figure's.
	header []string
	rows   []row
}

type row struct {
	label   string
	figures []figure
}

func (r report) print(out io.Writer, name string) {
	fmt.Fprintf(out, "### %s\n\n%s\n\n| %s |\n|%s\n", name, r.caption, strings.Join(r.header, " | "), strings.Repeat("---|", len(r.header)))
	for _, row := range r.rows {
		fmt.Fprintf(out, "| %s |", row.label)
		for _, figure := range row.figures {
			fmt.Fprintf(out, " %v |", figure)
		}
		fmt.Fprintln(out)
	}
	fmt.Fprintln(out)
}
