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
	// start is where the point begins in the message.
	start  int
	tags   []pair
	fields []pointField
	// flat marks flat JSON, whose other numbers are collected only on request.
	flat bool
	// unparsed marks an entry that fitted the template, of which only start is known.
	unparsed bool
	// text holds names that had to be rewritten, and name the series' name.
	text, name []byte

	siblings   []cpmon.Field
	fieldNames map[string]string
}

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

func (p *point) reset(start int) {
	p.start, p.flat, p.unparsed = start, false, false
	p.tags, p.fields, p.text, p.siblings = p.tags[:0], p.fields[:0], p.text[:0], p.siblings[:0]
}

// escape returns a name as line protocol spells it.
func (p *point) escape(name []byte, specials string) []byte {
	start := len(p.text)
	for _, c := range name {
		if strings.IndexByte(specials, c) >= 0 {
			p.text = append(p.text, '\\')
		}
		p.text = append(p.text, c)
	}
	return p.text[start:]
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
	if p.flat {
		p.fields = p.fields[:0]
		d.jsonNumbers(0, len(d.members), nil, true)
	}
	for _, field := range p.fields {
		p.siblings = append(p.siblings, cpmon.Field{Name: p.fieldName(field.name), Value: field.value})
	}
	return p.siblings
}

// nameHead starts the series' name with a measurement and the sorted tags.
func (d *Decoder) nameHead(measurement []byte) bool {
	p := &d.point
	if !p.tagsRise() {
		slices.SortFunc(p.tags, func(a, b pair) int { return bytes.Compare(a.key, b.key) })
		if !p.tagsRise() {
			d.refuse(ReasonMalformed, p.start, "a tag is given twice")
			return false
		}
	}
	name := append(p.name[:0], measurement...)
	for _, tag := range p.tags {
		name = append(append(name, ','), tag.key...)
		name = append(append(name, '='), tag.value...)
	}
	p.name = append(name, ' ')
	return true
}

// emitFields hands out each field under the head that point.name holds.
func (d *Decoder) emitFields() {
	p := &d.point
	head := len(p.name)
	for _, field := range p.fields {
		p.name = append(p.name[:head], field.name...)
		d.emit(p.name, field.value)
	}
}

func (d *Decoder) emit(series []byte, value float64) {
	switch {
	case len(series) > d.options.MaxNameBytes:
		d.refuse(ReasonNameTooLong, d.point.start, d.details.nameTooLong)
	case !isASCII(series) && !utf8.Valid(series):
		d.refuse(ReasonMalformed, d.point.start, "the series' name is not UTF-8")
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
