package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/detect"
)

// WarmingUp tells whether the stream has seen too little to find a change.
func (s *Stream) WarmingUp() bool { return !s.started || s.awaitsSeason() }

// Stuck tells whether the readings are one run that has been found too long.
func (s *Stream) Stuck() bool { return s.runs.stuck }

// awaitsSeason tells whether a named season has yet to be seen once. One that is
// longer than the window is not waited for: it passes for drift meanwhile.
func (s *Stream) awaitsSeason() bool {
	config := s.config
	return config.namesSeason() && s.profile.period > 0 && s.profile.shape == nil && s.profile.started <= 2 &&
		config.SeasonSamples <= s.Size() && float64(config.SeasonTime) <= float64(s.Size())*s.spacing
}

// Statistic is the present height of the higher process.
func (s *Stream) Statistic() float64 {
	if !s.started {
		return 0
	}
	height := s.level.largest()
	if s.spread.scales != nil {
		height = max(height, s.spread.largest())
	}
	if height > 0 {
		return min(height, highest)
	}
	return 0
}

// Recent returns the window, with the process for a change of level in the present regime.
func (s *Stream) Recent() Excerpt {
	e := s.excerpt(s.Oldest(), s.Count(), s.Count()-1, false, math.MaxInt)
	if regime := s.Count() - s.Count()%blockLen - s.level.held*blockLen; s.started && regime > s.Oldest() {
		regime = min(regime, s.Count())
		clear(e.Process)
		copy(e.Process[regime-s.Oldest():], s.excerpt(regime, s.Count(), s.Count()-1, false, math.MaxInt).Process)
	}
	return e
}

// AppendAdjusted appends the values from one index up to another, less the cycle.
func (s *Stream) AppendAdjusted(dst []float64, from, to int) []float64 {
	start := len(dst)
	dst = s.AppendValues(dst, from, to)
	s.removeCycle(dst[start:], from)
	return dst
}

// Conclude settles the open change, if there is one, on what is known now.
func (s *Stream) Conclude() []Finding {
	if s.open != nil {
		s.close(detect.Settled, s.Count())
		s.schedule()
	}
	return s.config.Workspace.takeFindings()
}

// Forget drops the samples and all that was learnt from them, but keeps count.
func (s *Stream) Forget() {
	s.Clear()
	s.unlearn()
	s.recent = nil
}

func (s *Stream) unlearn() {
	*s = Stream{Ring: s.Ring, config: s.config, recent: s.recent}
	s.followBudget()
}

// Config returns the stream's settings.
func (s *Stream) Config() *Config { return s.config }

// Fits tells whether Reconfigure can take the settings while a change is open.
func (s *Stream) Fits(config *Config) bool {
	return config.Window == s.config.Window && s.config.sameSequences(config)
}

func (c *Config) sameSequences(other *Config) bool {
	return c.Independent == other.Independent && c.SeasonSamples == other.SeasonSamples && c.SeasonTime == other.SeasonTime
}

// Reconfigure adopts new settings and keeps all that still applies.
func (s *Stream) Reconfigure(config *Config) {
	old := s.config
	s.config = config
	s.followBudget()
	if config.Window != old.Window {
		s.Resize(config.Window)
	}
	if !s.started {
		return
	}
	held, spread := s.level.held, s.spread
	switch {
	case !old.sameSequences(config):
		s.unlearn()
		s.start()
		s.limitRegime(held * blockLen)
	case config.Window != old.Window:
		level := s.level
		s.relearnLevel(s.Count())
		s.relearnSpread()
		s.level.inherit(&level, s.levelReach())
		s.spread.inherit(&spread, s.spreadReach())
		s.limitRegime(held * blockLen)
	case config.namesBridge() != old.namesBridge():
		s.startBridges()
	}
	if config.watches(Stuck) && !old.watches(Stuck) && s.runs.length >= lasting && s.runs.due == math.MaxInt && !s.runs.stuck {
		s.watchRun()
	}
}

// limitRegime keeps all but the last so many samples out of later contrasts.
func (s *Stream) limitRegime(samples int) {
	s.level.held, s.spread.held = min(s.level.held, samples/blockLen), min(s.spread.held, samples/spreadLen)
	for i := range s.summaries {
		m := &s.summaries[i]
		if samples < s.Len()-blockLen {
			m.held = min(m.held, len(m.periods)-m.indexOf(s.Count()-samples))
		}
	}
	s.startBridges()
}

// inherit takes over what another sequence has learnt.
func (q *sequence) inherit(old *sequence, reach int) {
	if q.scales != nil && old.scales != nil {
		copy(q.scales, old.scales)
		q.trend, q.age = old.trend, old.age
		q.believe(q.scales[0].power)
		q.arm(reach)
	}
}
