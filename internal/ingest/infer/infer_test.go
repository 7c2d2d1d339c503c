package infer

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/ingest/decode"
)

// shape is a producer's message, with blanks. Two devices send it once a minute.
type shape struct {
	name, value string
	key, topic  string
	header      string
	// jitter keeps the devices from sharing their times, and once sends one message for both.
	jitter, once bool
	// want is the settings as "series|time|values|tags", and series how many they give.
	want   string
	series int
	rules  string
}

var blank = regexp.MustCompile(`<[^>]+>`)

func (s shape) records() (records []decode.Record) {
	random := rand.New(rand.NewPCG(1, 2))
	for tick := range 120 {
		for device := 0; device < 2 && (device == 0 || !s.once); device++ {
			at := time.Date(2026, 1, 25, 0, tick, 0, 0, time.UTC)
			if s.jitter {
				at = at.Add(time.Duration(7000*device+random.IntN(900)) * time.Millisecond)
			}
			number := func(level float64) string { return strconv.FormatFloat(level+0.3*random.NormFloat64(), 'f', 2, 64) }
			fill := func(text string) string {
				return blank.ReplaceAllStringFunc(text, func(name string) string {
					name = name[1 : len(name)-1]
					if choices := strings.Split(name, "|"); len(choices) > 1 {
						return choices[device]
					} else if choices := strings.Split(name, "?"); len(choices) > 1 {
						return choices[random.IntN(len(choices))]
					}
					value, known := map[string]any{
						"d": "ab"[device : device+1], "x": number(20 + 40*float64(device)), "like": number(20), "y": number(60), "n": tick, "all": len(records),
						"total": 1000*device + tick*tick, "uuid": fmt.Sprintf("u%x", random.Uint64()), "noise": -70 - random.IntN(30), "run": "r" + strconv.Itoa(tick/30),
						"iso": at.Format(time.RFC3339Nano), "s": at.Unix(), "ms": at.UnixMilli(), "ms+30": at.UnixMilli() + 30_000,
						"late": at.Add(time.Duration(random.IntN(3000)) * time.Millisecond).Format(time.RFC3339Nano), "hour": at.Truncate(time.Hour).Format(time.RFC3339),
					}[name]
					if !known {
						value = at.Format(name)
					}
					return fmt.Sprint(value)
				})
			}
			r := decode.Record{Key: []byte(fill(s.key)), Value: []byte(fill(s.value)), Topic: "in" + fill(s.topic), Stamp: at.Add(time.Second), Offset: int64(len(records))}
			if name, text, found := strings.Cut(s.header, "="); found {
				r.Headers = decode.HeaderList{{Name: "traceparent", Value: []byte(fill("<uuid>"))}, {Name: name, Value: []byte(fill(text))}}
			}
			records = append(records, r)
		}
	}
	return records
}

func spell(s decode.Settings) string {
	return strings.Join([]string{s.SeriesField, s.TimeField, s.ValueField + strings.Join(s.ValueFields, ","), strings.Join(s.TagFields, ",")}, "|")
}

