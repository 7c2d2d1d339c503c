package decode

import (
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	common "go.opentelemetry.io/proto/slim/otlp/common/v1"
	metrics "go.opentelemetry.io/proto/slim/otlp/metrics/v1"
	resource "go.opentelemetry.io/proto/slim/otlp/resource/v1"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/twmb/avro"

	"github.com/cpmon/cpmon"
)

const (
	connectRow = `{"schema":{"type":"struct","fields":[{"type":"int64","field":"id"},{"type":"string","field":"station"},` +
		`{"type":"int64","name":"org.apache.kafka.connect.data.Timestamp","field":"logged"},{"type":"double","field":"q"},` +
		`{"type":"bytes","name":"org.apache.kafka.connect.data.Decimal","version":1,"parameters":{"scale":"2"},"field":"level"}],"version":3},` +
		`"payload":{"id":9,"station":"a1","logged":1767607200000,"q":4,"level":"+y4="}}`
	connectChange = `{"schema":{"type":"struct","fields":[{"type":"struct","field":"after","fields":[` +
		`{"type":"struct","name":"io.debezium.data.VariableScaleDecimal","field":"level"}]}]},` +
		`"payload":{"before":{"sensor_id":7,"level":0},"after":{"sensor_id":7,"level":{"scale":1,"value":"fQ=="}},"op":"u","ts_ms":1767607200000}}`
	prometheusSample = `{"timestamp":"2026-01-05T10:00:00Z","value":"12.5","name":"flow","labels":{"__name__":"flow","job":"x y","at":"a1"}}`
)

var formatCases = []messageCase{
	{name: "graphite", message: "a.b 1.5 1767607200\n", want: "a.b = 1.5" + tenOClock},
	{name: "graphite tags", message: "a.b;z=1;k=x=y  2  1767607200\r\nc nan -1\nd 1 N", want: `a.b,k=x\=y,z=1 value = 2` + tenOClock + "; c = NaN @ stamp; d = 1 @ stamp"},
	{name: "graphite faults", message: "a;k 1 5\na 1 noon\na 1\nb 2 -1", want: "malformed on line 1; bad_time on line 2; malformed on line 3; b = 2 @ stamp"},
	{name: "prometheus", key: "k", message: prometheusSample, want: `flow,at=a1,job=x\ y value = 12.5` + tenOClock},
	{name: "prometheus without __name__", message: `{"name":"m","labels":{"a":"b"},"value":1}`, want: "m,a=b value = 1 @ stamp"},
	{name: "prometheus without __name__, by its key", key: "k", message: `{"name":"m","labels":{"a":"b"},"value":1}`, want: "k = 1 @ stamp"},
	{name: "prometheus by settings", options: paths("name|||labels.at"), message: prometheusSample, want: "flow,labels.at=a1 value = 12.5" + tenOClock},
	{
		name: "collectd", options: paths("||*"), want: "if,host=h,plugin_instance=eth0,type=octets rx = 1" + tenOClock + "; if,host=h,plugin_instance=eth0,type=octets up = 3" + tenOClock,
		message: `[{"values":[1,null,3],"dstypes":["derive","derive","derive"],"dsnames":["rx","tx","up"],"time":1767607200.000,"interval":10,` +
			`"host":"h","plugin":"if","plugin_instance":"eth0","type":"octets","type_instance":"","meta":{"n":1}}]`,
	},
	{
		name: "senml", want: "d:t = 21" + tenOClock + "; d:t = 22" + oneMinutePast + "; d:on = 1" + tenOClock + "; d:e = 5" + tenOClock + "; e:t = 20" + tenOClock + "; t = 3 @ stamp",
		message: `[{"bn":"d:","bt":1767607200,"bv":20,"n":"t","v":1},{"n":"t","t":60,"v":2},{"n":"s","vs":"text"},{"n":"on","vb":true},{"n":"e","s":5},{"bn":"e:","n":"t","v":0}]` + "\n" + `[{"n":"t","v":3}]`,
	},
	{name: "senml units", message: `[{"bn":"d","bu":"%RH"},{"v":1},{"u":"lat","v":2}]`, want: "d,unit=%RH value = 1 @ stamp; d,unit=lat value = 2 @ stamp"},
	{name: "senml from now", message: `[{"n":"t","t":-1.5,"v":1}]`, want: "t = 1 @ 2029-12-31T23:59:58.5Z"},
	{name: "senml by settings", options: paths("bn|bt|v"), message: `[{"bn":"d:","bt":1767607200,"n":"t","v":1}]`, want: "d: = 1" + tenOClock},
	{name: "connect row", key: `{"id":9}`, message: connectRow, want: "a1 q = 4" + tenOClock + "; a1 level = -12.34" + tenOClock},
	{name: "connect paths", options: paths("station|logged|level"), message: connectRow, want: "a1 = -12.34" + tenOClock},
	{name: "connect from outside", options: paths("payload.station|payload.logged|payload.level"), message: connectRow, want: "a1 = -12.34" + tenOClock},
	{name: "connect flat", message: `{"schema":null,"payload":{"series":"a","value":1,"time":1767607200}}`, want: "a = 1" + tenOClock},
	{name: "connect number", key: "k", message: `{"schema":{"type":"double"},"payload":2.5}`, want: "k = 2.5 @ stamp"},
	{name: "connect tombstone", message: `{"schema":null,"payload":null}`},
	{name: "debezium", message: connectChange, want: "7 level = 12.5" + tenOClock},
	{name: "debezium deletes", message: `{"schema":{},"payload":{"before":{"sensor_id":7,"level":1},"after":null,"op":"d"}}`},
	{name: "otlp without gauges", message: `{"resourceMetrics":[{"scopeMetrics":[{"metrics":[{"name":"m","histogram":{}}]}]}]}`, want: "no_value on line 1"},
	{name: "text after a newline", message: "\n{\n\"series\":\"a\",\"value\":1}", want: "a = 1 @ stamp"},
	{name: "avro without a registry", message: "\x00\x00\x00\x00\x07\x02a", want: "no_schema on line 1"},
}

