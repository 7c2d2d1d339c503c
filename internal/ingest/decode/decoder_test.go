package decode

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

var recordStamp = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// transcript spells what a Decoder hands out, a line each.
type transcript struct {
	lines                   []string
	tags, fields, sentences bool
}

func (t *transcript) Reading(r *Reading) {
	when := r.Time.Format(time.RFC3339Nano)
	if r.Time.Equal(recordStamp) {
		when = "stamp"
	}
	line := fmt.Sprintf("%s = %v @ %s", r.Series, r.Value, when)
	if t.tags {
		line += fmt.Sprintf(" %q", r.Tags())
	}
	if t.fields {
		line += fmt.Sprint(" ", r.Fields())
	}
	t.lines = append(t.lines, line)
}

func (t *transcript) Refuse(r *Refusal) {
	if t.sentences {
		t.lines = append(t.lines, r.Error())
	} else {
		t.lines = append(t.lines, fmt.Sprintf("%s on line %d", r.Reason, r.Line))
	}
}

type messageCase struct {
	name, key, message, want string
	options                  Options
}

func runMessageCases(t *testing.T, show transcript, cases []messageCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			d := New(c.options)
			for range 2 { // the second pass meets used buffers
				got := show
				d.Decode(&Message{Key: []byte(c.key), Value: []byte(c.message), Stamp: recordStamp}, &got)
				if text := strings.Join(got.lines, "; "); text != c.want {
					t.Fatalf("%.200s\n got %s\nwant %s", c.message, text, c.want)
				}
			}
		})
	}
}

const tenOClock = " @ 2026-01-05T10:00:00Z"

func TestDecodeFormats(t *testing.T) {
	river := "river,station=a1 flow = 12.5" + tenOClock + "; river,station=a1 temp = 4" + tenOClock
	telegraf := `{"fields":{"flow":12.5,"temp":4},"name":"river","tags":{"station":"a1"},"timestamp":1767607200}`
	runMessageCases(t, transcript{}, []messageCase{
		{name: "flat", message: `{"series":"flow","time":"2026-01-05T10:00:00Z","value":12.5}`, want: "flow = 12.5" + tenOClock},
		{name: "array", message: `[{"series":"a","value":1}, {"series":"b","value":2}]`, want: "a = 1 @ stamp; b = 2 @ stamp"},
		{name: "telegraf", message: telegraf, want: river},
		{name: "telegraf batch", message: `{"metrics":[` + telegraf + "," + telegraf + "]}\n", want: river + "; " + river},
		{name: "batch after another key", message: `{"agent":1,"metrics":[` + telegraf + "]}", want: river},
		{name: "batch before another key", message: `{"metrics":[` + telegraf + `],"agent":1}`, want: river},
		{name: "line protocol", message: "river,station=a1 flow=12.5,temp=4i 1767607200000000000\n", want: river},
		{name: "bare number", key: "gauge 7", message: " -1.5e2\r\n", want: "gauge 7 = -150 @ stamp"},
		{name: "bare quoted number", key: "k", message: `"3"`, want: "k = 3 @ stamp"},
		{name: "bare boolean", key: "k", message: `true`, want: "k = 1 @ stamp"},
		{name: "bare NaN", key: "k", message: `-nan`, want: "k = NaN @ stamp"},
		{name: "tombstone", key: "k"},
		{name: "empty batches", message: `[] {"metrics":[]}`},
		{name: "mixed lines", message: "\ufeff# note\r\n{\"series\":\"a\",\"value\":1}\r\n\r\nm v=2\r\n", want: "a = 1 @ stamp; m v = 2 @ stamp"},
		{name: "indented", message: "{\n  \"series\": \"a\",\n  \"value\": 1\n}\n", want: "a = 1 @ stamp"},
		{name: "schema registry", message: "\x00\x00\x00\x00\x07" + `{"series":"a","value":1}`, want: "a = 1 @ stamp"},
		{name: "key names flat JSON", key: "k", message: `{"value":1}`, want: "k = 1 @ stamp"},
		{name: "series beats key", key: "k", message: `{"series":17,"value":1}`, want: "17 = 1 @ stamp"},
		{name: "number in a string", message: `{"series":"a","value":" 1.5"}`, want: "a = 1.5 @ stamp"},
		{name: "Python's NaN", message: `[{"series":"a","value":NaN},{"series":"a","value":-Infinity},{"series":"a","value":1e999}]`, want: "a = NaN @ stamp; a = -Inf @ stamp; a = +Inf @ stamp"},
		{name: "extra keys", message: `{"id":[1,{"value":9}],"meta":{"series":"x"},"series":"a","value":false,"unit":"\u00b0C"}`, want: "a = 0 @ stamp"},
		{name: "escapes", message: `{"s\u0065ries":"\u00e9\ud83c\udf0a \"x\"\\","value":1}`, want: `é🌊 "x"\ = 1 @ stamp`},
		{name: "typed fields", message: `{"measurement":"m","fields":{"v":"1.2","up":true,"gone":null,"in":{"x":2}}}`, want: "m up = 1 @ stamp; m in.x = 2 @ stamp"},
		{name: "line types", message: `m a=1u,b=T,s="x, \"y\"` + "\n" + `z=1",c=NaN,d=+Inf`, want: "m a = 1 @ stamp; m b = 1 @ stamp; m c = NaN @ stamp; m d = +Inf @ stamp"},
		{name: "measurement of digits", message: `12 v=1`, want: "12 v = 1 @ stamp"},
		{
			name: "configured keys", options: Options{Settings: Settings{SeriesField: "name", TimeField: "ts", ValueField: "v"}},
			message: `{"name":"a","ts":1767607200000,"v":2,"value":3,"time":"noon"}`, want: "a = 2" + tenOClock,
		},
		{
			name: "dotted keys", options: Options{Settings: Settings{SeriesField: "payload.id", TimeField: "payload.at", ValueField: "payload.a.b"}},
			message: `{"schema":{},"payload":{"id":"x","at":1767607200,"a.b":2}}`, want: "x = 2" + tenOClock,
		},
		{
			name: "every number", options: Options{Settings: Settings{ValueField: "*"}},
			message: `{"series":7,"time":1767607200,"a":1,"b":"2","c":"x"} {"timestamp":1767607200,"a b":1}`,
			want:    "7 a = 1" + tenOClock + "; 7 b = 2" + tenOClock + "; a b = 1" + tenOClock,
		},
	})
}

