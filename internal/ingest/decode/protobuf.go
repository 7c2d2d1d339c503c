package decode

import (
	"cmp"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
)

const protobufDamaged = "the Protobuf message is cut short, or does not fit its schema"

// protoOccurrence is one field as it was met. A message may give its fields in any
// order, and a repeated one in pieces, so they are sorted before they become members.
type protoOccurrence struct {
	field      int32 // in protoMessage.fields
	form       protowire.Type
	start, end int32
	value      uint64
}

// readProtobuf reads the indices that choose a message in the schema, and then that message.
func (d *Decoder) readProtobuf() bool {
	b, choices := d.message, d.schema.messages
	count, at := avroLong(b, frameBytes)
	var chosen *protoMessage
	for i := int64(0); i < max(count, 1) && at >= 0; i++ {
		var index int64
		if count > 0 {
			index, at = avroLong(b, at)
		}
		if index < 0 || index >= int64(len(choices)) || count < 0 {
			at = -1
			break
		}
		chosen, choices = choices[index], choices[index].nested
	}
	if at < 0 {
		d.fail(ReasonMalformed, "the schema has no message at the indices that the Protobuf message begins with")
		return false
	}
	d.protoFields = d.protoFields[:0]
	return d.readProtoMessage(chosen, at, len(b), 0, 1) >= 0
}

// gatherProto appends the occurrences of a message's known fields to protoFields, in the schema's order.
func (d *Decoder) gatherProto(t *protoMessage, start, end int) int {
	first, message := len(d.protoFields), d.message[:end]
	field := fieldAt(message, start)
	for ; field.found(); field = fieldAt(message, field.end) {
		i, known := slices.BinarySearchFunc(t.fields, field.number(), func(f protoField, n protowire.Number) int { return cmp.Compare(f.number, n) })
		if !known {
			continue
		}
		if f := &t.fields[i]; field.form() != f.form && (!f.repeated || field.form() != protowire.BytesType) {
			return d.fail(ReasonMalformed, protobufDamaged)
		}
		if len(d.protoFields) == maxDocumentValues {
			return d.fail(ReasonTooLarge, tooManyElements)
		}
		o := protoOccurrence{int32(i), field.form(), int32(field.end), int32(field.end), field.value}
		if o.form == protowire.BytesType {
			o.start, o.value = o.end-int32(o.value), 0
		}
		d.protoFields = append(d.protoFields, o)
	}
	if field.tag == wireBroken {
		return d.fail(ReasonMalformed, protobufDamaged)
	}
	slices.SortStableFunc(d.protoFields[first:], func(a, b protoOccurrence) int { return cmp.Compare(a.field, b.field) })
	return first
}

// readProtoMessage reads some bytes into the last member. Like its helpers it returns -1 after a fault.
func (d *Decoder) readProtoMessage(t *protoMessage, start, end, index, depth int) int {
	if depth > d.options.MaxDepth {
		return d.fail(ReasonTooDeep, d.details.tooDeep)
	}
	first := d.gatherProto(t, start, end)
	if first < 0 {
		return -1
	}
	at, last := first, len(d.protoFields)
	for i := range t.fields {
		f, from := &t.fields[i], at
		for at < last && int(d.protoFields[at].field) == i {
			at++
		}
		if from == at && !f.implicit && !f.repeated {
			continue
		}
		if member := d.addMember(f.name); member < 0 || d.readProtoField(f, from, at, member, depth) < 0 {
			return -1
		}
	}
	d.protoFields = d.protoFields[:first]
	d.members[index].kind, d.members[index].next = kindObject, int32(len(d.members))
	switch t.meaning {
	case protoTimestamp:
		d.joinTimestamp(index)
	case protoDecimal:
		d.joinDecimal(index)
	case protoWrapper:
		d.unwrap(index, index+1, d.members[index].key)
	case protoEntry:
		d.joinEntry(index)
	}
	return 0
}

