package stream

import (
	"math"
	"slices"
	"time"

	"github.com/cpmon/cpmon/internal/stats"
	"github.com/cpmon/cpmon/internal/window"
)

// summaries runs the M-test on the mean, the low, the high and the swing of each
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

// period is the summary of one. Its first sample came at opened, and has the index first.
type period struct {
	opened          int64
	first           int
	mean, low, high float32
}

// figure is one of a period's.
type figure int

const (
	swingFigure figure = iota
	meanFigure
	lowFigure
	highFigure
	figureCount
)

// keptPeriods is eight weeks of days.
const keptPeriods = 56

// tally sums up readings. Its low and high are those that two in a row have reached, which leaves spikes out.
type tally struct {
	sum             float64
	count           int
	low, high, last float64
}

func (t *tally) add(value float64) {
	t.sum += value
	t.count++
	if value > t.high && t.last > t.high {
		t.high = min(value, t.last)
	}
	if value < t.low && t.last < t.low {
		t.low = max(value, t.last)
	}
	t.last = value
}

func (t *tally) clear() { t.sum, t.count = 0, 0 }

func (t *tally) merge(other tally) {
	t.sum, t.count, t.low, t.high = t.sum+other.sum, t.count+other.count, min(t.low, other.low), max(t.high, other.high)
}

func emptyTally() tally { return tally{low: math.Inf(1), high: math.Inf(-1)} }

const (
	hourLength, fortnightLength = int64(time.Hour), 2 * weekLength
	yearLength                  = 365*dayLength + 6*hourLength
)

// chooseSummaries keeps those lengths that suit the spacing, and a named season.
func (s *Stream) chooseSummaries() {
	var lengths []int64
	suits := func(length int64, fewest, most float64) {
		if samples := float64(length) / s.spacing; samples >= fewest && samples < most && !slices.Contains(lengths, length) {
			lengths = append(lengths, length)
		}
	}
	if s.config.uses(Summaries) {
		suits(hourLength, 240, math.Inf(1))
		suits(dayLength, 5.5, math.Inf(1))
		suits(fortnightLength, 5.5, 14*5.5)
		suits(yearLength, 5.5, 365*5.5)
		suits(max(s.config.SeasonTime, int64(min(float64(s.config.SeasonSamples)*s.spacing, 1<<62))), 5.5, math.Inf(1))
	}
	chosen := make([]summaries, len(lengths))
	for i, length := range lengths {
		chosen[i] = summaries{length: length, start: math.MinInt64, present: emptyTally()}
		if j := slices.IndexFunc(s.summaries, func(m summaries) bool { return m.length == length }); j >= 0 {
			chosen[i] = s.summaries[j]
		}
	}
	s.summaries, s.edge = chosen, math.MinInt64
}

// dropFrom forgets the present period, and those that opened at a time or later.
func (m *summaries) dropFrom(t int64) {
	m.periods = slices.DeleteFunc(m.periods, func(p period) bool { return p.opened >= t })
	m.start, m.present = math.MinInt64, emptyTally()
}

// turnSummaries closes the present period if the sample of an index is beyond it, and returns the end of the one that holds it.
func (s *Stream) turnSummaries(m *summaries, t int64, index int) (end int64) {
	m.present.merge(s.stretch)
	if t < m.start || uint64(t-m.start) >= uint64(m.length) {
		if float64(m.present.count) >= 0.7*float64(m.length)/s.spacing && m.present.low <= huge && m.present.high >= -huge {
			m.close()
			s.watchSummaries(m)
		}
		m.start, m.opened, m.first, m.present = t-floorMod(t, m.length), t, index, emptyTally()
		s.periodTurned = true
	}
	if m.start > math.MaxInt64-m.length {
		return math.MaxInt64
	}
	return m.start + m.length
}