func TestDecodeNamesSeriesAlikeInEveryFormat(t *testing.T) {
	want := `my\ river,a\=b=x\,y\ z,n=7 value = 1 @ stamp [{"a=b" "x,y z"} {"n" "7"}]`
	runMessageCases(t, transcript{tags: true}, []messageCase{
		{name: "line", message: `my\ river,n=7,a\=b=x\,y\ z  value=1`, want: want},
		{name: "telegraf", message: `{"name":"my river","tags":{"n":"7","a=b":"x,y z","none":""},"fields":{"value":1}}`, want: want},
		{name: "flat", message: `{"series":"my river","tags":{"n":7,"a=b":"x,y z","none":null},"value":1}`, want: want},
		{name: "tag fields", options: Options{Settings: Settings{TagFields: []string{"n", "a=b", "absent"}}}, message: `{"series":"my river","n":7,"a=b":"x,y z","value":1}`, want: want},
	})
}

func TestDecodeSiblingFields(t *testing.T) {
	runMessageCases(t, transcript{fields: true}, []messageCase{
		{name: "line", message: `m a\ b=1,s="x",n=9i`, want: `m a\ b = 1 @ stamp [{a b 1} {n 9}]; m n = 9 @ stamp [{a b 1} {n 9}]`},
		{name: "flat", message: `{"series":5,"time":1767607200,"value":1,"n":"9","w":{"t":2},"tags":{"z":1}}`, want: "5,z=1 value = 1" + tenOClock + " [{value 1} {n 9} {w.t 2}]"},
		{name: "bare", key: "k", message: "1\n2", want: "k = 1 @ stamp [{value 1}]; k = 2 @ stamp [{value 2}]"},
	})
}

