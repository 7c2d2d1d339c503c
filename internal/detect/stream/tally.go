package stream

import "math"

// tally sums up readings. Its low and high are those that two in a row have reached, which leaves spikes out.
type tally struct {
	sum             float64
	count           int
	low, high, last float64
	// noise is the sum of so many of the spread's terms.
	noise  float64
	noises int
}

func (t *tally) add(value float64) {
	t.sum += value
	t.count++
	if value > t.high && t.last > t.high {
		t.high = min(value, t.last)
	}
	if value < t.low && t.last < t.low {
		t.low = max(value, t.last)
	}
	t.last = value
}

// addNoise takes a term of the spread, unless its block is flat. Such a term tells of the grain alone.
func (t *tally) addNoise(turns, term float64) {
	if turns > 0 {
		t.noise, t.noises = t.noise+term, t.noises+1
	}
}

func (t *tally) clear() { t.sum, t.count, t.noise, t.noises = 0, 0, 0, 0 }

func (t *tally) merge(other tally) {
	t.sum, t.count, t.low, t.high = t.sum+other.sum, t.count+other.count, min(t.low, other.low), max(t.high, other.high)
	t.noise, t.noises = t.noise+other.noise, t.noises+other.noises
}

func emptyTally() tally { return tally{low: math.Inf(1), high: math.Inf(-1)} }
