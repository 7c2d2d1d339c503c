package decode

import (
	"encoding/binary"
	"math"
	"time"
)

// The Avro library parses schemas. Values are read here, since without a Go type
// for each schema it would build a map for every record.

const avroCutShort = "the Avro value is cut short, or does not fit its schema"

// avroLong reads a zigzag varint, and returns the offset after it, or -1.
func avroLong(b []byte, at int) (int64, int) {
	var zigzag uint64
	for shift := 0; uint(at) < uint(len(b)) && shift < 64; shift += 7 {
		c := b[at]
		at++
		if zigzag |= uint64(c&0x7f) << shift; c < 0x80 {
			return int64(zigzag>>1) ^ -int64(zigzag&1), at
		}
	}
	return 0, -1
}

// avroBytes returns the range of the bytes that follow their length. The end is -1 if they are cut short.
func avroBytes(b []byte, at int) (start, end int) {
	size, start := avroLong(b, at)
	if start < 0 || size < 0 || size > int64(len(b)-start) {
		return 0, -1
	}
	return start, start + int(size)
}

// readAvro reads a value into the last member, and returns the offset after it, or -1.
func (d *Decoder) readAvro(t *avroType, at, index, depth int) int {
	b, m := d.message, &d.members[index]
	m.next = int32(index + 1)
	end := at + t.size
	if end > len(b) {
		return d.fail(ReasonMalformed, avroCutShort)
	}
	switch t.form {
	case avroNull:
	case avroBoolean:
		m.kind, m.bits = kindBool, uint64(min(b[at], 1))
	case avroFloat:
		m.setFloat(float64(math.Float32frombits(binary.LittleEndian.Uint32(b[at:]))))
	case avroDouble:
		m.kind, m.bits = kindFloat, binary.LittleEndian.Uint64(b[at:])
	case avroInteger:
		var n int64
		if n, end = avroLong(b, at); t.unit == 0 {
			m.kind, m.bits = kindInteger, uint64(n)
		} else {
			m.setTime(t.timeKind, n, t.unit)
		}
	case avroString:
		at, end = avroBytes(b, at)
		m.setString(at, end)
	case avroBlob:
		if t.size == 0 {
			at, end = avroBytes(b, at)
		}
		if m.value = (span{start: int32(at), end: int32(end)}); t.decimal && end >= 0 {
			m.setFloat(scaledInteger(b[at:end], t.scale))
		}
	case avroEnum, avroUnion:
		var choice int64
		if choice, end = avroLong(b, at); end < 0 || choice < 0 || choice >= int64(max(len(t.symbols), len(t.parts))) {
			return d.fail(ReasonMalformed, avroCutShort)
		}
		if t.form == avroUnion {
			d.form = binary.AppendUvarint(d.form, uint64(choice))
			return d.readAvro(t.parts[choice].avroType, end, index, depth)
		}
		m.kind, m.value = kindString, t.symbols[choice]
	default:
		return d.readAvroContainer(t, at, index, depth+1)
	}
	if end < 0 {
		return d.fail(ReasonMalformed, avroCutShort)
	}
	return end
}

func (d *Decoder) readAvroContainer(t *avroType, at, index, depth int) int {
	if depth > d.options.MaxDepth {
		return d.fail(ReasonTooDeep, d.details.tooDeep)
	}
	if t.form == avroRecord {
		for i := 0; i < len(t.parts) && at >= 0; i++ {
			field := d.addMember(t.parts[i].name)
			if field < 0 {
				return -1
			}
			at = d.readAvro(t.parts[i].avroType, at, field, depth)
		}
	} else {
		at = d.readAvroBlocks(t, at, depth)
	}
	m := &d.members[index]
	if m.kind, m.next = kindObject, int32(len(d.members)); t.form == avroArray {
		m.kind = kindArray
	}
	if t.decimal && at >= 0 {
		d.joinDecimal(index)
	}
	return at
}

// readAvroBlocks reads the items of an array or a map. A negative count is followed by the block's size.
func (d *Decoder) readAvroBlocks(t *avroType, at, depth int) int {
	b := d.message
	d.hasMap = d.hasMap || t.form == avroMap
	for {
		var count int64
		if count, at = avroLong(b, at); count < 0 {
			count = -count
			_, at = avroLong(b, at)
		}
		if at < 0 || count < 0 {
			return d.fail(ReasonMalformed, avroCutShort)
		}
		if d.form = binary.AppendUvarint(d.form, uint64(count)); count == 0 {
			return at
		}
		for range count {
			var key span
			if t.form == avroMap {
				var start int
				if start, at = avroBytes(b, at); at < 0 {
					return d.fail(ReasonMalformed, avroCutShort)
				}
				key = span{int32(start), int32(at), scanSpecial}
			}
			item := d.addMember(key)
			if item < 0 {
				return -1
			}
			if at = d.readAvro(t.parts[0].avroType, at, item, depth); at < 0 {
				return -1
			}
		}
	}
}

// joinDecimal makes one number of a record that holds an unscaled "value" and its "scale".
func (d *Decoder) joinDecimal(index int) {
	places, _ := d.numberAt(d.child(index, "scale"))
	var unscaled []byte
	if value := d.child(index, "value"); value >= 0 {
		unscaled = d.text(&d.members[value].value)
	}
	d.members = d.members[:index+1]
	d.members[index].next = int32(index + 1)
	d.members[index].setFloat(scaledInteger(unscaled, int(places)))
}

type avroForm uint8

const (
	avroNull avroForm = iota
	avroBoolean
	avroInteger
	avroFloat
	avroDouble
	avroString
	avroBlob // bytes or fixed, which are null unless they are a decimal
	avroEnum
	avroUnion
	avroRecord
	avroArray
	avroMap
)

type avroType struct {
	form avroForm
	// size is the number of bytes, where that is fixed.
	size int
	// parts are a record's fields, a union's branches, or the one type of an array's or a map's items.
	parts   []avroPart
	symbols []span

	// unit, if not 0, makes an integer a time.
	unit     time.Duration
	timeKind kind
	decimal  bool
	scale    int
}

type avroPart struct {
	name span
	*avroType
}
