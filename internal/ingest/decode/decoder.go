// Package decode turns messages into readings: a series' name, a time and a number.
package decode

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest/scalar"
)

// The limits that hold unless Options sets others.
const (
	DefaultMaxMessageBytes = 16 << 20
	DefaultMaxDepth        = 32
	DefaultMaxNameBytes    = 4096
)

// maxEntryValues bounds the tags and fields of a line, and the members of an
// object, and so the memory that one message can make a Decoder keep.
const maxEntryValues = 1 << 16

// everyNumber is the ValueField that makes a series of each number.
const everyNumber = "*"

// Options say how messages are read. The zero value holds the defaults.
type Options struct {
	// SeriesField, TimeField and ValueField name the keys of flat JSON. Defaults:
	// "series", "time" and "value"; "timestamp" serves where the time's key is
	// absent. A dot reaches into an object. ValueField "*" takes every number.
	SeriesField, TimeField, ValueField string
	// TagFields name keys of flat JSON that are tags, beside a "tags" object.
	TagFields []string
	// TimeUnit is the unit of epoch times: a second, millisecond, microsecond or
	// nanosecond. Zero infers it from each number's size.
	TimeUnit time.Duration

	MaxMessageBytes int
	MaxDepth        int
	MaxNameBytes    int
}

// Receiver takes what a Decoder finds, in the order of the message. Its arguments,
// and the bytes that they point to, are valid during the call only.
type Receiver interface {
	Reading(*Reading)
	Refuse(*Refusal)
}

// Reading is one number of a message.
type Reading struct {
	Series []byte
	// Time is the message's own, or else the stamp that was passed to Decode.
	Time time.Time
	// Value may be NaN or infinite.
	Value float64

	decoder *Decoder
}

// Tags returns a new copy of the series' tags.
func (r *Reading) Tags() []cpmon.Tag {
	r.decoder.parsePoint()
	return r.decoder.point.copyTags()
}

// Fields returns the numbers of the reading's line or object, its own included.
// The slice is reused.
func (r *Reading) Fields() []cpmon.Field {
	r.decoder.parsePoint()
	return r.decoder.siblings()
}

// Reason is the kind of a Refusal, fit to be a metric's label.
type Reason string

// The reasons for a Refusal.
const (
	ReasonMalformed   Reason = "malformed"
	ReasonTooLarge    Reason = "too_large"
	ReasonTooDeep     Reason = "too_deep"
	ReasonNameTooLong Reason = "name_too_long"
	ReasonNoSeries    Reason = "no_series"
	ReasonNoValue     Reason = "no_value"
	ReasonBadTime     Reason = "bad_time"
)

// Reasons lists every Reason.
func Reasons() []Reason {
	return []Reason{ReasonMalformed, ReasonTooLarge, ReasonTooDeep, ReasonNameTooLong, ReasonNoSeries, ReasonNoValue, ReasonBadTime}
}

// Refusal is a message, line or array element that could not be used.
type Refusal struct {
	Reason Reason
	// Line counts from 1, and Offset counts the message's bytes from 0.
	Line, Offset int
	// Detail says what is wrong, without the place.
	Detail string

	message []byte
}

func (r *Refusal) Error() string {
	const shown = 40
	column := r.Offset - bytes.LastIndexByte(r.message[:r.Offset], '\n')
	near, _, _ := bytes.Cut(r.message[r.Offset:min(r.Offset+shown, len(r.message))], []byte("\n"))
	if len(near) == 0 {
		return fmt.Sprintf("line %d, column %d: %s", r.Line, column, r.Detail)
	}
	return fmt.Sprintf("line %d, column %d: %s, at %q", r.Line, column, r.Detail, near)
}

// Decoder reads flat JSON, Telegraf's JSON, line protocol and bare numbers, and
// tells them apart line by line. Once its buffers have grown it allocates
// nothing. It is not safe for concurrent use.
type Decoder struct {
	options Options
	// dotted is whether a configured key may lie inside another object.
	dotted  bool
	details decodeDetails

	key, message []byte
	stamp        time.Time
	to           Receiver
	// rereadBudget is how many more bytes may be read twice, to recover from errors.
	rereadBudget int
	// unbalanced is whether the message's brackets have proved useless for recovery.
	unbalanced bool

	members  []member
	keys     jsonKeys
	shape    jsonShape
	template template
	point    point
	reading  Reading
	refusal  Refusal
}

