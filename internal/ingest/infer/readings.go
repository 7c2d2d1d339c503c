package infer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cpmon/cpmon/internal/ingest/decode"
	"github.com/cpmon/cpmon/internal/ingest/keyword"
)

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

// mayCountMessages is false where the name says that something else is counted, as "pulses" does.
func (c *column) mayCountMessages() bool {
	return c.role != keyword.Value && !c.role.Names() && (!keyword.SuggestsTotal(c.key) || keyword.IsBareCount(c.key))
}

func whyNoReading(c *column, numbers []float64, times []timeColumn) string {
	// mostChannels is the length above which an array is taken for a waveform or raw bytes.
	const mostChannels, mostSettings = 32, 4
	dated := slices.ContainsFunc(times, func(t timeColumn) bool { return t.width > 0 })
	switch {
	case c.role == keyword.Radio:
		return "describes the radio link"
	case c.role == keyword.Aside:
		return "is no present measurement"
	case c.role == keyword.Sequence && (allWhole(numbers) || c.key != "offset"), c.mayCountMessages() && countsByOne(numbers):
		return countsMessages
	// "q", "u" and "period" are also a discharge, a voltage and a wave's, but those vary.
	case c.role == keyword.Detail && (c.distinct() == 1 || allWhole(numbers) && c.distinct() <= mostSettings):
		return "describes the message or its sender"
	case c.role == keyword.Quantity && allWhole(numbers) && c.distinct() <= mostSettings:
		return "is a code"
	case c.role.Dates() && (c.key == "time" || c.key == "timestamp" || allWhole(numbers) && (slices.IsSorted(numbers) || !keyword.Of(c.key).Dates())):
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
		counts := counting[c.path] > 0 && c.mayCountMessages()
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
