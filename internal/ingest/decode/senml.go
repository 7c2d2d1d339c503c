package decode

import (
	"time"
)

// senmlBase holds the base fields of a SenML pack (RFC 8428), which carry on from record to record.
type senmlBase struct {
	name, unit []byte
	time       time.Duration
	value, sum float64
}

// senmlAbsolute is the least time that counts from 1970. Smaller ones count from now.
const senmlAbsolute = 1 << 28 * time.Second

var unitTag = []byte("unit")

func (b *senmlBase) reset() { *b = senmlBase{name: b.name[:0], unit: b.unit[:0]} }

// isSenML reports whether an object has a base name, or has a value and SenML's labels alone.
func (d *Decoder) isSenML(from, to int) bool {
	known, foreign := false, false
	for i := from; i < to; i = int(d.members[i].next) {
		m := &d.members[i]
		switch string(d.text(&m.key)) {
		case "bn":
			return m.kind == kindString
		case "n":
			foreign = foreign || m.kind != kindString
		case "v", "vb", "vs", "vd", "s", "bt", "bu", "bv", "bs", "bver":
			known = true
			foreign = foreign || !m.isScalar()
		case "u", "t", "ut", "ct", "bct":
		default:
			foreign = true
		}
	}
	return known && !foreign && d.inArray
}

func (d *Decoder) decodeSenML(s *scope, h *heritage) {
	p, base := &d.point, &d.senml
	if !d.inArray {
		base.reset()
	}
	var name, unit []byte
	var offset time.Duration
	value, sum, timely := -1, -1, true
	for i := s.from; i < s.to; i = int(d.members[i].next) {
		switch string(d.text(&d.members[i].key)) {
		case "bn":
			base.name = append(base.name[:0], d.clip(d.label(i))...)
		case "bu":
			base.unit = append(base.unit[:0], d.clip(d.label(i))...)
		case "bt":
			timely = d.senmlTime(i, &base.time) && timely
		case "bv":
			base.value, _ = d.numberAt(i)
		case "bs":
			base.sum, _ = d.numberAt(i)
		case "n":
			name = d.label(i)
		case "u":
			unit = d.label(i)
		case "t":
			timely = d.senmlTime(i, &offset) && timely
		case "v", "vb":
			value = i
		case "s":
			sum = i
		}
	}
	added := base.value
	if p.counter = value < 0; p.counter {
		value, added = sum, base.sum
	}
	if value < 0 || !timely {
		return // text, or base fields alone
	}
	if kind := d.members[value].kind; kind == kindWord || kind == kindBool {
		added = 0
	}
	if offset += base.time; offset >= senmlAbsolute {
		h.when = moment{Time: time.Unix(0, int64(offset)).UTC()}
	} else if !h.when.IsZero() {
		h.when.Time = h.when.Add(offset)
	}
	if len(unit) == 0 {
		unit = base.unit
	}
	if len(name) == 0 && len(unit) > 0 {
		// Records with no name of their own may differ in their unit alone.
		p.tags = append(p.tags, pair{unitTag, p.escape(unit, keySpecials)})
	}
	start := len(p.text)
	if p.text = append(append(p.text, base.name...), name...); len(p.text) == start {
		p.text = append(p.text, d.clip(d.key)...)
	}
	number, ok := d.numberAt(value)
	switch series := p.text[start:]; {
	case !ok:
		d.refuse(ReasonNoValue, d.place(value), "the value is not a number")
	case len(series) == 0:
		d.refuse(ReasonNoSeries, p.start, `neither "bn", "n" nor a record key names the series`)
	case d.inheritTags(h.tags):
		d.setTime(h.when)
		p.fields = append(p.fields, pointField{valueField, added + number})
		d.emitNamed(series, valueField, added+number)
	}
}

// senmlTime reads seconds. It also takes the finer epochs that some senders write against the standard.
func (d *Decoder) senmlTime(index int, to *time.Duration) bool {
	var when moment
	if !d.readTime(index, &when) {
		return false
	}
	if !when.IsZero() {
		*to = time.Duration(when.UnixNano())
	}
	return true
}
