package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/stats"
)

// runs watches for a reading that is stuck, by the series' own longest runs of one
// value. The value with the longest, such as zero at night, has a record of its own.
type runs struct {
	value float64
	// length is that of the present run, which is looked at when it reaches due.
	length, due int
	// stuck says that it has been reported.
	stuck            bool
	restValue        float64
	atRest, ordinary runRecord
	// start describes the present run once it is long, since it may outlast the window.
	start runStart
}

// runRecord is the longest of so many runs.
type runRecord struct{ longest, count int }

type runStart struct {
	lastBefore, first int64
	level, deviation  float64
}

// allowed is the length beyond which a run is news. The longest of n geometric runs
// is about log n times their mean, and the budget allows log(budget) times.
func (r runRecord) allowed(budget float64) int {
	factor := max(runFactor, math.Log(budget)/math.Log(float64(r.count+2)))
	return int(factor*float64(r.longest)) + runSlack
}

func (r *runs) record() *runRecord {
	if r.value == r.restValue && r.atRest.count > 0 {
		return &r.atRest
	}
	return &r.ordinary
}

// end closes a run of two or more. One that was reported teaches only a little, so
// that the sensor is seen to stick again.
func (r *runs) end() {
	record := r.record()
	switch {
	case r.stuck && record == &r.atRest:
		record.longest = min(r.length, 4*record.longest)
	case r.stuck:
		record.longest += record.longest/2 + 1
	case record == &r.ordinary && r.length > r.atRest.longest:
		r.ordinary.longest = max(r.ordinary.longest, r.atRest.longest)
		r.restValue, r.atRest = r.value, runRecord{r.length, 1}
		return
	default:
		record.longest = max(record.longest, r.length)
	}
	record.count++
}

// frozen tells whether the readings from an index on are one run, in a series that has no such runs.
func (s *Stream) frozen(from int) bool {
	r := &s.runs
	return s.config.watches(Stuck) && 2*r.length >= s.Count()-from && r.length > r.record().longest+1 && s.Count()-r.length >= warmUp
}

// watchRun is called when the present run is as long as was due.
func (s *Stream) watchRun() {
	r, first := &s.runs, s.Count()-s.runs.length
	if r.due = math.MaxInt; first-warmUp < s.Oldest() || !s.config.watches(Stuck) {
		return
	}
	before := s.readings(max(s.Oldest(), first-64), first)
	level, variance := moments(before)
	r.start = runStart{s.Time(first - 1), s.Time(first), level, math.Sqrt(variance)}
	r.due = max(r.length+1, r.record().allowed(s.budget))
	// A series that is mostly still, as a set point or a rare count is, may come to rest anywhere.
	if w := s.config.Workspace; len(stats.AppendMoves(w.terms[:0], before)) < len(before)/4 {
		r.due = max(r.due, r.atRest.allowed(s.budget))
	}
}

// reportRun is called when the present run is longer than is allowed.
func (s *Stream) reportRun() {
	r := &s.runs
	r.due, r.stuck = math.MaxInt, true
	s.propose(change{
		kind: Stuck, by: byRuns, tau: s.Count() - r.length + 1, from: min(s.Oldest(), s.Count()-r.length), reach: 2 * lasting,
		before: r.start.level, after: r.value, stdError: r.start.deviation,
	})
}

// followRun counts a repeated value or ends a run, and tells whether the series is stuck.
func (s *Stream) followRun(value float64) bool {
	r := &s.runs
	if value != r.value {
		r.end()
		if r.stuck {
			s.resume()
		}
		r.length, r.due, r.stuck = 1, lasting, false
		return false
	}
	switch r.length++; {
	case r.length < r.due:
	case r.length == lasting:
		s.watchRun()
	default:
		s.reportRun()
	}
	return r.stuck
}

// resume starts afresh with the reading that ends a stuck run.
func (s *Stream) resume() {
	seen := s.Count()
	if s.open != nil && s.open.kind == Stuck {
		s.close(detect.Settled, seen-1)
	}
	s.nextChore = min(s.nextChore, seen)
	s.remember(&change{kind: Stuck, tau: seen - 1, reach: 2 * lasting, after: s.runs.value}, true)
	s.runs.value, s.jumps.largest, s.jumps.judged = s.Value(seen-1), 0, seen+2
	s.band.low, s.band.high, s.band.wild, s.band.calm = -huge, huge, 0, 0
	s.nextMeasure = seen + 4*lasting
	s.profile.disturbed = true
	s.level.restart(s.levelReach())
	s.block, s.turns = float64((seen-1)%blockLen)*(stats.Clamp(s.Value(seen-1), -huge, huge)-s.cycleAt(seen-1)), 0
	s.spread.restart(s.spreadReach())
	if s.bridges != nil {
		s.fillBridges(seen - 1)
	}
}
