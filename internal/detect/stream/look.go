package stream

import (
	"math"
	"slices"
)

// streamStep is a candidate change in one channel's terms.
type streamStep struct {
	before, after int // lengths of the two means
	distance      int // terms since the change
	shift         float64
	inflated      float64 // see streamNoise.inflated
	square        float64 // of the z-score
}

// streamStretch is the newest part of the present regime, ready to be searched.
type streamStretch struct {
	from  int // index of the first sample
	terms []float64
	// unlearnt is the position of the first term that the history lacks.
	unlearnt int
	perBlock int
	usual    float64 // for streamHistory.learn
	floor    float64 // for streamNoise.fit
}

// look searches the present regime in full, retunes the scan, and opens a change
// if one is confirmed.
func (s *Stream) look(crossed streamCrossing) {
	w, seen := s.config.Workspace, s.Count()
	from := max(s.regime, s.Oldest(), min(s.learnt, seen-lookLength(max(crossed.mean, crossed.spread))))
	values := s.readClean(from, seen)
	if crossed.mean > 0 {
		s.followUp.mean = 0
	}
	if crossed.spread > 0 {
		s.followUp.spread = 0
	}
	if s.followUp == (streamCrossing{}) {
		s.followUpAt = math.MaxInt
	}
	if !enoughBefore(len(values)-spikeRun+1, spikeRun-1) {
		return
	}
	var mean, spread streamVerdict
	if crossed.mean > 0 {
		mean = s.judgeMean(from, values)
	}
	if s.spread.gates != nil && (crossed.spread > 0 || mean.share >= 1) {
		w.spreads = appendSpreads(w.spreads[:0], values, from, spreadFloor(s.limit))
		spread = s.judgeSpread(from, w.spreads)
	}
	if crossed.mean == 0 && spread.share >= 1 {
		mean = s.judgeMean(from, values)
	}
	switch {
	case s.awaitsSeason() || s.cycles.guessing():
		s.mean.mute(crossed.mean, seen, crossed.mean)
		s.spread.mute(crossed.spread, seen, crossed.spread)
	case mean.share >= 1 && mean.strength >= spread.strength || mean.share >= 1 && spread.share < 1:
		s.confirm(mean)
	case spread.share >= 1 && mean.strength > spread.strength && mean.share > 0.5:
		s.confirm(mean)
	case spread.share >= 1:
		s.confirm(spread)
	default:
		s.postpone(&s.mean.streamChannel, mean, crossed.mean, &s.followUp.mean)
		s.postpone(&s.spread.streamChannel, spread, crossed.spread, &s.followUp.spread)
	}
}

// postpone schedules the next look at a candidate: the sooner, the nearer it came.
func (s *Stream) postpone(channel *streamChannel, verdict streamVerdict, crossed int, followUp *int) {
	// A change that must last before it is reported need not be confirmed at once.
	seen, ease := s.Count(), s.caution()*35/100
	lacking := min(1, max(0, 1/verdict.share-1))
	channel.mute(crossed, seen, max(ease, int(lacking*float64(crossed)/2)))
	if distance := seen - verdict.tau; verdict.share > shareToFollow && distance <= 24 {
		if distance < fewestApart { // a jump in a random walk shows best just then
			ease = min(ease, fewestApart-distance)
		}
		*followUp, s.followUpAt = 1, min(s.followUpAt, seen+max(1, ease, int(lacking*float64(distance)/2)))
	}
}

// search finds a channel's best step, fitting the noise model with that step
// left out so that a change does not pass for memory.
func (s *Stream) search(channel *streamChannel, noise *streamNoise, stretch streamStretch) streamStep {
	w, terms := s.config.Workspace, stretch.terms
	w.totals = appendTotals(w.totals[:0], terms)
	if math.IsInf(channel.gates[0].variance, 1) {
		for i := range channel.gates {
			channel.gates[i].variance = 1
		}
	}
	best := channel.bestStep(w.totals, stretch)
	s.fitNoise(channel, noise, stretch, len(terms)-best.distance)
	wasPlain := channel.plain()
	channel.tune(noise, stretch.perBlock, s.reach())
	channel.bar = 2 * s.needed * s.scanShare(channel)
	channel.arm()
	if !wasPlain || !channel.plain() {
		best = channel.bestStep(w.totals, stretch)
	}
	if best.distance == 0 {
		return best
	}
	before, inflated := noise.reference(best.distance, len(terms)-best.distance)
	return stepAt(w.totals, best.distance, before, best.distance, inflated, noise.slope)
}

