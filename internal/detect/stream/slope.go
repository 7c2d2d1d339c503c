package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/stats"
	"github.com/cpmon/cpmon/internal/window"
)

// shapesAround fits the shapes to a contrast's stretch, which is widened to show them.
func (s *Stream) shapesAround(n *noise, x window.Totals, c contrast) shapes {
	return s.config.Workspace.fitShapes(x.Last(c.after+max(c.before, 2*c.after, 8)), c.after, n.trend)
}

// provenLevel tells whether the series has long kept to one level, so that any departure is a change.
func (s *Stream) provenLevel() bool {
	q := &s.level
	return q.age*blockLen >= provenAge && q.trend == 0 && q.power(float64(s.levelReach())/4) < hasMemory*q.power(1)
}

// bends tells whether a broken line fits a stretch better than a step, by some squared standard errors.
func (s *Stream) bends(f shapes, margin float64) bool {
	return s.config.watches(Slope) && f.bendAfter*blockLen >= 3*lasting && f.bend > f.stepped()+margin*s.level.power(float64(f.bendAfter)/4)
}

// lookForBend weighs a contrast that is no steady step as a change of slope.
func (s *Stream) lookForBend(x window.Totals, c contrast) {
	f := s.shapesAround(&s.level.noise, x, c)
	before := min(f.bendAfter, x.Len()-f.bendAfter)
	if s.bends(f, 2) && f.bend > f.smooth && 2*before >= f.bendAfter && bendHeight(x, before, f.bendAfter) >= bendSteadiness && !s.profile.active {
		s.proposeBend(f, c)
	}
}

func (s *Stream) proposeBend(f shapes, c contrast) {
	tau, turn := s.Count()-f.bendAfter*blockLen, f.slopeAfter-f.slopeBefore
	s.propose(change{
		kind: Slope, by: byLevel, tau: tau, from: s.regimeStart(tau), reach: s.Size(),
		before: plainSlope(f.slopeBefore, turn) / blockLen, after: plainSlope(f.slopeAfter, turn) / blockLen, reference: max(c.before, 2*f.bendAfter) * blockLen,
		height: c.height(), threshold: s.Threshold(),
	})
}

// continuesRamp tells whether a step at tau and the last change are one ramp, and if so proposes that.
func (s *Stream) continuesRamp(tau int, c contrast) bool {
	if len(s.recent) == 0 || !s.config.uses(Shape) {
		return false
	}
	last := s.recent[len(s.recent)-1]
	if !last.reported || last.kind != Step || last.size*c.shift < 0 || c.shift/last.size > rampSteps || last.tau-4*blockLen < s.Oldest() || tau-last.tau < 2*lasting {
		return false
	}
	x, first := s.blocksAround(last.tau, last.tau-2*(s.Count()-last.tau))
	n := x.Len()
	second := min(first+(tau-last.tau)/blockLen, n-1)
	var steps float64
	for _, part := range [...][2]int{{0, first}, {first, second}, {second, n}} {
		off := x.Mean(part[0], part[1]) - x.Mean(0, n)
		steps += off * off * float64(part[1]-part[0])
	}
	// The steps were placed to fit, and so get the benefit of some chance.
	p := s.fitPassages(x, last.tau, last.tau+lasting)
	if steps -= 2 * rampMargin * s.level.power(1); p.best.fit < steps || p.best.shift*c.shift <= 0 {
		return false
	}
	if s.open != nil && s.open.kind == Step && s.open.tau == last.tau && s.followPassage(p, 0) {
		s.schedule()
		return true
	}
	if p.ongoing.fit < steps {
		return false
	}
	if slope := s.slopeOf(p, p.first, c.height()); s.config.watches(Slope) {
		s.recent[len(s.recent)-1].reach = 0
		s.propose(slope)
	} else {
		s.beginRegime(&slope, false)
	}
	return true
}

// reviewSlope fits the open change of slope anew, less the trend before it, and tells whether it holds.
func (s *Stream) reviewSlope() bool {
	c, q, seen := s.open, &s.level, s.Count()
	q.trend = c.before * blockLen
	x, at := s.blocksAround(c.tau, max(c.from, c.tau-2*(seen-c.tau)))
	_, line := stats.Line(s.config.Workspace.terms)
	p := s.fitPassages(x, c.tau, c.confirmed)
	if at < 2 || !s.followPassage(p, 0) {
		q.trend = c.after * blockLen
		q.arm(s.levelReach())
	}
	// A young series may have had the slope all along.
	return c.tau >= youngAge || p.best.fit > line+2*s.needed*q.power(float64(at))
}

// bendsAgain tells whether a contrast is only a further bend of the last change, such as its end, and if so follows that.
func (s *Stream) bendsAgain(x window.Totals, c contrast) bool {
	open, q, n := s.open, &s.level, len(s.recent)
	goesOn := s.mayBePassage() && (open.kind == Slope || open.shift()*c.shift > 0)
	if !goesOn && !(c.shift*q.trend < 0 && n > 0 && s.recent[n-1].began(q.trend/blockLen, s.Count()-2*s.Size())) {
		return false
	}
	switch f := s.shapesAround(&q.noise, x, c); {
	case f.stepped() > f.bend+arrivalMargin*q.power(1):
		return false
	case goesOn:
		open.nextReview, s.nextChore = s.Count(), s.Count()
	case plainSlope(f.slopeAfter, f.slopeAfter-f.slopeBefore) == 0:
		s.proposeBend(f, c)
	default:
		return false
	}
	return true
}

// began tells whether a trend is that of a change since an index, or what is left of its passage.
func (past pastChange) began(trend float64, since int) bool {
	return past.tau > since && (past.kind == Slope && alike(past.size, trend) || past.kind == Step && past.reach > stepReach && past.size*trend > 0)
}

// plainSlope is a slope, or 0 if that is slight beside a turn.
func plainSlope(slope, turn float64) float64 {
	if math.Abs(slope) < slightSlope*math.Abs(turn) {
		return 0
	}
	return slope
}
