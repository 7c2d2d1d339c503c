// Package window keeps the newest samples of a series, and running sums over them.
package window

import "slices"

// Ring holds the newest samples of a series. A sample's index is the number of
// samples pushed before it. Memory grows with the samples, and times cost none
// until they are uneven.
type Ring struct {
	values []float64
	next   int // slot of the next sample
	count  int
	last   int64
	step   int64 // between all times while they are even
	times  timeline
	size   int
	held   int // samples held as of the last time the slots filled
}

const firstSlots = 32

// NewRing returns an empty ring for up to size samples.
func NewRing(size int) Ring { return Ring{size: size} }

// TryPush is Push for the usual case, small enough to be inlined. It does nothing
// and returns false in any other.
func (r *Ring) TryPush(t int64, value float64) bool {
	if uint(r.next) >= uint(len(r.values)) || t-r.last != r.step || r.times.words != nil {
		return false
	}
	r.values[r.next] = value
	r.next++
	r.count++
	r.last = t
	return true
}

// Push adds a sample, dropping the oldest of a full ring. Its time must be later than the last.
func (r *Ring) Push(t int64, value float64) {
	if r.next == len(r.values) {
		r.makeRoom()
	}
	r.values[r.next] = value
	r.next++
	r.count++
	if !r.Even() || t-r.last != r.step {
		r.stamp(t)
	}
	r.last = t
}

func (r *Ring) makeRoom() {
	r.held = len(r.values)
	if r.held == r.size {
		r.next = 0
		r.tidyTimes()
		return
	}
	slots := min(r.size, max(firstSlots, 4*r.held))
	r.values = append(make([]float64, 0, slots), r.values...)[:slots]
	if old := r.times.words; old != nil {
		r.times.words = make([]uint64, wordsFor(slots, r.times.width))
		copy(r.times.words, old)
	}
}

// Size is the most samples that the ring holds.
func (r *Ring) Size() int { return r.size }

// Count is the number of samples ever pushed.
func (r *Ring) Count() int { return r.count }

// Len is the number of samples held.
func (r *Ring) Len() int { return max(r.held, r.next) }

// Oldest is the index of the oldest sample held.
func (r *Ring) Oldest() int { return r.count - r.Len() }

// Last is the time of the newest sample.
func (r *Ring) Last() int64 { return r.last }

func (r *Ring) slot(index int) int {
	slot := r.next - (r.count - index)
	if slot < 0 {
		slot += len(r.values)
	}
	return slot
}

// Value returns the value of a sample that is held.
func (r *Ring) Value(index int) float64 { return r.values[r.slot(index)] }

// AppendValues appends the values of the samples from one index up to another.
func (r *Ring) AppendValues(dst []float64, from, to int) []float64 {
	if from >= to {
		return dst
	}
	first := r.slot(from)
	unwrapped := min(to-from, len(r.values)-first)
	dst = append(slices.Grow(dst, to-from), r.values[first:first+unwrapped]...)
	return append(dst, r.values[:to-from-unwrapped]...)
}

// Clear drops all samples, but not their count or the time of the last.
func (r *Ring) Clear() { *r = Ring{size: r.size, count: r.count, last: r.last} }

// Resize changes the ring's size and keeps the newest samples that fit.
func (r *Ring) Resize(size int) {
	from := max(r.Oldest(), r.count-size)
	fresh := Ring{size: size, count: from, last: r.last}
	for i := from; i < r.count; i++ {
		fresh.Push(r.Time(i), r.Value(i))
	}
	*r = fresh
}

// Code writes or reads the ring.
func (r *Ring) Code(c *Codec) {
	c.Int(&r.size, &r.count, &r.next, &r.held)
	c.Int64(&r.last, &r.step)
	c.Floats(&r.values)
	var room [512]int64 // spares a window of the default size an allocation
	times := r.codeTimes(c, room[:])
	slots := len(r.values)
	c.Require(slots <= r.size && r.next >= 0 && r.next <= slots && r.held >= 0 && r.held <= slots && r.Len() <= r.count &&
		(r.held == slots || r.held <= r.next) &&
		(len(times) == 0 || len(times) == slots), "window")
	if !c.Reading() || c.Err() != nil {
		return
	}
	if len(times) > 0 && r.Len() > 0 {
		r.packTimes(func(index int) int64 { return times[r.slot(index)] })
	}
}
