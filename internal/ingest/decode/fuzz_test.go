package decode

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/influxdata/line-protocol/v2/lineprotocol"
	"pgregory.net/rapid"

	"github.com/cpmon/cpmon"
)

// decodeRecord keeps all that a Decoder hands out.
type decodeRecord struct {
	samples []cpmon.Sample
	reasons []Reason
	details []string
}

func (d *decodeRecord) Reading(r *Reading) {
	d.samples = append(d.samples, cpmon.Sample{Series: string(r.Series), Tags: r.Tags(), Time: r.Time, Value: r.Value, Fields: slices.Clone(r.Fields())})
}

func (d *decodeRecord) Refuse(r *Refusal) {
	if r.Line != 1+bytes.Count(r.message[:r.Offset], []byte("\n")) {
		panic("wrong line: " + r.Error())
	}
	d.reasons, d.details = append(d.reasons, r.Reason), append(d.details, r.Error())
}

func decodeAll(options Options, message []byte) *decodeRecord {
	var record decodeRecord
	New(options).Decode(&Message{Key: []byte("key"), Value: message, Stamp: recordStamp}, &record)
	return &record
}

func (d *decodeRecord) said(text string) bool { return strings.Contains(fmt.Sprint(d.details), text) }

// decodeTwin is the literal twin of a Decoder's naming.
func decodeTwin(measurement string, tags map[string]string, fields []cpmon.Field, when time.Time) (samples []cpmon.Sample) {
	key := strings.NewReplacer(",", `\,`, " ", `\ `, "=", `\=`).Replace
	head := strings.NewReplacer(",", `\,`, " ", `\ `).Replace(measurement)
	var sorted []cpmon.Tag
	for _, k := range slices.SortedFunc(maps.Keys(tags), func(a, b string) int { return strings.Compare(key(a), key(b)) }) {
		head += "," + key(k) + "=" + key(tags[k])
		sorted = append(sorted, cpmon.Tag{Key: k, Value: tags[k]})
	}
	for _, field := range fields {
		samples = append(samples, cpmon.Sample{Series: head + " " + key(field.Name), Tags: sorted, Time: when.UTC(), Value: field.Value, Fields: fields})
	}
	return samples
}

func expectSamples(t interface{ Fatalf(string, ...any) }, message []byte, got *decodeRecord, want []cpmon.Sample) {
	if fmt.Sprint(got.samples) != fmt.Sprint(want) {
		t.Fatalf("%q\n got %v %v\nwant %v", message, got.samples, got.details, want)
	}
}

func addMessageSeeds(f *testing.F) {
	for _, m := range typicalMessages {
		f.Add([]byte(m.text))
	}
	for _, seed := range []string{
		`{"metrics":[{"name":"m","tags":{"b":"1","a b":2},"fields":{"x":1,"y":{"z":true}},"timestamp":1.5}],"value":1}`,
		`[{"series":"\u00e9\ud83c\udf0a\ud800\n","value":"1e3","x":[[{}],null]},{"value":NaN},7]`,
		"{\n \"value\": -0.1e-2,\n \"series\": \"a\\\\\"\n}",
		"# c\r\nm\\ n,z=1,a\\,=\\= a=1i,b=T,s=\"x\\\"\n\",c=2u,d=-.5E3  -12 \r\nm v=f",
	} {
		f.Add([]byte(seed))
	}
}

// FuzzDecode holds any input to what callers rely on, under several options.
func FuzzDecode(f *testing.F) {
	addMessageSeeds(f)
	f.Fuzz(func(t *testing.T, message []byte) {
		for _, options := range []Options{
			{},
			{Settings: Settings{ValueField: "*", TagFields: []string{"name", "tags.b"}, TimeUnit: time.Millisecond}},
			{Settings: Settings{ValueField: "fields.x"}, MaxDepth: 3, MaxNameBytes: 9},
		} {
			before := slices.Clone(message)
			var first, second decodeRecord
			d := New(options)
			d.Decode(&Message{Value: message, Stamp: recordStamp}, &first)
			d.Decode(&Message{Value: message, Stamp: recordStamp}, &second)
			if !bytes.Equal(before, message) || fmt.Sprint(first) != fmt.Sprint(second) {
				t.Fatalf("decoding again gives %v, after %v", second, first)
			}
			for _, sample := range first.samples {
				if sample.Series == "" || len(sample.Series) > d.options.MaxNameBytes || !utf8.ValidString(sample.Series) || sample.Time.IsZero() {
					t.Fatalf("handed out %+v", sample)
				}
			}
		}
	})
}

