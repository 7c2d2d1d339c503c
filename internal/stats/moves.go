package stats

import (
	"math"
	"slices"
)

// Resolution is the share of a value below which differences are rounding.
const Resolution = 1e-13

// AppendMoves appends the absolute differences between neighbouring values, but
// for those that are zero or rounding.
func AppendMoves(dst, values []float64) []float64 {
	count := len(dst)
	dst = slices.Grow(dst, len(values))[:count+len(values)]
	for i := 1; i < len(values); i++ {
		move := math.Abs(values[i] - values[i-1])
		dst[count] = move
		count += oneIf(move > Resolution*math.Abs(values[i]))
	}
	return dst[:count]
}
