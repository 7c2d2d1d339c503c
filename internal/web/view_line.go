package web

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

// line is points to be joined, from left to right.
type line struct {
	X []float64 `json:"x"`
	Y []float64 `json:"y"`
}

// thin keeps about so many points: the ends, and the lowest and highest of each
// stretch, so that no spike is lost and the picture stays the same.
func thin(x func(i int) float64, y []float64, points int) line {
	l := line{[]float64{}, []float64{}}
	last := -1
	keep := func(i int) {
		if i > last {
			l.X, l.Y, last = append(l.X, x(i)), append(l.Y, finite(y[i])), i
		}
	}
	stride := 1
	if len(y) > points {
		stride = 2*len(y)/points + 1
	}
	for from := 0; from < len(y); from += stride {
		low, high := from, from
		for i := from; i < min(from+stride, len(y)); i++ {
			if y[i] < y[low] {
				low = i
			} else if y[i] > y[high] {
				high = i
			}
		}
		keep(0)
		keep(min(low, high))
		keep(max(low, high))
	}
	keep(len(y) - 1)
	tidy(l.Y)
	return l
}

// tidy drops the digits that no picture could show, which are most of a file's size.
func tidy(values []float64) {
	if len(values) < 4 {
		return
	}
	// The quartiles, since a glitch would stretch the range.
	ranked := slices.Clone(values)
	spread := stats.NthSmallest(ranked, len(ranked)*3/4) - stats.NthSmallest(ranked, len(ranked)/4)
	// A whole number over or times an exact power of ten is spelt with no further digits.
	const exactPowers, exactWhole = 22, 1e15
	decimals := 4 - math.Floor(math.Log10(spread))
	if !(math.Abs(decimals) <= exactPowers) {
		return
	}
	power := math.Pow10(int(math.Abs(decimals)))
	for i, value := range values {
		switch {
		case decimals >= 0 && math.Abs(value)*power < exactWhole:
			values[i] = math.Round(value*power) / power
		case decimals < 0 && math.Abs(value)/power < exactWhole:
			values[i] = math.Round(value/power) * power
		}
	}
}

// finite makes a number fit for JSON.
func finite(value float64) float64 {
	if math.IsNaN(value) {
		return 0
	}
	return max(-math.MaxFloat64, min(value, math.MaxFloat64))
}