// FuzzShapes holds a Decoder that has read another message to one that remembers nothing.
func FuzzShapes(f *testing.F) {
	const nested = `{"name":"m","ok":true,"tags":{"a":"b"},"in":[1],"fields":{"x":1,"y":{"z":2}},"timestamp":"5"}`
	for _, earlier := range []string{
		typicalMessages[0].text, typicalMessages[1].text, typicalMessages[2].text, typicalMessages[3].text, nested, "[" + nested + "]",
		`{"value":1,"unit":"m","in":{"n":21},"time":null}`, "m,a=x1,b=e\\ 1 v=1i,s=\"1\"  21 \r", "m v=1",
	} {
		for _, change := range [][2]string{
			{"1", "-7e1"}, {"1", ""}, {`:"`, `:"a b,`}, {`:"`, `:"été-long-name=`}, {`:"`, ":\"long-name\xff"},
			{`:"`, `:"\"`}, {":", ": "}, {"true", "false"}, {"}", ""}, {"e", "E"},
			{"1", "1\\"}, {"1", "1 1"}, {"1", "1\n"}, {"00", "000"}, {"=", "=\xff"}, {"=", "=,"}, {"gauge-1234", ""}, {"Z", "Z1"}, {"10:", "25:"},
		} {
			changed := strings.ReplaceAll(earlier, change[0], change[1])
			f.Add([]byte(earlier), []byte(changed))
			f.Add([]byte(earlier), []byte(" "+changed))
		}
	}
	f.Fuzz(func(t *testing.T, earlier, message []byte) {
		for _, options := range []Options{{}, {Settings: Settings{ValueField: "*", TagFields: []string{"tags.a"}}}, {Settings: Settings{ValueField: "fields.x"}, MaxDepth: 3}} {
			var got, want decodeRecord
			d := New(options)
			d.Decode(&Message{Value: earlier, Stamp: recordStamp}, &decodeRecord{})
			name, when, value := d.Lone([]byte("key"), message)
			d.Decode(&Message{Key: []byte("key"), Value: message, Stamp: recordStamp}, &got)
			if s := got.samples; name != nil && utf8.Valid(name) &&
				(len(s) != 1 || s[0].Series != string(name) || !s[0].Time.Equal(cmp.Or(when, recordStamp)) || s[0].Value != value) {
				t.Fatalf("alone it is %s = %v at %v, and decoded %v", name, value, when, got)
			}
			forgetful := New(options)
			forgetful.template.rest, forgetful.shape.rest = math.MaxInt, math.MaxInt
			if forgetful.Decode(&Message{Key: []byte("key"), Value: message, Stamp: recordStamp}, &want); fmt.Sprint(got) != fmt.Sprint(want) {
				t.Fatalf("got %v\nwant %v", got, want)
			}
		}
	})
}

// FuzzLineProtocol reads whatever line-protocol/v2 reads, in the same way.
func FuzzLineProtocol(f *testing.F) {
	addMessageSeeds(f)
	f.Fuzz(func(t *testing.T, message []byte) {
		var want []cpmon.Sample
		for reference := lineprotocol.NewDecoderWithBytes(message); reference.Next(); {
			samples, ok := referenceLine(reference)
			if !ok {
				return
			}
			want = append(want, samples...)
		}
		got := decodeAll(Options{Settings: Settings{TimeUnit: time.Nanosecond}, MaxNameBytes: math.MaxInt}, message)
		// The library lets Go's own spellings through, such as 1_0 and 0x1p2.
		goLiteral := got.said("neither a number") && bytes.ContainsAny(message, "_xX")
		if !goLiteral && !got.said("1678") {
			expectSamples(t, message, got, want)
		}
	})
}

// referenceLine reports false for a bad line, and for the few good ones that we
// read otherwise on purpose: those that start as JSON does, or repeat a tag.
func referenceLine(reference *lineprotocol.Decoder) ([]cpmon.Sample, bool) {
	name, err := reference.Measurement()
	measurement, tags := string(name), map[string]string{}
	if err != nil || strings.IndexAny(measurement, "{[\ufeff") == 0 {
		return nil, false
	}
	for {
		key, value, err := reference.NextTag()
		if err != nil || tags[string(key)] != "" {
			return nil, false
		}
		if key == nil {
			break
		}
		tags[string(key)] = string(value)
	}
	var fields []cpmon.Field
	for {
		key, value, err := reference.NextField()
		if err != nil {
			return nil, false
		}
		if key == nil {
			break
		}
		if value.Kind() != lineprotocol.String {
			text := strings.NewReplacer("true", "1", "false", "0").Replace(fmt.Sprint(value.Interface()))
			number, _ := strconv.ParseFloat(text, 64)
			fields = append(fields, cpmon.Field{Name: string(key), Value: number})
		}
	}
	when, err := reference.Time(lineprotocol.Nanosecond, recordStamp)
	return decodeTwin(measurement, tags, fields, when), err == nil
}

