package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/window"
)

// WarmingUp tells whether the stream has seen too little to find a change.
func (s *Stream) WarmingUp() bool { return s.mean.gates == nil || s.awaitsSeason() }

// Threshold is the height that the process must pass for a change to be tested.
func (s *Stream) Threshold() float64 { return math.Sqrt(2 * s.needed * plainTestingShare) }

// Statistic is the present height of the higher process.
func (s *Stream) Statistic() float64 {
	if square := max(s.mean.largest(), s.spread.largest()); square > 0 {
		return math.Sqrt(min(square, hugeValue))
	}
	return 0
}

// Regime is the index of the oldest sample that is held of the present regime.
func (s *Stream) Regime() int { return max(s.regime, s.Oldest()) }

// Process returns the z-score of a change just after each sample from one index
// up to another, for the level or the spread.
func (s *Stream) Process(from, to int, spread bool) []float64 {
	process, w := make([]float64, to-from), s.config.Workspace
	channel, terms, first, perBlock := &s.mean.streamChannel, s.readClean(from, to), 0, blockLen
	if spread {
		w.spreads = appendSpreads(w.spreads[:0], terms, from, spreadFloor(s.limit))
		channel, terms, first, perBlock = &s.spread.streamChannel, w.spreads, -from&(blockLen-1), 1
	}
	if channel.gates == nil {
		return process
	}
	w.totals = appendTotals(w.totals[:0], terms)
	perTerm, walk := blockLen/perBlock, channel.walk(perBlock)
	for distance := 1; distance < len(terms); distance++ {
		walk.advance(distance)
		contrast, weight := contrastAt(w.totals, distance, min(walk.before, len(terms)-distance), distance, walk.slope)
		z := clip(contrast*math.Sqrt(skewed(contrast, distance, channel.skew)/(weight*walk.inflated)), 0, 1e6)
		last := first + (len(terms)-distance)*perTerm - 1
		for i := last; i < last+perTerm && !math.IsNaN(z); i++ {
			process[i] = z
		}
	}
	return process
}

// Conclude settles the open change, if there is one, on what is known now.
func (s *Stream) Conclude() []detect.Finding {
	w := s.config.Workspace
	w.findings = w.findings[:0]
	if s.change != nil {
		s.close(detect.Settled, s.Count())
	}
	return w.findings
}

// Config returns the stream's settings.
func (s *Stream) Config() *Config { return s.config }

// Fits tells whether Reconfigure can take the settings while a change is open.
func (s *Stream) Fits(config *Config) bool {
	old := s.config
	return config.Window == old.Window && config.IgnoreSpread == old.IgnoreSpread && config.Independent == old.Independent &&
		config.SeasonSamples == old.SeasonSamples && config.SeasonTime == old.SeasonTime
}

// Reconfigure adopts new settings and keeps all that still applies.
func (s *Stream) Reconfigure(config *Config) {
	old, fits := s.config, s.Fits(config)
	s.config = config
	if !fits {
		s.Resize(config.Window)
	}
	switch {
	case config.SeasonSamples != old.SeasonSamples || config.SeasonTime != old.SeasonTime || config.Independent != old.Independent:
		s.cycles = streamCycles{edge: math.MaxInt64}
		s.DropOffsets()
		s.restart()
	case s.mean.gates == nil:
	case !fits:
		mean, spread, learnt := s.mean.history, s.spread.history, s.learnt
		s.mean, s.spread = streamScan[float64]{}, streamScan[float32]{}
		s.start()
		copy(s.mean.history, mean)
		copy(s.spread.history, spread)
		s.learnt, s.nextRoutine, s.nextLook = learnt, s.Count()+1, s.Count()+1
	case config.BudgetSamples != old.BudgetSamples || config.BudgetTime != old.BudgetTime:
		s.followBudget()
		s.nextRoutine, s.nextLook = s.Count()+1, s.Count()+1
	}
}

// Code writes the stream, or reads it along with the settings that it had.
func (s *Stream) Code(c *window.Codec) {
	config := s.config
	if c.Reading() {
		config = &Config{Workspace: s.config.Workspace}
		s.config = config
	}
	c.Int(&config.Window, &config.BudgetSamples, &config.SeasonSamples)
	c.Int64(&config.BudgetTime, &config.SeasonTime)
	c.Bool(&config.IgnoreSpread, &config.Independent)
	s.Ring.Code(c)
	c.Float(&s.anchor, &s.band.low, &s.band.high, &s.limit, &s.needed, &s.block[0], &s.block[1], &s.block[2], &s.block[3])
	c.Int(&s.outliers, &s.band.outside, &s.nextLook, &s.regime, &s.learnt, &s.born, &s.nextRoutine)
	c.Int(&s.followUp.mean, &s.followUp.spread, &s.followUpAt)
	c.Int64(&s.spacing)
	s.cycles.code(c)
	s.mean.code(c)
	s.spread.code(c)
	past := s.recall()
	past.latest.code(c)
	for i := range past.excursions {
		past.excursions[i].code(c)
	}
	if c.Reading() && past != (streamPast{}) {
		*s.revise() = past
	}
	open := s.change != nil
	if c.Bool(&open); open {
		if c.Reading() {
			s.change = &streamChange{}
		}
		change := s.change
		c.Bool(&change.spread)
		c.Int(&change.from, &change.tau, &change.reached, &change.confirmed, &change.reference, &change.patience, &change.dueAt, &change.nextReview)
		c.Float(&change.shift, &change.memory, &change.limit)
	}
	if c.Reading() && c.Err() == nil {
		c.Require(s.sound(), "detector")
	}
}

