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

// The tags of opentelemetry/proto/metrics/v1 and common/v1.
const (
	otlpResourceMetrics = 1<<3 | wireBytes // of the request
	otlpResource        = 1<<3 | wireBytes // of ResourceMetrics
	otlpScopeMetrics    = 2<<3 | wireBytes

	otlpResourceAttributes = 1<<3 | wireBytes // of Resource
	otlpMetrics            = 2<<3 | wireBytes // of ScopeMetrics

	otlpName  = 1<<3 | wireBytes // of Metric
	otlpGauge = 5<<3 | wireBytes
	otlpSum   = 7<<3 | wireBytes

	otlpPoints      = 1<<3 | wireBytes // of Gauge and Sum
	otlpTemporality = 2<<3 | wireVarint
	otlpMonotonic   = 3<<3 | wireVarint

	otlpStart      = 2<<3 | wireFixed64 // of NumberDataPoint
	otlpTime       = 3<<3 | wireFixed64
	otlpDouble     = 4<<3 | wireFixed64
	otlpInt        = 6<<3 | wireFixed64
	otlpAttributes = 7<<3 | wireBytes
	otlpFlags      = 8<<3 | wireVarint

	otlpKey   = 1<<3 | wireBytes // of KeyValue
	otlpValue = 2<<3 | wireBytes

	otlpText  = 1<<3 | wireBytes // of AnyValue
	otlpBool  = 2<<3 | wireVarint
	otlpWhole = 3<<3 | wireVarint
	otlpFP    = 4<<3 | wireFixed64

	otlpCumulative, otlpNoRecordedValue = 2, 1

	noGauges = "the message has no gauge and no sum; histograms and summaries are not read"
)

// isOTLP knows the Protobuf form by its first field, whose tag is a newline, and by
// the tag of scope_metrics, which is a control character.
func isOTLP(message []byte) bool {
	if len(message) < 4 || message[0] != otlpResourceMetrics {
		return false
	}
	_, n := protowire.ConsumeVarint(message[1:])
	return n > 0 && n+1 < len(message) &&
		(message[n+1] == otlpScopeMetrics || message[n+1] == otlpResource && bytes.IndexByte(message, otlpScopeMetrics) >= 0)
}

// describesSoftware tells the attributes of a resource that are long, or change with each upgrade.
func describesSoftware(key []byte) bool {
	return bytes.HasPrefix(key, []byte("telemetry.")) || bytes.HasPrefix(key, []byte("process.command_")) ||
		bytes.HasSuffix(key, []byte(".description"))
}

func (d *Decoder) decodeOTLP() {
	// The tags that come with a record are no part of a layout.
	layout, plain, before := d.layout(), len(d.origins) == 0, d.outcomes
	if plain && d.decodeLikeLayout(layout) {
		return
	}
	if d.parseOTLP(); plain && d.otlp.points == 1 && d.outcomes == before+1 && len(d.point.fields) == 1 {
		d.rememberLayout(layout)
	}
}

func (d *Decoder) parseOTLP() {
	before, request := d.outcomes, d.message
	d.point.reset(0)
	d.otlp.points = 0
	f := fieldAt(request, 0)
	for ; f.found(); f = fieldAt(request, f.end) {
		if f.tag == otlpResourceMetrics {
			d.otlpResource(f.in(request))
		}
	}
	if d.wholeOTLP(f) && d.outcomes == before {
		d.refuse(ReasonNoValue, 0, noGauges)
	}
}

// wholeOTLP takes what came after a part's last field, and refuses the part if that is not its end.
func (d *Decoder) wholeOTLP(last wireField) bool {
	return last.tag == wireEnd || d.refuse(ReasonMalformed, 0, "the OTLP message is cut short or damaged") >= 0
}

func (d *Decoder) otlpResource(part []byte) {
	p, s := &d.point, d.scopeAt(0)
	p.clear(0)
	for f := fieldAt(part, 0); f.found(); f = fieldAt(part, f.end) {
		if f.tag == otlpResource && !d.otlpResourceTags(f.in(part)) {
			return
		}
	}
	var tags []pair
	if len(p.tags) > 0 {
		if s.heritage = (heritage{}); !d.handOn(s, &s.heritage) {
			return
		}
		tags = s.heritage.tags
	}
	f := fieldAt(part, 0)
	for mark := len(p.text); f.found(); f = fieldAt(part, f.end) {
		if f.tag != otlpScopeMetrics {
			continue
		}
		scope := f.in(part)
		metric := fieldAt(scope, 0)
		for ; metric.found(); metric = fieldAt(scope, metric.end) {
			if metric.tag == otlpMetrics {
				p.clear(mark)
				d.otlpMetric(metric.in(scope), tags)
			}
		}
		d.wholeOTLP(metric)
	}
	d.wholeOTLP(f)
}

