package segment

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cpmon/cpmon/internal/stats"
)

const (
	bins     = 129
	binWidth = 0.125
)

// tails holds the law of a model's standardised errors. A few high values
// in a row are far more common in skewed or mostly-zero noise than a normal law
// allows, and the Chernoff bound for the errors' own law says by how much.
type tails struct {
	errors histogram
	// Cuts can swallow the very values that make a tail heavy, but a running median cannot.
	excursions histogram
	// unit is the histograms' unit, in standard deviations.
	unit float64
	// freedom and scale describe Student's t for the moves of a level that wanders,
	// cuts included. freedom is 0 if the normal law fits as well.
	freedom, scale float64
	// largestSquare is the square of the largest move that the law was fitted to.
	largestSquare float64
}

type histogram [bins]float64

func (h *histogram) add(value float64) {
	if bin := max(0, min(bins-1, math.Round(value/binWidth)+bins/2)); !math.IsNaN(bin) {
		h[int(bin)]++
	}
}

func newTails(m *model) *tails {
	tails := tails{unit: 1}
	sd := math.Sqrt(m.variance)
	errors := m.innovations()
	if tied(m.y) { // rare events lie many standard deviations out
		tails.unit = max(1, floats.Norm(errors, math.Inf(1))/sd/(bins/2*binWidth))
	}
	unit := sd * tails.unit
	for t, e := range errors {
		tails.errors.add(e / unit)
		if m.noise.phi < 0.5 && m.noise.phi > -0.2 && t > 1 && t < len(m.y)-2 {
			tails.excursions.add((m.y[t] - stats.MedianOfFive(m.y, t)) / (unit * math.Sqrt(m.weightAt(t))))
		} else {
			tails.excursions.add(e / unit)
		}
	}
	if m.noise.wanders() {
		for _, cut := range m.cuts {
			errors[cut.at] = cut.step / math.Sqrt(m.weightAt(cut.at))
		}
		floats.Scale(1/sd, errors)
		tails.fitStudent(errors)
	}
	return &tails
}

// fitStudent asks whether large moves are common, as they are for
// prices. The two largest are left out, so that a shift and its return do not count.
func (t *tails) fitStudent(moves []float64) {
	const clearly = 6
	floats.Mul(moves, moves)
	slices.Sort(moves)
	squares := moves[:len(moves)-2]
	t.largestSquare = squares[len(squares)-1]
	n, variance := float64(len(squares)), stat.Mean(squares, nil)
	least := n*(math.Log(2*math.Pi*variance)+1) - clearly
	for _, freedom := range []float64{16, 8, 4} {
		for range 5 {
			sum := 0.0
			for _, square := range squares {
				sum += square * (freedom + 1) / (freedom + square/variance)
			}
			variance = sum / n
		}
		law := distuv.StudentsT{Sigma: math.Sqrt(variance), Nu: freedom}
		cost := -2 * n * law.LogProb(0)
		for _, square := range squares {
			cost += (freedom + 1) * math.Log1p(square/(freedom*variance))
		}
		if cost < least {
			t.freedom, t.scale, least = freedom, law.Sigma, cost
		}
	}
}

func (t *tails) rate(shift float64) float64 {
	return min(t.errors.rate(shift/t.unit), t.excursions.rate(shift/t.unit))
}

// costUnderNormalLaw is the cost without the penalties for tails. Those decide whether
// a cut stands, but grow with its evidence, so a model of clear cuts would lose by them.
func (m *model) costUnderNormalLaw() float64 {
	cost := m.cost
	for _, cut := range m.cuts {
		cost -= max(0, cut.penalty-m.odds())
	}
	return cost
}

// penalty is the evidence for a cut that the normal law overstates.
func (t *tails) penalty(m *model, cut cut, shock *shock, left, right int) float64 {
	_, _, fall, _ := shock.fit(cut.kind)
	evidence := fall / m.variance
	side, direction, shared := right-cut.at, cut.step, right < len(m.y)
	if cut.at-left < side {
		side, direction, shared = cut.at-left, -cut.step, left > 0
	}
	if cut.kind == Kink {
		direction = cut.kink
	}
	count := max(1, min(float64(side), shock.stepInfo*m.weightAt(cut.at)))
	shift := math.Copysign(math.Sqrt(evidence/count), direction)
	rate := t.rate(shift)
	if cut.kind == stepAndKink {
		rate = min(rate, t.rate(-shift))
	}
	penalty := max(0, evidence-2*count*rate)
	if shared {
		penalty /= 2 // the cut at the short regime's other end pays the rest
	}
	_, _, rest, _ := shock.fit(cut.kind &^ Step)
	// A jump that does not far exceed the common ones counts only as far as it is rare among them.
	if jump := evidence - rest/m.variance; t.freedom > 0 && jump > 0 && jump < 2*t.largestSquare {
		rarity := t.freedom * math.Log1p(jump/(t.freedom*t.scale*t.scale))
		penalty = max(penalty, (jump-rarity-2*math.Log1p(jump))/count)
	}
	return penalty
}

// rate is the Cramér transform: the mean of k errors reaches shift with a chance
// of about exp(−k·rate).
func (h *histogram) rate(shift float64) (rate float64) {
	var total, mean float64
	value := func(bin int) float64 { return float64(bin-bins/2) * binWidth }
	for bin, count := range h {
		total, mean = total+count, mean+count*value(bin)
	}
	mean /= total
	if math.Abs(shift) > value(bins-1) {
		return math.Inf(1)
	}
	for tilt := shift / 8; math.Abs(tilt) < 32 && math.Abs(tilt) <= 8*math.Abs(shift); tilt *= math.Sqrt2 {
		moment, term, growth := 0.0, math.Exp(tilt*(value(0)-mean)), math.Exp(tilt*binWidth)
		for _, count := range h {
			moment, term = moment+count*term, term*growth
		}
		rate = max(rate, tilt*shift-math.Log(moment/total))
	}
	return rate
}
