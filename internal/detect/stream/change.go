package stream

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/detect"
)

// watcher is what has found a change.
type watcher int

const (
	byLevel watcher = iota
	bySpread
	byJumps
	byRuns
	bySummaries
)

// change is one that a watcher proposes. At most one is open: reported, and not yet settled.
type change struct {
	kind Kind
	by   watcher
	// The old regime began at from, and tau is the first sample of the new one. A
	// change within reach of it has the same cause.
	from, tau, reach int
	// before and after are as the watcher saw them at the alarm. Only their difference may be known.
	before, after, stdError float64
	// reference is the number of samples, or of periods, that the old regime is measured on.
	reference int
	// local says that the series wanders, so that only the samples near the change tell of it.
	local bool
	// period is the length of the summaries that show the change in some figure, or 0.
	period int64
	figure figure
	pinned pin
	// height is that of the M-test at the alarm, and threshold what it had to pass.
	height, threshold float64
	tests             [3]Height
	// told is what was last reported, which must serve if the change leaves the window.
	told told
	// confirmed and nextReview are numbers of samples seen.
	confirmed, nextReview int
}

// pin is a place that is certain, and that may have left the window.
type pin struct {
	tau                    int
	lastBefore, firstAfter int64
}

// told is the figures and the place of a finding.
type told struct {
	before, after, stdError float64
	tau                     int
	lastBefore, firstAfter  int64
}

// pastChange is what is remembered of a change.
type pastChange struct {
	kind       Kind
	reported   bool
	tau, reach int
	// size is the shift, or for the end of a stuck run its value.
	size float64
}

const keptChanges = 12

func (c *change) shift() float64 { return c.after - c.before }

func alike(a, b float64) bool { return a/b > 1/habitFactor && a/b < habitFactor }

// regimeStart is the index at which the level's regime began that a change at tau ends.
func (s *Stream) regimeStart(tau int) int {
	start := max(s.Oldest(), s.Count()/blockLen*blockLen-s.level.held*blockLen)
	if start > tau-blockLen {
		return max(s.Oldest(), tau-2*lasting)
	}
	return start
}

// propose opens a change, unless it is one that is known or a habit. Either way a new regime begins.
func (s *Stream) propose(next change) {
	next.confirmed = s.Count()
	s.nextChore = min(s.nextChore, s.Count())
	// Nothing has changed within a run. If it is too long, that is for its own watcher to say.
	if next.kind != Stuck && s.config.watches(Stuck) && (s.Count()-s.runs.length < next.tau-blockLen || s.frozen(next.tau) && s.runs.record() == &s.runs.atRest && s.runs.atRest.longest > lasting) {
		return
	}
	if s.profileFails(&next) || s.endsBurst(&next) || s.awaitsOpen(&next) {
		return
	}
	news := s.started && !s.awaitsSeason() && !s.known(&next) && s.config.watches(next.kind) && !s.habitual(&next)
	if news {
		if s.open != nil {
			s.close(detect.Settled, max(next.tau, s.open.tau+1))
		}
		s.remember(&next, true)
		s.open = &next
		s.scheduleReview()
		s.report(detect.Open, s.Count())
	}
	s.beginRegime(&next, news || next.by == byJumps && s.open != nil)
}

// awaitsOpen tells whether a change of the summaries may be that of an open step. If that is retracted, this is news.
func (s *Stream) awaitsOpen(next *change) bool {
	open := s.open
	return next.by == bySummaries && open != nil && open.kind == Step && open.period == 0 && open.tau >= next.tau-next.reach
}

// known tells whether a change has the same cause as one that has been reported. If
// that is still open and this is a better account of it, this takes its place.
func (s *Stream) known(next *change) bool {
	for _, past := range slices.Backward(s.recent) {
		if !past.reported {
			continue
		}
		if next.by == bySummaries {
			reach := next.reach
			// New spikes are set aside at first, and reach the summaries only once the band admits them.
			if past.kind == Spread && past.size > 0 {
				reach += 2 * bandMemory
			}
			if past.tau >= next.tau-reach && !s.summariesOf(next.period).explains(next, past) {
				return true
			}
			continue
		}
		near := min(next.reach, past.reach)
		if past.kind != next.kind {
			near = max(next.reach, min(past.reach, 4*lasting))
		}
		if past.kind == Step && next.kind == Step && next.by == byLevel && math.Abs(next.shift()) < fadedShare*math.Abs(past.size) {
			near = past.reach
		}
		if past.isFollowedBy(next, s.band.grain) || next.tau > past.tau+near || next.tau < past.tau-next.reach {
			return false
		}
		if open := s.open; open != nil && open.tau <= next.tau+next.reach && s.betterAccount(next) {
			s.replaceOpen(next)
			return true
		}
		// A settled step did not tell that the sensor is dead.
		return !next.froze() || s.open != nil || past.kind == Stuck
	}
	return false
}

// isFollowedBy tells whether a change of the same kind is another, however near it is. The way back from a step is,
// but the bends of one wave are not, nor is a reading that stirs and sticks where it was.
func (past pastChange) isFollowedBy(next *change, grain float64) bool {
	switch {
	case past.kind == Step && next.kind == Slope:
		return past.size*next.after < 0 && math.Abs(next.after) > math.Abs(next.before)
	case past.kind == Slope || past.kind != next.kind:
		return false
	case next.kind == Stuck:
		return math.Abs(past.size-next.after) > grain/2
	}
	return past.size*next.shift() < 0 && next.tau-past.tau >= blockLen
}

// froze tells whether a change is a stuck reading in a series that was moving, unlike a set point.
func (c *change) froze() bool { return c.kind == Stuck && c.stdError > 0 }

