package stream

import (
	"math"
	"math/bits"

	"github.com/cpmon/cpmon/internal/stats"
	"github.com/cpmon/cpmon/internal/window"
)

// noise knows, from a sequence's own past, how much its means of 1, 2, 4, ... terms
// vary. That covers independent, dithered, autocorrelated and drifting noise alike.
type noise struct {
	scales []scale
	// trend is the sequence's steady rise per term, or 0.
	trend float64
	// growth is the factor on the power from the last scale to the next.
	growth float64
	// wanders says that the power is expected to grow until it is seen not to.
	wanders bool
}

// scale is what is known of means of one length.
type scale struct {
	// allan is Allan's variance: half the mean square difference between neighbouring
	// means.
	allan float64
	// power is the length times the variance that is believed. It is the same at all
	// scales for independent noise, and grows with memory.
	power float64
	// pairs that do not overlap are behind both.
	pairs float32
	// habit has the past peaks of the M-test's process at this length. The present peak
	// joins them if the process is not seen high again within so many more terms.
	habit    habit
	peak     float32
	peakEnds int32
}

// mostScales are enough for the longest window.
const mostScales = 18

// newNoise has the scales that sums of some reach can teach.
func newNoise(reach int) noise {
	return noise{scales: make([]scale, max(2, bits.Len(uint(reach))-2))}
}

// learn takes in the newest fresh terms. Each scale lags behind by twice its length,
// so that a change is found before it is learnt. memory is a number of terms.
func (n *noise) learn(x window.Totals, fresh, reach int, memory, floor float64) (moved bool) {
	for j := range n.scales {
		s, length := &n.scales[j], 1<<j
		if s.peakEnds -= int32(fresh); s.peakEnds < 0 {
			s.endPeak()
		}
		last := x.Len() - max(2, min(2*length+2, reach-2*length-fresh))
		stride := max(1, length/2)
		most := math.Inf(1)
		if s.pairs > 8 && s.allan > 0 {
			most = 2 * learningClip * s.allan * float64(length*length)
		}
		var squares, count float64
		rise := n.trend * float64(length*length)
		for end := last; end > last-fresh && end >= 2*length; end -= stride {
			difference := x[end] - 2*x[end-length] + x[end-2*length] - rise
			square := difference * difference
			if square > most {
				square = most
			}
			squares += square
			count++
		}
		if count == 0 {
			continue
		}
		if s.allan == 0 && squares > 0 { // A constant has told nothing of this noise.
			s.pairs = 0
		}
		pairs := min(float64(fresh), count*float64(stride)) / float64(length)
		all := min(float64(s.pairs)+pairs, max(memory/float64(length), 32, pairs))
		s.allan, s.pairs = s.allan+(squares/(2*count*float64(length*length))-s.allan)*pairs/all, float32(all)
	}
	return n.believe(floor)
}

// believe sets the powers from fine to coarse. Coarse scales rest on few pairs, so
// each is expected to go on as the finer ones did. While those are flat it must
// clearly say otherwise, so that independent noise costs no power. Unless some
// power has moved by a few percent, all stay as they were, and so can what follows from them.
func (n *noise) believe(floor float64) (moved bool) {
	const slack = 0.03
	var all [mostScales]float64
	powers := all[:len(n.scales)]
	first := max(n.scales[0].allan, floor)
	powers[0] = first
	previous, growth := first, 1.0
	if n.wanders {
		growth = summaryGrowth
	}
	// A young sequence has yet to earn the benefit of the doubt.
	bar := firstRise * min(1, float64(n.scales[0].pairs)/trustedPairs)
	for j := 1; j < len(n.scales); j++ {
		s, expected := &n.scales[j], previous*growth
		pairs := float64(s.pairs)
		powers[j] = expected
		if measured := max(s.allan*float64(int(1)<<j), floor); pairs >= 1 {
			surprise := (math.Sqrt(measured/expected) - 1) * math.Sqrt(2*pairs)
			trust := share(math.Abs(surprise), bar, bar+1)
			if previous > 1.1*first || n.wanders {
				trust = max(trust, pairs/(pairs+priorPairs))
			}
			if surprise < 0 && pairs < 2*priorPairs {
				trust /= 2
			}
			powers[j] += trust * (measured - expected)
		}
		previous, growth = powers[j], stats.Clamp(powers[j]/previous, 1, 4)
	}
	for j, power := range powers {
		moved = moved || !(math.Abs(power-n.scales[j].power) < slack*power)
	}
	if moved {
		for j, power := range powers {
			s := &n.scales[j]
			// Past peaks were measured against noise that has proved too weak.
			if power > habitRescale*s.power {
				s.habit.shrink(math.Sqrt(power / s.power))
			}
			s.power = power
		}
		n.growth = growth
	}
	return moved
}

