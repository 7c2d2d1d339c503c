package sink

import (
	"strings"
	"unicode/utf8"
)

// printable replaces each control character with its Unicode picture, so that a
// newline becomes ␊, and each byte that is not UTF-8 with U+FFFD.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r < ' ':
			return '␀' + r
		case r == 0x7f:
			return '␡'
		}
		return r
	}, text)
}

// clip shortens text to about n bytes by cutting out its middle.
func clip(text string, n int) string {
	if len(text) <= n {
		return text
	}
	head, tail := n/2, len(text)-n/2
	for head > 0 && !utf8.RuneStart(text[head]) {
		head--
	}
	for tail < len(text) && !utf8.RuneStart(text[tail]) {
		tail++
	}
	return text[:head] + "…" + text[tail:]
}

// sourcePrefix is put before a source's tag whose key is one of ours.
const sourcePrefix = "source_"

// sourceKey keeps a source's tag apart from reserved names. Keys that already
// look renamed are renamed too, so that no two keys meet.
func sourceKey(key string, reserved func(string) bool) string {
	bare := key
	for strings.HasPrefix(bare, sourcePrefix) {
		bare = bare[len(sourcePrefix):]
	}
	if reserved(bare) {
		return sourcePrefix + key
	}
	return key
}
