package stream

import (
	"math"
	"slices"
	"time"

	"github.com/cpmon/cpmon/internal/stats"
	"github.com/cpmon/cpmon/internal/window"
)

// summaries runs the M-test on the mean, the low, the high, the swing and the noise of each
// period, such as a day. A period holds a whole cycle, whatever its shape or time
// zone, and some weeks of them show what the window cannot.
type summaries struct {
	length int64
	// The present period began at start. Its first sample came at opened, and has the index first.
	start, opened int64
	first         int
	present       tally
	// periods are the last ones that were nearly complete. Their figures are less centre.
	periods []period
	centre  float64
	// count is the number of periods so far, of which the last held are of the present regime.
	count, held int
	noises      [figureCount]noise
	// weekly says of each figure whether it is set against the same weekday.
	weekly [figureCount]bool
}

// figure is one of a period's.
type figure int

const (
	swingFigure figure = iota
	meanFigure
	lowFigure
	highFigure
	noiseFigure
	figureCount
)

// newSummaryNoise has scales up to 16 periods, which hold a tide's fortnight. Levels are expected to wander, and ratios not.
func newSummaryNoise(which figure) noise {
	n := newNoise(64)
	n.wanders = !which.isRatio()
	return n
}

// isRatio tells whether a figure is a logarithm, whose change is a ratio.
func (f figure) isRatio() bool { return f == swingFigure || f == noiseFigure }

// kind is that of a step in the figure.
func (f figure) kind() Kind {
	switch f {
	case swingFigure:
		return Swing
	case noiseFigure:
		return Spread
	default:
		return Step
	}
}

// keptPeriods is eight weeks of days.
const keptPeriods = 56

const (
	hourLength, fortnightLength = int64(time.Hour), 2 * weekLength
	yearLength                  = 365*dayLength + 6*hourLength
)

// terms returns a figure of each period. They are valid until more are asked for.
func (s *Stream) terms(m *summaries, which figure) []float64 {
	w := s.config.Workspace
	w.terms = slices.Grow(w.terms[:0], len(m.periods))[:len(m.periods)]
	for i := range m.periods {
		w.terms[i] = m.periods[i].figure(which)
	}
	return w.terms
}

// summaryTotals returns the totals of each figure, less its weekdays if it has them. They are valid until more are asked for.
func (s *Stream) summaryTotals(m *summaries) [figureCount]window.Totals {
	w, n := s.config.Workspace, len(m.periods)
	for which := range w.figures {
		w.figures[which] = append(slices.Grow(w.figures[which][:0], max(n, keptPeriods)+1), 0)[:n+1]
	}
	// Five sums in one loop take little longer than one.
	var swing, mean, low, high, noise float64
	x, first := &w.figures, m.periods[0].figures
	for i := range m.periods {
		p := &m.periods[i]
		swing += p.figure(swingFigure) - float64(first[swingFigure])
		mean += p.figure(meanFigure) - float64(first[meanFigure])
		low += p.figure(lowFigure) - float64(first[lowFigure])
		high += p.figure(highFigure) - float64(first[highFigure])
		noise += p.figure(noiseFigure) - float64(first[noiseFigure])
		x[swingFigure][i+1], x[meanFigure][i+1], x[lowFigure][i+1], x[highFigure][i+1], x[noiseFigure][i+1] = swing, mean, low, high, noise
	}
	for which := range figureCount {
		if m.weekly[which] {
			terms := s.terms(m, which)
			m.removeWeekdays(terms)
			x[which] = window.AppendTotals(x[which][:0], terms)
		}
	}
	return w.figures
}

// rounding is the least standard deviation of a figure. An extreme that has kept to one
// value of a coarse scale may yet take the next.
func (m *summaries) rounding(which figure, grain float64) float64 {
	const twoReadings = 0.41 // √(2/12): the deviation of their difference, in grains
	switch n := len(m.periods); which {
	case lowFigure, highFigure:
		return stats.Resolution*math.Abs(m.centre) + twoReadings*grain
	case swingFigure:
		return twoReadings * grain / (m.usualSwing(max(0, n-7), n) + grain + tiny)
	default:
		return stats.Resolution * m.centre
	}
}

// lesson is the number of periods to learn from now: each while there are few, and then four at a time.
func (m *summaries) lesson() int {
	const batch = 4
	switch {
	case m.count <= keptPeriods:
		return 1
	case m.count%batch == 0:
		return batch
	}
	return 0
}

// followWeeks readies each figure's noise, which is learnt anew if the figure has begun or ceased
// to follow the weekdays. It returns the number of periods that each is to learn from.
func (s *Stream) followWeeks(m *summaries) (fresh [figureCount]int) {
	for which := range figureCount {
		if fresh[which] = m.lesson(); m.noises[which].scales == nil {
			m.noises[which] = newSummaryNoise(which)
		}
		if m.length == dayLength && m.count%7 == 0 && s.config.uses(Weekdays) && m.followsWeek(s.terms(m, which), m.weekly[which]) != m.weekly[which] {
			m.noises[which], m.weekly[which], fresh[which] = newSummaryNoise(which), !m.weekly[which], len(m.periods)
		}
	}
	return fresh
}

// watchSummaries learns from a period that has closed, and tests each figure.
func (s *Stream) watchSummaries(m *summaries) {
	var best change
	needed := max(math.Log(s.budget*s.spacing/float64(m.length))+summaryMargin, notable*notable/2)
	fresh := s.followWeeks(m)
	for i, all := range s.summaryTotals(m) {
		which := figure(i)
		n, fresh := &m.noises[which], fresh[which]
		x := all.Last(m.held)
		if fresh > 0 {
			if s.config.uses(Trend) && x.Len() >= min(m.count, keptPeriods/3) {
				n.followTrend(x, true)
			}
			floor := m.rounding(which, s.band.grain)
			n.learn(all, fresh, keptPeriods, summaryMemory, floor*floor+tiny)
		}
		// A change of swing moves the low or the high too, and is the better name for it.
		if next, found := s.testFigure(m, which, x, needed); found && (best.kind == 0 || best.kind == Slope && next.kind != Slope) {
			best = next
		}
	}
	if s.open != nil && s.open.period == m.length && m.holds(s.open.tau) {
		s.reviewSummary(m)
	}
	if best.kind != 0 && s.started {
		s.nameSwing(m, &best)
		s.pinpoint(m, &best)
		s.propose(best)
	}
}