// rescale makes the noise that has no memory so many times as strong. A factor taken at an
// alarm overstates, which is safe only upwards. So weaker noise is believed in part, and learnt quickly.
func (n *noise) rescale(factor, floor float64) {
	const overstated = 16 // at most: four times in deviation
	white := n.scales[0].allan
	for j := range n.scales {
		if s := &n.scales[j]; factor > 1 {
			s.allan = min(s.allan+(factor-1)*white*halves(j), huge*huge)
		} else {
			s.allan *= min(1, overstated*factor)
			s.pairs = min(s.pairs, float32(priorPairs*priorPairs*halves(j)))
		}
	}
	n.believe(floor)
}

// expect makes the variance of means of some length and longer at least so much, as if that had been seen a few times.
func (n *noise) expect(length int, allan, floor float64) {
	for j := min(bits.Len(uint(length)), len(n.scales)) - 1; j >= 0 && j < len(n.scales); j++ {
		s := &n.scales[j]
		s.allan, s.pairs = max(s.allan, allan), max(s.pairs, float32(priorPairs))
	}
	n.believe(floor)
}

// at returns the scale of the longest length that is at most the one given.
func (n *noise) at(length int) *scale {
	return &n.scales[min(bits.Len(uint(max(length, 1))), len(n.scales))-1]
}

// power interpolates between the scales, and carries their growth on beyond the last.
func (n *noise) power(length float64) float64 {
	j := bits.Len(uint(length)) - 1
	if j < 0 {
		return n.scales[0].power
	}
	low, octaves := n.powerAt(j), length*halves(j)
	if octaves == 1 {
		return low
	}
	return low + (n.powerAt(j+1)-low)*(octaves-1)
}

// halves is 2 to the power of −j.
func halves(j int) float64 { return math.Float64frombits(uint64(1023-j) << 52) }

func (n *noise) powerAt(j int) float64 {
	top := len(n.scales) - 1
	power := n.scales[min(j, top)].power
	for ; j > top; j-- {
		power *= n.growth
	}
	return power
}

// reference chooses how many terms, up to most, to set a mean of after terms
// against. With memory, fewer can be better. It returns the variance of the difference.
func (n *noise) reference(after, most float64) (before, variance float64) {
	// Carrying a fitted line forward makes a mean four times as uncertain.
	var carried float64
	if n.trend != 0 {
		carried = 3 * n.scales[0].power
	}
	last := n.power(after)
	own := last / after
	if most <= after {
		return most, own + (n.power(most)+carried)/most
	}
	before, variance = after, 2*own+carried/after
	for j := bits.Len(uint(after)); own < variance; j++ {
		var power float64
		length, inverse := float64(int(1)<<j), halves(j)
		if length < most {
			power = n.powerAt(j)
		} else {
			length, power, inverse = most, n.power(most), 1/most
		}
		// Memory at the lengths between the two moves one mean and not the other.
		if power > last {
			own += (power - last) * inverse
		}
		if sum := own + (power+carried)*inverse; sum < variance {
			before, variance = length, sum
		}
		if last = power; length == most {
			break
		}
	}
	return before, variance
}

// wander is 0 if means of some length vary less than shorter ones by as much as
// independent terms would, and 1 if they vary no less.
func (n *noise) wander(length int) float64 {
	k := float64(max(length, 2))
	return share(math.Sqrt(n.power(2*k)/n.power(k/2)), 1, 2)
}

// notePeak records the height of the process at some length.
func (n *noise) notePeak(c contrast, height float64) {
	s := n.at(c.after)
	if float64(s.peak)*c.shift < 0 {
		s.endPeak()
	}
	s.peak, s.peakEnds = float32(math.Copysign(max(math.Abs(float64(s.peak)), min(height, 1e30)), c.shift)), int32(c.after)
}

// usual is the height that the process has often reached with contrasts like one.
func (n *noise) usual(c contrast) float64 { return n.at(c.after).habit.usual(c.shift) }

func (s *scale) endPeak() {
	if s.peak != 0 {
		s.habit.add(float64(s.peak))
	}
	s.peak, s.peakEnds = 0, 0
}

func (n *noise) drainHabits() {
	for j := range n.scales {
		n.scales[j].habit.drain()
	}
}

// share is how far x has come from one value to another, from 0 to 1.
func share(x, from, to float64) float64 {
	if !(x > from) {
		return 0
	}
	return min((x-from)/(to-from), 1)
}
