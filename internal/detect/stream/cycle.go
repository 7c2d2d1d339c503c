package stream

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

// streamCycle learns the shape of one period, as a profile of bins. It predicts
// each period from earlier ones only, and keeps score of whether that helps.
type streamCycle struct {
	origin, width int64 // of bin 0, and of each bin, on the cycle's clock
	// Each slice has a value per bin, NaN where there is none yet. The first two are
	// nil until a bin closes, and the third until the cycle shows promise.
	profile  []float32
	current  []float32 // means of the period in progress
	surprise []float32 // how the last period differed from the profile
	bins     int
	bin      int64 // the open one, counted from the origin
	slot     int   // bin modulo bins

	sum, rivalSum float64
	count         int

	centre  float64 // taken off all values, so that float32 holds the rest
	periods int
	level   float64 // of the last period
	drift   float64 // usual rise of the level from period to period
	rise    float64 // how the last rise differed from drift
	scatter float64 // usual size of a surprise

	own, rival streamScore
	scored     int     // bins of this period
	errorRatio float64 // own over rival, averaged over periods
	evidence   int     // bins behind errorRatio
	useful     bool
}

const (
	cycleMemory   = 10 // periods
	fewestBins    = 2
	largestInBins = 1e36
)

var noValue = float32(math.NaN())

// binsFor splits a period into at most the given number of bins, each of a whole
// number of samples.
func binsFor(period, spacing int64, most int) int {
	samples := math.Round(float64(period) / float64(spacing))
	if samples < fewestBins {
		return 0
	}
	return int(math.Round(samples / math.Ceil(samples/float64(most))))
}

// newStreamCycle puts bin edges on round times, shifted to fall between samples.
func newStreamCycle(period, spacing, now int64, bins int, centre float64) streamCycle {
	width := period / int64(bins)
	slot := max(1, int64(float64(period)/math.Round(float64(period)/float64(spacing))))
	shifted := now - floorMod(now, slot) + slot/2
	return streamCycle{origin: now - floorMod(shifted, width), width: width, bins: bins, centre: centre}
}

func floorMod(a, b int64) int64 { return (a%b + b) % b }

func (c *streamCycle) binEnd() int64 { return c.origin + (c.bin+1)*c.width }

// advance closes the open bin, and opens the one that holds now.
func (c *streamCycle) advance(now int64) {
	if c.profile == nil {
		all := slices.Repeat([]float32{noValue}, 2*c.bins)
		c.profile, c.current = all[:c.bins], all[c.bins:]
	}
	if c.count > 0 {
		c.closeBin(c.slot)
	}
	next := c.bin + 1
	if now >= c.binEnd()+c.width {
		next = max(next, int64(uint64(now-c.origin)/uint64(c.width)))
	}
	if ahead := next - c.bin; ahead < int64(c.bins-c.slot) {
		c.bin, c.slot = next, c.slot+int(ahead)
		return
	}
	c.closePeriod()
	c.moveTo(next)
}

func (c *streamCycle) moveTo(bin int64) { c.bin, c.slot = bin, int(bin%int64(c.bins)) }

func (c *streamCycle) closeBin(slot int) {
	share := 1 / float64(c.count)
	mean := clip(c.sum*share-c.centre, 0, largestInBins)
	rival := mean - c.rivalSum*share
	c.sum, c.rivalSum, c.count = 0, 0, 0
	c.current[slot] = float32(mean)
	own := mean - c.expected(slot)
	if math.IsNaN(own) {
		return
	}
	if c.scored == 0 {
		trend := c.drift / float64(c.bins)
		c.own, c.rival = streamScore{level: own - trend, trend: trend}, streamScore{level: rival - trend, trend: trend}
	}
	follow := 8 / float64(max(16, c.bins))
	c.own.add(own, follow)
	c.rival.add(rival, follow)
	c.scored++
}

// streamScore adds up errors against a local level and trend, so that neither
// wander nor trend passes for a cycle.
type streamScore struct{ level, trend, sum float64 }

func (s *streamScore) add(value, follow float64) {
	miss := value - s.level - s.trend
	s.level += s.trend + follow*miss
	s.trend += follow * follow / 4 * miss
	s.sum += math.Abs(miss)
}

// expected is a bin's profile without the saw-tooth that a trend leaves in it.
func (c *streamCycle) expected(slot int) float64 {
	return float64(c.profile[slot]) - c.drift*((float64(slot)+0.5)/float64(c.bins)-0.5)
}

// at is what is expected at a clock that is not before the origin.
func (c *streamCycle) at(clock int64) float64 {
	return c.expected(int(floorMod((clock-c.origin)/c.width, int64(c.bins))))
}

// beside is what is expected of a bin within a period of the open one.
func (c *streamCycle) beside(bins int) float64 {
	slot := c.slot + bins
	if slot < 0 {
		slot += c.bins
	} else if slot >= c.bins {
		slot -= c.bins
	}
	return c.expected(slot)
}

