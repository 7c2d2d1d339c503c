package stream

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

// period is the summary of one. Its first sample came at opened, and has the index first.
type period struct {
	opened  int64
	first   int
	figures [figureCount]float32
}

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

// restartSummaries forgets periods that were summed up without readings that have proved ordinary.
func (s *Stream) restartSummaries() {
	if len(s.summaries) > 0 {
		s.summaries = nil
		s.chooseSummaries()
	}
}

// dropFrom forgets the present period, and those that opened at a time or later.
func (m *summaries) dropFrom(t int64) {
	m.periods = slices.DeleteFunc(m.periods, func(p period) bool { return p.opened >= t })
	m.start, m.present = math.MinInt64, emptyTally()
}

// turnSummaries closes the present period if the sample of an index is beyond it, and returns the end of the one that holds it.
func (s *Stream) turnSummaries(m *summaries, t int64, index int) (end int64, turned bool) {
	m.present.merge(s.stretch)
	if t < m.start || uint64(t-m.start) >= uint64(m.length) {
		if float64(m.present.count) >= completeShare*float64(m.length)/s.spacing && m.present.low <= huge && m.present.high >= -huge {
			m.close(s.band.grain, s.spreadTerm(spreadLen*s.jumps.usual))
			s.watchSummaries(m)
		}
		m.start, m.opened, m.first, m.present = t-floorMod(t, m.length), t, index, emptyTally()
		turned = true
	}
	if m.start > math.MaxInt64-m.length {
		return math.MaxInt64, turned
	}
	return m.start + m.length, turned
}

// close sums up the present period. grain keeps the logarithm of no swing finite, and
// noise serves for a first period that is too short to show its own.
func (m *summaries) close(grain, noise float64) {
	t := &m.present
	mean := t.sum / float64(t.count)
	if len(m.periods) == 0 {
		m.centre = mean
	}
	low, high, n := min(t.low, mean), max(t.high, mean), len(m.periods)
	var next period
	// A period without a swing or noise must not count for too much.
	floor := grain + tiny
	if n > 0 {
		floor, noise = max(floor, m.usualSwing(max(0, n-7), n)/16), m.periods[n-1].figure(noiseFigure)
	}
	if t.noises > 0 {
		noise = t.noise / float64(t.noises)
	}
	for which, value := range [figureCount]float64{math.Log(high - low + floor), mean - m.centre, low - m.centre, high - m.centre, noise} {
		next.figures[which] = float32(stats.Clamp(value, -1e36, 1e36))
	}
	if next.opened, next.first = m.opened, m.first; n >= keptPeriods {
		m.periods = slices.Delete(m.periods, 0, n-keptPeriods+1)
	} else if n == cap(m.periods) {
		m.periods = append(make([]period, 0, min(4*n+4, keptPeriods)), m.periods...)
	}
	m.periods = append(m.periods, next)
	m.count++
	m.held++
}

func (p *period) figure(which figure) float64 { return float64(p.figures[which]) }

func (p *period) swing() float64 { return p.figure(highFigure) - p.figure(lowFigure) }

func (m *summaries) usualSwing(from, to int) (swing float64) {
	for _, p := range m.periods[from:to] {
		swing += p.swing()
	}
	return swing / float64(to-from)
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
	return period + " " + [...]string{"swing", "mean", "low", "high", "noise"}[which]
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

// startOf is the index of the first sample of the last period that began by a sample. There must be one.
func (m *summaries) startOf(sample int) int {
	if sample >= m.first {
		return m.first
	}
	return m.periods[m.indexOf(sample+1)-1].first
}
