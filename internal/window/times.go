package window

import "math"

// unevenTimes holds a ring's times in one of two forms. Most clocks count whole
// seconds or milliseconds, and fit in half the room as ticks.
type unevenTimes struct {
	// ticks count units modulo 2³², up to newest at the ring's last time.
	ticks  []uint32
	newest uint32
	unit   uint64
	nanos  []int64
}

// Time returns the time of a sample that is held.
func (r *Ring) Time(index int) int64 {
	u := r.uneven
	switch {
	case u == nil:
		return r.last - int64(r.count-1-index)*r.step
	case u.nanos != nil:
		return u.nanos[r.slot(index)]
	}
	return r.last - int64(uint64(u.newest-u.ticks[r.slot(index)])*u.unit)
}

// Even reports whether the samples are known to be equally far apart.
func (r *Ring) Even() bool { return r.uneven == nil }

// Restamp gives the samples from an index on the times first, first+1, and so on.
func (r *Ring) Restamp(from int, first int64) {
	r.uneven = &unevenTimes{nanos: r.spelledOut()}
	for i := from; i < r.count; i++ {
		r.last = first + int64(i-from)
		r.uneven.nanos[r.slot(i)] = r.last
	}
}

// stamp stores the time of the next sample, which the step does not give.
func (r *Ring) stamp(t int64) {
	if r.uneven == nil && r.Len() <= 1 {
		r.step = t - r.last
		return
	}
	if r.uneven != nil && r.tick(t) {
		return
	}
	r.uneven = &unevenTimes{nanos: r.spelledOut()}
	r.packTimes(t)
	r.tick(t)
}

// tick stores a time, if the present form can hold it.
func (r *Ring) tick(t int64) bool {
	u, gap := r.uneven, uint64(t-r.last)
	if u.nanos != nil {
		u.nanos[r.next] = t
		return true
	}
	ticks := gap / u.unit
	if ticks*u.unit != gap || ticks > uint64(math.MaxUint32-(u.newest-u.ticks[r.slot(r.Oldest())])) {
		return false
	}
	u.newest += uint32(ticks)
	u.ticks[r.next] = u.newest
	return true
}

func (r *Ring) spelledOut() []int64 {
	nanos := make([]int64, len(r.values))
	for i := r.Oldest(); i < r.count; i++ {
		nanos[r.slot(i)] = r.Time(i)
	}
	return nanos
}

// packTimes turns nanoseconds into ticks, if they and a time to come allow it.
func (r *Ring) packTimes(coming int64) {
	if r.Len() == 0 {
		return
	}
	unit, span := uint64(coming-r.last), uint64(coming-r.Time(r.Oldest()))
	for i := r.Oldest(); i < r.count; i++ {
		for rest := uint64(r.last - r.Time(i)); rest > 0; {
			unit, rest = rest, unit%rest
		}
		if unit == 0 || span/unit > math.MaxUint32 {
			return
		}
	}
	ticks := make([]uint32, len(r.values))
	for i := r.Oldest(); i < r.count; i++ {
		ticks[r.slot(i)] = -uint32(uint64(r.last-r.Time(i)) / unit)
	}
	r.uneven = &unevenTimes{ticks: ticks, unit: unit}
}

// tidyTimes gives back the room that a gap or an odd time took, once it has left the ring.
func (r *Ring) tidyTimes() {
	if r.uneven == nil {
		return
	}
	step := r.last - r.Time(r.count-2)
	for i := r.Oldest() + 1; i < r.count; i++ {
		if r.Time(i)-r.Time(i-1) != step {
			if r.uneven.nanos != nil {
				r.packTimes(r.last)
			}
			return
		}
	}
	r.uneven, r.step = nil, step
}
