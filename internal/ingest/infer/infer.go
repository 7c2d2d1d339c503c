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
	"github.com/cpmon/cpmon/internal/ingest/keyword"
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
		if options.TimeField, options.TimeFormat = "", t.layout; t.column != nil {
			options.TimeField = t.path
		}
		with, found := identify(records, options, labels, elementLabels(labels, readings, t), false)
		texture := found.texture()
		if share := float64(texture.clashes+texture.repeats) / float64(max(texture.steps, 1)); share < fewest-tolerated {
			p.time, chosen, best, fewest = t, with, found, share
		}
		if fewest <= tolerated {
			break
		}
	}
	readings = slices.DeleteFunc(readings, func(c *column) bool {
		return slices.ContainsFunc(chosen, func(l label) bool { return l.column == c })
	})
	if readings = p.withoutCounts(readings, best); len(readings) == 0 {
		return fmt.Errorf("the messages hold only numbers that name or count them, among %s", listPaths(columns))
	}
	p.spell(withConstants(chosen, labels, readings), readings, names, columns, records)
	return nil
}

// spell turns the choices into settings, and leaves out those that are the defaults.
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
	}
}

// chooseReadings returns the columns of numbers that are measurements, and notes the others.
func (p *Proposal) chooseReadings(columns []*column, times []timeColumn) (readings []*column) {
	has := func(path string) *column {
		if i := slices.IndexFunc(columns, func(c *column) bool { return c.path == path }); i >= 0 {
			return columns[i]
		}
		return nil
	}
	if value := has("value"); value != nil && has("series") != nil {
		return []*column{value} // cpmon's own flat JSON, whose other numbers serve rules
	}
	var spare []*column
	for _, c := range columns {
		numbers := c.numbers()
		isTime := slices.ContainsFunc(times, func(t timeColumn) bool { return t.column == c })
		switch quoted := c.is(decode.NodeText); {
		case isTime:
		case c.is(decode.NodeBool) && c.role == keyword.Value:
			readings = append(readings, c)
		case c.is(decode.NodeBool) && c.role == keyword.Plain:
			spare = append(spare, c)
			p.LeftOut = append(p.LeftOut, LeftOut{c.path, "true or false"})
		case len(numbers) == 0 || quoted && c.role != keyword.Value && (2*len(numbers) < len(c.cells) || c.role.Names() && allWhole(numbers)):
		case whyNoReading(c, numbers, times) != "":
			p.LeftOut = append(p.LeftOut, LeftOut{c.path, whyNoReading(c, numbers, times)})
			if c.role == keyword.Radio {
				spare = append(spare, c)
			}
		case c.role == keyword.Identifier && allWhole(numbers) && !keyword.SuggestsTotal(c.key) && !strings.HasSuffix(strings.ToLower(c.key), "index"):
		case c.role.Names() && keyword.IsKey(c.key) && c.role != keyword.Identifier && allWhole(numbers):
		default:
			readings = append(readings, c)
		}
	}
	if len(readings) == 0 {
		// The link or the switches are then what the topic is about.
		p.LeftOut = slices.DeleteFunc(p.LeftOut, func(out LeftOut) bool { return slices.Contains(spare, has(out.Path)) })
		return spare
	}
	return readings
}

const countsMessages = "counts messages or time"

func whyNoReading(c *column, numbers []float64, times []timeColumn) string {
	// mostChannels is the length above which an array is taken for a waveform or raw bytes.
	const mostChannels, mostSettings = 32, 4
	dated := slices.ContainsFunc(times, func(t timeColumn) bool { return t.width > 0 })
	switch {
	case c.role == keyword.Radio:
		return "describes the radio link"
	case c.role == keyword.Aside:
		return "is no present measurement"
	case c.role == keyword.Sequence && (allWhole(numbers) || c.key != "offset"), c.role != keyword.Value && !c.role.Names() && countsByOne(numbers):
		return countsMessages
	// "q", "u" and "period" are also a discharge, a voltage and a wave's, but those vary.
	case c.role == keyword.Detail && (c.distinct() == 1 || allWhole(numbers) && c.distinct() <= mostSettings):
		return "describes the message or its sender"
	case c.role.Dates() && allWhole(numbers) && slices.IsSorted(numbers):
		return countsMessages
	case c.width > mostChannels && !dated:
		return "is a long array"
	}
	return ""
}

// withoutCounts drops the columns that count each device's messages, whatever their names.
func (p *Proposal) withoutCounts(readings []*column, found *census) []*column {
	counting := map[string]int{}
	for _, s := range found.series {
		const leastSamples = 10
		path := splitName(s).head
		if countsByOne(s.values()) {
			counting[path]++
		} else if len(s.samples) >= leastSamples {
			counting[path]--
		}
	}
	return slices.DeleteFunc(readings, func(c *column) bool {
		counts := counting[c.path] > 0 && c.role != keyword.Value
		if counts {
			p.LeftOut = append(p.LeftOut, LeftOut{c.path, countsMessages})
		}
		return counts
	})
}

// parallelNames finds an array of names beside the array of readings.
func parallelNames(columns, readings []*column) *column {
	for _, c := range columns {
		beside := func(r *column) bool { return r.width == c.width && r.scope == c.scope && len(r.cells) == len(c.cells) }
		if c.width > 0 && c.is(decode.NodeText) && !c.role.Incidental() && c.distinct() >= c.width && len(c.numbers()) == 0 &&
			!spellingOf(c.cells).readable && slices.ContainsFunc(readings, beside) {
			return c
		}
	}
	return nil
}

func pathsOf(columns []*column) (paths []string) {
	for _, c := range columns {
		paths = append(paths, c.path)
	}
	return paths
}

// shortestPaths names an object in place of its members where all of them are readings,
// so that one which the sample happened to lack is read too.
func shortestPaths(readings, columns []*column) (paths []string) {
	for _, c := range readings {
		path := c.path
		if dot := strings.LastIndexByte(path, '.'); dot > len(c.scope) {
			inside := slices.DeleteFunc(slices.Clone(columns), func(other *column) bool { return !strings.HasPrefix(other.path, path[:dot+1]) })
			if len(inside) > 1 && !slices.ContainsFunc(inside, func(other *column) bool { return other.scope != c.scope || !slices.Contains(readings, other) }) {
				path = path[:dot]
			}
		}
		if !slices.Contains(paths, path) {
			paths = append(paths, path)
		}
	}
	all := slices.Clone(paths)
	return slices.DeleteFunc(paths, func(path string) bool {
		return slices.ContainsFunc(all, func(outer string) bool { return strings.HasPrefix(path, outer+".") })
	})
}

func listPaths(columns []*column) string {
	const shown = 20
	if len(columns) > shown {
		return fmt.Sprintf("%q and %d more", pathsOf(columns[:shown]), len(columns)-shown)
	}
	return fmt.Sprintf("%q", pathsOf(columns))
}
