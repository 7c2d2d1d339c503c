package table

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
)

// Bounds on the table that JSON may become, in which every row has every key.
const (
	maxJSONKeys  = 4096
	maxJSONDepth = 32
)

// bareNaN is what Python writes, though JSON has no such words.
var bareNaN = regexp.MustCompile(`(:\s*)-?(NaN|Infinity)(\s*[,}])`)

// flattener turns JSON objects into the rows of a CSV file, a column for each key.
type flattener struct {
	keys    []string
	columns map[string]int
	row     []string
	out     *csv.Writer
	// wrapped is set once the current object has proved to hold the rows, rather than be one.
	wrapped bool
}

// flattenJSON makes the source a table, so that any keys and spellings of time will do.
func (r *reader) flattenJSON(format format) error {
	var body bytes.Buffer
	f := flattener{columns: map[string]int{}, out: csv.NewWriter(&body)}
	var damaged tally
	err := r.eachMessage(format, func(line int, message []byte) {
		if bytes.Contains(message, []byte("NaN")) || bytes.Contains(message, []byte("Infinity")) {
			message = bareNaN.ReplaceAll(message, []byte("${1}null$3"))
		}
		decoder := json.NewDecoder(bytes.NewReader(message))
		decoder.UseNumber()
		for {
			if err := f.value(decoder, "", 0); errors.Is(err, io.EOF) && decoder.InputOffset() >= int64(len(bytes.TrimSpace(message))) && len(f.row) == 0 {
				return
			} else if err != nil {
				damaged.add(line+bytes.Count(message[:decoder.InputOffset()], []byte("\n")), []byte(err.Error()))
				f.row = nil
				return
			}
		}
	})
	f.out.Flush()
	switch {
	case err != nil:
		return err
	case damaged.count > 0 && (format == jsonDocument || body.Len() == 0):
		return fmt.Errorf("line %d: the JSON cannot be read: %s", damaged.line, damaged.example)
	case damaged.count > 0:
		r.notef("Skipped %s of JSON that could not be read, the first on line %d: %s.", plural(damaged.count, "line"), damaged.line, damaged.example)
	case body.Len() == 0:
		return errors.New("the JSON holds no records; each should be an object with a time and numbers")
	}
	var text bytes.Buffer
	if err := csv.NewWriter(&text).WriteAll([][]string{f.keys}); err != nil {
		return err
	}
	text.Write(body.Bytes())
	// The header takes no line of the user's file.
	r.source, r.typed, r.lineShift = sourceOf(text.Bytes()), true, -1
	r.Separator, r.HeaderLine = ",", "1"
	return nil
}

// value reads the next value. An object at the top or in an array is a row,
// unless it only wraps such rows; the keys of an object within it get a dotted path.
func (f *flattener) value(decoder *json.Decoder, path string, depth int) error {
	token, err := decoder.Token()
	if err != nil {
		return err
	}
	if depth > maxJSONDepth {
		return fmt.Errorf("it is nested beyond %d levels", maxJSONDepth)
	}
	switch token := token.(type) {
	case json.Delim:
		if token == '[' {
			return f.array(decoder, depth)
		}
		return f.object(decoder, path, depth)
	case json.Number:
		return f.set(path, token.String())
	case string:
		return f.set(path, token)
	case bool:
		return f.set(path, strconv.FormatBool(token))
	}
	return f.set(path, "")
}

func (f *flattener) array(decoder *json.Decoder, depth int) error {
	outer := f.row
	if len(outer) > 0 && depth > 0 && f.isRecord() {
		// A list within a record is no measurement.
		for decoder.More() {
			if err := decoder.Decode(&json.RawMessage{}); err != nil {
				return err
			}
		}
	}
	for decoder.More() {
		f.row = nil
		if err := f.value(decoder, "", depth+1); err != nil {
			return err
		}
		f.wrapped, outer = true, nil
	}
	f.row = outer
	_, err := decoder.Token()
	return err
}

// isRecord says whether the row so far has a time.
func (f *flattener) isRecord() bool {
	for i, cell := range f.row {
		if cell != "" && roleOf(f.keys[i]).has(timeName|yearName) {
			return true
		}
	}
	return false
}

func (f *flattener) object(decoder *json.Decoder, path string, depth int) error {
	if path == "" {
		f.wrapped = false
	}
	for decoder.More() {
		token, err := decoder.Token()
		if err != nil {
			return err
		}
		key := fmt.Sprint(token)
		if path != "" {
			key = path + "." + key
		}
		if err := f.value(decoder, key, depth+1); err != nil {
			return err
		}
	}
	if _, err := decoder.Token(); err != nil || path != "" {
		return err
	}
	row := f.row
	if f.row = nil; f.wrapped || len(row) == 0 {
		return nil
	}
	return f.out.Write(append(row, make([]string, len(f.keys)-len(row))...))
}

func (f *flattener) set(key, text string) error {
	if key == "" {
		return nil
	}
	column, known := f.columns[key]
	if !known {
		if column = len(f.keys); column == maxJSONKeys {
			return fmt.Errorf("it has more than %d different keys", maxJSONKeys)
		}
		f.columns[key], f.keys = column, append(f.keys, key)
	}
	if missing := column + 1 - len(f.row); missing > 0 {
		f.row = append(f.row, slices.Repeat([]string{""}, missing)...)
	}
	f.row[column] = text
	return nil
}
