package stream

import (
	"math"
	"slices"
)

// A candidate is confirmed in one of two ways, each worth the needed evidence:
//
//   - its rank evidence suffices even when divided by the noise's memory; or
//   - its rank evidence suffices as it is, and its size stands out among the
//     contrasts of the same length that the series has shown before.
//
// The first is sharp for nearly independent noise of any shape. The second sees
// large steps in noise with so much memory that ranks saturate.
type streamVerdict struct {
	spread bool
	tau    int
	// share is the evidence over what is needed.
	share float64
	// strength compares a change of level with one of spread.
	strength float64
	step     streamStep
	memory   float64
	// gradual is set if a ramp would explain it about as well.
	gradual bool
	// patience is how long the change must last before it is reported.
	patience int
}

func (s *Stream) meanStretch(from int, values []float64) streamStretch {
	rounding := resolution * values[len(values)-1]
	return streamStretch{
		from: from, terms: values, unlearnt: min(max(0, s.learnt-from), len(values)), perBlock: blockLen,
		usual: s.usualMove(), floor: rounding*rounding + 1e-280,
	}
}

func (s *Stream) spreadStretch(from int, spreads []float64) streamStretch {
	return streamStretch{
		from: from, terms: spreads, unlearnt: min(max(0, blocksBefore(s.learnt)-blocksBefore(from)), len(spreads)), perBlock: 1,
		usual: usualSpreadSquare, floor: 0.05,
	}
}

// A verdict that falls short says by its share how soon to look again.
const (
	shareOfDrift  = 0.5
	shareToFollow = 0.55
	shareOfHaste  = 0.9
)

func (s *Stream) judgeMean(from int, values []float64) streamVerdict {
	w := s.config.Workspace
	noise := &w.mean
	step := s.search(&s.mean.streamChannel, noise, s.meanStretch(from, values))
	if step.distance == 0 {
		return streamVerdict{}
	}
	if noise.walks() {
		step = sharpestJump(w.totals, noise, step)
	}
	bar := streamBar{needed: s.neededAt(step.distance), roughness: s.doubt(), unseen: s.unseen(noise, step)}
	if s.returns(step.shift) {
		bar.needed, bar.roughness = bar.needed-returnBonus, 0
	}
	bar.youth = s.youth(bar.roughness) + s.hiddenDrift(math.Abs(step.shift)/math.Sqrt(noise.power[0]))
	square := step.square / bar.youth / bar.unseen
	verdict := streamVerdict{
		tau: s.Count() - step.distance, step: step, strength: square, share: square / (2 * bar.needed), memory: step.inflated / noise.least,
	}
	if s.config.Independent {
		verdict.share = step.square / (2 * s.needed)
		return verdict
	}
	if verdict.share < plainTestingShare*(1+roughTesting*bar.roughness) {
		return verdict
	}
	if s.drifts(&verdict, values) {
		verdict.share = shareOfDrift
		return verdict
	}
	verdict.share = s.weigh(from, verdict, bar) / s.slowness(noise, step.distance, bar.roughness)
	verdict.memory = max(verdict.memory, noise.memory(16, 16))
	verdict.patience = s.caution()
	return verdict
}

// streamBar is what one step is held to: the evidence, and the factors of doubt.
type streamBar struct{ needed, roughness, youth, unseen float64 }

// sizeMargin is how much more a step's size must show than its ranks.
const sizeMargin = 1.18

// weigh returns a step's share by the better of the two ways.
func (s *Stream) weigh(from int, verdict streamVerdict, bar streamBar) float64 {
	// A series needs this age before its sizes alone are trusted, and its youth
	// weighs this much on ranks that only back a size up.
	const trustedAge, youthWeight = 100, 0.3
	w, step := s.config.Workspace, verdict.step
	noise := &w.mean
	start := max(from, verdict.tau-max(step.before, 64))
	if bar.roughness > 0.5 {
		start = max(start, verdict.tau-max(128, 2*step.distance))
	}
	w.scores = s.AppendAdjusted(w.scores[:0], start, s.Count())
	sign := math.Copysign(1, step.shift)
	for i := range w.scores {
		w.scores[i] = sign * (w.scores[i] - noise.slope*float64(i))
	}
	size := verdict.share / (sizeMargin * noise.tailAt(step.after))
	towers := (size >= 2 || noise.walks()) && s.age() >= trustedAge
	var least float64
	if towers && size >= 1 && step.distance < fewestApart {
		least = shareOfHaste
	}
	apart := towers && standsApart(w.scores, step.distance)
	sizeDoubt, rankDoubt := 1+roughSize*bar.roughness, (1+roughRanks*bar.roughness)*bar.youth*bar.unseen
	memory := max(1, step.inflated/noise.power[0])
	// Ranking is costly, and often cannot tip the scale.
	mostRanks := logChoose(float64(len(w.scores)), float64(step.distance)) / bar.needed
	if size >= sizeDoubt && apart || size < sizeDoubt && mostRanks < rankDoubt*memory {
		return max(least, size/sizeDoubt)
	}
	w.toScores(w.scores, normalScore)
	ranks := shuffleEvidence(w.scores, w.groups, step.distance) / bar.needed
	memory = max(memory, scoreMemory(w.scores[:verdict.tau-start]))
	if !apart {
		size = min(size, ranks/(1+(bar.youth-1)*youthWeight))
	}
	return max(least, ranks/(memory*rankDoubt), size/sizeDoubt)
}

