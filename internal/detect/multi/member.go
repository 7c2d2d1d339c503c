package multi

import "github.com/cpmon/cpmon/internal/detect"

// A member's own stream finds changes that no scan can: a stuck reading, a swing, a
// slope, or a change in daily summaries. A series has one alert at a time, so such a
// change takes the place of the scan's in the State, and that member's stream follows it.

// ownFocus marks the change as a member's own. Its proposer is 0 once it has ended.
const ownFocus = -1

// Follows tells whether the change that is open is a member's own.
func (s *State) Follows(member int) bool {
	return s.change.focus == ownFocus && s.change.proposer == 1+member
}

// Open tells whether the scan has a change open.
func (s *State) Open() bool { return s.open }

// Known is what the scan knows of the cause of a member's own change.
type Known int

// The latest change may have the same cause, and be open or not.
const (
	Unknown Known = iota
	// OpenStep is the scan's, and is open. OpenProposal is open too, and the member itself proposed it.
	OpenStep
	OpenProposal
	// EndedStep is the scan's, and has ended. OwnChange is another of the members' own.
	EndedStep
	OwnChange
)

// Knows says whether the latest change is within so many rows of a member's at tau,
// or within the time that a change takes to settle.
func (s *State) Knows(member, tau, within int) Known {
	switch c := s.change; {
	case c.confirmed == 0 || max(c.tau-tau, tau-c.tau) > max(within, detect.MinSettling):
		return Unknown
	case c.focus == ownFocus:
		return OwnChange
	case !s.open:
		return EndedStep
	case c.proposer == 1+member:
		return OpenProposal
	}
	return OpenStep
}

// Follow makes a member's own change the open one, in place of any that the scan
// has. The scan goes on from the next row.
func (s *State) Follow(member, tau, seen int) {
	s.open, s.regime, s.change = false, seen, change{focus: ownFocus, tau: tau, confirmed: seen, proposer: 1 + member}
}

// Release ends the member's own change.
func (s *State) Release() { s.change.proposer = 0 }
