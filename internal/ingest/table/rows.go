package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
)

// Separators that are not a character standing for itself.
const (
	spaces     = ' '  // any run of spaces and tabs
	wideSpaces = 0x1f // two or more, so that a cell may hold single ones
	oneColumn  = 0x1e
)

const (
	maxLineBytes = 64 << 20
	// A quote that does not close within these bounds is a stray character.
	maxQuotedBytes = 64 << 10
	maxQuotedLines = 20
)

// rows splits text into rows of trimmed cells. Unlike encoding/csv it takes any
// line end and runs of spaces, forgives stray quotes, and does not allocate.
type rows struct {
	scanner   *bufio.Scanner
	separator byte
	// line is the number of the line that the row starts on, and text is all of it.
	// text and cells last until the next row.
	line     int
	text     []byte
	cells    [][]byte
	nextLine int
	// unended is set if the file ends without ending this row's line.
	unended bool
}

func newRows(s source, separator byte) (*rows, error) {
	input, err := s()
	if err != nil {
		return nil, err
	}
	r := &rows{scanner: bufio.NewScanner(filling{input}), separator: separator, nextLine: 1}
	r.scanner.Buffer(make([]byte, 64<<10), maxLineBytes)
	r.scanner.Split(r.split)
	return r, nil
}

// filling fills the buffer at each read. A scanner goes over an unfinished line again
// after every read, and decompressors and decoders give only a few kilobytes at once.
type filling struct{ io.Reader }

func (f filling) Read(to []byte) (n int, err error) {
	for n < len(to) && err == nil {
		var more int
		more, err = f.Reader.Read(to[n:])
		n += more
	}
	return n, err
}

func (r *rows) next() bool { return r.scanner.Scan() }

func (r *rows) err() error {
	if errors.Is(r.scanner.Err(), bufio.ErrTooLong) {
		return errLongLine(r.nextLine)
	}
	return r.scanner.Err()
}

func errLongLine(line int) error {
	return fmt.Errorf("line %d is longer than %d MiB", line, maxLineBytes>>20)
}

func (r *rows) split(data []byte, atEOF bool) (int, []byte, error) {
	if len(data) == 0 {
		return 0, nil, nil
	}
	r.cells = r.cells[:0]
	spaced := r.separator == spaces || r.separator == wideSpaces
	i, breaks := 0, 0
	for {
		for i < len(data) && isBlank(data[i]) && (spaced || data[i] != r.separator) {
			i++
		}
		start, end := i, -1
		if i < len(data) && data[i] == '"' {
			var more bool
			if end, more = r.closingQuote(data, i); more && !atEOF {
				return 0, nil, nil
			}
		}
		i = r.cellEnd(data, max(i, end))
		if end >= 0 {
			cell := data[start+1 : end]
			breaks += bytes.Count(cell, []byte{'\n'})
			if bytes.IndexByte(cell, '"') >= 0 {
				cell = bytes.ReplaceAll(cell, []byte(`""`), []byte(`"`))
			}
			r.cells = append(r.cells, trim(cell))
		} else if !spaced || i > start {
			r.cells = append(r.cells, trim(data[start:i]))
		}
		if i == len(data) || isLineEnd(data[i]) {
			break
		}
		i++
	}
	if i >= len(data)-1 && !atEOF { // a CR may yet be followed by LF
		return 0, nil, nil
	}
	r.text, r.unended = data[:i], i == len(data)
	if bytes.HasPrefix(data[i:], []byte("\r\n")) {
		i++
	}
	r.line, r.nextLine = r.nextLine, r.nextLine+1+breaks
	return min(i+1, len(data)), r.text, nil
}

// cellEnd finds the next separator or line end.
func (r *rows) cellEnd(data []byte, from int) int {
	separator := r.separator
	for i := from; i < len(data); i++ {
		c := data[i]
		if c == separator {
			return i
		}
		if c > ' ' {
			continue
		}
		if isLineEnd(c) || c == '\t' && (separator == spaces || separator == wideSpaces) ||
			separator == wideSpaces && i+1 < len(data) && isBlank(data[i+1]) {
			return i
		}
	}
	return len(data)
}

// closingQuote finds the quote that ends the cell which opens at open, or gives
// -1. more is set if further data could change the answer.
func (r *rows) closingQuote(data []byte, open int) (at int, more bool) {
	lines := 0
	for i := open + 1; i < len(data); i++ {
		if data[i] == '\n' {
			lines++
		}
		if lines > maxQuotedLines || i-open > maxQuotedBytes {
			return -1, false
		}
		if data[i] != '"' {
			continue
		}
		if i+1 < len(data) && data[i+1] == '"' {
			i++
			continue
		}
		end := r.cellEnd(data, i)
		if len(trim(data[i+1:end])) > 0 {
			return -1, false
		}
		return i, end == len(data)
	}
	return -1, true
}

func isLineEnd(c byte) bool { return c == '\n' || c == '\r' }
func isDigit(c byte) bool   { return '0' <= c && c <= '9' }

// isBlank includes the NUL and Ctrl-Z that loggers and DOS programs pad with.
func isBlank(c byte) bool { return c == ' ' || c == '\t' || c == 0 || c == 0x1a }

func trim(cell []byte) []byte {
	for len(cell) > 0 && isBlank(cell[0]) {
		cell = cell[1:]
	}
	for len(cell) > 0 && isBlank(cell[len(cell)-1]) {
		cell = cell[:len(cell)-1]
	}
	return cell
}

// filled is the number of cells up to the last that is not empty.
func filled(cells [][]byte) int {
	n := len(cells)
	for n > 0 && len(cells[n-1]) == 0 {
		n--
	}
	return n
}

// isComment spares a spreadsheet's errors, such as #N/A.
func (r *rows) isComment() bool {
	text := trim(r.text)
	return len(text) > 0 && text[0] == '#' && !isMissingWord(r.cells[0]) || bytes.HasPrefix(text, []byte("```"))
}
