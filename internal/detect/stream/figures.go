package stream

// The test of one figure of the summaries.

import (
	"math"

	"github.com/cpmon/cpmon/internal/window"
)

// testFigure weighs the highest contrast of one figure as a step, or else as a bend.
func (s *Stream) testFigure(m *summaries, which figure, x window.Totals, needed float64) (next change, found bool) {
	n := &m.noises[which]
	if n.scales[0].pairs < 2 || which == swingFigure && !s.config.watches(Swing) || which == noiseFigure && !s.config.watches(Spread) {
		return next, false
	}
	crossing, found := m.highest(which, x, backedShare*needed)
	if !found {
		return next, false
	}
	c, evidence := n.placed(x, crossing), crossing.evidence()
	steady, bar := m.steadiness(which, x, c.after), summarySteadiness
	next = change{kind: which.kind(), by: bySummaries, period: m.length, figure: which, after: c.shift, height: crossing.height(), threshold: math.Sqrt(2 * backedShare * needed)}
	s.placeAmong(m, &next, x, c)
	// Steady sides make up for some evidence: a swing's if they last, and a level's if one move made the step.
	if which.isRatio() {
		bar = ratioSteadiness
	} else if c.after >= summaryLasting && !m.weekly[which] && steady >= ratioSteadiness && s.pinpoint(m, &next) {
		return next, s.showsOnAPlot(m, which, c)
	}
	if evidence < needed && (!which.isRatio() || c.after <= summarySettling || steady < summarySteadiness) {
		return next, false
	}
	hasty := c.after < summaryLasting && (c.after < 2 || m.weekly[which] || evidence < hasteFactor*needed)
	f := s.shapesAround(n, x, c)
	if hasty || s.config.uses(Shape) && f.bendAfter >= 3 && f.bend > f.stepped() || s.config.uses(Steadiness) && steady < bar*max(summaryTrade, math.Sqrt(needed/evidence)) {
		c.after, c.before = f.bendAfter, min(2*f.bendAfter, x.Len()-f.bendAfter)
		if which.isRatio() || !s.config.watches(Slope) || c.after < 5 || c.before < c.after || f.bend < max(f.stepped(), f.smooth) ||
			bendHeight(x, c.before, c.after) < summaryBendSteadiness {
			return next, false
		}
		next.kind, next.before, next.after = Slope, f.slopeBefore, f.slopeAfter
		s.placeAmong(m, &next, x, c)
	}
	return next, s.showsOnAPlot(m, which, c)
}

// placeAmong gives a change the place of a contrast in a regime of periods.
func (s *Stream) placeAmong(m *summaries, next *change, x window.Totals, c contrast) {
	next.tau, next.from = m.periods[len(m.periods)-c.after].first, m.periods[len(m.periods)-x.Len()].first
	next.reach, next.reference = 2*int(float64(m.length)/s.spacing), c.before
}

// highest returns a figure's highest contrast, if that has some evidence.
func (m *summaries) highest(which figure, x window.Totals, evidence float64) (c contrast, found bool) {
	n := &m.noises[which]
	c, found = n.highest(x, n.mayPass(x, dueDistances(m.count)&^1, 2*evidence), math.Sqrt(2*evidence), 0)
	if found && !which.isRatio() {
		// Levels vary with the swing, which may have grown faster than the noise has been learnt.
		at := len(m.periods) - c.after
		if gain := m.usualSwing(at-min(c.before, 7), at) / m.usualSwing(0, max(1, len(m.periods)/2)); gain > plainGain {
			c.variance *= gain * gain
		}
	}
	return c, found && c.evidence() >= evidence
}

// steadiness is that of a step before the last so many periods.
func (m *summaries) steadiness(which figure, x window.Totals, after int) float64 {
	trend := m.noises[which].trend
	steady := steadiness(x, min(max(after, 4), x.Len()-after), after, trend)
	if m.weekly[which] && after >= 7 && x.Len() >= 14 { // Weekdays may change alone.
		return max(steady, 2*steadiness(x, min(after, x.Len()-after), after, trend))
	}
	return steady
}

