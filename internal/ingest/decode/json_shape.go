package decode

import (
	"encoding/binary"
	"math/bits"
)

// jsonShape is the last object that was scanned in full. A producer's objects mostly
// differ only in their strings and numbers, and all between those need only be compared.
type jsonShape struct {
	// text runs from the first key to the closing brace, and lay at from in its message.
	text        []byte
	from, depth int
	members     []member
	scope       scope
	// rest counts the objects that pass before another is remembered, where shapes keep changing.
	rest int
}

const (
	longestShape = 4096
	shapeRest    = 8
)

// scanObject is scanMembers and survey for the object of a new point, whose brace is at start.
func (d *Decoder) scanObject(start, from, depth int) (end int, s *scope) {
	shape := &d.shape
	d.point.reset(start)
	if depth == shape.depth {
		if end = d.scanLike(shape, from); end >= 0 {
			d.point.end = end
			return end, &shape.scope
		}
	}
	d.members, d.memberLimit = d.members[:0], maxEntryValues
	if end = d.scanMembers(from, depth); end < 0 {
		return -1, nil
	}
	count := len(d.members)
	d.point.end = end
	if shape.rest--; shape.rest >= 0 || end-from > longestShape {
		s = d.scopeAt(0)
		d.survey(s, 0, count)
		return end, s
	}
	shape.text, shape.members = append(shape.text[:0], d.message[from:end]...), append(shape.members[:0], d.members...)
	shape.from, shape.depth, shape.rest = from, depth, shapeRest
	if d.survey(&shape.scope, 0, count); len(d.members) > count {
		shape.depth = 0 // its scope points into arrays, which a shape does not hold
	}
	return end, &shape.scope
}

// scanLike returns -1, and refuses nothing, unless the object has that shape.
func (d *Decoder) scanLike(shape *jsonShape, at int) int {
	b, matched := d.message, 0
	d.members = append(d.members[:0], shape.members...)
	for i := range d.members {
		m := &d.members[i]
		was, moved := m.value, int32(at-matched-shape.from)
		m.key.start, m.key.end = m.key.start+moved, m.key.end+moved
		m.value.start, m.value.end = was.start+moved, was.end+moved
		if m.kind != kindString && m.kind != kindNumber {
			continue
		}
		start := int(m.value.start)
		if start > len(b) || string(b[at:start]) != string(shape.text[matched:int(was.start)-shape.from]) {
			return -1
		}
		if m.kind == kindString {
			at, m.value.classes = jsonUnescapedEnd(b, start)
		} else if at = m.number.Scan(b, start); at == start {
			return -1
		}
		m.value.end, matched = int32(at), int(was.end)-shape.from
	}
	tail := shape.text[matched:]
	if end := at + len(tail); end <= len(b) && string(b[at:end]) == string(tail) {
		return end
	}
	return -1
}

// jsonUnescapedEnd stops at a quote, a backslash or a control character.
func jsonUnescapedEnd(b []byte, at int) (end int, classes uint8) {
	for ; at+8 <= len(b); at += 8 {
		word := binary.LittleEndian.Uint64(b[at:])
		// A subtraction sets the top bit of the first byte that is below the quote, or equals one of the others.
		stops := (word - ('"'+1)*eachByte) | ((word ^ '\\'*eachByte) - eachByte) | ((word ^ ','*eachByte) - eachByte) | ((word ^ '='*eachByte) - eachByte)
		if stops &= ^word & (0x80 * eachByte); stops != 0 {
			at += bits.TrailingZeros64(stops) / 8
			break
		}
	}
	for at = jsonPlainEnd(b, at); at < len(b) && scanClasses[b[at]] == scanSpecial; at = jsonPlainEnd(b, at+1) {
		classes = scanSpecial
	}
	return at, classes
}
