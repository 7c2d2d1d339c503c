package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/detect"
)

// streamChange is a change that has been confirmed but not yet settled.
type streamChange struct {
	spread     bool
	from, tau  int
	reached    int // where the last of its stages began, if it came in several
	confirmed  int // samples seen by then
	reference  int // samples before tau that the old level is taken from
	shift      float64
	memory     float64
	limit      float64 // the spike limit before it
	patience   int
	dueAt      int // samples seen at which it is first reported
	nextReview int
}

// streamExcursion is a change that came undone. Series that have made one tend to
// make more, so the next change like it must outlast it.
type streamExcursion struct {
	spread      bool
	shift       float64
	length, end int
}

// streamPast is what a stream remembers of its changes.
type streamPast struct {
	latest     streamExcursion // the last settled change, which ends where it began
	excursions [keptExcursions]streamExcursion
}

// recall returns the past. A series that has none spends no memory on it.
func (s *Stream) recall() streamPast {
	if s.past == nil {
		return streamPast{}
	}
	return *s.past
}

// revise returns the past, to be written to.
func (s *Stream) revise() *streamPast {
	if s.past == nil {
		s.past = new(streamPast)
	}
	return s.past
}

const (
	keptExcursions  = 4
	excursionMemory = 8192 // samples
	// shortestRegime is the length below which a change that comes undone was a burst.
	shortestRegime   = 20
	longestExcursion = 160
	// settlingTime is how long a smoothed sensor may take to follow a step.
	settlingTime = 32
	// A further stage of a change is news again if it comes this long after the first.
	longestRamp = 48
)

// confirm opens the change that a look has found.
func (s *Stream) confirm(verdict streamVerdict) {
	if s.stillStuck() || s.trails(verdict) || !verdict.spread && s.habitual(verdict) {
		s.beginRegime(verdict.tau)
		return
	}
	next := &streamChange{
		spread: verdict.spread, from: s.regime, tau: verdict.tau, confirmed: s.Count(), reference: verdict.step.before,
		shift: verdict.step.shift, memory: verdict.memory, limit: s.limit,
	}
	if next.spread {
		next.reference *= blockLen
	}
	if open := s.change; open != nil {
		reverses := open.spread == next.spread && open.shift*next.shift < 0
		// More of the same, or the noise that comes with it, is no second change.
		if !reverses && (verdict.gradual && next.tau-open.tau < longestRamp || open.spread != next.spread && next.tau-s.regime < settlingTime) {
			open.reached = next.tau
			s.beginRegime(next.tau)
			return
		}
		if reverses && undoes(next.shift, open.shift) {
			s.undo(next.tau)
			return
		}
		s.close(detect.Settled, next.tau)
	}
	if channel := s.channel(next.spread); next.confirmed-next.tau > 12 || verdict.patience > 0 {
		channel.strikes = min(channel.strikes+1, 3)
	}
	s.open(next, max(verdict.patience, s.patience(next)))
}

// lastChange is the open change or else the last that settled, ending where it began.
func (s *Stream) lastChange() streamExcursion {
	if c := s.change; c != nil {
		return streamExcursion{spread: c.spread, shift: c.shift, end: c.tau}
	}
	return s.recall().latest
}

func (s *Stream) channel(spread bool) *streamChannel {
	if spread {
		return &s.spread.streamChannel
	}
	return &s.mean.streamChannel
}

// patience is how long a change must last before it is reported.
func (s *Stream) patience(change *streamChange) int {
	var longest int
	rough := s.roughness() > 0.5
	for _, past := range s.recall().excursions {
		growth := math.Log(change.shift / past.shift)
		if past.spread != change.spread || !(growth < math.Ln2) || s.Count()-past.end > excursionMemory {
			continue
		}
		// Only an unruly series' return to much the same level is worth a long wait.
		if rough && math.Abs(growth) < 0.35 {
			longest = max(longest, past.length)
		}
		if rough || past.length < 2*shortestRegime {
			longest = max(longest, min(past.length, shortestRegime))
		}
	}
	return 2 * longest
}

func (s *Stream) open(change *streamChange, patience int) {
	past := s.recall()
	if last := past.latest; last.shift != 0 && change.tau-last.end <= longestExcursion && last.end > past.excursions[0].end &&
		(last.spread != change.spread || last.shift*change.shift < 0) && s.roughness() > 0.5 {
		last.length, last.end = change.tau-last.end, s.Count()
		s.keep(last)
	}
	s.change, change.patience = change, min(patience, s.longestWait())
	change.dueAt = change.tau + change.patience
	s.beginRegime(change.tau)
	s.scheduleReview()
	s.report(detect.Open, s.Count())
}

