package decode

import (
	"encoding/binary"

	"google.golang.org/protobuf/encoding/protowire"
)

// wireField is a field of a Protobuf message. It is small enough to stay in registers.
type wireField struct {
	// tag is the field's number above three bits for its form, or else one of the two below.
	tag uint64
	// value is the number of bytes, for a field that has bytes.
	value uint64
	end   int
}

const (
	wireEnd    = 0 // the message has no more fields
	wireBroken = 1 // the fields did not end with the message

	// These forms are untyped, for spelling tags.
	wireVarint, wireFixed64, wireBytes = 0, 1, 2
)

func (f wireField) found() bool              { return f.tag > wireBroken }
func (f wireField) number() protowire.Number { return protowire.Number(f.tag >> 3) }
func (f wireField) form() protowire.Type     { return protowire.Type(f.tag & 7) }

// in returns the bytes of a field that has them.
func (f wireField) in(message []byte) []byte { return message[f.end-int(f.value) : f.end] }

// fieldAt reads the field that begins at an offset.
func fieldAt(message []byte, at int) wireField {
	if at >= len(message) {
		return wireField{tag: wireEnd}
	}
	return readField(message, at)
}

func readField(b []byte, at int) wireField {
	// Most fields have a tag of one byte, and are short or of a fixed size.
	if rest := b[at:]; len(rest) > 1 && rest[0] >= 1<<3 && rest[0] < 0x80 {
		switch tag, size := uint64(rest[0]), int(rest[1]); {
		case tag&7 == wireBytes && size < 0x80 && size+2 <= len(rest):
			return wireField{tag, uint64(size), at + 2 + size}
		case tag&7 == wireFixed64 && len(rest) > 8:
			return wireField{tag, binary.LittleEndian.Uint64(rest[1:]), at + 9}
		}
	}
	number, form, n := protowire.ConsumeTag(b[at:])
	if n < 0 {
		return wireField{tag: wireBroken}
	}
	return valueAt(b, at+n, number, form)
}

// valueAt reads what follows a tag. Groups, which proto3 has dropped, are not read.
func valueAt(b []byte, at int, number protowire.Number, form protowire.Type) wireField {
	value, n := uint64(0), -1
	switch form {
	case protowire.VarintType:
		value, n = protowire.ConsumeVarint(b[at:])
	case protowire.Fixed64Type:
		value, n = protowire.ConsumeFixed64(b[at:])
	case protowire.Fixed32Type:
		var short uint32
		short, n = protowire.ConsumeFixed32(b[at:])
		value = uint64(short)
	case protowire.BytesType:
		var bytes []byte
		bytes, n = protowire.ConsumeBytes(b[at:])
		value = uint64(len(bytes))
	}
	if n < 0 {
		return wireField{tag: wireBroken}
	}
	return wireField{protowire.EncodeTag(number, form), value, at + n}
}
