package analysis

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

// Outline is as much of a change as says how prominent it is.
type Outline struct {
	Tau           int
	Focus         string
	Before, After float64
}

// MostProminent lists, in order, the indices of the changes that stand out most in
// a picture of the whole record: those that move the values far and for long.
func MostProminent(values []float64, changes []Outline, most int) []int {
	n := len(values)
	low, high := UsualRange(values, 0.005)
	// No burst or glitch counts for more than the record's usual range.
	span := cmp.Or(stats.FiniteOrLargest(high-low), math.MaxFloat64)
	sizes := make([]float64, len(changes))
	for i, c := range changes {
		switch sizes[i] = math.Abs(c.After - c.Before); c.Focus {
		case "stuck":
			sizes[i] = span
		case "slope":
			sizes[i] *= float64(lasts(changes, nil, i, n)) / 2
		}
		sizes[i] = min(sizes[i], span)
	}
	weights := make([]float64, len(changes))
	for i := range weights {
		// Beyond a twentieth of the record, a regime is plain to see however long it is.
		weights[i] = sizes[i] * math.Sqrt(min(float64(lasts(changes, sizes, i, n))/float64(n), 0.05))
	}
	return heaviest(weights, most)
}

// lasts is the length of the shorter regime beside a change. With sizes, much smaller changes do not end one.
func lasts(changes []Outline, sizes []float64, i, n int) int {
	ends := func(j int) bool { return sizes == nil || 3*sizes[j] >= sizes[i] }
	first, end := 0, n
	for j := i - 1; j >= 0 && first == 0; j-- {
		if ends(j) {
			first = changes[j].Tau
		}
	}
	for j := i + 1; j < len(changes) && end == n; j++ {
		if ends(j) {
			end = changes[j].Tau
		}
	}
	return max(0, min(changes[i].Tau-first, end-changes[i].Tau))
}

// UsualRange leaves out a share of the values at either end.
func UsualRange(values []float64, share float64) (low, high float64) {
	values = slices.Clone(values)
	tail := int(share * float64(len(values)))
	return stats.NthSmallest(values, tail), stats.NthSmallest(values, len(values)-1-tail)
}

// heaviest lists, in order, the indices of the largest weights.
func heaviest(weights []float64, most int) []int {
	order := make([]int, len(weights))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(weights[b], weights[a]) })
	order = order[:min(most, len(order))]
	slices.Sort(order)
	return order
}
