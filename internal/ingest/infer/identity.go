package infer

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cpmon/cpmon/internal/ingest/decode"
	"github.com/cpmon/cpmon/internal/ingest/keyword"
)

// label is a column, or a part of the record, that may tell series apart.
type label struct {
	path string
	role keyword.Role
	// needs is how it must divide a series to be believed. The less its name says, the more.
	needs division
	// column is nil for a part of the record.
	column *column
}

func (l label) isText() bool { return l.column == nil || l.column.is(decode.NodeText) }

// maxLabels bounds the work, since each is tried on the whole sample.
const maxLabels = 40

// labelsOf lists the candidates, the likeliest first.
func labelsOf(columns []*column, times []timeColumn, records []decode.Record) (labels []label) {
	for _, c := range columns {
		numbers := c.numbers()
		l, numeric := label{c.path, c.role, concurrent, c}, 2*len(numbers) > len(c.cells)
		switch {
		case c.width > 0 || c.is(decode.NodeBool) || numeric && !allWhole(numbers):
			continue
		case c.role.Incidental() && c.role != keyword.Detail || c.role == keyword.Value:
			continue
		case slices.ContainsFunc(times, func(t timeColumn) bool { return t.column == c }):
			continue
		case c.role.Names() && (!numeric || l.isText() || keyword.IsKey(c.key) || c.role == keyword.Identifier):
		case numeric || c.role == keyword.Detail:
			l.role, l.needs = keyword.Plain, simultaneous
		default:
			l.needs = distinct
		}
		labels = append(labels, l)
	}
	labels = append(labels, recordLabels(records)...)
	order := func(l label) int {
		switch {
		case l.role.Names():
			return int(l.role)
		case l.column == nil:
			return int(keyword.Identifier) + 1
		}
		return int(keyword.Identifier) + int(l.needs)
	}
	slices.SortStableFunc(labels, func(a, b label) int { return cmp.Compare(order(a), order(b)) })
	return labels
}

func recordLabels(records []decode.Record) (labels []label) {
	if hasKeys(records) {
		labels = append(labels, label{path: decode.FromKey, needs: distinct})
	}
	if slices.ContainsFunc(records, func(r decode.Record) bool { return r.Topic != records[0].Topic }) {
		labels = append(labels, label{path: decode.FromTopic, needs: concurrent})
	}
	seen := map[string]bool{}
	for _, record := range records {
		for _, header := range record.Headers {
			l := label{path: decode.FromHeader + header.Name, role: keyword.Of(header.Name), needs: distinct}
			if l.role == keyword.Device || l.role == keyword.Quantity {
				l.needs = concurrent
			}
			if !seen[header.Name] && !l.role.Incidental() && len(seen) < maxLabels {
				labels = append(labels, l)
			}
			seen[header.Name] = true
		}
	}
	return labels
}

func hasKeys(records []decode.Record) bool {
	return slices.ContainsFunc(records, func(r decode.Record) bool { return len(r.Key) > 0 })
}

// mayShow spares the trial of a label that cannot divide the series as it would need to.
func (c *census) mayShow(l label) bool {
	return (l.needs < simultaneous || c.sharedTimes > 0) && (l.column == nil || l.column.distinct() > 1)
}

func withTag(options decode.Options, path string) decode.Options {
	options.TagFields = append(slices.Clip(options.TagFields), path)
	return options
}

// identify adds to the tags each label that divides the series further, and returns those
// labels with the census that they give. hasDevice says that the series already name one.
func identify(records []decode.Record, options decode.Options, candidates, chosen []label, hasDevice bool) ([]label, *census) {
	for _, l := range chosen {
		options = withTag(options, l.path)
	}
	current, tried := takeCensus(records, options), 0
	// A label can be too weak until another has divided the series.
	for range 2 {
		for _, l := range candidates {
			if slices.Contains(chosen, l) || tried == 2*maxLabels || !current.mayShow(l) {
				continue
			}
			needs, named := l.needs, hasDevice || slices.ContainsFunc(chosen, func(l label) bool { return l.role == keyword.Device })
			switch {
			case named:
			case l.role == keyword.Device:
				needs = scattered
			case l.path == decode.FromKey:
				needs = concurrent
			}
			tried++
			finer := takeCensus(records, withTag(options, l.path))
			if found, _ := current.dividedBy(finer); found >= needs {
				chosen, options, current = append(chosen, l), withTag(options, l.path), finer
			}
		}
	}
	return chosen, current
}

// elementLabels picks a label for each array whose elements would otherwise be known by their place.
func elementLabels(candidates []label, readings []*column, dated timeColumn) (chosen []label) {
	done := map[string]bool{"": true}
	if dated.column != nil {
		done[dated.scope] = true
	}
	for _, l := range candidates {
		if l.column == nil || done[l.column.scope] || strings.HasSuffix(l.column.scope, "*") || !slices.ContainsFunc(readings, func(c *column) bool { return c.scope == l.column.scope }) {
			continue
		}
		if distinct := l.column.distinct(); l.needs < simultaneous && (l.role.Names() || distinct > 1) && (l.role == keyword.Device || 2*distinct <= len(l.column.cells)) {
			chosen, done[l.column.scope] = append(chosen, l), true
		}
	}
	return chosen
}

// withConstants adds labels that do not vary in the sample, but will once another device or quantity sends.
func withConstants(chosen, candidates []label, readings []*column) []label {
	add := func(role keyword.Role) {
		if slices.ContainsFunc(chosen, func(l label) bool { return l.role == role && l.isText() }) {
			return
		}
		for _, l := range candidates {
			if l.role != role || l.column == nil || l.column.distinct() > 1 || !l.column.coversAny(readings) || l.column.cells[0].Text == "" {
				continue
			}
			// Only a first device's name may lie anywhere. Others must be in what encloses the readings.
			owner := l.path[:strings.LastIndexByte(l.path, '.')+1]
			encloses := !slices.ContainsFunc(readings, func(c *column) bool { return !strings.HasPrefix(c.path, owner) })
			if encloses || role == keyword.Device && !slices.ContainsFunc(chosen, func(l label) bool { return l.role == role }) {
				if !slices.Contains(chosen, l) {
					chosen = append(chosen, l)
				}
				return
			}
		}
	}
	add(keyword.Device)
	if len(chosen) == 0 || readings[0].role == keyword.Value {
		add(keyword.Quantity)
	}
	for _, role := range []keyword.Role{keyword.Place, keyword.Identifier} {
		if len(chosen) == 0 {
			add(role)
		}
	}
	return chosen
}

// seriesLabel returns the index of the label that best heads the name.
func seriesLabel(chosen []label, readings []*column) int {
	rank := func(l label) int {
		switch {
		case l.path == "series":
			return 0
		case l.column == nil || slices.ContainsFunc(readings, func(c *column) bool { return !l.column.covers(c) }):
			return 4
		case !l.isText():
			return 3
		case l.role == keyword.Quantity && readings[0].role == keyword.Value:
			return 1
		}
		return 2
	}
	return slices.Index(chosen, slices.MinFunc(chosen, func(a, b label) int { return cmp.Compare(rank(a), rank(b)) }))
}
