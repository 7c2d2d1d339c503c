package segment

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

// Distances from the running median, in local standard deviations, beyond which
// a value is pulled in, and beyond which it is taken for a glitch.
const (
	clipDistance   = 3.0
	glitchDistance = 8.0
)

// despike pulls in values that lie far from the median of the five around
// them. That median follows steps, ramps and regimes of three samples, so these
// stay as they are. With drop set, glitches are replaced altogether, and counted.
func despike(values []float64, clip float64, drop bool) (clean []float64, glitches int) {
	const block = 32
	n := len(values)
	scales := localScales(values, block)
	clean = slices.Clone(values)
	for t, value := range values {
		b := min(t/block, len(scales)-1)
		scale := max(scales[max(b-1, 0)], scales[b], scales[min(b+1, len(scales)-1)])
		near := min(clip, glitchDistance) * scale
		if t > 1 && t < n-2 && math.Abs(value-values[t-1]) <= near && math.Abs(value-values[t-2]) <= near {
			continue // near three of the five, so near their median
		}
		median := stats.MedianOfFive(values, t)
		// At the record's ends the median lags behind a trend.
		slack := scale * float64(max(0, 2-t, t-(n-3)))
		switch distance := math.Abs(value - median); {
		case drop && distance > glitchDistance*scale+slack:
			clean[t] = median
			glitches++
		case distance > clip*scale+slack:
			clean[t] = median + math.Copysign(clip*scale+slack, value-median)
		}
	}
	return clean, glitches
}

// replaceCode takes an extreme value for an error code if it comes back in brief runs, some
// too long for despike, and is further from the other values than those are from each other.
// Each run then mirrors the readings beside it, so that the noise goes on.
func replaceCode(values []float64, code float64) (count int) {
	const fewestRuns, longestRun = 3, 20
	low, high := math.Inf(1), math.Inf(-1)
	var runs, run, longest int
	for _, value := range values {
		if value != code {
			low, high, run = min(low, value), max(high, value), 0
			continue
		}
		if count, run = count+1, run+1; run == 1 {
			runs++
		}
		longest = max(longest, run)
	}
	if runs < fewestRuns || longest < shortestRegime || longest > longestRun || 4*count > len(values) ||
		low == high || max(low-code, code-high) <= high-low {
		return 0
	}
	for range 2 { // The second pass goes backwards, for a run at the start.
		run = 0
		for t, value := range values {
			if value != code {
				run = 0
			} else if run++; t+1 >= 2*run {
				values[t] = values[t+1-2*run]
			}
		}
		slices.Reverse(values)
	}
	return count
}

// tied reports whether a value often repeats the one before.
func tied(values []float64) bool {
	ties := 0
	for t := 1; t < len(values); t++ {
		if values[t] == values[t-1] {
			ties++
		}
	}
	return ties > len(values)/4
}

// localScales estimates the noise's standard deviation in each block from
// the differences. If many are zero, it is no less than the usual size of the others.
func localScales(values []float64, block int) []float64 {
	const quartile = 1.627 // the upper quartile of |difference| for a standard deviation of 1
	scales := make([]float64, max(1, len(values)/block))
	var sizes []float64
	for b := range scales {
		end := (b + 1) * block
		if b == len(scales)-1 {
			end = len(values)
		}
		sizes = sizes[:0]
		for t := max(1, b*block); t < end; t++ {
			sizes = append(sizes, math.Abs(values[t]-values[t-1]))
		}
		scales[b] = quantile(sizes, 0.75) / quartile
	}
	if !tied(values) {
		return scales
	}
	moves := moves(values)
	// The moves of one or two spikes in a constant series are no measure of its noise.
	if len(moves) > 4 {
		usual := quantile(moves, 0.5) / quartile
		for b, scale := range scales {
			scales[b] = max(scale, usual)
		}
	}
	return scales
}

// moves lists the sizes of the differences that are not zero.
func moves(values []float64) (moves []float64) {
	for t := 1; t < len(values); t++ {
		if size := math.Abs(values[t] - values[t-1]); size > 0 {
			moves = append(moves, size)
		}
	}
	return moves
}

// newSeries takes the spikes out of values. resolution is the least noise to assume.
func newSeries(x, values, weight []float64, resolution float64) *series {
	s := &series{x: x, weight: weight, floor: resolution * resolution}
	s.y, _ = despike(values, clipDistance, true)
	if tied(s.y) {
		// Cuts around its few excursions must not make such a series look free of noise.
		squares := 0.0
		for t, value := range s.y {
			excursion := value - stats.MedianOfFive(s.y, t)
			squares += excursion * excursion
		}
		s.floor = max(s.floor, 0.8*squares/float64(len(values)))
	}
	return s
}

// quantile reorders values and returns one of them.
func quantile(values []float64, p float64) float64 {
	return stats.NthSmallest(values, int(p*float64(len(values)-1)))
}

// differenceVariance is the variance of the differences at a lag, with the largest pulled in.
func differenceVariance(s *series, lag int) float64 {
	squares := make([]float64, len(s.y)-lag)
	for t := range squares {
		d := s.y[t+lag] - s.y[t]
		squares[t] = d * d / s.weightAt(t)
	}
	limit := 4 * quantile(squares, 0.9)
	total := 0.0
	for _, square := range squares {
		total += min(square, limit)
	}
	return total / float64(len(squares))
}
