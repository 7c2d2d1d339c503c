package table

import (
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest/decode"
)

// InfluxDB's CSV exports get the names and tags that their points had as line protocol.

// findMeasurement finds the column of measurements in an export of InfluxDB 2, 3 or 1, if the file is one.
func (r *reader) findMeasurement() {
	if len(r.SeriesColumns) > 0 {
		return
	}
	for _, name := range []string{"_measurement", "iox::measurement"} {
		if c := r.byName[name]; c != nil {
			r.measurement = c
		}
	}
	if len(r.columns) > 2 && r.columns[0].name == "name" && r.columns[1].name == "tags" && r.columns[2].name == "time" {
		r.measurement = r.columns[0]
	}
}

// isInfluxFrame knows the columns that Flux adds to every result.
func (r *reader) isInfluxFrame(c *column) bool {
	return slices.Contains([]string{"result", "table", "_start", "_stop"}, c.name) && r.byName["_time"] != nil
}

func (r *reader) isInfluxTag(c *column) bool {
	if r.measurement == nil || c.isTime || r.isInfluxFrame(c) || c.name == "_value" || c.isEmpty() || slices.Contains(r.valueColumns, c) {
		return false
	}
	if r.measurement.name == "name" {
		return c.index < 2
	}
	// Unless the result was pivoted, all other columns are tags, even those that hold numbers.
	return r.byName["_value"] != nil || !c.isNumeric() && !c.isStamps()
}

// influxName has the daemon's decoder name a series, so that the two cannot differ.
func (r *reader) influxName(g *group, c *column) (string, []cpmon.Tag) {
	point := struct {
		Name   string            `json:"name"`
		Tags   map[string]string `json:"tags"`
		Fields map[string]int    `json:"fields"`
	}{Tags: map[string]string{}}
	field := c.name
	for _, l := range g.labels {
		switch {
		case l.text == "" || !r.isInfluxTag(l.column):
		case l.column == r.measurement:
			point.Name = l.text
		case l.column.name == "_field":
			field = l.text
		case r.measurement.name == "name":
			for pair := range strings.SplitSeq(l.text, ",") {
				key, value, _ := strings.Cut(pair, "=")
				point.Tags[key] = value
			}
		default:
			point.Tags[l.column.name] = l.text
		}
	}
	point.Fields = map[string]int{field: 0}
	named := collector{index: map[string]int{}}
	if message, err := json.Marshal(point); err == nil {
		decode.New(decode.Options{}).Decode(&decode.Message{Value: message, Stamp: time.Unix(0, 0)}, &named)
	}
	if len(named.series) == 0 {
		return r.seriesName(g, c, 2), nil
	}
	return named.series[0].Name, named.series[0].Tags
}