func TestDecodeTimes(t *testing.T) {
	var cases []messageCase
	add := func(unit time.Duration, want string, spellings ...string) {
		for _, text := range spellings {
			cases = append(cases, messageCase{name: text, key: "k", message: `{"value":1,"time":` + text + "}", want: want, options: Options{Settings: Settings{TimeUnit: unit}}})
		}
	}
	add(0, "k = 1"+tenOClock, "1767607200", "1767607200000", "1767607200000000", "1767607200000000000", "1.7676072e9", "1.7676072E+18", `"1767607200"`,
		`"2026-01-05T11:00:00+01:00"`, `"2026-01-05t10:00:00z"`, `"2026-01-05 10:00:00"`, `"2026-01-05T04:30:00.000-0530"`, `"2026-01-05 12:00+02"`, `"2026-01-05 10:00:00 UTC"`)
	add(0, "k = 1 @ 2026-01-05T10:00:00.123456789Z", "1767607200.123456789", "1767607200.1234567891234", "1767607200123.456789", "1767607200123456789", `"2026-01-05T10:00:00.1234567891Z"`)
	add(0, "k = 1 @ 1898-01-01T00:00:00Z", "-2272060800", "-2272060800000", "-2272060800000000000", `"1898-01-01"`)
	add(0, "k = 1 @ 1971-01-01T00:00:00Z", "31536000", "31536000000", "31536000000000", "31536000000000000")
	add(0, "k = 1 @ stamp", "null")
	add(time.Millisecond, "k = 1 @ 1970-01-01T00:00:01.5Z", "1500")
	add(time.Second, "bad_time on line 1", "1767607200000")
	add(0, "bad_time on line 1", `""`, `"noon"`, "true", "{}", "1e30", "NaN", `"2026-02-30T10:00:00Z"`, `"2026-01-05T24:00:00Z"`, `"2026-01-05T10:00:00 CET"`, `"0001-01-01T00:00:00Z"`, `"05/01/2026"`)
	runMessageCases(t, transcript{}, cases)
}

func TestDecodeLosesOnlyTheBadPart(t *testing.T) {
	const a, b, gotA, gotB = `{"series":"a","value":1}`, `{"series":"b","value":2}`, "a = 1 @ stamp; ", "; b = 2 @ stamp"
	var cases []messageCase
	for bad, reason := range map[string]Reason{
		`{"series":"x","value":}`:                                         ReasonMalformed,
		`{"series":"x,"value":1}`:                                         ReasonMalformed,
		`{"series":"x","value":1`:                                         ReasonMalformed,
		`{"series":"x","val`:                                              ReasonMalformed,
		`{'series':'x'}`:                                                  ReasonMalformed,
		`{"series":"\x","l":[0,{"value":1}]}`:                             ReasonMalformed,
		`{"series":"x` + "\xe9" + `","value":1}`:                          ReasonMalformed,
		`{"series":"x","value":null}`:                                     ReasonNoValue,
		`{"series":"x","value":"high"}`:                                   ReasonNoValue,
		`{"series":"x"}`:                                                  ReasonNoValue,
		`{"name":"x","fields":{"s":"1"}}`:                                 ReasonNoValue,
		`{"value":1}`:                                                     ReasonNoSeries,
		`{"fields":{"v":1}}`:                                              ReasonNoSeries,
		`{"series":"x","value":1,"time":"later"}`:                         ReasonBadTime,
		`{"series":"` + strings.Repeat("x", 4097) + `","value":1}`:        ReasonNameTooLong,
		`{"x":` + strings.Repeat("[", 40) + strings.Repeat("]", 40) + `}`: ReasonTooDeep,
		`{` + strings.Repeat(`"x":1,`, maxEntryValues) + `"y":1}`:         ReasonTooLarge,
	} {
		name := bad[:min(len(bad), 40)]
		onLine := func(n int) string { return fmt.Sprintf("%s%s on line %d%s", gotA, reason, n, gotB) }
		cases = append(cases,
			messageCase{name: "array " + name, message: "[" + a + "," + bad + "," + b + "]", want: onLine(1)},
			messageCase{name: "batch " + name, message: `{"metrics":[` + a + "," + bad + "," + b + "]}", want: onLine(1)})
		if bad != `{"series":"x","value":1` { // this one shows only on the next line
			cases = append(cases, messageCase{name: "lines " + name, message: a + "\n" + bad + "\n" + b, want: onLine(2)})
		}
	}
	for bad, reason := range map[string]Reason{
		"m": ReasonMalformed, "m,t v=1": ReasonMalformed, "m,t= v=1": ReasonMalformed, "m,t=1": ReasonMalformed, "m v=": ReasonMalformed,
		"m v=1x": ReasonMalformed, "m v=1,": ReasonMalformed, "m,t=1,t=2 v=1": ReasonMalformed, `m s="open`: ReasonMalformed, ",t=1 v=1": ReasonMalformed,
		"\x00\x01": ReasonMalformed, "12,5": ReasonMalformed, `m s="text"`: ReasonNoValue, "null": ReasonNoValue, "12.5": ReasonNoSeries,
		"m v=1 noon": ReasonBadTime, "m v=1 1 2": ReasonBadTime, "m v=1 99999999999999999999": ReasonBadTime,
	} {
		cases = append(cases, messageCase{name: bad, message: a + "\n" + bad + "\n" + b, want: fmt.Sprintf("%s%s on line 2%s", gotA, reason, gotB)})
	}
	runMessageCases(t, transcript{}, append(cases, []messageCase{
		{name: "swallowed line", message: "{\"series\":\n" + b, want: "malformed on line 2" + gotB},
		{name: "cut array", message: "[" + a + `,{"ser`, want: gotA + "malformed on line 1"},
		{name: "cut array, then a line", message: "[" + a + ",{\"ser\n" + b, want: gotA + "malformed on line 1" + gotB},
		{name: "unclosed array, then a line", message: "[" + a + "\n" + b, want: gotA + "malformed on line 2" + gotB},
		{name: "missing comma", message: "[" + a + b + "]", want: gotA + "malformed on line 1" + gotB},
		{name: "scalar element", message: "[" + a + ",7," + b + "]", want: gotA + "malformed on line 1" + gotB},
		{name: "indented document", key: "k", message: "{\n  \"a\": oops,\n  \"l\": [\n    {\"value\": 9}\n  ]\n}\n" + b, want: "malformed on line 2" + gotB},
		{name: "size", options: Options{MaxMessageBytes: 10}, message: a, want: "too_large on line 1"},
	}...))
}

