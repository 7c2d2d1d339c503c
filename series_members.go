package cpmon

// The streams of a scanned series' members propose changes too. They know more of
// real sensors than the scan's noise models do, and a group must not miss what
// one of its members shows on its own.

import (
	"slices"

	"github.com/cpmon/cpmon/internal/detect"
)

// proposal is a finding of a member's stream, with the indexes of the series' own.
type proposal struct {
	detect.Finding
	member int
}

// heedsMembers is false for a regression, whose series changes whenever its covariates do.
func (r *rule) heedsMembers() bool { return r.scans != nil && len(r.Covariates) == 0 }

// budgetShares is the number of shares into which the false-alarm budget is cut
// for the streams. Where they propose changes they have one each, and the scan
// has as many as all of them.
func (r *rule) budgetShares() int {
	if r.heedsMembers() {
		return 2 * r.members()
	}
	return 1
}

// feedMembers passes the newest row to each member's stream.
func (s *Series) feedMembers(t int64) (proposals []proposal) {
	for member := range s.rule.members() {
		stream := s.memberStream(member)
		for _, finding := range stream.Add(t, s.gauged(member)) {
			shift := s.stream.Count() - stream.Count()
			finding.Tau, finding.To = finding.Tau+shift, finding.To+shift
			proposals = append(proposals, proposal{finding, member})
		}
	}
	return proposals
}

// heed opens a change that a member has found, unless it is known already, and
// retracts it when that member does.
func (s *Series) heed(pending []*Pending, p proposal) []*Pending {
	state, seen := &s.rows.scan, s.stream.Count()
	if p.Stage == detect.Retracted {
		if state.open && state.change.proposer == 1+p.member && p.Tau < state.change.confirmed {
			pending = s.closeScan(pending, detect.Retracted, seen)
			state.regime = max(state.regime, p.To-1)
		}
		return pending
	}
	focus := s.rule.levelFocus
	if p.Spread {
		focus = s.rule.spreadFocus
	}
	// A member that follows another with a lag shows the same change.
	known := state.change.confirmed
	if known > 0 && state.change.proposer != 1+p.member {
		known = max(known, state.change.tau+shortestSettling)
	}
	aspect := slices.Index(s.rule.scans, focus)
	if aspect < 0 || focus == "exceedance" || focus == "slope" ||
		p.Tau < max(state.regime+shortestScanned, known, seen-s.longestWait()) || p.Tau > seen-2 {
		return pending
	}
	pending = s.openScan(pending, scanned{aspect: aspect, from: state.regime, tau: p.Tau, confirmed: seen, proposer: 1 + p.member})
	return s.consider(pending, s.sightingOf(detect.Open, seen))
}
