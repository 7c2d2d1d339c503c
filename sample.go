package cpmon

import (
	"errors"
	"time"
)

// Sample is one reading of one series.
type Sample struct {
	// Series names the series. A field of a tagged message is named as in line
	// protocol: "river,station=a1 flow".
	Series string
	// Tags are copied to the series' events. Only its first sample's count.
	Tags  []Tag
	Time  time.Time
	Value float64
	// Fields holds the numeric fields of the message that the reading came in.
	// Only rules that name trials, covariates or a group of fields read it, and
	// it is not kept.
	Fields []Field
}

// Tag is a label that the source gave to a series.
type Tag struct {
	Key   string `json:"key"`
	Value string `json:"value"`
}

// Field is a named number in a message, or a cell in a table's row.
type Field struct {
	Name  string
	Value float64
}

// Reasons why a sample is skipped. Each is returned as it is, without wrapping,
// and leaves the series as it was.
var (
	ErrNotFinite    = errors.New("value is NaN or infinite")
	ErrDuplicate    = errors.New("time repeats that of an earlier sample")
	ErrOutOfOrder   = errors.New("time is before that of an earlier sample")
	ErrTimeRange    = errors.New("time is outside the years 1678 to 2261")
	ErrOutsideModel = errors.New("value is impossible under the rule's model or transform")
	ErrMissingValue = errors.New("value is one that the rule lists as missing")
	ErrMissingField = errors.New("message lacks a field that the rule names")
)
