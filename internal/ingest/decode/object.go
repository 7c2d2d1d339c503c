package decode

import "strconv"

// heritage is what a scope hands to those within it.
type heritage struct {
	series []byte
	when   moment
	// tags are sorted.
	tags []pair
	// prefix is the dotted path to the scope, which begins the names of its fields.
	prefix []byte
	// placed is set once the prefix holds a key or a place that the settings do not spell.
	placed bool
	level  int
}

// decodeDocument reads an object that no other holds.
func (d *Decoder) decodeDocument(s *scope) {
	s.heritage = heritage{when: moment{Time: d.stamp}}
	d.decodeObject(s, &s.heritage)
}

// decodeObject reads an object at which the paths begin. It may change h.
func (d *Decoder) decodeObject(s *scope, h *heritage) {
	switch s.format {
	case formatTelegraf:
		d.decodeTelegraf(s, h)
	case formatCollectd:
		d.decodeCollectd(s, h)
	case formatSenML:
		d.decodeSenML(s, h)
	case formatOTLP:
		d.decodeOTLPJSON(s, h)
	case formatConnect:
		d.decodeConnect(s, h)
	case formatRow:
		d.decodeRow(s, h)
	case formatPrometheus:
		if len(s.tags) == 0 || len(d.key) == 0 {
			d.decodePrometheus(s, h)
			return
		}
		fallthrough
	default:
		d.decodePlain(s, h)
	}
}

// decodePlain reads an object by the settings. If they find no value in it, it is
// taken for a wrapper, and they are tried on the objects in its arrays.
func (d *Decoder) decodePlain(s *scope, h *heritage) {
	if d.inspect != nil && d.inspectPlain(s) {
		return
	}
	before, start := d.outcomes, d.point.start
	if !d.readLabels(s, h) {
		return
	}
	isBatch := s.metrics >= 0 && len(s.values) == 0 && len(s.inner) == 0
	if !isBatch {
		d.readValues(s, h)
	}
	if d.outcomes > before {
		return
	}
	if !d.handOn(s, h) {
		return
	}
	if isBatch {
		d.decodeBatch(s.metrics, h)
		return
	}
	d.searching++
	d.searchArrays(s.from, s.to, h)
	if d.searching--; d.outcomes == before && d.searching == 0 {
		d.refuse(ReasonNoValue, start, d.details.noValue)
	}
}

func (d *Decoder) searchArrays(from, to int, h *heritage) {
	for i := from; i < to; i = int(d.members[i].next) {
		switch m := &d.members[i]; {
		case m.used:
		case m.kind == kindArray:
			d.decodeBatch(i, h)
		case m.kind == kindObject:
			d.searchArrays(i+1, int(m.next), h)
		}
	}
}

// decodeBatch reads each object of an array as a message of its own, with the wrapper's labels.
func (d *Decoder) decodeBatch(array int, outer *heritage) {
	s, mark := d.scopeAt(outer.level+1), len(d.point.text)
	for i := range d.each(array) {
		if d.members[i].kind == kindObject {
			d.point.clear(mark)
			d.survey(s, i+1, int(d.members[i].next))
			d.decodeObject(s, d.enter(i, s, outer))
		}
	}
}

// enter begins to read the scope of an inner member.
func (d *Decoder) enter(index int, s *scope, outer *heritage) *heritage {
	if d.schema == nil {
		d.point.start = int(d.members[index].value.start)
	}
	s.heritage = *outer
	s.heritage.level++
	return &s.heritage
}

// readLabels puts a scope's name and time in h, and its tags in the point.
func (d *Decoder) readLabels(s *scope, h *heritage) bool {
	if !d.is(s.time, kindArray) && !d.readTime(s.time, &h.when) {
		return false
	}
	if s.tagObject >= 0 {
		d.addTags(s.tagObject)
	}
	d.readNames(s, h)
	return len(h.tags) == 0 || d.inheritTags(h.tags)
}

func (d *Decoder) readNames(s *scope, h *heritage) {
	for _, tag := range s.tags {
		if !d.is(tag.member, kindObject) {
			d.addTag(tag.step.name, tag.member)
		} else if tag.member != s.tagObject {
			d.addTags(tag.member)
		}
	}
	if series := d.label(s.series); len(series) > 0 {
		h.series = series
	}
}

// handOn puts the point's tags in h, for inner scopes. It reports false after a refusal.
func (d *Decoder) handOn(s *scope, h *heritage) bool {
	if !d.sortTags() {
		return false
	}
	size := len(h.series)
	for _, tag := range d.point.tags {
		size += len(tag.key) + len(tag.value)
	}
	if !d.fits(size) {
		return false
	}
	s.handedOn = append(s.handedOn[:0], d.point.tags...)
	h.tags = s.handedOn
	return true
}

// readValues hands out the readings of a scope whose labels have been read, and of those within it.
func (d *Decoder) readValues(s *scope, h *heritage) {
	p := &d.point
	if len(s.inner) == 0 {
		d.emitScope(s, h)
		return
	}
	for _, inner := range s.inner {
		d.members[inner.member].used = true
	}
	if !d.handOn(s, h) {
		return
	}
	d.emitScope(s, h)
	start := len(p.text)
	for _, inner := range s.inner {
		p.clear(start)
		path := inner.step.below(s.step)
		if inner.step.key == wildcard {
			key := d.name(&d.members[inner.member].key, keySpecials)
			d.readInner(inner.member, inner.step, h, p.join(p.join(h.prefix, path[:max(len(path)-2, 0)]), key), -1)
			continue
		}
		prefix, at, place := p.join(h.prefix, path), inner.step, 0
		if at.any != nil {
			at = at.any
		}
		mark := len(p.text)
		for i := range d.each(inner.member) {
			p.clear(mark)
			d.readInner(i, at, h, prefix, place)
			place++
		}
	}
	p.clear(start)
	p.tags = append(p.tags, h.tags...)
}

// readInner reads an element at a place in its array, or what a wildcard matched, at -1.
func (d *Decoder) readInner(index int, at *step, outer *heritage, prefix []byte, place int) {
	if d.members[index].kind < kindObject || !d.fits(len(prefix)) {
		return
	}
	s := d.scopeAt(outer.level + 1)
	h := d.enter(index, s, outer)
	h.prefix, h.placed = prefix, h.placed || place < 0
	d.surveyInner(s, index, at)
	if d.members[index].kind == kindObject && (s.time < 0 || s.series < 0 && h.series == nil) {
		// The keys that would date and name a whole message do so for an element too.
		whole := d.scopeAt(h.level + 1)
		if d.survey(whole, s.from, s.to); s.time < 0 {
			s.time = whole.time
		}
		if s.series < 0 && h.series == nil {
			s.series = whole.series
		}
	}
	if place >= 0 && !at.labelled && s.series < 0 && s.time < 0 {
		// Nothing else tells this element from the next.
		h.prefix, h.placed = d.point.joinPlace(prefix, place), true
	}
	if d.readLabels(s, h) {
		d.readValues(s, h)
	}
}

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
