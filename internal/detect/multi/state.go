package multi

import (
	"math"

	"github.com/cpmon/cpmon/internal/window"
)

// State is what a Scanner keeps from row to row. The zero value has seen nothing.
type State struct {
	// regime is the index of the present regime's first row, and learnt that of
	// the first which the histories lack.
	regime, learnt int
	// histories has an entry for each focus.
	histories []noiseHistory
	// evidence is that of the last search, and needed what confirms a change, in nats.
	evidence, needed float64
	open             bool
	change           change
}

// Started says that there have been enough rows to scan.
func (s *State) Started() bool { return s.histories != nil }

// Statistic is the height of the process at the last search.
func (s *State) Statistic() float64 { return math.Sqrt(2 * s.evidence) }

// Threshold is the height that confirms a change.
func (s *State) Threshold() float64 { return math.Sqrt(2 * s.needed) }

// Reset forgets all but where the present regime began.
func (s *State) Reset() { *s = State{regime: s.regime} }

// Code writes or reads the state. Its order is part of the snapshot format.
func (s *State) Code(c *window.Codec) {
	c.Int(&s.regime, &s.learnt, &s.change.focus, &s.change.from, &s.change.tau, &s.change.confirmed, &s.change.proposer)
	c.Float(&s.evidence, &s.needed, &s.change.share)
	c.Bool(&s.open)
	for i := range window.Slice(c, &s.histories, 9) {
		s.histories[i].code(c)
	}
}

// Sound checks what indexing relies on in a state that was read, given the fields of its Scanner.
func (s *State) Sound(foci, oldest, seen, size int) bool {
	c := s.change
	return s.regime <= seen && s.evidence >= 0 && s.needed >= 0 &&
		(s.histories == nil || len(s.histories) == foci) &&
		(!s.open || s.histories != nil && c.focus >= 0 && c.focus < foci &&
			max(c.from, oldest, seen-size*8/10) < c.tau && c.tau <= s.regime && c.tau < c.confirmed && c.confirmed <= seen)
}
