package window

import "unsafe"

// With thousands of series, a sample's cost is mostly the wait for its series'
// memory. These hints start that memory on its way early, and change no result.

// Prefetch hints that a value is soon to be used.
func Prefetch[T any](value *T) { prefetch(unsafe.Pointer(value), unsafe.Sizeof(*value)) }

// PrefetchAll hints that some values are soon to be used.
func PrefetchAll[T any](values []T) {
	if len(values) > 0 {
		prefetch(unsafe.Pointer(&values[0]), uintptr(len(values))*unsafe.Sizeof(values[0]))
	}
}

// Prefetch hints that a sample is soon to be pushed.
func (r *Ring) Prefetch() {
	if r.next == len(r.values) {
		return
	}
	if r.next&(groupSlots-1) == groupSlots-1 {
		Prefetch(&r.values[r.next])
	}
	if r.offsets != nil {
		Prefetch(&r.offsets[r.next])
	}
	if l := &r.times; l.words != nil {
		Prefetch(&l.words[uint(r.next)*l.width/64])
	}
}

// Prefetch hints that a term is soon to be added, and the newest and oldest read.
func (s *Sums[T]) Prefetch() {
	const newest, oldest = 6, 2
	at := s.count & (len(s.totals) - 1)
	PrefetchAll(s.totals[max(0, at-newest):min(at+oldest+1, len(s.totals))])
}
