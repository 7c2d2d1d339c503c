package state

import (
	"encoding/binary"
	"slices"
)

const (
	// segmentBytes keeps a segment well under the size that brokers allow.
	segmentBytes = 512 << 10
	// On a backlog a checkpoint waits for journalPerSeries, some 32 samples of each, so that
	// each series gets a run of them from the queue. maxJournalBytes bounds the memory of that.
	journalPerSeries, maxJournalBytes = 600, 4 << 20
	// maxUrgent bounds a checkpoint's size when many series change together.
	maxUrgent = 128
)

// segment is a journal record that is in the topic. It covers the positions from
// from up to, but not including, to.
type segment struct {
	from, to, shift int64
	damaged, empty  bool
}

type unsaved struct {
	series *Series
	from   int64
}

// Due reports whether enough has built up for a checkpoint, whatever the time.
func (t *Table) Due() bool {
	enough := min(max(journalPerSeries*len(t.series), segmentBytes), maxJournalBytes)
	return t.closedBytes+len(t.journal.bytes) >= enough || len(t.urgent) >= maxUrgent
}

// Saved reports whether no series with an event still waits for its snapshot, without
// which a restore would raise the event again. Each checkpoint makes only so many.
func (t *Table) Saved() bool { return len(t.urgent) == 0 }

// Checkpoint returns the records that save everything before an offset, which
// must lie after the current message. There are none if nothing has happened.
func (t *Table) Checkpoint(offset int64) []Record {
	t.takeAll()
	t.at = offset + t.shift
	t.closeSegment()
	records := t.closed
	t.closed, t.closedBytes = nil, 0

	now := min(len(t.urgent), maxUrgent)
	for _, s := range t.urgent[:now] {
		if s.urgent && !t.options.Volatile {
			records = append(records, t.snapshot(s))
		}
		s.urgent = false
	}
	t.urgent = slices.Delete(t.urgent, 0, now)
	records = t.snapshotLongestWaiting(records)
	t.dropSegments()
	for _, key := range t.garbage {
		records = append(records, Record{Key: []byte(key)})
	}
	t.garbage = nil
	return records
}

// closeSegment ends the journal's open segment before the current position.
func (t *Table) closeSegment() {
	t.closedBytes += len(t.journal.bytes)
	if t.at > t.saved && t.saved >= 0 && !t.options.Volatile {
		next := segment{from: t.saved, to: t.at, shift: t.shift, empty: len(t.journal.bytes) == 0}
		// Input without samples would otherwise pile up segments, and pay for no snapshot to let them go.
		if n := len(t.segments) - 1; n >= 0 && next.empty && t.segments[n].empty && t.segments[n].to == next.from {
			next.from, t.garbage = t.segments[n].from, append(t.garbage, t.segmentKey(t.segments[n]))
			t.segments = t.segments[:n]
		}
		key := t.segmentKey(next)
		record := seal(key, t.journal.appendTo(newValue(len(t.journal.bytes))))
		t.closed = append(t.closed, record)
		t.credit += max(len(record.Value)-len(key), 0) // less what its deletion will take
		// Input that is read again can give a segment the key of one that exists.
		t.segments = slices.DeleteFunc(t.segments, func(s segment) bool { return s.from == next.from && s.to == next.to })
		t.segments = append(t.segments, next)
	}
	t.saved = t.at
	t.journal.reset(t.at, t.clock)
}

func (t *Table) snapshotLongestWaiting(records []Record) []Record {
	for ; len(t.waiting) > 0; t.waiting = t.waiting[1:] {
		if next := t.waiting[0]; next.series.unsavedFrom == next.from {
			if t.credit <= 0 {
				return records
			}
			record := t.snapshot(next.series)
			t.credit -= len(record.Key) + len(record.Value)
			records = append(records, record)
		}
		t.waiting[0] = unsaved{}
	}
	t.credit = min(t.credit, 0)
	return records
}

func (t *Table) snapshot(s *Series) Record {
	// A series is ahead of the table while input is read again.
	if s.savedAt < t.at {
		t.dropSnapshot(s)
		s.savedAt = t.at
	}
	s.unsavedFrom = none
	// The journal's buffer is empty now, and spares a guess at the size.
	scratch := s.Watch.AppendSnapshot(binary.AppendVarint(t.journal.bytes, int64(s.active)))
	t.journal.bytes = scratch[:0]
	return seal(t.snapshotKey(s.Watch.Name(), s.savedAt), append(newValue(len(scratch)), scratch...))
}

func (t *Table) dropSnapshot(s *Series) {
	if s.savedAt != none {
		t.garbage = append(t.garbage, t.snapshotKey(s.Watch.Name(), s.savedAt))
	}
}

// dropSegments lets go of those whose samples are all in snapshots. The last
// stays, since it says where to resume.
func (t *Table) dropSegments() {
	needed := t.at - 1
	if len(t.waiting) > 0 {
		needed = min(needed, t.waiting[0].from)
	}
	t.segments = slices.DeleteFunc(t.segments, func(s segment) bool {
		spent := s.to <= needed || s.damaged && s.to <= t.at
		if spent {
			t.garbage = append(t.garbage, t.segmentKey(s))
		}
		return spent
	})
}
