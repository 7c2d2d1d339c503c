package stream

// A stored stream holds data and what was learnt from it. What follows from those and
// from this package's constants, such as the gates, is worked out again. Reading
// checks only what indexing relies on, so a changed constant damages no snapshot.

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/window"
)

// Code writes the stream, or reads it along with the settings that it had.
func (s *Stream) Code(c *window.Codec) {
	if c.Reading() {
		s.config = &Config{Workspace: s.config.Workspace}
	}
	config := s.config
	c.Int(&config.Window, &config.BudgetSamples, &config.SeasonSamples)
	c.Int64(&config.BudgetTime, &config.SeasonTime)
	c.Bool(&config.Independent, &config.Integral)
	window.Integer(c, &config.Watched)
	window.Integer(c, &config.Deciders)
	s.Ring.Code(c)
	c.Require(s.soundWindow(), "window")

	c.Float(&s.spacing, &s.paced)
	for i := range window.Slice(c, &s.recent, 12) {
		past := &s.recent[i]
		window.Integer(c, &past.kind)
		c.Bool(&past.reported)
		c.Int(&past.tau, &past.reach)
		c.Float(&past.size)
	}
	if c.Bool(&s.started); s.started {
		s.codeWatchers(c)
	}
	if c.Reading() && c.Err() == nil {
		s.followBudget()
		if c.Require(!s.started || s.sound(), "detector"); s.started && c.Err() == nil {
			s.level.arm(s.levelReach())
			s.spread.arm(s.spreadReach())
			s.schedule()
		}
	}
}

func (s *Stream) codeWatchers(c *window.Codec) {
	c.Int64(&s.edge)
	c.Int(&s.nextMeasure)
	c.Float(&s.block, &s.turns)
	s.stretch.code(c)

	r := &s.runs
	c.Float(&r.value, &r.restValue, &r.start.level, &r.start.deviation)
	c.Int(&r.length, &r.due, &r.atRest.longest, &r.atRest.count, &r.ordinary.longest, &r.ordinary.count)
	c.Int64(&r.start.lastBefore, &r.start.first)
	c.Bool(&r.stuck)

	b := &s.band
	c.Float(&b.low, &b.high, &b.top, &b.span, &b.grain)
	c.Int(&b.wild, &b.calm, &b.lastBlip)

	j := &s.jumps
	c.Float(&j.lastMove, &j.usual, &j.slow, &j.largest)
	c.Int(&j.at, &j.judged, &j.lastSharp)
	j.habit.code(c)

	s.level.code(c)
	s.spread.code(c)
	s.profile.code(c)
	for i := range window.Slice(c, &s.summaries, 40) {
		s.summaries[i].code(c)
	}
	if window.Optional(c, &s.bridges) {
		c.Float(&s.bridges.centre, &s.bridges.unit)
		for i := range s.bridges.powers {
			s.bridges.powers[i].Code(c)
		}
	}
	if window.Optional(c, &s.open) {
		s.open.code(c)
	}
}

func (t *tally) code(c *window.Codec) {
	c.Float(&t.sum, &t.low, &t.high, &t.last, &t.noise)
	c.Int(&t.count, &t.noises)
}

func (h *habit) code(c *window.Codec) {
	for i := range h {
		c.Raw(h[i][:])
	}
}

func (n *noise) code(c *window.Codec) {
	c.Float(&n.trend, &n.growth)
	c.Bool(&n.wanders)
	for i := range window.Slice(c, &n.scales, 24) {
		s := &n.scales[i]
		c.Float(&s.allan, &s.power)
		c.Float32(&s.pairs, &s.peak)
		window.Integer(c, &s.peakEnds)
		s.habit.code(c)
	}
	c.Require(len(n.scales) != 1 && len(n.scales) <= mostScales, "noise")
}

func (q *sequence) code(c *window.Codec) {
	q.sums.Code(c)
	c.Int(&q.count, &q.held, &q.unlearnt, &q.age)
	q.noise.code(c)
	c.Require((q.scales == nil) == (q.sums.Totals() == nil) && q.held >= -1 && q.held < 1<<60 && q.unlearnt >= 0 && q.unlearnt <= MaxWindow && q.age >= 0 && q.age < 1<<58, "sequence")
}

