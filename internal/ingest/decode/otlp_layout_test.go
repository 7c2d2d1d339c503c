package decode

import (
	"fmt"
	"slices"
	"testing"

	common "go.opentelemetry.io/proto/slim/otlp/common/v1"
	metrics "go.opentelemetry.io/proto/slim/otlp/metrics/v1"
)

func onePointExports() [][]byte {
	total := &metrics.NumberDataPoint{StartTimeUnixNano: 1e18, TimeUnixNano: 1767607260e9, Value: &metrics.NumberDataPoint_AsInt{AsInt: -7}, Attributes: []*common.KeyValue{
		attribute("site", "Tyne Bridge"), attribute("host", "own"), {Key: "n", Value: &common.AnyValue{Value: &common.AnyValue_IntValue{IntValue: 3}}},
	}}
	counter := &metrics.Metric{Name: "tips", Data: &metrics.Metric_Sum{Sum: &metrics.Sum{
		DataPoints: []*metrics.NumberDataPoint{total}, IsMonotonic: true, AggregationTemporality: otlpCumulative,
	}}}
	resource := []*common.KeyValue{attribute("host", "h1"), attribute("zone", "z"), attribute("telemetry.sdk", "go")}
	var messages [][]byte
	for _, data := range []*metrics.MetricsData{
		export(nil, gauge("flow", gaugePoint(1.5, attribute("station", "a1")))),
		export(resource, counter),
		export(resource, gauge("a b", gaugePoint(2, attribute("k", "c d"))), gauge("no points")),
	} {
		messages = append(messages, []byte(otlpForms(data)[0]))
	}
	return messages
}

// counting also notes which readings are counters, and how many were not parsed.
type counting struct {
	decodeRecord
	counters []bool
	unparsed int
}

func (c *counting) Reading(r *Reading) {
	if r.decoder.point.unparsed != parsed {
		c.unparsed++
	}
	c.counters = append(c.counters, r.IsCounter())
	c.decodeRecord.Reading(r)
}

func TestLayoutGivesWhatParsingDoes(t *testing.T) {
	unparsed := 0
	for _, earlier := range onePointExports() {
		for at := range earlier {
			for _, c := range []byte{0, 1, ' ', '=', 'x', 0x80, 0xff, earlier[at] + 1, earlier[at] - 1} {
				message := &Message{Value: slices.Clone(earlier), Stamp: recordStamp}
				message.Value[at] = c
				var got, want counting
				d := New(Options{})
				d.Decode(&Message{Value: earlier}, &decodeRecord{})
				d.Decode(message, &got)
				if New(Options{}).Decode(message, &want); fmt.Sprint(got.decodeRecord, got.counters) != fmt.Sprint(want.decodeRecord, want.counters) {
					t.Fatalf("byte %d as %#x: got %v\nwant %v", at, c, got, want)
				}
				unparsed += got.unparsed
			}
		}
	}
	if unparsed < 300 {
		t.Errorf("only %d messages fitted a layout", unparsed)
	}
}

func FuzzOTLPLayout(f *testing.F) {
	for _, message := range onePointExports() {
		f.Add(message, message)
	}
	f.Fuzz(func(t *testing.T, earlier, message []byte) { holdsPromises(t, Options{}, nil, earlier, message) })
}
