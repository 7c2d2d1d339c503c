package decode

import (
	"bytes"
	"cmp"
)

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
	case formatPrometheus, formatLabelled:
		// Where a key and the settings have named such messages before, they still do.
		if len(d.key) == 0 || len(s.tags) == 0 && (s.format == formatPrometheus || d.typed) {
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
		prefix, placed := p.join(h.prefix, bytes.TrimSuffix(inner.step.below(s.step), []byte(".*"))), h.placed
		if inner.step.key == wildcard {
			if placed = true; inner.step == s.step.any {
				prefix = h.prefix
			}
			prefix = p.join(prefix, d.name(&d.members[inner.member].key, keySpecials))
		}
		if d.is(inner.member, kindArray) && inner.step.entersElements() {
			d.readElements(inner, h, prefix, placed)
		} else {
			d.readInner(inner, h, prefix, placed, -1)
		}
	}
	p.clear(start)
	p.tags = append(p.tags, h.tags...)
}

func (d *Decoder) readElements(array match, outer *heritage, prefix []byte, placed bool) {
	at, mark, place := cmp.Or(array.step.any, array.step), len(d.point.text), 0
	for i := range d.each(array.member) {
		d.point.clear(mark)
		d.readInner(match{i, at}, outer, prefix, placed, place)
		place++
	}
}

// readInner reads an element at a place in its array, or what a wildcard matched, at -1.
func (d *Decoder) readInner(inner match, outer *heritage, prefix []byte, placed bool, place int) {
	index, at := inner.member, inner.step
	if d.members[index].kind < kindObject || !d.fits(len(prefix)) {
		return
	}
	s := d.scopeAt(outer.level + 1)
	h := d.enter(index, s, outer)
	h.prefix, h.placed = prefix, placed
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
