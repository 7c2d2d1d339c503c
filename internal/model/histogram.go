package model

import (
	"math"
	"math/bits"
	"slices"
)

// histogram holds counts so that sums of log Γ(a + count) cost one term for
// each distinct count.
type histogram struct {
	samples, sum, squares float64
	// above[j] is the number of counts above j, up to smallCounts.
	above []float64
	// large holds the distinct counts beyond smallCounts, in order, and repeats says how often each came.
	large, repeats []float64
	// solved is the latest answer of solve, which is a good start for the next.
	solved float64
	// overMoments is the latest answer of fitFromMoments over its estimate by moments, or 0.
	overMoments float64
}

const smallCounts = 32

func (h *histogram) add(count float64) { h.change(count, 1) }

// change adds a count (times 1) or takes it out (times -1).
func (h *histogram) change(count, times float64) {
	h.samples += times
	h.sum += times * count
	h.squares += times * count * count
	for j := range int(min(count, smallCounts)) {
		if j == len(h.above) {
			h.above = append(h.above, 0)
		}
		h.above[j] += times
	}
	if count > smallCounts {
		i, found := slices.BinarySearch(h.large, count)
		if !found {
			h.large, h.repeats = slices.Insert(h.large, i, count), slices.Insert(h.repeats, i, 0)
		}
		h.repeats[i] += times
	}
}

func (h *histogram) mean() float64 { return h.sum / h.samples }

// excess is the sum of squares about the mean, less what Poisson counts would have.
func (h *histogram) excess() float64 { return h.squares - h.sum*h.mean() - h.sum }

// logRising is the sum of log Γ(a+count) - log Γ(a).
func (h *histogram) logRising(a float64) (sum float64) {
	sum = h.logRisingSmall(a)
	for i, count := range h.large {
		sum += h.repeats[i] * logRising(a+smallCounts, count-smallCounts)
	}
	return sum
}

// logRisingSmall is the sum of above[j]·log(a+j), taken as the log of one product.
// That is built by Horner's rule from the base-4 digits of the powers.
func (h *histogram) logRisingSmall(a float64) float64 {
	if len(h.above) == 0 {
		return 0
	}
	// A power of two scales the factors exactly, and keeps their products in range.
	_, scale := math.Frexp(a + smallCounts)
	shrink, fraction, exponent := math.Ldexp(1, -scale), 1.0, 0
	for shift := (bits.Len(uint(h.above[0])) - 1) &^ 1; shift >= 0; shift -= 2 {
		product, digits, factor := 1.0, 0, a*shrink
		for _, times := range h.above {
			digit := int(times) >> (shift & 63)
			if digit == 0 {
				break
			}
			product *= [4]float64{1, factor, factor * factor, factor * factor * factor}[digit&3]
			digits, factor = digits+digit&3, factor+shrink
		}
		var lost int
		fraction, lost = math.Frexp(fraction * fraction * fraction * fraction * product)
		exponent = 4*exponent + lost + digits*scale
	}
	return math.Log(fraction) + float64(exponent)*math.Ln2
}

// slopes are the first two derivatives of logRising.
func (h *histogram) slopes(a float64) (first, second float64) {
	for j, times := range h.above {
		inverse := 1 / (a + float64(j))
		first += times * inverse
		second -= times * inverse * inverse
	}
	for i, count := range h.large {
		f, s := risingSlopes(a+smallCounts, count-smallCounts)
		first += h.repeats[i] * f
		second += h.repeats[i] * s
	}
	return first, second
}

// leastShape stands for the shape of counts that are all zero.
const leastShape = 1e-12

// solve returns the a at which logRising has a given slope, and the inverse of
// its second derivative there.
func (h *histogram) solve(slope float64) (a, inverseSecond float64) {
	if h.sum == 0 {
		return leastShape, 0
	}
	// The inverse of the slope is concave and nearly straight, so Newton's
	// method climbs to the answer from any start below it, such as least.
	least := max(h.above[0]/slope, h.sum/slope-(h.squares/h.sum-1)/2)
	if a = least; h.solved > least && h.solved < 4*least {
		a = h.solved
	}
	for range 50 {
		first, second := h.slopes(a)
		step := first * (1 - first/slope) / second
		a, inverseSecond = max(a+step, least), 1/second
		// The error left is about the square of the step.
		if math.Abs(step) < 1e-4*a {
			break
		}
	}
	h.solved = a
	return a, inverseSecond
}
