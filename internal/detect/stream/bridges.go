package stream

// The monitoring bridges of Cunen et al., section 4, for the normal model, from
// running sums of the first four powers. With z the standardised values and ℓ̂ₖ the
// greatest log-likelihood of the first k of n,
//
//	score:           n^(−1/2) Σᵢ≤ₖ zᵢ   and   (2n)^(−1/2) Σᵢ≤ₖ (zᵢ² − 1)
//	log-likelihood:  n^(−1/2) (ℓ̂ₖ − (k/n) ℓ̂ₙ − (1 − k/n)) / κ̂
//
// A rule that names one keeps the sums up to date. Any other fills them at an alarm.

import (
	"math"

	"github.com/cpmon/cpmon/internal/stats"
	"github.com/cpmon/cpmon/internal/window"
)

type bridges struct {
	// powers sum those of (value − centre) / unit, with a term for each block of values.
	powers       [4]window.Sums
	centre, unit float64
}

// reset empties the sums. The values say where those to come will lie.
func (b *bridges) reset(reach int, values []float64) {
	centre, variance := moments(values)
	b.centre, b.unit = centre, max(math.Sqrt(variance), stats.Resolution*math.Abs(centre), tiny)
	for i := range b.powers {
		b.powers[i].Reset(reach)
	}
}

// push adds a block. All must be equally long.
func (b *bridges) push(block []float64) {
	var sums [4]float64
	for _, value := range block {
		u := stats.Clamp((value-b.centre)/b.unit, -1e30, 1e30)
		sums[0], sums[1], sums[2], sums[3] = sums[0]+u, sums[1]+u*u, sums[2]+u*u*u, sums[3]+u*u*u*u
	}
	for i, sum := range sums {
		b.powers[i].Push(sum / float64(len(block)))
	}
}

// mean is that of a power over the first so many blocks within reach.
func (b *bridges) mean(power, blocks int) float64 {
	sums := &b.powers[power-1]
	return sums.Centre() + sums.Totals().Mean(0, blocks)
}

// fit is the normal model's for all that is within reach.
type fit struct {
	blocks, perBlock         int
	mean, variance, kurtosis float64
}

func (b *bridges) fit(perBlock int) fit {
	f := fit{blocks: b.powers[0].Totals().Len(), perBlock: perBlock}
	m, second, third, fourth := b.mean(1, f.blocks), b.mean(2, f.blocks), b.mean(3, f.blocks), b.mean(4, f.blocks)
	f.mean, f.variance = m, second-m*m
	f.kurtosis = (fourth - 4*m*third + 6*m*m*second - 3*m*m*m*m) / (f.variance * f.variance)
	return f
}

// at returns the bridges after so many blocks: the score's for the mean and the spread, and the log-likelihood's.
func (b *bridges) at(f fit, blocks int) (mean, spread, logLikelihood float64) {
	k, n := float64(blocks*f.perBlock), float64(f.blocks*f.perBlock)
	first := b.mean(1, blocks)
	own, off := b.mean(2, blocks)-first*first, first-f.mean
	mean = k * off / math.Sqrt(n*f.variance)
	spread = k * ((own+off*off)/f.variance - 1) / math.Sqrt(2*n)
	// Equal values have no greatest likelihood.
	if own > 1e-9*f.variance && f.kurtosis > 1+1e-9 {
		logLikelihood = (-k/2*math.Log(own/f.variance) - (1 - k/n)) / math.Sqrt(n*(f.kurtosis-1)/4)
	}
	return mean, spread, logLikelihood
}

// bridgeHeights returns the score's and the log-likelihood's. Thresholds allow for tails,
// and for memory that makes a long mean so many times as variable.
func (s *Stream) bridgeHeights(b *bridges, perBlock int, memory float64) [2]Height {
	const mostPoints = 128
	f := b.fit(perBlock)
	var peaks, integrals [3]float64
	stride := 1 + f.blocks/(mostPoints+1)
	for blocks := stride; blocks < f.blocks && f.variance > 1e-12*f.mean*f.mean; blocks += stride {
		mean, spread, logLikelihood := b.at(f, blocks)
		for i, value := range [...]float64{mean, spread, logLikelihood} {
			if value == value {
				peaks[i], integrals[i] = max(peaks[i], math.Abs(value)), integrals[i]+value*value*float64(stride)/float64(f.blocks)
			}
		}
	}
	// A bridge passes a height h by the chance 2 exp(−2h²), and a sliding window gives it about this many tries.
	const triesPerWindow = 40
	nats := max(s.needed-math.Log(float64(s.Size())/triesPerWindow), 3)
	heights, threshold, tails := peaks, math.Sqrt(memory*nats/2), math.Sqrt(max(1, (f.kurtosis-1)/2))
	if s.config.Integral {
		heights, threshold, tails = integrals, memory*2*(nats-2)/(math.Pi*math.Pi), tails*tails
	}
	score := Height{heights[0], threshold}
	if s.config.watches(Spread) && heights[1] > tails*heights[0] {
		score = Height{heights[1], threshold * tails}
	}
	both := [2]Height{score, {heights[2], threshold}}
	for i, h := range both {
		both[i] = Height{stats.FiniteOrLargest(h.Statistic), stats.FiniteOrLargest(h.Threshold)}
	}
	return both
}

