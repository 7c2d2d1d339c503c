package decode

import (
	"fmt"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

const oneMinutePast = " @ 2026-01-05T10:01:00Z"

// paths spells settings as "series|time|value,value|tag,tag".
func paths(text string) Options {
	parts := append(strings.Split(text, "|"), "", "", "")
	s := Settings{SeriesField: parts[0], TimeField: parts[1], TagFields: strings.Fields(strings.ReplaceAll(parts[3], ",", " "))}
	if s.ValueField = parts[2]; strings.Contains(parts[2], ",") {
		s.ValueField, s.ValueFields = "", strings.Fields(strings.ReplaceAll(parts[2], ",", " "))
	}
	return Options{Settings: s}
}

const tagServer = `{"timestamp":1767607260,"values":[{"id":"a","v":1,"t":1767607200},{"id":"b","v":2}]}`

var nestedCases = []messageCase{
	{name: "into an array", options: paths("values.id|values.t|values.v"), message: tagServer, want: "a = 1" + tenOClock + "; b = 2" + oneMinutePast},
	{name: "by a wildcard", options: paths("values.*.id|values.*.t|values.*.v"), message: tagServer, want: "a = 1" + tenOClock + "; b = 2" + oneMinutePast},
	{name: "from the element", options: paths("id|t|v"), message: tagServer, want: "a = 1" + tenOClock + "; b = 2" + oneMinutePast},
	{name: "one element", options: paths("values.1.id|values.0.t|values.1.v"), message: tagServer, want: "b = 2" + tenOClock},
	{name: "every number of each", options: paths("values.id|values.t|*"), message: tagServer, want: "a values.v = 1" + tenOClock + "; b values.v = 2" + oneMinutePast},
	{
		name: "the wrapper's labels", options: paths("name|||device"), want: "t,device=a value = 1" + tenOClock + "; u,device=b value = 2" + oneMinutePast,
		message: `{"time":1767607200,"device":"a","metrics":[{"name":"t","value":1},{"name":"u","value":2,"device":"b","time":1767607260}]}`,
	},
	{
		name: "labels after the batch", want: "m,site=x f = 1" + tenOClock,
		message: `{"metrics":[{"name":"m","fields":{"f":1}}],"tags":{"site":"x"},"time":1767607200}`,
	},
	{name: "paths into a batch", options: paths("metrics.n||metrics.x"), message: `{"metrics":[{"n":"a","x":1}]}`, want: "a = 1 @ stamp"},
	{
		name: "two arrays deep", options: paths("d.r.n|d.at|d.r.v|site,d.id"), want: "t,d.id=1,site=x d.r.v = 5" + tenOClock + "; t,d.id=2,site=x d.r.v = 6" + oneMinutePast,
		message: `{"d":[{"r":[{"n":"t","v":5}],"id":1,"at":1767607200},{"id":2,"at":1767607260,"r":[{"n":"t","v":6},7,null]}],"site":"x"}`,
	},
	{name: "an element's own time", options: paths("||r.x"), message: `{"series":"d","r":[{"x":1,"time":1767607200},{"x":2,"time":1767607260}]}`, want: "d = 1" + tenOClock + "; d = 2" + oneMinutePast},
	{name: "elements by place", options: paths("||phases.v"), message: `{"series":"d","phases":[{"v":1},{"v":2}]}`, want: "d phases.0.v = 1 @ stamp; d phases.1.v = 2 @ stamp"},
	{name: "array of numbers", options: paths("||E.P"), message: `{"E":{"F":50,"P":[1,null,3]}}`, want: "E.P.0 = 1 @ stamp; E.P.2 = 3 @ stamp"},
	{name: "arrays among every number", options: paths("||*"), message: `{"P":[1],"rx":[{"rssi":2}]}`, want: "P.0 = 1 @ stamp"},
	{name: "object of numbers", options: paths("||in"), message: `{"series":"d","n":9,"in":{"a":1,"b":{"c":2}}}`, want: "d in.a = 1 @ stamp; d in.b.c = 2 @ stamp"},
	{name: "several values", options: paths("||a,b.c,absent"), message: `{"series":"d","a":1,"x":9,"b":{"c":2}}`, want: "d a = 1 @ stamp; d b.c = 2 @ stamp"},
	{name: "many values", options: paths("||a,b,c,d,e,f,g,h,i.j,k"), message: `{"k":1,"i.j":2,"k":3,"z":4}`, want: "k = 3 @ stamp; i.j = 2 @ stamp"},
	{name: "values at two levels", options: paths("||bat,r.v|r.n"), message: `{"series":"d","r":[{"n":"t","v":1}],"bat":3}`, want: "d bat = 3 @ stamp; d,r.n=t r.v = 1 @ stamp"},
	{
		name: "keys that are data", options: paths("|in.*.t|in.*.v"), want: `d in.a\ b.v = 1` + tenOClock + "; d in.c.v = 2" + oneMinutePast,
		message: `{"series":"d","in":{"a b":{"v":1,"t":1767607200},"n":2,"c":{"v":2,"t":1767607260}}}`,
	},
	{name: "arrays under keys that are data", options: paths("|*.t|*.v"), message: `{"a":[{"t":1767607200,"v":1}],"b":[{"v":2}]}`, want: "a.v = 1" + tenOClock + "; b.v = 2 @ stamp"},
	{name: "pairs", options: paths("|p.*.0|p.*.1"), message: `{"series":"d","p":[[1767607200,1],[1767607260,2]]}`, want: "d = 1" + tenOClock + "; d = 2" + oneMinutePast},
	{name: "times beside values", message: `{"series":"d","time":[1767607200,1767607260],"value":[1,2]}`, want: "d = 1" + tenOClock + "; d = 2" + oneMinutePast},
	{name: "names beside values", message: `{"series":["a","b"],"value":[1,2]}`, want: "a = 1 @ stamp; b = 2 @ stamp"},
	{name: "object of tags", options: paths("name|||labels"), message: `{"name":"m","value":1,"labels":{"z":1,"a":"x y"}}`, want: `m,a=x\ y,z=1 value = 1 @ stamp`},
	{
		name: "a bad element costs only itself", options: paths("r.id|r.t|r.v"), want: "no_value on line 1; bad_time on line 1; no_series on line 1; d = 4 @ stamp",
		message: `{"r":[{"id":"a","v":"off"},{"id":"b","v":2,"t":"noon"},{"v":3},{"id":"d","v":4}]}`,
	},
	{name: "nothing anywhere", message: `{"a":[{"b":[{"c":1}]},{"d":1}]}`, want: "no_value on line 1"},
	{name: "the record's time", options: paths("|$timestamp"), message: `{"series":"d","time":"noon","timestamp":5,"value":1}`, want: "d = 1 @ stamp"},
	{name: "spelt time", options: Options{Settings: Settings{TimeFormat: "02.01.2006 15:04", Timezone: "+01:00"}}, message: `{"series":"d","time":"05.01.2026 11:00","value":1}`, want: "d = 1" + tenOClock},
}

func TestDecodeNested(t *testing.T) {
	runMessageCases(t, transcript{}, append([]messageCase{
		{name: "long array beside the value", message: `{"series":"d","value":1,"wave":[` + strings.Repeat("0,", maxDocumentValues) + `0]}`, want: "d = 1 @ stamp"},
		{name: "too many elements", message: `{"series":"d","value":[` + strings.Repeat("0,", maxDocumentValues) + `0]}`, want: "too_large on line 1"},
	}, nestedCases...))
	runMessageCases(t, transcript{fields: true}, []messageCase{
		{name: "fields of an element", options: paths("r.id||r.v"), message: `{"x":9,"r":[{"id":1,"v":2,"n":3}]}`, want: "1 = 2 @ stamp [{r.v 2} {r.n 3}]"},
	})
}

func TestNamesFromTheRecord(t *testing.T) {
	for _, c := range []struct{ settings, value, want string }{
		{"q|||$key", `{"q":"flow","value":1}`, `flow,kafka_key=dev\ 1 value`},
		{"|||$topic", `1`, `dev\ 1,kafka_topic=flow value`},
		{"|||$topic,$header.site", `m,topic=t f=1`, `m,kafka_topic=flow,site=north,topic=t f`},
		{"|||$header.site,$header.absent", `a.b 1 -1`, `a.b,site=north value`},
		{"|||$header.site", `[{"n":"t","v":1}]`, `t,site=north value`},
		{"$header.n", `1`, `00ff`},
		{"$topic", `{"series":"x","value":1}`, `flow`},
		{"$header.site||*", `{"a":1}`, `north a`},
		{"$key", `{"series":"x","value":1}`, `dev 1`},
	} {
		record := Record{Key: []byte("dev 1"), Value: []byte(c.value), Topic: "flow", Stamp: recordStamp, Headers: HeaderList{{"site", []byte("south")}, {"site", []byte("north")}, {"n", []byte{0, 255}}}}
		d, message := New(paths(c.settings)), record.Message()
		for range 2 {
			var got transcript
			if d.Decode(&message, &got); strings.Join(got.lines, "; ") != c.want+" = 1 @ stamp" {
				t.Errorf("%s on %s: got %q, want %s", c.settings, c.value, got.lines, c.want)
			}
		}
	}
}

func TestUnmatchedSettings(t *testing.T) {
	d := New(paths("id|time|r.v,r.w|site,$key,$header.h,labels"))
	d.Decode(&Message{Key: []byte("k"), Value: []byte(`{"id":{"x":1},"site":null,"labels":{},"r":[{"v":1}]}`)}, &tally{})
	want := `[{series_field "id" matches nothing} {value_fields "r.w" matches nothing} {tag_fields "site" matches nothing} {tag_fields "$header.h" matches nothing}]`
	if got := fmt.Sprint(d.Unmatched()); got != want {
		t.Errorf("got %s", got)
	}
}

func TestFromLineReadsWhatKcatPrints(t *testing.T) {
	const start = `{"topic":"t","partition":2,"offset":7,"tstype":"create","ts":1767607200000,"broker":1,`
	for _, headers := range []string{`["a","b"]`, `{"a":"b"}`} {
		r := FromLine([]byte(start + `"headers":` + headers + `,"key":"k","payload":"{\"value\":1}"}`))
		if got := fmt.Sprintf("%s %d %s %s %s @ %s", r.Topic, r.Partition, r.Key, r.Headers.Header("a"), r.Value, r.Stamp.Format(time.RFC3339)); got != `t 2 k b {"value":1}`+tenOClock {
			t.Errorf("got %s", got)
		}
	}
	if mqtt := `{"topic":"t","payload":"1"}`; string(FromLine([]byte(mqtt)).Value) != mqtt {
		t.Error("a message with a topic of its own was taken for kcat's")
	}
}

// times keeps those of the readings.
type times []time.Time

func (t *times) Reading(r *Reading) { *t = append(*t, r.Time) }
func (*times) Refuse(*Refusal)      {}

// Two series go through a change of the clocks at any pace, live or from a backlog, with or without a restart.
func TestLocalTimesKeepTheirOrder(t *testing.T) {
	for name, changes := range map[string][]string{
		"Europe/Oslo": {"2026-10-25T01:00:00Z", "2026-03-29T01:00:00Z"}, "America/St_Johns": {"2026-11-01T04:30:00Z"}, "Australia/Lord_Howe": {"2026-04-04T15:00:00Z"},
	} {
		zone, _ := time.LoadLocation(name)
		for _, text := range changes {
			change, _ := time.Parse(time.RFC3339, text)
			for _, step := range []time.Duration{17 * time.Second, time.Minute, 15 * time.Minute, 30 * time.Minute, 40 * time.Minute, time.Hour, 2 * time.Hour} {
				for _, mode := range []string{"backlog", "live", "restarts"} {
					// A restart loses the pace, which a series needs if it can step over a repeated time.
					if mode != "restarts" || step <= 30*time.Minute || step == time.Hour && name != "Australia/Lord_Howe" {
						checkLocalTimes(t, zone, change, step, mode)
					}
				}
			}
		}
	}
}

func checkLocalTimes(t *testing.T, zone *time.Location, change time.Time, step time.Duration, mode string) {
	last := map[string]time.Time{}
	options := Options{Settings: Settings{Timezone: zone.String()}, LastTime: func(series []byte) time.Time { return last[string(series)] }}
	d := New(options)
	for now := change.Add(-3 * time.Hour); now.Before(change.Add(3 * time.Hour)); now = now.Add(step) {
		for series, lag := range map[string]time.Duration{"a": 0, "b": 20 * time.Minute} {
			want, stamp := now.Add(-lag), recordStamp
			switch mode {
			case "live":
				stamp = want.Add(time.Second)
			case "restarts":
				d = New(options)
			}
			message := &Message{Key: []byte(series), Value: []byte(`{"value":1,"time":"` + want.In(zone).Format(time.DateTime) + `"}`), Stamp: stamp}
			var got times
			// A message that comes twice must not be taken for the later hour.
			if d.Decode(message, &got); mode == "live" || mode == "backlog" && step < 15*time.Minute {
				d.Decode(message, &got)
			}
			if !got[0].Equal(want) || !got[len(got)-1].Equal(want) {
				t.Fatalf("%v, every %v, %s: got %v, want %v", zone, step, mode, got, want)
			}
			last[series] = want
		}
	}
}