func (m *summaries) close() {
	mean := m.present.sum / float64(m.present.count)
	if m.periods == nil {
		m.centre = mean
	}
	if n := len(m.periods); n >= keptPeriods {
		m.periods = slices.Delete(m.periods, 0, n-keptPeriods+1)
	} else if n == cap(m.periods) {
		m.periods = append(make([]period, 0, min(4*n+4, keptPeriods)), m.periods...)
	}
	narrow := func(value float64) float32 { return float32(stats.Clamp(value-m.centre, -1e36, 1e36)) }
	m.periods = append(m.periods, period{m.opened, m.first, narrow(mean), narrow(min(m.present.low, mean)), narrow(max(m.present.high, mean))})
	m.count++
	m.held++
}

func (p period) figure(which figure) float64 {
	switch which {
	case meanFigure:
		return float64(p.mean)
	case lowFigure:
		return float64(p.low)
	case highFigure:
		return float64(p.high)
	}
	return float64(p.high - p.low)
}

// terms returns a figure of each period, as its test sees it. They are valid until more are asked for.
func (s *Stream) terms(m *summaries, which figure) []float64 {
	w := s.config.Workspace
	w.terms = w.terms[:0]
	for _, p := range m.periods {
		w.terms = append(w.terms, p.figure(which))
	}
	if which == swingFigure {
		floor := s.swingFloor(m)
		for i, swing := range w.terms {
			w.terms[i] = math.Log(swing + floor)
		}
	}
	return w.terms
}

// swingFloor keeps a period without a swing from counting for too much.
func (s *Stream) swingFloor(m *summaries) float64 {
	return max(s.band.grain, m.usualSwing(0, len(m.periods))/16, tiny)
}

func (m *summaries) usualSwing(from, to int) (swing float64) {
	for _, p := range m.periods[from:to] {
		swing += p.figure(swingFigure)
	}
	return swing / float64(to-from)
}

// summaryTotals returns the totals of a figure, less its weekdays if it has them.
func (s *Stream) summaryTotals(m *summaries, which figure) window.Totals {
	w, terms := s.config.Workspace, s.terms(m, which)
	if m.weekly[which] {
		m.removeWeekdays(terms)
	}
	w.totals = window.AppendTotals(slices.Grow(w.totals[:0], keptPeriods+1), terms)
	return w.totals
}

// watchSummaries learns from a period that has closed, and tests each figure.
func (s *Stream) watchSummaries(m *summaries) {
	var best change
	for which := range figureCount {
		n, fresh := &m.noises[which], 1
		if weekly := s.config.uses(Weekdays) && m.followsWeek(s.terms(m, which), m.weekly[which]); n.scales == nil || weekly != m.weekly[which] {
			*n, m.weekly[which], fresh = newNoise(keptPeriods), weekly, len(m.periods)
		}
		all := s.summaryTotals(m, which)
		x := all.Last(m.held)
		if s.config.uses(Trend) && x.Len() >= min(m.count, keptPeriods/3) {
			n.followTrend(x, true)
		}
		floor := stats.Resolution * m.centre
		n.learn(all, fresh, keptPeriods, summaryDrain, floor*floor+tiny)
		if m.count%int(summaryDrain) == 0 {
			n.drainHabits()
		}
		// A change of swing moves the low or the high too, and is the better name for it.
		if next, found := s.testFigure(m, which, x); found && (best.kind == 0 || best.kind == Slope && next.kind != Slope) {
			best = next
		}
	}
	if s.open != nil && s.open.period == m.length && m.holds(s.open.tau) {
		s.reviewSummary(m)
	}
	if best.kind != 0 && s.started {
		s.pinpoint(m, &best)
		s.propose(best)
	}
}

