package daemon

import (
	"bytes"
	"context"
	"errors"
	"hash/crc32"
	"iter"
	"maps"

	"go.uber.org/zap"

	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/state"
)

// storedCheckpoints is a state.Store on a partition of the state topic. The journal
// is as large as the series, so it is left there and read a second time.
type storedCheckpoints struct {
	records map[string]storedRecord
	// last marks the latest of them, or the deletion of one.
	last   ingest.Mark
	reread func(offset int64) ([]byte, error)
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

func hasPrefix(key []byte, prefix string) bool {
	return len(key) >= len(prefix) && string(key[:len(prefix)]) == prefix
}

func (s *storedCheckpoints) apply(prefix string, record *ingest.Record) {
	if !hasPrefix(record.Key, prefix) {
		return
	}
	key := string(record.Key)
	switch s.last = (ingest.Mark{End: record.Offset + 1, Key: key}); {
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
	home := ingest.TopicPartition{Topic: topic, Partition: (int(crc32.ChecksumIEEE([]byte(p.id.Topic))>>2) + p.id.Partition) % count}
	stored, err := p.readCheckpoints(ctx, home)
	// They are elsewhere only if the state topic has gained partitions. A commit at 0 says that there are none.
	if err != nil || len(stored.records) > 0 || p.committed.Offset == 0 {
		return stored, err
	}
	homes, err := p.daemon.member.homes.Load().find(ctx, p.daemon, count)
	if elsewhere, found := homes[p.prefix()]; found {
		return p.readCheckpoints(ctx, elsewhere)
	}
	return stored, err
}

func (p *partition) readCheckpoints(ctx context.Context, home ingest.TopicPartition) (*storedCheckpoints, error) {
	d, prefix := p.daemon, p.prefix()
	stored := &storedCheckpoints{records: map[string]storedRecord{}, reread: rereader(ctx, d.kafka, home)}
	alerts := p.newStoredAlerts()
	err := d.readState(ctx, home, func(record *ingest.Record) {
		stored.apply(prefix, record)
		alerts.apply(record)
	}, func(gap ingest.Gap) {
		if gap.Reason == ingest.GapCorrupt {
			d.metrics.Damaged.Inc()
			d.log.Error("a batch of checkpoints is damaged: its series may lose history", zap.Stringer("in", home), zap.Int64("offset", gap.From))
		}
	})
	p.showAlerts(alerts)
	p.home = ingest.Appender{Kafka: d.kafka, To: home, Last: new(stored.last), Spent: func(record ingest.Record) {
		if hasPrefix(record.Key, prefix) { // and so is not one of the page's alerts
			state.Recycle(record.Value)
		}
	}}
	return stored, err
}

// readState goes through a partition of the state topic.
func (d *Daemon) readState(ctx context.Context, id ingest.TopicPartition, visit func(*ingest.Record), onGap func(ingest.Gap)) error {
	first, end, err := d.kafka.Bounds(ctx, id)
	if err != nil || first == end {
		return err
	}
	cut := false
	cursor := d.kafka.NewCursor(id, first, func(gap ingest.Gap) {
		cut = cut || gap.Reason == ingest.GapRewound
		onGap(gap)
	})
	// The end is chased, since compaction may remove a record whose successor has only just been written.
	for !cursor.AtEnd() {
		if err := cursor.Fetch(ctx, 0); err != nil {
			return err
		}
		if cut {
			return ingest.ErrTailLost
		}
		for record := cursor.Next(); record != nil; record = cursor.Next() {
			visit(record)
		}
	}
	return nil
}

// homeIndex says which partition of the state topic has each prefix. Making it
// means reading the whole topic, so the partitions of a generation share one.
type homeIndex struct {
	busy  chan struct{}
	homes map[string]ingest.TopicPartition
}

func newHomeIndex() *homeIndex { return &homeIndex{busy: make(chan struct{}, 1)} }

func (h *homeIndex) find(ctx context.Context, d *Daemon, partitions int) (map[string]ingest.TopicPartition, error) {
	select {
	case h.busy <- struct{}{}:
		defer func() { <-h.busy }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if h.homes != nil {
		return h.homes, nil
	}
	homes := map[string]ingest.TopicPartition{}
	for i := range partitions {
		id := ingest.TopicPartition{Topic: d.config.State.Topic, Partition: i}
		err := d.readState(ctx, id, func(record *ingest.Record) {
			if record.Value != nil {
				homes[state.PrefixOf(string(record.Key))] = id
			}
		}, func(ingest.Gap) {})
		if err != nil {
			return nil, err
		}
	}
	h.homes = homes
	return homes, nil
}

// writeCheckpoint reports whether the state topic now has all up to the batch's end.
// After a loss it writes nothing until the reader has begun to save all series anew.
func (p *partition) writeCheckpoint(ctx context.Context, b *batch) (saved bool, err error) {
	if b.beginsResave {
		p.awaitsResave, *p.home.Last = false, ingest.Mark{}
	}
	if p.awaitsResave {
		return false, nil
	}
	records, size := make([]ingest.Record, len(b.checkpoint)), 0
	for i, record := range b.checkpoint {
		records[i] = ingest.Record{Key: record.Key, Value: record.Value}
		size += len(record.Key) + len(record.Value)
	}
	err = p.home.Append(ctx, records, func(record ingest.Record, err error) *ingest.Record {
		p.daemon.metrics.Rejected.WithLabelValues("state").Inc()
		p.log.Error("the state topic refuses a checkpoint; raise its max.message.bytes, or history may be lost at the next restart",
			zap.ByteString("key", record.Key), zap.Int("bytes", len(record.Value)), zap.Error(err))
		// A restore takes this for damage, and so knows what is missing.
		return &ingest.Record{Key: record.Key, Value: []byte("too large")}
	})
	if errors.Is(err, ingest.ErrTailLost) {
		p.daemon.metrics.Damaged.Inc()
		p.log.Error("the state topic has lost its latest checkpoints, as after an unclean election; all series are saved anew")
		p.awaitsResave = true
		p.needsResave.Store(true)
		return false, nil
	}
	if err == nil {
		p.daemon.metrics.CheckpointBytes.Add(float64(size))
	}
	return err == nil, err
}

// resave writes every series again. The page waits meanwhile only for a part at a time.
func (p *partition) resave(ctx context.Context) {
	p.checkpoint(ctx)
	p.send(ctx)
	p.intake.batch.beginsResave = true
	p.mu.Lock()
	for records := range p.table.Resave() {
		p.mu.Unlock()
		p.intake.batch.checkpoint = records
		p.send(ctx)
		p.mu.Lock()
	}
	p.mu.Unlock()
	p.intake.batch.offset = p.checkpointed
	p.send(ctx)
}

var errSuperseded = errors.New("a former owner replaced checkpoints while they were being read")

// rereader gives the value at an offset, and is quickest for offsets that rise.
func rereader(ctx context.Context, kafka *ingest.Kafka, home ingest.TopicPartition) func(int64) ([]byte, error) {
	cursor := kafka.NewCursor(home, 0, func(ingest.Gap) {})
	return func(offset int64) ([]byte, error) {
		cursor.MoveTo(offset)
		for fetched := false; ; fetched = true {
			if record := cursor.Next(); record != nil && record.Offset == offset {
				return record.Value, nil
			}
			if cursor.Offset() != offset || fetched && cursor.AtEnd() {
				return nil, errSuperseded
			}
			if err := cursor.Fetch(ctx, 0); err != nil {
				return nil, err
			}
		}
	}
}
