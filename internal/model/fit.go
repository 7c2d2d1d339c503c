package model

import (
	"iter"
	"math/rand/v2"
)

// Fit returns the maximum-likelihood estimate for a record with no change, and
// the log-likelihood there.
func Fit(f Family, r Record) (theta Params, logLikelihood float64) {
	theta = make(Params, f.Shape(r).Dim)
	return theta, tallyOf(f, r, 0, r.Len()).Fit(theta)
}

func tallyOf(f Family, r Record, from, to int) Tally {
	tally := f.NewTally(r)
	for i := from; i < to; i++ {
		tally.Add(i)
	}
	return tally
}

// Side is the fit of all parameters to the samples on one side of a split.
type Side struct {
	// Params is overwritten by the next step of the iteration.
	Params        Params
	LogLikelihood float64
}

// Prefixes yields, for tau rising from first to last, the fit of the first tau samples.
func Prefixes(f Family, r Record, first, last int) iter.Seq2[int, Side] {
	return func(yield func(int, Side) bool) {
		tally, theta := tallyOf(f, r, 0, first-1), make(Params, f.Shape(r).Dim)
		for tau := first; tau <= last; tau++ {
			tally.Add(tau - 1)
			if !yield(tau, Side{theta, tally.Fit(theta)}) {
				return
			}
		}
	}
}

// Suffixes yields, for tau falling from last to first, the fit of all but the first tau samples.
func Suffixes(f Family, r Record, first, last int) iter.Seq2[int, Side] {
	return func(yield func(int, Side) bool) {
		tally, theta := tallyOf(f, r, last+1, r.Len()), make(Params, f.Shape(r).Dim)
		for tau := last; tau >= first; tau-- {
			tally.Add(tau)
			if !yield(tau, Side{theta, tally.Fit(theta)}) {
				return
			}
		}
	}
}

// Split is the fit of a record with one change. Shared parameters are equal in Left and Right.
type Split struct {
	Left, Right   Params
	LogLikelihood float64
}

// sharer is a family with parameters that both sides of a change share.
type sharer interface {
	// splitter returns a function that fits a split, writes the parameters to
	// left and right, and returns the log-likelihood. Calls come with rising tau.
	splitter(r Record) func(tau int, left, right Params) float64
}

// FitSplit fits a record that changes after tau samples.
func FitSplit(f Family, r Record, tau int) Split {
	shape := f.Shape(r)
	split := Split{Left: make(Params, shape.Dim), Right: make(Params, shape.Dim)}
	if shape.Changing < shape.Dim {
		split.LogLikelihood = f.(sharer).splitter(r)(tau, split.Left, split.Right)
	} else {
		split.LogLikelihood = tallyOf(f, r, 0, tau).Fit(split.Left) + tallyOf(f, r, tau, r.Len()).Fit(split.Right)
	}
	return split
}

// Profile returns the log-likelihood of the best fit with a change after tau
// samples, at index tau-first. Each side must keep Shape.MinSide samples.
func Profile(f Family, r Record, first, last int) []float64 {
	profile := make([]float64, last-first+1)
	if shape := f.Shape(r); shape.Changing < shape.Dim {
		fit, left, right := f.(sharer).splitter(r), make(Params, shape.Dim), make(Params, shape.Dim)
		for i := range profile {
			profile[i] = fit(first+i, left, right)
		}
		return profile
	}
	for tau, side := range Prefixes(f, r, first, last) {
		profile[tau-first] = side.LogLikelihood
	}
	for tau, side := range Suffixes(f, r, first, last) {
		profile[tau-first] += side.LogLikelihood
	}
	return profile
}

// Splits yields, for tau rising from first to last, the fit of a record that
// changes after tau samples. The next step overwrites its parameters.
func Splits(f Family, r Record, first, last int) iter.Seq2[int, Split] {
	return func(yield func(int, Split) bool) {
		shape := f.Shape(r)
		if shape.Changing < shape.Dim {
			fit, left, right := f.(sharer).splitter(r), make(Params, shape.Dim), make(Params, shape.Dim)
			for tau := first; tau <= last; tau++ {
				if !yield(tau, Split{left, right, fit(tau, left, right)}) {
					return
				}
			}
			return
		}
		rights, logLikelihoods := make(Params, (last-first+1)*shape.Dim), make([]float64, last-first+1)
		for tau, side := range Suffixes(f, r, first, last) {
			copy(rights[(tau-first)*shape.Dim:], side.Params)
			logLikelihoods[tau-first] = side.LogLikelihood
		}
		for tau, side := range Prefixes(f, r, first, last) {
			right := rights[(tau-first)*shape.Dim:][:shape.Dim]
			if !yield(tau, Split{side.Params, right, side.LogLikelihood + logLikelihoods[tau-first]}) {
				return
			}
		}
	}
}

// linker is a family whose samples after a change depend on those before it.
type linker interface {
	simulateSplit(r Record, tau int, split Split, rng *rand.Rand)
}

// SimulateSplit overwrites a record with draws that change after tau samples.
func SimulateSplit(f Family, r Record, tau int, split Split, rng *rand.Rand) {
	if linked, ok := f.(linker); ok {
		linked.simulateSplit(r, tau, split, rng)
		return
	}
	f.Simulate(r, 0, tau, split.Left, rng)
	f.Simulate(r, tau, r.Len(), split.Right, rng)
}

// leveller is a family whose change is not summed up by its moments alone.
type leveller interface {
	levels(r Record, tau int, split Split) (before, after float64)
}

// Levels sums a change up: the means on either side, or the standard deviations
// (Shape.Spread) or slopes (Shape.Slope). Trends are compared at the change.
func Levels(f Family, r Record, tau int, split Split) (before, after float64) {
	if own, ok := f.(leveller); ok {
		return own.levels(r, tau, split)
	}
	return plainLevels(f, r, split)
}

func plainLevels(f Family, r Record, split Split) (before, after float64) {
	before, sdBefore := f.Moments(r, split.Left)
	after, sdAfter := f.Moments(r, split.Right)
	if f.Shape(r).Spread {
		return sdBefore, sdAfter
	}
	return before, after
}