// FuzzJSON finds no syntax error where encoding/json finds none, and the same
// series and value in a flat object.
func FuzzJSON(f *testing.F) {
	addMessageSeeds(f)
	f.Fuzz(func(t *testing.T, message []byte) {
		var object map[string]json.RawMessage
		if !utf8.Valid(message) || json.Unmarshal(message, &object) != nil || object == nil || object["metrics"] != nil {
			return
		}
		got := decodeAll(Options{MaxDepth: 10_001, MaxNameBytes: math.MaxInt}, message)
		if slices.Contains(got.reasons, ReasonMalformed) && !got.said("twice") {
			t.Fatalf("%q: %v", message, got.details)
		}
		var series string
		var value *float64
		if json.Unmarshal(object["series"], &series) != nil || series == "" || json.Unmarshal(object["value"], &value) != nil || value == nil ||
			object["tags"] != nil || slices.Contains(got.reasons, ReasonBadTime) {
			return
		}
		if len(got.samples) != 1 || got.samples[0].Series != series || got.samples[0].Value != *value {
			t.Fatalf("%q: got %v %v, want %q = %v", message, got.samples, got.details, series, *value)
		}
	})
}

// What the libraries' encoders write must come back the same from every format.
func TestDecodeRoundTrip(t *testing.T) {
	name := rapid.StringMatching(`[a-c][a-c ,="\\é🌊<{#]{0,5}[a-c]`)
	rapid.Check(t, func(t *rapid.T) {
		measurement := name.Draw(t, "measurement")
		tags := rapid.MapOfN(name, name, 0, 4).Draw(t, "tags")
		values := rapid.MapOfN(name, rapid.Float64(), 1, 4).Draw(t, "fields")
		when := time.Unix(0, rapid.Int64Range(1e16, 9e18).Draw(t, "time")*rapid.SampledFrom([]int64{1, -1}).Draw(t, "sign"))

		var line lineprotocol.Encoder
		line.StartLine(measurement)
		for _, key := range slices.Sorted(maps.Keys(tags)) {
			line.AddTag(key, tags[key])
		}
		var fields []cpmon.Field
		for _, key := range slices.Sorted(maps.Keys(values)) {
			line.AddField(key, lineprotocol.MustNewValue(values[key]))
			fields = append(fields, cpmon.Field{Name: key, Value: values[key]})
		}
		line.EndLine(when)
		telegraf, _ := json.Marshal(map[string]any{"name": measurement, "tags": tags, "fields": values, "timestamp": when.UnixNano()})
		batch, _ := json.MarshalIndent(map[string]any{"metrics": []any{map[string]any{"name": measurement, "tags": tags, "fields": values, "time": when}}}, "", "\t")
		for _, message := range [][]byte{line.Bytes(), telegraf, batch} {
			expectSamples(t, message, decodeAll(Options{}, message), decodeTwin(measurement, tags, fields, when))
		}
	})
}

// Wherever an entry is cut, those around it must survive. (An element cut within
// an array of its own cannot be told from one that holds its neighbours.)
func TestDecodeSurvivesEveryCut(t *testing.T) {
	const before, after = `{"series":"before","value":1}`, `{"series":"after","value":2}`
	const object = `{"name":"m","tags":{"k":"v"},"fields":{"x":1.5,"s":"text"},"timestamp":5}`
	for _, c := range []struct{ layout, entry string }{
		{"%s\n%s\n%s", object}, {"%s\n%s\n%s", "[" + object + "," + object + "]"}, {"%s\n%s\n%s", `{"metrics":[` + object + "]}"},
		{"%s\n%s\n%s", `m,k=v s="text",x=1.5 5`}, {"[%s,%s,%s]", object}, {"{\"metrics\":[\n  %s,\n  %s,\n  %s\n]}", object},
	} {
		for cut := 1; cut < len(c.entry); cut++ {
			message := fmt.Appendf(nil, c.layout, before, c.entry[:cut], after)
			got := decodeAll(Options{}, message)
			if n := len(got.samples); n < 2 || got.samples[0].Series != "before" || got.samples[n-1].Series != "after" {
				t.Errorf("%s\ngave %v %v", message, got.samples, got.details)
			}
		}
	}
}

// BenchmarkDecodeBroken shows that recovery costs no more a byte in a large message.
func BenchmarkDecodeBroken(b *testing.B) {
	for _, piece := range []string{"[", "[\n", "{\"a\":\n", `[{"a":"`, `{"a":[1,`, "m s=\"\n", "x\n", `[{},`, "[{\"\n", `{"a":1 `, "    ", `,{`} {
		for _, size := range []int{1 << 16, 1 << 22} {
			b.Run(fmt.Sprintf("%q/%d", piece, size), func(b *testing.B) {
				d, message := New(Options{}), append([]byte("["), bytes.Repeat([]byte(piece), size/len(piece))...)
				b.SetBytes(int64(len(message)))
				for b.Loop() {
					d.Decode(&Message{Value: message, Stamp: recordStamp}, &tally{})
				}
			})
		}
	}
}