// startBridges fills the sums of a rule that names a bridge with the present regime.
func (s *Stream) startBridges() {
	if !s.config.namesBridge() {
		s.bridges = nil
		return
	}
	if s.bridges == nil {
		s.bridges = new(bridges)
	}
	s.fillBridges(s.Count())
}

// fillBridges sums the whole blocks of the present regime that end by an index.
func (s *Stream) fillBridges(to int) {
	end := to / blockLen * blockLen
	blocks := max(0, min(s.level.held, (end-s.Oldest())/blockLen))
	s.bridges.reset(s.levelReach(), s.adjusted(max(s.Oldest(), s.Count()-max(blocks*blockLen, lasting)), s.Count()))
	if blocks > 0 {
		values := s.adjusted(end-blocks*blockLen, end)
		for i := range blocks {
			s.bridges.push(values[i*blockLen : (i+1)*blockLen])
		}
	}
}

// lookAtBridges lets the named bridges decide.
func (s *Stream) lookAtBridges() {
	b, seen := s.bridges, s.Count()
	x := s.level.regime()
	if seen%spreadLen != 0 || x.Len() < 2*warmUp/blockLen || s.level.gates == nil {
		return
	}
	if f := b.fit(blockLen); f.mean*f.mean > 1e4*f.variance { // The series has drifted from the centre.
		s.startBridges()
	}
	if !s.bridgeRejects(s.bridgeMemory()) {
		return
	}
	// A bridge says that something has changed. The two sequences say what, and where.
	level, _ := s.level.highest(x, allDistances, s.Threshold(), 0)
	if s.spread.scales != nil {
		if spread, found := s.spread.highest(s.spread.regime(), allDistances, spreadLook*s.Threshold(), 0); found && !(level.height() > spread.height()) {
			c := s.spread.placed(s.spread.regime(), spread)
			if tau := seen - c.after*spreadLen; tau > s.Oldest() && !s.frozen(tau) {
				s.proposeSpread(tau, c)
			}
			return
		}
	}
	if level.after > 0 {
		c := s.level.placed(x, level)
		if s.level.widened(x, c).height() > s.Threshold() {
			s.proposeStep(x, c, s.level.wander(c.after) > wandering)
		}
	}
}

// bridgeMemory is the factor by which memory widens the variance of a long mean of the level or the spread.
func (s *Stream) bridgeMemory() float64 {
	if s.config.Independent {
		return 1
	}
	q, f := &s.level, s.bridges.fit(blockLen)
	long := q.power(float64(s.levelReach()) / 4)
	// Memory within a block shows only against the variance of single values.
	memory := max(1, long/q.power(1), 0.8*blockLen*long/(f.variance*s.bridges.unit*s.bridges.unit+tiny))
	if s.spread.scales != nil {
		memory = max(memory, s.spread.power(float64(s.spreadReach())/4)/s.spread.power(1))
	}
	return min(memory*(1+youth/float64(max(q.age*blockLen, lasting))), highest)
}

// bridgeRejects tells whether a named bridge is beyond its threshold, and keeps the heights for the alarm.
func (s *Stream) bridgeRejects(memory float64) bool {
	w := s.config.Workspace
	if s.bridges.powers[0].Totals().Len() < 2 {
		return false
	}
	w.heights = s.bridgeHeights(s.bridges, blockLen, memory)
	beyond := func(test Test, h Height) bool { return s.config.Deciders&test != 0 && h.Statistic > h.Threshold }
	return beyond(ScoreBridge, w.heights[0]) || beyond(LogLikelihoodBridge, w.heights[1])
}

// bridgesAgree is for a change that stands out in a series with memory. If only
// bridges may decide, one must be beyond the threshold of independent samples too.
func (s *Stream) bridgesAgree() bool {
	return s.config.namesMTest() || s.bridges != nil && s.bridgeRejects(1)
}

// heightsAtAlarm gives the three tests on the sequence that changed.
func (s *Stream) heightsAtAlarm(f *Finding) [3]Height {
	c, tests := s.open, s.heights(&f.Excerpt)
	if c.threshold > 0 {
		tests[0] = Height{min(stats.FiniteOrLargest(c.height), highest), c.threshold}
	}
	if s.bridges != nil && c.by <= byJumps && s.bridgeRejects(1) {
		if heights := s.config.Workspace.heights; !s.bridgeRejects(s.bridgeMemory()) {
			s.config.Workspace.heights = heights
		}
		copy(tests[1:], s.config.Workspace.heights[:])
	}
	return tests
}

// heights gives the three tests on an excerpt.
func (s *Stream) heights(e *Excerpt) [3]Height {
	m := Height{Threshold: e.Threshold}
	for _, height := range e.Process {
		m.Statistic = max(m.Statistic, math.Abs(height))
	}
	var b bridges
	b.reset(len(e.Adjusted), e.Adjusted)
	for i := range e.Adjusted {
		b.push(e.Adjusted[i : i+1])
	}
	heights := s.bridgeHeights(&b, 1, lagOneInflation(e.Adjusted[:e.At]))
	return [3]Height{m, heights[0], heights[1]}
}
