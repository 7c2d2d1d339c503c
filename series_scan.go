package cpmon

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/detect/multi"
)

// scan looks over a series' rows on a stride, and follows each change that it
// finds until that is settled or retracted, as a Stream does for one series.
type scan struct {
	// regime is the index of the present regime's first sample, and learnt that of
	// the first which the histories lack.
	regime, learnt int
	// histories has an entry for each of the rule's scans.
	histories []multi.NoiseHistory
	// evidence is that of the last look, and needed what confirms a change, in nats.
	evidence, needed float64
	open             bool
	change           scanned
}

// scanned is a change in one of the rule's scans. Indexes are the stream's.
type scanned struct {
	aspect    int
	from, tau int
	// confirmed is the number of samples seen when it was found.
	confirmed int
	// share is its evidence over what is needed.
	share float64
	// proposer is 0 if the scan found it, and else counts the member that did from 1.
	proposer int
}

const (
	// Each scanStride samples get a glance at the newest recentRows. The whole
	// regime is looked at when that shows something, and eight times a window.
	scanStride, recentRows = 8, 96
	// fewestScanned is the length of the shortest regime that is looked at.
	fewestScanned = 32
	// shortestScanned is the length below which a change that comes undone was a burst.
	shortestScanned = 20
	// shortestSettling is the least number of samples that a settled change is followed for.
	shortestSettling = 60
	// These are shares of the needed evidence. Beyond the first a candidate is kept
	// in view, and beyond the second it is weighed with care.
	closeLook, worthWeighing = 0.5, 0.85
	// evidenceMargin is what a change needs, in nats, beyond the logarithm of the
	// budget. It is measured: see tools/rules.
	evidenceMargin = 1
	// The histories lag the newest sample, so that a change is found before it is learnt.
	lessonLength, lessonLag = 128, 64
)

func (s *Series) scanRows(pending []*Pending, proposals []proposal) []*Pending {
	state, seen := &s.rows.scan, s.stream.Count()
	if s.stream.Len() > fewestScanned && s.awaitsCycles() {
		pending = s.concludeScan(pending)
		state.regime = seen
	}
	if seen%scanStride != 0 && proposals == nil || s.stream.Len() < fewestScanned {
		return pending
	}
	if state.histories == nil {
		state.histories = make([]multi.NoiseHistory, len(s.rule.scans))
	}
	state.regime = max(state.regime, s.stream.Oldest())
	state.needed = math.Log(s.stream.Budget()*float64(len(s.rule.scans))/float64(max(1, s.rule.budgetShares()/2))) + evidenceMargin
	for _, p := range proposals {
		if s.rule.heedsMembers() {
			pending = s.heed(pending, p)
		}
	}
	if seen%scanStride != 0 {
		return pending
	}
	if state.open {
		s.relocate()
	} else if !s.deservesLook() {
		return pending
	}
	next := s.look()
	state.evidence = next.share * state.needed
	switch open := state.change; {
	case state.open && next.share >= closeLook && next.tau-open.tau < shortestScanned:
		return s.followBurst(pending, next)
	case next.share >= 1:
		pending = s.openScan(pending, next)
	case !state.open:
		if lag := min(lessonLag, s.stream.Size()/4); seen-lag-max(state.learnt, state.regime) >= min(lessonLength, s.stream.Size()/2) {
			s.learn(seen - lag)
		}
		return pending
	case seen >= s.settlesAt() && open.share < closeLook && open.proposer == 0:
		return s.closeScan(pending, detect.Retracted, seen)
	case seen >= s.settlesAt():
		return s.closeScan(pending, detect.Settled, seen)
	}
	return s.consider(pending, s.sightingOf(detect.Open, seen))
}

// awaitsCycles tells whether a member has just learnt a cycle, or waits to. Its
// values then no longer compare with those before.
func (s *Series) awaitsCycles() bool {
	return len(s.rule.Covariates) == 0 &&
		(s.stream.WarmingUp() || slices.ContainsFunc(s.rows.others, func(m member) bool { return m.stream.WarmingUp() }))
}

// settlesAt is the number of samples seen at which the curve is no longer bent by
// the luck that set off the alarm. Part of the old regime is then still held.
func (s *Series) settlesAt() int {
	c := s.rows.scan.change
	return c.tau + min(max(shortestSettling, 3*(c.confirmed-c.tau)), s.longestWait())
}

func (s *Series) longestWait() int { return s.stream.Size() * 6 / 10 }

// candidates are the first and last places of the open change.
func (c scanned) candidates() (earliest, latest int) {
	return max(c.from+1, c.tau-24-(c.confirmed-c.tau)*3/2), c.confirmed - 1
}

func (s *Series) prepare(aspect int, rows multi.Rows) *multi.RowsScan {
	return s.rule.workspace.rows.Scan(rows, &s.rows.scan.histories[aspect])
}

func (s *Series) deservesLook() bool {
	state, seen := &s.rows.scan, s.stream.Count()
	if seen-state.regime <= 2*recentRows || seen%(s.stream.Size()/8) < scanStride || state.evidence >= closeLook*state.needed {
		return true
	}
	for aspect := range s.rule.scans {
		rows := s.prepare(aspect, s.rowsFor(aspect, seen-recentRows, seen))
		if _, evidence := rows.Glance(recentRows/2, recentRows-rows.Edge()); evidence >= 0.7*closeLook*state.needed {
			return true
		}
	}
	return false
}

