package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/stats"
)

// normalScore suits a shift of level, and exponentialScore deviations that have grown.
func normalScore(share float64) float64      { return math.Sqrt2 * math.Erfinv(2*share-1) }
func exponentialScore(share float64) float64 { return -math.Log(1 - share) }

// rankEvidence is the evidence, in nats, that the last values rank too high or too
// low to be a random choice among all. It replaces the values by their scores.
// Values are ranked in bins, which spares sorting them and loses next to nothing.
// It is 0 if it is plainly short of what is needed.
func rankEvidence(values []float64, after int, score func(share float64) float64, needed float64) float64 {
	const bins = 48
	low, high := values[0], values[0]
	for _, value := range values {
		if value < low {
			low = value
		} else if value > high {
			high = value
		}
	}
	perUnit := (bins - 0.5) / (high - low)
	if !(perUnit > 0 && perUnit < math.Inf(1)) {
		return 0
	}
	var counts, scores, heldCounts, heldScores [bins]float64
	binOf := func(value float64) int { return min(max(int((value-low)*perUnit), 0), bins-1) }
	for _, value := range values {
		counts[binOf(value)]++
	}
	n, k := float64(len(values)), float64(after)
	var below, sum, total, squares float64
	held := 0
	for bin, count := range counts {
		if count > 0 {
			scores[bin] = score((below + count/2) / n)
			heldScores[held], heldCounts[held] = scores[bin], count
			total, squares = total+count*scores[bin], squares+count*scores[bin]*scores[bin]
			below, held = below+count, held+1
		}
	}
	for i, value := range values {
		if values[i] = scores[binOf(value)]; i >= len(values)-after {
			sum += values[i]
		}
	}
	// The normal law never understates the evidence by half.
	if excess := sum - k*total/n; excess*excess < needed*k*(n-k)/n*(squares-total*total/n)/n {
		return 0
	}
	return min(stats.ShuffleEvidence(heldScores[:held], heldCounts[:held], k, sum), logChoose(len(values), after))
}

// logChoose is the most evidence that ranks can give: that of a single arrangement.
func logChoose(n, k int) float64 {
	all, _ := math.Lgamma(float64(n + 1))
	chosen, _ := math.Lgamma(float64(k + 1))
	rest, _ := math.Lgamma(float64(n - k + 1))
	return all - chosen - rest
}

// lagOneInflation is the factor on the variance of a mean that the values' lag-1
// correlation calls for, less what chance could explain.
func lagOneInflation(values []float64) float64 {
	mean, variance := moments(values)
	var products float64
	for i := 1; i < len(values); i++ {
		products += (values[i] - mean) * (values[i-1] - mean)
	}
	n := float64(len(values))
	// A short stretch hides part of its memory in its own mean.
	correlation := min(products/(variance*n+tiny)+lagBias/n, 0.95)
	correlation *= share(correlation*math.Sqrt(n), 1, 2.5)
	return (1 + correlation) / (1 - correlation)
}

// memoryOfSides is the largest lagOneInflation of the scores before a step, of their sizes, since extremes
// may come in bursts, and of all scores about their own side's mean, since a short past hides memory. It overwrites them.
func (w *Workspace) memoryOfSides(scores []float64, before int) float64 {
	past, bursts := lagOneInflation(scores[:before]), 1.0
	if before >= rankReference { // Fewer show bursts by chance.
		w.sorted = w.sorted[:0]
		for _, score := range scores[:before] {
			w.sorted = append(w.sorted, math.Abs(score))
		}
		bursts = lagOneInflation(w.sorted)
	}
	for _, side := range [...][]float64{scores[:before], scores[before:]} {
		mean, _ := moments(side)
		for i := range side {
			side[i] -= mean
		}
	}
	if other := max(bursts, lagOneInflation(scores)); other > slightMemory {
		return max(past, other)
	}
	return past
}

// scatterNear is the variance of the values near a step and after it over that of all before it, or 1 if that is more.
func scatterNear(values []float64, before int) float64 {
	near := min(2*lasting, before)
	_, usual := moments(values[:before])
	_, lately := moments(values[before-near : before])
	_, since := moments(values[before:])
	after := float64(len(values) - before - 1)
	return max(1, (lately*float64(near)+since*after)/(float64(near)+after)/(usual+tiny))
}