// fitNoise fits the model to the history and the unlearnt terms, cut at a position.
func (s *Stream) fitNoise(channel *streamChannel, noise *streamNoise, stretch streamStretch, split int) {
	w, levels := s.config.Workspace, len(channel.history)
	whole, recent := streamHistory(w.whole[:levels]), streamHistory(w.recent[:levels])
	clear(recent)
	cut := max(split, stretch.unlearnt)
	usual := max(stretch.usual, channel.history[0].square)
	for _, part := range [...][2]int{{stretch.unlearnt, cut}, {cut, len(stretch.terms)}} {
		w.terms = append(w.terms[:0], stretch.terms[part[0]:part[1]]...)
		if recent.cut(); channel == &s.mean.streamChannel {
			s.learnAcrossGaps(recent, stretch.from+part[0], w.terms, usual)
		} else {
			recent.learn(w.terms, usual)
		}
	}
	for j := range whole {
		whole[j] = channel.history[j]
		whole[j].merge(recent[j], math.Inf(1))
	}
	var slope float64
	if s.config.Independent {
		clear(whole[1:])
		clear(recent)
		channel.strikes = 0
	} else if channel == &s.mean.streamChannel {
		slope = whole.slope()
	}
	noise.fit(whole, recent, slope, stretch.floor, channel.strikes)
	if channel == &s.mean.streamChannel && noise.plainMemory > 1.1 {
		noise.tame(whole, stretch.terms[:split], stretch.terms[split:])
	}
}

// appendTotals appends the running totals of terms, centred on the last, from 0.
func appendTotals(dst, terms []float64) []float64 {
	start := len(dst) + 1
	dst = slices.Grow(append(dst, 0), len(terms))[:start+len(terms)]
	totals, total := dst[start:], 0.0
	for i, term := range terms {
		total += term - terms[len(terms)-1]
		totals[i] = total
	}
	return dst
}

// bestStep tries distances an eighth apart, each as its nearest gate would, and
// then every distance around the best.
func (c *streamChannel) bestStep(totals []float64, stretch streamStretch) (best streamStep) {
	n, perTerm := len(totals)-1, blockLen/stretch.perBlock
	walk, bestSquare := c.walk(stretch.perBlock), -1.0
	for distance := max(2, 3/perTerm); enoughBefore((n-distance)*perTerm, distance*perTerm); distance += max(1, distance>>3) {
		walk.advance(distance)
		before := min(walk.before, n-distance)
		contrast, weight := contrastAt(totals, distance, before, distance, walk.slope)
		// A division is costly and so is the skew, which cannot make up for much.
		if contrast*contrast*(1+c.skew) <= bestSquare*weight*walk.inflated {
			continue
		}
		step := stepAt(totals, distance, before, distance, walk.inflated, walk.slope)
		if square := step.square * skewed(step.shift, distance, c.skew); square > bestSquare {
			best, bestSquare = step, square
		}
	}
	rough, near := best, best.distance/9
	for distance := rough.distance - near; distance <= rough.distance+near && near > 0 && distance < n; distance++ {
		before := min(rough.before, n-distance)
		contrast, weight := contrastAt(totals, distance, before, distance, walk.slope)
		if contrast*contrast > best.square*weight*rough.inflated && distance != rough.distance {
			best = stepAt(totals, distance, before, distance, rough.inflated, walk.slope)
		}
	}
	return best
}

// plain tells whether the gates are those of independent noise with no trend.
func (c *streamChannel) plain() bool {
	return c.slope == 0 && math.Abs(c.gates[len(c.gates)-1].variance/c.gates[0].variance-1) < 0.001
}

// gateWalk holds the nearest gate, in terms and not blocks, as a distance grows.
type gateWalk struct {
	ahead    []streamGate
	perBlock int
	// until is the last distance to which this gate is the nearest.
	until, before   int
	inflated, slope float64
}

func (c *streamChannel) walk(perBlock int) gateWalk {
	return gateWalk{ahead: c.gates, perBlock: perBlock, slope: c.slope / float64(perBlock*perBlock)}
}

func (w *gateWalk) advance(distance int) {
	for distance > w.until {
		gate := &w.ahead[0]
		w.before, w.inflated, w.until = int(gate.before)*w.perBlock, gate.variance/float64(w.perBlock), math.MaxInt
		if w.ahead = w.ahead[1:]; len(w.ahead) > 0 {
			w.until = int(gate.after+w.ahead[0].after) * w.perBlock / 2
		}
	}
}

// contrastAt is contrastOf for a change at a distance from the end of some running totals.
func contrastAt(totals []float64, distance, before, after int, slope float64) (contrast, weight float64) {
	at := len(totals) - 1 - distance
	return contrastOf(totals[at]-totals[at-before], totals[at+after]-totals[at], float64(before), float64(after), slope)
}

func stepAt(totals []float64, distance, before, after int, inflated, slope float64) streamStep {
	contrast, weight := contrastAt(totals, distance, before, after, slope)
	scaled := contrast / (weight * inflated)
	return streamStep{before, after, distance, scaled * float64(before+after) * inflated, inflated, scaled * contrast}
}

func (step streamStep) variance() float64 {
	return step.inflated * (1/float64(step.before) + 1/float64(step.after))
}
