package decode

import (
	"bytes"
	"strings"

	"github.com/cpmon/cpmon/internal/ingest/scalar"
)

const (
	tooManyValues   = "one line or object has more than 65,536 values"
	tooManyElements = "one message has more than 1,048,576 values in its arrays and records"
)

// lineEnd returns the offset of the next newline, or the length of b.
func lineEnd(b []byte, at int) int {
	if n := bytes.IndexByte(b[at:], '\n'); n >= 0 {
		return at + n
	}
	return len(b)
}

// lineIsOver reports whether only blanks lie between at and the line's end, and
// where they stop.
func lineIsOver(b []byte, at int) (int, bool) {
	for at < len(b) && (b[at] == ' ' || b[at] == '\t' || b[at] == '\r') {
		at++
	}
	return at, at == len(b) || b[at] == '\n'
}

// decodeLine reads a line of line protocol or Graphite's, or a bare number, and returns its end.
func (d *Decoder) decodeLine(start int) int {
	b, p := d.message, &d.point
	p.reset(start)
	at := lineName(b, start, measurementSpecials)
	if end, over := lineIsOver(b, at); over {
		d.decodeBare(b[start:at])
		return end
	}
	if b[at] == ' ' && at > start {
		if end := d.decodeGraphite(at); end >= 0 {
			return end
		}
	}
	measurement := b[start:at]
	headEnd := d.lineTags(at)
	if headEnd < 0 {
		return lineEnd(b, start)
	}
	if at = d.lineFields(headEnd); at < 0 {
		return lineEnd(b, d.rewind(start))
	}
	end := d.lineTime(at)
	switch {
	case end < 0:
		return lineEnd(b, at)
	case len(p.fields) == 0:
		d.refuse(ReasonNoValue, start, "every field is text")
	case len(d.options.TagFields) > 0 && len(d.origins) > 0:
		if d.nameHead(measurement) {
			d.emitFields()
		}
	case len(p.fields) == 1 && &p.fields[0].name[0] == &b[headEnd+1] && p.tagsRise():
		// The line spells the series' name, which spares a copy.
		nameEnd := headEnd + 1 + len(p.fields[0].name)
		d.rememberLine(nameEnd, at, end)
		d.emit(b[start:nameEnd], p.fields[0].value)
	case p.tagsRise():
		p.name = append(p.name[:0], b[start:headEnd+1]...)
		d.emitFields()
	case d.nameHead(measurement):
		d.emitFields()
	}
	return end
}

func (d *Decoder) decodeBare(text []byte) {
	p := &d.point
	if len(text) > 2 && text[0] == '"' && text[len(text)-1] == '"' {
		text = text[1 : len(text)-1]
	}
	value, ok := scalar.Parse(text)
	switch {
	case !ok && string(text) == "null":
		d.refuse(ReasonNoValue, p.start, "the value is null")
	case !ok:
		d.refuse(ReasonMalformed, p.start, "neither JSON, line protocol nor a number")
	default:
		d.emitBare(value)
	}
}

func (d *Decoder) emitBare(value float64) {
	p := &d.point
	if len(d.key) == 0 {
		d.refuse(ReasonNoSeries, p.start, "a bare number needs a record key to name its series")
		return
	}
	p.fields = append(p.fields, pointField{valueField, value})
	d.reading.Time = d.stamp
	if len(d.originTags) == 0 {
		d.emit(d.key, value)
	} else {
		d.emitNamed(d.key, valueField, value)
	}
}

// lineName returns the end of a name: a control character or an unescaped special.
func lineName(b []byte, at int, specials string) int {
	for ; at < len(b); at++ {
		c := b[at]
		if scanClasses[c]&(scanControl|scanSpecial) == 0 {
			continue
		}
		// An equals sign is the one special that depends on the kind of name.
		if c == '=' && len(specials) == len(measurementSpecials) {
			continue
		}
		if c < ' ' || at == 0 || b[at-1] != '\\' {
			break
		}
	}
	return at
}