// replaceOpen gives the open alert a better account of its change.
func (s *Stream) replaceOpen(next *change) {
	open := s.open
	next.from, next.confirmed, next.tests = min(next.from, open.from), open.confirmed, open.tests
	if next.kind == Stuck {
		next.confirmed = s.Count()
	} else {
		next.told = open.told
	}
	next.tau = min(next.tau, next.confirmed-1)
	next.from = min(next.from, next.tau)
	s.recent = slices.DeleteFunc(s.recent, func(past pastChange) bool { return past.tau == open.tau })
	*open = *next
	s.remember(open, true)
	s.scheduleReview()
}

// betterAccount tells whether a change explains the open one: a frozen reading has
// no spread and any level, a jump is sharp turns, and noise that has grown can pass for a step.
func (s *Stream) betterAccount(next *change) bool {
	switch open := s.open; {
	case next.kind == Stuck || next.by == byJumps:
		return open.kind == Spread || open.kind == Step && (next.froze() || next.by == byJumps && open.period == 0 && !alike(next.shift(), open.shift()))
	case next.kind|open.kind == Step|Spread && open.period == 0:
		step := open
		if next.kind == Step {
			step = next
		}
		values := s.levels(max(s.Oldest(), step.tau-step.reference), s.Count())
		at := len(values) - (s.Count() - step.tau)
		return at > 0 && (math.Abs(twoSample(values[:at], values[at:])) > stepApart) == (step == next)
	}
	return false
}

// habitual tells whether the series has lately made several changes of about this size.
func (s *Stream) habitual(next *change) bool {
	if !s.config.uses(ChangeHabit) || next.by == byRuns || next.by == bySummaries {
		return false
	}
	size := next.shift()
	lately := s.Count() - max(4*s.Size(), int(min(habitWeeks*float64(weekLength)/s.spacing, 1<<30)))
	var same, opposite int
	for _, past := range s.recent {
		switch {
		case past.kind != next.kind || past.tau < lately:
		case next.tau-past.tau < blockLen && alike(size, past.size):
			return true // It has been weighed before.
		case alike(size, past.size):
			same++
		case alike(size, -past.size):
			opposite++
		}
	}
	if same > 0 && same+opposite >= habitCount {
		s.remember(next, false)
		return true
	}
	return false
}

// remember keeps a change, in place of the oldest.
func (s *Stream) remember(c *change, reported bool) {
	if len(s.recent) >= keptChanges {
		s.recent = slices.Delete(s.recent, 0, len(s.recent)-keptChanges+1)
	}
	s.recent = append(s.recent, pastChange{c.kind, reported, c.tau, c.reach, c.shift()})
}

// beginRegime keeps all that came before a change out of later contrasts.
func (s *Stream) beginRegime(c *change, news bool) {
	seen := s.Count()
	if c.by == bySummaries {
		m := s.summariesOf(c.period)
		if m.held = len(m.periods) - m.indexOf(c.tau); c.kind == Slope {
			m.noises[c.figure].trend = c.after
		}
		return
	}
	first := c.tau
	if c.by == byJumps {
		first = max(first+lasting/2, min(s.jumps.judged, seen))
	}
	// A jump's sharp turns are no change of spread.
	if c.kind == Spread || c.by == byJumps {
		s.spread.held = min(s.spread.held, max(0, seen/spreadLen-first/spreadLen-1))
	}
	q := &s.level
	q.held = min(max(q.held, 0), max(0, seen/blockLen-(first+blockLen-1)/blockLen))
	if q.scales[0].allan == 0 { // A constant has moved, and all is yet to be learnt.
		q.age = 0
	}
	s.profile.disturbed = s.profile.disturbed || news
	s.startBridges()
	switch {
	case c.kind == Slope:
		q.trend = c.after * blockLen
		if c.before == 0 {
			s.restartLevel(c.tau, seen)
		}
	case c.kind == Spread && q.power(8) < 2*q.power(1):
		s.measureBand(lasting / 4)
		s.jumps.usual *= math.Exp(min(max(c.shift(), 0), 1))
		// The flat blocks of a coarse meter exaggerate a shift of logarithms, so the turns themselves bound it.
		q.rescale(min(math.Exp(2*min(c.shift(), 100)), max(1, plainGain*s.whitePower(c.tau)/q.power(1))), s.levelFloor())
		s.spread.restart(s.spreadReach())
	case c.kind == Step && news && (seen-c.tau <= 2*lasting || c.shift()*c.shift() > plainStep*plainStep*q.power(1)):
		// A plain step is kept out of the noise. A small one that was slow to show may be
		// drift, and is learnt from, so that more of the same raises no more alerts.
		s.restartLevel((seen/blockLen-q.held)*blockLen, seen)
	case c.kind == Step && c.by == byLevel && news && q.age*blockLen < matureAge:
		q.expect((seen-c.tau)/blockLen, slowLesson*c.shift()*c.shift(), s.levelFloor())
	}
	q.arm(s.levelReach())
}

// close reports the open change for the last time, on the samples up to an index.
func (s *Stream) close(stage detect.Stage, to int) {
	s.report(stage, to)
	if stage == detect.Retracted {
		if s.open.period == 0 && s.open.kind == Step && s.open.by == byLevel && !s.open.local {
			s.level.held = s.level.sums.Totals().Len()
		}
		for i, past := range s.recent {
			if past.tau >= s.open.tau-s.open.reach && past.kind == s.open.kind {
				s.recent[i].reported = false
			}
		}
	}
	s.open = nil
}
