package stream

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

// A comparison of noisy values is a branch that the processor guesses wrong half
// the time. The medians and the sort in this file are written to need few.

func oneIf(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

func atLeast(x, low float64) float64 {
	if x < low {
		return low
	}
	return x
}

// middleOf returns the median of up to eight values; of two middle ones, the nearer to zero.
func middleOf(few []float64) float64 {
	var sorted [8]uint64
	for i, value := range few {
		key := stats.OrderKey(value)
		for j, held := range sorted[:i] {
			sorted[j], key = min(held, key), max(held, key)
		}
		sorted[i] = key
	}
	low, high := stats.KeyValue(sorted[(len(few)-1)/2]), stats.KeyValue(sorted[len(few)/2])
	if math.Abs(low) < math.Abs(high) {
		return low
	}
	return high
}

// rankWithin tells whether NthSmallest would lie between two bounds, at less cost.
func rankWithin(values []float64, rank int, low, high float64) bool {
	var under, over int
	for _, value := range values {
		under, over = under+oneIf(value < low), over+oneIf(value > high)
	}
	return under <= rank && over < len(values)-rank
}

// keySorter sorts order keys by dealing them into buckets of equal width, a few to each.
type keySorter struct {
	buckets, ends []int32
	sorted        []uint64
}

// sort returns the keys of finite values in order, in a buffer of its own. Their
// last bits, those of a mask, only break ties.
func (s *keySorter) sort(keys []uint64, mask uint64) []uint64 {
	const probes, crowded = 16, 24
	n, low, high := len(keys), uint64(math.MaxUint64), uint64(0)
	for i := 0; i < n; i += 1 + n/probes {
		low, high = min(low, keys[i]), max(high, keys[i])
	}
	// The probes' range takes the middle half of the buckets. Halves cannot overflow.
	half := func(key uint64) float64 { return stats.KeyValue(key&^mask) / 2 }
	from, last := half(low), 2*n
	scale := float64(n) / (half(high) - from)
	s.buckets, s.ends, s.sorted = slices.Grow(s.buckets[:0], n), slices.Grow(s.ends[:0], last+1), slices.Grow(s.sorted[:0], n)
	buckets, ends, sorted := s.buckets[:n], s.ends[:last+1], s.sorted[:n]
	clear(ends)
	for i, key := range keys {
		bucket := 0
		if place := (half(key)-from)*scale + float64(n/2); place >= float64(last) {
			bucket = last
		} else if place > 0 {
			bucket = int(place)
		}
		buckets[i] = int32(bucket)
		ends[bucket]++
	}
	var total, fullest int32
	for i, count := range ends {
		ends[i], total, fullest = total, total+count, max(fullest, count)
	}
	for i, bucket := range buckets {
		sorted[ends[bucket]] = keys[i]
		ends[bucket]++
	}
	if start := int32(0); fullest > crowded {
		for _, end := range ends {
			if end-start > crowded {
				slices.Sort(sorted[start:end])
			}
			start = end
		}
	}
	insertionSort(sorted)
	return sorted
}

func insertionSort(keys []uint64) {
	for i, key := range keys {
		for ; i > 0 && keys[i-1] > key; i-- {
			keys[i] = keys[i-1]
		}
		keys[i] = key
	}
}
