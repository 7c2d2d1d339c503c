package decode

import (
	"errors"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bufbuild/protocompile"
	"github.com/twmb/avro"
	"github.com/twmb/franz-go/pkg/sr"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"
)

// shelf is the Schemas of a test, with ids from 1.
type shelf []*Schema

func (s *shelf) Schema(id uint32) (*Schema, error) {
	if int(id) > len(*s) {
		return nil, errors.New("no such schema")
	}
	return (*s)[id-1], nil
}

func (s *shelf) frame(t testing.TB, schema *Schema, fault error, index ...int) []byte {
	t.Helper()
	if fault != nil {
		t.Fatal(fault)
	}
	*s = append(*s, schema)
	frame, _ := new(sr.ConfluentHeader).AppendEncode(nil, len(*s), index)
	return frame
}

// avro registers a schema, and encodes a value with the library.
func (s *shelf) avro(t testing.TB, settings Settings, text string, value any) string {
	t.Helper()
	schema, err := CompileAvro(settings, Source{Text: text})
	message, err := avro.MustParse(text).AppendEncode(s.frame(t, schema, err), value)
	if err != nil {
		t.Fatal(err)
	}
	return string(message)
}

const protoPreamble = `syntax = "proto3"; package plant; import "google/protobuf/timestamp.proto"; import "google/protobuf/wrappers.proto";
import "google/protobuf/struct.proto"; import "confluent/type/decimal.proto";`

// protobuf is the same for the message at some indices, given in Protobuf's JSON.
func (s *shelf) protobuf(t testing.TB, text, value string, index ...int) string {
	t.Helper()
	sources := map[string]string{"m": protoPreamble + text, confluentDecimal.Name: confluentDecimal.Text}
	compiler := protocompile.Compiler{Resolver: protocompile.WithStandardImports(&protocompile.SourceResolver{Accessor: protocompile.SourceAccessorFromMap(sources)})}
	files, err := compiler.Compile(t.Context(), "m")
	if err != nil {
		t.Fatal(err)
	}
	var descriptor protoreflect.MessageDescriptor
	for choices, i := files[0].Messages(), 0; i < len(index); i++ {
		descriptor = choices.Get(index[i])
		choices = descriptor.Messages()
	}
	message := dynamicpb.NewMessage(descriptor)
	if err := protojson.Unmarshal([]byte(value), message); err != nil {
		t.Fatal(err)
	}
	schema, err := CompileProtobuf(Source{"m", sources["m"]})
	encoded, _ := proto.MarshalOptions{Deterministic: true}.MarshalAppend(s.frame(t, schema, err, index...), message)
	return string(encoded)
}

type fields = map[string]any

func record(name string, parts ...string) string {
	var list []string
	for _, part := range parts {
		field, kind, _ := strings.Cut(part, " ")
		if !strings.ContainsAny(kind[:1], `{["`) {
			kind = `"` + kind + `"`
		}
		list = append(list, `{"name":"`+field+`","type":`+kind+`}`)
	}
	return `{"type":"record","name":"` + name + `","fields":[` + strings.Join(list, ",") + `]}`
}

const avroMillis = `{"type":"long","logicalType":"timestamp-millis"}`

var ten = time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)

