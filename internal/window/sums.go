package window

import "math/bits"

// Total is the type of running totals. The narrow one will do for terms of a known, modest size.
type Total interface{ float32 | float64 }

// Sums gives the sum of any number of a sequence's newest terms in constant time.
// Terms are centred, and the totals are rebased on every lap, so neither a large
// offset nor a long life costs precision.
type Sums[T Total] struct {
	totals []T // of the first i terms, at i modulo the length
	count  int
	centre float64
}

// Reset empties the sums. They will reach back over at least reach terms, which
// are expected near centre.
func (s *Sums[T]) Reset(reach int, centre float64) {
	if slots := 1 << bits.Len(uint(reach)); slots != len(s.totals) {
		s.totals = make([]T, slots)
	}
	s.totals[0], s.count, s.centre = 0, 0, centre
}

// Reach is the most terms that the sums will reach back over.
func (s *Sums[T]) Reach() int { return len(s.totals) - 1 }

// Len is the number of terms that the sums reach back over.
func (s *Sums[T]) Len() int { return min(s.count, len(s.totals)-1) }

// Push adds a term.
func (s *Sums[T]) Push(term float64) {
	if s.Append(term) {
		s.Rebase()
	}
}

// Append is Push for callers that want it inlined. They must call Rebase when it returns true.
func (s *Sums[T]) Append(term float64) bool {
	mask := len(s.totals) - 1
	total := s.totals[s.count&mask] + T(term-s.centre)
	s.count++
	s.totals[s.count&mask] = total
	return s.count&mask == mask
}

// ReplaceNewest puts another term in the place of the last that was added.
func (s *Sums[T]) ReplaceNewest(term float64) {
	mask := len(s.totals) - 1
	s.totals[s.count&mask] = s.totals[(s.count-1)&mask] + T(term-s.centre)
}

// Centre is what has been taken off each term.
func (s *Sums[T]) Centre() float64 { return s.centre }

// Rebase centres on the mean of the lap that has just ended.
func (s *Sums[T]) Rebase() {
	first, terms := s.totals[0], len(s.totals)-1
	centre := s.centre + float64(s.totals[terms]-first)/float64(terms)
	moved := centre - s.centre
	for i := range s.totals {
		s.totals[i] -= first + T(moved*float64(i))
	}
	s.centre = centre
}

// Split returns the centred sums of the newest after terms and of the before
// terms that precede them. Together they must not be more than Len.
func (s *Sums[T]) Split(before, after int) (left, right float64) {
	mask := len(s.totals) - 1
	middle := s.totals[(s.count-after)&mask]
	return float64(middle - s.totals[(s.count-after-before)&mask]), float64(s.totals[s.count&mask] - middle)
}

// Totals returns the running totals, which must not be changed, and the number of
// terms. The total of the first i terms is at i modulo their length, a power of two.
func (s *Sums[T]) Totals() (totals []T, count int) { return s.totals, s.count }

// Code writes or reads the sums.
func (s *Sums[T]) Code(c *Codec) {
	c.Int(&s.count)
	c.Float(&s.centre)
	for i, total := range Slice(c, &s.totals, 8) {
		wide := float64(total)
		c.Float(&wide)
		s.totals[i] = T(wide)
	}
	c.Require(s.count >= 0 && (len(s.totals) == 0 || len(s.totals) > 1 && bits.OnesCount(uint(len(s.totals))) == 1), "running sums")
}
