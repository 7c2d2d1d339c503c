package decode

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// step is one key in the tree that the paths of the settings form.
type step struct {
	key string
	// name is the path up to here, escaped as in line protocol.
	name []byte
	// index is the key as a place in an array, or -1.
	index    int
	children []*step
	byKey    map[string]*step
	// any is the child for a wildcard.
	any *step

	// These say what the paths that end here are for.
	series, time, value, tag bool
	// inValue is set at and below the end of a value's path, where every number is a reading.
	inValue bool
	// labelled is set if a path to a name, a tag or a time goes on from here.
	labelled bool
	// tagSlot and valueSlot are where in a scope's lists its last match was put.
	tagSlot, valueSlot int
	// matched is set once a message has had something usable here.
	matched bool
}

func newPaths(s Settings) *step {
	root := &step{}
	if !isOrigin(s.SeriesField) {
		root.add(s.SeriesField).series = true
	}
	root.add(s.TimeField).time = true
	for _, path := range s.TagFields {
		if !isOrigin(path) {
			root.add(path).tag = true
		}
	}
	for _, path := range s.valuePaths() {
		root.addValue(path).value = true
	}
	root.mark(false)
	return root
}

func (s Settings) valuePaths() []string {
	if len(s.ValueFields) > 0 {
		return s.ValueFields
	}
	return []string{s.ValueField}
}

// addValue drops a last wildcard, since a path to an object or array takes all of it anyway.
func (s *step) addValue(path string) *step {
	if path == wildcard {
		return s
	}
	return s.add(strings.TrimSuffix(path, "."+wildcard))
}

// add returns the last step of a path, and makes those that are missing.
func (s *step) add(path string) *step {
	for key := range strings.SplitSeq(path, ".") {
		next := s.byKey[key]
		if key == wildcard {
			next = s.any
		}
		if next == nil {
			next = &step{key: key, name: appendEscaped(nil, []byte(key), keySpecials), index: -1}
			if s.name != nil {
				next.name = slices.Concat(s.name, []byte("."), next.name)
			}
			if index, err := strconv.ParseUint(key, 10, 31); err == nil {
				next.index = int(index)
			}
			if key == wildcard {
				s.any = next
			} else {
				if s.byKey == nil {
					s.byKey = map[string]*step{}
				}
				s.children, s.byKey[key] = append(s.children, next), next
			}
		}
		s = next
	}
	return s
}

// mark sets inValue and labelled, here and below.
func (s *step) mark(inValue bool) {
	s.inValue = inValue || s.value
	for _, child := range append(slices.Clip(s.children), s.any) {
		if child != nil {
			child.mark(s.inValue)
			s.labelled = s.labelled || child.labelled || child.series || child.time || child.tag
		}
	}
}

// named returns the step that a key leads to, or nil. A key with dots takes several steps.
func (s *step) named(key []byte) *step {
	// Comparing a few keys is quicker than hashing one.
	const few = 8
	if len(s.children) > few {
		first, rest, dotted := bytes.Cut(key, []byte("."))
		child := s.byKey[string(first)]
		if child != nil && dotted {
			return child.named(rest)
		}
		return child
	}
	for _, child := range s.children {
		switch n := len(child.key); {
		case n > len(key) || n < len(key) && key[n] != '.' || child.key != string(key[:n]):
		case n == len(key):
			return child
		default:
			return child.named(key[n+1:])
		}
	}
	return nil
}

// leadsOn reports whether any path goes on from here.
func (s *step) leadsOn() bool { return len(s.children) > 0 || s.any != nil }

// entersElements reports whether any path goes on into each element of an array here.
func (s *step) entersElements() bool {
	return s.any != nil || slices.ContainsFunc(s.children, func(child *step) bool { return child.index < 0 })
}

// below gives the part of the path after an earlier step.
func (s *step) below(outer *step) []byte {
	if len(outer.name) == 0 {
		return s.name
	}
	return bytes.TrimPrefix(s.name[len(outer.name):], []byte("."))
}

// Unmatched lists the settings that have matched nothing in any message so far.
// Those that only spell out a default are left out.
func (d *Decoder) Unmatched() (faults []Fault) {
	note := func(key, path, usual string, end func(string) *step) {
		var matched bool
		if i := slices.IndexFunc(d.origins, func(o origin) bool { return o.setting == path }); i >= 0 {
			matched = d.origins[i].matched
		} else {
			matched = end(path).matched || path == wildcard || path == FromTimestamp
		}
		if !matched && path != usual {
			faults = append(faults, Fault{key, fmt.Sprintf("%q matches nothing", path)})
		}
	}
	o := &d.options
	note("series_field", o.SeriesField, "series", d.paths.add)
	note("time_field", o.TimeField, "time", d.paths.add)
	if len(o.ValueFields) == 0 {
		note("value_field", o.ValueField, "value", d.paths.addValue)
	}
	for _, path := range o.ValueFields {
		note("value_fields", path, "", d.paths.addValue)
	}
	for _, path := range o.TagFields {
		note("tag_fields", path, "", d.paths.add)
	}
	return faults
}
