package state

import (
	"cmp"
	"errors"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/cpmon/cpmon"
)

// Store is the live records of one prefix, as compaction would leave them.
type Store interface {
	Keys() iter.Seq[string]
	// Take is called once for a key, and the value need last only until the next
	// call. Segments come last and in order, so they need not be held in memory.
	Take(key string) ([]byte, error)
}

// IsSegment tells a journal segment's key from other keys with the prefix.
func IsSegment(prefix, key string) bool { return strings.HasPrefix(key[len(prefix):], "journal/") }

// Damage is a record that could not be used.
type Damage struct {
	Key  string
	Err  error
	Cost string
}

// Restored is the outcome of a restore.
type Restored struct {
	// Offset is where the input goes on, or negative if the log does not say.
	Offset int64
	// Rereading is set if Offset lies before work that was done, to fill a hole in the journal.
	Rereading bool
	// Pending are events that may not have been written yet.
	Pending []*cpmon.Pending
	Damage  []Damage
}

type restorer struct {
	*Table
	Restored
	store   Store
	byID    map[uint64]*Series
	pending map[*Series][]*cpmon.Pending
}

// Restore fills a new table. earliest is the first offset that the input still
// has. After an error, which is ErrNewerFormat or the store's, Close the table.
func (t *Table) Restore(store Store, earliest int64) (Restored, error) {
	r := restorer{Table: t, Restored: Restored{Offset: none}, store: store, byID: map[uint64]*Series{}, pending: map[*Series][]*cpmon.Pending{}}
	t.taken = r.keepPending
	defer func() { t.taken = t.options.Taken }()
	for _, s := range r.sortOut() {
		if err := r.restoreSeries(s); err != nil {
			return Restored{}, err
		}
	}
	if err := r.replayJournal(earliest); err != nil {
		return Restored{}, err
	}

	t.takeAll()
	t.queue, t.saved = queue{}, t.at
	t.journal.reset(t.at, t.clock)
	t.expire()
	t.startClock()
	for _, s := range t.urgent {
		if s.Watch != nil {
			r.Pending = append(r.Pending, r.pending[s]...)
		}
	}
	return r.Restored, nil
}

// storedSnapshot has no position if its key is not understood.
type storedSnapshot struct {
	key, name string
	position  int64
}

// sortOut lists the segments in order, and returns all else, latest first.
func (r *restorer) sortOut() []storedSnapshot {
	var snapshots []storedSnapshot
	for _, key := range slices.Sorted(r.store.Keys()) {
		if s, ok := r.parseSegmentKey(key); ok {
			r.segments = append(r.segments, s)
		} else if name, position, ok := r.parseSnapshotKey(key); ok {
			snapshots = append(snapshots, storedSnapshot{key, name, position})
		} else {
			snapshots = append(snapshots, storedSnapshot{key: key, position: none})
		}
	}
	slices.SortStableFunc(r.segments, func(a, b segment) int { return cmp.Compare(a.from, b.from) })
	slices.SortStableFunc(snapshots, func(a, b storedSnapshot) int { return cmp.Compare(b.position, a.position) })
	return snapshots
}

// open returns a record's body, or its damage, or an error that ends the restore.
func (r *restorer) open(key string) (body []byte, damage, err error) {
	value, err := r.store.Take(key)
	if err != nil {
		return nil, nil, err
	}
	if body, damage = unseal(key, value); errors.Is(damage, ErrNewerFormat) {
		return nil, nil, damage
	}
	return body, damage, nil
}

func wellFormed(body []byte, s segment) bool {
	entries := newJournalReader(body, s.from)
	for entries.next() {
		if entries.at < s.from || entries.at >= s.to {
			return false
		}
	}
	return !entries.failed
}

func (r *restorer) discard(key string, err error) {
	cost := "nothing is known to be lost"
	if strings.HasPrefix(key, r.options.Prefix+"series/") {
		cost = "this series may lose its history and warm up again"
	}
	r.Damage = append(r.Damage, Damage{key, err, cost})
	r.garbage = append(r.garbage, key)
}

