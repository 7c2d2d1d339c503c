package decode

import (
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

// jsonPeek skips white space, and returns the next byte, or 0 at the end.
func jsonPeek(b []byte, at int) (byte, int) {
	for ; at < len(b); at++ {
		if c := b[at]; c > ' ' || (c != ' ' && c != '\n' && c != '\r' && c != '\t') {
			return c, at
		}
	}
	return 0, at
}

func (d *Decoder) jsonExpected(at int, detail string) int {
	if at == len(d.message) {
		detail = "JSON is cut short"
	}
	return d.refuse(ReasonMalformed, at, detail)
}

// scanMembers records an object's members, from the first key to the closing
// brace. Like the other scanners it returns the offset reached, or -1 after a refusal.
func (d *Decoder) scanMembers(at, depth int) int {
	b := d.message
	if depth > d.options.MaxDepth {
		return d.refuse(ReasonTooDeep, at-1, d.details.tooDeep)
	}
	c, at := jsonPeek(b, at)
	if c == '}' {
		return at + 1
	}
	for {
		if c != '"' {
			return d.jsonExpected(at, "expected a key in double quotes")
		}
		index := len(d.members)
		if index >= d.memberLimit {
			return d.refuseCount(at)
		}
		d.members = append(d.members, member{})
		if end := jsonPlainEnd(b, at+1); end < len(b) && b[end] == '"' {
			d.members[index].key, at = span{start: int32(at + 1), end: int32(end)}, end+1
		} else if at = d.scanString(at, &d.members[index].key); at < 0 {
			return -1
		}
		if c, at = jsonPeek(b, at); c != ':' {
			return d.jsonExpected(at, "expected a colon")
		}
		if at = d.scanValue(at+1, index, depth); at < 0 {
			return -1
		}
		d.members[index].next = int32(len(d.members))
		if c, at = jsonPeek(b, at); c == '}' {
			return at + 1
		}
		if c != ',' {
			return d.jsonExpected(at, "expected a comma or a closing brace")
		}
		c, at = jsonPeek(b, at+1)
	}
}

// scanValue reads a value into the member at index, whose container lies at depth.
func (d *Decoder) scanValue(at, index, depth int) int {
	b, m := d.message, &d.members[index]
	c, at := jsonPeek(b, at)
	m.value.start = int32(at)
	switch c {
	case '"':
		m.kind = kindString
		return d.scanString(at, &m.value)
	case '{':
		m.kind = kindObject
		return d.scanMembers(at+1, depth+1)
	case '[':
		m.kind = kindArray
		return d.scanArray(at+1, depth+1)
	}
	if end := m.number.Scan(b, at); end > at {
		m.kind, m.value.end = kindNumber, int32(end)
		return end
	}
	for _, word := range [...]string{"null", "true", "false", "NaN", "Infinity", "-Infinity"} {
		if end := at + len(word); end <= len(b) && string(b[at:end]) == word {
			m.kind, m.value.end = kindWord, int32(end)
			if word == "null" {
				m.kind = kindNull
			}
			return end
		}
	}
	return d.jsonExpected(at, "expected a JSON value")
}

func (d *Decoder) scanArray(at, depth int) int {
	if depth > d.options.MaxDepth {
		return d.refuse(ReasonTooDeep, at-1, d.details.tooDeep)
	}
	c, at := jsonPeek(d.message, at)
	if c == ']' {
		return at + 1
	}
	for spare := len(d.members); ; at++ {
		d.members = append(d.members, member{})
		at = d.scanValue(at, spare, depth)
		d.members = d.members[:spare]
		if at < 0 {
			return -1
		}
		if c, at = jsonPeek(d.message, at); c == ']' {
			return at + 1
		}
		if c != ',' {
			return d.jsonExpected(at, "expected a comma or a closing bracket")
		}
	}
}

// scanElements records the elements of an array that scanArray has checked.
func (d *Decoder) scanElements(at int) int {
	d.memberLimit = maxDocumentValues
	for c, _ := jsonPeek(d.message, at); c != ']'; at++ {
		index := len(d.members)
		if index >= d.memberLimit {
			return d.refuseCount(at)
		}
		d.members = append(d.members, member{})
		if at = d.scanValue(at, index, 0); at < 0 {
			return -1
		}
		d.members[index].next = int32(len(d.members))
		c, at = jsonPeek(d.message, at)
	}
	return at
}

func (d *Decoder) refuseCount(at int) int {
	if d.memberLimit == maxEntryValues {
		return d.refuse(ReasonTooLarge, at, tooManyValues)
	}
	return d.refuse(ReasonTooLarge, at, tooManyElements)
}

// jsonPlainEnd returns the end of a run of bytes that are in none of the scanClasses.
func jsonPlainEnd(b []byte, at int) int {
	for uint(at) < uint(len(b)) && scanClasses[b[at]] == 0 { // unsigned, to spare the bounds check
		at++
	}
	return at
}

// scanString reads the string whose opening quote is at quote.
func (d *Decoder) scanString(quote int, s *span) int {
	b := d.message
	var seen uint8
	for i := jsonPlainEnd(b, quote+1); i < len(b); i = jsonPlainEnd(b, i+1) {
		class := scanClasses[b[i]]
		switch seen |= class; class {
		case scanQuote:
			s.start, s.end, s.classes = int32(quote+1), int32(i), seen
			return i + 1
		case scanControl:
			return d.refuse(ReasonMalformed, quote, "a string is not closed, or holds a control character")
		case scanBackslash:
			_, length := jsonEscape(b[i:])
			if length == 0 {
				return d.refuse(ReasonMalformed, i, "a backslash starts no JSON escape")
			}
			i += length - 1
		}
	}
	return d.refuse(ReasonMalformed, quote, "JSON is cut short in a string")
}

// jsonEscape reads the escape that b starts with. Its length is 0 if it is none.
func jsonEscape(b []byte) (r rune, length int) {
	if len(b) < 2 || b[0] != '\\' {
		return 0, 0
	}
	const letters, meanings = `"\/bfnrt`, "\"\\/\b\f\n\r\t"
	for i := range len(letters) {
		if b[1] == letters[i] {
			return rune(meanings[i]), 2
		}
	}
	if b[1] != 'u' || len(b) < 6 {
		return 0, 0
	}
	code, err := strconv.ParseUint(string(b[2:6]), 16, 16)
	if err != nil {
		return 0, 0
	}
	return rune(code), 6
}

func (d *Decoder) jsonUnescape(s *span) []byte {
	p, raw := &d.point, d.message[s.start:s.end]
	start := len(p.text)
	for len(raw) > 0 {
		r, length := jsonEscape(raw)
		if length == 0 {
			p.text, raw = append(p.text, raw[0]), raw[1:]
			continue
		}
		if raw = raw[length:]; utf16.IsSurrogate(r) {
			low, length := jsonEscape(raw)
			if r = utf16.DecodeRune(r, low); r != utf8.RuneError {
				raw = raw[length:]
			}
		}
		p.text = utf8.AppendRune(p.text, r)
	}
	return p.text[start:]
}