// showsOnAPlot tells whether a contrast is large enough to notice, and is in the readings themselves.
func (s *Stream) showsOnAPlot(m *summaries, which figure, c contrast) bool {
	at := len(m.periods) - c.after
	var least float64
	switch which {
	case swingFigure:
		// The figure rests on a floor that moves.
		if ratio := m.usualSwing(at, len(m.periods)) / m.usualSwing(max(at-c.before, 0), at); !(math.Log(ratio)/c.shift > 0.5) && s.config.uses(Readings) {
			return false
		}
		least = math.Log(leastSwingRatio)
	case noiseFigure:
		least = math.Log(leastSpreadRatio)
	default:
		// A trend that the samples show is no step between periods.
		climb := s.level.trend / blockLen * float64(m.length) / s.spacing * float64(c.before+c.after) / 2
		if s.level.wander(blockLen) < wandering && climb/c.shift > 0.5 {
			return false
		}
		least = leastSummaryShift * m.usualSwing(max(at-7, 0), at)
		if which == lowFigure { // Under rare peaks, the floor is most of what the series reads.
			least = min(least, leastStep*s.band.span)
		}
	}
	return math.Abs(c.shift) > least || !s.config.uses(LeastSize)
}

// nameSwing makes a step of the low or the high a change of swing, if the other has gone the other way, or little swing is left.
func (s *Stream) nameSwing(m *summaries, c *change) {
	if c.kind != Step || c.figure != lowFigure && c.figure != highFigure || !s.config.watches(Swing) {
		return
	}
	swing, opposed := m.shiftAt(swingFigure, c), -m.shiftAt(lowFigure, c)/m.shiftAt(highFigure, c)
	if math.Abs(swing) > math.Log(leastSwingRatio) && opposed > 1.0/4 && opposed < 4 || swing < math.Log(lostSwing) {
		c.kind, c.figure, c.after, c.pinned = Swing, swingFigure, swing, pin{}
	}
}

// explains tells whether a past step was no more than the start of a change of swing, in the middle of a wave.
func (m *summaries) explains(c *change, past pastChange) bool {
	if c.kind != Swing || past.kind != Step {
		return false
	}
	size, swing := math.Abs(past.size), m.shiftAt(highFigure, c)-m.shiftAt(lowFigure, c)
	return size < math.Abs(swing) && math.Abs(m.shiftAt(meanFigure, c)) < fadedShare*size
}

// shiftAt is that of a figure across a change of the summaries. The period that holds the change is left out.
func (m *summaries) shiftAt(which figure, c *change) (shift float64) {
	at := m.indexOf(c.tau)
	before, after := m.periods[max(0, at-7):at], m.periods[min(at+1, len(m.periods)-1):]
	for _, p := range after {
		shift += p.figure(which) / float64(len(after))
	}
	for _, p := range before {
		shift -= p.figure(which) / float64(len(before))
	}
	return shift
}

// pinpoint places a step of the summaries on the sample, if one move of the periods on either side plainly made it, and tells whether it has.
func (s *Stream) pinpoint(m *summaries, c *change) bool {
	at := m.indexOf(c.tau)
	from, to := m.periods[at-1].first, m.periods[min(at+1, len(m.periods)-1)].first
	if c.kind != Step || from-2 < s.Oldest() {
		return false
	}
	first := max(s.Oldest(), from-(to-from))
	values := s.adjusted(first, s.Count())
	best, largest, second := 0, 0.0, 0.0
	for i := 1; i < len(values)-1; i++ {
		// A spike comes back with its next move.
		move := min((values[i]-values[i-1])/c.after, (values[i+1]-values[i-1])/c.after, (values[i]-values[max(i-2, 0)])/c.after)
		if move > largest {
			best, largest, second = first+i, move, largest
		} else if move > second {
			second = move
		}
	}
	if best >= from && best <= to && largest > 0.6 && largest > 1.5*second && (s.Value(best)-s.Value(best-1))/c.after > 0.5 {
		c.pinned = pin{best, s.Time(best - 1), s.Time(best)}
	}
	return c.pinned.tau > 0
}