var shapes = []shape{
	{name: "flat", value: `{"series":"<d>","time":"<iso>","value":<x>,"trials":<y>}`, want: "series|time|value|", series: 2},
	{name: "tag server", once: true, value: `{"timestamp":<ms+30>,"values":[{"id":"l.a","v":<x>,"q":true,"t":<ms>},{"id":"l.b","v":<y>,"q":true,"t":<ms>}]}`, want: "values.id|values.t|values.v|", series: 2},
	{
		name: "opc ua", once: true, want: "PublisherId|Messages.Payload.Temp.SourceTimestamp|Messages.Payload.Temp.Value|Messages.DataSetWriterId", series: 2,
		value: `{"MessageId":"<uuid>","MessageType":"ua-data","PublisherId":"c","Messages":[` +
			`{"DataSetWriterId":1,"SequenceNumber":<n>,"MetaDataVersion":{"MajorVersion":7,"MinorVersion":1},"Timestamp":"<late>","Payload":{"Temp":{"Value":<x>,"StatusCode":0,"SourceTimestamp":"<iso>"}}},` +
			`{"DataSetWriterId":2,"SequenceNumber":<n>,"Timestamp":"<late>","Payload":{"Temp":{"Value":<y>,"SourceTimestamp":"<iso>"}}}]}`,
	},
	{
		name: "opc ua with several tags", once: true, want: "PublisherId|Messages.Payload.*.SourceTimestamp|Messages.Payload.*.Value|", series: 2,
		value: `{"PublisherId":"c","Messages":[{"DataSetWriterId":1,"Payload":{"A":{"Value":<x>,"SourceTimestamp":"<iso>"},"B":{"Value":<y>,"SourceTimestamp":"<late>"}}}]}`,
	},
	{
		name: "opc publisher", want: "NodeId|Value.SourceTimestamp|Value.Value|", series: 2, jitter: true,
		value: `[{"NodeId":"ns=2;s=<d>","ApplicationUri":"urn:x","DisplayName":"<d>","Value":{"Value":<x>,"SourceTimestamp":"<iso>"}}]`,
	},
	{name: "wrapper", value: `{"metrics":[{"name":"t","value":<x>},{"name":"h","value":<y>}],"time":<ms>,"device":"<d>"}`, want: "metrics.name|time|metrics.value|device", series: 4},
	{name: "sparkplug", key: "<d>", value: `{"timestamp":<ms>,"metrics":[{"name":"t","timestamp":<ms>,"dataType":"Float","value":<x>}],"seq":<n>}`, want: "metrics.name|metrics.timestamp|metrics.value|$key", series: 2},
	{
		name: "things network", jitter: true, want: "end_device_ids.device_id|received_at|uplink_message.decoded_payload|", series: 4,
		value: `{"end_device_ids":{"device_id":"<d>","application_ids":{"application_id":"f"},"dev_eui":"00<d>","dev_addr":"<d><run>"},"correlation_ids":["<uuid>"],"received_at":"<iso>",` +
			`"uplink_message":{"session_key_id":"<run>","f_port":2,"f_cnt":<n>,"frm_payload":"<uuid>","decoded_payload":{"temp":<x>,"batt":3.6},"consumed_airtime":"0.05s",` +
			`"rx_metadata":[{"gateway_ids":{"gateway_id":"<g1?g2>"},"time":"<late>","rssi":<noise>,"snr":<like>}],"settings":{"frequency":"<868100000?868300000>","timestamp":<total>}}}`,
	},
	{
		name: "chirpstack", jitter: true, want: "deviceInfo.deviceName|time|object.level|", series: 2,
		value: `{"deduplicationId":"<uuid>","time":"<iso>","deviceInfo":{"tenantName":"t","deviceProfileName":"p","deviceName":"<d>","devEui":"0<d>"},"adr":true,"dr":<1?5>,"fCnt":<n>,"fPort":1,` +
			`"confirmed":false,"data":"<uuid>","object":{"level":<x>},"rxInfo":[{"gatewayId":"g","uplinkId":<total>,"rssi":<noise>,"channel":<1?2>}],"txInfo":{"frequency":<868100000?868300000>}}`,
	},
	{
		name: "home assistant", jitter: true, want: "entity_id|last_updated|state|", series: 2,
		value: `{"entity_id":"sensor.<d>","state":"<x>","attributes":{"unit_of_measurement":"C","friendly_name":"<d>"},"last_changed":"<hour>","last_updated":"<iso>","context":{"id":"<uuid>"}}`,
	},
	{
		name: "beat", want: "host.name|@timestamp|system.cpu.total.pct|", series: 2,
		value: `{"@timestamp":"<iso>","agent":{"name":"<d>","version":"8.1"},"event":{"duration":<total>,"dataset":"system.cpu"},"metricset":{"period":60000},"host":{"name":"<d>"},"system":{"cpu":{"cores":4,"total":{"pct":<x>}}}}`,
	},
	{
		name: "debezium", want: "after.sensor_id|after.at|after.level|", series: 2,
		value: `{"before":null,"after":{"id":<all>,"sensor_id":<1|2>,"at":<ms>000,"level":<x>},"source":{"name":"db","ts_ms":<ms+30>,"txId":<total>,"lsn":<total>,"table":"t"},"op":"c","ts_ms":<ms+30>}`,
	},
	{name: "connect", key: "<all>", value: `{"schema":null,"payload":{"id":<all>,"gauge":"<d>","logged":<ms>,"q":<x>}}`, want: "gauge|logged|q|", series: 2},
	{
		name: "tasmota", key: "tele/<d>/SENSOR", want: "$key|Time|ENERGY.Total,ENERGY.Power|", series: 6, rules: "rate * ENERGY.Total",
		value: `{"Time":"<2006-01-02T15:04:05>","ENERGY":{"TotalStartTime":"2025-01-01T00:00:00","Total":<total>,"Power":[<x>,<y>]},"Wifi":{"Signal":<noise>}}`,
	},
	{name: "zigbee", key: "z/<d>", value: `{"battery":98,"linkquality":<noise>,"temperature":<like>,"contact":true}`, want: "$key||battery,temperature|", series: 4},
	{name: "device in the key", key: "<d>", jitter: true, value: `{"metric":"<t?h>","ts":<ms>,"value":<like>}`, want: "metric|ts|value|$key", series: 4},
	{name: "device in a header", header: "device=<d>", jitter: true, value: `{"ts":<ms>,"level":<like>}`, want: "$header.device|ts|level|", series: 2},
	{name: "keys at random", key: "<uuid>", once: true, value: `{"ts":<ms>,"level":<x>}`, want: "$topic|ts|level|", series: 1},
	{name: "topic for each quantity", key: "dev", topic: "<d>", jitter: true, value: `<x>`, want: "|||$topic", series: 2},
	{name: "topic for each quantity, in JSON", topic: "<d>", value: `{"device":"d","ts":<ms>,"value":<x>}`, want: "device|ts|value|$topic", series: 2},
	{name: "senml by key", key: "<d>", value: `[{"n":"temp","t":<s>,"v":<x>}]`, want: "|||$key", series: 2},
	{name: "line protocol", key: "<0?1?2>", value: `m,h=<d> t=<x>,rssi=<noise>i,seq=<n>i,sent=<total>i <s>`, want: "|||", series: 4, rules: "ignore * rssi; ignore * seq; rate * sent"},
	{name: "graphite", value: "p.<d>.temp <x> <s>\np.<d>.bytes <total> <s>", want: "|||", series: 4, rules: "rate *.bytes"},
	{name: "long with a total", value: `{"dev":"<d>","t":<s>,"r":[{"k":"temp","v":<x>},{"k":"kwh","v":<total>},{"k":"rssi","v":<noise>}]}`, want: "r.k|t|r.v|dev", series: 4, rules: "ignore rssi,* r.v; rate kwh,* r.v"},
	{name: "another language", jitter: true, value: `{"zeit":"<02.01.2006 15:04:05>","anlage":"<d>","schicht":"<run>","zustand":"<ok?warnung>","lfd":<n>,"pegel":<x>}`, want: "anlage|zeit|pegel|", series: 2},
	{name: "numbered, in another language", value: `{"tid":<s>,"maaler":<11|12>,"verdi":<like>}`, want: "maaler|tid|verdi|", series: 2},
	{name: "month first", once: true, value: `{"station":"a","date":"<1/2/2006 3:04:05 PM>","Q":<x>,"T":<y>,"batch_id":"<run>"}`, want: "station|date|Q,T|", series: 2},
	{name: "pairs", value: `{"sensor":"<d>","points":[[<ms>,<x>],[<ms+30>,<x>]]}`, want: "sensor|points.*.0|points.*.1|", series: 2},
	{name: "columns", value: `{"sensor":"<d>","times":[<ms>,<ms+30>],"values":[<x>,<x>]}`, want: "sensor|times|values|", series: 2},
	{name: "names beside values", value: `{"logger":"<d>","time":"<iso>","names":["t","h"],"vals":[<x>,<y>]}`, want: "names|time|vals|logger", series: 4},
	{name: "keyed by device", once: true, value: `{"pump1":[{"ts":<ms>,"values":{"p":<x>}}],"pump2":[{"ts":<ms>,"values":{"p":<y>}}]}`, want: "|*.ts|*.values.p|", series: 2},
	{name: "keyed readings", once: true, value: `{"ts":<s>,"sensors":{"a":{"value":<x>,"unit":"C"},"b":{"value":<y>,"unit":"C"}}}`, want: "|ts|sensors.a.value,sensors.b.value|", series: 2},
	{name: "phases", value: `{"meter":"<d>","ts":<s>,"phases":[{"u":<x>},{"u":<y>}]}`, want: "meter|ts|phases.u|", series: 4},
	{name: "labels", value: `{"name":"t","dims":{"zone":"z","rack":"<d>"},"value":"<x>","timestamp":<ms>}`, want: "name|timestamp|value|dims.rack", series: 2},
	{name: "cloud events", jitter: true, value: `{"specversion":"1.0","id":"<uuid>","source":"/s/<d>","type":"reading","time":"<iso>","data":{"level":<x>}}`, want: "source|time|data.level|", series: 2},
	{name: "a boot time", jitter: true, value: `{"node":"<d>","boot_time":1767000000,"time":<ms>,"uptime_s":<total>,"latency":<x>}`, want: "node|time|latency|", series: 2},
	{name: "a time of day alone", value: `{"node":"<d>","time":"<15:04>","level":<x>}`, want: "node|$timestamp|level|", series: 2},
	{name: "seconds and nanos", value: `{"node":"<d>","at":{"seconds":<s>,"nanos":<5?700?90>},"v":{"Type":11,"Body":<x>}}`, want: "node|at.seconds|v.Body|", series: 2},
	{name: "probes", once: true, value: `{"Time":"<iso>","DS-1":{"Id":"0A","Temperature":<x>},"DS-2":{"Id":"0B","Temperature":<y>}}`, want: "|Time|DS-1.Temperature,DS-2.Temperature|", series: 2},
	{name: "pulses", value: `{"node":"<d>","time":<ms>,"pulses":<n>,"count":<n>}`, want: "node|time|pulses|", series: 2, rules: "rate *"},
	{name: "the link itself", value: `{"node":"<d>","time":<ms>,"rssi":<noise>}`, want: "node|time|rssi|", series: 2},
}

