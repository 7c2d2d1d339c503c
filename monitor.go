package cpmon

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/cpmon/cpmon/internal/detect/multi"
	"github.com/cpmon/cpmon/internal/detect/stream"
)

// Monitor watches any number of series. It and its Series must be used by one
// goroutine at a time; monitors are cheap, so give each goroutine its own.
type Monitor struct {
	rules     []*rule // the last matches everything
	series    map[string]*Series
	workspace workspace
	last      *Series // to get a sample
}

// workspace holds the buffers that a monitor's series share.
type workspace struct {
	stream stream.Workspace
	rows   multi.Workspace
}

// NewMonitor returns a monitor that gives each series the settings of the first
// rule that matches its name, or else the defaults.
func NewMonitor(rules ...Rule) (*Monitor, error) {
	m := &Monitor{series: map[string]*Series{}}
	if err := m.SetRules(rules...); err != nil {
		return nil, err
	}
	return m, nil
}

// SetRules replaces the rules, unless one is invalid. Each series keeps what it
// has learnt as far as that still applies.
func (m *Monitor) SetRules(rules ...Rule) error {
	var problems []error
	compiled := make([]*rule, 0, len(rules)+1)
	for i, r := range append(slices.Clip(rules), Rule{}) {
		if err := r.Validate(); err != nil {
			problems = append(problems, fmt.Errorf("rule %d: %w", i+1, err))
			continue
		}
		compiled = append(compiled, newRule(r, &m.workspace))
	}
	if problems != nil {
		return errors.Join(problems...)
	}
	m.rules = compiled
	for name, s := range m.series {
		s.follow(m.ruleFor(name))
	}
	return nil
}

func (m *Monitor) ruleFor(name string) *rule {
	return m.rules[slices.IndexFunc(m.rules, func(r *rule) bool { return r.applies(name) })]
}

// Add takes a sample and returns the events that it gives rise to, which is
// nearly always none. An error means that the sample was skipped and nothing
// else was harmed.
func (m *Monitor) Add(sample Sample) ([]Event, error) {
	s := m.last
	if s == nil || s.name != sample.Series {
		if s = m.Series(sample.Series, sample.Tags); s == nil {
			return nil, nil
		}
		m.last = s
	}
	pending, err := s.Add(sample.Time, sample.Value, sample.Fields)
	if pending == nil {
		return nil, err
	}
	events := make([]Event, len(pending))
	for i, p := range pending {
		events[i] = p.Event()
	}
	return events, err
}

// Series returns the series of a name, and starts it with the given tags if it
// is new. It returns nil if the rules leave the series unwatched.
func (m *Monitor) Series(name string, tags []Tag) *Series {
	if s := m.series[name]; s != nil {
		return s
	}
	r := m.ruleFor(name)
	if r.ignores(name) {
		return nil
	}
	// The name may be a view of a much larger buffer.
	s := newSeries(strings.Clone(name), slices.Clone(tags), r)
	m.series[s.name] = s
	return s
}

// Lookup returns the series of a name, or nil if there is none.
func (m *Monitor) Lookup(name string) *Series { return m.series[name] }

// Remove forgets a series.
func (m *Monitor) Remove(name string) {
	delete(m.series, name)
	m.last = nil
}

// Len is the number of series.
func (m *Monitor) Len() int { return len(m.series) }

// All yields every series, in no particular order.
func (m *Monitor) All() iter.Seq[*Series] { return maps.Values(m.series) }
