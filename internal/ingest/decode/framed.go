package decode

import (
	"bytes"
	"encoding/binary"
)

// A schema registry's serialisers put a zero byte and the schema's id before a key or a value.
const frameBytes = 5

// schemaID returns the id that a key or a value is framed with, if it is. No schema has the id 0.
func schemaID(data []byte) (id uint32, framed bool) {
	if len(data) < frameBytes || data[0] != 0 || data[1] >= 0x80 {
		return 0, false
	}
	id = binary.BigEndian.Uint32(data[1:])
	return id, id > 0
}

// SchemaIDs returns those of a record's value and key, with 0 for none. A key has one only
// beside a value that does, since the bytes of a number or a UUID can look like a frame.
func SchemaIDs(key, value []byte) (ids [2]uint32) {
	if ids[0], _ = schemaID(value); ids[0] > 0 {
		ids[1], _ = schemaID(key)
	}
	return ids
}

// Source is the text of a schema, under the name by which others refer to it.
type Source struct{ Name, Text string }

// Schemas are those that have been fetched from a registry.
type Schemas interface {
	// Schema must not wait. Its error says why a message with that id cannot be read.
	Schema(id uint32) (*Schema, error)
}

// Schema is a compiled schema, which Decoders may share. The zero Schema is any JSON Schema.
type Schema struct {
	// names holds those of the fields and of the enums' symbols.
	names    []byte
	avro     *avroType
	messages []*protoMessage
}

func (s *Schema) addName(name string) span {
	s.names = append(s.names, name...)
	return span{int32(len(s.names) - len(name)), int32(len(s.names)), inSchema}
}

// framed is the Decoder's state for Avro and Protobuf.
type framed struct {
	// schema is that of the members, and nil while they are JSON's.
	schema *Schema
	// fault is why the members could not be read.
	fault  Reason
	detail string

	// known is the schema of the last value, which had knownID.
	known   *Schema
	knownID uint32
	// form lists the choices that an Avro value made, such as a union's branch. While
	// they are those of surveyedForm, its members lie as those that record describes.
	form, surveyedForm []byte
	surveyed           *Schema
	record             scope
	// hasMap is set where the keys are data, which form does not cover.
	hasMap bool

	protoFields []protoOccurrence
	keyText     []byte
}

// decodeMarked reads a message that does not begin as plain text does, and reports whether it was one.
func (d *Decoder) decodeMarked() bool {
	b := d.message
	id, isFramed := schemaID(b)
	switch {
	case bytes.HasPrefix(b, []byte(byteOrderMark)):
		d.decodeText(len(byteOrderMark), false)
	case isOTLP(b):
		d.decodeOTLP()
	case isFramed && d.options.Schemas != nil:
		d.decodeFramed(id)
	case len(b) > frameBytes+1 && b[0] == 0 && b[1] == 0 && (b[frameBytes] == '{' || b[frameBytes] == '['):
		d.decodeText(frameBytes, false)
	case isFramed:
		d.refuse(ReasonNoSchema, 0, "the message begins as a schema registry's Avro and Protobuf do; set schema_registry.url, or for init --schema-registry")
	default:
		return false
	}
	return true
}

func (d *Decoder) decodeFramed(id uint32) {
	if id != d.knownID {
		schema, err := d.options.Schemas.Schema(id)
		if err != nil {
			d.refuse(ReasonNoSchema, 0, err.Error())
			return
		}
		d.known, d.knownID = schema, id
	}
	schema := d.known
	if schema.avro == nil && schema.messages == nil {
		d.decodeText(frameBytes, false)
		return
	}
	d.point.reset(0)
	if d.readFramed(schema) {
		same := d.surveyed == schema && bytes.Equal(d.form, d.surveyedForm)
		if !same {
			d.surveyed, d.surveyedForm = schema, append(d.surveyedForm[:0], d.form...)
		}
		if d.hasMap || schema.avro == nil {
			d.surveyed = nil
		}
		d.record.heritage = heritage{when: moment{Time: d.stamp}}
		d.typed = true
		d.decodeTyped(0, &d.record, &d.record.heritage, same)
		d.typed = false
	} else {
		d.refuse(d.fault, 0, d.detail)
	}
	d.schema = nil
}

// readFramed makes the message the first of the members.
func (d *Decoder) readFramed(schema *Schema) bool {
	d.schema, d.members, d.form, d.hasMap = schema, append(d.members[:0], member{}), d.form[:0], false
	if schema.avro == nil {
		return d.readProtobuf()
	}
	end := d.readAvro(schema.avro, frameBytes, 0, 0)
	if end >= 0 && end < len(d.message) {
		d.fail(ReasonMalformed, "bytes are left over after the Avro value; was it written with another schema?")
	}
	return end == len(d.message)
}

// fail notes why members cannot be read, and returns -1 in place of an offset.
func (d *Decoder) fail(reason Reason, detail string) int {
	d.fault, d.detail = reason, detail
	return -1
}

// addMember returns the index of a new member, or -1 if there are too many.
func (d *Decoder) addMember(key span) int {
	if len(d.members) == maxDocumentValues {
		return d.fail(ReasonTooLarge, tooManyElements)
	}
	index := len(d.members)
	d.members = append(d.members, member{})
	d.members[index].key = key
	return index
}

// setString makes a member some bytes of the message, which may need escaping.
func (m *member) setString(start, end int) {
	m.kind, m.value = kindString, span{int32(start), int32(end), scanSpecial}
}

// readFramedKey replaces a key that has a schema with its values, joined by slashes.
// A key that does not fit it stays as it is.
func (d *Decoder) readFramedKey() {
	id := SchemaIDs(d.key, d.message)[1]
	if id == 0 || d.options.Schemas == nil || len(d.key) > d.options.MaxMessageBytes {
		return
	}
	schema, err := d.options.Schemas.Schema(id)
	if err != nil {
		return
	}
	if schema.avro == nil && schema.messages == nil {
		d.key = bytes.Trim(d.key[frameBytes:], `"`)
		return
	}
	value := d.message
	d.message = d.key
	if d.point.reset(0); d.readFramed(schema) {
		d.keyText = d.keyText[:0]
		for i := 0; i < len(d.members) && len(d.keyText) <= d.options.MaxNameBytes; i++ {
			if text := d.label(i); len(text) > 0 {
				d.keyText = append(append(d.keyText, '/'), text...)
			}
		}
		d.key = d.keyText[min(1, len(d.keyText)):]
	}
	d.message, d.schema = value, nil
}
