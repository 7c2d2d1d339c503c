package model

import "math"

// Sums describes a family whose profile depends on a split only through the
// size and the sum of one side, and is convex in the two.
type Sums struct {
	// Gain is twice the log-likelihood that a split gains over no change. It is
	// nil for normal samples, whose profile rises with the weighted sum of
	// squares between the sides. It is convex in the total too, and infinite
	// for a total that the side rules out.
	Gain func(size, sum, totalSize, total float64) float64
}

// AsSums reports whether a family's profile depends on sums alone.
func AsSums(f Family) (Sums, bool) {
	switch f := f.(type) {
	case normal:
		return Sums{}, !f.sdChanges
	case poisson:
		return Sums{poissonGain}, true
	case binomial:
		return Sums{binomialGain}, true
	}
	return Sums{}, false
}

func poissonGain(size, sum, totalSize, total float64) float64 {
	// Rounding can leave a sum of no counts just off zero.
	const none = 1e-6
	if sum > total+none {
		return math.Inf(1)
	}
	var gain float64
	rate := total / totalSize
	if sum > none {
		gain = xLogY(sum, sum/(size*rate))
	}
	if rest := total - sum; rest > none {
		gain += xLogY(rest, rest/((totalSize-size)*rate))
	}
	return 2 * gain
}

func binomialGain(size, sum, totalSize, total float64) float64 {
	return poissonGain(size, sum, totalSize, total) + poissonGain(size, size-sum, totalSize, totalSize-total)
}

// StandardNormal is the normal family with a known standard deviation of 1.
func StandardNormal() Family { return normal{knownSD: 1} }
