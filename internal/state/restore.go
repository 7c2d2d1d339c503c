package state

import (
	"bytes"
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/cpmon/cpmon"
)

// Log is the live records of one prefix, as compaction would leave them.
type Log map[string][]byte

// Apply takes the topic's records in order, and copies those with the prefix.
func (l Log) Apply(prefix string, key, value []byte) {
	switch {
	case len(key) < len(prefix) || string(key[:len(prefix)]) != prefix:
	case value == nil:
		delete(l, string(key))
	default:
		l[string(key)] = bytes.Clone(value)
	}
}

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
	log     Log
	byID    map[uint64]*Series
	pending map[*Series][]*cpmon.Pending
}

// Restore fills a new table, and uses up the log. earliest is the first offset
// that the input still has. The only error is ErrNewerFormat.
func (t *Table) Restore(log Log, earliest int64) (Restored, error) {
	r := restorer{Table: t, Restored: Restored{Offset: none}, log: log, byID: map[uint64]*Series{}, pending: map[*Series][]*cpmon.Pending{}}
	snapshots, err := r.sortOut()
	if err != nil {
		return Restored{}, err
	}
	for _, s := range snapshots {
		r.restoreSeries(s)
	}
	r.replayJournal(earliest)

	t.saved = t.at
	for _, s := range t.series {
		t.clock.elapsed = max(t.clock.elapsed, s.active) // differs only after a hole
	}
	t.journal.reset(t.at, t.clock)
	t.expire()
	for _, s := range t.urgent {
		if s.Watch != nil {
			r.Pending = append(r.Pending, r.pending[s]...)
		}
	}
	return r.Restored, nil
}

type storedSnapshot struct {
	key, name string
	position  int64
}

// sortOut checks each record's frame, lists the segments in order, and returns the snapshots, latest first.
func (r *restorer) sortOut() ([]storedSnapshot, error) {
	var snapshots []storedSnapshot
	for _, key := range slices.Sorted(maps.Keys(r.log)) {
		body, err := unseal(key, r.log[key])
		if errors.Is(err, ErrNewerFormat) {
			return nil, err
		}
		r.log[key] = body
		name, position, isSnapshot := r.parseSnapshotKey(key)
		s, isSegment := r.parseSegmentKey(key)
		switch {
		case isSegment:
			if err == nil && !wellFormed(body, s) {
				err = errMalformed
			}
			if s.damaged = err != nil; s.damaged {
				r.Damage = append(r.Damage, Damage{key, err, "its samples are read from the input again, if that still has them"})
			}
			r.segments = append(r.segments, s)
		case isSnapshot && err == nil:
			snapshots = append(snapshots, storedSnapshot{key, name, position})
		default:
			r.discard(key, cmp.Or(err, errMalformed))
		}
	}
	slices.SortStableFunc(r.segments, func(a, b segment) int { return cmp.Compare(a.from, b.from) })
	slices.SortStableFunc(snapshots, func(a, b storedSnapshot) int { return cmp.Compare(b.position, a.position) })
	return snapshots, nil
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

func (r *restorer) restoreSeries(stored storedSnapshot) {
	body := scanner{rest: r.log[stored.key]}
	delete(r.log, stored.key)
	if r.series[stored.name] != nil {
		r.garbage = append(r.garbage, stored.key)
		return
	}
	active := time.Duration(body.varint())
	watch, err := r.monitor.Restore(body.rest)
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
func (r *restorer) replayJournal(earliest int64) {
	var hole segment // the furthest reach of the damaged segments so far
	for _, s := range r.segments {
		if hole.to > r.at && s.from > r.at && r.at-r.shift >= earliest {
			break
		}
		switch {
		case s.to <= r.at:
		case !s.damaged:
			r.replay(s)
		case s.to > hole.to:
			if hole = s; s.from > r.at || r.Offset == none {
				r.at, r.shift = s.from, s.shift
			}
		}
		r.Offset = max(r.at-r.shift, 0)
	}
	r.Rereading = hole.to > r.at
}

func (r *restorer) replay(segment segment) {
	key, done := r.segmentKey(segment), r.at
	entries := newJournalReader(r.log[key], segment.from)
	delete(r.log, key)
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
	// A refusal was counted the first time.
	if pending, _ := r.apply(s, time.Unix(0, entry.nanos).UTC(), entry.value, fields); len(pending) > 0 {
		r.pending[s] = append(r.pending[s], pending...)
	}
	r.touch(s)
}
