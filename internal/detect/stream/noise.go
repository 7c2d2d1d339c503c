package stream

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

const (
	maxLevels = 21
	// perStrike lifts the powers, the coarse and the little known ones most.
	perStrike = 8 / 5.0
)

// streamNoise is the noise model: from a history it gives the variance of any
// contrast between two neighbouring means. It is exact for independent noise and
// for a random walk, and errs on the wide side for whatever lies between.
type streamNoise struct {
	// power at level j is 2^j/2 times the variance of a difference between means
	// of 2^j terms. It is flat for independent noise, and grows with memory.
	power [maxLevels]float64
	// tail is how far the level's largest difference outdid a normal one, in variance.
	tail [maxLevels]float64
	// spans hold the integral of power/u² from a length upwards, between each level's knot and the next.
	spans  [maxLevels]noiseSpan
	single float64 // the same integral from a length of 1
	// least is the lowest power. It is below the first where errors cancel, as in
	// dithered readings and the rates of counters.
	least       float64
	plainMemory float64
	// tameness is near 1 if an autoregression accounts for the noise: see tame.
	tameness float64
	levels   int
	slope    float64
}

// fit sets the model from the whole history, and from its recent part alone in
// case the series has grown wilder.
func (n *streamNoise) fit(whole, recent streamHistory, slope, floor, strikes float64) {
	n.levels, n.slope, n.tameness = len(whole), slope, 0
	var measured [maxLevels]float64
	for j, level := range whole {
		measured[j] = max(level.power(j, slope), floor)
	}
	n.believe(whole, measured[:n.levels])
	n.plainMemory = max(n.power[min(3, n.levels-1)], n.power[min(4, n.levels-1)]/1.3) / slices.Min(n.power[:n.levels])
	lift := 1.0
	for j, level := range recent {
		if lately := level.power(j, slope); level.count >= 3 && lately > 1.2*n.power[j]*lift {
			lift += ramp(excess(lately/(n.power[j]*lift), level.count), 3.2, 4.5) * (lately/n.power[j] - lift)
		}
		n.power[j] *= lift
		if j > 0 {
			n.power[j] *= 1 + strikes*perStrike*float64(j)/(whole[j].count+1)
		}
		n.tail[j] = whole[j].tail(j, slope, n.power[j])
	}
	n.integrate()
}

// noiseSpan is the function fixed + falling/length − rising·length.
type noiseSpan struct{ fixed, falling, rising float64 }

func (s *noiseSpan) at(length float64) float64 { return s.fixed + s.falling/length - s.rising*length }

// integrate takes the power to be a + b·u² between two knots, and flat beyond the last.
func (n *streamNoise) integrate() {
	top := n.levels - 1
	n.least = slices.Min(n.power[:n.levels])
	n.spans[top] = noiseSpan{falling: n.power[top]}
	for j := top - 1; j >= 0; j-- {
		low := knot(j)
		b := (n.power[j+1] - n.power[j]) / (3 * low * low)
		a := n.power[j] - b*low*low
		n.spans[j] = noiseSpan{n.spans[j+1].at(2*low) - a/(2*low) + b*2*low, a, b}
	}
	n.single = n.spans[0].at(knot(0)) + n.power[0]*(1-1/math.Sqrt2)
}

func (l streamLevel) power(level int, slope float64) float64 {
	length := float64(int(1) << level)
	trend := slope * length
	return max(0, l.square-trend*(2*l.mean-trend), 1e-12*l.square) * length / 2
}

func (l streamLevel) tail(level int, slope, power float64) float64 {
	length := float64(int(1) << level)
	peak := math.Sqrt(l.peak) - math.Abs(slope)*length
	return max(1, peak*peak*length/2/(power*(2*roughLog(l.count+1)+2)))
}

// believe sets the powers from fine to coarse. Coarse levels have few differences,
// so each is taken to continue the finer ones unless its own data, with those of
// the next two, clearly say otherwise. Independent noise thus stays exactly flat.
func (n *streamNoise) believe(whole streamHistory, measured []float64) {
	const (
		// The z-scores at which a rise is believed, before and after memory has shown.
		firstRise, laterRise = 2.6, 2.4
		// A fall is believed at this z-score, up to this level and down to this share.
		fall, lastFall, deepestFall = 2.5, 3, 0.35
		// Once memory has shown, a power is taken this many standard errors high.
		allowance = 0.7
	)
	base := measured[0]
	n.power[0] = base
	previous, expected := base, base
	for j := 1; j < len(measured); j++ {
		power, surprise := expected, 0.0
		if count := whole[j].count; count > 0 {
			// Neighbouring differences share a mean, which makes three of them worth two.
			variance := 3 / count
			bar, leeway := firstRise, 0.0
			if previous > 1.1*base {
				bar, leeway = laterRise, 0.04
			}
			weight := leeway / (leeway + variance)
			power += weight * (min(measured[j], 2*expected)*(1+allowance*math.Sqrt(min(variance, 1))) - expected)
			if high := measured[j] * (1 + math.Sqrt(min(variance, 1))/2); high > power {
				surprise = ramp(jointExcess(whole[j:], measured[j:], expected, expected/previous), bar, bar+1) * (high - power)
				power += surprise
			} else if count >= 4 {
				power = min(power, measured[j]*(1+math.Sqrt(variance)*(2+6*math.Sqrt(variance))))
				if low := max(high, deepestFall*measured[0]); j <= lastFall && low < base {
					base += ramp(-excess(measured[j]/measured[0], count), fall, fall+1) * (low - base)
					power = min(power, max(low, base))
				}
			}
		}
		power = max(power, base)
		// Growth slows as in an autoregression, unless it is as fast as a random
		// walk's, or has only just set in, as that of a drift under noise does.
		growth := min(max(power/previous, 1), 4.5)
		expected = max(power*(1+(growth-1)*min(1, 0.5+0.14*growth)), power+min(2*surprise, 3*power))
		n.power[j], previous = power, power
	}
}

