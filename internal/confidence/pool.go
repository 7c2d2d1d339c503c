package confidence

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// residual is an innovation, clipped as it counts in sums and as it counts at a step.
type residual struct{ clipped, jump float64 }

// pool is what one side of the change is resampled from. A short side has seen
// too little of its own tails, so some draws come from the other side's samples.
type pool struct {
	// parts hold the side's own residuals and the borrowed ones. Their sign is such that the step rises.
	parts [2][]residual
	// ownBits is the share of draws from the first part, times 2³².
	ownBits uint64
	// offset is the mean that was taken out of the residuals.
	offset, variance float64
}

const (
	// borrowedScale and borrowedShape are how many of its own samples the other
	// side's are worth to a side, for its variance and for its tails.
	borrowedScale = 8
	borrowedShape = 60
	// mostBorrowed is enough samples to show a shape.
	mostBorrowed = 4096
)

// newPool sorts the residuals if a cell's largest will be needed.
func newPool(own, borrowed []float64, b bounds, mean, unit float64, sorted bool) pool {
	ownShare, count := 1.0, float64(len(own))
	if len(borrowed) > 1 {
		ownShare = (count - 1) / (count - 1 + min(borrowedShape, float64(len(borrowed))/2))
	}
	p := pool{ownBits: uint64(ownShare * (1 << 32))}
	shares, squares := [2]float64{ownShare, 1 - ownShare}, [2]float64{}
	for i, values := range [][]float64{own, borrowed} {
		if sorted {
			values = slices.Clone(values)
			if slices.Sort(values); unit < 0 {
				slices.Reverse(values)
			}
		}
		p.parts[i] = make([]residual, len(values))
		for j, value := range values {
			r := b.clip(value)
			p.parts[i][j] = residual{(r.clipped - mean) / unit, (r.jump - mean) / unit}
			p.offset += p.parts[i][j].clipped * shares[i] / float64(len(values))
		}
	}
	for i, part := range p.parts {
		for j, r := range part {
			part[j] = residual{r.clipped - p.offset, r.jump - p.offset}
			squares[i] += part[j].clipped * part[j].clipped / float64(max(len(part)-1, 1))
		}
	}
	p.variance = max(squares[0], shares[0]*squares[0]+shares[1]*squares[1])
	return p
}

// rescaled returns each side's values at the other side's level and scale. A
// constant side has nothing to lend.
func rescaled(sides [2][]float64) (borrowed [2][]float64) {
	var means, variances [2]float64
	for i, side := range sides {
		means[i], variances[i] = stat.PopMeanVariance(side, nil)
	}
	for i, side := range sides {
		if variances[i] < 1e-20 {
			continue
		}
		count := float64(len(sides[1-i]))
		ratio := math.Sqrt((count*variances[1-i]/variances[i] + borrowedScale) / (count - 1 + borrowedScale))
		borrowed[i] = make([]float64, min(len(side), mostBorrowed))
		for j := range borrowed[i] {
			borrowed[i][j] = means[1-i] + ratio*(side[j*len(side)/len(borrowed[i])]-means[i])
		}
	}
	return borrowed
}
