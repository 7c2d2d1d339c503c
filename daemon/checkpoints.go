package daemon

import (
	"bytes"
	"context"
	"errors"
	"hash/crc32"
	"iter"
	"maps"
	"time"

	"go.uber.org/zap"

	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/state"
)

const checkpointFetchWait = 100 * time.Millisecond

// storedCheckpoints is a state.Store on a partition of the state topic. The journal
// is twice as large as the series, so it is left there and read a second time.
type storedCheckpoints struct {
	records map[string]storedRecord
	reread  func(offset int64) ([]byte, error)
}

// storedRecord has a nil value if it has to be read again.
type storedRecord struct {
	offset int64
	value  []byte
}

func (s *storedCheckpoints) Keys() iter.Seq[string] { return maps.Keys(s.records) }

func (s *storedCheckpoints) Take(key string) ([]byte, error) {
	record := s.records[key]
	delete(s.records, key)
	if record.value == nil {
		return s.reread(record.offset)
	}
	return record.value, nil
}

func (s *storedCheckpoints) apply(prefix string, record *ingest.Record) {
	if len(record.Key) < len(prefix) || string(record.Key[:len(prefix)]) != prefix {
		return
	}
	switch key := string(record.Key); {
	case record.Value == nil:
		delete(s.records, key)
	case state.IsSegment(prefix, key):
		s.records[key] = storedRecord{offset: record.Offset}
	default:
		s.records[key] = storedRecord{value: bytes.Clone(record.Value)}
	}
}

func (p *partition) prefix() string {
	return state.Prefix(p.daemon.config.Kafka.Group, p.id.Topic, p.id.Partition)
}

// findCheckpoints also sets the partition of the state topic that gets the next ones.
func (p *partition) findCheckpoints(ctx context.Context) (*storedCheckpoints, error) {
	topic := p.daemon.config.State.Topic
	count, err := p.daemon.kafka.Partitions(ctx, topic)
	if err != nil {
		return nil, err
	}
	usual := int(crc32.ChecksumIEEE([]byte(p.id.Topic))>>2) + p.id.Partition
	// They are elsewhere only if the state topic has gained partitions.
	for i := range count {
		p.home = ingest.TopicPartition{Topic: topic, Partition: (usual + i) % count}
		if stored, err := p.readCheckpoints(ctx); err != nil || len(stored.records) > 0 || p.committed <= 0 {
			return stored, err
		}
	}
	p.home.Partition = usual % count
	return &storedCheckpoints{}, nil
}

func (p *partition) readCheckpoints(ctx context.Context) (*storedCheckpoints, error) {
	d, prefix := p.daemon, p.prefix()
	first, end, err := d.kafka.Bounds(ctx, p.home)
	if err != nil {
		return nil, err
	}
	stored := &storedCheckpoints{records: map[string]storedRecord{}, reread: rereader(ctx, d.kafka, p.home)}
	cursor := d.kafka.NewCursor(p.home, first, func(gap ingest.Gap) {
		if gap.Reason == ingest.GapCorrupt {
			d.metrics.Damaged.Inc()
			d.log.Error("a batch of checkpoints is damaged: its series may lose history", zap.Stringer("in", p.home), zap.Int64("offset", gap.From))
		}
	})
	// The end is chased, since compaction may remove a record whose successor has only just been written.
	for ; cursor.Offset() < end; end = cursor.End() {
		if err := cursor.Fetch(ctx, checkpointFetchWait); err != nil {
			return nil, err
		}
		for record := cursor.Next(); record != nil; record = cursor.Next() {
			stored.apply(prefix, record)
		}
	}
	return stored, nil
}

var errSuperseded = errors.New("a former owner replaced checkpoints while they were being read")

// rereader gives the value at an offset, and is quickest for offsets that rise.
func rereader(ctx context.Context, kafka *ingest.Kafka, home ingest.TopicPartition) func(int64) ([]byte, error) {
	cursor := kafka.NewCursor(home, 0, func(ingest.Gap) {})
	return func(offset int64) ([]byte, error) {
		cursor.MoveTo(offset)
		for {
			if record := cursor.Next(); record != nil && record.Offset == offset {
				return record.Value, nil
			}
			if cursor.Offset() != offset {
				return nil, errSuperseded
			}
			if err := cursor.Fetch(ctx, checkpointFetchWait); err != nil {
				return nil, err
			}
		}
	}
}
