package model

import (
	"fmt"
	"math"
	"slices"
)

// Record is a stretch of samples. It holds either Values or Columns; the other
// slices are optional, and all are equally long.
type Record struct {
	// Values are the samples of a single series.
	Values []float64
	// Columns are the samples of a group of series, one slice for each.
	Columns [][]float64
	// Trials are the numbers of trials behind binomial counts. Default: 1.
	Trials []float64
	// Weights divide a normal sample's variance, and multiply a Poisson sample's rate. Default: 1.
	Weights []float64
	// Times are in any unit, for trends. Default: 0, 1, 2 and so on.
	Times []float64
	// Covariates explain Values in a regression, one slice for each.
	Covariates [][]float64

	// start keeps the default times of a slice in step with the whole record.
	start int
}

// Len is the number of samples.
func (r Record) Len() int {
	if len(r.Columns) > 0 {
		return len(r.Columns[0])
	}
	return len(r.Values)
}

// Slice returns the samples from one index up to another. It shares memory with r.
func (r Record) Slice(from, to int) Record {
	cut := func(values []float64) []float64 {
		if values == nil {
			return nil
		}
		return values[from:to]
	}
	return Record{
		Values: cut(r.Values), Columns: mapColumns(r.Columns, cut),
		Trials: cut(r.Trials), Weights: cut(r.Weights), Times: cut(r.Times),
		Covariates: mapColumns(r.Covariates, cut), start: r.start + from,
	}
}

// Clone returns a record that Simulate can overwrite without touching r.
func (r Record) Clone() Record {
	r.Values, r.Columns = slices.Clone(r.Values), mapColumns(r.Columns, slices.Clone)
	return r
}

// Trial is the number of trials of sample i.
func (r Record) Trial(i int) float64 { return at(r.Trials, i, 1) }

// Weight is the weight of sample i.
func (r Record) Weight(i int) float64 { return at(r.Weights, i, 1) }

// Time is the time of sample i.
func (r Record) Time(i int) float64 { return at(r.Times, i, float64(r.start+i)) }

func at(values []float64, i int, otherwise float64) float64 {
	if values == nil {
		return otherwise
	}
	return values[i]
}

func (r Record) meanWeight() float64 {
	if len(r.Weights) == 0 {
		return 1
	}
	var sum float64
	for _, weight := range r.Weights {
		sum += weight
	}
	return sum / float64(len(r.Weights))
}

func mapColumns(columns [][]float64, f func([]float64) []float64) [][]float64 {
	if columns == nil {
		return nil
	}
	mapped := make([][]float64, len(columns))
	for j, column := range columns {
		mapped[j] = f(column)
	}
	return mapped
}

// SampleError is a sample that a family cannot have produced.
type SampleError struct {
	// Index counts from 0; the message counts from 1.
	Index int
	// Reason continues the sentence "sample 3 ...".
	Reason string
}

func (e *SampleError) Error() string { return fmt.Sprintf("sample %d %s", e.Index+1, e.Reason) }

// largest keeps sums of squares finite.
const largest = 1e100

// require returns an error for the first of values that is not ok.
func require(values []float64, ok func(float64) bool, format string) error {
	for i, value := range values {
		if !ok(value) {
			return &SampleError{Index: i, Reason: fmt.Sprintf(format, value)}
		}
	}
	return nil
}

func isFinite(x float64) bool   { return math.Abs(x) <= largest }
func isPositive(x float64) bool { return x > 0 && x <= largest }
func isCount(x float64) bool    { return x >= 0 && x <= 1<<53 && x == math.Trunc(x) }

// checkNumbers checks what every family needs.
func (r Record) checkNumbers() error {
	for _, part := range []struct {
		columns [][]float64
		ok      func(float64) bool
		format  string
	}{
		{append([][]float64{r.Values}, r.Columns...), isFinite, "is %g, which is too large or not a number"},
		{r.Covariates, isFinite, "has the covariate %g, which is too large or not a number"},
		{[][]float64{r.Times}, isFinite, "has the time %g, which is too large or not a number"},
		{[][]float64{r.Weights}, isPositive, "has the weight %g, but weights must be above zero"},
		{[][]float64{r.Trials}, isCount, "has %g trials, but trials must be whole numbers, 0 or more"},
	} {
		for _, column := range part.columns {
			if column != nil && len(column) != r.Len() {
				return fmt.Errorf("a column has %d samples, but the record has %d", len(column), r.Len())
			}
			if err := require(column, part.ok, part.format); err != nil {
				return err
			}
		}
	}
	return nil
}
