package stream

import "slices"

// habit holds the highest recent peaks of a statistic, in falling order. What a
// series has done four times lately is how it behaves, and is no news.
type habit [6]float32

func (h *habit) add(height float64) {
	peak := float32(min(height, 1e30))
	if i := slices.IndexFunc(h[:], func(held float32) bool { return held < peak }); i >= 0 {
		copy(h[i+1:], h[i:])
		h[i] = peak
	}
}

// usual is the fourth highest peak, or 0 if there have not been four.
func (h *habit) usual() float64 { return float64(h[3]) }

// drain forgets the highest peak. Called at a steady pace, it leaves in the habit
// what the series does more often than that.
func (h *habit) drain() {
	copy(h[:], h[1:])
	h[len(h)-1] = 0
}
