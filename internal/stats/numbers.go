package stats

import (
	"math"
	"strconv"
	"strings"
)

// FiniteOrLargest guards sums of values near the ends of the range of float64.
func FiniteOrLargest(value float64) float64 {
	const largest = math.MaxFloat64 / 16 // leaves room to interpolate
	if math.IsNaN(value) {
		return 0
	}
	return max(-largest, min(largest, value))
}

// FormatApart rounds two numbers to the digits that show both and their difference.
func FormatApart(a, b float64) (string, string) {
	largest := max(math.Abs(a), math.Abs(b))
	if largest == 0 {
		return "0", "0"
	}
	top := math.Floor(math.Log10(largest))
	last := top - 2
	if gap := math.Abs(a - b); gap > 0 {
		last = max(min(last, math.Floor(math.Log10(gap))-1), top-15)
	}
	spell := func(x float64) string {
		if top >= 15 || top < -5 {
			return strconv.FormatFloat(x, 'g', int(top-last)+1, 64)
		}
		text := strconv.FormatFloat(x, 'f', max(0, int(-last)), 64)
		if strings.Trim(text, "-0.") == "" {
			return "0"
		}
		return text
	}
	return spell(a), spell(b)
}
