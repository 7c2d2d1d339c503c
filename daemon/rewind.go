package daemon

import (
	"context"
	"time"

	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/ingest/decode"
)

// probeMessages is how many in a row must hold nothing new to show that their part of the log has been read.
const probeMessages = 256

// findUnread says where to go on in a log that is shorter than the offset reached.
// One that was made anew has to be read from its start, and one that was cut back
// from the cut. Offsets cannot tell these apart, but the series know what they have seen.
func (p *partition) findUnread(ctx context.Context, first, end int64) (int64, error) {
	if read, err := p.hasRead(ctx, first, end); err != nil || !read {
		return first, err
	}
	for back := int64(probeMessages); end-back > first; back *= 2 {
		if read, err := p.hasRead(ctx, end-back, end); err != nil || read {
			return end - back, err
		}
	}
	return first, nil
}

// hasRead reports whether the messages at an offset have samples, and only such as their series are past.
func (p *partition) hasRead(ctx context.Context, offset, end int64) (bool, error) {
	cursor, probe := p.daemon.kafka.NewCursor(p.id, offset, func(ingest.Gap) {}), probe{partition: p}
	for end = min(end, offset+probeMessages); cursor.Offset() < end && !cursor.AtEnd(); {
		if err := cursor.Fetch(ctx, 0); err != nil {
			return false, err
		}
		for record := cursor.Next(); record != nil && record.Offset < end; record = cursor.Next() {
			if err := probe.message(ctx, record); err != nil {
				return false, err
			}
		}
	}
	return probe.past > 0 && probe.fresh == 0, nil
}

// probe sorts samples by whether their series would still take them.
type probe struct {
	partition   *partition
	past, fresh int
}

func (p *probe) message(ctx context.Context, record *ingest.Record) error {
	in := &p.partition.intake
	if r := in.forwarded; r != nil {
		for r.Reset(record.Value); r.Next(); {
			p.sample(r.Name, r.Time)
		}
		return nil
	}
	if err := p.partition.daemon.registry.LoadFor(ctx, record.Key, record.Value); err != nil {
		return err
	}
	p.partition.mu.Lock()
	defer p.partition.mu.Unlock()
	in.decode(record, p)
	return nil
}

func (p *probe) sample(name []byte, when time.Time) {
	table := p.partition.table
	if series := table.Find(name); series != nil && !when.After(series.Watch.Progress().Time) {
		p.past++
	} else if series != nil || !table.Ignores(string(name)) {
		p.fresh++
	}
}

func (p *probe) Reading(reading *decode.Reading) { p.sample(reading.Series, reading.Time) }
func (*probe) Refuse(*decode.Refusal)            {}
