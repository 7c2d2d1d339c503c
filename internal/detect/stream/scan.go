package stream

import (
	"math"
	"math/bits"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
	"github.com/cpmon/cpmon/internal/window"
)

// streamChannel watches one sequence for a step: the samples for the mean, or
// the spreads of blocks of them for the log sd.
//
// Its scan is the M-test's process, (mean after − mean before) over its standard
// error, taken from running sums at a geometric grid of distances from the newest
// block. Far distances are visited rarely, so a sample costs the same for any
// window. The score and log-likelihood bridges are these sums under another
// weight, so they cannot cross without the scan crossing first.
type streamChannel struct {
	gates   []streamGate
	history streamHistory
	slope   float64 // per block
	skew    float64 // lowers the bar for rises and lifts it for falls
	bar     float64 // for the square of the process
	// memory is how much wider its contrasts of middling length are than independent terms'.
	memory float64
	// tameness is that of the noise model, as of the last look.
	tameness float64
	// strikes counts the changes that took long to show, as wander would.
	strikes float64
}

// streamScan is a channel with the running sums of its terms, one to a block.
type streamScan[T window.Total] struct {
	sums window.Sums[T]
	streamChannel
}

// streamGate is one distance of the scan. Lengths are in blocks.
type streamGate struct {
	after, before int32
	// variance is that of a block's term, inflated for memory.
	variance float64
	// The process is under the bar while after's sum less ratio times before's is
	// within reach of centre.
	centre, reach, ratio float32
	// mutedUntil, a count of blocks that wraps, spares repeated looks at a crossing
	// that has been turned down.
	mutedUntil int32
}

// gatesPerOctave of them are visited half as often as the ones before.
const (
	gatesPerOctave = 2
	constantGates  = 4
)

func newStreamGates(blocks int) []streamGate {
	gates := make([]streamGate, 0, gatesPerOctave*maxLevels)
	for after := 1; after <= blocks*3/4; after += max(1, 1<<bits.Len(uint(after))/4) {
		gates = append(gates, streamGate{after: int32(after), before: int32(blocks - after), variance: math.Inf(1)})
	}
	return slices.Clone(gates)
}

// due returns the gates that the scan visits on its round of some number.
func (c *streamChannel) due(round int) []streamGate {
	return c.gates[:min(len(c.gates), constantGates+gatesPerOctave*bits.TrailingZeros(uint(round)))]
}

// calm is the scan's short cut: it is true only if none of the gates can cross.
func (c *streamScan[T]) calm(gates []streamGate) bool {
	totals, count := c.sums.Totals()
	mask := len(totals) - 1
	if count < mask || mask < 0 {
		return false
	}
	newest := totals[count&mask]
	for i := range gates {
		gate := &gates[i]
		at := count - int(gate.after)
		middle := totals[at&mask]
		contrast := float32(newest-middle-T(gate.ratio)*(middle-totals[(at-int(gate.before))&mask])) - gate.centre
		if !(contrast < gate.reach && -contrast < gate.reach) {
			return false
		}
	}
	return true
}

// scan returns the longest distance, in samples, at which the process is beyond
// the bar, or 0.
func (c *streamScan[T]) scan(gates []streamGate, seen int) int {
	skew := c.skew
	held, crossed := c.sums.Len(), 0
	for i := range gates {
		gate := &gates[i]
		after := int(gate.after)
		before := min(int(gate.before), held-after)
		if before < 1 {
			break
		}
		contrast, variance := c.contrast(gate, before)
		if contrast*contrast*(1+skew) > c.bar*variance && int32(seen/blockLen)-gate.mutedUntil >= 0 &&
			enoughBefore(blockLen*(held-after), blockLen*after) && contrast*contrast*skewed(contrast, after, skew) > c.bar*variance {
			crossed = blockLen * after
		}
	}
	return crossed
}

