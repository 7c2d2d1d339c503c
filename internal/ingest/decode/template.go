package decode

import (
	"time"

	"github.com/cpmon/cpmon/internal/ingest/scalar"
)

// template is a recent line or flat object that gave one reading under a name that
// it spelt out. A producer's next entry mostly differs from it only in some blanks,
// and is then read without being parsed. An entry that does not fit is left to the
// parsers, so a template never refuses anything but a name.
type template struct {
	text   []byte
	blanks []blank
	// tail is the text after the last blank.
	tail []byte
	line bool
	// timeText is the last time that filled a blank, since entries often share one.
	timeText []byte
	time     time.Time
	// rest counts the entries that pass before another is remembered, where they keep changing.
	rest int
}

type blank struct {
	// before is the text since the last blank.
	before []byte
	kind   blankKind
}

type blankKind uint8

const (
	blankTag blankKind = iota
	blankText
	blankSeries
	blankNumber
	blankValue
	blankEpoch
	blankDate
)

// Lone returns the one reading of a message that fits the template, and no series for
// any other. It changes no later result, and does not check that the name is UTF-8.
// The time is zero if the message has none.
func (d *Decoder) Lone(key, message []byte) (series []byte, when time.Time, value float64) {
	if len(d.origins) > 0 || len(message) == 0 || len(message) > d.options.MaxMessageBytes || isMarked(message) {
		return nil, when, 0
	}
	series, value, end := d.template.fit(message, 0, key, d.options.TimeUnit)
	if end < 0 || len(series) > d.options.MaxNameBytes || end < len(message) && string(message[end:]) != "\n" {
		return nil, when, 0
	}
	return series, d.template.time, value
}

// decodeLikeTemplate returns the end of the entry at start, or -1 if it does not fit.
func (d *Decoder) decodeLikeTemplate(start int) int {
	series, value, end := d.template.fit(d.message, start, d.key, d.options.TimeUnit)
	if end < 0 {
		return -1
	}
	if d.reading.Time = d.template.time; d.reading.Time.IsZero() {
		d.reading.Time = d.stamp
	}
	p := &d.point
	p.start, p.unparsed, p.counter, p.wall = start, unparsedText, false, false
	d.emit(series, value)
	return end
}

// fit reads the entry at start, and leaves its time in the template. The end is -1 if it does not fit.
func (t *template) fit(b []byte, start int, key []byte, unit time.Duration) (series []byte, value float64, end int) {
	at, series := start, key
	for i := range t.blanks {
		blank := &t.blanks[i]
		if !hasAt(b, at, blank.before) {
			return nil, 0, -1
		}
		from := at + len(blank.before)
		var n scalar.Decimal
		switch blank.kind {
		case blankTag:
			at = lineName(b, from, keySpecials)
		case blankText:
			at, _ = jsonUnescapedEnd(b, from)
		case blankSeries:
			at, _ = jsonUnescapedEnd(b, from)
			series = b[from:at]
		case blankNumber:
			at = n.Scan(b, from)
		case blankValue:
			if at = n.Scan(b, from); t.line {
				series = b[start : from-1]
			}
			value = n.Float(b[from:at])
		default:
			at = t.fillTime(b, from, blank.kind, unit)
		}
		if at == from {
			return nil, 0, -1
		}
	}
	end = at + len(t.tail)
	if len(t.blanks) == 0 || len(series) == 0 || !hasAt(b, at, t.tail) || t.line && end < len(b) && b[end] != '\n' {
		return nil, 0, -1
	}
	return series, value, end
}

func hasAt(b []byte, at int, text []byte) bool {
	switch end := at + len(text); {
	case end > len(b):
		return false
	case len(text) == 1: // spares a call
		return b[at] == text[0]
	default:
		return len(text) == 0 || string(b[at:end]) == string(text)
	}
}

