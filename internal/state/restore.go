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
	room    [samplesAtOnce]journaled
	owners  []*Series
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
	t.queue.reserve(samplesInRun*len(t.series) + samplesAtOnce)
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

func (r *restorer) wellFormed(body []byte, s segment) bool {
	entries := newJournalReader(body, s.from)
	outside := func(at int64) bool { return at < s.from || at >= s.to }
	for {
		for _, sample := range entries.samples(r.room[:]) {
			if outside(sample.at) {
				return false
			}
		}
		if !entries.next() {
			return !entries.failed
		}
		if outside(entries.at) {
			return false
		}
	}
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
	if damage == nil && !r.wellFormed(body, *s) {
		damage = errMalformed
	}
	if s.damaged = damage != nil; s.damaged {
		r.Damage = append(r.Damage, Damage{key, damage, "its samples are read from the input again, if that still has them"})
	}
	return body, err
}

func (r *restorer) replay(segment segment, body []byte) {
	entries, done := newJournalReader(body, segment.from), r.at
	for {
		r.clock = entries.clock
		r.replaySamples(entries.samples(r.room[:]), nil, done)
		if !entries.next() {
			break
		}
		sample := []journaled{{entries.at, entries.nanos, entries.id, entries.value}}
		switch {
		case entries.kind == entryBirth && entries.at >= done:
			r.at = entries.at
			r.replayBirth(entries.name, entries.tags)
		case entries.kind == entrySample:
			r.replaySamples(sample, nil, done)
		case entries.kind == entrySampleFields:
			r.replaySamples(sample, entries.fields, done)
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

// replaySamples passes over those before a position. It finds all their series first,
// so that the waits for memory overlap.
func (r *restorer) replaySamples(samples []journaled, fields []cpmon.Field, from int64) {
	owners := r.owners[:0]
	for i := range samples {
		owners = append(owners, r.byID[samples[i].id])
	}
	for i, s := range owners {
		if sample := &samples[i]; s != nil && sample.at >= max(from, s.savedAt) {
			r.at = sample.at
			r.touch(s)
			r.give(s, Sample{Nanos: sample.nanos, Value: sample.value}, fields)
		}
	}
	if r.owners = owners; r.QueueFull() {
		r.takeAll()
	}
}

// keepPending passes refusals over, which were counted the first time.
func (r *restorer) keepPending(s *Series, _ Sample, pending []*cpmon.Pending, _ error) {
	if len(pending) > 0 {
		r.pending[s] = append(r.pending[s], pending...)
	}
}