// arm works out each gate's short cut.
func (c *streamChannel) arm() {
	for i := range c.gates {
		gate := &c.gates[i]
		m, k := float64(gate.before), float64(gate.after)
		gate.ratio = float32(k / m)
		limit := min(math.Sqrt(c.bar*gate.variance*k*(m+k)/m), hugeValue)
		lean := math.Sqrt(skewed(1, int(gate.after), c.skew))
		high, low := limit/lean, -limit*lean
		centre := c.slope*k*(m+k)/2 + (high+low)/2
		// Rounding must only narrow the reach. Where float32 cannot hold it, there is no short cut.
		reach := (high-low)/2*(1-1e-6) - math.Abs(centre)*1e-6 - 1e-37
		gate.centre, gate.reach = float32(stats.Clamp(centre, -1e37, 1e37)), float32(stats.Clamp(reach, 0, 1e37))
		if math.Abs(centre) > 1e37 {
			gate.reach = 0
		}
	}
}

// contrast returns a gate's contrastOf, and its variance.
func (c *streamScan[T]) contrast(gate *streamGate, before int) (contrast, variance float64) {
	left, right := c.sums.Split(before, int(gate.after))
	contrast, weight := contrastOf(left, right, float64(before), float64(gate.after), c.slope)
	return contrast, gate.variance * weight
}

// contrastOf is the difference of the means of two sums of m and k terms, less a
// trend, and times m·k so as to need no division. Its variance is weight times a term's.
func contrastOf(left, right, m, k, slope float64) (contrast, weight float64) {
	weight = m * k * (m + k)
	return right*m - left*k - slope*weight/2, weight
}

// skewed is the factor that evens out the two tails of a mean of log variances.
func skewed(shift float64, blocks int, skew float64) float64 {
	if skew == 0 {
		return 1
	}
	factor := 1 + skew/math.Sqrt(float64(blocks))
	if shift < 0 {
		return 1 / factor
	}
	return factor
}

// largest is the greatest square of the process over the grid.
func (c *streamScan[T]) largest() float64 {
	var square float64
	for i := range c.gates {
		gate := &c.gates[i]
		if spare := c.sums.Len() - int(gate.after); spare > 0 && enoughBefore(blockLen*spare, blockLen*int(gate.after)) {
			contrast, variance := c.contrast(gate, min(int(gate.before), spare))
			square = max(square, contrast*contrast*skewed(contrast, int(gate.after), c.skew)/variance)
		}
	}
	return square
}

// tune sets the gates from a noise model whose terms come perBlock to a block.
func (c *streamChannel) tune(noise *streamNoise, perBlock, blocks int) {
	c.slope = noise.slope * float64(perBlock*perBlock)
	c.memory, c.tameness = noise.plainMemory, noise.tameness
	for i := range c.gates {
		gate := &c.gates[i]
		after := int(gate.after)
		most := min(blocks, lookLength(blockLen*after)/blockLen) - after
		before, inflated := noise.reference(after*perBlock, most*perBlock)
		gate.before, gate.variance = int32(max(1, before/perBlock)), inflated*float64(perBlock)
	}
}

// inflatedAt is the inflated variance of a term at the first gate that reaches a length.
func (c *streamChannel) inflatedAt(length, perBlock int) float64 {
	gate := 0
	for gate+1 < len(c.gates) && int(c.gates[gate].after)*perBlock < length {
		gate++
	}
	return c.gates[gate].variance / float64(perBlock)
}

// mute spares the gates near a distance for a while. All three are in samples.
func (c *streamChannel) mute(distance, seen, while int) {
	now := int32(seen / blockLen)
	for i := range c.gates {
		gate := &c.gates[i]
		left := max(0, gate.mutedUntil-now)
		if 2*blockLen*int(gate.after) >= distance && blockLen*int(gate.after) <= 2*distance {
			left = max(left, int32((while+blockLen-1)/blockLen))
		}
		gate.mutedUntil = now + left
	}
}

// enoughBefore tells whether a regime is old enough to be compared with what follows.
func enoughBefore(before, after int) bool { return before >= 12 && 4*before >= after }

// lookLength is how many samples are worth reading to judge a change so far back.
func lookLength(distance int) int { return max(512, 10*distance) }
