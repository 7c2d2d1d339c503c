package decode

import (
	"encoding/binary"
	"math"
	"slices"
	"time"
)

// otlpLayout is a recent OTLP message that held one point, and so more framing than
// content. The next of its length mostly differs from it only in blanks: the point's
// numbers and the texts that the series' name takes over. It is then not parsed.
type otlpLayout struct {
	// fixed has 0xff for each byte of the message outside the blanks.
	message, fixed []byte
	name           []byte
	texts          []otlpBlank
	otlpPlaces
	counter bool
	// rest counts the messages that pass before another is remembered, where they keep changing.
	rest int
}

// otlpBlank is a text at a place in the message, and at another in the name.
type otlpBlank struct{ at, inName, size int }

// otlpPlaces are the offsets of a point's numbers of eight bytes, or 0.
type otlpPlaces struct {
	startAt, timeAt, valueAt int
	whole                    bool
}

// otlp is the Decoder's state for OTLP's Protobuf form.
type otlp struct {
	// layouts are found by the length of a message, as names of other lengths move the blanks.
	layouts [32]*otlpLayout
	// points counts those of the message. places and metric are those of the last.
	points int
	places otlpPlaces
	metric []byte
}

func (d *Decoder) layout() *otlpLayout {
	slot := &d.otlp.layouts[len(d.message)%len(d.otlp.layouts)]
	if *slot == nil {
		*slot = new(otlpLayout)
	}
	return *slot
}

// decodeLikeLayout reports false, and refuses nothing, unless the message fits.
func (d *Decoder) decodeLikeLayout(l *otlpLayout) bool {
	b := d.message
	if len(b) != len(l.message) || !l.hasFixedBytes(b) {
		return false
	}
	for _, text := range l.texts {
		name := l.name[text.inName:][:text.size]
		for i, c := range b[text.at:][:text.size] {
			if name[i] = c; scanClasses[c] == scanSpecial {
				return false
			}
		}
	}
	nanos, bits := int64(binary.LittleEndian.Uint64(b[l.timeAt:])), binary.LittleEndian.Uint64(b[l.valueAt:])
	if nanos <= 0 {
		return false
	}
	value := math.Float64frombits(bits)
	if l.whole {
		value = float64(int64(bits))
	}
	p := &d.point
	p.start, p.unparsed, p.counter, p.wall, d.reading.Time = 0, unparsedOTLP, l.counter, false, time.Unix(0, nanos).UTC()
	d.emit(l.name, value)
	return true
}

func (l *otlpLayout) hasFixedBytes(b []byte) bool {
	differ := func(at int) uint64 {
		return (binary.LittleEndian.Uint64(b[at:]) ^ binary.LittleEndian.Uint64(l.message[at:])) & binary.LittleEndian.Uint64(l.fixed[at:])
	}
	found := differ(len(b) - 8)
	for at := 0; at < len(b)-8 && found == 0; at += 8 {
		found = differ(at)
	}
	return found == 0
}

// rememberLayout takes the message just parsed, whose one point gave a reading.
func (d *Decoder) rememberLayout(l *otlpLayout) {
	p, places := &d.point, d.otlp.places
	if l.rest--; l.rest >= 0 || len(d.message) > longestShape || places.timeAt == 0 || places.valueAt == 0 {
		return
	}
	*l = otlpLayout{
		message: append(l.message[:0], d.message...), name: append(l.name[:0], p.name...), texts: l.texts[:0],
		fixed: slices.Grow(l.fixed[:0], len(d.message))[:len(d.message)], otlpPlaces: places, counter: p.counter, rest: shapeRest,
	}
	for i := range l.fixed {
		l.fixed[i] = 0xff
	}
	for _, at := range [...]int{places.startAt, places.timeAt, places.valueAt} {
		if at > 0 {
			clear(l.fixed[at : at+8])
		}
	}
	inName := 0
	cut := func(text []byte) {
		// One that had to be escaped or spelt lies elsewhere, and so stays fixed.
		if at := d.offsetOf(text); at >= 0 && at < len(d.message) && &d.message[at] == &text[0] {
			clear(l.fixed[at : at+len(text)])
			l.texts = append(l.texts, otlpBlank{at, inName, len(text)})
		}
		inName += len(text)
	}
	cut(d.otlp.metric)
	for _, tag := range p.tags {
		inName += len(",=") + len(tag.key)
		cut(tag.value)
	}
}

// offsetOf is where a part of the message begins.
func (d *Decoder) offsetOf(part []byte) int { return cap(d.message) - cap(part) }
