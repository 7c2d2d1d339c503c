package stream

// A level may take its time to move, as when a valve closes. That is one change: a slope
// while it lasts, and a step once the readings have arrived.

import "github.com/cpmon/cpmon/internal/window"

// stepReach is that of a step that took no time. A slow one's is longer by twice its passage, as it may creep on.
const stepReach = 3 * lasting

// passage is the number of samples from tau on in which a slow step was made, or 0.
func (c *change) passage() int {
	if c.kind != Step || c.by != byLevel {
		return 0
	}
	return max(0, c.reach-stepReach) / 2
}

// passages are those that fit some of the level's blocks best, of which the first begins at an index.
type passages struct {
	ramps
	first, blocks int
}

// fitPassages takes the blocks around an index. A passage must have begun by another, and not long before the first.
func (s *Stream) fitPassages(x window.Totals, around, latest int) passages {
	p := passages{first: s.Count() - (s.Count()-around)%blockLen - x.Len()*blockLen, blocks: x.Len()}
	p.ramps = s.config.Workspace.fitRamps(x, (around-2*(s.Count()-around)-p.first)/blockLen, (latest-p.first)/blockLen-1)
	return p
}

// slopeOf makes a change of slope of the passage that goes on.
func (s *Stream) slopeOf(p passages, from int, height float64) change {
	trend := s.level.trend / blockLen
	return change{
		kind: Slope, by: byLevel, tau: p.first + p.ongoing.onset*blockLen, from: from, reach: s.Size(), reference: s.Size(),
		before: trend, after: trend + p.ongoing.shift/float64(p.ongoing.terms()*blockLen), height: height, threshold: s.Threshold(),
	}
}

// mayBePassage tells whether the open change is one that can prove to be slow. A young trend cannot be carried so far forward.
func (s *Stream) mayBePassage() bool {
	c := s.open
	return c != nil && c.by == byLevel && s.config.uses(Shape) && (c.kind == Slope || s.level.trend == 0 || c.tau >= youngAge)
}

// followPassage makes the open change a slow step or a slope, if that fits better than some other shape, and tells whether it has.
func (s *Stream) followPassage(p passages, other float64) bool {
	c, q, r := s.open, &s.level, p.best
	other = max(other, p.sharp.fit, p.later.fit)
	margin := arrivalMargin * q.power(float64(r.terms())/4)
	slow := r.fit > other+margin && r.terms()*blockLen >= lasting
	if !slow {
		r = p.sharp
	}
	switch {
	case !(r.shift*c.shift() > 0):
		return false
	case (slow || c.kind == Slope) && r.fit > p.ongoing.fit+margin && (p.blocks-r.arrival)*blockLen >= lasting:
		onset, length := p.first+r.onset*blockLen, (r.arrival-r.onset)*blockLen
		s.replaceOpen(&change{
			kind: Step, by: byLevel, tau: onset, from: c.from, reach: stepReach + 2*length, reference: r.onset * blockLen, local: q.wander(r.terms()) > wandering,
			after: r.shift, height: c.height, threshold: c.threshold,
		})
		s.restartLevel(onset+length, s.Count())
		s.startBridges()
		q.arm(s.levelReach())
	case (c.kind == Slope || p.ongoing.fit > other+rampMargin*q.power(1) && p.ongoing.terms()*blockLen >= stepReach) && s.config.watches(Slope):
		slope := s.slopeOf(p, c.from, c.height)
		s.replaceOpen(&slope)
		s.beginRegime(&slope, true)
	default:
		return false
	}
	return true
}
