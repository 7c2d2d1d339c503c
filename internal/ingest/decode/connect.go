package decode

import (
	"bytes"
	"encoding/base64"
	"math"
	"math/big"
	"time"
)

// decodeConnect reads the envelope of Kafka Connect's JSON converter, whose schema
// says which of the payload's values are decimals and times.
func (d *Decoder) decodeConnect(s *scope, h *heritage) {
	schema, payload := s.from, int(d.members[s.from].next)
	if string(d.text(&d.members[schema].key)) != "schema" {
		schema, payload = payload, schema
	}
	d.members[schema].used = true
	if d.needsConnectSchema() {
		d.applyConnectSchema(schema, payload)
	}
	if d.keepsEnvelope {
		d.decodePlain(s, h)
		return
	}
	typed := d.typed
	d.typed = true
	h.level++
	d.decodeTyped(payload, d.scopeAt(h.level), h, false)
	d.typed = typed
}

// needsConnectSchema spares reading it, which costs as much as all the rest, where
// the settings name the values. That leaves Decimal and Date: a timestamp shows its unit by its size.
func (d *Decoder) needsConnectSchema() bool {
	for text := d.message[d.point.start:d.point.end]; !d.unset && d.local == nil; {
		at := bytes.IndexByte(text, 'D')
		if text = text[at+1:]; at < 0 || hasAt(text, 0, []byte("ecimal")) || hasAt(text, 0, []byte(`ate"`)) {
			return at >= 0
		}
	}
	return true
}

// logicalTime gives the meaning of a whole number under one of Connect's or Debezium's names.
func logicalTime(name string) (kind, time.Duration) {
	switch name {
	case "org.apache.kafka.connect.data.Timestamp":
		return kindInstant, time.Millisecond
	case "org.apache.kafka.connect.data.Date", "io.debezium.time.Date":
		return kindWall, 24 * time.Hour
	// Debezium writes these for columns with no zone.
	case "io.debezium.time.Timestamp":
		return kindWall, time.Millisecond
	case "io.debezium.time.MicroTimestamp":
		return kindWall, time.Microsecond
	case "io.debezium.time.NanoTimestamp":
		return kindWall, time.Nanosecond
	}
	return kindNull, 0
}

const variableScaleDecimal = "io.debezium.data.VariableScaleDecimal"

// mayRead charges for a look at a part of the schema, since a long one could be looked at for each of many values.
func (d *Decoder) mayRead(schema int) bool {
	d.rereadBudget -= int(d.members[schema].next) - schema
	return d.rereadBudget >= 0
}

func (d *Decoder) applyConnectSchema(schema, value int) {
	if schema < 0 || !d.mayRead(schema) {
		return
	}
	name := d.label(d.child(schema, "name"))
	switch kind := d.members[value].kind; {
	case kind == kindString && string(name) == "org.apache.kafka.connect.data.Decimal":
		d.connectDecimal(value, value, d.child(d.child(schema, "parameters"), "scale"))
	case kind == kindObject && string(name) == variableScaleDecimal:
		d.connectDecimal(value, d.child(value, "value"), d.child(value, "scale"))
	case kind == kindNumber && isFloatType(d.label(d.child(schema, "type"))):
		number, _ := d.numberAt(value)
		d.members[value].setFloat(number)
	case kind == kindNumber:
		if kind, unit := logicalTime(string(name)); unit > 0 {
			if count, ok := d.members[value].number.Epoch(time.Nanosecond); ok {
				d.members[value].setTime(kind, count.UnixNano(), unit)
			}
		}
	case kind == kindArray:
		items := d.child(schema, "items")
		for i := range d.each(value) {
			d.applyConnectSchema(items, i)
		}
	case kind == kindObject:
		d.applyConnectFields(schema, value)
	}
}

func isFloatType(name []byte) bool { return string(name) == "double" || string(name) == "float" }

// applyConnectFields is for a struct or a map.
func (d *Decoder) applyConnectFields(schema, object int) {
	values, fields := d.child(schema, "values"), d.child(schema, "fields")
	var from, to int
	if fields >= 0 {
		from, to = d.within(fields)
	}
	for i := range d.each(object) {
		if values >= 0 {
			d.applyConnectSchema(values, i)
			continue
		}
		// The converter writes both in one order, which makes this search linear.
		field := d.connectField(from, to, i)
		if field == from {
			from = int(d.members[field].next)
		}
		if field >= 0 {
			d.applyConnectSchema(field, i)
		}
	}
}

func (d *Decoder) connectField(from, to, index int) int {
	key := d.text(&d.members[index].key)
	for field := from; field < to && d.mayRead(field); field = int(d.members[field].next) {
		if bytes.Equal(d.label(d.child(field, "field")), key) {
			return field
		}
	}
	return -1
}

func (d *Decoder) connectDecimal(index, digits, scale int) {
	var buffer [48]byte
	unscaled, err := base64.StdEncoding.AppendDecode(buffer[:0], d.label(digits))
	places, ok := d.numberAt(scale)
	if d.members[index].used = false; err == nil && ok && d.is(digits, kindString) {
		d.members[index].value = d.members[digits].value
		d.members[index].setFloat(scaledInteger(unscaled, int(places)))
	}
}

// scaledInteger reads big-endian two's complement, with a number of decimal places.
func scaledInteger(unscaled []byte, places int) float64 {
	const exactBytes, exactPlaces, mostBytes, mostPlaces = 6, 22, 128, 400
	switch {
	case len(unscaled) == 0:
		return 0
	case len(unscaled) > mostBytes || places > mostPlaces || places < -mostPlaces:
		return math.NaN()
	}
	// A fixed size pads the number with copies of its sign.
	for len(unscaled) > 1 && int8(unscaled[0]) == int8(unscaled[1])>>7 {
		unscaled = unscaled[1:]
	}
	if len(unscaled) <= exactBytes && places >= 0 && places <= exactPlaces {
		whole := int64(int8(unscaled[0]))
		for _, b := range unscaled[1:] {
			whole = whole<<8 | int64(b)
		}
		return float64(whole) / math.Pow10(places)
	}
	whole := new(big.Int).SetBytes(unscaled)
	if unscaled[0] >= 0x80 {
		whole.Sub(whole, new(big.Int).Lsh(big.NewInt(1), uint(8*len(unscaled))))
	}
	scale := new(big.Rat).SetInt(new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(max(places, -places))), nil))
	if places > 0 {
		scale.Inv(scale)
	}
	value, _ := scale.Mul(scale, new(big.Rat).SetInt(whole)).Float64()
	return value
}