// readProtoField reads the occurrences in a range of protoFields. Of a single field the last counts.
func (d *Decoder) readProtoField(f *protoField, from, to, index, depth int) int {
	if !f.repeated {
		var last protoOccurrence // a zero is not sent
		if to > from {
			last = d.protoFields[to-1]
		}
		return d.readProtoValue(f, last, index, depth)
	}
	add := func(o protoOccurrence) bool {
		element := d.addMember(span{})
		return element >= 0 && d.readProtoValue(f, o, element, depth+1) >= 0
	}
	for i := from; i < to; i++ {
		o := d.protoFields[i]
		if o.form == f.form {
			if !add(o) {
				return -1
			}
			continue
		}
		for packed := (wireField{end: int(o.start)}); packed.end < int(o.end); {
			if packed = valueAt(d.message[:o.end], packed.end, f.number, f.form); !packed.found() {
				return d.fail(ReasonMalformed, protobufDamaged)
			}
			if !add(protoOccurrence{value: packed.value}) {
				return -1
			}
		}
	}
	m := &d.members[index]
	if m.kind, m.next = kindArray, int32(len(d.members)); f.message != nil && f.message.meaning == protoEntry {
		m.kind = kindObject
	}
	return 0
}

func (d *Decoder) readProtoValue(f *protoField, o protoOccurrence, index, depth int) int {
	m := &d.members[index]
	m.kind, m.bits, m.next = kindInteger, o.value, int32(index+1)
	switch f.kind {
	case protoreflect.MessageKind:
		return d.readProtoMessage(f.message, int(o.start), int(o.end), index, depth+1)
	case protoreflect.StringKind:
		m.setString(int(o.start), int(o.end))
	case protoreflect.BytesKind:
		m.kind, m.value = kindNull, span{start: o.start, end: o.end}
	case protoreflect.BoolKind:
		m.kind, m.bits = kindBool, min(o.value, 1)
	case protoreflect.DoubleKind:
		m.kind = kindFloat
	case protoreflect.FloatKind:
		m.setFloat(float64(math.Float32frombits(uint32(o.value))))
	case protoreflect.Sint32Kind, protoreflect.Sint64Kind:
		m.bits = uint64(protowire.DecodeZigZag(o.value))
	case protoreflect.Int32Kind, protoreflect.Sfixed32Kind:
		m.bits = uint64(int32(o.value))
	case protoreflect.Uint64Kind, protoreflect.Fixed64Kind:
		if o.value > math.MaxInt64 {
			m.kind = kindUnsigned
		}
	case protoreflect.EnumKind:
		if symbol, known := f.symbols[protoreflect.EnumNumber(o.value)]; known {
			m.kind, m.value = kindString, symbol
		}
	}
	return 0
}

func (d *Decoder) joinTimestamp(index int) {
	seconds, nanos := int64(d.members[index+1].bits), d.members[index+2].bits
	d.members = d.members[:index+1]
	m := &d.members[index]
	m.next = int32(index + 1)
	if m.setTime(kindInstant, seconds, time.Second); m.kind == kindInstant {
		m.bits += nanos
	}
}

// joinEntry makes a map's entry its value, under its key.
func (d *Decoder) joinEntry(index int) {
	key := &d.members[index+1]
	if key.kind != kindString {
		start := len(d.point.text)
		d.spell(key)
		key.value = span{int32(start), int32(len(d.point.text)), inText}
	}
	d.unwrap(index, index+2, key.value)
}

// unwrap puts the member at inner, which is the last with all that it holds, in the place of the one at index.
func (d *Decoder) unwrap(index, inner int, key span) {
	if inner == len(d.members) {
		d.members = append(d.members, member{next: int32(inner + 1)})
	}
	d.members = append(d.members[:index], d.members[inner:d.members[inner].next]...)
	for i := index; i < len(d.members); i++ {
		d.members[i].next -= int32(inner - index)
	}
	d.members[index].key = key
}
