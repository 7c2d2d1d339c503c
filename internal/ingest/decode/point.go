package decode

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cpmon/cpmon"
)

// point is the line or object being decoded. Its names are escaped as in line
// protocol, and lie in the message or in text.
type point struct {
	// start is where the point begins in the message, and end where a JSON document ends.
	start, end int
	tags       []pair
	fields     []pointField
	// scope, if not nil, holds the numbers beside the point's, which are collected only on request.
	scope  *scope
	prefix []byte
	// wall marks a time with no zone, and counter a number that its format says only grows.
	wall, counter bool
	// unparsed marks an entry that fitted the template or a layout, of which only start is known.
	unparsed unparsed
	// text holds names that had to be rewritten, and name the series' name.
	text, name []byte

	spareTags  []pair
	siblings   []cpmon.Field
	fieldNames map[string]string
}

type unparsed uint8

const (
	parsed unparsed = iota
	unparsedText
	unparsedOTLP
)

type pair struct{ key, value []byte }

type pointField struct {
	name  []byte
	value float64
}

// The characters that line protocol escapes.
const (
	measurementSpecials = ", "
	keySpecials         = ", ="
)

// valueField names the field of a series that has only one.
var valueField = []byte("value")

func (p *point) reset(start int) {
	p.start, p.unparsed = start, parsed
	p.clear(0)
}

// clear begins another point of the same entry, and keeps the text up to a mark.
func (p *point) clear(mark int) {
	p.scope, p.wall, p.counter = nil, false, false
	p.tags, p.fields, p.text, p.siblings = p.tags[:0], p.fields[:0], p.text[:mark], p.siblings[:0]
}

// escape returns a name as line protocol spells it.
func (p *point) escape(name []byte, specials string) []byte {
	for _, c := range name {
		if scanClasses[c] == scanSpecial {
			start := len(p.text)
			p.text = appendEscaped(p.text, name, specials)
			return p.text[start:]
		}
	}
	return name
}

func appendEscaped(to, name []byte, specials string) []byte {
	for _, c := range name {
		if scanClasses[c] == scanSpecial && strings.IndexByte(specials, c) >= 0 {
			to = append(to, '\\')
		}
		to = append(to, c)
	}
	return to
}

func unescapeKey(name []byte) string {
	var plain strings.Builder
	plain.Grow(len(name))
	for i, c := range name {
		if c != '\\' || i+1 == len(name) || strings.IndexByte(keySpecials, name[i+1]) < 0 {
			plain.WriteByte(c)
		}
	}
	return plain.String()
}

func (p *point) copyTags() []cpmon.Tag {
	if len(p.tags) == 0 {
		return nil
	}
	tags := make([]cpmon.Tag, len(p.tags))
	for i, tag := range p.tags {
		tags[i] = cpmon.Tag{Key: unescapeKey(tag.key), Value: unescapeKey(tag.value)}
	}
	return tags
}

func (p *point) tagsRise() bool {
	for i := 1; i < len(p.tags); i++ {
		if bytes.Compare(p.tags[i-1].key, p.tags[i].key) >= 0 {
			return false
		}
	}
	return true
}

// fieldName returns a field's plain name, without allocating if it is a recent one.
func (p *point) fieldName(escaped []byte) string {
	const remembered, longest = 4096, 256
	name, known := p.fieldNames[string(escaped)]
	if known {
		return name
	}
	if p.fieldNames == nil || len(p.fieldNames) == remembered {
		p.fieldNames = map[string]string{}
	}
	name = unescapeKey(escaped)
	if len(escaped) <= longest {
		p.fieldNames[string(escaped)] = name
	}
	return name
}

func (d *Decoder) siblings() []cpmon.Field {
	p := &d.point
	if len(p.siblings) > 0 {
		return p.siblings
	}
	own := 0
	if s := p.scope; s != nil {
		own = len(p.fields)
		to := d.to
		d.to = deafReceiver{}
		d.collect(s.from, s.to, p.prefix, true, false)
		d.to = to
	}
	for _, field := range p.fields[own:] {
		p.siblings = append(p.siblings, cpmon.Field{Name: p.fieldName(field.name), Value: field.value})
	}
	if p.scope != nil {
		p.fields = p.fields[:own]
	}
	return p.siblings
}

