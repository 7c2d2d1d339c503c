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
	// arrived is in the order of the input, and slots has the place in series of each.
	arrived []Sample
	slots   []int32
	// order lists the places in arrived series by series. It is empty until they are grouped.
	order []int32
	// series are those with samples, and from counts those that have had theirs.
	series []*Series
	from   int
	// counts has each series' number of samples, and once they are grouped the end of its run.
	counts []int32
	// usual follows the number of samples up at once, and down slowly.
	usual int
}

// samplesInRun is how many samples a series gets at a time on a backlog.
const samplesInRun = 32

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
		q.series = append(q.series, s)
		s.slot = int32(len(q.series))
	}
	q.arrived = append(q.arrived, sample)
	q.slots = append(q.slots, s.slot-1)
}

// reserve spares a long queue the many copies that append would make on the way.
func (q *queue) reserve(samples int) {
	q.arrived, q.slots = slices.Grow(q.arrived, samples), slices.Grow(q.slots, samples)
	q.usual = samples
}

// group is a counting sort, which keeps each series' samples in their order.
func (q *queue) group() {
	counts := slices.Grow(q.counts[:0], len(q.series))[:len(q.series)]
	clear(counts)
	for _, slot := range q.slots {
		counts[slot]++
	}
	var start int32
	for i, count := range counts {
		counts[i], start = start, start+count
	}
	order := slices.Grow(q.order, len(q.slots))[:len(q.slots)]
	for i, slot := range q.slots {
		order[counts[slot]] = int32(i)
		counts[slot]++
	}
	q.counts, q.order = counts, order
}

// empty keeps the room that a backlog needs until it is over.
func (q *queue) empty() {
	usual := max(len(q.arrived), q.usual*3/4)
	if cap(q.arrived) > max(8*usual, 4096) {
		*q = queue{}
	}
	clear(q.series)
	*q = queue{arrived: q.arrived[:0], slots: q.slots[:0], order: q.order[:0], series: q.series[:0], counts: q.counts, usual: usual}
}

// QueueFull reports whether so many samples wait that more would spare few cache
// misses, and only let reading run further ahead of writing.
func (t *Table) QueueFull() bool {
	const least = 2048
	return len(t.queue.arrived) >= max(samplesInRun*len(t.series), least)
}

// TakeNext gives one series its queued samples, and reports whether there was one.
// Go on until there is none before adding more.
func (t *Table) TakeNext() bool {
	q := &t.queue
	if q.from == len(q.series) {
		q.empty()
		return false
	}
	if q.from == 0 {
		q.group()
	}
	s, places := q.series[q.from], q.order[:q.counts[q.from]]
	if q.from > 0 {
		places = places[q.counts[q.from-1]:]
	}
	if s.slot, q.from = 0, q.from+1; s.Watch == nil {
		return true
	}
	// Samples that are fetched in a loop of their own wait for memory side by side.
	var run [samplesInRun]Sample
	for some := range slices.Chunk(places, len(run)) {
		for i, place := range some {
			run[i] = q.arrived[place]
		}
		for _, sample := range run[:len(some)] {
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
