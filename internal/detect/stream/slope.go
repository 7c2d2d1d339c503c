package stream

import "github.com/cpmon/cpmon/internal/window"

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
	tau := s.Count() - f.bendAfter*blockLen
	s.propose(change{
		kind: Slope, by: byLevel, tau: tau, from: s.regimeStart(tau), reach: s.Size(),
		before: f.slopeBefore / blockLen, after: f.slopeAfter / blockLen, reference: max(c.before, 2*f.bendAfter) * blockLen,
		height: c.height(), threshold: s.Threshold(),
	})
}

// rampFrom makes a change of slope of a broken line that was fitted, less the trend, to the newest blocks.
func (s *Stream) rampFrom(f shapes, height float64) change {
	tau, trend := s.Count()-f.bendAfter*blockLen, s.level.trend
	return change{
		kind: Slope, by: byLevel, tau: tau, from: s.Oldest(), reach: s.Size(), reference: s.Size(),
		before: (f.slopeBefore + trend) / blockLen, after: (f.slopeAfter + trend) / blockLen, height: height, threshold: s.Threshold(),
	}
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
	f := s.config.Workspace.fitShapes(x, n-first, 0)
	if f.bend < steps-2*rampMargin*s.level.power(1) || f.slopeAfter*c.shift <= 0 {
		return false
	}
	if ramp := s.rampFrom(f, c.height()); s.open != nil && s.open.kind == Step && s.open.tau == last.tau && s.config.watches(Slope) {
		s.replaceOpen(&ramp)
		s.beginRegime(&ramp, true)
		s.schedule()
	} else if s.config.watches(Slope) {
		s.recent[len(s.recent)-1].reach = 0
		s.propose(ramp)
	} else {
		s.beginRegime(&ramp, false)
	}
	return true
}

// reviewSlope fits the open change of slope anew. If the series has levelled off, it was a slow step.
func (s *Stream) reviewSlope() {
	c, q, seen := s.open, &s.level, s.Count()
	defer q.arm(s.levelReach())
	q.trend = c.before * blockLen
	x, at := s.blocksAround(c.tau, max(c.from, c.tau-2*(seen-c.tau)))
	n := x.Len()
	if at < 2 || n-at < 2 {
		q.trend = c.after * blockLen
		return
	}
	at = placeStep(s.config.Workspace.terms, at, n-2)
	f := s.config.Workspace.fitShapes(x, n-at, 0)
	if f.step < f.bend+rampMargin*q.power(1) {
		if f.bendAfter*blockLen >= (seen-c.tau)/2 {
			c.after = (q.trend + f.slopeAfter) / blockLen
		}
		q.trend = c.after * blockLen
		return
	}
	step := change{
		kind: Step, by: byLevel, tau: seen - (n-at)*blockLen, from: c.from, reach: 3 * lasting, reference: at * blockLen, local: q.wander(n-at) > wandering,
		after: shiftOf(x, at, n-at, 0), height: c.height, threshold: c.threshold,
	}
	// The new level begins where the passage ends, as far beyond its middle as it began before.
	arrived := seen - min(2*step.tau-c.tau, seen-lasting)
	s.replaceOpen(&step)
	q.held = min(q.held, arrived/blockLen)
	s.beginRegime(&step, true)
}