func avroCases(t testing.TB, s *shelf) []messageCase {
	plain := func(text string, value any) string { return s.avro(t, Settings{}, text, value) }
	flat := plain(record("r", "series string", "time "+avroMillis, `value ["null","double"]`), fields{"series": "a b", "time": ten, "value": 1.5})
	list := record("ns.node", "value int", `next ["null","node"]`)
	chain := fields{"value": 0}
	for range 40 {
		chain = fields{"value": 0, "next": chain}
	}
	renamed := paths("id||level")
	zoned := paths("id|at|*")
	zoned.Timezone = "+01:00"
	return []messageCase{
		{name: "flat", message: flat, want: "a b = 1.5" + tenOClock},
		{name: "null", message: flat[:len(flat)-9] + "\x00", want: "no_value on line 1"},
		{name: "cut short", message: flat[:len(flat)-1], want: "malformed on line 1"},
		{name: "left over", message: flat + "\x00", want: "malformed on line 1"},
		{name: "no such branch", message: flat[:len(flat)-9] + "\x04", want: "malformed on line 1"},
		{name: "no such schema", message: "\x00\x00\x01\x00\x00\x00", want: "no_schema on line 1"},
		{
			name: "row", want: "7,site=n level = 2.5" + tenOClock,
			message: plain(record("r", "id long", "sensor_id int", "site string", "note string", "seq long", "ts long", "level float"),
				fields{"id": 1, "sensor_id": 7, "site": "n", "note": "x", "seq": 2, "ts": ten.UnixMilli(), "level": 2.5}),
		},
		{
			name: "every type", options: zoned,
			want: strings.Join([]string{"HIGH b = 1", "HIGH d = -12.34", "HIGH f = 0.5", "HIGH m.k\\ 1 = 2", "HIGH l.0 = -1", "HIGH l.1 = 300", ""}, tenOClock+"; ") + "HIGH v = 12.5" + tenOClock,
			message: plain(record("r", `id {"type":"enum","name":"e","symbols":["LOW","HIGH"]}`, `at {"type":"long","logicalType":"local-timestamp-micros"}`, "b boolean", "raw bytes",
				`d {"type":"bytes","logicalType":"decimal","precision":9,"scale":2}`, `f {"type":"fixed","name":"x","size":9,"logicalType":"decimal","precision":9,"scale":1}`,
				`m {"type":"map","values":"int"}`, `l {"type":"array","items":"long"}`, "v "+record(variableScaleDecimal, "scale int", "value bytes")),
				fields{
					"id": "HIGH", "at": ten.Add(time.Hour), "b": true, "raw": []byte("1"), "d": big.NewRat(-1234, 100), "f": big.NewRat(1, 2),
					"m": map[string]int{"k 1": 2}, "l": []int{-1, 300}, "v": fields{"scale": 1, "value": []byte{125}},
				}),
		},
		{
			name: "batch", options: paths("r.n|at|r.v|dev"), want: "a,dev=d r.v = 1" + tenOClock + "; b,dev=d r.v = 2" + tenOClock,
			message: plain(record("w", `r {"type":"array","items":`+record("e", "n string", "v double")+`}`, "dev string", "at double"),
				fields{"r": []fields{{"n": "a", "v": 1}, {"n": "b", "v": 2}}, "dev": "d", "at": 1767607200.0}),
		},
		{name: "block with a size", key: "k", message: plain(record("r", `value {"type":"array","items":"int"}`), fields{"value": []int{}})[:5] + "\x01\x02\x06\x00", want: "k value.0 = 3 @ stamp"},
		{name: "recursive", key: "k", options: paths("||next.value"), message: plain(list, fields{"value": 1, "next": fields{"value": 2}}), want: "k = 2 @ stamp"},
		{name: "too deep", key: "k", message: plain(list, chain), want: "too_deep on line 1"},
		{name: "endless nulls", message: plain(`{"type":"array","items":"null"}`, []any{})[:5] + "\xfe\xff\xff\xff\xff\x01", want: "too_large on line 1"},
		{name: "framed key", key: plain(record("k", "site string", "n int"), fields{"site": "x", "n": 4}), message: plain(`"double"`, 2.5), want: "x/4 = 2.5 @ stamp"},
		{
			name: "renamed field", options: renamed, want: "a = 1 @ stamp",
			message: s.avro(t, renamed.Settings, record("r", "id string", `stage "double","aliases":["level"]`), fields{"id": "a", "stage": 1}),
		},
		{name: "json", message: string(s.frame(t, new(Schema), nil)) + `{"series":"a","value":1}`, want: "a = 1 @ stamp"},
	}
}