func TestPropose(t *testing.T) {
	for _, s := range shapes {
		t.Run(s.name, func(t *testing.T) {
			records := s.records()
			p, err := Propose(records, decode.Options{})
			if err != nil {
				t.Fatal(err)
			}
			var rules []string
			for _, pattern := range p.Ignored {
				rules = append(rules, "ignore "+pattern)
			}
			for _, pattern := range p.Counters {
				rules = append(rules, "rate "+pattern)
			}
			if spell(p.Settings) != s.want || len(p.Series) != s.series || strings.Join(rules, "; ") != s.rules || len(p.Doubts) > 0 {
				t.Errorf("got %s with %d series, %q and %q\nwant %s with %d series", spell(p.Settings), len(p.Series), rules, p.Doubts, s.want, s.series)
			}
			if found := Audit(records, decode.Options{Settings: p.Settings}); len(found.Faults)+len(found.Warnings) > 0 {
				t.Errorf("its own settings give %q and %q", found.Faults, found.Warnings)
			}
		})
	}
}

func TestProposeSaysWhyItCannot(t *testing.T) {
	for value, want := range map[string]string{
		`{"text":"<uuid>"}`: `no numbers that look like readings, among ["text"]`, `no message at all`: "in/0 at offset 0", "\x00\x00\x00\x00\x01\x02": "--schema-registry", "": "no readings",
	} {
		if _, err := Propose(shape{value: value}.records(), decode.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", value, err)
		}
	}
}

