package decode

import (
	"encoding/binary"

	"google.golang.org/protobuf/encoding/protowire"
)

// wire walks through the fields of a Protobuf message.
type wire struct {
	rest []byte
	// These describe the field just read. It has either bytes or a value.
	bytes  []byte
	value  uint64
	number protowire.Number
	form   protowire.Type
	// broken is set if the fields did not end with the message.
	broken bool
}

// next reads a field, and reports whether there was one.
func (w *wire) next() bool {
	b := w.rest
	if len(b) < 2 || b[0] >= 0x80 || b[0] < 1<<3 {
		return len(b) > 0 && w.nextRare()
	}
	// Most fields have a tag of one byte, and are short or of a fixed size.
	switch w.number, w.form = protowire.Number(b[0]>>3), protowire.Type(b[0]&7); {
	case w.form == protowire.BytesType && b[1] < 0x80 && int(b[1])+2 <= len(b):
		end := int(b[1]) + 2
		w.bytes, w.value, w.rest = b[2:end], 0, b[end:]
	case w.form == protowire.Fixed64Type && len(b) > 8:
		w.bytes, w.value, w.rest = nil, binary.LittleEndian.Uint64(b[1:]), b[9:]
	default:
		return w.nextRare()
	}
	return true
}

func (w *wire) nextRare() bool {
	var n int
	if w.number, w.form, n = protowire.ConsumeTag(w.rest); n > 0 {
		w.rest = w.rest[n:]
		return w.read()
	}
	w.rest, w.broken = nil, true
	return false
}

// read takes a value of the present form. Groups, which proto3 has dropped, are not read.
func (w *wire) read() bool {
	n := -1
	w.bytes, w.value = nil, 0
	switch w.form {
	case protowire.VarintType:
		w.value, n = protowire.ConsumeVarint(w.rest)
	case protowire.Fixed64Type:
		w.value, n = protowire.ConsumeFixed64(w.rest)
	case protowire.Fixed32Type:
		var value uint32
		value, n = protowire.ConsumeFixed32(w.rest)
		w.value = uint64(value)
	case protowire.BytesType:
		w.bytes, n = protowire.ConsumeBytes(w.rest)
	}
	if n < 0 {
		w.rest, w.broken = nil, true
		return false
	}
	w.rest = w.rest[n:]
	return true
}

// nextBytes goes on to the next field that has a number and holds bytes.
func (w *wire) nextBytes(number protowire.Number) bool {
	for w.next() {
		if w.number == number && w.form == protowire.BytesType {
			return true
		}
	}
	return false
}