func (r *restorer) restoreSeries(stored storedSnapshot) error {
	body, damage, err := r.open(stored.key)
	switch {
	case err != nil:
		return err
	case damage != nil || stored.position == none:
		r.discard(stored.key, cmp.Or(damage, errMalformed))
	case r.series[stored.name] != nil:
		r.garbage = append(r.garbage, stored.key)
	default:
		r.adoptSnapshot(stored, scanner{data: body})
	}
	return nil
}

func (r *restorer) adoptSnapshot(stored storedSnapshot, body scanner) {
	active := time.Duration(body.varint())
	watch, err := r.monitor.Restore(body.rest())
	switch {
	case err != nil:
		r.discard(stored.key, err)
	case watch == nil:
		r.garbage = append(r.garbage, stored.key)
	default:
		if twin := r.series[watch.Name()]; twin != nil {
			r.options.Census(twin, false) // the key named another series than the body
		}
		s := r.adopt(watch)
		s.active, s.savedAt = active, stored.position
		r.byID[s.ID] = s
	}
}

// replayJournal goes through segments that may overlap, where two owners wrote
// at once, or leave gaps, where all samples had gone into snapshots.
func (r *restorer) replayJournal(earliest int64) error {
	var hole segment // the furthest reach of the damaged segments so far
	stopped := false
	for i := range r.segments {
		body, err := r.openSegment(&r.segments[i])
		if err != nil {
			return err
		}
		s := r.segments[i]
		if stopped = stopped || hole.to > r.at && s.from > r.at && r.at-r.shift >= earliest; stopped {
			continue
		}
		switch {
		case s.to <= r.at:
		case !s.damaged:
			r.replay(s, body)
		case s.to > hole.to:
			if hole = s; s.from > r.at || r.Offset == none {
				r.at, r.shift = s.from, s.shift
			}
		}
		r.Offset = max(r.at-r.shift, 0)
	}
	r.Rereading = hole.to > r.at
	return nil
}

func (r *restorer) openSegment(s *segment) ([]byte, error) {
	key := r.segmentKey(*s)
	body, damage, err := r.open(key)
	if damage == nil && !wellFormed(body, *s) {
		damage = errMalformed
	}
	if s.damaged = damage != nil; s.damaged {
		r.Damage = append(r.Damage, Damage{key, damage, "its samples are read from the input again, if that still has them"})
	}
	return body, err
}

func (r *restorer) replay(segment segment, body []byte) {
	entries, done := newJournalReader(body, segment.from), r.at
	for entries.next() {
		if entries.at < done {
			continue
		}
		r.at, r.clock = entries.at, entries.clock
		switch entries.kind {
		case entryBirth:
			r.replayBirth(entries.name, entries.tags)
		case entrySample:
			r.replaySample(entries, nil)
		case entrySampleFields:
			r.replaySample(entries, entries.fields)
		}
	}
	r.at, r.shift, r.clock = segment.to, segment.shift, entries.clock
}

func (r *restorer) replayBirth(name string, tags []cpmon.Tag) {
	if old := r.series[name]; old != nil {
		if r.at < old.savedAt {
			return
		}
		delete(r.byID, old.ID)
		r.remove(old) // it had expired
	}
	if watch := r.monitor.Series(name, tags); watch != nil {
		s := r.adopt(watch)
		r.byID[s.ID] = s
		r.touch(s)
	}
}

func (r *restorer) replaySample(entry *journalReader, fields []cpmon.Field) {
	s := r.byID[entry.id]
	if s == nil || r.at < s.savedAt {
		return
	}
	r.touch(s)
	r.give(s, Sample{Nanos: entry.nanos, Value: entry.value}, fields)
	if len(r.queue.arrived) >= max(replayedAtOnce*len(r.series), 1<<16) {
		r.takeAll()
	}
}

// replayedAtOnce is how many samples a series gets at a time during a restore.
const replayedAtOnce = 32

// keepPending passes refusals over, which were counted the first time.
func (r *restorer) keepPending(s *Series, _ Sample, pending []*cpmon.Pending, _ error) {
	if len(pending) > 0 {
		r.pending[s] = append(r.pending[s], pending...)
	}
}
