package decode

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"time"
)

// Record is a message that is kept, with where it came from. For a file, Offset is its line.
type Record struct {
	Key, Value []byte
	Stamp      time.Time
	Headers    HeaderList
	Topic      string
	Partition  int
	Offset     int64
}

// Header is one header of a record.
type Header struct {
	Name  string
	Value []byte
}

// HeaderList implements Headers.
type HeaderList []Header

// Header implements Headers.
func (list HeaderList) Header(name string) []byte {
	for _, header := range slices.Backward(list) {
		if header.Name == name {
			return header.Value
		}
	}
	return nil
}

// Message is the record as a Decoder takes it.
func (r *Record) Message() Message {
	m := Message{Key: r.Key, Value: r.Value, Stamp: r.Stamp, Topic: r.Topic}
	if r.Headers != nil {
		m.Headers = &r.Headers
	}
	return m
}

// FromLine makes a record of a line in a file. One that `kcat -J` printed has the
// record's key, headers, topic and timestamp, and any other is the value alone.
func FromLine(line []byte) Record {
	if !bytes.HasPrefix(line, []byte(`{"topic":`)) {
		return Record{Value: line}
	}
	var printed struct {
		Topic     string
		Partition *int
		Offset    *int64
		TS        int64
		Key       string
		Payload   string
		Headers   json.RawMessage
	}
	if json.Unmarshal(line, &printed) != nil || printed.Partition == nil || printed.Offset == nil || !bytes.Contains(line, []byte(`"payload":`)) {
		return Record{Value: line}
	}
	r := Record{Key: []byte(printed.Key), Value: []byte(printed.Payload), Topic: printed.Topic, Partition: *printed.Partition}
	if printed.TS > 0 {
		r.Stamp = time.UnixMilli(printed.TS).UTC()
	}
	// Headers are names and values in turn, or in some versions an object.
	var flat []string
	if named := map[string]string{}; json.Unmarshal(printed.Headers, &flat) != nil && json.Unmarshal(printed.Headers, &named) == nil {
		for _, name := range slices.Sorted(maps.Keys(named)) {
			flat = append(flat, name, named[name])
		}
	}
	for ; len(flat) >= 2; flat = flat[2:] {
		r.Headers = append(r.Headers, Header{flat[0], []byte(flat[1])})
	}
	return r
}