// beginRegime learns what came before an index, and compares nothing later with it.
func (s *Stream) beginRegime(index int) {
	s.learn(index)
	s.moveRegime(index)
}

func (s *Stream) moveRegime(index int) {
	s.regime = index
	s.skipTo(index)
	s.refill()
	s.adaptLimit(index)
}

// longestWait leaves part of the old regime in the window when a change settles.
func (s *Stream) longestWait() int { return s.Size() * 7 / 10 }

// settlesAt is the number of samples seen at which the open change settles. By
// then the curve is no longer bent by the luck that set off the alarm.
func (s *Stream) settlesAt() int {
	c := s.change
	return detect.SettlesAt(c.tau, c.confirmed, max(c.patience+shortestRegime, c.reached-c.tau+settlingTime), s.longestWait())
}

func (s *Stream) scheduleReview() {
	c, seen := s.change, s.Count()
	c.nextReview = min(seen+max(4, (seen-c.tau)/4), s.settlesAt())
	if seen < c.dueAt {
		c.nextReview = min(c.nextReview, c.dueAt)
	}
	c.nextReview = max(c.nextReview, seen+1)
}

// undo ends the open change where the series went back. If it lasted, the way
// back is a change of its own; if not, it was a burst.
func (s *Stream) undo(end int) {
	c := *s.change
	length := end - c.tau
	s.remember(length)
	if length < max(shortestRegime, (c.confirmed-c.tau)*3/2) || end < c.dueAt {
		s.close(detect.Retracted, end)
		s.limit = c.limit
		s.beginRegime(end)
		return
	}
	s.close(detect.Settled, end)
	s.open(&streamChange{
		spread: c.spread, from: c.tau, tau: end, confirmed: s.Count(), reference: max(c.reference, blockLen),
		shift: -c.shift, memory: c.memory, limit: s.limit,
	}, s.caution())
}

// remember keeps the open change as an excursion.
func (s *Stream) remember(length int) {
	s.keep(streamExcursion{s.change.spread, s.change.shift, length, s.Count()})
}

func (s *Stream) keep(excursion streamExcursion) {
	kept := &s.revise().excursions
	copy(kept[1:], kept[:])
	kept[0] = excursion
}

// close reports the open change for the last time, on the samples up to an index.
func (s *Stream) close(stage detect.Stage, to int) {
	s.report(stage, to)
	if stage == detect.Settled {
		s.followSpread(to)
		s.revise().latest = s.lastChange()
	}
	s.change = nil
}

// report adds a finding on the open change, unless it must still prove itself.
func (s *Stream) report(stage detect.Stage, to int) {
	c, w := s.change, s.config.Workspace
	if stage == detect.Open && s.Count() < c.dueAt {
		return
	}
	from := max(c.from, s.Oldest(), c.tau-max(128, 4*c.reference))
	to = max(to, c.tau+1)
	finding := detect.Finding{Stage: stage, Spread: c.spread, From: from, Tau: c.tau, To: to, Slope: s.slope()}
	finding.Earliest, finding.Latest = max(from+1, detect.EarliestTau(c.tau, c.confirmed)), max(c.tau, min(c.confirmed, to)-1)
	from = max(from, c.tau-max(c.reference, blockLen))
	values := s.readLevel(from, to, 20)
	before, after := values[:c.tau-from], values[c.tau-from:]
	if c.reached > c.tau && to-c.reached >= 2*blockLen {
		after = values[c.reached-from:]
	}
	finding.Before, finding.After = meanOf(before), meanOf(after)
	finding.Level = finding.Before
	left, right := deviationOf(before), deviationOf(after)
	finding.StdError = math.Sqrt(c.memory * (left*left/float64(max(1, len(before))) + right*right/float64(len(after))))
	if c.spread {
		finding.Before, finding.After = left, right
	}
	w.findings = append(w.findings, finding)
}

func deviationOf(values []float64) float64 {
	if len(values) < 2 {
		return 0
	}
	centre := meanOf(values)
	var squares float64
	for _, value := range values {
		squares += (value - centre) * (value - centre)
	}
	return math.Sqrt(squares / float64(len(values)-1))
}