func TestDecodeFormatsKnownBySight(t *testing.T) { runMessageCases(t, transcript{}, formatCases) }

func attribute(key, value string) *common.KeyValue {
	return &common.KeyValue{Key: key, Value: &common.AnyValue{Value: &common.AnyValue_StringValue{StringValue: value}}}
}

func gaugePoint(value float64, attributes ...*common.KeyValue) *metrics.NumberDataPoint {
	return &metrics.NumberDataPoint{Attributes: attributes, TimeUnixNano: 1767607200e9, Value: &metrics.NumberDataPoint_AsDouble{AsDouble: value}}
}

func gauge(name string, points ...*metrics.NumberDataPoint) *metrics.Metric {
	return &metrics.Metric{Name: name, Unit: "m", Data: &metrics.Metric_Gauge{Gauge: &metrics.Gauge{DataPoints: points}}}
}

func export(attributes []*common.KeyValue, all ...*metrics.Metric) *metrics.MetricsData {
	return &metrics.MetricsData{ResourceMetrics: []*metrics.ResourceMetrics{{
		Resource:     &resource.Resource{Attributes: attributes},
		ScopeMetrics: []*metrics.ScopeMetrics{{Scope: &common.InstrumentationScope{Name: "s"}, Metrics: all}},
	}}}
}

// otlpForms encodes a message in each way that the library can.
func otlpForms(data *metrics.MetricsData) []string {
	binary, _ := proto.Marshal(data)
	camel, _ := protojson.MarshalOptions{UseEnumNumbers: true}.Marshal(data)
	snake, _ := protojson.MarshalOptions{UseProtoNames: true, Multiline: true, EmitDefaultValues: true}.Marshal(data)
	return []string{string(binary), string(camel), string(snake)}
}

