package decode

import (
	"strings"

	"github.com/cpmon/cpmon/internal/ingest/scalar"
)

// jsonKeys holds the indices in Decoder.members of the keys that mean something,
// and -1 for those that are absent.
type jsonKeys struct {
	series, time, value, tags int
	// These are Telegraf's.
	name, fields, metrics int
}

// jsonKeys starts the point of the object just scanned. Of a repeated key the last counts.
func (d *Decoder) jsonKeys(start int) *jsonKeys {
	d.point.reset(start)
	o := &d.options
	keys, timestamp := &d.keys, -1
	*keys = jsonKeys{-1, -1, -1, -1, -1, -1, -1}
	for i := 0; i < len(d.members); i = int(d.members[i].next) {
		m := &d.members[i]
		key := d.jsonText(&m.key)
		switch string(key) {
		case "timestamp":
			timestamp = i
		case "name", "measurement":
			keys.name = i
		case "tags":
			keys.tags = m.indexIf(jsonObject, i)
		case "fields":
			keys.fields = m.indexIf(jsonObject, i)
		case "metrics":
			keys.metrics = m.indexIf(jsonArray, i)
		}
		// A switch would copy the key, since these cases are not constants.
		if string(key) == o.TimeField {
			keys.time = i
		} else if string(key) == o.ValueField {
			keys.value = i
		} else if string(key) == o.SeriesField {
			keys.series = i
		}
	}
	if d.dotted {
		all := len(d.members)
		keys.series, keys.time, keys.value = d.jsonFind(0, all, o.SeriesField), d.jsonFind(0, all, o.TimeField), d.jsonFind(0, all, o.ValueField)
	}
	if keys.time < 0 {
		keys.time = timestamp
	}
	return keys
}

func (m *member) indexIf(kind jsonKind, index int) int {
	if m.kind != kind {
		return -1
	}
	return index
}

// jsonFind returns the index of the member at a dotted path, or -1.
func (d *Decoder) jsonFind(from, to int, path string) int {
	found := -1
	for i := from; i < to; i = int(d.members[i].next) {
		m := &d.members[i]
		key := d.jsonText(&m.key)
		if len(key) > len(path) || string(key) != path[:len(key)] {
			continue
		}
		if len(key) == len(path) {
			found = i
		} else if rest, inside := strings.CutPrefix(path[len(key):], "."); inside {
			found = max(found, d.jsonFind(i+1, int(m.next), rest))
		}
	}
	return found
}

func (d *Decoder) decodeObject(keys *jsonKeys) {
	if !d.jsonTime(keys.time) {
		return
	}
	if keys.tags >= 0 {
		for i := keys.tags + 1; i < int(d.members[keys.tags].next); i = int(d.members[i].next) {
			d.jsonTag(d.jsonName(&d.members[i].key, keySpecials), i)
		}
	}
	switch {
	case keys.value >= 0:
		d.decodeFlat(keys)
	case keys.fields >= 0:
		d.decodeTelegraf(keys)
	case d.options.ValueField == everyNumber:
		d.decodeWide(keys)
	default:
		d.refuse(ReasonNoValue, d.point.start, d.details.noValue)
	}
}

// decodeFlat reads an object with one value.
func (d *Decoder) decodeFlat(keys *jsonKeys) {
	p, m := &d.point, &d.members[keys.value]
	value, ok := d.jsonNumber(m, true)
	if !ok {
		d.refuse(ReasonNoValue, int(m.key.start-1), "the value is not a number")
		return
	}
	series := d.flatSeries(keys)
	if len(series) == 0 {
		d.refuse(ReasonNoSeries, p.start, d.details.noSeries)
		return
	}
	p.flat = true
	d.emitNamed(series, d.options.ValueField, value)
}

// decodeWide reads a flat object in which every number is a series.
func (d *Decoder) decodeWide(keys *jsonKeys) {
	p := &d.point
	series := d.flatSeries(keys)
	d.jsonNumbers(0, len(d.members), nil, true)
	switch {
	case len(p.fields) == 0:
		d.refuse(ReasonNoValue, p.start, "the object has no number")
	case len(series) == 0:
		for _, field := range p.fields {
			start := len(p.text)
			p.text = append(p.text, p.fieldName(field.name)...)
			d.emitNamed(p.text[start:], "value", field.value)
		}
	case d.nameHead(p.escape(series, measurementSpecials)):
		d.emitFields()
	}
}

// flatSeries collects the configured tags, and returns the series' own name.
func (d *Decoder) flatSeries(keys *jsonKeys) []byte {
	for _, path := range d.options.TagFields {
		if i := d.jsonFind(0, len(d.members), path); i >= 0 {
			d.jsonTag(d.point.escape([]byte(path), keySpecials), i)
		}
	}
	if series := d.jsonLabel(keys.series); series != nil {
		return d.jsonText(series)
	}
	return d.key
}

