package stream

import (
	"unsafe"

	"github.com/cpmon/cpmon/internal/window"
)

// PrefetchHead hints that Prefetch is soon to be called. It covers the fields
// that a quiet sample uses, which come first.
func (s *Stream) PrefetchHead() {
	window.Prefetch((*[unsafe.Offsetof(s.spread) + unsafe.Offsetof(s.spread.history)]byte)(unsafe.Pointer(s)))
}

// Prefetch hints that a sample is soon to be added.
func (s *Stream) Prefetch() {
	s.Ring.Prefetch()
	seen := s.Count() + 1
	if seen&(blockLen-1) != 0 || s.mean.gates == nil {
		return
	}
	round := seen / blockLen
	s.mean.sums.Prefetch()
	window.PrefetchAll(s.mean.due(round))
	if s.spread.gates != nil {
		s.spread.sums.Prefetch()
		if round&1 == 0 {
			window.PrefetchAll(s.spread.due(round >> 1))
		}
	}
}
