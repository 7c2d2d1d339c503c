package decode

import (
	"bytes"
	"math"
	"strconv"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
)

// OpenTelemetry's metrics nest as resources, scopes, metrics and data points. Each
// point of a gauge or a sum is a reading, tagged with its own and its resource's
// attributes. They are read in place, since generated code allocates for every one.

// The field numbers of opentelemetry/proto/metrics/v1 and common/v1.
const (
	otlpResource, otlpScopeMetrics        = 1, 2 // of ResourceMetrics
	otlpResourceAttributes                = 1
	otlpMetrics                           = 2       // of ScopeMetrics
	otlpName, otlpGauge, otlpSum          = 1, 5, 7 // of Metric
	otlpPoints, otlpTemporality           = 1, 2    // of Gauge and Sum
	otlpMonotonic                         = 3
	otlpTime, otlpDouble, otlpInt         = 3, 4, 6 // of NumberDataPoint
	otlpAttributes, otlpFlags             = 7, 8
	otlpKey, otlpValue                    = 1, 2 // of KeyValue
	otlpText, otlpBool, otlpWhole, otlpFP = 1, 2, 3, 4

	otlpCumulative, otlpNoRecordedValue = 2, 1

	noGauges = "the message has no gauge and no sum; histograms and summaries are not read"
)

// isOTLP knows the Protobuf form by its first field, whose tag is a newline, and by
// the tag of scope_metrics, which is a control character.
func isOTLP(message []byte) bool {
	const resourceTag, scopeTag = otlpResource<<3 | 2, otlpScopeMetrics<<3 | 2
	if len(message) < 4 || message[0] != resourceTag {
		return false
	}
	_, n := protowire.ConsumeVarint(message[1:])
	return n > 0 && n+1 < len(message) && (message[n+1] == resourceTag || message[n+1] == scopeTag) && bytes.IndexByte(message, scopeTag) >= 0
}

// describesSoftware tells the attributes of a resource that are long, or change with each upgrade.
func describesSoftware(key []byte) bool {
	return bytes.HasPrefix(key, []byte("telemetry.")) || bytes.HasPrefix(key, []byte("process.command_")) ||
		bytes.HasSuffix(key, []byte(".description"))
}

func (d *Decoder) decodeOTLP() {
	before, request := d.outcomes, wire{rest: d.message}
	d.point.reset(0)
	for request.nextBytes(1) {
		d.otlpResource(request.bytes)
	}
	if d.wholeOTLP(&request) && d.outcomes == before {
		d.refuse(ReasonNoValue, 0, noGauges)
	}
}

// wholeOTLP refuses a part whose fields did not end with it.
func (d *Decoder) wholeOTLP(part *wire) bool {
	if part.broken {
		d.refuse(ReasonMalformed, 0, "the OTLP message is cut short or damaged")
	}
	return !part.broken
}

func (d *Decoder) otlpResource(encoded []byte) {
	p, h := &d.point, heritage{}
	p.clear(0)
	for fields := (wire{rest: encoded}); fields.nextBytes(otlpResource); {
		resource := wire{rest: fields.bytes}
		for resource.nextBytes(otlpResourceAttributes) {
			d.otlpAttribute(&resource, true)
		}
		if !d.wholeOTLP(&resource) {
			return
		}
	}
	if !d.handOn(d.scopeAt(0), &h) {
		return
	}
	fields, mark := wire{rest: encoded}, len(p.text)
	for fields.nextBytes(otlpScopeMetrics) {
		scope := wire{rest: fields.bytes}
		for scope.nextBytes(otlpMetrics) {
			p.clear(mark)
			d.otlpMetric(scope.bytes, h.tags)
		}
		d.wholeOTLP(&scope)
	}
	d.wholeOTLP(&fields)
}

func (d *Decoder) otlpMetric(encoded []byte, resource []pair) {
	var name, points []byte
	var cumulative, monotonic bool
	metric := wire{rest: encoded}
	for metric.next() {
		switch metric.number {
		case otlpName:
			name = metric.bytes
		case otlpSum:
			for sum := (wire{rest: metric.bytes}); sum.next(); {
				cumulative = cumulative || sum.number == otlpTemporality && sum.value == otlpCumulative
				monotonic = monotonic || sum.number == otlpMonotonic && sum.value != 0
			}
			fallthrough
		case otlpGauge:
			points = metric.bytes
		}
	}
	if !d.wholeOTLP(&metric) {
		return
	}
	p, data := &d.point, wire{rest: points}
	name = p.escape(name, measurementSpecials)
	for mark := len(p.text); data.nextBytes(otlpPoints); {
		p.clear(mark)
		p.counter = cumulative && monotonic
		d.otlpPoint(data.bytes, name, resource)
	}
	d.wholeOTLP(&data)
}

func (d *Decoder) otlpPoint(encoded, metric []byte, resource []pair) {
	var nanos, flags uint64
	value, point := math.NaN(), wire{rest: encoded}
	for point.next() {
		switch point.number {
		case otlpTime:
			nanos = point.value
		case otlpDouble:
			value = math.Float64frombits(point.value)
		case otlpInt:
			value = float64(int64(point.value))
		case otlpAttributes:
			d.otlpAttribute(&point, false)
		case otlpFlags:
			flags = point.value
		}
	}
	if d.reading.Time = d.stamp; nanos != 0 {
		d.reading.Time = time.Unix(0, int64(nanos)).UTC()
	}
	if nanos > math.MaxInt64 {
		d.refuse(ReasonBadTime, 0, badEpoch)
	} else if d.wholeOTLP(&point) {
		d.emitOTLP(metric, resource, value, flags)
	}
}

func (d *Decoder) emitOTLP(metric []byte, resource []pair, value float64, flags uint64) {
	p := &d.point
	switch {
	case flags&otlpNoRecordedValue != 0:
		d.outcomes++
	case len(metric) == 0:
		d.refuse(ReasonNoSeries, p.start, "a metric has no name")
	case d.inheritTags(resource) && d.nameHead(metric):
		p.fields = append(p.fields, pointField{valueField, value})
		p.name = append(p.name, "value"...)
		d.emit(p.name, value)
	}
}

// otlpAttribute adds as a tag the KeyValue that owner has just read, if it is a scalar.
func (d *Decoder) otlpAttribute(owner *wire, ofResource bool) {
	p, attribute := &d.point, wire{rest: owner.bytes}
	var key []byte
	var value wire
	for attribute.next() {
		switch attribute.number {
		case otlpKey:
			key = attribute.bytes
		case otlpValue:
			value.rest = attribute.bytes
			value.next()
		}
	}
	owner.broken = owner.broken || attribute.broken || value.broken || len(p.tags) == maxEntryValues
	start := len(p.text)
	switch value.number {
	case otlpBool:
		p.text = strconv.AppendBool(p.text, value.value != 0)
	case otlpWhole:
		p.text = strconv.AppendInt(p.text, int64(value.value), 10)
	case otlpFP:
		p.text = strconv.AppendFloat(p.text, math.Float64frombits(value.value), 'f', -1, 64)
	}
	text := p.text[start:]
	if value.number == otlpText {
		text = p.escape(value.bytes, keySpecials)
	}
	if len(key) > 0 && len(text) > 0 && !owner.broken && (!ofResource || !describesSoftware(key)) {
		p.tags = append(p.tags, pair{p.escape(key, keySpecials), text})
	}
}