func variedExport() *metrics.MetricsData {
	unrecorded, timeless := gaugePoint(9), gaugePoint(0, attribute("host", "own"))
	unrecorded.Flags, timeless.TimeUnixNano = 1, 0
	total := &metrics.NumberDataPoint{TimeUnixNano: 1767607260e9, Value: &metrics.NumberDataPoint_AsInt{AsInt: -7}, Attributes: []*common.KeyValue{
		{Key: "n", Value: &common.AnyValue{Value: &common.AnyValue_IntValue{IntValue: -3}}},
		{Key: "f", Value: &common.AnyValue{Value: &common.AnyValue_DoubleValue{DoubleValue: 1e21}}},
		{Key: "b", Value: &common.AnyValue{Value: &common.AnyValue_BoolValue{}}},
		{Key: "raw", Value: &common.AnyValue{Value: &common.AnyValue_BytesValue{BytesValue: []byte("x")}}},
		{Key: "list", Value: &common.AnyValue{Value: &common.AnyValue_ArrayValue{ArrayValue: &common.ArrayValue{}}}},
	}}
	return export([]*common.KeyValue{attribute("telemetry.sdk.version", "1"), attribute("host", "h 1")},
		gauge("flow", gaugePoint(1.5, attribute("z", "1"), attribute("a", "2")), unrecorded, timeless),
		&metrics.Metric{Name: "spread", Data: &metrics.Metric_Histogram{Histogram: &metrics.Histogram{DataPoints: []*metrics.HistogramDataPoint{{Count: 1}}}}},
		&metrics.Metric{Name: "sent", Data: &metrics.Metric_Sum{Sum: &metrics.Sum{
			DataPoints: []*metrics.NumberDataPoint{total}, IsMonotonic: true, AggregationTemporality: metrics.AggregationTemporality_AGGREGATION_TEMPORALITY_CUMULATIVE,
		}}})
}

// counters keeps the names of the readings that are running totals.
type counters []string

func (c *counters) Reading(r *Reading) {
	if r.IsCounter() {
		*c = append(*c, string(r.Series[:4]))
	}
}
func (*counters) Refuse(*Refusal) {}

func TestDecodeOTLP(t *testing.T) {
	want := `flow,a=2,host=h\ 1,z=1 value = 1.5` + tenOClock + `; flow,host=own value = 0 @ stamp; sent,b=false,f=1000000000000000000000,host=h\ 1,n=-3 value = -7` + oneMinutePast
	for _, form := range otlpForms(variedExport()) {
		runMessageCases(t, transcript{}, []messageCase{{name: form[:1], message: form, want: want}})
		var totals counters
		if New(Options{}).Decode(&Message{Value: []byte(form)}, &totals); !slices.Equal(totals, counters{"sent"}) {
			t.Errorf("the running totals are %q", totals)
		}
	}
	whole := otlpForms(export(nil, gauge("m", gaugePoint(1))))[0]
	runMessageCases(t, transcript{}, []messageCase{
		{name: "cut short", message: whole + whole[:len(whole)-3], want: "m value = 1" + tenOClock + "; malformed on line 1"},
		{name: "too large", options: Options{MaxMessageBytes: 10}, message: whole, want: "too_large on line 1"},
		{name: "long name", options: Options{MaxNameBytes: 3}, message: whole, want: "name_too_long on line 1"},
	})
}

func TestOTLPRoundTrip(t *testing.T) {
	name := rapid.StringMatching(`[a-c][a-c ,="é🌊]{0,150}`)
	rapid.Check(t, func(t *rapid.T) {
		metric, tags, value := name.Draw(t, "metric"), rapid.MapOfN(name, name, 0, 4).Draw(t, "tags"), rapid.Float64().Draw(t, "value")
		var shares [2][]*common.KeyValue
		for key, text := range tags {
			shares[len(text)%2] = append(shares[len(text)%2], attribute(key, text))
		}
		point := gaugePoint(value, shares[1]...)
		want := decodeTwin(metric, tags, []cpmon.Field{{Name: "value", Value: value}}, time.Unix(0, int64(point.TimeUnixNano)))
		for _, form := range otlpForms(export(shares[0], gauge(metric, point))) {
			expectSamples(t, []byte(form), decodeAll(Options{}, []byte(form)), want)
		}
	})
}

func TestScaledIntegerRoundsAsExactArithmeticDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		padding := strings.Repeat(rapid.SampledFrom([]string{"\x00", "\xff"}).Draw(t, "sign"), rapid.IntRange(0, 9).Draw(t, "padding"))
		unscaled, places := append([]byte(padding), rapid.SliceOfN(rapid.Byte(), 1, 20).Draw(t, "bytes")...), rapid.IntRange(-5, 30).Draw(t, "places")
		exact, _ := new(big.Rat).SetString(fmt.Sprintf("%se%d", avro.RatFromBytes(unscaled, 0).Num(), -places))
		if want, _ := exact.Float64(); scaledInteger(unscaled, places) != want {
			t.Fatalf("got %v, want %v", scaledInteger(unscaled, places), want)
		}
	})
}
