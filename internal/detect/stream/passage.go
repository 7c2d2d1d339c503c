package stream

// A level may take its time to move, as when a valve closes. That is one change: a slope
// while it lasts, and a step once the readings have arrived.

import (
	"math"

	"github.com/cpmon/cpmon/internal/window"
)

// ramp is a straight passage between two levels. The term at onset is the first that has
// left the old level, and that at arrival the first at the new. fit is the sum of squares that it explains.
type ramp struct {
	onset, arrival int
	fit, shift     float64
}

func (r ramp) terms() int { return r.arrival - r.onset + 1 }

// ramps are the best of all, the best that takes no time, and the best that has yet to arrive.
// later is the best that takes no time and comes too late to be the same change, as the edge of a burst may.
type ramps struct{ best, sharp, ongoing, later ramp }

// fitRamps fits those that begin from one term to another.
func (w *Workspace) fitRamps(x window.Totals, earliest, latest int) (f ramps) {
	const mostPlaces = 128
	count := x.Len()
	n, mean, stride := float64(count), x.Mean(0, count), 1+(count-1)/mostPlaces
	// A ramp is the mean of the steps at each of its terms, so their tails' totals fit it at once.
	tails := append(w.sorted[:0], 0)
	for i := range count {
		tails = append(tails, tails[i]+x[count]-x[i]-mean*float64(count-i))
	}
	w.sorted = tails
	try := func(best *ramp, onset, arrival int) {
		m, sum := float64(arrival-onset), n-float64(onset+arrival)/2
		product := (tails[arrival+1] - tails[onset]) / (m + 1)
		if shift := product / (n - float64(arrival) + m*(2*m+1)/(6*(m+1)) - sum*sum/n); shift*product > best.fit {
			*best = ramp{onset, arrival, shift * product, shift}
		}
	}
	for onset := min(latest, count-1); onset >= max(earliest, 1); onset -= stride {
		try(&f.sharp, onset, onset)
		try(&f.ongoing, onset, count-1)
		for arrival := onset; arrival < count; arrival += stride {
			try(&f.best, onset, arrival)
		}
	}
	for onset := max(latest, 0) + 1; onset < count; onset++ {
		try(&f.later, onset, onset)
	}
	return f
}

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