func (d *Decoder) otlpResourceTags(resource []byte) bool {
	f := fieldAt(resource, 0)
	for f.found() && (f.tag != otlpResourceAttributes || d.otlpAttribute(f.in(resource), true)) {
		f = fieldAt(resource, f.end)
	}
	return d.wholeOTLP(f)
}

func (d *Decoder) otlpMetric(metric []byte, resource []pair) {
	var name, points []byte
	var counter bool
	f := fieldAt(metric, 0)
	for ; f.found(); f = fieldAt(metric, f.end) {
		switch f.tag {
		case otlpName:
			name = f.in(metric)
		case otlpGauge, otlpSum:
			points = f.in(metric)
			counter = f.tag == otlpSum && isOTLPCounter(points)
		}
	}
	if !d.wholeOTLP(f) {
		return
	}
	p := &d.point
	name, f = p.escape(name, measurementSpecials), fieldAt(points, 0)
	for mark := len(p.text); f.found(); f = fieldAt(points, f.end) {
		if f.tag == otlpPoints {
			p.clear(mark)
			p.counter = counter
			d.otlpPoint(f.in(points), name, resource)
		}
	}
	d.wholeOTLP(f)
}

func isOTLPCounter(sum []byte) bool {
	var cumulative, monotonic bool
	for f := fieldAt(sum, 0); f.found(); f = fieldAt(sum, f.end) {
		cumulative = cumulative || f.tag == otlpTemporality && f.value == otlpCumulative
		monotonic = monotonic || f.tag == otlpMonotonic && f.value != 0
	}
	return cumulative && monotonic
}

func (d *Decoder) otlpPoint(point, metric []byte, resource []pair) {
	var nanos, flags uint64
	start, places := d.offsetOf(point)-8, &d.otlp.places
	*places, d.otlp.metric = otlpPlaces{}, metric
	d.otlp.points++
	value, f := math.NaN(), fieldAt(point, 0)
	for ; f.found() && (f.tag != otlpAttributes || d.otlpAttribute(f.in(point), false)); f = fieldAt(point, f.end) {
		switch f.tag {
		case otlpStart:
			places.startAt = start + f.end
		case otlpTime:
			nanos, places.timeAt = f.value, start+f.end
		case otlpDouble:
			value, places.valueAt, places.whole = math.Float64frombits(f.value), start+f.end, false
		case otlpInt:
			value, places.valueAt, places.whole = float64(int64(f.value)), start+f.end, true
		case otlpFlags:
			flags = f.value
		}
	}
	if d.reading.Time = d.stamp; nanos != 0 {
		d.reading.Time = time.Unix(0, int64(nanos)).UTC()
	}
	if nanos > math.MaxInt64 {
		d.refuse(ReasonBadTime, 0, badEpoch)
	} else if d.wholeOTLP(f) {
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
	case (len(resource) == 0 || d.inheritTags(resource)) && d.nameHead(metric):
		p.fields = append(p.fields, pointField{valueField, value})
		p.name = append(p.name, "value"...)
		d.emit(p.name, value)
	}
}

// otlpAttribute adds a KeyValue as a tag, if it is a scalar. It reports false if that is damaged, or one too many.
func (d *Decoder) otlpAttribute(attribute []byte, ofResource bool) bool {
	var key, text []byte
	p, f := &d.point, fieldAt(attribute, 0)
	for ; f.found(); f = fieldAt(attribute, f.end) {
		switch f.tag {
		case otlpKey:
			key = f.in(attribute)
		case otlpValue:
			holder := f.in(attribute)
			switch value := fieldAt(holder, 0); value.tag {
			case wireBroken:
				return false
			case otlpText:
				text = p.escape(value.in(holder), keySpecials)
			default:
				text = p.spellOTLP(value)
			}
		}
	}
	if f.tag == wireBroken || len(p.tags) == maxEntryValues {
		return false
	}
	if len(key) > 0 && len(text) > 0 && (!ofResource || !describesSoftware(key)) {
		p.tags = append(p.tags, pair{p.escape(key, keySpecials), text})
	}
	return true
}

// spellOTLP returns nothing for a value that is neither a boolean nor a number.
func (p *point) spellOTLP(value wireField) []byte {
	start := len(p.text)
	switch value.tag {
	case otlpBool:
		p.text = strconv.AppendBool(p.text, value.value != 0)
	case otlpWhole:
		p.text = strconv.AppendInt(p.text, int64(value.value), 10)
	case otlpFP:
		p.text = strconv.AppendFloat(p.text, math.Float64frombits(value.value), 'f', -1, 64)
	}
	return p.text[start:]
}
