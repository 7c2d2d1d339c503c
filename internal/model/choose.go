package model

// Choice of model by Akaike's criterion. Cunen, Hermansen and Hjort (2018), section 7.

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// Choice is a family's fit to a record with one change.
type Choice struct {
	Name          string
	LogLikelihood float64
	// Dim counts the parameters of both sides, and tau.
	Dim int
	// AIC is 2·LogLikelihood - 2·Dim, as in the paper: higher is better.
	AIC float64
}

// Choose ranks the named families, best first, with at least trim samples on
// each side of the change. It leaves out those that cannot have produced the
// record, and fails if that is all of them. Compare counts' families only with each other.
func Choose(names []string, o Options, r Record, trim int) ([]Choice, error) {
	var choices []Choice
	var refusals []error
	for _, name := range names {
		f, err := New(name, o)
		if err != nil {
			return nil, err
		}
		shape := f.Shape(r)
		first := max(trim, shape.MinSide)
		if err = Check(f, r); err == nil && 2*first > r.Len() {
			err = fmt.Errorf("%d samples are too few", r.Len())
		}
		if err != nil {
			refusals = append(refusals, fmt.Errorf("%s: %w", name, err))
			continue
		}
		best, dim := slices.Max(Profile(f, r, first, r.Len()-first)), shape.Dim+shape.Changing+1
		if shape.Slope {
			dim--
		}
		choices = append(choices, Choice{name, best, dim, 2 * (best - float64(dim))})
	}
	if len(choices) == 0 {
		return nil, errors.Join(append(refusals, errors.New("no model fits"))...)
	}
	slices.SortStableFunc(choices, func(a, b Choice) int { return cmp.Compare(b.AIC, a.AIC) })
	return choices, nil
}
