package model

import "iter"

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
