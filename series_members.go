package cpmon

import (
	"slices"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/detect/multi"
	"github.com/cpmon/cpmon/internal/detect/stream"
	"github.com/cpmon/cpmon/internal/method"
)

// Each member of a scanned series has a stream. Its steps and changes of spread are
// proposals to the scan. What no scan can see is the member's own, and is announced as it stands.

// memberFinding has the indexes of the series, not those of the member's stream.
type memberFinding struct {
	stream.Finding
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

// feedMembers passes the newest row to each member's stream. It returns what they
// find, and whether one that was stuck has moved again.
func (s *Series) feedMembers(t int64) (findings []memberFinding, resumed bool) {
	for member := range s.rule.members() {
		stream := s.memberStream(member)
		stuck := stream.Stuck()
		for _, finding := range stream.Add(t, s.gauged(member)) {
			findings = append(findings, s.ofMember(member, finding))
		}
		resumed = resumed || stuck && !stream.Stuck()
	}
	return findings, resumed
}

func (s *Series) ofMember(member int, f stream.Finding) memberFinding {
	shift := s.stream.Count() - s.memberStream(member).Count()
	f.From, f.Tau, f.To, f.Earliest, f.Latest = f.From+shift, f.Tau+shift, f.To+shift, f.Earliest+shift, f.Latest+shift
	for i := range f.Excerpt.Starts {
		f.Excerpt.Starts[i] += shift
	}
	return memberFinding{f, member}
}

// proposedFocus is the scan's that a member's step or change of spread bears on, if any.
func (r *rule) proposedFocus(f *stream.Finding) string {
	focus := r.focusOf(f.Kind)
	if !r.heedsMembers() || f.Kind&(stream.Step|stream.Spread) == 0 || focus == "exceedance" || focus == method.FocusSlope {
		return ""
	}
	return focus
}

// scanOf is the index of the scan that a member's finding counts for, or -1.
func (r *rule) scanOf(f *stream.Finding) int {
	if !f.Excerpt.Consecutive() {
		return -1
	}
	return slices.Index(r.scans, r.proposedFocus(f))
}

// isOwn tells whether a member's finding is one that the rule watches and no scan can see.
func (r *rule) isOwn(f *stream.Finding) bool {
	if f.Kind&(stream.Step|stream.Spread) != 0 {
		return f.Of != "" && r.proposedFocus(f) != ""
	}
	return f.Kind&r.watched != 0
}

// takesUp has the scan follow a member's own change, unless the series has been
// alerted on its cause. It may add the end of an earlier alert to the pending events.
func (s *Series) takesUp(f *memberFinding, pending *[]*Pending) bool {
	if f.Stage != detect.Open || !s.rule.isOwn(&f.Finding) || f.MayBeDrift() {
		return false
	}
	// A summary places a change to within a period or so.
	known := s.rows.scan.Knows(f.member, f.Tau, int(2*f.Excerpt.SamplesPerTerm))
	// A frozen reading explains a step or a loss of spread, and is news even after their alert.
	stuck := f.Kind == stream.Stuck
	switch {
	case known == multi.OpenProposal || known == multi.OpenStep && stuck: // The open alert gets a better account.
	case known == multi.Unknown || known == multi.EndedStep && stuck:
		if member := s.followedMember(); member >= 0 {
			*pending = s.concludeOwn(*pending, member)
		}
		scanner := s.scanner()
		*pending = s.announceScan(*pending, scanner.Conclude())
	default:
		return false
	}
	s.rows.scan.Follow(f.member, f.Tau, s.stream.Count())
	return true
}

// followedMember is the one whose own change is open, or -1.
func (s *Series) followedMember() int {
	for member := range s.rule.members() {
		if s.rows.scan.Follows(member) {
			return member
		}
	}
	return -1
}

func (s *Series) announceOwn(pending []*Pending, f memberFinding) []*Pending {
	found := s.rule.sightingOf(f.Finding)
	if f.member > 0 {
		found.field = s.rule.Fields[f.member]
	}
	if f.Stage != detect.Open && s.rows.scan.Follows(f.member) {
		s.rows.scan.Release()
	}
	return s.consider(pending, found)
}

// concludeOwn settles a member's own change on what is known now.
func (s *Series) concludeOwn(pending []*Pending, member int) []*Pending {
	for _, finding := range s.memberStream(member).Conclude() {
		pending = s.announceOwn(pending, s.ofMember(member, finding))
	}
	return pending
}