// fillTime reads a time into the template and returns its end, or from if it is none.
func (t *template) fillTime(b []byte, from int, kind blankKind, unit time.Duration) (end int) {
	if len(t.timeText) > 0 && hasAt(b, from, t.timeText) {
		// If the time goes on, the text that should follow will not be found.
		return from + len(t.timeText)
	}
	var ok bool
	if kind == blankDate {
		end, _ = jsonUnescapedEnd(b, from)
		var iso scalar.ISO
		if ok = iso.Parse(b[from:end]); ok {
			t.time = iso.Time()
		}
	} else {
		var n scalar.Decimal
		end = n.Scan(b, from)
		t.time, ok = n.Epoch(unit)
	}
	if !ok || t.time.IsZero() {
		end = from
	}
	t.timeText = append(t.timeText[:0], b[from:end]...)
	return end
}

// parsePoint gives an entry that fitted the template or a layout its tags and fields.
func (d *Decoder) parsePoint() {
	if d.point.unparsed == parsed {
		return
	}
	to := d.to
	d.to = deafReceiver{}
	switch {
	case d.point.unparsed == unparsedOTLP:
		d.parseOTLP()
	case d.template.line:
		d.decodeLine(d.point.start)
	default:
		d.decodeJSON(d.point.start)
	}
	d.to = to
}

type deafReceiver struct{}

func (deafReceiver) Reading(*Reading) {}
func (deafReceiver) Refuse(*Refusal)  {}

// begin makes the template that of an entry, unless it is resting. The blanks
// must then be cut from left to right.
func (t *template) begin(entry []byte, line bool) bool {
	if t.rest--; t.rest >= 0 || len(entry) > longestShape {
		return false
	}
	*t = template{text: append(t.text[:0], entry...), blanks: t.blanks[:0], line: line, timeText: t.timeText[:0], rest: shapeRest}
	t.tail = t.text
	return true
}

// cut makes a blank of the entry's bytes between two offsets.
func (t *template) cut(from, to int, kind blankKind) {
	t.blanks = append(t.blanks, blank{t.text[len(t.text)-len(t.tail) : from], kind})
	t.tail = t.text[to:]
}

// rememberLine takes the line just parsed, whose one number follows its name.
func (d *Decoder) rememberLine(nameEnd, fieldsEnd, end int) {
	t, start := &d.template, d.point.start
	var n scalar.Decimal
	valueEnd := n.Scan(d.message, nameEnd+1)
	if valueEnd == nameEnd+1 || !t.begin(d.message[start:end], true) {
		return
	}
	at := lineName(d.message, start, measurementSpecials) - start
	for _, tag := range d.point.tags {
		at += len(",=") + len(tag.key) + len(tag.value)
		t.cut(at-len(tag.value), at, blankTag)
	}
	t.cut(nameEnd+1-start, valueEnd-start, blankValue)
	if from, over := lineIsOver(d.message, fieldsEnd); !over {
		t.cut(from-start, n.Scan(d.message, from)-start, blankEpoch)
	}
}

// rememberObject takes the object just parsed, if it is flat and has no tags.
func (d *Decoder) rememberObject(s *scope, end int) {
	if s.format != formatPlain && s.format != formatConnect || len(s.values) != 1 || s.tagObject >= 0 || len(s.inner) > 0 || len(d.members) > s.to {
		return
	}
	t, start, value := &d.template, d.point.start, s.values[0].member
	if !d.is(value, kindNumber) || len(d.options.TagFields) > 0 || !d.oneValue || s.time == value || d.inspect != nil ||
		s.series >= 0 && (!d.is(s.series, kindString) || s.series == s.time) ||
		s.time >= 0 && !d.is(s.time, kindString) && !d.is(s.time, kindNumber) ||
		d.local != nil || d.options.TimeFormat != "" {
		return
	}
	// A struct's schema is in an array, and so in the template's fixed text.
	if s.format == formatConnect && (!d.is(d.find(0, s.to, "payload"), kindObject) || d.needsConnectSchema()) || !t.begin(d.message[start:end], false) {
		return
	}
	for i, m := range d.members {
		var kind blankKind
		switch text := m.kind == kindString; {
		case !text && m.kind != kindNumber:
			continue
		case i == value:
			kind = blankValue
		case i == s.series:
			kind = blankSeries
		case i == s.time && text:
			kind = blankDate
		case i == s.time:
			kind = blankEpoch
		case text:
			kind = blankText
		default:
			kind = blankNumber
		}
		t.cut(int(m.value.start)-start, int(m.value.end)-start, kind)
	}
}