// sound checks what indexing relies on, for bytes that pass the checksum and yet
// were not written by Code.
func (s *Stream) sound() bool {
	seen, within := s.Count(), func(low, value, high int) bool { return low <= value && value <= high }
	if s.Size() != s.config.Window || !within(MinWindow, s.Size(), MaxWindow) || seen > math.MaxInt>>1 ||
		!within(0, s.born, s.regime) || !within(s.born, s.learnt, seen) || s.regime > seen ||
		!within(0, s.followUp.mean, 1) || !within(0, s.followUp.spread, 1) || s.Len() < min(seen-s.born, warmUp) {
		return false
	}
	if s.mean.gates == nil {
		return s.spread.gates == nil && s.change == nil && s.outliers == 0 && math.IsInf(s.limit, 1) &&
			s.nextLook == s.born+warmUp && s.nextRoutine == s.nextLook
	}
	if c := s.change; c != nil {
		placed := within(max(0, s.Oldest()), c.tau, s.regime) && within(0, c.from, c.tau) && within(0, c.reached, s.regime)
		timed := within(c.tau+1, c.confirmed, seen) && within(s.nextLook, c.nextReview, max(c.tau+s.longestWait(), seen)+1)
		if !placed || !timed || !within(0, c.reference, MaxWindow) {
			return false
		}
	}
	return s.regime < seen && seen-s.born >= warmUp && s.spacing > 0 && s.limit >= 0 && s.mean.sound(s.reach(), 3) &&
		(s.spread.gates == nil || s.spread.sound(s.reach(), 1))
}

func (c *streamScan[T]) sound(reach, fewestLevels int) bool {
	grid := newStreamGates(reach)
	if len(grid) != len(c.gates) || len(c.history) < fewestLevels || len(c.history) > maxLevels || c.sums.Reach() < reach {
		return false
	}
	for i, gate := range c.gates {
		if gate.after != grid[i].after || gate.before < 1 || int(gate.before) > reach {
			return false
		}
	}
	return true
}

func (e *streamExcursion) code(c *window.Codec) {
	c.Bool(&e.spread)
	c.Float(&e.shift)
	c.Int(&e.length, &e.end)
}

func (c *streamScan[T]) code(codec *window.Codec) {
	c.sums.Code(codec)
	codec.Float(&c.slope, &c.skew, &c.bar, &c.memory, &c.tameness, &c.strikes)
	for i := range window.Slice(codec, &c.gates, 11) {
		gate := &c.gates[i]
		after, before, mutedUntil := int(gate.after), int(gate.before), int(gate.mutedUntil)
		codec.Int(&after, &before, &mutedUntil)
		gate.after, gate.before, gate.mutedUntil = int32(after), int32(before), int32(mutedUntil)
		codec.Float(&gate.variance)
	}
	if codec.Reading() {
		c.arm()
	}
	for i := range window.Slice(codec, (*[]streamLevel)(&c.history), 41) {
		level := &c.history[i]
		codec.Float(&level.count, &level.mean, &level.square, &level.peak, &level.previous)
		codec.Int(&level.run)
	}
}

func (s *streamCycles) code(c *window.Codec) {
	c.Int64(&s.edge, &s.middleAt, &s.spacing)
	c.Int(&s.count, &s.active)
	c.Float(&s.sum, &s.middle, &s.slope)
	for i := range window.Slice(c, &s.cycles, 64) {
		y := &s.cycles[i]
		c.Int64(&y.origin, &y.width, &y.bin)
		c.Int(&y.bins, &y.count, &y.periods, &y.scored, &y.evidence)
		c.Float(&y.sum, &y.rivalSum, &y.centre, &y.level, &y.drift, &y.rise, &y.scatter)
		c.Float(&y.own.level, &y.own.trend, &y.own.sum, &y.rival.level, &y.rival.trend, &y.rival.sum, &y.errorRatio)
		c.Bool(&y.useful)
		c.Floats32(&y.profile)
		c.Floats32(&y.current)
		c.Floats32(&y.surprise)
		held := len(y.profile)
		c.Require(y.width > 0 && y.bin >= 0 && y.bins > 0 && y.bins <= 2*seasonBins && len(y.current) == held && (y.surprise == nil || len(y.surprise) == held) &&
			(held == y.bins || held == 0 && y.periods == 0 && !y.useful && s.active != i+1), "cycle")
		if c.Reading() && c.Err() == nil {
			y.moveTo(y.bin)
		}
	}
	c.Require(s.active >= 0 && s.active <= len(s.cycles), "cycle")
}
