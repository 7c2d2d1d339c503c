// Package decode turns messages into readings: a series' name, a time and a number.
package decode

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cpmon/cpmon"
)

// Message is a Kafka record, or a line of a file.
type Message struct {
	// Key names the series, and Stamp gives the time, where Value does not.
	Key, Value []byte
	Stamp      time.Time
	Topic      string
	// Headers may be nil.
	Headers Headers
}

// Headers are those of a record.
type Headers interface {
	// Header returns the last value under a name, or nil.
	Header(name string) []byte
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
	// Time is the message's own, or else its Stamp.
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

// IsCounter reports whether the message says that the value is a running total.
func (r *Reading) IsCounter() bool { return r.decoder.point.counter }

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
	ReasonNoSchema    Reason = "no_schema"
)

// Reasons lists every Reason.
func Reasons() []Reason {
	return []Reason{ReasonMalformed, ReasonTooLarge, ReasonTooDeep, ReasonNameTooLong, ReasonNoSeries, ReasonNoValue, ReasonBadTime, ReasonNoSchema}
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

// Decoder reads every format that docs/messages.md lists, and tells them apart by
// sight. Once its buffers have grown it allocates nothing. It is not safe for concurrent use.
type Decoder struct {
	options Options
	details decodeDetails
	paths   *step
	origins []origin
	local   *localClock
	// readsRecord is whether a key may have a schema, or the settings name a part of the record.
	readsRecord bool
	// unset is whether the settings leave the names and the values to their defaults.
	unset bool
	// oneValue is whether value_field names the one reading of an object.
	oneValue bool
	// keepsEnvelope is whether the paths start outside Kafka Connect's payload,
	// and entersMetrics whether they lead into a batch.
	keepsEnvelope, entersMetrics bool

	key, message []byte
	stamp        time.Time
	originTags   []pair
	originText   []byte
	to           Receiver
	inspect      func(Node)
	// outcomes counts readings and refusals.
	outcomes int
	// rereadBudget is how many more bytes may be read twice, to recover from errors.
	rereadBudget int
	// unbalanced is whether the message's brackets have proved useless for recovery.
	unbalanced bool
	// inArray is set within a JSON array that nothing holds, and typed within a value that has a schema.
	inArray, typed bool
	// searching is above 0 within arrays that may well hold no readings.
	searching int

	members     []member
	memberLimit int
	scopes      []*scope
	columns     map[string]*column
	senml       senmlBase
	framed
	otlp     otlp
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
func New(given Options) *Decoder {
	o := given.withDefaults()
	d := &Decoder{
		options: o, paths: newPaths(o.Settings), origins: newOrigins(o.Settings),
		unset:         o.ValueField == "value" && (o.SeriesField == "series" || isOrigin(o.SeriesField)) && !slices.ContainsFunc(o.TagFields, isPath),
		oneValue:      len(o.ValueFields) == 0 && o.ValueField != wildcard,
		keepsEnvelope: o.leadInto("payload") || o.leadInto("schema") || slices.Equal(given.paths(), []string{wildcard}),
		entersMetrics: o.leadInto("metrics"),
		details: decodeDetails{
			tooLarge:    fmt.Sprintf("the message is over the limit of %d bytes", o.MaxMessageBytes),
			tooDeep:     fmt.Sprintf("the message is nested beyond the limit of %d levels", o.MaxDepth),
			nameTooLong: fmt.Sprintf("the series' name is over the limit of %d bytes", o.MaxNameBytes),
			noSeries:    fmt.Sprintf("neither %q nor a record key names the series (series_field chooses another key)", o.SeriesField),
			noValue:     fmt.Sprintf(`the object has neither %q nor "fields" (value_field chooses another key)`, o.ValueField),
		},
	}
	if !d.oneValue {
		d.details.noValue = fmt.Sprintf("the object has no number at %q", o.valuePaths())
	}
	if zone, _ := o.zone(); zone != nil { // Faults has the error
		d.local = &localClock{zone: zone, lastTime: o.LastTime, hour: math.MinInt64}
	}
	d.readsRecord, d.reading.decoder = o.Schemas != nil || len(d.origins) > 0, d
	return d
}

// Decode passes each number of a message to a Receiver, and a Refusal for each
// part that it cannot use. An empty message gives nothing.
func (d *Decoder) Decode(m *Message, to Receiver) {
	message := m.Value
	d.key, d.message, d.stamp, d.to = m.Key, message, m.Stamp, to
	d.refusal.Line, d.refusal.Offset = 1, 0
	d.rereadBudget, d.unbalanced = 8*len(message), false
	if len(message) > d.options.MaxMessageBytes {
		d.refuse(ReasonTooLarge, 0, d.details.tooLarge)
		return
	}
	if d.readsRecord {
		d.readFramedKey()
		d.readOrigins(m)
	}
	if len(message) > 0 && isMarked(message) && d.decodeMarked() {
		return
	}
	// Most messages are one entry, like the last.
	if len(d.template.blanks) == 0 {
		d.decodeText(0, true)
	} else if end := d.decodeLikeTemplate(0); end < len(message) {
		d.decodeText(max(end, 0), end < 0)
	}
}

const byteOrderMark = "\ufeff"

// isMarked tells the first bytes that plain text seldom has.
func isMarked(message []byte) bool { return message[0] <= '\n' || message[0] == byteOrderMark[0] }

// decodeText reads on from an offset. tried says that the entry there does not fit the template.
func (d *Decoder) decodeText(at int, tried bool) {
	for message := d.message; at < len(message); tried = false {
		if !tried {
			if end := d.decodeLikeTemplate(at); end >= 0 {
				at = end
				continue
			}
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

// refuse reports a fault at an offset. It returns -1, which the scanners hand up
// in place of the offset that they reached.
func (d *Decoder) refuse(reason Reason, at int, detail string) int {
	d.outcomes++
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