func TestAudit(t *testing.T) {
	level := decode.Settings{SeriesField: "name", TimeField: "ts"}
	for _, c := range []struct {
		shape
		settings       decode.Settings
		fault, warning string
	}{
		{shape: shape{value: `{"v":<x>}`}, fault: `nothing can be read; the first fault is in in/0 at offset 0`},
		{shape: shape{value: `{"name":"<d>","tss":<s>,"value":<x>}`}, settings: level, fault: `time_field: "ts" matches nothing; the messages have ["name" "tss" "value"]`, warning: `if "tss" is the time`},
		{shape: shape{value: `m,h=<d> f=<x> <s>`}, settings: decode.Settings{TagFields: []string{"$key"}, TimeField: "time"}, fault: `tag_fields: "$key" matches nothing`},
		{shape: shape{value: `{"name":"t","ts":<s>,"where":"<d>","value":<like>}`}, settings: level, fault: `"t" holds several that differ in "where"`},
		{shape: shape{value: `{"name":"t","ts":<ms>,"value":<x>}`, key: "<d>", jitter: true}, settings: level, fault: `differ in "$key"`},
		{shape: shape{value: `{"name":"t","ts":<ms>,"value":<like>}`, header: "h=<d>", jitter: true}, settings: level, fault: `differ in "$header.h"`},
		{shape: shape{value: `<x>`, key: "k", topic: "<d>"}, fault: `differ in "$topic"`},
		{shape: shape{value: `{"ts":<s>,"metrics":[{"name":"t","at":"<d>","value":<x>}]}`}, settings: level, fault: `differ in "at"`},
		{shape: shape{value: `m f=<x> <s>`}, fault: `120 of the 240 samples of "m f" differ from another at the same time`},
		{shape: shape{value: `m f=1 <s>`}}, // sent twice
		{shape: shape{value: `{"name":"t","ts":<s>,"value":<x>,"host":"<i1?i2>","mode":"<run>"}`, once: true, key: "<0?1?2>"}, settings: level, warning: `"host" takes turns`},
		{shape: shape{value: `{"name":"<d>","ts":<s>,"value":<1?2?3?null>}`}, settings: level, warning: "cannot be read"},
		{shape: shape{value: ""}, warning: "no messages yet"},
	} {
		found := Audit(c.records(), decode.Options{Settings: c.settings})
		says := func(lines []string, want string) bool {
			return want == "" && len(lines) == 0 || want != "" && slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, want) })
		}
		if !says(found.Faults, c.fault) || !says(found.Warnings, c.warning) {
			t.Errorf("%s: got %q and %q", c.value, found.Faults, found.Warnings)
		}
	}
}

// FuzzPropose takes any lines, and holds the settings that come of them to their own rules.
func FuzzPropose(f *testing.F) {
	for _, s := range shapes {
		var lines []string
		for _, record := range s.records()[:4] {
			lines = append(lines, string(record.Value))
		}
		f.Add(strings.Join(lines, "\n"))
	}
	f.Fuzz(func(t *testing.T, text string) {
		var records []decode.Record
		for line := range strings.Lines(text) {
			records = append(records, decode.FromLine([]byte(line)))
		}
		Audit(records, decode.Options{})
		if p, err := Propose(records, decode.Options{}); err == nil && (len(p.Series) == 0 || len(p.Settings.Faults()) > 0) {
			t.Fatalf("%+v gives %d series and %v", p.Settings, len(p.Series), p.Settings.Faults())
		}
	})
}