func sortTags(tags []pair) {
	slices.SortFunc(tags, func(a, b pair) int { return bytes.Compare(a.key, b.key) })
}

// sortTags reports false after a refusal.
func (d *Decoder) sortTags() bool {
	p := &d.point
	if p.tagsRise() {
		return true
	}
	if sortTags(p.tags); !p.tagsRise() {
		d.refuse(ReasonMalformed, p.start, "a tag is given twice")
		return false
	}
	return true
}

// inheritTags merges sorted tags into the point's own, which take precedence.
func (d *Decoder) inheritTags(outer []pair) bool {
	if !d.sortTags() {
		return false
	}
	p := &d.point
	merged, own := p.spareTags[:0], p.tags
	for len(own) > 0 && len(outer) > 0 {
		order := bytes.Compare(own[0].key, outer[0].key)
		if order <= 0 {
			merged, own = append(merged, own[0]), own[1:]
		} else {
			merged = append(merged, outer[0])
		}
		if order >= 0 {
			outer = outer[1:]
		}
	}
	p.tags, p.spareTags = append(append(merged, own...), outer...), p.tags
	return true
}

// nameHead starts the series' name with a measurement and the sorted tags.
func (d *Decoder) nameHead(measurement []byte) bool {
	p := &d.point
	if len(d.originTags) > 0 && !d.inheritTags(d.originTags) || len(p.tags) > 1 && !d.sortTags() {
		return false
	}
	size := len(measurement)
	for i := range p.tags {
		size += len(p.tags[i].key) + len(p.tags[i].value)
	}
	if !d.fits(size) {
		return false
	}
	name := append(p.name[:0], measurement...)
	for i := range p.tags {
		name = append(append(name, ','), p.tags[i].key...)
		name = append(append(name, '='), p.tags[i].value...)
	}
	p.name = append(name, ' ')
	return true
}

// fits refuses a part of a name that is too long, before it is copied for each of many readings.
func (d *Decoder) fits(size int) bool {
	return size <= d.options.MaxNameBytes || d.refuse(ReasonNameTooLong, d.point.start, d.details.nameTooLong) >= 0
}

// clip cuts a part of a name just over the limit, where it will still be refused.
func (d *Decoder) clip(text []byte) []byte { return text[:min(len(text)-1, d.options.MaxNameBytes)+1] }

// emitFields hands out each field under the head that point.name holds.
func (d *Decoder) emitFields() {
	p := &d.point
	head := len(p.name)
	for _, field := range p.fields {
		p.name = append(p.name[:head], field.name...)
		d.emit(p.name, field.value)
	}
}

// emitNamed hands out a series that keeps its name as it is, unless it has tags.
func (d *Decoder) emitNamed(series, field []byte, value float64) {
	p := &d.point
	if len(p.tags) == 0 && len(d.originTags) == 0 {
		d.emit(series, value)
	} else if d.fits(len(series)) && d.nameHead(p.escape(series, measurementSpecials)) {
		p.name = append(p.name, field...)
		d.emit(p.name, value)
	}
}

func (d *Decoder) emit(series []byte, value float64) {
	d.outcomes++
	switch {
	case len(series) > d.options.MaxNameBytes:
		d.refuse(ReasonNameTooLong, d.point.start, d.details.nameTooLong)
	case !isASCII(series) && !utf8.Valid(series):
		d.refuse(ReasonMalformed, d.point.start, "the series' name is not UTF-8")
	case d.point.wall && d.local != nil:
		wall := d.reading.Time
		d.reading.Series, d.reading.Time, d.reading.Value = series, d.local.instant(wall, series, d.stamp), value
		d.to.Reading(&d.reading)
		d.reading.Time = wall
	default:
		d.reading.Series, d.reading.Value = series, value
		d.to.Reading(&d.reading)
	}
}

// eachByte times a byte gives a word of eight of them.
const eachByte = 0x0101010101010101

// isASCII takes no branch for each byte, which makes it quicker than utf8.Valid
// on names. It gives up on one of under eight bytes.
func isASCII(name []byte) bool {
	if len(name) < 8 {
		return false
	}
	all := binary.LittleEndian.Uint64(name[len(name)-8:])
	for ; len(name) > 8; name = name[8:] {
		all |= binary.LittleEndian.Uint64(name)
	}
	return all&(0x80*eachByte) == 0
}
