// Package model holds the distribution families that tests and curves are
// written over. A family is one file and one row of the table in table.go,
// which gives its name and its Traits.
package model

import (
	"errors"
	"math/rand/v2"
)

// Params are a family's parameters, those that may change first.
type Params []float64

// Family is a parametric model of a record. Its methods are safe for concurrent
// use, and expect a record that has passed Check.
type Family interface {
	// Shape describes the family as applied to a record.
	Shape(r Record) Shape
	// Support returns an error for the first sample that the family cannot have produced.
	Support(r Record) error
	// NewTally returns a tally of none of r's samples.
	NewTally(r Record) Tally
	// LogDensity is the log-likelihood of sample i, given the samples before it.
	LogDensity(r Record, i int, theta Params) float64
	// Score writes the gradient of LogDensity to dst.
	Score(dst []float64, r Record, i int, theta Params)
	// Moments are the mean and standard deviation of a sample of size 1 (see
	// Sizes): for a group those of its first column, and for a regression the
	// mean over r.
	Moments(r Record, theta Params) (mean, sd float64)
	// Simulate overwrites the samples from one index up to another with random draws.
	Simulate(r Record, from, to int, theta Params, rng *rand.Rand)
}

// Shape describes a family.
type Shape struct {
	// Dim is the number of parameters. The first Changing of them differ between
	// the sides of a change, and the rest are shared.
	Dim, Changing int
	// MinSide is the least number of samples that can be fitted on their own.
	MinSide int
	// Group says that the family reads Columns, not Values.
	Group bool
	// Ratio says that a change is best given as a ratio, as for rates.
	Ratio bool
	// Spread says that what changes is the spread alone. Slope says that it is
	// the slope of an unbroken line, which ties the two Changing parameters together.
	Spread, Slope bool
	// Weighted and Covariates say that the family reads those parts of a record.
	Weighted, Covariates bool
}

// Tally fits a growing run of samples. A fit costs the same however long the
// run is, except in families with no sufficient statistics.
type Tally interface {
	// Add adds sample i, which lies just after or just before those added so far.
	Add(i int)
	// Fit writes the maximum-likelihood estimate to theta, and returns the log-likelihood there.
	Fit(theta Params) float64
}

// Check returns an error if a family cannot be fitted to a record. Where one
// sample is the cause, the error is a *SampleError.
func Check(f Family, r Record) error {
	switch shape := f.Shape(r); {
	case r.Weights != nil && !shape.Weighted:
		return errors.New("the model takes no weights")
	case shape.Group && len(r.Columns) < 2:
		return errors.New("the model needs a group of two or more series")
	case !shape.Group && len(r.Columns) > 0:
		return errors.New("the model takes a single series, not a group")
	}
	if err := r.checkNumbers(); err != nil {
		return err
	}
	return f.Support(r)
}

// sizer is a family whose samples differ in size.
type sizer interface {
	size(r Record, i int) float64
}

// Sizes returns the total size of the first k samples, for k from 0 to r.Len().
// A sample's size is its trials (binomial, multinomial), its weight (Poisson), or else 1.
func Sizes(f Family, r Record) []float64 {
	sizes := make([]float64, r.Len()+1)
	uneven, ok := f.(sizer)
	for i := range r.Len() {
		size := 1.0
		if ok {
			size = uneven.size(r, i)
		}
		sizes[i+1] = sizes[i] + size
	}
	return sizes
}
