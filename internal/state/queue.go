package state

import (
	"slices"
	"time"

	"github.com/cpmon/cpmon"
)

// With thousands of series, each sample finds its series gone from the processor's
// caches. So samples wait in a queue and are taken series by series. That changes
// no result, as a series depends on its own samples alone.
type queue struct {
	// arrived is in the order of the input, and grouped is the same by series.
	arrived []queued
	grouped []Sample
	// series are those with samples, and from counts those that have had theirs.
	series []*Series
	from   int
	// counts has each series' number of samples, and once they are grouped the end of its run.
	counts []int32
}

type queued struct {
	Sample
	slot int32
}

// Sample is one that a series was given.
type Sample struct {
	// Nanos is its time since the epoch, or 0 if that is out of range.
	Nanos int64
	Value float64
	// Offset is that of its message.
	Offset int64
}

// Taken hears what came of a sample. Its results are those of cpmon.Series.Add.
type Taken func(s *Series, sample Sample, pending []*cpmon.Pending, err error)

func (q *queue) push(s *Series, sample Sample) {
	if s.slot == 0 {
		q.series, q.counts = append(q.series, s), append(q.counts, 0)
		s.slot = int32(len(q.series))
	}
	q.counts[s.slot-1]++
	q.arrived = append(q.arrived, queued{sample, s.slot - 1})
}

// group is a counting sort, which keeps each series' samples in their order.
func (q *queue) group() {
	var start int32
	for i, count := range q.counts {
		q.counts[i], start = start, start+count
	}
	q.grouped = slices.Grow(q.grouped[:0], len(q.arrived))[:len(q.arrived)]
	for _, next := range q.arrived {
		q.grouped[q.counts[next.slot]] = next.Sample
		q.counts[next.slot]++
	}
	// The room that a backlog needed goes once it is over.
	if taken := len(q.arrived); cap(q.arrived) > max(8*taken, 4096) {
		q.arrived, q.grouped = nil, slices.Clone(q.grouped)
	}
	q.arrived = q.arrived[:0]
}

// QueueFull reports whether so many samples wait that more would spare few cache
// misses, and only let reading run further ahead of writing.
func (t *Table) QueueFull() bool {
	const perSeries, least = 32, 2048
	return len(t.queue.arrived) >= max(perSeries*len(t.series), least)
}

// TakeNext gives one series its queued samples, and reports whether there was one.
// Go on until there is none before adding more.
func (t *Table) TakeNext() bool {
	q := &t.queue
	if len(q.arrived) > 0 {
		q.group()
	}
	if q.from == len(q.series) {
		clear(q.series)
		q.series, q.counts, q.from = q.series[:0], q.counts[:0], 0
		return false
	}
	s, run := q.series[q.from], q.grouped[:q.counts[q.from]]
	if q.from > 0 {
		run = run[q.counts[q.from-1]:]
	}
	if s.slot, q.from = 0, q.from+1; s.Watch != nil {
		for _, sample := range run {
			t.apply(s, sample, nil)
		}
	}
	return true
}

func (t *Table) takeAll() {
	for t.TakeNext() {
	}
}

// give queues a sample, unless it has fields, which would have to be copied.
func (t *Table) give(s *Series, sample Sample, fields []cpmon.Field) {
	if len(fields) == 0 {
		t.queue.push(s, sample)
		return
	}
	if s.slot != 0 {
		t.takeAll()
	}
	t.apply(s, sample, fields)
}

func (t *Table) apply(s *Series, sample Sample, fields []cpmon.Field) {
	pending, err := s.Watch.Add(time.Unix(0, sample.Nanos).UTC(), sample.Value, fields)
	s.heard.refused = err != nil
	t.hurry(s, pending)
	t.taken(s, sample, pending, err)
}

// hurry has a snapshot follow each event, so that a restore does not raise old events again.
func (t *Table) hurry(s *Series, pending []*cpmon.Pending) {
	if len(pending) > 0 && !s.urgent {
		s.urgent = true
		t.urgent = append(t.urgent, s)
	}
}
