package decode

import (
	"github.com/cpmon/cpmon/internal/ingest/keyword"
)

// decodeTyped reads a value that came with a schema: Connect's, Avro's or Protobuf's.
// surveyed says that s is already filled, from a value of the same form.
func (d *Decoder) decodeTyped(index int, s *scope, h *heritage, surveyed bool) {
	switch m := &d.members[index]; m.kind {
	case kindNull: // a tombstone
	case kindArray:
		d.decodeBatch(index, h)
	case kindObject:
		if !surveyed {
			d.survey(s, index+1, int(m.next))
		}
		d.decodeObject(s, h)
	default:
		value, ok := d.number(m, true)
		if !ok {
			d.refuse(ReasonNoValue, d.point.start, "the value is neither a record nor a number")
			return
		}
		d.emitBare(value)
	}
}

// column is what a key's name says, and a step that stands for it.
type column struct {
	step
	role keyword.Role
	// isKey is set for a name such as "sensor_id", which says whose number it is.
	isKey bool
}

// columnOf remembers the names of recent keys.
func (d *Decoder) columnOf(index int) *column {
	const remembered = 4096
	key := d.text(&d.members[index].key)
	c := d.columns[string(key)]
	if c == nil {
		if d.columns == nil || len(d.columns) == remembered {
			d.columns = map[string]*column{}
		}
		key = d.clip(key)
		c = &column{step{name: appendEscaped(nil, key, keySpecials)}, keyword.Of(string(key)), keyword.IsKey(string(key))}
		d.columns[string(key)] = c
	}
	return c
}

// surveyColumns reads a typed record, for which nothing is set, as the row of a table:
// by the names and types of its columns. Of a change that Debezium reports, that is the new row.
func (d *Decoder) surveyColumns(s *scope) {
	changed := -1
	if after := d.find(s.from, s.to, "after"); after >= 0 && d.find(s.from, s.to, "op") >= 0 {
		changed = d.find(s.from, s.to, "ts_ms")
		s.reset(after+1, int(d.members[after].next), d.paths)
		s.time = d.find(s.from, s.to, d.options.TimeField)
	}
	s.values = s.values[:0]
	var timeRank int
	if s.time >= 0 || d.options.TimeField == FromTimestamp {
		timeRank = 3
	}
	for i := s.from; i < s.to; i = int(d.members[i].next) {
		c, kind := d.columnOf(i), d.members[i].kind
		whole := kind == kindInteger || kind == kindNumber
		// A lone "id" that is a number counts the rows, and a "cpu" or a "tank" that is one is a reading.
		names := c.role.Names() && (kind == kindString || whole && c.isKey)
		switch {
		case kind == kindNull || i == s.tagObject || i == s.time:
		case kind == kindFloat && len(c.name) == 1: // "q", "u" and "t" are then quantities
			s.values = append(s.values, match{i, &c.step})
		case kind == kindInstant || kind == kindWall || c.role.Dates():
			rank := 2
			if c.role == keyword.LateTime {
				rank = 1
			}
			if rank > timeRank && kind < kindObject {
				s.time, timeRank = i, rank
			}
		case names || kind == kindObject && string(c.name) == "labels":
			s.tags = append(s.tags, match{i, &c.step})
		case kind != kindFloat && (c.role == keyword.Detail || c.role == keyword.Identifier), c.role.Incidental() && c.role != keyword.Detail:
		case kind != kindString || c.role == keyword.Value:
			if kind != kindArray || d.nth(i, 0) >= 0 {
				s.values = append(s.values, match{i, &c.step})
			}
		}
	}
	if timeRank == 0 {
		s.time = changed
	}
	s.format = formatRow
}

// decodeRow names the series after the row's first identifying column, unless a wrapper has named it.
func (d *Decoder) decodeRow(s *scope, h *heritage) {
	tags := s.tags
	if h.series == nil && len(tags) > 0 && !d.is(tags[0].member, kindObject) {
		s.series, s.tags = tags[0].member, tags[1:]
	}
	if s.from < s.to { // a deleted row is no reading
		d.decodePlain(s, h)
	}
	s.series, s.tags = -1, tags
}
