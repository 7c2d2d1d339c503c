package confidence

// A change of spread becomes a change of mean by scoring each innovation with
// the chance that it comes from the wider of the two fitted regimes. The score is
// bounded, so tails do no harm, and it passes one half where the likelihood ratio
// passes 1, so little is lost against Method B.

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// spreadScores are the scores of a record.
type spreadScores struct {
	// crossed is the score that each sample would have in the other regime.
	scores, crossed []float64
	// blur is the offset of the candidate that the scores may show in place of the true one.
	blur int
}

// scoreSpread fits the regimes and the split in turn.
func scoreSpread(values []float64, s span) (scored spreadScores) {
	gains := make([]float64, s.count())
	tau := roughSpreadSplit(values, s)
	for range 3 {
		scored = scoreSpreadAt(values, tau)
		next := scanSteps(scored.scores, scored.scores, 0, s, gains).tau
		if next == tau {
			break
		}
		tau = next
	}
	return scored
}

// roughSpreadSplit fits Laplace laws to the differences, which neither the level nor memory upsets.
func roughSpreadSplit(values []float64, s span) int {
	sums := innovations(values, 1)
	sums[0] = math.Abs(sums[1])
	for i := 1; i < s.n; i++ {
		sums[i] = sums[i-1] + math.Abs(sums[i])
	}
	total := sums[s.n-1]
	// A tenth of an average sample keeps a few ties from looking like a stuck sensor.
	cost := func(sum float64, count int) float64 {
		return float64(count) * math.Log((sum+0.1*total/float64(s.n))/(float64(count)+0.1))
	}
	best, least := s.first, math.Inf(1)
	for tau := s.first; tau <= s.last; tau++ {
		if sum := cost(sums[tau-1], tau) + cost(total-sums[tau-1], s.n-tau); sum < least {
			best, least = tau, sum
		}
	}
	return best
}

// regime is the centre and scale of a side's innovations.
type regime struct{ centre, scale float64 }

func scoreSpreadAt(values []float64, tau int) spreadScores {
	rho := sharedCorrelation(values, tau)
	stuckAfter := isStuck(values[tau:])
	if stuckAfter || isStuck(values[:tau]) {
		rho = 0
	}
	filtered := innovations(values, rho)
	// Each side's first innovation is left out: it reaches back to the other side.
	regimes := [2]regime{regimeOf(filtered[1:tau]), regimeOf(filtered[tau+1:])}
	// A few samples say little about their centre.
	if len(values)-tau < borrowedScale && !stuckAfter {
		regimes[1] = regime{regimes[0].centre, scaleAbout(filtered[tau:], regimes[0].centre)}
	}
	scored := spreadScores{scores: filtered, crossed: make([]float64, len(values))}
	narrow, wide := regimes[0], regimes[1]
	if wide.scale < narrow.scale {
		narrow, wide = wide, narrow
		switch {
		case stuckAfter:
			// The value that sticks may be the last true reading.
			scored.blur = -1
		case math.Abs(rho)*wide.scale > 1.5*narrow.scale:
			// The first quiet innovation carries the last noisy value.
			scored.blur = 1
		}
	}
	wide.scale = max(wide.scale, 1e-9)
	narrow.scale = max(narrow.scale, 1e-6*wide.scale)
	slope := (1/(narrow.scale*narrow.scale) - 1/(wide.scale*wide.scale)) / 2
	score := func(innovation float64) float64 {
		gap := innovation - narrow.centre
		return 1 / (1 + wide.scale/narrow.scale*math.Exp(-slope*gap*gap))
	}
	for i, innovation := range filtered {
		own, other := regimes[0], regimes[1]
		if i >= tau {
			own, other = other, own
		}
		// A constant side has no shape to lend, and lends one of ordinary samples.
		standard := float64(1 - i%2*2)
		if own.scale > 1e-6*other.scale {
			standard = (innovation - own.centre) / own.scale
		}
		scored.scores[i], scored.crossed[i] = score(innovation), score(other.centre+other.scale*standard)
	}
	return scored
}

func regimeOf(values []float64) regime {
	centre := median(values)
	return regime{centre, scaleAbout(values, centre)}
}

// scaleAbout is the mean distance from a centre, scaled to be a normal law's standard deviation.
func scaleAbout(values []float64, centre float64) float64 {
	var sum float64
	for _, value := range values {
		sum += math.Abs(value - centre)
	}
	return math.Sqrt(math.Pi/2) * sum / float64(len(values))
}

// isStuck reports whether nearly every value repeats the one before.
func isStuck(values []float64) bool {
	var moves int
	for i := 2; i < len(values); i++ {
		if values[i] != values[i-1] {
			moves++
		}
	}
	return len(values) > 2 && moves <= len(values)/10
}

// sharedCorrelation is the lag-1 correlation of both sides, each on its own scale.
func sharedCorrelation(values []float64, tau int) float64 {
	var sums lagSums
	for _, side := range [][]float64{values[:tau], values[tau:]} {
		mean, sd := stat.PopMeanStdDev(side, nil)
		if floats.Max(side) == floats.Min(side) || !(sd > 0) {
			continue
		}
		for i := 1; i < len(side); i++ {
			sums.add((side[i-1]-mean)/sd, (side[i]-mean)/sd)
		}
	}
	rho, _ := sums.fit()
	return unbiased(rho, int(sums.n))
}