func protobufCases(t testing.TB, s *shelf) []messageCase {
	const flatText = `message R { string series = 1; double value = 3; google.protobuf.Timestamp time = 20; }`
	flat := s.protobuf(t, flatText, `{"series":"a b","value":1.5,"time":"2026-01-05T10:00:00Z"}`, 0)
	const list = `message N { int32 value = 1; N next = 2; }`
	return []messageCase{
		{name: "flat", message: flat, want: "a b = 1.5" + tenOClock},
		{name: "zero is not sent", message: s.protobuf(t, flatText, `{"series":"a"}`, 0), want: "a = 0 @ stamp"},
		{name: "optional", message: s.protobuf(t, `message R { string series = 1; optional double value = 2; }`, `{"series":"a"}`, 0), want: "no_value on line 1"},
		{name: "unknown field, and the last counts", message: flat + "\x28\x01\x0a\x01z", want: "z = 1.5" + tenOClock},
		{name: "cut short", message: flat[:len(flat)-1], want: "malformed on line 1"},
		{name: "wrong type", message: flat + "\x18\x01", want: "malformed on line 1"},
		{name: "no such message", message: flat[:5] + "\x02\x02" + flat[6:], want: "malformed on line 1"},
		{name: "nested message", key: "k", message: s.protobuf(t, `message A {} message B { message C {} message D { float value = 1; } }`, `{"value":2}`, 1, 1), want: "k = 2 @ stamp"},
		{
			name: "every type", options: paths("id||*"),
			want: strings.ReplaceAll("HIGH a=-1|b=-2|c=-3|d=1.8446744073709552e+19|e=1|l.0=-1|l.1=300|m.k\\ 1=2|n.-5.x=6|w=0|s.p.0=7|dec=12.5|o=8|", "|", " @ stamp; HIGH "),
			message: s.protobuf(t, `enum E { LOW = 0; HIGH = 1; } message In { int32 x = 1; } message R { E id = 1; int32 a = 2; sint64 b = 3; sfixed32 c = 4; uint64 d = 5; bool e = 6; bytes raw = 7;
				repeated sint32 l = 8; map<string, double> m = 9; map<int32, In> n = 10; google.protobuf.DoubleValue w = 11; google.protobuf.Struct s = 12;
				confluent.type.Decimal dec = 13; oneof choice { int32 o = 14; int32 unchosen = 15; } }`,
				`{"id":"HIGH","a":-1,"b":-2,"c":-3,"d":"18446744073709551615","e":true,"raw":"MQ==","l":[-1,300],"m":{"k 1":2},"n":{"-5":{"x":6}},"w":0,"s":{"p":[7],"q":null},"dec":{"value":"fQ==","scale":1},"o":8}`, 1),
		},
		{
			name: "batch of rows", want: "d,name=a value = 1" + tenOClock + "; d,name=b value = 0" + tenOClock,
			message: s.protobuf(t, `message W { repeated E readings = 1; string device_id = 2; int64 ts = 3; message E { string name = 1; double value = 2; } }`,
				`{"readings":[{"name":"a","value":1},{"name":"b"}],"device_id":"d","ts":1767607200}`, 0),
		},
		{name: "too deep", key: "k", message: s.protobuf(t, list, strings.Repeat(`{"next":`, 40)+"{}"+strings.Repeat("}", 40), 0), want: "too_deep on line 1"},
	}
}

func TestDecodeThroughSchemas(t *testing.T) {
	var s shelf
	cases := slices.Concat(avroCases(t, &s), protobufCases(t, &s))
	for i := range cases {
		c := &cases[i]
		if c.options.Schemas = &s; strings.HasSuffix(c.want, "; HIGH ") {
			c.want = strings.ReplaceAll(strings.TrimSuffix(c.want, "; HIGH "), "=", " = ")
		}
	}
	runMessageCases(t, transcript{}, cases)
}

func TestSchemasThatReferToOthers(t *testing.T) {
	var s shelf
	inner, outer := record("lib.In", "x double"), record("app.R", "a lib.In", "b lib.In")
	schema, err := CompileAvro(Settings{}, Source{Text: inner}, Source{Text: outer})
	viaAvro := string(s.frame(t, schema, err)) + strings.Repeat("\x00\x00\x00\x00\x00\x00\x00\x40", 2)
	schema, err = CompileProtobuf(
		Source{"in.proto", `syntax = "proto2"; package lib; message In { required int32 x = 1; }`},
		Source{"r.proto", `syntax = "proto3"; package app; import "in.proto"; import "confluent/meta.proto"; import "google/type/date.proto";
			message R { lib.In a = 1 [(confluent.field_meta) = { doc: "x" }]; lib.In b = 2; google.type.Date day = 3; }`})
	viaProtobuf := string(s.frame(t, schema, err, 0)) + "\x0a\x02\x08\x02\x12\x02\x08\x02\x1a\x02\x08\x07"
	options := Options{Settings: Settings{ValueField: "*"}, Schemas: &s}
	runMessageCases(t, transcript{}, []messageCase{
		{name: "avro", options: options, message: viaAvro, want: "a.x = 2 @ stamp; b.x = 2 @ stamp"},
		{name: "protobuf", options: options, message: viaProtobuf, want: "a.x = 2 @ stamp; b.x = 2 @ stamp"},
	})
	if _, err := CompileAvro(Settings{}, Source{Text: outer}); err == nil {
		t.Error("an Avro schema was compiled without its reference")
	}
	if _, err := CompileProtobuf(Source{"m", `syntax = "proto3"; enum E { A = 0; }`}); err == nil {
		t.Error("a Protobuf schema was compiled without a message")
	}
}