// sharpestJump tries single moves too: in a random walk a step shows nowhere else.
func sharpestJump(totals []float64, noise *streamNoise, best streamStep) streamStep {
	for distance := spikeRun; distance <= 3*spikeRun && enoughBefore(len(totals)-1-distance, distance); distance++ {
		step := stepAt(totals, distance, 1, 1, noise.power[0], noise.slope)
		if step.square/noise.tailAt(1) > best.square/noise.tailAt(best.after) {
			best = step
		}
	}
	return best
}

const fewestApart = 6

// standsApart tells whether the last values all lie above the few before them.
func standsApart(values []float64, after int) bool {
	const before = 8
	at := len(values) - after
	return after >= fewestApart && slices.Min(values[at:]) > slices.Max(values[max(0, at-before):at])
}

// scoreMemory is the inflation that the scores' lag-1 correlation calls for, less
// what chance could explain. It catches memory that large values hide.
func scoreMemory(scores []float64) float64 {
	centre := meanOf(scores)
	var products, squares float64
	for i, score := range scores {
		squares += (score - centre) * (score - centre)
		if i > 0 {
			products += (score - centre) * (scores[i-1] - centre)
		}
	}
	if !(squares > 1e-9) {
		return 1
	}
	correlation := min(products/squares, 0.95)
	correlation *= ramp(correlation*math.Sqrt(float64(len(scores))), 1.5, 3)
	return (1 + correlation) / (1 - correlation)
}

const manyPairs = 12

func (s *Stream) judgeSpread(from int, spreads []float64) streamVerdict {
	w, seen := s.config.Workspace, s.Count()
	noise := &w.spread
	step := s.search(&s.spread.streamChannel, noise, s.spreadStretch(from, spreads))
	if step.distance == 0 {
		return streamVerdict{}
	}
	tau := (seen/blockLen - step.distance) * blockLen
	roughness := s.roughness()
	square := step.square / s.youth(roughness)
	verdict := streamVerdict{
		spread: true, tau: tau, step: step, strength: square, memory: step.inflated / noise.power[0],
		share: square * skewed(step.shift, step.distance, spreadSkew) / (2 * s.needed),
	}
	if verdict.share < s.scanShare(&s.spread.streamChannel) {
		return verdict
	}

	// Moves within separate pairs are independent when the samples are, and
	// mind neither the level nor its wander.
	values := s.read(max(from, tau-max(blockLen*step.before, 128)), seen)
	w.scores = w.scores[:0]
	for i := len(values) % 2; i < len(values); i += 2 {
		move := math.Abs(values[i+1] - values[i] - s.slope())
		if move < 10*resolution*math.Abs(values[i]) {
			move = 0
		}
		w.scores = append(w.scores, move)
	}
	rule, pairs := wideScore, (seen-tau)/2
	if step.shift < 0 {
		if rule = stillScore; pairs >= manyPairs {
			rule = narrowScore
		}
	}
	w.toScores(w.scores, rule)
	pairs = bestTail(w.scores, max(spikeRun, pairs/2), min(2*pairs, len(w.scores)-6))
	if pairs >= len(w.scores) {
		return streamVerdict{}
	}
	ranks := shuffleEvidence(w.scores, w.groups, pairs) / s.needed
	memory := max(verdict.memory, scoreMemory(w.scores[:len(w.scores)-pairs])) * s.youth(roughness) * s.swing()
	size, backing := square/(2*s.needed*sizeMargin*noise.tailAt(step.after)), ranks
	// Pairs hold half of what the samples say, so a fall that is plain by its size needs less of them.
	if step.shift < 0 && pairs >= manyPairs {
		backing *= 1 + 0.5*ramp(size, 1.5, 2.5)
	}
	size = min(size, backing)
	verdict.tau, verdict.share = seen-2*pairs, max(ranks/memory, size)/(1+roughSpread*roughness)
	verdict.patience = 2 * s.caution()
	return verdict
}
