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

// spreadScores returns the scores, and the offset of the candidate that they
// may show in place of the true one.
func spreadScores(values []float64, s span) (scores []float64, blur int) {
	gains := make([]float64, s.count())
	tau := roughSpreadSplit(values, s)
	for range 3 {
		scores, blur = scoreSpread(values, tau)
		next := scanSteps(scores, scores, 0, s, gains).tau
		if next == tau {
			break
		}
		tau = next
	}
	return scores, blur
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

func scoreSpread(values []float64, tau int) (scores []float64, blur int) {
	rho := sharedCorrelation(values, tau)
	stuckAfter := isStuck(values[tau:])
	if stuckAfter || isStuck(values[:tau]) {
		rho = 0
	}
	scores = innovations(values, rho)
	// Each side's first innovation is left out: it reaches back to the other side.
	centre, narrow := centreAndScale(scores[1:tau])
	otherCentre, wide := centreAndScale(scores[tau+1:])
	// A few samples say little about their centre.
	const enough = 8
	if len(values)-tau < enough && !stuckAfter {
		otherCentre, wide = centre, scaleAbout(scores[tau:], centre)
	}
	if wide < narrow {
		centre, narrow, wide = otherCentre, wide, narrow
		switch {
		case stuckAfter:
			// The value that sticks may be the last true reading.
			blur = -1
		case math.Abs(rho)*wide > 1.5*narrow:
			// The first calm innovation carries the last wild value.
			blur = 1
		}
	}
	wide = max(wide, 1e-9)
	narrow = max(narrow, 1e-6*wide)
	slope := (1/(narrow*narrow) - 1/(wide*wide)) / 2
	for i, innovation := range scores {
		gap := innovation - centre
		scores[i] = 1 / (1 + wide/narrow*math.Exp(-slope*gap*gap))
	}
	return scores, blur
}

func centreAndScale(values []float64) (centre, scale float64) {
	centre = median(values)
	return centre, scaleAbout(values, centre)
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