func (p *profile) code(c *window.Codec) {
	c.Int64(&p.period, &p.start)
	c.Floats32(&p.shape)
	c.Floats32(&p.current)
	c.Float(&p.centre, &p.sum, &p.error)
	c.Float32(&p.lastLevel)
	c.Int(&p.bin, &p.count, &p.periods, &p.started)
	c.Bool(&p.active, &p.disturbed)
	bins := len(p.current)
	c.Require(p.period == 0 && !p.active && p.shape == nil || p.period > 0 && bins >= 2 && p.bin >= 0 && p.bin < bins &&
		(len(p.shape) == bins || p.shape == nil && !p.active), "cycle")
}

func (m *summaries) code(c *window.Codec) {
	c.Int64(&m.length, &m.start, &m.opened)
	c.Int(&m.first, &m.count, &m.held)
	c.Float(&m.centre)
	m.present.code(c)
	var last period
	ordered := true
	for i := range window.Slice(c, &m.periods, 14) {
		p := &m.periods[i]
		elapsed, samples := p.opened-last.opened-m.length, p.first-last.first
		c.Int64(&elapsed)
		c.Int(&samples)
		p.opened, p.first = last.opened+m.length+elapsed, last.first+samples
		for which := range p.figures {
			c.Float32(&p.figures[which])
		}
		last, ordered = *p, ordered && (samples > 0 || i == 0 && samples == 0) && samples < 1<<50
	}
	for i := range m.noises {
		m.noises[i].code(c)
		c.Bool(&m.weekly[i])
	}
	c.Require(m.length > 0 && m.held >= 0 && ordered && m.first >= last.first, "summary")
}

func (o *change) code(c *window.Codec) {
	window.Integer(c, &o.kind)
	window.Integer(c, &o.by)
	window.Integer(c, &o.figure)
	c.Int(&o.from, &o.tau, &o.reach, &o.reference, &o.confirmed, &o.nextReview, &o.pinned.tau, &o.told.tau)
	c.Int64(&o.period, &o.pinned.lastBefore, &o.pinned.firstAfter, &o.told.lastBefore, &o.told.firstAfter)
	c.Float(&o.before, &o.after, &o.stdError, &o.height, &o.threshold, &o.told.before, &o.told.after, &o.told.stdError)
	for i := range o.tests {
		c.Float(&o.tests[i].Statistic, &o.tests[i].Threshold)
	}
	c.Bool(&o.local)
}

func (s *Stream) soundWindow() bool {
	config := s.config
	return s.Size() == config.Window && s.Size() >= MinWindow && s.Size() <= MaxWindow && s.Count() < 1<<60 && config.SeasonSamples >= 0 && config.SeasonTime >= 0
}

// sound checks what indexing relies on, for bytes that pass the checksum and yet were not written by Code.
func (s *Stream) sound() bool {
	seen, inside := s.Count(), func(low, value, high int) bool { return low <= value && value <= high }
	if o := s.open; o != nil {
		placed := inside(0, o.from, o.tau) && inside(1, o.tau, seen-1) && inside(o.tau, o.confirmed, seen) && inside(0, o.told.tau, seen)
		if !placed || !inside(0, o.reference, 1<<40) || !inside(0, o.reach, 1<<50) || !inside(0, int(o.figure), int(figureCount)-1) {
			return false
		}
	}
	if b := s.bridges; (b != nil) != s.config.namesBridge() ||
		b != nil && slices.ContainsFunc(b.powers[:], func(p window.Sums) bool { return len(p.Totals()) != max(1, len(b.powers[0].Totals())) }) {
		return false
	}
	return s.Len() >= 2 && s.spacing >= 1 && s.spacing <= math.MaxUint64 && s.level.scales != nil &&
		inside(0, s.band.wild, min(s.Count(), 1<<10)) && s.band.lastBlip < seen && inside(0, s.band.calm, min(s.band.wild, comeBack-1)) && s.band.low <= s.band.high &&
		inside(1, s.runs.length, seen) && (s.jumps.largest == 0 || inside(0, s.jumps.at, seen)) &&
		!slices.ContainsFunc(s.summaries, func(m summaries) bool { return m.first > seen }) &&
		!slices.ContainsFunc(s.recent, func(past pastChange) bool { return !inside(0, past.tau, seen) })
}
