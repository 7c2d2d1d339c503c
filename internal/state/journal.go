package state

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/cpmon/cpmon"
)

// A segment's body is the clock at its start, then entries. Each begins with a
// varint: its position less that of the one before, above two bits for its kind.
const (
	entrySample       = iota // series ID, time less that of the last sample, value
	entrySampleFields        // the same, then the number of fields and each; 0 repeats the last ones
	entryBirth               // name, the number of tags and each
	entryTick                // the clock

	kindBits = 2
)

type journalWriter struct {
	bytes  []byte
	start  clock
	at     int64
	nanos  int64
	fields []cpmon.Field
}

func (j *journalWriter) reset(at int64, start clock) {
	if cap(j.bytes) > 4*segmentBytes {
		j.bytes = nil
	}
	*j = journalWriter{bytes: j.bytes[:0], start: start, at: at, fields: j.fields[:0]}
}

func (j *journalWriter) appendTo(value []byte) []byte {
	return append(appendClock(value, j.start), j.bytes...)
}

func (j *journalWriter) begin(at int64, kind uint64) []byte {
	step := uint64(at - j.at)
	j.at = at
	return binary.AppendUvarint(j.bytes, step<<kindBits|kind)
}

func (j *journalWriter) sample(at int64, id uint64, nanos int64, value float64, fields []cpmon.Field) {
	b := j.begin(at, uint64(entrySample+min(len(fields), entrySampleFields)))
	b = binary.LittleEndian.AppendUint64(b, id)
	b = binary.AppendVarint(b, nanos-j.nanos)
	b = appendFloat(b, value)
	j.nanos = nanos
	switch {
	case len(fields) == 0:
	case slices.EqualFunc(fields, j.fields, sameField):
		b = append(b, 0)
	default:
		b = binary.AppendUvarint(b, uint64(len(fields)))
		for _, field := range fields {
			b = appendFloat(appendText(b, field.Name), field.Value)
		}
		j.fields = append(j.fields[:0], fields...)
	}
	j.bytes = b
}

// sameField holds for NaN too, or each series of a message that has one would repeat all its fields.
func sameField(a, b cpmon.Field) bool {
	return a.Name == b.Name && math.Float64bits(a.Value) == math.Float64bits(b.Value)
}

func (j *journalWriter) birth(at int64, name string, tags []cpmon.Tag) {
	b := binary.AppendUvarint(appendText(j.begin(at, entryBirth), name), uint64(len(tags)))
	for _, tag := range tags {
		b = appendText(appendText(b, tag.Key), tag.Value)
	}
	j.bytes = b
}

func (j *journalWriter) tick(at int64, c clock) { j.bytes = appendClock(j.begin(at, entryTick), c) }

func appendClock(b []byte, c clock) []byte {
	return binary.AppendVarint(binary.AppendVarint(b, int64(c.elapsed)), c.millis)
}

func appendText(b []byte, text string) []byte {
	return append(binary.AppendUvarint(b, uint64(len(text))), text...)
}

func appendFloat(b []byte, x float64) []byte {
	return binary.LittleEndian.AppendUint64(b, math.Float64bits(x))
}

// journalReader holds the entry that next has read.
type journalReader struct {
	scanner
	kind   uint64
	at     int64
	clock  clock
	id     uint64
	nanos  int64
	value  float64
	fields []cpmon.Field
	name   string
	tags   []cpmon.Tag
}

func newJournalReader(body []byte, from int64) *journalReader {
	r := &journalReader{scanner: scanner{data: body}, at: from}
	r.readClock()
	return r
}

func (r *journalReader) readClock() { r.clock = clock{time.Duration(r.varint()), r.varint()} }

// journaled is a sample without fields.
type journaled struct {
	at, nanos int64
	id        uint64
	value     float64
}

// samplesAtOnce is as many as stay in the processor's nearest cache.
const samplesAtOnce = 256

// samples fills room with those that come next. It leaves to next any other entry,
// any fault, and the last few bytes.
func (r *journalReader) samples(room []journaled) []journaled {
	const longest = 2*binary.MaxVarintLen64 + 2*8
	rest, at, nanos, count := r.rest(), r.at, r.nanos, 0
	for ; count < len(room) && len(rest) >= longest; count++ {
		head, idAt := uint64(rest[0]), 1
		if head >= 0x80 {
			head, idAt = binary.Uvarint(rest)
		}
		if idAt <= 0 || head&(1<<kindBits-1) != entrySample {
			break
		}
		zigzag, size := uint64(rest[idAt+8]), 1
		if zigzag >= 0x80 {
			if zigzag, size = binary.Uvarint(rest[idAt+8:]); size <= 0 {
				break
			}
		}
		at, nanos = at+int64(head>>kindBits), nanos+signed(zigzag)
		sample := &room[count]
		sample.at, sample.nanos, sample.id = at, nanos, binary.LittleEndian.Uint64(rest[idAt:])
		rest = rest[idAt+8+size:]
		sample.value, rest = math.Float64frombits(binary.LittleEndian.Uint64(rest)), rest[8:]
	}
	r.read, r.at, r.nanos = len(r.data)-len(rest), at, nanos
	return room[:count]
}

func (r *journalReader) next() bool {
	if len(r.rest()) == 0 {
		return false
	}
	head := r.uvarint()
	r.at, r.kind = r.at+int64(head>>kindBits), head&(1<<kindBits-1)
	switch r.kind {
	case entryTick:
		r.readClock()
	case entryBirth:
		r.name = r.text()
		r.tags = make([]cpmon.Tag, r.count())
		for i := range r.tags {
			r.tags[i] = cpmon.Tag{Key: r.text(), Value: r.text()}
		}
	default:
		r.id, r.nanos, r.value = r.uint64(), r.nanos+r.varint(), math.Float64frombits(r.uint64())
	}
	if r.kind == entrySampleFields {
		if count := r.count(); count > 0 {
			r.fields = make([]cpmon.Field, count)
			for i := range r.fields {
				r.fields[i] = cpmon.Field{Name: r.text(), Value: math.Float64frombits(r.uint64())}
			}
		}
	}
	return !r.failed
}

// scanner reads zeros once it has failed. It moves an index, since moving a slice
// is slow while the collector runs, and that is much of a restore.
type scanner struct {
	data   []byte
	read   int
	failed bool
}

func (s *scanner) rest() []byte { return s.data[s.read:] }

func (s *scanner) fail() { s.read, s.failed = len(s.data), true }

func (s *scanner) take(size int) []byte {
	if size > len(s.rest()) {
		s.fail()
		return nil
	}
	s.read += size
	return s.data[s.read-size : s.read]
}

func (s *scanner) uvarint() uint64 {
	x, size := binary.Uvarint(s.rest())
	if size <= 0 {
		s.fail()
		return 0
	}
	s.read += size
	return x
}

func (s *scanner) varint() int64 { return signed(s.uvarint()) }

func signed(zigzag uint64) int64 { return int64(zigzag>>1) ^ -int64(zigzag&1) }

func (s *scanner) uint64() uint64 {
	if b := s.take(8); b != nil {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

// count reads the length of something that must fit in what is left.
func (s *scanner) count() int {
	n := s.uvarint()
	if n > uint64(len(s.rest())) {
		s.fail()
		return 0
	}
	return int(n)
}

func (s *scanner) text() string { return string(s.take(s.count())) }
