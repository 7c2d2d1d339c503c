package decode

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/twmb/avro"
	metrics "go.opentelemetry.io/proto/slim/otlp/metrics/v1"
	"google.golang.org/protobuf/proto"
)

// holdsPromises checks what callers rely on, and that a Decoder which has read another
// message gives what a new one does.
func holdsPromises(t *testing.T, options Options, key, earlier, value []byte) *decodeRecord {
	before, message := slices.Clone(value), &Message{Key: key, Value: value, Stamp: recordStamp, Topic: "t"}
	var fresh, used decodeRecord
	d := New(options)
	d.Decode(&Message{Value: earlier}, &decodeRecord{})
	d.Decode(message, &used)
	d = New(options)
	d.Decode(message, &fresh)
	if !bytes.Equal(before, value) || fmt.Sprint(fresh) != fmt.Sprint(used) {
		t.Fatalf("after another message it gives %v, and alone %v", used, fresh)
	}
	for _, sample := range fresh.samples {
		if sample.Series == "" || len(sample.Series) > d.options.MaxNameBytes || !utf8.ValidString(sample.Series) {
			t.Fatalf("handed out %+v", sample)
		}
	}
	d.Inspect(message, &decodeRecord{}, func(Node) {})
	return &fresh
}

// fuzzCases starts from those cases whose names begin with a prefix, and varies their paths too.
func fuzzCases(f *testing.F, cases []messageCase, prefixes ...string) {
	for _, c := range cases {
		if s := c.options.Settings; slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(c.name, prefix) }) {
			spelt := strings.Join([]string{s.SeriesField, s.TimeField, s.ValueField + strings.Join(s.ValueFields, ","), strings.Join(s.TagFields, ",")}, "|")
			f.Add(spelt, []byte(c.message), []byte(c.message))
		}
	}
	f.Fuzz(func(t *testing.T, settings string, earlier, message []byte) {
		holdsPromises(t, paths(settings), nil, earlier, message)
	})
}

func FuzzNested(f *testing.F)     { fuzzCases(f, nestedCases, "") }
func FuzzGraphite(f *testing.F)   { fuzzCases(f, formatCases, "graphite") }
func FuzzPrometheus(f *testing.F) { fuzzCases(f, formatCases, "prometheus") }
func FuzzCollectd(f *testing.F)   { fuzzCases(f, formatCases, "collectd") }
func FuzzSenML(f *testing.F)      { fuzzCases(f, formatCases, "senml") }
func FuzzConnect(f *testing.F)    { fuzzCases(f, formatCases, "connect", "debezium") }

func FuzzOTLPJSON(f *testing.F) {
	forms := otlpForms(variedExport())
	fuzzCases(f, []messageCase{{message: forms[1]}, {message: forms[2]}}, "")
}

// FuzzOTLP also holds the two forms of whatever the library reads to each other.
func FuzzOTLP(f *testing.F) {
	f.Add([]byte(otlpForms(variedExport())[0]))
	f.Fuzz(func(t *testing.T, message []byte) {
		holdsPromises(t, Options{}, nil, nil, message)
		var data metrics.MetricsData
		if (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(message, &data) != nil {
			return
		}
		forms := otlpForms(&data)
		if options := (Options{MaxDepth: math.MaxInt}); isOTLP([]byte(forms[0])) {
			expectSamples(t, []byte(forms[1]), decodeAll(options, []byte(forms[0])), decodeAll(options, []byte(forms[1])).samples)
		}
	})
}

func fuzzFramed(f *testing.F, s *shelf, cases []messageCase) {
	for _, c := range cases {
		if c.name != "endless nulls" {
			f.Add([]byte(c.key), []byte(c.message), []byte(c.message))
		}
	}
	f.Fuzz(func(t *testing.T, key, earlier, message []byte) {
		for _, settings := range []string{"", "id||*", "r.n|at|r.v,m.*,l.1|dev,$key"} {
			options := paths(settings)
			options.Schemas = s
			holdsPromises(t, options, key, earlier, message)
		}
	})
}

func FuzzAvro(f *testing.F) {
	var s shelf
	fuzzFramed(f, &s, avroCases(f, &s))
}

func FuzzProtobuf(f *testing.F) {
	var s shelf
	fuzzFramed(f, &s, protobufCases(f, &s))
}

// FuzzSchemas compiles any text, and reads any bytes by what comes of it.
func FuzzSchemas(f *testing.F) {
	f.Add(record("ns.r", "value "+avroMillis, `n ["null","r",{"type":"map","values":{"type":"fixed","name":"f","size":1}}]`), []byte("\x02\x02\x02\x00"))
	f.Add(protoPreamble+`message R { map<int32, R> m = 1; google.protobuf.Value value = 2; repeated float f = 3; }`, []byte("\x00\x0a\x02\x08\x01\x12\x02\x20\x01"))
	f.Fuzz(func(t *testing.T, text string, body []byte) {
		schema, err := CompileAvro(Settings{}, Source{Text: text})
		if _, libraryErr := avro.Parse(text); libraryErr == nil && err != nil {
			t.Fatalf("the library takes this schema: %v", err)
		}
		if err != nil {
			schema, err = CompileProtobuf(Source{"m", text})
		}
		if err == nil {
			holdsPromises(t, Options{Schemas: &shelf{schema}}, []byte("k"), nil, append([]byte{0, 0, 0, 0, 1}, body...))
		}
	})
}
