package ingest

import (
	"bytes"
	"context"
	"time"

	"github.com/cpmon/cpmon/internal/ingest/decode"
)

// Time is the record's timestamp, or zero if it has none.
func (r *Record) Time() time.Time {
	if r.Millis == -1 {
		return time.Time{}
	}
	return time.UnixMilli(r.Millis).UTC()
}

// Latest copies about count records from the end of a partition, or fewer if they pass a size.
func (k *Kafka) Latest(ctx context.Context, p TopicPartition, count, size int) ([]decode.Record, error) {
	// Each fetch brings a megabyte or nothing, so this many cover the size, or show that no more will come.
	const spareFetches = 4
	first, end, err := k.Bounds(ctx, p)
	if err != nil {
		return nil, err
	}
	var records []decode.Record
	cursor := k.NewCursor(p, max(first, end-int64(count)), func(Gap) {})
	for fetches := size/fetchBytes + spareFetches; fetches > 0 && size > 0 && len(records) < count && !cursor.AtEnd(); fetches-- {
		if err := cursor.Fetch(ctx, 10*time.Millisecond); err != nil {
			return nil, err
		}
		for r := cursor.Next(); r != nil; r = cursor.Next() {
			if size > 0 {
				size -= len(r.Key) + len(r.Value)
				records = append(records, decode.Record{
					Key: bytes.Clone(r.Key), Value: bytes.Clone(r.Value), Stamp: r.Time(), Headers: r.copyHeaders(),
					Topic: p.Topic, Partition: p.Partition, Offset: r.Offset,
				})
			}
		}
	}
	return records, nil
}

func (r *Record) copyHeaders() (headers decode.HeaderList) {
	count, at := varintAt(r.rawHeaders, 0)
	for ; count > 0 && at < len(r.rawHeaders); count-- {
		name, next := bytesAt(r.rawHeaders, at)
		var value []byte
		value, at = bytesAt(r.rawHeaders, next)
		headers = append(headers, decode.Header{Name: string(name), Value: bytes.Clone(value)})
	}
	return headers
}
