package decode

import (
	"bytes"
	"math"
	"strconv"
	"time"

	"github.com/cpmon/cpmon/internal/ingest/scalar"
)

// either finds a member under its JSON name or its Protobuf name, since writers differ.
func (d *Decoder) either(object int, camel, snake string) int {
	if index := d.child(object, camel); index >= 0 {
		return index
	}
	return d.child(object, snake)
}

func (d *Decoder) decodeOTLPJSON(s *scope, h *heritage) {
	p, before, start := &d.point, d.outcomes, len(d.point.text)
	for resource := range d.each(max(d.find(s.from, s.to, "resourceMetrics"), d.find(s.from, s.to, "resource_metrics"))) {
		p.clear(start)
		d.otlpJSONAttributes(d.child(resource, "resource"), true)
		if !d.handOn(s, h) {
			continue
		}
		mark := len(p.text)
		for scope := range d.each(d.either(resource, "scopeMetrics", "scope_metrics")) {
			for metric := range d.each(d.child(scope, "metrics")) {
				p.clear(mark)
				d.otlpJSONMetric(metric, h.tags)
			}
		}
	}
	if d.outcomes == before {
		d.refuse(ReasonNoValue, p.start, noGauges)
	}
}

func (d *Decoder) otlpJSONMetric(metric int, resource []pair) {
	p, data := &d.point, max(d.child(metric, "gauge"), d.child(metric, "sum"))
	temporality := d.label(d.either(data, "aggregationTemporality", "aggregation_temporality"))
	counter := string(d.label(d.either(data, "isMonotonic", "is_monotonic"))) == "true" &&
		(string(temporality) == "2" || bytes.HasSuffix(temporality, []byte("CUMULATIVE")))
	name := d.escapedLabel(d.child(metric, "name"), measurementSpecials)
	mark := len(p.text)
	for point := range d.each(d.either(data, "dataPoints", "data_points")) {
		p.clear(mark)
		p.counter = counter
		d.otlpJSONAttributes(point, false)
		value, ok := d.numberAt(max(d.either(point, "asDouble", "as_double"), d.either(point, "asInt", "as_int")))
		if !ok {
			value = math.NaN()
		}
		d.reading.Time = d.stamp
		if text := d.label(d.either(point, "timeUnixNano", "time_unix_nano")); len(text) > 0 && string(text) != "0" {
			var nanos scalar.Decimal
			whole := nanos.Scan(text, 0) == len(text)
			if d.reading.Time, ok = nanos.Epoch(time.Nanosecond); !ok || !whole {
				d.refuse(ReasonBadTime, p.start, "timeUnixNano is not a count of nanoseconds")
				continue
			}
		}
		flags, _ := d.numberAt(d.child(point, "flags"))
		d.emitOTLP(name, resource, value, uint64(flags))
	}
}

func (d *Decoder) otlpJSONAttributes(owner int, ofResource bool) {
	p := &d.point
	for attribute := range d.each(d.child(owner, "attributes")) {
		key, value := d.escapedLabel(d.child(attribute, "key"), keySpecials), d.child(attribute, "value")
		if ofResource && describesSoftware(key) || len(key) == 0 {
			continue
		}
		if double, ok := d.numberAt(d.either(value, "doubleValue", "double_value")); ok {
			// As from Protobuf, however it was spelt.
			start := len(p.text)
			p.text = strconv.AppendFloat(p.text, double, 'f', -1, 64)
			p.tags = append(p.tags, pair{key, p.text[start:]})
		} else if d.either(value, "bytesValue", "bytes_value") < 0 && d.is(value, kindObject) && int(d.members[value].next) > value+1 {
			d.addTag(key, value+1)
		}
	}
}
