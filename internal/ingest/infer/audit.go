package infer

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cpmon/cpmon/internal/ingest/decode"
	"github.com/cpmon/cpmon/internal/ingest/keyword"
)

// Findings say how some settings read a sample.
type Findings struct {
	Series []*Series
	// Faults keep the daemon from doing its job, and Warnings may.
	Faults, Warnings []string
	// Spread names the series that arrive on several partitions.
	Spread []string
}

// Audit reads a sample as the daemon would.
func Audit(records []decode.Record, options decode.Options) Findings {
	found := takeCensus(records, options)
	f := Findings{Series: found.series, Spread: found.spread()}
	if !slices.ContainsFunc(records, func(r decode.Record) bool { return len(r.Value) > 0 }) {
		f.Warnings = []string{"there are no messages yet, so [messages] could not be tried"}
		return f
	}
	columns, _, _ := survey(records, options)
	for _, fault := range found.unmatched {
		text := fmt.Sprintf("messages.%s: %s", fault.Key, fault.Reason)
		if len(columns) > 0 {
			text += "; the messages have " + listPaths(columns)
		}
		f.Faults = append(f.Faults, text)
	}
	switch {
	case len(found.samples) == 0 && found.refused > 0:
		f.Faults = append(f.Faults, "nothing can be read; the first fault is in "+found.firstRefusal+"; cpmon init proposes settings")
	case len(found.samples) == 0:
		f.Faults = append(f.Faults, "nothing can be read: the messages hold no finite number")
	case found.refused > 0:
		f.Warnings = append(f.Warnings, found.refusals())
	}
	f.findMerged(found, records, options, columns)
	f.findUnusedTime(found, columns)
	return f
}

func (c *census) refusals() string {
	return fmt.Sprintf("%d messages or parts of them cannot be read; the first is in %s", c.refused, c.firstRefusal)
}

func (c *census) spread() (names []string) {
	for _, s := range c.series {
		first := s.samples[0].record
		if slices.ContainsFunc(s.samples, func(other *sample) bool {
			return other.record.Partition != first.Partition || other.record.Topic != first.Topic
		}) {
			names = append(names, s.Name)
		}
	}
	return names
}

// findMerged looks for a label that is not in the names, yet divides a series into what look like several.
func (f *Findings) findMerged(found *census, records []decode.Record, options decode.Options, columns []*column) {
	labels := labelsOf(columns, timeColumns(columns), records)
	labels = slices.DeleteFunc(labels, func(l label) bool { return !found.mayShow(l) })
	var doubt string
	for _, l := range labels[:min(len(labels), maxLabels)] {
		paths := []string{l.path}
		if l.column != nil && l.column.scope != "" {
			// The settings may be for an element as if it were a message.
			paths = append(paths, strings.TrimPrefix(l.path, l.column.scope+"."))
		}
		for _, path := range paths {
			division, example := found.dividedBy(takeCensus(records, withTag(options, path)))
			if division >= max(l.needs, distinct) {
				f.Faults = append(f.Faults, fmt.Sprintf("series look merged: %q holds several that differ in %q; add that to messages.tag_fields", example.Name, path))
				return
			}
			if division == concurrent && doubt == "" && (l.role == keyword.Device || l.role == keyword.Quantity || l.path == decode.FromTopic) {
				doubt = fmt.Sprintf("%q takes turns within the series %q; if it tells sensors apart, add it to messages.tag_fields", path, example.Name)
			}
		}
	}
	if clash := found.clash(); clash != "" {
		f.Faults = append(f.Faults, "series look merged: "+clash)
	} else if doubt != "" {
		f.Warnings = append(f.Warnings, doubt)
	}
}

// clash describes a series in which many values share their times, if there is one.
func (c *census) clash() string {
	const least = 3
	for _, s := range c.series {
		var t texture
		if t.add(s.samples); t.clashes >= least && 5*t.clashes >= t.steps {
			return fmt.Sprintf("%d of the %d samples of %q differ from another at the same time, and would be skipped; "+
				"tag_fields should name what tells them apart, or time_field a finer time", t.clashes, len(s.samples), s.Name)
		}
	}
	return ""
}

// findUnusedTime warns where the record's timestamp stands in for a time that the messages have.
func (f *Findings) findUnusedTime(found *census, columns []*column) {
	times := timeColumns(columns)
	if len(times) > 0 && len(found.samples) > 0 && !slices.ContainsFunc(found.samples, func(s *sample) bool { return !s.isStamped() }) {
		f.Warnings = append(f.Warnings, fmt.Sprintf("samples take the record's timestamp; if %q is the time of measurement, name it in messages.time_field", times[0].path))
	}
}

func (p *Proposal) noteDoubts(found *census, records []decode.Record) {
	doubt := func(format string, args ...any) { p.Doubts = append(p.Doubts, fmt.Sprintf(format, args...)) }
	p.Spread = len(found.spread()) > 0
	if found.refused > 0 {
		doubt("%s", found.refusals())
	}
	if clash := found.clash(); clash != "" {
		doubt("%s", clash)
	}
	if p.time.ambiguous {
		doubt("the dates may have the month first; if so, swap the 1 and the 2 in time_format")
	}
	if last := found.samples[len(found.samples)-1]; last.time.IsZero() {
		doubt("the messages have no time: the daemon will take each record's timestamp, and replay needs a file from kcat -J")
	} else if ahead := last.time.Sub(last.record.Stamp).Round(15 * time.Minute); p.time.zoneless && ahead != 0 && ahead.Abs() <= 14*time.Hour {
		doubt("the times have no zone and differ by %v from the records' timestamps; set timezone", ahead)
	}
	if !p.knownBySight && p.Settings.SeriesField == "" && len(records) > 0 && records[0].Topic == "" {
		doubt("nothing in the messages names a device; if the records have keys, those will begin the series' names")
	}
}
