package decode

import "bytes"

// decodeJSON reads the object or array at start, and returns where to go on.
func (d *Decoder) decodeJSON(start int) int {
	b := d.message
	if b[start] == '[' {
		d.inArray = true
		d.senml.reset()
		end, _ := d.decodeElements(start, start, 1)
		d.inArray = false
		return end
	}
	from := start + 1
	// Telegraf's batch is read as it is scanned, so a bad element costs only itself.
	if array := jsonBatchStart(b, from); array >= 0 && !d.isWrapper(start) {
		end, closed := d.decodeElements(start, array, 2)
		if !closed {
			return end
		}
		c, next := jsonPeek(b, end)
		if c != ',' && c != '}' {
			d.jsonExpected(next, "expected a comma or a closing brace")
			return d.jsonNextLine(start, end)
		}
		if from = next; c == ',' {
			from++
		}
	}
	end, s := d.scanObject(start, from, 1)
	if end < 0 {
		return d.jsonNextLine(start, d.rewind(from-1))
	}
	if from == start+1 {
		d.rememberObject(s, end)
		d.decodeDocument(s)
	} else if len(s.values) > 0 {
		d.decodeDocument(s)
	}
	return end
}

// isWrapper reports whether a batch is better read whole: if it is sound, and either
// has keys after its array, which its elements need, or the settings lead into it.
func (d *Decoder) isWrapper(start int) bool {
	const blanks, tail = " \t\r\n", 64
	ending := bytes.TrimRight(d.message[max(len(d.message)-tail, 0):], blanks)
	ending = bytes.TrimRight(bytes.TrimSuffix(ending, []byte("}")), blanks)
	if !d.entersMetrics && bytes.HasSuffix(ending, []byte("]")) || d.rereadBudget < 0 {
		return false
	}
	to := d.to
	d.to, d.members, d.memberLimit = deafReceiver{}, d.members[:0], maxEntryValues
	end := d.scanMembers(start+1, 1)
	if d.to = to; end < 0 {
		d.rewind(start)
	}
	return end >= 0 && (d.entersMetrics || len(d.members) > 1)
}

// jsonBatchStart returns the offset of the array in `"metrics": [`, or -1.
func jsonBatchStart(b []byte, at int) int {
	const key = `"metrics"`
	if _, at = jsonPeek(b, at); len(b)-at < len(key) || string(b[at:at+len(key)]) != key {
		return -1
	}
	colon, at := jsonPeek(b, at+len(key))
	if colon != ':' {
		return -1
	}
	if bracket, at := jsonPeek(b, at+1); bracket == '[' {
		return at
	}
	return -1
}

// decodeElements reads the array at open, which lies at depth in the document
// that starts at document. It returns where to go on, and whether the array closed.
func (d *Decoder) decodeElements(document, open, depth int) (end int, closed bool) {
	b := d.message
	for at := open + 1; ; {
		c, start := jsonPeek(b, at)
		if c == ']' {
			return start + 1, true
		}
		if c != '{' {
			at = d.jsonExpected(start, "expected an object in the array")
		} else {
			var s *scope
			if at, s = d.scanObject(start, start+1, depth+1); at >= 0 {
				d.decodeDocument(s)
			}
		}
		if at < 0 {
			if at = d.jsonSkipElement(start); at < 0 {
				if at, closed = d.jsonNextElement(document, d.rewind(start)); closed {
					return at, false
				}
				continue
			}
		}
		switch c, next := jsonPeek(b, at); {
		case c == ',':
			at = next + 1
		case c != ']':
			d.jsonExpected(next, "expected a comma or a closing bracket")
			if c != '{' {
				return d.jsonNextLine(document, at), false
			}
			if line := lineEnd(b[:next], at); line < next && d.jsonStartsEntry(document, line+1) {
				return next, false
			}
		}
	}
}

// jsonSkipElement finds the comma or bracket that ends a bad element by counting
// brackets. It returns -1 if they do not balance.
func (d *Decoder) jsonSkipElement(at int) int {
	b := d.message
	for depth := 0; at >= 0 && at < len(b) && depth >= 0 && !d.unbalanced; {
		c := b[at]
		if depth == 0 && (c == ',' || c == ']') {
			return at
		}
		switch at++; c {
		case '{', '[':
			depth++
		case '}', ']':
			// At the element's own end only a separator may follow; anything else
			// means that its brackets have borrowed from their neighbours.
			if depth--; depth == 0 {
				if next, _ := jsonPeek(b, at); next != ',' && next != ']' {
					depth = -1
				}
			}
		case '"':
			at = lineStringEnd(b, at)
		}
	}
	d.unbalanced = true
	return -1
}

// jsonNextElement guesses where the array goes on after an element with a quote
// or bracket missing: at a brace after a comma. If a line that starts a new entry
// comes first, the array is over.
func (d *Decoder) jsonNextElement(document, start int) (at int, over bool) {
	b := d.message
	for at = start; at < len(b); at++ {
		if b[at] == ',' {
			c, brace := jsonPeek(b, at+1)
			// An open string ends at the next element's first quote, and fails just after it.
			if _, quote := jsonPeek(b, brace+1); c == '{' && quote+1 >= d.refusal.Offset {
				return brace, false
			}
		}
		if at > 0 && b[at-1] == '\n' && (at > start || b[at] != '{') && d.jsonStartsEntry(document, at) {
			break
		}
	}
	return at, true
}

// jsonNextLine returns the first line after from that is no part of a broken document.
func (d *Decoder) jsonNextLine(document, from int) int {
	for at := lineEnd(d.message, from); at < len(d.message); at = lineEnd(d.message, at+1) {
		if d.jsonStartsEntry(document, at+1) {
			return at + 1
		}
	}
	return len(d.message)
}

// jsonStartsEntry reports whether a line starts something new. The inner lines of
// a document are indented more than its first, or start with a key or a closer.
func (d *Decoder) jsonStartsEntry(document, line int) bool {
	b := d.message
	first, blank := lineIsOver(b, line)
	if blank || b[first] == '"' || b[first] == '}' || b[first] == ']' {
		return false
	}
	indent := first - line
	return indent <= document && len(bytes.Trim(b[document-indent:document], " \t")) == 0
}
