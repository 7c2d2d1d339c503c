package decode

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/bufbuild/protocompile/parser"
	"github.com/bufbuild/protocompile/reporter"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/wrapperspb"
)

// confluentDecimal is built into Confluent's registry, so no schema lists it as a reference.
var confluentDecimal = Source{"confluent/type/decimal.proto",
	`syntax = "proto3"; package confluent.type; message Decimal { bytes value = 1; int32 scale = 3; }`}

// CompileProtobuf prepares a schema, given after those that it imports. Options are
// not interpreted, and a field is left out if its type is in an import that is not given.
func CompileProtobuf(sources ...Source) (*Schema, error) {
	var files protoregistry.Files
	for _, standard := range []protoreflect.FileDescriptor{
		timestamppb.File_google_protobuf_timestamp_proto, wrapperspb.File_google_protobuf_wrappers_proto,
		structpb.File_google_protobuf_struct_proto, durationpb.File_google_protobuf_duration_proto,
	} {
		if err := files.RegisterFile(standard); err != nil {
			return nil, err
		}
	}
	var file protoreflect.FileDescriptor
	for _, source := range append([]Source{confluentDecimal}, sources...) {
		if _, err := files.FindFileByPath(source.Name); err == nil {
			continue
		}
		var err error
		if file, err = parseProto(source, &files); err == nil {
			err = files.RegisterFile(file)
		}
		if err != nil {
			return nil, err
		}
	}
	c := protoCompiler{schema: new(Schema), known: map[protoreflect.FullName]*protoMessage{}}
	if c.schema.messages = c.declared(file.Messages()); c.schema.messages == nil {
		return nil, fmt.Errorf("%s declares no message", file.Path())
	}
	return c.schema, nil
}

func parseProto(source Source, imports *protoregistry.Files) (protoreflect.FileDescriptor, error) {
	faults := reporter.NewHandler(nil)
	tree, err := parser.Parse(source.Name, strings.NewReader(source.Text), faults)
	if err != nil {
		return nil, err
	}
	parsed, err := parser.ResultFromAST(tree, false, faults)
	if err != nil {
		return nil, err
	}
	return protodesc.FileOptions{AllowUnresolvable: true}.New(parsed.FileDescriptorProto(), imports)
}

type protoMessage struct {
	// fields are in the order of their numbers.
	fields  []protoField
	nested  []*protoMessage
	meaning protoMeaning
}

type protoField struct {
	name   span
	number protowire.Number
	kind   protoreflect.Kind
	form   protowire.Type
	// implicit marks a field that is zero when it is absent.
	repeated, implicit bool
	message            *protoMessage
	symbols            map[protoreflect.EnumNumber]span
}

// protoMeaning marks a message that stands for a single value.
type protoMeaning uint8

const (
	protoRecord protoMeaning = iota
	protoTimestamp
	protoDecimal
	protoWrapper // of its one field that is set
	protoEntry
)

type protoCompiler struct {
	schema *Schema
	known  map[protoreflect.FullName]*protoMessage
}

// declared lists messages as a serialiser counts them, which is without the entries of maps.
func (c *protoCompiler) declared(descriptors protoreflect.MessageDescriptors) (messages []*protoMessage) {
	for i := range descriptors.Len() {
		if descriptor := descriptors.Get(i); !descriptor.IsMapEntry() {
			message := c.message(descriptor)
			message.nested = c.declared(descriptor.Messages())
			messages = append(messages, message)
		}
	}
	return messages
}

func (c *protoCompiler) message(descriptor protoreflect.MessageDescriptor) *protoMessage {
	name := descriptor.FullName()
	if known := c.known[name]; known != nil {
		return known
	}
	message := new(protoMessage)
	c.known[name] = message
	for i := range descriptor.Fields().Len() {
		if field, ok := c.field(descriptor.Fields().Get(i)); ok {
			message.fields = append(message.fields, field)
		}
	}
	slices.SortFunc(message.fields, func(a, b protoField) int { return cmp.Compare(a.number, b.number) })
	switch path := descriptor.ParentFile().Path(); {
	case descriptor.IsMapEntry():
		message.meaning, message.fields[0].implicit = protoEntry, true
	case path == "google/protobuf/timestamp.proto":
		message.meaning = protoTimestamp
	case path == "google/protobuf/wrappers.proto" || path == "google/protobuf/struct.proto":
		message.meaning = protoWrapper
	case path == confluentDecimal.Name:
		message.meaning = protoDecimal
	}
	return message
}

func (c *protoCompiler) field(descriptor protoreflect.FieldDescriptor) (protoField, bool) {
	f := protoField{
		name: c.schema.addName(string(descriptor.Name())), number: descriptor.Number(), kind: descriptor.Kind(),
		repeated: descriptor.Cardinality() == protoreflect.Repeated, implicit: !descriptor.HasPresence(),
	}
	switch f.kind {
	case 0, protoreflect.GroupKind:
		return f, false
	case protoreflect.MessageKind:
		if descriptor.Message().IsPlaceholder() {
			return f, false
		}
		f.form, f.message = protowire.BytesType, c.message(descriptor.Message())
	case protoreflect.StringKind, protoreflect.BytesKind:
		f.form = protowire.BytesType
	case protoreflect.DoubleKind, protoreflect.Fixed64Kind, protoreflect.Sfixed64Kind:
		f.form = protowire.Fixed64Type
	case protoreflect.FloatKind, protoreflect.Fixed32Kind, protoreflect.Sfixed32Kind:
		f.form = protowire.Fixed32Type
	case protoreflect.EnumKind:
		f.symbols = map[protoreflect.EnumNumber]span{}
		for values, i := descriptor.Enum().Values(), 0; i < values.Len(); i++ {
			f.symbols[values.Get(i).Number()] = c.schema.addName(string(values.Get(i).Name()))
		}
	}
	return f, true
}
