package decode

import (
	"bytes"
	"strings"

	"github.com/cpmon/cpmon/internal/ingest/scalar"
)

// This file reads the formats of the monitoring agents that give a measurement, tags and fields.

func (d *Decoder) decodeTelegraf(s *scope, h *heritage) {
	p := &d.point
	if !d.readTime(s.time, &h.when) {
		return
	}
	if s.tagObject >= 0 {
		d.addTags(s.tagObject)
	}
	// Telegraf's fields have types, as in line protocol: "version":"1.2" is text.
	d.collect(s.fields+1, int(d.members[s.fields].next), nil, false, false)
	measurement := d.escapedLabel(s.name, measurementSpecials)
	if len(measurement) == 0 {
		if d.readNames(s, h); len(h.series) == 0 {
			h.series = d.key
		}
		measurement = p.escape(h.series, measurementSpecials)
	}
	d.emitPoint(measurement, h, `neither "name" nor a record key names the measurement`)
}

// emitPoint hands out the point's fields, at the time and with the further tags of h.
func (d *Decoder) emitPoint(measurement []byte, h *heritage, nameless string) {
	d.setTime(h.when)
	switch p := &d.point; {
	case len(p.fields) == 0:
		d.refuse(ReasonNoValue, p.start, "no field is a number")
	case len(measurement) == 0:
		d.refuse(ReasonNoSeries, p.start, nameless)
	case (len(h.tags) == 0 || d.inheritTags(h.tags)) && d.nameHead(measurement):
		d.emitFields()
	}
}

// decodePrometheus reads a sample as prometheus-kafka-adapter writes it.
func (d *Decoder) decodePrometheus(s *scope, h *heritage) {
	p, labels := &d.point, d.find(s.from, s.to, "labels")
	if !d.readTime(s.time, &h.when) {
		return
	}
	metric := d.escapedLabel(s.name, measurementSpecials)
	for i := range d.each(labels) {
		if key := d.name(&d.members[i].key, keySpecials); string(key) == "__name__" {
			metric = d.escapedLabel(i, measurementSpecials)
		} else {
			d.addTag(key, i)
		}
	}
	if value, ok := d.numberAt(d.find(s.from, s.to, "value")); ok {
		p.fields = append(p.fields, pointField{valueField, value})
	}
	p.counter = bytes.HasSuffix(metric, []byte("_total"))
	d.emitPoint(metric, h, "the metric's name is empty")
}

// decodeCollectd reads a value list, whose numbers, names and types lie in three arrays.
func (d *Decoder) decodeCollectd(s *scope, h *heritage) {
	p := &d.point
	if !d.readTime(d.find(s.from, s.to, "time"), &h.when) {
		return
	}
	var plugin []byte
	values, names, types := -1, -1, -1
	for i := s.from; i < s.to; i = int(d.members[i].next) {
		switch key := d.text(&d.members[i].key); string(key) {
		case "host", "plugin_instance", "type", "type_instance":
			d.addTag(key, i)
		case "plugin":
			plugin = d.escapedLabel(i, measurementSpecials)
		case "values":
			values = i
		case "dsnames":
			names = i
		case "dstypes":
			types = i
		}
	}
	for n := 0; d.nth(values, n) >= 0; n++ {
		value, ok := d.numberAt(d.nth(values, n))
		if name := d.escapedLabel(d.nth(names, n), keySpecials); ok && len(name) > 0 {
			p.fields = append(p.fields, pointField{name, value})
		}
	}
	first := d.label(d.nth(types, 0))
	p.counter = string(first) == "derive" || string(first) == "counter"
	d.emitPoint(plugin, h, `"plugin" is absent or empty`)
}

// decodeGraphite reads "path;tag=value number time", given the end of the first word.
// It returns the line's end, or -1 if the line is of another kind.
func (d *Decoder) decodeGraphite(pathEnd int) int {
	b, p := d.message, &d.point
	from, _ := lineIsOver(b, pathEnd)
	to := from
	for ; to < len(b) && b[to] > ' '; to++ {
		if b[to] == '=' {
			return -1
		}
	}
	value, isNumber := scalar.Parse(b[from:to])
	to, over := lineIsOver(b, to)
	if !isNumber || over {
		return -1
	}
	end := lineEnd(b, to)
	if now := string(bytes.TrimSpace(b[to:end])); now == "-1" || strings.EqualFold(now, "N") {
		d.reading.Time = d.stamp
	} else if d.lineTime(to) < 0 {
		return end
	}
	path, tags, more := bytes.Cut(b[p.start:pathEnd], []byte(";"))
	for more {
		var tag []byte
		tag, tags, more = bytes.Cut(tags, []byte(";"))
		key, text, _ := bytes.Cut(tag, []byte("="))
		if len(key) == 0 || len(text) == 0 || len(path) == 0 || len(p.tags) == maxEntryValues {
			d.refuse(ReasonMalformed, p.start, "expected Graphite's path;tag=value")
			return end
		}
		p.tags = append(p.tags, pair{p.escape(key, keySpecials), p.escape(text, keySpecials)})
	}
	p.fields = append(p.fields, pointField{valueField, value})
	d.emitNamed(path, valueField, value)
	return end
}
