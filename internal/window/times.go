package window

import (
	"math"
	"math/bits"
)

// timeline holds uneven times: that of an index is origin + index·step + unit·ticks.
// Ticks take as few bits as the clock's jitter needs. The arithmetic wraps, and so
// is exact for any times.
type timeline struct {
	step int64
	// words hold each slot's ticks, width bits to a slot. They are nil while times are even.
	words        []uint64
	origin, unit uint64
	width        uint
}

func wordsFor(slots int, width uint) int { return (slots*int(width) + 63) / 64 }

func (l *timeline) mask() uint64 { return math.MaxUint64 >> (64 - l.width) }

func (l *timeline) ticks(slot int) uint64 {
	at := uint(slot) * l.width
	ticks := l.words[at/64] >> (at % 64)
	if at%64+l.width > 64 {
		ticks |= l.words[at/64+1] << (64 - at%64)
	}
	return ticks & l.mask()
}

func (l *timeline) setTicks(slot int, ticks uint64) {
	at := uint(slot) * l.width
	word := &l.words[at/64]
	*word = *word&^(l.mask()<<(at%64)) | ticks<<(at%64)
	if at%64+l.width > 64 {
		word = &l.words[at/64+1]
		*word = *word&^(l.mask()>>(64-at%64)) | ticks>>(64-at%64)
	}
}

// store keeps a time if it fits.
func (l *timeline) store(slot, index int, t int64) bool {
	offset := uint64(t-int64(index)*l.step) - l.origin
	ticks := offset / l.unit
	if ticks*l.unit != offset || ticks > l.mask() {
		return false
	}
	l.setTicks(slot, ticks)
	return true
}

// Time returns the time of a sample that is held.
func (r *Ring) Time(index int) int64 {
	l := &r.times
	if l.words == nil {
		return r.last - int64(r.count-1-index)*r.step
	}
	return int64(index)*l.step + int64(l.origin+l.unit*l.ticks(r.slot(index)))
}

// Even reports whether the samples are known to be equally far apart.
func (r *Ring) Even() bool { return r.times.words == nil }

// MaySpan is false only if no two neighbouring samples are further apart than some time.
func (r *Ring) MaySpan(nanos float64) bool {
	widest := float64(uint64(r.step))
	if l := &r.times; l.words != nil {
		widest = float64(uint64(l.step)) + float64(l.unit)*float64(l.mask())
	}
	return widest*(1+1e-12) > nanos
}

// Restamp gives the samples from an index on the times first, first+1, and so on.
func (r *Ring) Restamp(from int, first int64) {
	old := *r
	r.last = first + int64(r.count-1-from)
	r.packTimes(func(index int) int64 {
		if index < from {
			return old.Time(index)
		}
		return first + int64(index-from)
	})
}

// stamp takes the time of the newest sample, which the step of even times does not give.
func (r *Ring) stamp(t int64) {
	switch l := &r.times; {
	case l.words == nil && r.Len() <= 2:
		r.step = t - r.last
	case l.words == nil || !l.store(r.next-1, r.count-1, t):
		old := *r
		old.last += r.step
		r.packTimes(func(index int) int64 {
			if index < r.count-1 {
				return old.Time(index)
			}
			return t
		})
	}
}

// packTimes fits the timeline to the times of the samples held.
func (r *Ring) packTimes(timeOf func(index int) int64) {
	var room [512]uint64 // spares a window of the default size an allocation
	oldest := r.Oldest()
	first, ticks := timeOf(oldest), room[:0]
	for i := oldest; i < r.count; i++ {
		ticks = append(ticks, uint64(timeOf(i)-first))
	}
	unit := divideByCommon(ticks)
	gaps := uint64(max(1, r.Len()-1))
	stride := (ticks[len(ticks)-1] + gaps/2) / gaps
	var low, high int64
	for i := range ticks {
		ticks[i] -= uint64(i) * stride
		low, high = min(low, int64(ticks[i])), max(high, int64(ticks[i]))
	}
	// Spare bits let the clock stray for a lap or more before all must be packed again.
	spread := uint64(high - low)
	packed := timeline{step: int64(stride * unit), unit: unit, width: uint(min(bits.Len64(spread)+1, 64))}
	if held := r.times; held.words != nil && held.width >= packed.width && held.width <= packed.width+1 {
		packed.width, packed.words = held.width, held.words
	} else {
		packed.words = make([]uint64, wordsFor(len(r.values), packed.width))
	}
	low -= int64((packed.mask() - spread) / 2)
	packed.origin = uint64(first-int64(oldest)*packed.step) + uint64(low)*unit
	for i := oldest; i < r.count; i++ {
		packed.setTicks(r.slot(i), ticks[i-oldest]-uint64(low))
	}
	r.times = packed
}

// divideByCommon divides numbers by their greatest common divisor, and returns it.
// Divisions are slow, so most numbers get only one.
func divideByCommon(numbers []uint64) (unit uint64) {
	for i, n := range numbers {
		if unit == 1 || n == 0 {
			continue
		}
		if unit > 0 {
			if numbers[i] = n / unit; numbers[i]*unit == n {
				continue
			}
		}
		was := unit
		for b := n; b > 0; {
			unit, b = b, unit%b
		}
		for j, factor := 0, was/unit; j < i; j++ {
			numbers[j] *= factor
		}
		numbers[i] = n / unit
	}
	return max(unit, 1)
}

// tidyTimes gives back the room that a gap or an odd time took, once it has left the ring.
func (r *Ring) tidyTimes() {
	const lapsToRepack = 4
	if r.Even() {
		return
	}
	step := r.last - r.Time(r.count-2)
	for i := r.Oldest() + 1; i < r.count; i++ {
		if r.Time(i)-r.Time(i-1) != step {
			if r.count/r.size%lapsToRepack == 0 {
				r.packTimes(r.Time)
			}
			return
		}
	}
	r.times, r.step = timeline{}, step
}

// codeTimes writes or reads uneven times in the order of their slots. It uses room if they fit.
func (r *Ring) codeTimes(c *Codec, room []int64) []int64 {
	bySlot := room[:0]
	if !r.Even() {
		bySlot = append(bySlot, make([]int64, len(r.values))...)
		for i := r.Oldest(); i < r.count; i++ {
			bySlot[r.slot(i)] = r.Time(i)
		}
	}
	return c.Times(bySlot)
}
