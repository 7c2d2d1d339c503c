package detect

import (
	"math"
	"slices"
)

// Lone spikes are clipped to within a limit of the last ordinary sample. A run of
// spikeRun outliers is no spike but a jump, and is let through.
const (
	spikeRun = 4
	// hugeValue keeps squares finite.
	hugeValue = 1e140
	// resolution is the share of a value below which differences are rounding.
	resolution = 1e-13
	blockLen   = 4
)

// despike clips the spikes of values in place.
func despike(values []float64, limit float64) {
	if len(values) < spikeRun {
		return
	}
	anchor := middleOf(values[:min(len(values), 2*spikeRun-1)])
	for i := 0; i < len(values); i++ {
		if math.Abs(values[i]-anchor) <= limit {
			anchor = values[i]
			continue
		}
		end := i + 1
		for end < len(values) && end-i < spikeRun && math.Abs(values[end]-anchor) > limit {
			end++
		}
		if end-i == spikeRun {
			anchor = clip(middleOf(values[i:end]), 0, hugeValue)
		}
		for ; i < end; i++ {
			values[i] = clip(values[i], anchor, limit)
		}
		i--
	}
}

func clip(value, centre, limit float64) float64 {
	if value > centre+limit {
		return centre + limit
	}
	if value < centre-limit {
		return centre - limit
	}
	return value
}

// middleOf returns the median of a few values; of two middle ones, the nearer to zero.
func middleOf(few []float64) float64 {
	var buffer [2 * spikeRun]float64
	sorted := buffer[:copy(buffer[:], few)]
	slices.Sort(sorted)
	low, high := sorted[(len(sorted)-1)/2], sorted[len(sorted)/2]
	if math.Abs(low) < math.Abs(high) {
		return low
	}
	return high
}

// spikeLimit estimates the limit from raw values, by the median of their
// moves that are not zero. It is zero for a series that moved only once or twice.
func spikeLimit(values []float64, scratch *[]float64) float64 {
	const fewestMoves, limitPerMedian = 6, 6
	moves := (*scratch)[:0]
	for i := 1; i < len(values); i++ {
		if move := math.Abs(values[i] - values[i-1]); move > resolution*math.Abs(values[i]) {
			moves = append(moves, move)
		}
	}
	*scratch = moves
	if len(moves) < fewestMoves {
		return 0
	}
	// Where moves are rare, each is something of a spike.
	rarity := min(1, 2*float64(len(moves))/float64(len(values)-1))
	return min(rarity*limitPerMedian*nthSmallest(moves, len(moves)/2), hugeValue)
}

// nthSmallest reorders values to find the one of a rank, counted from zero.
func nthSmallest(values []float64, rank int) float64 {
	for low, high := 0, len(values)-1; low < high; {
		pivot, i, j := values[rank], low, high
		for i <= j {
			for values[i] < pivot {
				i++
			}
			for values[j] > pivot {
				j--
			}
			if i <= j {
				values[i], values[j] = values[j], values[i]
				i, j = i+1, j-1
			}
		}
		if j < rank {
			low = i
		}
		if rank < i {
			high = j
		}
	}
	return values[rank]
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
