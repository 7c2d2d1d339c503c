package decode

// scope is what the settings find in a document, in an element of an array or under a
// wildcard. It holds indices in Decoder.members, with -1 for what is absent. It depends
// on keys and kinds alone, so it serves for the next message of the same shape.
type scope struct {
	from, to int
	// step is where in the paths the scope begins.
	step         *step
	series, time int
	tags, values []match
	// inner are the arrays and wildcard matches that hold further scopes.
	inner []match

	// format and these keys are found only where the paths begin.
	format                           format
	tagObject, name, fields, metrics int

	// heritage and its tags, handedOn, are kept here while the scope is read.
	heritage heritage
	handedOn []pair
}

// match is a member that a path leads to.
type match struct {
	member int
	step   *step
}

// format is a kind of object that is known by its keys.
type format uint8

const (
	formatPlain format = iota
	formatTelegraf
	formatPrometheus
	// formatLabelled is Prometheus's without the label "__name__".
	formatLabelled
	formatCollectd
	formatSenML
	formatOTLP
	formatConnect
	formatRow
)

func (s *scope) reset(from, to int, begin *step) {
	s.from, s.to, s.step, s.format = from, to, begin, formatPlain
	s.series, s.time, s.tagObject, s.name, s.fields, s.metrics = -1, -1, -1, -1, -1, -1
	s.tags, s.values, s.inner = s.tags[:0], s.values[:0], s.inner[:0]
}

// survey fills a scope for an object at which the paths begin. Of a repeated key the last counts.
func (d *Decoder) survey(s *scope, from, to int) {
	s.reset(from, to, d.paths)
	timestamp, labels := -1, -1
	var hasSchema, hasPayload, hasSources, hasResources bool
	for i := from; i < to; i = int(d.members[i].next) {
		m := &d.members[i]
		key := d.text(&m.key)
		switch string(key) {
		case "timestamp":
			timestamp = i
		case "name", "measurement":
			s.name = i
		case "tags":
			s.tagObject = d.ifKind(i, kindObject)
		case "fields":
			s.fields = d.ifKind(i, kindObject)
		case "metrics":
			s.metrics = d.ifKind(i, kindArray)
		case "labels":
			labels = i
		case "schema":
			hasSchema = m.kind == kindObject || m.kind == kindNull
		case "payload":
			hasPayload = true
		case "dsnames":
			hasSources = m.kind == kindArray
		case "resourceMetrics", "resource_metrics":
			hasResources = m.kind == kindArray
		}
		d.follow(s, i, key, d.paths)
	}
	if s.time < 0 && d.options.TimeField != FromTimestamp {
		s.time = timestamp
	}
	switch valued := len(s.values) > 0; {
	case hasResources:
		s.format = formatOTLP
	case hasSources && d.is(d.find(from, to, "values"), kindArray):
		s.format = formatCollectd
	case hasSchema && hasPayload && from == 0 && int(d.members[d.members[from].next].next) == to && (!valued || d.keepsEnvelope):
		s.format = formatConnect
	case s.series < 0 && d.child(labels, "__name__") >= 0 && d.find(from, to, "value") >= 0:
		s.format = formatPrometheus
	case s.series < 0 && d.unset && s.name >= 0 && valued && d.is(labels, kindObject):
		s.format = formatLabelled
	case !valued && s.fields >= 0:
		s.format = formatTelegraf
	case !valued && s.series < 0 && d.isSenML(from, to):
		s.format = formatSenML
	case d.typed && d.unset && s.series < 0 && d.inspect == nil:
		d.surveyColumns(s)
	}
}

func (d *Decoder) ifKind(index int, kind kind) int {
	if d.members[index].kind != kind {
		return -1
	}
	return index
}

// surveyInner fills a scope for a member that a path has led to.
func (d *Decoder) surveyInner(s *scope, index int, at *step) {
	from, to := d.within(index)
	s.reset(from, to, at)
	if d.members[index].kind == kindObject {
		d.followAll(s, index, at)
	} else {
		d.followIndices(s, index, at)
	}
}

func (d *Decoder) followAll(s *scope, object int, outer *step) {
	for i := object + 1; i < int(d.members[object].next); i = int(d.members[i].next) {
		d.follow(s, i, d.text(&d.members[i].key), outer)
	}
}

func (d *Decoder) follow(s *scope, index int, key []byte, outer *step) {
	if next := outer.named(key); next != nil {
		d.take(s, index, next)
	} else if outer.any != nil && d.members[index].kind >= kindObject {
		s.inner = append(s.inner, match{index, outer.any})
	}
}

// followIndices takes the elements that paths name by their place.
func (d *Decoder) followIndices(s *scope, array int, outer *step) {
	for _, child := range outer.children {
		if child.index < 0 {
			continue
		}
		place := 0
		for i := range d.each(array) {
			if place++; place > child.index {
				d.take(s, i, child)
				break
			}
		}
	}
}

// take notes what a member is for, and follows the paths that go on from it.
func (d *Decoder) take(s *scope, index int, at *step) {
	kind := d.members[index].kind
	enters := kind == kindArray && at.entersElements()
	if at.series {
		s.series = index
	}
	if at.time {
		s.time = index
	}
	if at.tag {
		s.tags = replace(s.tags, match{index, at}, &at.tagSlot)
	}
	if at.value && !enters {
		s.values = replace(s.values, match{index, at}, &at.valueSlot)
	}
	at.matched = at.matched || kind != kindNull && (kind != kindObject || at.tag || at.value)
	switch {
	case !at.leadsOn():
	case kind == kindObject:
		d.followAll(s, index, at)
	case kind == kindArray:
		if d.followIndices(s, index, at); enters {
			s.inner = append(s.inner, match{index, at})
		}
	}
}

// replace adds a match in place of an earlier one for the same path.
func replace(matches []match, m match, slot *int) []match {
	if *slot < len(matches) && matches[*slot].step == m.step {
		matches[*slot] = m
		return matches
	}
	*slot = len(matches)
	return append(matches, m)
}

// scopeAt returns the reusable scope for a level of nesting.
func (d *Decoder) scopeAt(level int) *scope {
	for len(d.scopes) <= level {
		d.scopes = append(d.scopes, new(scope))
	}
	return d.scopes[level]
}
