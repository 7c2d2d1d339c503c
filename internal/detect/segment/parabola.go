package segment

// Growth that speeds up evenly has no moment of change, yet a kink or two fit it
// far better than a line does. So kinks must also beat a parabola.

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// parabolaCost makes a parabola somewhat less likely than a kink.
const parabolaCost = 3

// parabola is the parabola size·(x − middle)², and what it adds to a model's cost.
type parabola struct{ size, middle, cost float64 }

func (b parabola) slopeAt(x float64) float64 { return 2 * b.size * (x - b.middle) }

// orParabola returns the better of m and a model with a parabola in place of its kinks.
func (m *model) orParabola() *model {
	curved := m.clone()
	curved.cuts = slices.DeleteFunc(curved.cuts, func(cut cut) bool { return cut.kind&Kink != 0 })
	if len(curved.cuts) == len(m.cuts) || !curved.takeOutParabola(m.series) {
		return m
	}
	// The noise that was fitted around the kinks may have been far from the parabola's.
	if curved.fitNoise(); !curved.takeOutParabola(m.series) {
		return m
	}
	if curved.converge(m.cost).cost >= m.cost || len(curved.cuts) >= len(m.cuts) {
		return m
	}
	return curved.simplify()
}

// takeOutParabola fits a parabola to s by generalised least squares, and makes the rest m's series.
func (m *model) takeOutParabola(s *series) bool {
	n := len(s.y)
	span := s.x[n-1] - s.x[0]
	middle := s.x[0] + span/2
	shape := make([]float64, n)
	for t, x := range s.x {
		shape[t] = (x - middle) * (x - middle) / (span * span)
	}
	rest := *s
	rest.y = make([]float64, n)
	m.series, m.trending = &rest, true
	// The sum of squares is quadratic in the parabola's height, so three values settle it.
	squares := func(height float64) float64 {
		floats.AddScaledTo(rest.y, s.y, -height, shape)
		_, sums := m.filter(m.start(), n, m.cuts, nil)
		return sums.squares
	}
	below, level, above := squares(-1), squares(0), squares(1)
	info := (below+above)/2 - level
	height := (below - above) / (4 * info)
	if !(info > 0) || math.IsNaN(height-height) {
		return false
	}
	floats.AddScaledTo(rest.y, s.y, -height, shape)
	// The prior is a kink's, on the change of slope from end to end.
	turn, stdError := 2*height/span/math.Sqrt(m.variance), 2/span/math.Sqrt(info)
	cost := parabolaCost - math.Log(2*math.Pi*stdError*stdError) + cauchy(turn, math.Hypot(stdError, m.kinkScale()))
	m.parabola = parabola{height / (span * span), middle, cost}
	return true
}