func (s *Stream) testFigure(m *summaries, which figure, x window.Totals) (next change, found bool) {
	n := &m.noises[which]
	if n.scales[0].pairs < 2 || which == swingFigure && !s.config.watches(Swing) {
		return next, false
	}
	needed := max(math.Log(s.budget*s.spacing/float64(m.length))+summaryMargin, notable*notable/2)
	factor := summaryHabit
	if !s.config.uses(PeakHabit) {
		factor = 0
	}
	crossing, found := n.highest(x, 2, x.Len()*2/3, math.Sqrt(2*needed), factor)
	if !found || crossing.evidence() < needed || crossing.height() < factor*n.at(crossing.after).habit.usual() {
		return next, false
	}
	c := n.placed(x, crossing)
	next = change{kind: Step, by: bySummaries, period: m.length, figure: which, after: c.shift, height: crossing.height(), threshold: math.Sqrt(2 * needed)}
	steady := steadiness(x, min(max(c.after, 4), x.Len()-c.after), c.after, n.trend)
	if m.weekly[which] && c.after >= 7 && x.Len() >= 14 { // Weekdays may change alone.
		steady = max(steady, 2*steadiness(x, min(c.after, x.Len()-c.after), c.after, n.trend))
	}
	if c.after < summaryLasting || s.config.uses(Steadiness) && steady < summarySteadiness {
		f := s.shapesAround(n, x, c)
		before := min(2*f.bendAfter, x.Len()-f.bendAfter)
		if which == swingFigure || !s.config.watches(Slope) || f.bendAfter < 5 || before < f.bendAfter || f.bend < max(f.stepped(), f.smooth) ||
			bendHeight(x, before, f.bendAfter) < summaryBendSteadiness {
			return next, false
		}
		next.kind, next.before, next.after = Slope, f.slopeBefore, f.slopeAfter
		c.after, c.before = f.bendAfter, before
	}
	at := len(m.periods) - c.after
	least := leastSummaryShift * m.usualSwing(max(at-7, 0), at)
	if which == swingFigure {
		next.kind, least = Swing, math.Log(leastSwingRatio)
	}
	samples := int(float64(m.length) / s.spacing)
	next.tau, next.from, next.reach, next.reference = m.periods[at].first, m.periods[len(m.periods)-x.Len()].first, 2*samples, c.before
	return next, math.Abs(c.shift) > least
}

// pinpoint places a step of the summaries on the sample, if one move of the periods on either side plainly made it.
func (s *Stream) pinpoint(m *summaries, c *change) {
	at := m.indexOf(c.tau)
	from, to := m.periods[at-1].first, m.periods[min(at+1, len(m.periods)-1)].first
	if c.kind != Step || from-2 < s.Oldest() {
		return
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
}

// holds tells whether there are periods on both sides of a sample.
func (m *summaries) holds(sample int) bool {
	at := m.indexOf(sample)
	return at > 0 && at < len(m.periods)
}

// timeBefore is about that of the sample before a period's first.
func (m *summaries) timeBefore(i int, spacing float64) int64 {
	opened := m.periods[i].opened
	if i == 0 {
		return opened
	}
	last := m.periods[i-1]
	gap := min(spacing, float64(uint64(opened-last.opened)))
	if missing := float64(uint64(opened-last.opened)) - float64(m.periods[i].first-last.first)*spacing; missing > ordinaryGap*spacing {
		gap += missing
	}
	return opened - int64(gap)
}

// name says which summary a figure is, as in "daily low".
func (m *summaries) name(which figure) string {
	period := "seasonal"
	switch m.length {
	case hourLength:
		period = "hourly"
	case dayLength:
		period = "daily"
	case weekLength:
		period = "weekly"
	case fortnightLength:
		period = "fortnightly"
	case yearLength:
		period = "yearly"
	}
	return period + " " + [...]string{"swing", "mean", "low", "high"}[which]
}

// indexOf is the position of the first period that begins at a sample or later.
func (m *summaries) indexOf(sample int) int {
	at, _ := slices.BinarySearchFunc(m.periods, sample, func(p period, sample int) int { return p.first - sample })
	return at
}

func (s *Stream) summariesOf(length int64) *summaries {
	if i := slices.IndexFunc(s.summaries, func(m summaries) bool { return m.length == length }); i >= 0 {
		return &s.summaries[i]
	}
	return nil
}
