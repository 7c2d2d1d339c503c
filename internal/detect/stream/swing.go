package stream

// Less the profile, a change in the swing of the cycle looks like a step, and later like the way back.

import (
	"math"

	"github.com/cpmon/cpmon/internal/detect"
)

// leansOnProfile tells whether a change is one of the level less the cycle.
func (s *Stream) leansOnProfile(c *change) bool {
	return c != nil && s.profile.active && c.by == byLevel && c.kind&(Step|Slope) != 0
}

// provesSwing makes the open change one of swing, if what is left of its samples follows
// the cycle, and better than it follows a passage or a further step.
func (s *Stream) provesSwing() bool {
	c, seen := s.open, s.Count()
	if !s.leansOnProfile(c) || c.tau-1 <= s.Oldest() || seen-c.tau < lasting {
		return false
	}
	var cycles, squares, levels, products float64
	values := s.levels(c.tau, seen)
	for i, value := range values {
		cycle := s.cycleAt(c.tau + i)
		cycles, squares, levels, products = cycles+cycle, squares+cycle*cycle, levels+value-values[0], products+cycle*(value-values[0])
	}
	n := float64(len(values))
	squares, products = squares-cycles*cycles/n, products-cycles*levels/n
	gain, stdError := products/squares, math.Sqrt(blockLen*s.level.power(n/blockLen/2)/squares)
	if !(gain*gain > 2*s.needed*stdError*stdError && math.Abs(gain) > (leastSwingRatio-1)/2) {
		return false
	}
	if x, _ := s.blocksAround(c.tau, c.tau); blockLen*s.config.Workspace.fitRamps(x, 1, x.Len()).best.fit > gain*products+rampMargin*blockLen*s.level.power(1) {
		return false
	}
	length := s.profile.period
	if s.config.SeasonSamples > 0 {
		length = int64(float64(length) * s.paced)
	}
	// Whether it lasts, or is a day off, is for the summaries to say.
	if m := s.summariesOf(length); m != nil && s.config.watches(Swing) && m.indexOf(c.tau) > 0 {
		tau := c.tau
		if start := m.startOf(tau); 2*float64(tau-start)*s.spacing < float64(length) && m.indexOf(start) > 0 {
			tau = start
		}
		s.replaceOpen(&change{
			kind: Swing, by: bySummaries, period: length, figure: swingFigure, from: m.periods[0].first, tau: tau,
			reach: 2 * int(float64(length)/s.spacing), reference: 7, after: math.Log(max(math.Abs(1+gain), 0.1)),
		})
	} else {
		s.close(detect.Retracted, seen)
	}
	s.dropProfile()
	return true
}

// profileFails tells whether a change comes within a period of another, and if so drops the
// profile: a cycle that has changed its shape would go on raising alerts.
func (s *Stream) profileFails(next *change) bool {
	if !s.leansOnProfile(next) || len(s.recent) == 0 {
		return false
	}
	if s.provesSwing() {
		return true
	}
	// A step that shows at once needs no profile.
	if next.kind == Step && s.Count()-next.tau <= lasting {
		return false
	}
	last, period := s.recent[len(s.recent)-1], float64(s.profile.period)
	if s.config.SeasonSamples == 0 {
		period /= s.spacing
	}
	if !last.reported || float64(next.tau-last.tau) > period {
		return false
	}
	s.dropProfile()
	return true
}

// dropProfile does without it until it has been right for about a week of periods.
func (s *Stream) dropProfile() {
	p := &s.profile
	p.active, p.error = false, 2*profileOff
	s.relearnLevel(s.Count())
	s.level.held = 0
	s.startBridges()
}
