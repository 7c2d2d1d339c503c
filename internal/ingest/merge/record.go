package merge

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"time"

	"github.com/twmb/franz-go/pkg/kbin"

	"github.com/cpmon/cpmon"
)

// A record begins with its kind. Each layout that is ever added needs a kind of its own.
const (
	// kindSamples goes on with, for each: its label, its time less that of the last,
	// its value, and its fields, of which a length of -1 repeats the last.
	kindSamples = 1
	// kindProgress goes on with a time. All that was sent before it is in earlier records.
	kindProgress = 2

	// recordBytes keeps a record well under the size that brokers allow.
	recordBytes = 128 << 10
)

// AppendLabel spells a series' name and tags.
func AppendLabel(b, name []byte, tags []cpmon.Tag) []byte {
	var spelt []byte
	for _, tag := range tags {
		spelt = kbin.AppendVarintString(kbin.AppendVarintString(spelt, tag.Key), tag.Value)
	}
	return kbin.AppendVarintBytes(kbin.AppendVarintBytes(b, name), spelt)
}

// AppendFields spells the other numbers of a sample's message.
func AppendFields(b []byte, fields []cpmon.Field) []byte {
	for _, field := range fields {
		b = kbin.AppendFloat64(kbin.AppendVarintString(b, field.Name), field.Value)
	}
	return b
}

// Writer gathers the records for one partition.
type Writer struct {
	Records [][]byte
	nanos   int64
	fields  []byte
}

// Add returns the number of bytes that the sample took.
func (w *Writer) Add(s Sample) int {
	last := len(w.Records) - 1
	if last < 0 || w.Records[last][0] != kindSamples || len(w.Records[last])+len(s.Series.Label)+len(s.Fields) > recordBytes {
		w.Records, w.nanos, w.fields, last = append(w.Records, []byte{kindSamples}), 0, nil, last+1
	}
	b := binary.AppendVarint(append(w.Records[last], s.Series.Label...), s.Nanos-w.nanos)
	if b = kbin.AppendFloat64(b, s.Value); bytes.Equal(s.Fields, w.fields) {
		b = kbin.AppendVarint(b, -1)
	} else {
		b = append(kbin.AppendVarint(b, int32(len(s.Fields))), s.Fields...)
	}
	size := len(b) - len(w.Records[last])
	w.Records[last], w.nanos, w.fields = b, s.Nanos, s.Fields
	return size
}

// AddProgress says that all messages sent before a time have had their samples added.
func (w *Writer) AddProgress(millis int64) {
	w.Records = append(w.Records, binary.AppendVarint([]byte{kindProgress}, millis))
}

// Progress returns the time of a record that AddProgress made.
func Progress(record []byte) (time.Time, bool) {
	if len(record) == 0 || record[0] != kindProgress {
		return time.Time{}, false
	}
	millis, size := binary.Varint(record[1:])
	return time.UnixMilli(millis), size > 0
}

// Reader goes through the samples of a record. Its fields are those of the sample that Next has read.
type Reader struct {
	Name  []byte
	Time  time.Time
	Value float64

	rest         kbin.Reader
	nanos        int64
	tags, fields []byte
	decoded      []cpmon.Field
}

// ErrMalformed is for a record that no Writer of this release made.
var ErrMalformed = errors.New("the record was not written by this release of cpmon, and no other program may write to this topic")

// Reset starts on a record.
func (r *Reader) Reset(record []byte) {
	r.rest, r.nanos, r.fields = kbin.Reader{Src: record}, 0, nil
	if r.rest.Int8() != kindSamples {
		r.rest.Span(math.MaxInt32) // fails
	}
}

// Next reports whether there was another sample.
func (r *Reader) Next() bool {
	if len(r.rest.Src) == 0 {
		return false
	}
	r.Name, r.tags = r.rest.VarintBytes(), r.rest.VarintBytes()
	r.nanos += r.rest.Varlong()
	r.Time, r.Value = time.Unix(0, r.nanos).UTC(), r.rest.Float64()
	if size := r.rest.Varint(); size >= 0 {
		r.fields = r.rest.Span(int(size))
	}
	return r.rest.Ok()
}

// Err is ErrMalformed if Next stopped before the record's end.
func (r *Reader) Err() error {
	if !r.rest.Ok() {
		return ErrMalformed
	}
	return nil
}

// Tags returns a new copy of the series' tags.
func (r *Reader) Tags() (tags []cpmon.Tag) {
	for spelt := (kbin.Reader{Src: r.tags}); len(spelt.Src) > 0; {
		tags = append(tags, cpmon.Tag{Key: spelt.VarintString(), Value: spelt.VarintString()})
	}
	return tags
}

// Fields returns the numbers of the sample's message, if they were kept. The slice is reused.
func (r *Reader) Fields() []cpmon.Field {
	r.decoded = r.decoded[:0]
	for spelt := (kbin.Reader{Src: r.fields}); len(spelt.Src) > 0; {
		r.decoded = append(r.decoded, cpmon.Field{Name: spelt.VarintString(), Value: spelt.Float64()})
	}
	return r.decoded
}
