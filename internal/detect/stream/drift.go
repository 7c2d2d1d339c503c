package stream

import "math"

// drifts tells whether drift explains the values nearly as well as a step does, and
// marks the step as gradual if a line comes close.
func (s *Stream) drifts(verdict *streamVerdict, values []float64) bool {
	const (
		// The step must explain so much more than a line, as a share of what confirms
		// it, and than a parabola and a random walk, in squared z-scores.
		overLine, overParabola, overWalk = 0.2, -1, 8
		// A share of this size in a series of this age is a change, whatever its shape.
		plainShare, plainAge = 3, 400
		// Drift cannot pass for a step as quick as this, except in a series so young.
		quick, young = 12, 200
		gradualShare = 1
	)
	w, step := s.config.Workspace, verdict.step
	noise, at := &w.mean, len(values)-step.distance
	line, parabola := curveSquares(values[at-step.before:at+step.after], noise.slope)
	settling := noise.walks() && verdict.tau-s.regime < settlingTime
	verdict.gradual = settling || line/step.inflated > gradualShare*step.square
	// With more memory than this, the noise model has allowed for drift already.
	slow := step.after > quick && verdict.memory < 2
	if verdict.share >= plainShare && s.age() >= plainAge || !slow && s.age() >= young {
		return false
	}
	if settling || step.square-line/step.inflated < 2*overLine*s.needed {
		return true
	}
	return slow && (step.square-parabola/step.inflated < overParabola ||
		stepAt(w.totals, step.distance, at, step.distance, noise.least, noise.slope).square-
			walkSquare(w.totals, step.distance, noise.slope, noise.least) < overWalk)
}

// curveSquares are the sums of squares that a change of slope explains, and a parabola.
func curveSquares(values []float64, slope float64) (line, parabola float64) {
	n := float64(len(values))
	mean := (n*n - 1) / 12
	var first, second float64
	for i, value := range values {
		x := float64(i) - (n-1)/2
		first += x * (value - values[0])
		second += (x*x - mean) * (value - values[0])
	}
	first -= slope * n * mean
	line = first * first / (n * mean)
	return line, line + second*second/max(1, n*mean*(n*n-4)/15)
}

// walkSquare is twice the log-likelihood that the likeliest slow random walk under
// the noise gains over none, in a stretch with the given running totals. It works
// on blocks that are short against the distance of the rival step.
func walkSquare(totals []float64, distance int, slope, variance float64) float64 {
	n := len(totals) - 1
	width := max(1, distance/6)
	blocks, perBlock := n/width, float64(width)/variance
	// cost is minus twice the log-likelihood of the block means, by Kalman's filter.
	cost := func(wander float64) (sum float64) {
		var level, doubt float64
		scale := 1.0
		for i := range blocks {
			end := n - i*width
			mean := (totals[end]-totals[end-width])/float64(width) + slope*float64(i*width)
			if i == 0 {
				level, doubt = mean, 1
				continue
			}
			doubt += wander
			miss, share := mean-level, 1/(doubt+1)
			sum += miss * miss * share * perBlock
			if scale *= share; scale < 1e-200 {
				sum, scale = sum-math.Log(scale), 1
			}
			doubt *= share
			level += doubt * miss
		}
		return sum - math.Log(scale)
	}
	flat := cost(0)
	least := flat
	for wander := 0.01; wander < 2; wander *= 3 {
		least = min(least, cost(wander))
	}
	return flat - least
}
