package multi

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

// usualMove is the median of the moves that are not 0, or 0 if there are hardly any.
func (w *Workspace) usualMove(values []float64) float64 {
	used := len(w.buffer)
	scratch := w.take(len(values))
	defer func() { w.buffer = w.buffer[:min(used, len(w.buffer))] }()
	const fewestMoves = 6
	moves := stats.AppendMoves(scratch[:0], values)
	if len(moves) < fewestMoves {
		return 0
	}
	// A sample of them is enough, and much quicker.
	kept := min(len(moves), 63)
	for i := range kept {
		moves[i] = moves[i*len(moves)/kept]
	}
	return stats.NthSmallest(moves[:kept], kept/2)
}

// isSpike tells whether a value is further than a limit from the one before or
// after it, and from the median of the five around it.
func isSpike(values []float64, i int, limit float64) bool {
	jumps := math.Abs(values[i]-values[max(i-1, 0)]) > limit || math.Abs(values[i]-values[min(i+1, len(values)-1)]) > limit
	return jumps && len(values) >= 5 && math.Abs(values[i]-stats.MedianOfFive(values, i)) > limit
}

// clipSpikes pulls each value to within a few usual moves of its neighbourhood's median.
func (w *Workspace) clipSpikes(values []float64) {
	limit := 4 * w.usualMove(values)
	for i := range values {
		if isSpike(values, i, limit) {
			median := stats.MedianOfFive(values, i)
			values[i] = stats.Clamp(values[i], median-limit, median+limit)
		}
	}
}

// glitches lists the values that are absurdly far from their neighbours. No fit
// survives one, not even to tell that it is an outlier.
func (w *Workspace) glitches(values []float64) (indexes []int) {
	const absurd = 30
	limit := absurd * w.usualMove(values)
	for i, value := range values {
		if !isSpike(values, i, limit) {
			continue
		}
		// Where the noise itself has grown, no three neighbours are close together.
		near := *stats.FiveAround(values, i)
		slices.Sort(near[:])
		if math.Abs(value-near[2]) > absurd*min(near[2]-near[0], near[3]-near[1], near[4]-near[2]) {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// MendGlitches repeats a neighbouring row in place of each that has a glitch in
// one of the first so many columns.
func (w *Workspace) MendGlitches(columns [][]float64, checked int) {
	var glitches []int
	for _, column := range columns[:checked] {
		glitches = append(glitches, w.glitches(column)...)
	}
	slices.Sort(glitches)
	glitches = slices.Compact(glitches)
	firstSound := 0
	for firstSound < len(glitches) && glitches[firstSound] == firstSound {
		firstSound++
	}
	for _, row := range glitches {
		for _, column := range columns {
			column[row] = column[min(max(row-1, firstSound), len(column)-1)]
		}
	}
}
