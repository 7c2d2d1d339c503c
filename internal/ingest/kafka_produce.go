package ingest

import (
	"context"
	"errors"
	"fmt"

	"github.com/segmentio/kafka-go"
)

// ErrRefused says that the broker will never take a record.
var ErrRefused = errors.New("the broker refuses the record")

// produceBatchBytes stays under the 1 MB that brokers allow a batch by default.
const produceBatchBytes = 900 << 10

// Produce appends records in order, retrying until all replicas have them or ctx
// ends. A record that the broker will never take goes to refused, with an
// ErrRefused, and the record that refused returns, if any, takes its place.
func (k *Kafka) Produce(ctx context.Context, to TopicPartition, records []Record, refused func(Record, error) *Record) error {
	return (&Appender{Kafka: k, To: to}).Append(ctx, records, refused)
}

// Appender writes to one partition. It is not safe for concurrent use.
type Appender struct {
	Kafka *Kafka
	To    TopicPartition
	// Compress is for records that repeat much of each other.
	Compress bool
	// Last, if set, is a record of the partition that those to come depend on. It is
	// looked for before each write, and then moves on to the last record written.
	Last *Mark
	// Spent, if set, is handed records that are written and will not be read again.
	Spent func(Record)
}

// Mark is where a record was written. The zero value marks none.
type Mark struct {
	// End is the offset after the record.
	End int64
	Key string
}

// ErrTailLost says that a partition no longer has a record that it had accepted,
// as after an unclean election.
var ErrTailLost = errors.New("the partition has lost its latest records")

// Append is Produce, but that it stops with ErrTailLost rather than write after a hole.
func (a *Appender) Append(ctx context.Context, records []Record, refused func(Record, error) *Record) error {
	task := "writing to " + a.To.String()
	// A request that has been given up may still be reading its records.
	abandoned := false
	for limit := produceBatchBytes; len(records) > 0; {
		count, size := 1, records[0].size()
		for count < len(records) && size+records[count].size() <= limit {
			size += records[count].size()
			count++
		}
		var refusal error
		intact := true
		err := a.Kafka.Retry(ctx, task, func() (err error) {
			// Each attempt may reach another leader.
			if intact, err = a.hasLast(ctx); err != nil || !intact {
				return err
			}
			err = a.appendOnce(ctx, records[:count], size > limit)
			if errors.Is(err, kafka.MessageSizeTooLarge) || errors.Is(err, kafka.RecordListTooLarge) || errors.Is(err, kafka.InvalidRecord) {
				refusal, err = fmt.Errorf("%w: %w", ErrRefused, err), nil
			}
			abandoned = abandoned || err != nil
			return err
		})
		switch {
		case err != nil:
			return err
		case !intact:
			return ErrTailLost
		case refusal == nil:
			for i := 0; i < count && a.Spent != nil && !abandoned; i++ {
				a.Spent(records[i])
			}
			records = records[count:]
		case count > 1:
			limit = size / 2
		default:
			if standIn := refused(records[0], refusal); standIn != nil {
				if err := a.Append(ctx, []Record{*standIn}, func(Record, error) *Record { return nil }); err != nil {
					return err
				}
			}
			records = records[1:]
		}
	}
	return nil
}

func (a *Appender) hasLast(ctx context.Context) (bool, error) {
	if a.Last == nil || a.Last.End == 0 {
		return true, nil
	}
	end, err := a.Kafka.listOffset(ctx, a.To, kafka.LastOffset)
	if err != nil || end <= a.Last.End {
		return end == a.Last.End, err
	}
	// Others have written since, and may have filled the offsets of a lost tail.
	intact := true
	cursor := a.Kafka.NewCursor(a.To, a.Last.End-1, func(gap Gap) { intact = gap.Reason != GapRewound })
	for intact && cursor.Offset() < a.Last.End && !cursor.AtEnd() {
		if err := cursor.Fetch(ctx, 0); err != nil {
			return false, err
		}
		// Compaction may have taken the record, which shows that it is past being lost.
		if record := cursor.Next(); record != nil && record.Offset == a.Last.End-1 {
			intact = string(record.Key) == a.Last.Key
		}
	}
	cursor.batches.reset(nil, nil)
	return intact, nil
}

func (a *Appender) appendOnce(ctx context.Context, records []Record, oversize bool) error {
	batch := make([]kafka.Record, len(records))
	for i, record := range records {
		batch[i] = kafka.Record{Key: kafka.NewBytes(record.Key), Value: kafka.NewBytes(record.Value), Headers: record.Headers}
	}
	request := &kafka.ProduceRequest{
		Topic: a.To.Topic, Partition: a.To.Partition, RequiredAcks: kafka.RequireAll, Records: kafka.NewRecordReader(batch...),
	}
	if oversize {
		request.Compression = kafka.Gzip
	} else if a.Compress {
		request.Compression = kafka.Snappy
	}
	return a.Kafka.withLeader(ctx, a.To, func(int32) error {
		response, err := a.Kafka.client.Produce(ctx, request)
		if err != nil {
			return err
		}
		if response.Error == nil && a.Last != nil {
			*a.Last = Mark{End: response.BaseOffset + int64(len(records)), Key: string(records[len(records)-1].Key)}
		}
		return response.Error
	})
}

func (r *Record) size() int {
	const framing = 32
	size := framing + len(r.Key) + len(r.Value)
	for _, header := range r.Headers {
		size += len(header.Key) + len(header.Value)
	}
	return size
}
