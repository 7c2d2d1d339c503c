package decode

import (
	"math"
	"strconv"
	"time"

	"github.com/cpmon/cpmon/internal/ingest/scalar"
)

// member is a key and its value, or an element of an array. JSON, Avro and Protobuf
// are all read into Decoder.members, where what a member holds follows it, up to the
// index next. The exception is a JSON array, which is only checked until it is opened.
type member struct {
	key, value span
	number     scalar.Decimal
	// bits is the value of a binary kind. For an opened array it is the range of its elements.
	bits uint64
	next int32
	kind kind
	// used marks what names or dates the point, and so is not one of its numbers.
	used bool
}

// span is a stretch of the message; for a string, without its quotes.
type span struct {
	start, end int32
	// classes has the scanClasses of a string's bytes, or says where else it lies.
	classes uint8
}

// These mark a span that is not of the message, but of the schema's names or the point's text.
const (
	inSchema = 1 << 7
	inText   = 1 << 6
)

type kind uint8

const (
	kindNull   kind = iota
	kindNumber      // spelt out
	kindWord        // a boolean, or the NaN and Infinity that Python writes
	kindString
	// The binary kinds keep their values in bits.
	kindBool
	kindInteger
	kindUnsigned // beyond an int64
	kindFloat
	kindInstant // nanoseconds since 1970
	kindWall    // the same, on a clock with no zone

	kindObject
	kindArray
)

func (m *member) isScalar() bool { return m.kind != kindNull && m.kind < kindObject }

func (m *member) setFloat(value float64) { m.kind, m.bits = kindFloat, math.Float64bits(value) }

// setTime takes a count of some unit since 1970. One that overflows becomes a number that is no time.
func (m *member) setTime(kind kind, count int64, unit time.Duration) {
	if nanos := count * int64(unit); math.Abs(float64(count)*float64(unit)) < math.MaxInt64 {
		m.kind, m.bits = kind, uint64(nanos)
	} else {
		m.setFloat(math.NaN())
	}
}

// within returns the range of an object's members or an array's elements.
func (d *Decoder) within(index int) (from, to int) {
	switch m := &d.members[index]; {
	case m.kind != kindArray || d.schema != nil:
		return index + 1, int(m.next)
	case m.bits == 0:
		from = len(d.members)
		if d.scanElements(int(m.value.start)+1) < 0 {
			d.members = d.members[:from]
		}
		d.members[index].bits = uint64(from)<<32 | uint64(len(d.members))
	}
	bits := d.members[index].bits
	return int(bits >> 32), int(uint32(bits))
}

// each yields the index of each member of an object or element of an array. An index of -1 has none.
func (d *Decoder) each(index int) func(yield func(int) bool) {
	return func(yield func(int) bool) {
		if index < 0 {
			return
		}
		for i, to := d.within(index); i < to && yield(i); {
			i = int(d.members[i].next)
		}
	}
}

// find returns the index of the last member in a range that has a key, or -1.
func (d *Decoder) find(from, to int, key string) int {
	found := -1
	for i := from; i < to; i = int(d.members[i].next) {
		if string(d.text(&d.members[i].key)) == key {
			found = i
		}
	}
	return found
}

// child is find for the members of an object, which may be absent.
func (d *Decoder) child(index int, key string) int {
	if !d.is(index, kindObject) {
		return -1
	}
	return d.find(index+1, int(d.members[index].next), key)
}

func (d *Decoder) is(index int, kind kind) bool { return index >= 0 && d.members[index].kind == kind }

// nth returns the index of an element in an array of scalars, or -1.
func (d *Decoder) nth(array, n int) int {
	if !d.is(array, kindArray) {
		return -1
	}
	if from, to := d.within(array); from+n < to && d.members[from].kind < kindObject {
		return from + n
	}
	return -1
}

// place is where a refusal of a member points to.
func (d *Decoder) place(index int) int {
	if key := &d.members[index].key; d.schema == nil && key.end > key.start {
		return int(key.start - 1)
	}
	return d.point.start
}

// text returns a span's text with its escapes resolved.
func (d *Decoder) text(s *span) []byte {
	if s.classes&(scanBackslash|inSchema|inText) == 0 {
		return d.message[s.start:s.end]
	}
	return d.rareText(s)
}

func (d *Decoder) rareText(s *span) []byte {
	switch s.classes {
	case inSchema:
		return d.schema.names[s.start:s.end]
	case inText:
		return d.point.text[s.start:s.end]
	}
	return d.jsonUnescape(s)
}

// name returns a span's text as line protocol spells it.
func (d *Decoder) name(s *span, specials string) []byte {
	if s.classes&(scanBackslash|scanSpecial|inSchema|inText) == 0 {
		return d.message[s.start:s.end]
	}
	return d.point.escape(d.text(s), specials)
}

// label takes a member as a name or a tag's value, and so out of the point's
// numbers. It returns nothing if the member is absent, empty or no scalar.
func (d *Decoder) label(index int) []byte {
	if index < 0 || !d.members[index].isScalar() {
		return nil
	}
	m := &d.members[index]
	m.used = true
	return d.spell(m)
}

func (d *Decoder) spell(m *member) []byte {
	if m.kind <= kindString || d.schema == nil {
		return d.text(&m.value)
	}
	p := &d.point
	start := len(p.text)
	switch m.kind {
	case kindBool:
		p.text = strconv.AppendBool(p.text, m.bits != 0)
	case kindUnsigned:
		p.text = strconv.AppendUint(p.text, m.bits, 10)
	case kindFloat:
		p.text = strconv.AppendFloat(p.text, math.Float64frombits(m.bits), 'g', -1, 64)
	default:
		p.text = strconv.AppendInt(p.text, int64(m.bits), 10)
	}
	return p.text[start:]
}

// escapedLabel is label, spelt as in line protocol.
func (d *Decoder) escapedLabel(index int, specials string) []byte {
	if d.is(index, kindString) {
		return d.name(&d.members[index].value, specials)
	}
	return d.label(index)
}

// addTag adds a tag, unless it is empty: line protocol has no such tags.
func (d *Decoder) addTag(key []byte, index int) {
	if value := d.escapedLabel(index, keySpecials); len(value) > 0 && len(key) > 0 {
		d.members[index].used = true
		d.point.tags = append(d.point.tags, pair{key, value})
	}
}

// addTags adds each scalar of an object as a tag.
func (d *Decoder) addTags(object int) {
	for i := object + 1; i < int(d.members[object].next); i = int(d.members[i].next) {
		m := &d.members[i]
		if key := d.name(&m.key, keySpecials); m.kind != kindString {
			d.addTag(key, i)
		} else if m.used = true; len(key) > 0 && m.value.start < m.value.end {
			d.point.tags = append(d.point.tags, pair{key, d.name(&m.value, keySpecials)})
		}
	}
}

// number reads a member as a number. quoted admits one that is in a string.
func (d *Decoder) number(m *member, quoted bool) (float64, bool) {
	switch m.kind {
	case kindNumber:
		return m.number.Float(d.message[m.value.start:m.value.end]), true
	case kindFloat:
		return math.Float64frombits(m.bits), true
	case kindUnsigned:
		return float64(m.bits), true
	case kindInteger, kindBool:
		return float64(int64(m.bits)), true
	case kindString, kindWord:
		if quoted || m.kind == kindWord {
			return scalar.Parse(d.text(&m.value))
		}
	}
	return 0, false
}

// numberAt is number for a member that may be absent.
func (d *Decoder) numberAt(index int) (float64, bool) {
	if index < 0 {
		return 0, false
	}
	return d.number(&d.members[index], true)
}