// emitNamed hands out a series that keeps its name as it is, unless it has tags.
func (d *Decoder) emitNamed(series []byte, field string, value float64) {
	p := &d.point
	if len(p.tags) == 0 {
		d.emit(series, value)
	} else if d.nameHead(p.escape(series, measurementSpecials)) {
		p.name = append(p.name, p.escape([]byte(field), keySpecials)...)
		d.emit(p.name, value)
	}
}

func (d *Decoder) decodeTelegraf(keys *jsonKeys) {
	p := &d.point
	// Telegraf's fields have types, as in line protocol: "version":"1.2" is text.
	d.jsonNumbers(keys.fields+1, int(d.members[keys.fields].next), nil, false)
	var measurement []byte
	if name := d.jsonLabel(keys.name); name != nil {
		measurement = d.jsonName(name, measurementSpecials)
	} else {
		measurement = p.escape(d.flatSeries(keys), measurementSpecials)
	}
	switch {
	case len(p.fields) == 0:
		d.refuse(ReasonNoValue, p.start, "no field is a number")
	case len(measurement) == 0:
		d.refuse(ReasonNoSeries, p.start, `neither "name" nor a record key names the measurement`)
	case d.nameHead(measurement):
		d.emitFields()
	}
}

// jsonLabel takes the member at index as a name or a tag's value, and so out of
// the point's numbers. It returns nil if the member is absent, empty or no scalar.
func (d *Decoder) jsonLabel(index int) *jsonSpan {
	if index < 0 {
		return nil
	}
	m := &d.members[index]
	if m.kind == jsonNull || m.kind >= jsonObject || m.value.start == m.value.end {
		return nil
	}
	m.used = true
	return &m.value
}

// jsonTag adds a tag, unless it is empty: line protocol has no such tags.
func (d *Decoder) jsonTag(key []byte, index int) {
	if value := d.jsonLabel(index); value != nil && len(key) > 0 {
		d.point.tags = append(d.point.tags, pair{key, d.jsonName(value, keySpecials)})
	}
}

// jsonNumber reads a member as a number. quoted admits one that is in a string.
func (d *Decoder) jsonNumber(m *member, quoted bool) (float64, bool) {
	switch {
	case m.kind == jsonNumber:
		return m.number.Float(d.message[m.value.start:m.value.end]), true
	case m.kind == jsonWord, m.kind == jsonString && quoted:
		return scalar.Parse(d.jsonText(&m.value))
	}
	return 0, false
}

// jsonNumbers adds the numbers among some members to the point's fields. Those of
// inner objects get dotted names.
func (d *Decoder) jsonNumbers(from, to int, prefix []byte, quoted bool) {
	p := &d.point
	for i := from; i < to; i = int(d.members[i].next) {
		m := &d.members[i]
		value, ok := d.jsonNumber(m, quoted)
		if m.used || m.key.start == m.key.end || (!ok && m.kind != jsonObject) {
			continue
		}
		name := d.jsonName(&m.key, keySpecials)
		if prefix != nil {
			// Copying a long prefix for each of many members would square the memory.
			if len(p.text) > d.options.MaxMessageBytes {
				d.refuse(ReasonTooLarge, int(m.key.start-1), "the dotted names of nested fields outgrow the limit on a message's size")
				return
			}
			start := len(p.text)
			p.text = append(append(append(p.text, prefix...), '.'), name...)
			name = p.text[start:]
		}
		if ok {
			p.fields = append(p.fields, pointField{name, value})
		} else {
			d.jsonNumbers(i+1, int(m.next), name, quoted)
		}
	}
}

// jsonTime sets the reading's time from the member at index, or from the stamp.
func (d *Decoder) jsonTime(index int) bool {
	if index < 0 || d.members[index].kind == jsonNull {
		d.reading.Time = d.stamp
		return true
	}
	m := &d.members[index]
	m.used = true
	isEpoch := m.kind == jsonNumber
	var ok bool
	if m.kind == jsonString {
		text := d.jsonText(&m.value)
		if d.reading.Time, ok = d.isoTime(text); ok && !d.reading.Time.IsZero() {
			return true
		}
		isEpoch = len(text) > 0 && m.number.Scan(text, 0) == len(text)
	}
	if !isEpoch {
		d.refuse(ReasonBadTime, int(m.key.start-1), "the time is neither RFC 3339 nor an epoch number")
		return false
	}
	if d.reading.Time, ok = m.number.Epoch(d.options.TimeUnit); !ok {
		d.refuse(ReasonBadTime, int(m.key.start-1), decodeBadEpoch)
	}
	return ok
}