// middle is the cycle at the middle of the open bin, or else of the last that is known.
func (c *streamCycle) middle() float64 {
	for back := 0; back <= c.bins; back++ {
		if middle := c.beside(-back); !math.IsNaN(middle) {
			return middle
		}
	}
	return 0
}

// predict returns middle, and the slope there per tick. The slope is limited by
// both neighbours, so that sharp edges stay sharp.
func (c *streamCycle) predict() (middle, slope float64) {
	middle = c.middle()
	in, out := middle-c.beside(-1), c.beside(1)-middle
	if !(in*out > 0) {
		return middle, 0
	}
	return middle, clip(clip((in+out)/2, 0, 2*math.Abs(in)), 0, 2*math.Abs(out)) / float64(c.width)
}

func (c *streamCycle) closePeriod() {
	c.judge()
	var buffer [weekBins]float64
	surprises, stride := buffer[:0], 1
	// A rough level serves a cycle that has long been of no use.
	if c.periods >= cycleMemory && c.surprise == nil && c.evidence > c.periods*c.bins*3/4 {
		stride = 1 + c.bins/24
	}
	for slot := 0; slot < c.bins; slot += stride {
		mean := c.current[slot]
		surprise := float64(mean - c.profile[slot])
		if c.periods == 0 {
			surprise = float64(mean)
		}
		if !math.IsNaN(surprise) {
			surprises = append(surprises, surprise)
		}
	}
	if len(surprises) > 0 {
		level := stats.NthSmallest(surprises, len(surprises)/2)
		for i := range surprises {
			surprises[i] = math.Abs(surprises[i] - level)
		}
		c.periods++
		c.update(level, stats.NthSmallest(surprises, len(surprises)*2/3))
	}
	for slot := range c.current {
		c.current[slot] = noValue
	}
}

// update moves the profile towards the period just ended. One odd period, such
// as that of a real change, moves it little; two alike move it at once.
func (c *streamCycle) update(level, scatter float64) {
	gain := 1 / float64(min(c.periods, cycleMemory))
	if c.periods <= 2 {
		c.scatter = scatter
	} else {
		c.scatter += 0.3 * (min(scatter, 2*c.scatter+1e-3*scatter) - c.scatter)
	}
	limit := 3 * c.scatter
	if c.surprise == nil && c.errorRatio < 0.9 && c.periods > 1 {
		c.surprise = make([]float32, c.bins)
	}
	for slot, mean := range c.current {
		known := float64(c.profile[slot])
		switch {
		case math.IsNaN(float64(mean)):
		case math.IsNaN(known):
			c.profile[slot] = float32(float64(mean) - level)
		default:
			surprise := float64(mean) - level - known
			step := gain * clip(surprise, 0, limit)
			if c.surprise != nil {
				step = cautiousStep(surprise, float64(c.surprise[slot]), gain, limit)
				c.surprise[slot] = float32(surprise - step)
			}
			c.profile[slot] = float32(known + step)
		}
	}
	if c.periods > 1 {
		surprise := level - c.level - c.drift
		step := cautiousStep(surprise, c.rise, gain, limit)
		if c.periods == 2 {
			step = surprise
		}
		c.drift, c.rise = c.drift+step, surprise-step
	}
	c.level = level
	if c.periods == 1 {
		c.drift = c.seam()
	}
}

// seam is the drift that a single period shows: the jump from its last bin back
// to its first, if no other jump comes near it.
func (c *streamCycle) seam() float64 {
	var widest float64
	for slot := 1; slot < c.bins; slot++ {
		if jump := math.Abs(float64(c.profile[slot] - c.profile[slot-1])); jump > widest {
			widest = jump
		}
	}
	if seam := float64(c.profile[c.bins-1] - c.profile[0]); math.Abs(seam) > 1.25*widest {
		return seam * float64(c.bins) / float64(c.bins-1)
	}
	return 0
}

func cautiousStep(surprise, last, gain, limit float64) float64 {
	if agreed := min(math.Abs(surprise), math.Abs(last)); surprise*last > 0 && agreed > limit {
		return math.Copysign(agreed, surprise)
	}
	return gain * clip(surprise, 0, limit)
}

// judge decides whether the cycle is worth removing. The fewer bins it has been
// tried on, the more clearly it must have won.
func (c *streamCycle) judge() {
	if c.scored > 1 && c.own.sum+c.rival.sum > 0 {
		c.evidence += c.scored
		weight := float64(c.scored) / float64(min(c.evidence, max(2*c.bins, 96)))
		c.errorRatio += weight * (min(c.own.sum/c.rival.sum, 1.5) - c.errorRatio)
		if c.useful {
			c.useful = c.errorRatio < 1.02
		} else {
			c.useful = c.errorRatio < 0.82-1.5/math.Sqrt(float64(min(c.evidence, 200)))
		}
	}
	c.scored = 0
}
