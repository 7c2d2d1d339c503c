package decode

import "strconv"

// emitScope hands out a scope's own readings.
func (d *Decoder) emitScope(s *scope, h *heritage) {
	p := &d.point
	p.scope, p.prefix = s, h.prefix
	d.setTime(h.when)
	if d.is(s.time, kindArray) || d.is(s.series, kindArray) {
		d.emitColumns(s, h)
		return
	}
	if len(s.values) == 1 && d.oneValue && !h.placed && d.members[s.values[0].member].kind < kindObject &&
		(s.format != formatRow || string(s.values[0].step.name) == "value") {
		d.emitOnly(s.values[0], h.series)
		return
	}
	if s.step.inValue {
		d.collect(s.from, s.to, h.prefix, true, false)
	} else {
		for _, value := range s.values {
			d.collectMember(value.member, p.join(h.prefix, value.step.below(s.step)), true, true)
		}
	}
	d.emitCollected(h.series)
}

// emitOnly hands out the one value that value_field names, as the series itself.
func (d *Decoder) emitOnly(only match, series []byte) {
	value, ok := d.number(&d.members[only.member], true)
	if len(series) == 0 {
		series = d.key
	}
	switch {
	case !ok:
		d.refuse(ReasonNoValue, d.place(only.member), "the value is not a number")
	case len(series) == 0:
		d.refuse(ReasonNoSeries, d.point.start, d.details.noSeries)
	default:
		d.emitNamed(series, only.step.name, value)
	}
}

// emitCollected hands out the point's fields. With no name for them all, each is its own.
func (d *Decoder) emitCollected(series []byte) {
	p := &d.point
	if len(series) == 0 {
		series = d.key
	}
	switch {
	case len(p.fields) == 0:
	case len(series) == 0:
		for _, field := range p.fields {
			start := len(p.text)
			p.text = append(p.text, p.fieldName(field.name)...)
			d.emitNamed(p.text[start:], valueField, field.value)
		}
	case d.nameHead(p.escape(series, measurementSpecials)):
		d.emitFields()
	}
}

// emitColumns reads arrays side by side, where the times or the names are an array too.
func (d *Decoder) emitColumns(s *scope, h *heritage) {
	p := &d.point
	if len(s.values) == 0 && d.is(s.time, kindArray) {
		d.refuse(ReasonBadTime, d.place(s.time), badTime)
	}
	if !d.handOn(s, h) {
		return
	}
	for _, column := range s.values {
		name := p.join(h.prefix, column.step.below(s.step))
		for n := 0; d.nth(column.member, n) >= 0; n++ {
			element, series, when := d.nth(column.member, n), h.series, h.when
			if own := d.label(d.nth(s.series, n)); len(own) > 0 {
				series = own
			}
			if !d.readTime(d.nth(s.time, n), &when) {
				continue
			}
			if d.setTime(when); d.oneValue && !h.placed {
				d.emitOnly(match{element, column.step}, series)
			} else if value, ok := d.numberAt(element); ok {
				p.fields = append(p.fields[:0], pointField{name, value})
				d.emitCollected(series)
			}
		}
	}
}

// collect adds the numbers among some members to the point's fields, under dotted names.
// quoted admits numbers in strings, and deep the objects in arrays.
func (d *Decoder) collect(from, to int, prefix []byte, quoted, deep bool) bool {
	for i := from; i < to; i = int(d.members[i].next) {
		m := &d.members[i]
		if m.used || m.key.start == m.key.end || m.kind == kindNull {
			continue
		}
		if name := d.name(&m.key, keySpecials); m.kind == kindNumber && prefix == nil {
			d.point.fields = append(d.point.fields, pointField{name, m.number.Float(d.message[m.value.start:m.value.end])})
		} else if !d.collectMember(i, d.point.join(prefix, name), quoted, deep) {
			return false
		}
	}
	return true
}

func (d *Decoder) collectMember(index int, name []byte, quoted, deep bool) bool {
	p, m := &d.point, &d.members[index]
	// Copying a long prefix for each of many members would square the memory.
	if len(p.text) > max(d.options.MaxMessageBytes, DefaultMaxMessageBytes) {
		d.refuse(ReasonTooLarge, d.place(index), "the dotted names of nested fields outgrow the limit on a message's size")
		return false
	}
	switch m.kind {
	case kindObject:
		return d.collect(index+1, int(m.next), name, quoted, deep)
	case kindArray:
		place := 0
		for i := range d.each(index) {
			element := &d.members[i]
			wanted := !element.used && (deep || element.kind != kindObject)
			if wanted && !d.collectMember(i, p.joinPlace(name, place), quoted, deep) {
				return false
			}
			place++
		}
	default:
		if value, ok := d.number(m, quoted); ok {
			p.fields = append(p.fields, pointField{name, value})
		}
	}
	return true
}

func (p *point) join(prefix, name []byte) []byte {
	if len(prefix) == 0 {
		return name
	}
	if len(name) == 0 {
		return prefix
	}
	start := len(p.text)
	p.text = append(append(append(p.text, prefix...), '.'), name...)
	return p.text[start:]
}

func (p *point) joinPlace(prefix []byte, place int) []byte {
	start := len(p.text)
	p.text = strconv.AppendInt(append(append(p.text, prefix...), '.'), int64(place), 10)
	return p.text[start:]
}
