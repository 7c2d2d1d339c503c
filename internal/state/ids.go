package state

import (
	"math/bits"
	"math/rand/v2"
)

// idIndex finds series by the IDs in a journal. It is a hash table with linear probing,
// whose look-ups are so short that the processor overlaps their cache misses. Those of a
// map come one after another, which makes a large restore an eighth slower.
type idIndex struct {
	slots []idSlot // a power of two of them, at most half in use
	used  int
	// factor is random, so that no choice of names crowds the slots.
	factor uint64
}

type idSlot struct {
	id     uint64
	series *Series
}

func newIDIndex() idIndex { return idIndex{slots: make([]idSlot, 16), factor: rand.Uint64() | 1} }

// slot is the one that has an ID, or else the empty one where it belongs.
func (x *idIndex) slot(id uint64) *idSlot {
	i, _ := bits.Mul64(id*x.factor, uint64(len(x.slots)))
	for x.slots[i].id != id && x.slots[i].series != nil {
		i = (i + 1) & uint64(len(x.slots)-1)
	}
	return &x.slots[i]
}

// put replaces any series of the same ID.
func (x *idIndex) put(s *Series) {
	if x.used++; 2*x.used > len(x.slots) {
		old := x.slots
		x.slots = make([]idSlot, 2*len(old))
		for _, slot := range old {
			if slot.series != nil {
				*x.slot(slot.id) = slot
			}
		}
	}
	*x.slot(s.ID) = idSlot{s.ID, s}
}
