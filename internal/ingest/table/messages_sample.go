package table

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"

	"github.com/cpmon/cpmon/internal/ingest/decode"
)

// Sample returns the first messages of a file, up to a count or a size.
func Sample(ctx context.Context, input io.Reader, count, size int) ([]decode.Record, error) {
	ctx, enough := context.WithCancel(ctx)
	defer enough()
	r := &reader{Options: Options{OnlyMessages: true}, ctx: ctx}
	if err := r.open(input); err != nil {
		return nil, err
	}
	format, err := r.sniffFormat()
	if err != nil {
		return nil, err
	}
	if r.typed || format == delimited {
		return nil, errors.New("this does not look like JSON, line protocol or Graphite lines; cpmon replay reads a table without a config")
	}
	var records []decode.Record
	full := func() bool { return len(records) == count || size <= 0 }
	keep := func(line int, message []byte) {
		if full() {
			enough()
			return
		}
		record := decode.FromLine(bytes.Clone(message))
		record.Offset, size = int64(line), size-len(message)
		records = append(records, record)
	}
	err = r.eachMessage(format, func(line int, message []byte) {
		// Indented messages follow one another with nothing between them.
		for values := json.NewDecoder(bytes.NewReader(message)); format == jsonDocument && !full(); {
			var value json.RawMessage
			before := values.InputOffset()
			if values.Decode(&value) != nil {
				break
			}
			keep(line, value)
			length := values.InputOffset() - before
			line, message = line+bytes.Count(message[:length], []byte("\n")), message[length:]
		}
		if len(message) > 0 {
			keep(line, message)
		}
	})
	if full() {
		err = nil
	}
	return records, err
}