// jointExcess is the z-score by which up to three levels exceed what is expected of them.
func jointExcess(levels streamHistory, measured []float64, expected, growth float64) float64 {
	if measured[0] <= expected { // spares a logarithm
		return 0
	}
	var sum, best float64
	for j, deviation := range [...]float64{1, 1.65, 2.15} {
		if j >= len(levels) || levels[j].count == 0 {
			break
		}
		z := excess(measured[j]/expected, levels[j].count)
		if j == 0 && z < 0.5 {
			return 0
		}
		// A coarser level may back this one up, but not speak for it.
		if j > 0 {
			z = min(z, 3)
		}
		sum += z
		best, expected = max(best, sum/deviation), expected*growth
	}
	return best
}

// excess is the z-score by which a variance ratio from count differences exceeds 1.
func excess(ratio, count float64) float64 {
	ratio = stats.Clamp(ratio, 1e-6, 1e6)
	return math.Copysign(math.Sqrt(math.Abs((count+0.5)/1.5*(ratio-1-quickLog(ratio)))), ratio-1)
}

func ramp(x, from, to float64) float64 { return stats.Clamp((x-from)/(to-from), 0, 1) }

// knot is the length at which a level's power applies when interpolating.
func knot(level int) float64 { return math.Sqrt2 * float64(int(1)<<level) }

// meanVariance is the variance of a mean of length terms, up to a constant.
func (n *streamNoise) meanVariance(length float64) float64 {
	if length < math.Sqrt2 {
		return n.single
	}
	return n.spans[min(levelOf(length*(1/math.Sqrt2)), n.levels-1)].at(length)
}

func levelOf(length float64) int { return max(0, int(math.Float64bits(length)>>52)-1023) }

// inflated is the variance that independent terms would need for the contrast
// between a mean of before terms and the next after terms to vary as it does.
func (n *streamNoise) inflated(before, after int) float64 {
	return n.inflatedBeside(float64(before), float64(after), n.meanVariance(float64(after)))
}

func (n *streamNoise) inflatedBeside(before, after, afterVariance float64) float64 {
	both := n.meanVariance(before + after)
	return atLeast(after*(afterVariance-both)+before*(n.meanVariance(before)-both), n.least)
}

// memory is the factor by which memory widens a contrast's variance.
func (n *streamNoise) memory(before, after int) float64 {
	return n.inflated(before, after) / n.least
}

// reference returns the length before a change that makes the contrast with the
// after terms sharpest, and its inflated variance. With memory, less is more.
func (n *streamNoise) reference(after, most int) (before int, inflated float64) {
	k := float64(after)
	own := n.meanVariance(k)
	before, inflated = most, n.inflatedBeside(float64(most), k, own)
	if inflated < 1.01*n.least {
		return before, inflated
	}
	least := inflated * (1/float64(most) + 1/float64(after))
	for m := max(after/2, min(after, 4)); m < most; m *= 2 {
		candidate := n.inflatedBeside(float64(m), k, own)
		variance := candidate * float64(m+after) / float64(m*after)
		if variance < least {
			before, inflated, least = m, candidate, variance
		} else if before < most {
			break
		}
	}
	return before, inflated
}

// walks tells whether the noise is as smooth as a random walk, or smoother.
func (n *streamNoise) walks() bool { return n.power[2] > 3*n.power[0] }

// wanderAt is low if the noise's memory ends before some length, and 1 if it clearly does not.
func (n *streamNoise) wanderAt(length int) float64 {
	const least, levelling, growing = 0.35, 1.5, 2.5
	level := min(max(levelOf(float64(length)), 3), 5, n.levels-2)
	return max(least, ramp(n.power[level+1]/n.power[level-1], levelling, growing))
}

// tailAt is the heaviest tail among the levels near a length.
func (n *streamNoise) tailAt(length int) float64 {
	level := min(levelOf(float64(length)), n.levels-1)
	return max(n.tail[level], n.tail[min(level+1, n.levels-1)])
}

// driftVariance is the variance of how far the level strays unseen in a gap of
// so many terms.
func (n *streamNoise) driftVariance(gap float64) float64 {
	level := min(levelOf(gap), n.levels-1)
	length := float64(int(1) << level)
	unseen := 3 * (n.power[level] - n.least) / length * (gap / length)
	for j := range level {
		unseen = max(unseen, 6*(n.power[j]-n.power[0])/float64(int(1)<<j))
	}
	return unseen + n.slope*n.slope*gap*gap
}
