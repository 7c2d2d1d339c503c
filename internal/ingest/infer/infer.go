// Package infer works out from a sample of messages how to read them, and finds
// the faults of settings that are given. Names of keys only suggest. What decides is
// the daemon's own decoder, tried on the sample with one setting after another.
package infer

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cpmon/cpmon/internal/ingest/decode"
)

// A sample should end at either of these, since it is decoded many times over.
const (
	SampleRecords = 20_000
	SampleBytes   = 8 << 20
)

// Proposal is a way to read a sample.
type Proposal struct {
	Settings decode.Settings
	// Series are those that the settings give, but for the ignored.
	Series []*Series
	// Ignored and Counters are patterns for rules.
	Ignored, Counters []string
	// LeftOut are the numbers that are not read, and Doubts what the user should look into.
	LeftOut []LeftOut
	Doubts  []string
	// Spread is whether some series arrives on several partitions.
	Spread bool
	// Topics are those that the sample came from, if it says.
	Topics []string

	// knownBySight is set if no document needed paths.
	knownBySight bool
	time         timeColumn
}

// LeftOut is a path that holds numbers, and why they are no readings.
type LeftOut struct{ Path, Why string }

// survey finds the columns of the documents that need settings, and counts the readings that need none.
func survey(records []decode.Record, options decode.Options) (columns []*column, documents int, known *census) {
	var all outline
	known, decoder := &census{byName: map[string]*Series{}}, decode.New(options)
	for i := range records {
		known.record = &records[i]
		message := known.record.Message()
		decoder.Inspect(&message, known, func(document decode.Node) {
			documents++
			all.add(document)
		})
	}
	return all.columns(nil, nil, ""), documents, known
}

// Propose works out the settings. Of the options it uses the limits, the schemas and the zone.
func Propose(records []decode.Record, options decode.Options) (*Proposal, error) {
	options.Settings = decode.Settings{Timezone: options.Timezone}
	columns, documents, known := survey(records, options)
	p := &Proposal{Settings: options.Settings, knownBySight: 10*documents <= len(known.samples)}
	if p.knownBySight {
		chosen, _ := identify(records, options, recordLabels(records), nil, true)
		for _, l := range chosen {
			p.Settings.TagFields = append(p.Settings.TagFields, l.path)
		}
	} else if err := p.choosePaths(records, options, columns); err != nil {
		return nil, err
	}
	options.Settings = p.Settings
	found := takeCensus(records, options)
	switch {
	case len(found.samples) > 0:
	case found.refused > 0:
		return nil, fmt.Errorf("none of the %d messages can be read; the first fault is in %s", len(records), found.firstRefusal)
	default:
		return nil, errors.New("the messages hold no readings")
	}
	for _, record := range records {
		if record.Topic != "" && !slices.Contains(p.Topics, record.Topic) {
			p.Topics = append(p.Topics, record.Topic)
		}
	}
	p.chooseRules(found)
	p.noteDoubts(found, records)
	return p, nil
}

func (p *Proposal) choosePaths(records []decode.Record, options decode.Options, columns []*column) error {
	times := timeColumns(columns)
	readings := p.chooseReadings(columns, times)
	if len(readings) == 0 {
		return fmt.Errorf("the messages hold no numbers that look like readings, among %s", listPaths(columns))
	}
	labels := labelsOf(columns, times, records)
	// With a name that no record has, the key cannot stand in, and only the tags divide the series.
	const nameless = decode.FromHeader + "\x00"
	options.SeriesField, options.ValueFields = nameless, pathsOf(readings)
	names := parallelNames(columns, readings)
	if names != nil {
		options.SeriesField = names.path
	}

	// The time of a device's start, or of a value's last change, shows itself by repeating.
	const triedTimes, tolerated = 4, 0.02
	candidates := likeliest(times, readings)
	candidates = append(candidates[:min(len(candidates), triedTimes)], timeColumn{})
	var chosen []label
	var best *census
	fewest := 2.0
	for _, t := range candidates {
		if t.column == nil && best != nil && (fewest < 0.9 || records[0].Stamp.IsZero()) {
			break
		}
		if options.TimeField, options.TimeFormat = decode.FromTimestamp, t.layout; t.column != nil {
			options.TimeField = t.path
		}
		with, found := identify(records, options, labels, elementLabels(labels, readings, t), false)
		if share := float64(found.sharedTimes) / float64(max(len(found.samples)-len(found.series), 1)); share < fewest-tolerated {
			p.time, chosen, best, fewest = t, with, found, share
		}
		if fewest <= tolerated {
			break
		}
	}
	readings = slices.DeleteFunc(readings, func(c *column) bool {
		return slices.ContainsFunc(chosen, func(l label) bool { return l.column == c })
	})
	p.LeftOut = slices.DeleteFunc(p.LeftOut, func(out LeftOut) bool {
		return slices.ContainsFunc(chosen, func(l label) bool { return l.path == out.Path })
	})
	if readings = p.withoutCounts(readings, best); len(readings) == 0 {
		return fmt.Errorf("the messages hold only numbers that name or count them, among %s", listPaths(columns))
	}
	p.spell(withConstants(chosen, labels, readings), readings, names, columns, records)
	return nil
}

// spell turns the choices into settings.
func (p *Proposal) spell(chosen []label, readings []*column, names *column, columns []*column, records []decode.Record) {
	s := &p.Settings
	// The decoder takes a "tags" object by itself.
	chosen = slices.DeleteFunc(chosen, func(l label) bool { return strings.HasPrefix(l.path, "tags.") && strings.Count(l.path, ".") == 1 })
	switch {
	case names != nil:
		s.SeriesField = names.path
	case len(chosen) > 0:
		i := seriesLabel(chosen, readings)
		s.SeriesField = chosen[i].path
		chosen = slices.Delete(chosen, i, i+1)
	case !hasKeys(records):
	case slices.ContainsFunc(records, func(r decode.Record) bool { return string(r.Key) != string(records[0].Key) }):
		s.SeriesField = decode.FromTopic // the keys vary, but not with the series
	default:
		s.SeriesField = decode.FromKey
	}
	for _, l := range chosen {
		s.TagFields = append(s.TagFields, l.path)
	}
	if s.ValueFields = shortestPaths(readings, columns); len(s.ValueFields) == 1 && s.SeriesField != "" {
		s.ValueField, s.ValueFields = s.ValueFields[0], nil
	}
	if p.time.column != nil {
		s.TimeField, s.TimeFormat = p.time.path, p.time.layout
	} else if slices.ContainsFunc(columns, func(c *column) bool { return c.key == "time" || c.key == "timestamp" }) {
		s.TimeField = decode.FromTimestamp
	}
}
