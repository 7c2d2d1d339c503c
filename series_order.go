package cpmon

import (
	"cmp"
	"slices"
	"sort"
)

// ordering keeps a series' samples in the order of their times.
type ordering struct {
	// held are waiting, in order, for stragglers within the rule's Lateness.
	held []reading
	// refused counts the samples in a row that came behind the newest, yet in
	// order among themselves. The last came at refusedAt, with refusedSeen accepted.
	refused, refusedSeen int
	refusedAt            int64
}

// mostHeld bounds the memory of a series whose Lateness spans very many samples.
const mostHeld = 4096

// admit refuses a time that is not later than all that were accepted.
func (s *Series) admit(t int64) error {
	if _, held := s.order.find(t); held {
		return ErrDuplicate
	}
	stream := &s.stream
	if s.counter.started && !s.counter.running {
		if t == s.counter.time {
			return ErrDuplicate
		}
		if t < s.counter.time {
			if s.order.refuse(t, 0) < 3 {
				return ErrOutOfOrder
			}
			s.counter = counter{}
		}
		return nil
	}
	if stream.Count() == 0 || t > stream.Last() {
		return nil
	}
	ahead := stream.Oldest() + sort.Search(stream.Len(), func(i int) bool { return stream.Time(stream.Oldest()+i) >= t })
	if t == stream.Last() || ahead < stream.Count() && stream.Time(ahead) == t {
		return ErrDuplicate
	}
	if ahead == stream.Count() || !s.clockLeapt(ahead, t, s.order.refuse(t, stream.Count())) {
		return ErrOutOfOrder
	}
	first := t - int64(stream.Count()-ahead)
	if ahead > stream.Oldest() {
		first = stream.Time(ahead-1) + (first-stream.Time(ahead-1)+1)/2
	}
	if s.rows != nil {
		for i := range s.rows.others {
			other := &s.rows.others[i]
			other.stream.Rewind(ahead+other.stream.Count()-stream.Count(), first)
			other.counter.time = other.stream.Last()
		}
	}
	stream.Rewind(ahead, first)
	s.counter.time = stream.Last()
	return nil
}

func (o *ordering) refuse(t int64, seen int) (inARow int) {
	if seen != o.refusedSeen || t <= o.refusedAt {
		o.refused = 0
	}
	o.refused, o.refusedSeen, o.refusedAt = o.refused+1, seen, t
	return o.refused
}

// clockLeapt tells whether the samples from an index on were stamped far in the
// future, given that t carries on from those before them. Without this, one bad
// timestamp would silence a series until its day came.
func (s *Series) clockLeapt(ahead int, t int64, refused int) bool {
	const fewLeapers, leastLeap, convincingRun = 3, 16, 16
	stream := &s.stream
	leapers := stream.Count() - ahead
	if ahead == stream.Oldest() {
		return stream.Count() <= fewLeapers && refused >= fewLeapers
	}
	since := func(from, to int64) float64 { return float64(uint64(to - from)) }
	last := stream.Time(ahead - 1)
	leap, step := since(last, stream.Time(ahead)), since(last, t)
	spacing := step
	if back := min(ahead-1-stream.Oldest(), 16); back > 0 {
		spacing = since(stream.Time(ahead-1-back), last) / float64(back)
	}
	return leap > leastLeap*spacing && leap > 4*step && step > float64(leapers) && (leapers <= fewLeapers || refused >= convincingRun)
}

func (o *ordering) find(t int64) (at int, found bool) {
	return slices.BinarySearchFunc(o.held, t, func(held reading, t int64) int { return cmp.Compare(held.time, t) })
}

// hold queues a reading, and accepts those that it is more than Lateness ahead of.
// Measuring from each reading, not from the latest ever, keeps a time in the far
// future from disabling the queue.
func (s *Series) hold(pending []*Pending, next reading) []*Pending {
	at, _ := s.order.find(next.time)
	next.inputs = slices.Clone(next.inputs)
	held := slices.Insert(s.order.held, at, next)
	due := max(0, len(held)-mostHeld)
	for due <= at && uint64(next.time-held[due].time) >= uint64(s.rule.Lateness) {
		due++
	}
	for _, ready := range held[:due] {
		pending = s.accept(pending, ready)
	}
	s.order.held = slices.Delete(held, 0, due)
	return pending
}

// Flush accepts the samples that are held back for Lateness or Hold, and reports a
// silence that has only just ended, as at the end of a file.
func (s *Series) Flush() []*Pending {
	if len(s.order.held) == 0 {
		return s.tell(nil, s.silence.Flush())
	}
	pending := s.adoptRule()
	for _, ready := range s.order.held {
		pending = s.accept(pending, ready)
	}
	s.order.held = nil
	return s.tell(pending, s.silence.Flush())
}
