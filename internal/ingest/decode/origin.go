package decode

import (
	"encoding/hex"
	"slices"
	"strings"
	"unicode/utf8"
)

// origin is a setting that takes a name or a tag from the record, not from its value.
type origin struct {
	setting string
	// tag is the escaped key of the tag, or nil for the series' name.
	tag     []byte
	matched bool
}

func isOrigin(path string) bool {
	return path == FromKey || path == FromTopic || strings.HasPrefix(path, FromHeader)
}

func isPath(setting string) bool { return !isOrigin(setting) }

// isText tells text from the bytes of a number or a UUID.
func isText(b []byte) bool {
	return !slices.ContainsFunc(b, func(c byte) bool { return c < ' ' }) && utf8.Valid(b)
}

func newOrigins(s Settings) (origins []origin) {
	if isOrigin(s.SeriesField) {
		origins = append(origins, origin{setting: s.SeriesField})
	}
	for _, path := range slices.Compact(slices.Sorted(slices.Values(s.TagFields))) {
		if !isOrigin(path) {
			continue
		}
		// Telegraf's own tags are often named "topic" or "key".
		tag, isHeader := strings.CutPrefix(path, FromHeader)
		if !isHeader {
			tag = "kafka_" + path[1:]
		}
		origins = append(origins, origin{setting: path, tag: appendEscaped(nil, []byte(tag), keySpecials)})
	}
	return origins
}

// readOrigins sets the name that serves where a message has none, and the tags that all its series get.
func (d *Decoder) readOrigins(m *Message) {
	key := d.key
	d.originTags, d.originText = d.originTags[:0], d.originText[:0]
	for i := range d.origins {
		o, start := &d.origins[i], len(d.originText)
		var text []byte
		switch {
		case o.setting == FromKey:
			text = key
		case o.setting == FromTopic:
			d.originText = append(d.originText, m.Topic...)
			text = d.originText[start:]
		case m.Headers != nil:
			text = m.Headers.Header(o.setting[len(FromHeader):])
		}
		if text = d.clip(text); !isText(text) {
			start = len(d.originText)
			d.originText = hex.AppendEncode(d.originText, text)
			text = d.originText[start:]
		}
		if o.matched = o.matched || len(text) > 0; o.tag == nil {
			d.key = text
		} else if start = len(d.originText); len(text) > 0 && len(o.tag) > 0 {
			d.originText = appendEscaped(d.originText, text, keySpecials)
			d.originTags = append(d.originTags, pair{o.tag, d.originText[start:]})
		}
	}
	sortTags(d.originTags)
}