// look returns the clearest change in the present regime.
func (s *Series) look() (clearest scanned) {
	state, seen := &s.rows.scan, s.stream.Count()
	n := seen - state.regime
	if n < fewestScanned {
		return clearest
	}
	for aspect := range s.rule.scans {
		rows := s.prepare(aspect, s.rowsFor(aspect, state.regime, seen))
		// A change must be found while the window can still hold enough of both regimes.
		first, last := max(rows.Edge(), n-s.longestWait()), n-rows.Edge()
		if first > last {
			continue
		}
		tau, evidence := rows.Glance(first, last)
		if evidence >= worthWeighing*state.needed || state.open && evidence >= closeLook*state.needed {
			reach := 2 + min(tau, n-tau)/3
			tau = rows.Place(max(first, tau-reach), min(last, tau+reach))
			rows.Refit(tau)
			tau = rows.Place(max(first, tau-reach), min(last, tau+reach))
			evidence = rows.Evidence(tau)
		}
		if share := evidence / state.needed; share > clearest.share {
			clearest = scanned{aspect: aspect, from: state.regime, tau: state.regime + tau, confirmed: seen, share: share}
		}
	}
	return clearest
}

// relocate places and weighs the open change by all that is known now.
func (s *Series) relocate() {
	state, seen := &s.rows.scan, s.stream.Count()
	c := &state.change
	c.from = max(c.from, s.stream.Oldest())
	rows := s.prepare(c.aspect, s.rowsFor(c.aspect, c.from, seen))
	earliest, latest := c.candidates()
	first, last := max(earliest, c.from+rows.Edge(), seen-s.stream.Size()*7/10), min(latest, seen-rows.Edge())
	if first > last || state.regime != c.tau {
		return
	}
	rows.Refit(c.tau - c.from)
	c.tau = c.from + rows.Place(first-c.from, last-c.from)
	evidence := rows.Evidence(c.tau - c.from)
	c.share, state.regime = evidence/state.needed, c.tau
}

// followBurst deals with a change that comes hard on the heels of the open one.
// Either the series has gone back, or it is all one change.
func (s *Series) followBurst(pending []*Pending, next scanned) []*Pending {
	state, seen := &s.rows.scan, s.stream.Count()
	c := state.change
	rows := s.prepare(c.aspect, withoutRows(s.rowsFor(c.aspect, c.from, seen), c.tau-c.from, next.tau-c.from))
	rows.Refit(c.tau - c.from)
	evidence := rows.Evidence(c.tau - c.from)
	if back := evidence < closeLook*state.needed && c.proposer == 0; back || next.share >= 1 {
		if state.regime = next.tau; back {
			return s.closeScan(pending, detect.Retracted, next.tau)
		}
	}
	if seen >= s.settlesAt() {
		return s.closeScan(pending, detect.Settled, seen)
	}
	return pending
}

// learn adds the present regime, up to an index, to the histories.
func (s *Series) learn(to int) {
	state := &s.rows.scan
	if fresh := to - max(state.learnt, state.regime); fresh > 0 && to-state.regime >= fewestScanned {
		for aspect := range s.rule.scans {
			s.prepare(aspect, s.rowsFor(aspect, state.regime, to)).Learn(fresh)
		}
		state.learnt = to
	}
}

// openScan settles the open change, if there is one, and opens the next.
func (s *Series) openScan(pending []*Pending, next scanned) []*Pending {
	state := &s.rows.scan
	if state.open {
		pending = s.closeScan(pending, detect.Settled, next.tau)
	}
	s.learn(next.tau)
	state.open, state.change, state.regime = true, next, next.tau
	return pending
}

func (s *Series) closeScan(pending []*Pending, stage detect.Stage, to int) []*Pending {
	state := &s.rows.scan
	c := state.change
	from := max(c.from, s.stream.Oldest())
	s.prepare(c.aspect, s.rowsFor(c.aspect, from, to)).Blame(c.tau-from, 1.5*state.needed)
	state.open = false
	return s.consider(pending, s.sightingOf(stage, to))
}

// concludeScan settles the open change, if there is one, on what is known now.
func (s *Series) concludeScan(pending []*Pending) []*Pending {
	if !s.rows.scan.open {
		return pending
	}
	return s.closeScan(pending, detect.Settled, s.stream.Count())
}

// scanProcess is the root of twice the evidence for a change of the first of the
// scans after each sample held.
func (s *Series) scanProcess() []float64 {
	// The rule may have changed since the last sample, and the series must be left as it is.
	view := *s
	view.rule = newRule(Rule{Settings: s.rows.basis}, s.rule.workspace)
	from, seen := max(s.rows.scan.regime, s.stream.Oldest()), s.stream.Count()
	process := make([]float64, s.stream.Len())
	if seen-from < fewestScanned {
		return process
	}
	rows, regime := view.prepare(0, view.rowsFor(0, from, seen)), process[from-s.stream.Oldest():]
	step := 1 + len(regime)/256
	for tau := rows.Edge(); tau+step-1 <= len(regime)-rows.Edge(); tau += step {
		_, evidence := rows.Glance(tau, tau)
		for i := range step {
			regime[tau-1+i] = math.Sqrt(2 * evidence)
		}
	}
	return process
}
