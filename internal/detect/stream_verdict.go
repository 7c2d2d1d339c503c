package detect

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

// rankingShare is the share below which ranks are not worth their cost.
var rankingShare = &Tn[1]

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
		usual: usualSpreadSquare, floor: 0.05, skew: spreadSkew,
	}
}

// youth widens variances while so few samples have been seen that memory or drift
// could hide. Drift matters to long contrasts only.
func (s *Stream) youth(length int, roughness float64) float64 {
	age := float64(s.Count() - s.born)
	return 1 + (Tn[3]+Tn[17]*roughness)/age + Tn[11]*min(1, float64(length)/24)/(1+age*age/(Tn[12]*Tn[12]))
}

// roughness is 0 for a series that has behaved as independent noise would, in
// level and in spread, and 1 for one that clearly has not. Only the former's
// chances can be worked out exactly; the latter is given the benefit of the doubt.
func (s *Stream) roughness() float64 {
	var memory float64
	for _, channel := range [...]*streamChannel{&s.mean, &s.spread} {
		if channel.gates != nil {
			memory = max(memory, channel.memory)
		}
	}
	return ramp(memory, 1+Tn[18], 1+Tn[18]+Tn[19])
}

func (s *Stream) judgeMean(from int, values []float64) streamVerdict {
	w, seen := s.config.Workspace, s.Count()
	noise := &w.mean
	step := s.search(&s.mean, noise, s.meanStretch(from, values))
	if step.distance == 0 {
		return streamVerdict{}
	}
	walks := noise.power[2] > 3*noise.power[0]
	if walks {
		step = sharpestJump(w.totals, noise, step)
	}
	tau := seen - step.distance
	roughness := s.roughness()
	square := step.square / s.youth(step.after, roughness)
	unseen := 1.0
	if gap := s.longestGap(tau-step.before, tau+step.after); gap > 0 {
		unseen += noise.driftVariance(gap) / step.variance()
	}
	square /= unseen
	verdict := streamVerdict{tau: tau, step: step, strength: square, share: square / (2 * s.needed), memory: step.inflated / noise.power[0]}
	if s.config.Independent {
		verdict.share = step.square / (2 * s.needed)
	}
	if verdict.share < *rankingShare || s.config.Independent {
		return verdict
	}
	contrasted := values[tau-from-step.before : tau-from+step.after]
	margin := step.square - lineSquare(contrasted, noise.slope)/step.inflated
	verdict.gradual = margin < 2*Tn[5]*s.needed || walks && tau-s.regime < settlingTime
	if step.after > 16 && verdict.memory < 2 && verdict.gradual {
		verdict.share = 0.5
		return verdict
	}

	start := max(from, tau-max(step.before, 64))
	w.scores = s.AppendAdjusted(w.scores[:0], start, seen)
	for i := range w.scores {
		w.scores[i] = math.Copysign(1, step.shift) * (w.scores[i] - noise.slope*float64(i))
	}
	apart := standsApart(w.scores, step.distance)
	w.toScores(w.scores, normalScore)
	ranks := shuffleEvidence(w.scores, step.distance) / s.needed
	memory := max(verdict.memory, scoreMemory(w.scores[:tau-start])) * s.youth(step.after, roughness) * unseen
	size := verdict.share / (Tn[2] * noise.tailAt(step.after))
	if !apart || size < 2 && !walks {
		size = min(size, ranks)
	}
	verdict.share = max(ranks/memory/(1+Tn[13]*roughness), size/(1+Tn[20]*roughness))
	verdict.memory = max(verdict.memory, noise.memory(16, 16))
	verdict.patience = s.caution()
	return verdict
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

// standsApart tells whether the last values all lie above the few before them.
func standsApart(values []float64, after int) bool {
	const fewestAfter, before = 6, 8
	at := len(values) - after
	return after >= fewestAfter && slices.Min(values[at:]) > slices.Max(values[max(0, at-before):at])
}

// lineSquare is the sum of squares that a change of slope explains. Where that
// rivals what the step explains, the series is drifting, not stepping.
func lineSquare(values []float64, slope float64) float64 {
	n := float64(len(values))
	var product float64
	for i, value := range values {
		product += (float64(i) - (n-1)/2) * (value - values[0])
	}
	spread := n * (n*n - 1) / 12
	product -= slope * spread
	return product * product / spread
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

func (s *Stream) judgeSpread(from int, spreads []float64) streamVerdict {
	w, seen := s.config.Workspace, s.Count()
	noise := &w.spread
	step := s.search(&s.spread, noise, s.spreadStretch(from, spreads))
	if step.distance == 0 {
		return streamVerdict{}
	}
	tau := (seen/blockLen - step.distance) * blockLen
	roughness := s.roughness()
	square := step.square / s.youth(step.after, roughness)
	verdict := streamVerdict{
		spread: true, tau: tau, step: step, strength: square, memory: step.inflated / noise.power[0],
		share: square * skewed(step.shift, step.distance, spreadSkew) / (2 * s.needed),
	}
	if verdict.share < scanShare {
		return verdict
	}

	// Moves within separate pairs are independent when the samples are, and
	// mind neither the level nor its wander.
	values := s.read(max(from, tau-max(blockLen*step.before, 128)), seen)
	w.scores = w.scores[:0]
	for i := len(values) % 2; i < len(values); i += 2 {
		move := math.Abs(values[i+1] - values[i] - s.mean.slope/(blockLen*blockLen))
		if move < 10*resolution*math.Abs(values[i]) {
			move = 0
		}
		w.scores = append(w.scores, move)
	}
	rule, pairs := wideScore, (seen-tau)/2
	if step.shift < 0 {
		rule = narrowScore
	}
	w.toScores(w.scores, rule)
	pairs = bestTail(w.scores, max(spikeRun, pairs/2), min(2*pairs, len(w.scores)-6))
	if pairs >= len(w.scores) {
		return streamVerdict{}
	}
	ranks := shuffleEvidence(w.scores, pairs) / s.needed
	memory := max(verdict.memory, scoreMemory(w.scores[:len(w.scores)-pairs])) * s.youth(step.after, roughness)
	size := min(square/(2*s.needed*Tn[2]*noise.tailAt(step.after)), ranks)
	verdict.tau, verdict.share = seen-2*pairs, max(ranks/(memory*Tn[4]), size)/(1+Tn[21]*roughness)
	verdict.patience = 2 * s.caution()
	return verdict
}