// lineTags reads from the end of the measurement to the space before the fields.
func (d *Decoder) lineTags(at int) int {
	b, p := d.message, &d.point
	if b[at] < ' ' {
		return d.refuse(ReasonMalformed, at, "a control character (of binary formats, only OTLP and those of a schema registry are read)")
	}
	if at == p.start {
		return d.refuse(ReasonMalformed, at, "expected a measurement")
	}
	for at < len(b) && b[at] == ',' {
		equals := lineName(b, at+1, keySpecials)
		if equals == at+1 || equals == len(b) || b[equals] != '=' {
			return d.refuse(ReasonMalformed, at+1, "expected a tag as key=value")
		}
		end := lineName(b, equals+1, keySpecials)
		if end == equals+1 {
			return d.refuse(ReasonMalformed, at+1, "a tag has no value")
		}
		if len(p.tags) == maxEntryValues {
			return d.refuse(ReasonTooLarge, at, tooManyValues)
		}
		p.tags = append(p.tags, pair{b[at+1 : equals], b[equals+1 : end]})
		at = end
	}
	if at == len(b) || b[at] != ' ' {
		return d.refuse(ReasonMalformed, at, "expected a space and fields after the tags")
	}
	return at
}

func (d *Decoder) lineFields(at int) int {
	b, p := d.message, &d.point
	for at < len(b) && b[at] == ' ' {
		at++
	}
	for {
		equals := lineName(b, at, keySpecials)
		if equals == at || equals+1 >= len(b) || b[equals] != '=' {
			return d.refuse(ReasonMalformed, at, "expected a field as key=value")
		}
		var end int
		if b[equals+1] == '"' {
			if end = lineStringEnd(b, equals+2); end < 0 {
				return d.refuse(ReasonMalformed, at, "a string field has no closing quote")
			}
		} else {
			var value float64
			if value, end = lineValue(b, equals+1); end < 0 {
				return d.refuse(ReasonMalformed, at, "a field is neither a number, a boolean nor quoted text")
			}
			if len(p.fields) == maxEntryValues {
				return d.refuse(ReasonTooLarge, at, tooManyValues)
			}
			p.fields = append(p.fields, pointField{b[at:equals], value})
		}
		if !lineValueEnds(b, end) {
			return d.refuse(ReasonMalformed, at, "a string field has a quote too many or too few")
		}
		if end == len(b) || b[end] != ',' {
			return end
		}
		at = end + 1
	}
}

// lineStringEnd returns the offset after a string's closing quote, or -1.
func lineStringEnd(b []byte, at int) int {
	for ; at < len(b); at++ {
		switch b[at] {
		case '\\':
			at++
		case '"':
			return at + 1
		}
	}
	return -1
}

func lineValueEnds(b []byte, at int) bool {
	return at == len(b) || b[at] == ' ' || b[at] == ',' || b[at] == '\n' || b[at] == '\r'
}

// lineValue reads a number or a boolean, and returns its end, or -1.
func lineValue(b []byte, start int) (float64, int) {
	var n scalar.Decimal
	if end := n.Scan(b, start); end > start {
		value := n.Float(b[start:end])
		if end < len(b) && (b[end] == 'i' || b[end] == 'u') {
			end++
		}
		if !lineValueEnds(b, end) {
			return 0, -1
		}
		return value, end
	}
	end := start
	for !lineValueEnds(b, end) {
		end++
	}
	switch string(b[start:end]) {
	case "t", "T":
		return 1, end
	case "f", "F":
		return 0, end
	}
	if value, ok := scalar.Parse(b[start:end]); ok {
		return value, end
	}
	return 0, -1
}

// lineTime reads the timestamp, if there is one, and returns the line's end.
func (d *Decoder) lineTime(at int) int {
	b := d.message
	at, over := lineIsOver(b, at)
	if over {
		d.reading.Time = d.stamp
		return at
	}
	var n scalar.Decimal
	end, over := lineIsOver(b, n.Scan(b, at))
	if !over {
		return d.refuse(ReasonBadTime, at, "expected an epoch time and the end of the line")
	}
	var ok bool
	if d.reading.Time, ok = n.Epoch(d.options.TimeUnit); !ok {
		return d.refuse(ReasonBadTime, at, badEpoch)
	}
	return end
}

// The classes of byte that the scanners stop at.
const (
	scanControl = 1 << iota
	scanSpecial // escaped in line protocol
	scanQuote
	scanBackslash
)

var scanClasses = func() (classes [256]uint8) {
	for c := range classes {
		switch {
		case c < ' ':
			classes[c] = scanControl
		case strings.IndexByte(keySpecials, byte(c)) >= 0:
			classes[c] = scanSpecial
		}
	}
	classes['"'], classes['\\'] = scanQuote, scanBackslash
	return classes
}()
