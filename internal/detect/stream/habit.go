package stream

import "math"

// habit holds the highest recent peaks of a statistic. What a series has done three
// times lately is how it behaves, and is no news. Rises and falls are kept apart: a
// river leaps up, but never down.
type habit [2]peaks

// peaks are in falling order, as eighths of an octave above 1, or 0 for none.
type peaks [6]uint8

const stepsPerOctave = 8

func (h *habit) of(height float64) *peaks {
	if height < 0 {
		return &h[1]
	}
	return &h[0]
}

// add takes a peak with its sign.
func (h *habit) add(height float64) {
	p, peak := h.of(height), uint8(share(math.Log2(math.Abs(height))*stepsPerOctave+0.5, 0, math.MaxUint8)*math.MaxUint8)
	for i := range p {
		if p[i] < peak {
			p[i], peak = peak, p[i]
		}
	}
}

// usual is the size of the third highest peak with the sign of a height, or 0 if there have not been three.
func (h *habit) usual(height float64) float64 {
	if peak := h.of(height)[habitCount-1]; peak > 0 {
		return math.Exp2(float64(peak) / stepsPerOctave)
	}
	return 0
}

// drain forgets the highest peaks. Called at a steady pace, it leaves in the habit
// what the series does more often than that.
func (h *habit) drain() {
	for i := range h {
		copy(h[i][:], h[i][1:])
		h[i][len(h[i])-1] = 0
	}
}

// shrink divides the peaks by a factor.
func (h *habit) shrink(factor float64) {
	steps := uint8(share(math.Log2(factor)*stepsPerOctave, 0, math.MaxUint8) * math.MaxUint8)
	for i := range h {
		for j, peak := range h[i] {
			h[i][j] = peak - min(peak, steps)
		}
	}
}