func TestRefusalNamesCauseAndPlace(t *testing.T) {
	runMessageCases(t, transcript{sentences: true}, []messageCase{
		{name: "field", message: "# x\nm v=1,w=high 5", want: `line 2, column 7: a field is neither a number, a boolean nor quoted text, at "w=high 5"`},
		{name: "cut", message: `{"value":1`, want: "line 1, column 11: JSON is cut short"},
		{name: "setting", message: `{"v":1}`, want: `line 1, column 1: the object has neither "value" nor "fields" (value_field chooses another key), at "{\"v\":1}"`},
	})
}

// tally is a Receiver that allocates nothing.
type tally struct {
	readings, refusals int
	askFields          bool
}

func (t *tally) Reading(r *Reading) {
	if t.readings++; t.askFields {
		r.Fields()
	}
}
func (t *tally) Refuse(*Refusal) { t.refusals++ }

var typicalMessages = []struct{ name, text string }{
	{"flat", `{"series":"gauge-1234","time":"2026-01-05T10:00:00Z","value":12.537}`},
	{"flat-epoch", `{"series":"gauge-1234","time":1767607200123,"value":12.537}`},
	{"telegraf", `{"fields":{"flow":12.537},"name":"river","tags":{"station":"a1234"},"timestamp":1767607200}`},
	{"line", `river,station=a1234 flow=12.537 1767607200000000000`},
	{"line-17-digits", `river,station=a1234 flow=12.537281930412347 1767607200000000000`},
	{"bare", `12.537`},
}

func TestDecodeAllocatesNothing(t *testing.T) {
	messages := [][]byte{
		[]byte(`[{"series":"a \u00e9","tags":{"z":"1","b c":"2"},"time":"2026-01-06 10:00:00.5+01:00","value":"1.5","in":{"n":3}}]`),
		[]byte(`m,z=1,a=2 x\ y=1i,s="text",b=t`),
		[]byte(`{"series":"a","value":1,"a_key_that_is_longer_than_thirty_two_bytes":2}`),
		[]byte(`{"broken`),
	}
	for _, m := range typicalMessages {
		messages = append(messages, []byte(m.text))
	}
	d, key, to := New(Options{}), []byte("key"), &tally{askFields: true}
	allocations := testing.AllocsPerRun(20, func() {
		for _, message := range messages {
			d.Decode(&Message{Key: key, Value: message, Stamp: recordStamp}, to)
		}
	})
	if allocations != 0 || to.readings != 21*10 || to.refusals != 21 {
		t.Errorf("%v allocations a run, %+v", allocations, to)
	}
}

func BenchmarkDecode(b *testing.B) {
	for _, m := range typicalMessages {
		b.Run(m.name, func(b *testing.B) {
			d, key, message, to := New(Options{}), []byte("key"), []byte(m.text), &tally{}
			b.ReportAllocs()
			for b.Loop() {
				d.Decode(&Message{Key: key, Value: message, Stamp: recordStamp}, to)
			}
			if to.refusals > 0 {
				b.Fatal("refused")
			}
		})
	}
}
