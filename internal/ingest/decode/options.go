package decode

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cpmon/cpmon/internal/ingest/scalar"
)

// The limits that hold unless Options sets others.
const (
	DefaultMaxMessageBytes = 16 << 20
	DefaultMaxDepth        = 32
	DefaultMaxNameBytes    = 4096
)

// These bound the memory that one message can make a Decoder keep.
const (
	// maxEntryValues is for the tags and fields of a line, and the members of an object.
	maxEntryValues = 1 << 16
	// maxDocumentValues is for an object together with the elements of its arrays.
	maxDocumentValues = 1 << 20
)

// These stand, in SeriesField and TagFields, for what a record has beside its value.
const (
	FromKey    = "$key"
	FromTopic  = "$topic"
	FromHeader = "$header."
)

// FromTimestamp, as the TimeField, passes over any time in the message.
const FromTimestamp = "$timestamp"

// wildcard is the step in a path that matches every key or element. Alone, it takes every number.
const wildcard = "*"

// Settings are the [messages] section of a config, which docs/messages.md describes.
type Settings struct {
	SeriesField string
	TimeField   string
	ValueField  string
	TagFields   []string
	TimeUnit    time.Duration
	ValueFields []string
	TimeFormat  string
	Timezone    string
}

// Fault is a setting that cannot be used, or that matches nothing.
type Fault struct{ Key, Reason string }

// Faults lists what is wrong with the settings.
func (s Settings) Faults() (faults []Fault) {
	require := func(holds bool, key, reason string) {
		if !holds {
			faults = append(faults, Fault{key, reason})
		}
	}
	units := []time.Duration{0, time.Second, time.Millisecond, time.Microsecond, time.Nanosecond}
	require(slices.Contains(units, s.TimeUnit), "time_unit", "must be auto, s, ms, us or ns")
	require(s.ValueField == "" || len(s.ValueFields) == 0, "value_fields", "cannot be given together with value_field")
	require(!slices.Contains(s.ValueFields, ""), "value_fields", "holds an empty path")
	_, err := s.zone()
	require(err == nil, "timezone", fmt.Sprintf("%q is neither a name such as Europe/Oslo nor an offset such as -04:00", s.Timezone))
	if s.TimeFormat != "" {
		example := time.Date(2031, 11, 23, 0, 0, 0, 0, time.UTC)
		read, err := time.Parse(s.TimeFormat, example.Format(s.TimeFormat))
		require(err == nil && read.Equal(example), "time_format", `must spell 2 January 2006 at 15:04:05 as the messages would, such as "02.01.2006 15:04:05"`)
	}
	return faults
}

// zone is nil if none is set.
func (s Settings) zone() (*time.Location, error) {
	switch s.Timezone {
	case "":
		return nil, nil
	case "Local":
		return nil, errors.New("events must not depend on the machine")
	}
	return scalar.Zone(s.Timezone)
}

// paths lists those that are set and lead into a message's value.
func (s Settings) paths() []string {
	all := slices.Concat([]string{s.SeriesField, s.TimeField, s.ValueField}, s.ValueFields, s.TagFields)
	return slices.DeleteFunc(all, func(path string) bool { return path == "" || path == FromTimestamp || isOrigin(path) })
}

func (s Settings) leadInto(key string) bool {
	return slices.ContainsFunc(s.paths(), func(path string) bool { return path == key || strings.HasPrefix(path, key+".") })
}

// Mentions reports whether a key is a step in any of the paths.
func (s Settings) Mentions(key string) bool {
	return slices.ContainsFunc(s.withDefaults().paths(), func(path string) bool { return slices.Contains(strings.Split(path, "."), key) })
}

func (s Settings) withDefaults() Settings {
	s.SeriesField, s.TimeField = cmp.Or(s.SeriesField, "series"), cmp.Or(s.TimeField, "time")
	if len(s.ValueFields) == 0 {
		s.ValueField = cmp.Or(s.ValueField, "value")
	}
	return s
}

// Options say how messages are read. The zero value holds the defaults.
type Options struct {
	// Settings must have no Faults.
	Settings

	MaxMessageBytes int
	MaxDepth        int
	MaxNameBytes    int

	// Schemas, if not nil, makes Avro and Protobuf readable.
	Schemas Schemas
	// LastTime, if not nil, gives the time that a series had reached before this
	// Decoder began, or zero. It is asked only when a zone's clocks go back.
	LastTime func(series []byte) time.Time
}

func (o Options) withDefaults() Options {
	o.Settings = o.Settings.withDefaults()
	o.MaxMessageBytes = min(cmp.Or(o.MaxMessageBytes, DefaultMaxMessageBytes), math.MaxInt32)
	o.MaxDepth = cmp.Or(o.MaxDepth, DefaultMaxDepth)
	o.MaxNameBytes = cmp.Or(o.MaxNameBytes, DefaultMaxNameBytes)
	return o
}
