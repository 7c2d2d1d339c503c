package multi

import "github.com/cpmon/cpmon/internal/detect"

// change is a change that the scan follows. Indexes count the series' rows.
type change struct {
	focus     int
	from, tau int
	// confirmed is the number of rows seen when it was found.
	confirmed int
	// share is its evidence over what is needed.
	share float64
	// proposer is 0 if the scan found it, and else counts the member that did from 1.
	proposer int
}

// candidates are the first and last places of the change.
func (c change) candidates() (earliest, latest int) {
	return max(c.from+1, detect.EarliestTau(c.tau, c.confirmed)), c.confirmed - 1
}

func (s *Scanner) settlesAt() int {
	c := s.State.change
	return detect.SettlesAt(c.tau, c.confirmed, 0, s.longestWait())
}

func (s *Scanner) longestWait() int { return s.Window * 6 / 10 }

// open settles the open change, if there is one, and opens the next.
func (s *Scanner) open(next change) {
	state := s.State
	if state.open {
		s.close(detect.Settled, next.tau)
	}
	s.learn(next.tau)
	state.open, state.change, state.regime = true, next, next.tau
	s.report(detect.Open, s.Seen)
}

func (s *Scanner) close(stage detect.Stage, to int) {
	state := s.State
	c := state.change
	from := max(c.from, s.Oldest)
	s.prepare(c.focus, s.Source.Rows(c.focus, from, to)).penaliseModels(c.tau-from, 1.5*state.needed)
	state.open = false
	s.report(stage, to)
}

// report makes a finding of the change, on the rows up to an index.
func (s *Scanner) report(stage detect.Stage, to int) {
	c := s.State.change
	from := max(c.from, s.Oldest, c.tau-max(128, 6*(c.confirmed-c.tau)))
	earliest, latest := c.candidates()
	s.findings = append(s.findings, Finding{Focus: c.focus, Finding: detect.Finding{
		Stage: stage, From: from, Tau: c.tau, To: to, Earliest: max(earliest, from+1), Latest: max(c.tau, min(latest, to-1)),
	}})
}

// relocate places and weighs the open change by all that is known now.
func (s *Scanner) relocate() {
	state, seen := s.State, s.Seen
	c := &state.change
	c.from = max(c.from, s.Oldest)
	rows := s.prepare(c.focus, s.Source.Rows(c.focus, c.from, seen))
	earliest, latest := c.candidates()
	first, last := max(earliest, c.from+rows.edge(), seen-s.Window*7/10), min(latest, seen-rows.edge())
	if first > last || state.regime != c.tau {
		return
	}
	rows.refit(c.tau - c.from)
	c.tau = c.from + rows.fineSearch(first-c.from, last-c.from)
	evidence := rows.evidence(c.tau - c.from)
	c.share, state.regime = evidence/state.needed, c.tau
}

// followBurst deals with a change that comes just after the open one. Either the
// series has gone back, or it is all one change.
func (s *Scanner) followBurst(next change) {
	state, seen := s.State, s.Seen
	c := state.change
	rows := s.prepare(c.focus, withoutRows(s.Source.Rows(c.focus, c.from, seen), c.tau-c.from, next.tau-c.from))
	rows.refit(c.tau - c.from)
	evidence := rows.evidence(c.tau - c.from)
	if back := evidence < followShare*state.needed && c.proposer == 0; back || next.share >= 1 {
		if state.regime = next.tau; back {
			s.close(detect.Retracted, next.tau)
			return
		}
	}
	if seen >= s.settlesAt() {
		s.close(detect.Settled, seen)
	}
}

// Proposal is a change that one member of a group shows on its own, which the group
// must not miss. A member's stream knows more of real sensors than the scan's noise models do.
type Proposal struct {
	Stage  detect.Stage
	Member int
	// Focus is one of the Scanner's, or -1 if the change counts for none.
	Focus int
	// Tau and To are those of the member's detect.Finding.
	Tau, To int
	// Plain says that the readings show it beyond doubt, as they do a jump.
	Plain bool
}

// adopt opens a change that a member has found, unless it is known already, and
// retracts it when that member does, unless the scan has since confirmed it.
func (s *Scanner) adopt(p Proposal) {
	state, seen := s.State, s.Seen
	if p.Stage == detect.Retracted {
		switch c := &state.change; {
		case !state.open || c.proposer != 1+p.Member || p.Tau >= c.confirmed:
		case c.share >= 1 && seen-c.tau > 2*longestBurst:
			c.proposer = 0
		default:
			s.close(detect.Retracted, seen)
			state.regime = max(state.regime, p.To-1)
		}
		return
	}
	// A member that follows another with a lag shows the same change.
	known := state.change.confirmed
	if known > 0 && state.change.proposer != 1+p.Member {
		known = max(known, state.change.tau+detect.MinSettling)
	}
	if p.Focus < 0 || p.Tau < max(state.regime+longestBurst, known, seen-s.longestWait()) || p.Tau > seen-2 {
		return
	}
	if p.Plain || s.seconds(p) {
		s.open(change{focus: p.Focus, from: state.regime, tau: p.Tau, confirmed: seen, proposer: 1 + p.Member})
	}
}

// secondingShare is the share of the needed evidence that a proposal must show in the
// scan. A stream that has not yet learnt a drift or a trend takes it for steps. It is measured: see tools/rules.
const secondingShare = 0.75

// seconds tells whether some column changes near a proposal by more than any noise model explains.
func (s *Scanner) seconds(p Proposal) bool {
	from, reach := s.State.regime, 2+(s.Seen-p.Tau)/3
	rows := s.prepare(p.Focus, s.Source.Rows(p.Focus, from, s.Seen))
	first, last := max(p.Tau-from-reach, rows.edge()), min(p.Tau-from+reach, rows.n-rows.edge())
	if first > last {
		return false
	}
	rows.refit(rows.fineSearch(first, last))
	tau := rows.fineSearch(first, last)
	rows.refit(tau)
	return rows.clearestColumn(tau) >= secondingShare*s.State.needed
}
