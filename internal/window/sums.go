package window

import "math"

// Totals are running totals: the sum of the terms from i up to j is t[j] − t[i].
type Totals []float64

// AppendTotals appends the totals of terms, each less the first, to an empty dst.
func AppendTotals(dst Totals, terms []float64) Totals {
	dst = append(dst, 0)
	var total float64
	for _, term := range terms {
		total += term - terms[0]
		dst = append(dst, total)
	}
	return dst
}

// Len is the number of terms.
func (t Totals) Len() int { return len(t) - 1 }

// Mean is the mean of the terms from one position up to another.
func (t Totals) Mean(from, to int) float64 { return (t[to] - t[from]) / float64(to-from) }

// Last returns the totals of the last terms, or of all if there are fewer.
func (t Totals) Last(terms int) Totals { return t[max(0, t.Len()-terms):] }

// Sums keeps the Totals of a sequence's newest terms. Terms are centred, and
// centred anew when their totals grow, so neither a large offset nor a long
// life costs precision.
type Sums struct {
	totals Totals
	centre float64
	reach  int
}

// room is the number of totals at which old ones are dropped.
func (s *Sums) room() int { return s.reach + s.reach/10 + 2 }

// Reset empties the sums. They will reach back over so many terms.
func (s *Sums) Reset(reach int) { s.reach, s.totals = reach, append(s.totals[:0], 0) }

// Push adds a term.
func (s *Sums) Push(term float64) {
	n := len(s.totals)
	if n == 1 || n == cap(s.totals) || n > s.reach && n >= s.room() {
		n = s.makeRoom(term)
	}
	s.totals = s.totals[:n+1]
	s.totals[n] = s.totals[n-1] + (term - s.centre)
}

func (s *Sums) makeRoom(term float64) int {
	if len(s.totals) == 1 {
		s.centre = term
	}
	if len(s.totals) >= s.room() {
		s.totals = s.totals[:copy(s.totals, s.Totals())]
		s.recentre()
	}
	if n := len(s.totals); n == cap(s.totals) {
		s.totals = append(make(Totals, 0, min(max(16, 4*n), s.room())), s.totals...)
	}
	return len(s.totals)
}

// recentre makes the totals small again, once they are so large beside the last move of the terms that they would blur it.
func (s *Sums) recentre() {
	const mostOverMove = 1 << 16
	x, n := s.totals, s.totals.Len()
	if n >= 2 && math.Abs(x[n]) <= mostOverMove*math.Abs(x[n]-2*x[n-1]+x[n-2]) {
		return
	}
	centre := s.centre + x.Mean(0, n)
	first, moved := x[0], centre-s.centre
	for i, total := range x {
		x[i] = total - first - moved*float64(i)
	}
	s.centre = centre
}

// Drop takes back the newest terms, as far as they are held.
func (s *Sums) Drop(terms int) { s.totals = s.totals[:max(1, len(s.totals)-terms)] }

// Totals returns the totals of the terms within reach, each less Centre. They are
// valid until the sums change.
func (s *Sums) Totals() Totals { return s.totals.Last(s.reach) }

// Centre is what has been taken off each term.
func (s *Sums) Centre() float64 { return s.centre }

// Code writes or reads the sums.
func (s *Sums) Code(c *Codec) {
	c.Int(&s.reach)
	c.Float(&s.centre)
	c.Floats((*[]float64)(&s.totals))
	c.Require(s.reach >= 0 && s.reach <= 1<<30 && (s.reach == 0) == (s.totals == nil), "running sums")
	if c.Err() != nil {
		*s = Sums{}
	}
}
