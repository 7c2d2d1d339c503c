package stats

import "math"

// A comparison of noisy values is a branch that the processor guesses wrong half
// the time. The functions in this file are written to need few.

func oneIf(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

// Clamp is quicker than min and max, which take care over NaN and signed zeros.
func Clamp(x, low, high float64) float64 {
	if x < low {
		return low
	}
	if x > high {
		return high
	}
	return x
}

// OrderKey is an integer that sorts as its value does.
func OrderKey(value float64) uint64 {
	key := math.Float64bits(value)
	return key ^ (uint64(int64(key)>>63) | 1<<63)
}

// KeyValue undoes OrderKey.
func KeyValue(key uint64) float64 {
	return math.Float64frombits(key ^ (uint64(int64(^key)>>63) | 1<<63))
}

// NthSmallest reorders values to find the one of a rank, counted from zero.
func NthSmallest(values []float64, rank int) float64 {
	// Probes at fixed places would fall into step with periodic values, and take quadratic time.
	const golden = 0x9e3779b9
	for phase := uint32(0); len(values) > 1; phase += golden {
		third := len(values) / 3
		at := int(uint64(phase) * uint64(third) >> 32)
		a, b, c := OrderKey(values[at]), OrderKey(values[third+at]), OrderKey(values[len(values)-1-at])
		pivot := KeyValue(max(min(a, b), min(max(a, b), c)))
		lower := gatherBelow(values, pivot)
		if lower == 0 { // The pivot is the least, and may have many ties.
			if lower = gatherBelow(values, math.Nextafter(pivot, math.Inf(1))); rank < lower || lower == 0 {
				return pivot
			}
		}
		if rank < lower {
			values = values[:lower]
		} else {
			values, rank = values[lower:], rank-lower
		}
	}
	return values[0]
}

// gatherBelow moves the values under a bound to the front, and counts them.
func gatherBelow(values []float64, bound float64) (count int) {
	for i, value := range values {
		values[i], values[count] = values[count], value
		count += oneIf(value < bound)
	}
	return count
}
