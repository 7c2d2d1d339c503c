package detect

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// segmentSpread is what is known of the size of the noise along a series.
type segmentSpread struct {
	cuts []segmentPlaced
	// weight is the noise's relative variance, or nil if it is constant.
	weight []float64
}

// segmentFindSpread searches the sizes of the errors for steps, just as the values
// were searched. So spread that merely drifts, grows with a trend, comes in spells
// or follows a cycle is allowed for, and not reported.
func segmentFindSpread(levels *segmentLevels, periods []float64, alpha float64) segmentSpread {
	sizes := levels.errors()
	for t, e := range sizes {
		sizes[t] = math.Abs(e)
	}
	typical := stat.Mean(sizes, nil)
	if typical*typical < levels.floor/100 {
		return segmentSpread{}
	}
	// The logarithm tames large errors, and the 1 keeps tiny ones from counting.
	scores := make([]float64, len(sizes))
	for t, size := range sizes {
		scores[t] = math.Log1p(size / typical)
	}
	cycle := segmentFitCycles(levels.x, scores, nil, periods)
	floats.Sub(scores, cycle.wave)
	found := segmentFindLevels(newSegmentSeries(levels.x, scores, nil, 0.1), alpha*Tune[10], true)

	var spread segmentSpread
	// A change of level often brings one of spread, and then they are one change.
	edges := []int{0}
	spread.cuts = slices.DeleteFunc(slices.Clone(found.cuts), func(cut segmentPlaced) bool {
		at, shared := levels.nearest(cut)
		if at > edges[len(edges)-1] {
			edges = append(edges, at)
		}
		return shared
	})
	drifts := found.model.trending || found.model.noise.phi > 0.5
	if len(edges) > 1 || drifts {
		spread.weight = segmentWeights(sizes, append(edges, len(sizes)), drifts, found.block)
	}
	return spread
}

// nearest returns the place of a cut in the level that may be the same change as
// one in the spread, or else the latter's own.
func (l *segmentLevels) nearest(spread segmentPlaced) (at int, shared bool) {
	i, _ := slices.BinarySearchFunc(l.cuts, spread.at, func(cut segmentPlaced, at int) int { return cut.at - at })
	at, least := spread.at, math.MaxInt
	for _, cut := range l.cuts[max(0, i-1):min(len(l.cuts), i+1)] {
		distance := max(cut.at-spread.at, spread.at-cut.at)
		if distance < least && (distance <= 2*segmentShortest || spread.allows(cut.at) || cut.allows(spread.at)) {
			at, least, shared = cut.at, distance, true
		}
	}
	return at, shared
}

// segmentWeights is the mean square of the errors between edges or, if it drifts,
// of those nearby.
func segmentWeights(sizes []float64, edges []int, drifts bool, block int) []float64 {
	const least = 1e-4
	n := len(sizes)
	sums := make([]float64, n+1)
	floats.CumSum(sums[1:], floats.MulTo(sums[1:], sizes, sizes))
	reach := n
	if drifts {
		reach = max(20, 4*block)
	}
	weight := make([]float64, n)
	for i, end := range edges[1:] {
		for t := edges[i]; t < end; t++ {
			lo, hi := max(edges[i], t-reach), min(end, t+reach+1)
			weight[t] = max(least, (sums[hi]-sums[lo])/float64(hi-lo)/(sums[n]/float64(n)))
		}
	}
	return weight
}
