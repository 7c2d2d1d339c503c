package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/stats"
)

// Lone spikes are clipped to within a limit of the last ordinary sample. A run of
// spikeRun outliers is no spike but a jump, and is let through.
const (
	spikeRun = 4
	// hugeValue keeps squares finite.
	hugeValue = 1e140
	// resolution is the share of a value below which differences are rounding.
	resolution = stats.Resolution
	blockLen   = 4
)

// despike clips the spikes of values in place.
func despike(values []float64, limit float64) {
	if len(values) < spikeRun {
		return
	}
	anchor := middleOf(values[:min(len(values), 2*spikeRun-1)])
	for i := 0; i < len(values); {
		if !beyond(values[i]-anchor, limit) {
			i += 1 + ordinaryMoves(values[i:], limit)
			anchor = values[i-1]
			continue
		}
		end := i + 1
		for end < len(values) && end-i < spikeRun && beyond(values[end]-anchor, limit) {
			end++
		}
		if end-i == spikeRun {
			anchor = clip(middleOf(values[i:end]), 0, hugeValue)
		}
		for ; i < end; i++ {
			values[i] = clip(values[i], anchor, limit)
		}
	}
}

// ordinaryMoves counts the moves between values before the first that is beyond a limit.
func ordinaryMoves(values []float64, limit float64) int {
	last := values[0]
	for i, value := range values[1:] {
		if beyond(value-last, limit) {
			return i
		}
		last = value
	}
	return len(values) - 1
}

// beyond is quicker than math.Abs, which takes a detour through an integer register.
func beyond(move, limit float64) bool { return move > limit || move < -limit }

func clip(value, centre, limit float64) float64 {
	return stats.Clamp(value, centre-limit, centre+limit)
}

// spikeLimit estimates the limit from raw values, by the median of their
// moves that are not zero. It is zero for a series that moved only once or twice.
func spikeLimit(values []float64, scratch *[]float64) float64 {
	return limitOf(movesOf(values, scratch))
}

// movesOf returns the moves that are not zero, and the limit as a multiple of their median.
func movesOf(values []float64, scratch *[]float64) (moves []float64, perMedian float64) {
	const fewestMoves, limitPerMedian = 6, 6
	*scratch = stats.AppendMoves((*scratch)[:0], values)
	moves, count := *scratch, len(*scratch)
	if count < fewestMoves {
		return nil, 0
	}
	// Where moves are rare, each is something of a spike.
	return moves[:count], limitPerMedian * min(1, 2*float64(count)/float64(len(values)-1))
}

func limitOf(moves []float64, perMedian float64) float64 {
	if len(moves) == 0 {
		return 0
	}
	return min(perMedian*stats.NthSmallest(moves, len(moves)/2), hugeValue)
}

// spreadFloor is added to a block's sum of squares, so that a flat block is about
// a tenth as wide as a usual one, not infinitely narrower.
func spreadFloor(limit float64) float64 { return limit*limit/1024 + 1e-290 }

// blockSpread is the log of four values' scatter about their own mean. It ignores
// the level, and is independent from block to block when the samples are.
func blockSpread(a, b, c, d, floor float64) float64 {
	first, second, between := a-b, c-d, (a-c)+(b-d)
	return roughLog(0.5*(first*first+second*second) + 0.25*between*between + floor)
}

// roughLog is the natural log to within 0.03, up to a constant, read off the exponent.
func roughLog(x float64) float64 {
	return float64(int64(math.Float64bits(x))-1023<<52) * (math.Ln2 / (1 << 52))
}

// appendSpreads appends the spread of each whole block of values, the first of
// which has the given index in the series.
func appendSpreads(dst, values []float64, index int, floor float64) []float64 {
	for i := -index & (blockLen - 1); i+blockLen <= len(values); i += blockLen {
		block := values[i : i+blockLen : i+blockLen]
		dst = append(dst, blockSpread(block[0], block[1], block[2], block[3], floor))
	}
	return dst
}

func blocksBefore(index int) int { return (index + blockLen - 1) / blockLen }