// decodeDetails are the refusals that depend on the options, spelt once so that
// a flood of bad messages costs no more than good ones.
type decodeDetails struct {
	tooLarge, tooDeep, nameTooLong, noSeries, noValue string
}

// New returns a Decoder for one goroutine.
func New(o Options) *Decoder {
	o.SeriesField = cmp.Or(o.SeriesField, "series")
	o.TimeField = cmp.Or(o.TimeField, "time")
	o.ValueField = cmp.Or(o.ValueField, "value")
	o.MaxMessageBytes = min(cmp.Or(o.MaxMessageBytes, DefaultMaxMessageBytes), math.MaxInt32)
	o.MaxDepth = cmp.Or(o.MaxDepth, DefaultMaxDepth)
	o.MaxNameBytes = cmp.Or(o.MaxNameBytes, DefaultMaxNameBytes)
	d := &Decoder{
		options: o,
		dotted:  strings.Contains(o.SeriesField+o.TimeField+o.ValueField, "."),
		details: decodeDetails{
			tooLarge:    fmt.Sprintf("the message is over the limit of %d bytes", o.MaxMessageBytes),
			tooDeep:     fmt.Sprintf("JSON is nested beyond the limit of %d levels", o.MaxDepth),
			nameTooLong: fmt.Sprintf("the series' name is over the limit of %d bytes", o.MaxNameBytes),
			noSeries:    fmt.Sprintf("neither %q nor a record key names the series (series_field chooses another key)", o.SeriesField),
			noValue:     fmt.Sprintf(`the object has neither %q nor "fields" (value_field chooses another key)`, o.ValueField),
		},
	}
	d.reading.decoder = d
	return d
}

// Decode passes each number of a message to a Receiver, and a Refusal for each
// part that it cannot use. The key names the series, and the stamp gives the
// time, where the message does not. An empty message gives nothing.
func (d *Decoder) Decode(key, message []byte, stamp time.Time, to Receiver) {
	d.key, d.message, d.stamp, d.to = key, message, stamp, to
	d.refusal.Line, d.refusal.Offset = 1, 0
	d.rereadBudget, d.unbalanced = 8*len(message), false
	if len(message) > d.options.MaxMessageBytes {
		d.refuse(ReasonTooLarge, 0, d.details.tooLarge)
		return
	}
	for at := scanPreamble(message); at < len(message); {
		if end := d.decodeLikeTemplate(at); end >= 0 {
			at = end
			continue
		}
		switch message[at] {
		case ' ', '\t', '\r', '\n':
			at++
		case '#':
			at = lineEnd(message, at)
		case '{', '[':
			at = d.decodeJSON(at)
		default:
			at = d.decodeLine(at)
		}
	}
}

// scanPreamble skips a byte order mark, or the five bytes that a schema
// registry's JSON serialiser puts first.
func scanPreamble(message []byte) int {
	switch {
	case len(message) >= 3 && string(message[:3]) == "\ufeff":
		return 3
	case len(message) > 6 && message[0] == 0 && message[1] == 0 && (message[5] == '{' || message[5] == '['):
		return 5
	}
	return 0
}

// refuse reports a fault at an offset. It returns -1, which the scanners hand up
// in place of the offset that they reached.
func (d *Decoder) refuse(reason Reason, at int, detail string) int {
	r := &d.refusal
	if at >= r.Offset {
		r.Line += bytes.Count(d.message[r.Offset:at], []byte("\n"))
	} else {
		r.Line -= bytes.Count(d.message[at:r.Offset], []byte("\n"))
	}
	r.Reason, r.Offset, r.Detail, r.message = reason, at, detail, d.message
	d.to.Refuse(r)
	return -1
}

// rewind says where to look for the next entry after the one at start was
// refused. An open quote or bracket may have swallowed good lines, so that is
// start, unless going back would make the work grow faster than the message.
func (d *Decoder) rewind(start int) int {
	d.rereadBudget -= d.refusal.Offset - start
	if d.rereadBudget < 0 {
		return max(start, d.refusal.Offset)
	}
	return start
}

// isoTime reads a time that is spelt out.
func (d *Decoder) isoTime(text []byte) (time.Time, bool) {
	var iso scalar.ISO
	if !iso.Parse(text) {
		return time.Time{}, false
	}
	return iso.Time(), true
}
