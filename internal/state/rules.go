package state

import "github.com/cpmon/cpmon"

// Rules say what monitor rules make of a series. They are not safe for concurrent use.
type Rules struct {
	// blank has no series. A monitor hands out a series that it has, whatever its rules say.
	blank *cpmon.Monitor
}

// NewRules fails if a rule is invalid.
func NewRules(rules []cpmon.Rule) (*Rules, error) {
	blank, err := cpmon.NewMonitor(rules...)
	return &Rules{blank}, err
}

// Of reports whether a series is left unwatched, and whether it reads the other fields of its messages.
func (r *Rules) Of(name string) (ignored, needsFields bool) {
	series := r.blank.Series(name, nil)
	r.blank.Remove(name)
	return series == nil, series != nil && series.NeedsFields()
}
