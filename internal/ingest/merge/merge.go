// Package merge puts the samples of series that are spread over partitions back in
// the order of their times, and spells them for a topic that is keyed by series. It
// does no I/O.
//
// No one order of all samples will do: hosts' clocks differ, producers send in
// batches, and a backlog may hold one series after another. Only within a series
// do times compare. So each partition is read some way ahead, and the sample at its
// head goes once no earlier sample of its series waits in any partition. A
// partition that runs ahead of the others soon finds its head held back, which
// keeps all in step in bounded memory.
package merge

import (
	"math"
	"slices"
	"time"
)

const (
	// Grace is how long a sample waits for earlier ones that are still on their way to other partitions.
	Grace = 3 * time.Second
	// patience bounds how long a sample is held back by ones sent after it. Beyond that its own time is wrong.
	patience = time.Minute
	// runLength is how many samples go from a partition before the choice is made anew.
	runLength = 64
	// waitingBytes is about what a sample takes in memory while it waits.
	waitingBytes = 144
)

// Series is what the samples of one series share.
type Series struct {
	// Label is the name and tags as AppendLabel spells them.
	Label []byte
	// Hash is for the caller's use.
	Hash    uint32
	waiting byTime
}

// Idle reports whether none of the series' samples wait.
func (s *Series) Idle() bool { return len(s.waiting) == 0 }

// Sample is one to be put in order.
type Sample struct {
	Series *Series
	Nanos  int64
	Value  float64
	// Fields are as AppendFields spells them, or nil.
	Fields []byte
}

// Origin says where and when a sample's message came.
type Origin struct {
	Offset int64
	// Millis is the record's timestamp, which only decides between samples that are free to go.
	Millis int64
	// The message reached its partition between these times, in Unix milliseconds.
	NotBefore, NotAfter int64
}

type waiting struct {
	Sample
	Origin
	from   *Source
	serial uint64
	// holder has the sample at this place of its queue. It is from until samples trade places.
	holder *Source
	place  int
}

func (w *waiting) size() int { return waitingBytes + len(w.Series.Label) + len(w.Fields) }

// next is the sample that has to go before any other of this one's series.
func (w *waiting) next() *waiting { return w.Series.waiting[0].sample }

// Source is one partition's queue of samples.
type Source struct {
	// CompleteAt is a time, in Unix milliseconds, by which the partition held nothing that has not been added.
	CompleteAt int64

	merge *Merge
	queue []*waiting
	// gone counts the samples that have left the queue's head.
	gone, bytes int
}

// Merge orders the samples of some partitions. It is not safe for concurrent use.
type Merge struct {
	Sources []*Source
	// share is the bytes that each source may hold.
	share  int
	serial uint64
	// traded are the samples that wait elsewhere than where they were added.
	traded map[*waiting]bool
}

// New makes a merge whose waiting samples take about so many bytes.
func New(sources, bytes int) *Merge {
	m := &Merge{share: bytes / sources, traded: map[*waiting]bool{}}
	for range sources {
		m.Sources = append(m.Sources, &Source{merge: m})
	}
	return m
}

// Full reports whether the source has been read far enough ahead.
func (s *Source) Full() bool { return s.bytes >= s.merge.share }

// deep reports whether it holds enough to stand for what is still unread.
func (s *Source) deep() bool { return s.bytes >= s.merge.share/2 }

// Add takes a partition's samples in their order.
func (s *Source) Add(sample Sample, origin Origin) {
	s.merge.serial++
	w := &waiting{Sample: sample, Origin: origin, from: s, serial: s.merge.serial, holder: s, place: s.gone + len(s.queue)}
	s.queue, s.bytes = append(s.queue, w), s.bytes+w.size()
	sample.Series.waiting.add(w)
}

// Emit passes on some samples whose turn has come, and reports whether there were any.
func (m *Merge) Emit(emit func(Sample)) bool {
	// What came after the horizon may have an earlier sample in a partition that has yet to show it.
	horizon := int64(math.MaxInt64)
	for _, s := range m.Sources {
		if !s.deep() {
			horizon = min(horizon, s.CompleteAt-Grace.Milliseconds())
		}
	}
	var oldest *Source
	for _, s := range m.Sources {
		if s.ripe(horizon) && s.free() && (oldest == nil || s.queue[0].Millis < oldest.queue[0].Millis) {
			oldest = s
		}
	}
	if oldest == nil {
		return m.breakCircle(horizon, emit)
	}
	for n := 0; n < runLength && oldest.ripe(horizon) && oldest.free(); n++ {
		emit(oldest.pop())
	}
	return true
}

func (s *Source) ripe(horizon int64) bool { return len(s.queue) > 0 && s.queue[0].NotAfter <= horizon }

func (s *Source) free() bool {
	head := s.queue[0]
	return head.next() == head || head.next().NotBefore > head.NotAfter+patience.Milliseconds()
}

func (s *Source) pop() Sample {
	head := s.queue[0]
	s.queue[0] = nil
	delete(s.merge.traded, head)
	s.queue, s.gone, s.bytes = s.queue[1:], s.gone+1, s.bytes-head.size()
	head.Series.waiting.remove(head)
	return head.Sample
}

// breakCircle is for heads that wait for each other, as when the batches of two
// producers reach two partitions in opposite orders. Each head in the circle trades
// places with the sample that it waits for, which can then go. A partition that is
// merely ahead is in no circle, as none waits for it.
func (m *Merge) breakCircle(horizon int64, emit func(Sample)) bool {
	for _, s := range m.Sources {
		var path []*Source
		for ; s.ripe(horizon) && !slices.Contains(path, s); s = s.queue[0].next().holder {
			path = append(path, s)
		}
		if at := slices.Index(path, s); at >= 0 {
			for _, s := range path[at:] {
				m.traded[s.queue[0]] = true
				trade(s.queue[0], s.queue[0].next())
				emit(s.pop())
			}
			return true
		}
	}
	return false
}

func trade(a, b *waiting) {
	a.holder.bytes += b.size() - a.size()
	b.holder.bytes += a.size() - b.size()
	a.holder, a.place, b.holder, b.place = b.holder, b.place, a.holder, a.place
	a.holder.queue[a.place-a.holder.gone], b.holder.queue[b.place-b.holder.gone] = a, b
}

// Earliest gives, for each source with samples that wait, the origin of the first that it had.
func (m *Merge) Earliest() map[*Source]Origin {
	earliest := map[*Source]Origin{}
	for _, s := range m.Sources {
		if at := slices.IndexFunc(s.queue, func(w *waiting) bool { return !m.traded[w] }); at >= 0 {
			earliest[s] = s.queue[at].Origin
		}
	}
	for w := range m.traded {
		if first, found := earliest[w.from]; !found || w.Offset < first.Offset {
			earliest[w.from] = w.Origin
		}
	}
	return earliest
}
