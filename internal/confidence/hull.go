package confidence

import (
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

// corner is a point of a path of partial sums. weight turns its squared distance from the chord into a gain.
type corner struct{ size, sum, weight float64 }

// between is the sum of squares between the sides, in a record with a given mean.
func (c corner) between(mean float64) float64 {
	excess := c.sum - c.size*mean
	return excess * excess * c.weight
}

// hull is the convex hull of a growing path. It has about log n corners.
type hull struct {
	upper, lower []corner
	extremes     []int
}

func (h *hull) reset() { h.upper, h.lower = h.upper[:0], h.lower[:0] }

// add takes in a path's points from one index up to another, but for those that do not matter.
func (h *hull) add(p *path, from, to int, matters func(corner) bool) {
	if from >= to {
		return
	}
	grow := func(corners []corner, sign float64) []corner {
		h.extremes = extremes(h.extremes, p.sums[from:to], sign)
		for _, i := range h.extremes {
			if c := p.corner(from + i); matters(c) {
				corners = extend(corners, c, sign)
			}
		}
		return corners
	}
	h.upper, h.lower = grow(h.upper, 1), grow(h.lower, -1)
}

// extend adds a point to an upper (sign 1) or lower (sign -1) hull.
func extend(hull []corner, point corner, sign float64) []corner {
	for len(hull) >= 2 {
		a, b := &hull[len(hull)-2], &hull[len(hull)-1]
		if sign*((b.sum-a.sum)*(point.size-a.size)-(point.sum-a.sum)*(b.size-a.size)) > 0 {
			break
		}
		hull = hull[:len(hull)-1]
	}
	return append(hull, point)
}

// extremes returns in dst, rising, the indices where sums is higher (sign 1) or
// lower (sign -1) than everywhere before or everywhere after. Every corner of the
// hull is among them, and a random walk has only about √n. Branches on a random
// walk cannot be predicted, so the loops have none.
func extremes(dst []int, sums []float64, sign float64) []int {
	dst = slices.Grow(dst[:0], len(sums))[:len(sums)]
	count, record := 0, uint64(0)
	for i, sum := range sums {
		dst[count] = i
		key := stats.OrderKey(sign * sum)
		if key > record {
			count++
		}
		record = max(record, key)
	}
	rising := count
	record = 0
	for i, top := len(sums)-1, dst[rising-1]; i > top; i-- {
		dst[count] = i
		key := stats.OrderKey(sign * sums[i])
		if key > record {
			count++
		}
		record = max(record, key)
	}
	slices.Reverse(dst[rising:count])
	return dst[:count]
}
