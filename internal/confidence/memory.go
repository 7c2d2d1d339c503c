package confidence

// A step of size δ under AR(1) noise with correlation ρ moves the innovations
// y[t] - ρ·y[t-1] by δ at the step and by (1-ρ)δ from then on. Regressing them on
// that pattern is generalised least squares, and holds up to a random walk.

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

func innovations(values []float64, rho float64) []float64 {
	return filter(make([]float64, len(values)), values, rho)
}

func filter(filtered, values []float64, rho float64) []float64 {
	previous := values[0]
	for i, value := range values {
		filtered[i], previous = value-rho*previous, value
	}
	return filtered
}

// pattern returns the mean, and the sum of squares about it, of a unit step's innovations.
func pattern(rho float64, tau, n int) (mean, squares float64) {
	lasting, later := 1-rho, float64(n-tau-1)
	sum := 1 + lasting*later
	mean = sum / float64(n)
	return mean, 1 + lasting*lasting*later - sum*mean
}

// step is a fitted step. gain is the sum of squares that it explains.
type step struct {
	tau        int
	size, gain float64
}

// scanSteps returns the best step, and writes each candidate's gain to gains.
// jumps are the innovations as they count at the step itself.
func scanSteps(filtered, jumps []float64, rho float64, s span, gains []float64) step {
	total, after := floats.Sum(filtered), floats.Sum(filtered[s.last+1:])
	best := step{gain: -1}
	for tau := s.last; tau >= s.first; tau-- {
		after += filtered[tau]
		mean, squares := pattern(rho, tau, s.n)
		product := (1-rho)*after + rho*jumps[tau] - mean*total
		gain := product * product / squares
		gains[tau-s.first] = gain
		if gain >= best.gain {
			best = step{tau, product / squares, gain}
		}
	}
	return best
}

// fitMemory fits the correlation and the step in turn. A random walk and
// independent noise suggest different steps, so it starts from both.
func fitMemory(values []float64, s span) float64 {
	filtered, gains := make([]float64, s.n), make([]float64, s.count())
	var best memoryFit
	for _, rho := range []float64{0, 1} {
		for round, tau := 0, -1; round < 3; round++ {
			filter(filtered, values, rho)
			fit := memoryFit{step: scanSteps(filtered, filtered, rho, s, gains)}
			if fit.tau == tau {
				break
			}
			fit.rho, fit.squares = correlationAround(values, fit.step)
			if tau, rho = fit.tau, fit.rho; best.tau == 0 || fit.beats(best, values, filtered) {
				best = fit
			}
		}
	}
	return unbiased(best.rho, s.n)
}

// memoryFit is a step, the correlation around it, and their sum of squared errors.
type memoryFit struct {
	step
	rho, squares float64
}

// beats reports whether a fit is better than another by more than chance. Errors
// are capped, or a step could win by explaining one huge innovation away.
func (m memoryFit) beats(other memoryFit, values, scratch []float64) bool {
	n := float64(len(values))
	limit := 9 * min(m.squares, other.squares) / n
	loss := func(fit memoryFit) (sum float64) {
		errors := filter(scratch, values, fit.rho)
		errors[fit.tau] -= fit.size
		floats.AddConst(-(1-fit.rho)*fit.size, errors[fit.tau+1:])
		mean := floats.Sum(errors[1:]) / (n - 1)
		for _, e := range errors[1:] {
			sum += min((e-mean)*(e-mean), limit)
		}
		return sum
	}
	// Capped errors cannot tell near correlations apart, and a perfect fit leaves no room for a cap.
	if math.Abs(m.rho-other.rho) < 0.04 || limit < 1e-12 {
		return m.squares < other.squares*(1-1/n)
	}
	return loss(m) < loss(other)*(1-1/n)
}

// correlationAround regresses each value on the one before, with the step taken
// out. It returns the slope and the sum of squared errors.
func correlationAround(values []float64, fit step) (rho, squares float64) {
	var sums lagSums
	previous := values[0]
	for i := 1; i < len(values); i++ {
		value := values[i]
		if i >= fit.tau {
			value -= fit.size
		}
		sums.add(previous, value)
		previous = value
	}
	return sums.fit()
}

type lagSums struct{ n, x, y, xx, xy, yy float64 }

func (s *lagSums) add(x, y float64) {
	*s = lagSums{s.n + 1, s.x + x, s.y + y, s.xx + x*x, s.xy + x*y, s.yy + y*y}
}

// fit expects values of about unit size.
func (s *lagSums) fit() (rho, squares float64) {
	xx, xy, yy := s.xx-s.x*s.x/s.n, s.xy-s.x*s.y/s.n, s.yy-s.y*s.y/s.n
	if !(xx > 1e-12*s.n) {
		return 0, yy
	}
	rho = clamp(xy/xx, -0.9, 1)
	return rho, yy - 2*rho*xy + rho*rho*xx
}

// unbiased undoes the pull towards zero and below that fitting two levels has on
// a correlation, and drops one that chance explains.
func unbiased(rho float64, n int) float64 {
	count := float64(n)
	rho = clamp(rho+(2+4*rho)/count, -0.9, 1)
	if limit := 1 / math.Sqrt(count); n < 10 || rho < limit && rho > -2*limit {
		return 0
	}
	return rho
}

// inflation is how much more the sums of length residuals vary than independence
// predicts: the memory that AR(1) leaves.
func inflation(residuals []float64, tau int, length float64) float64 {
	n := len(residuals)
	left, right := squaresAbout(residuals[:tau], 0), squaresAbout(residuals[tau:], 0)
	squares := left + right
	if squares < 1e-100 {
		return 1
	}
	// A quiet side adds samples but no information.
	effective := squares * squares / (left*left/float64(max(tau, 1)) + right*right/float64(max(n-tau, 1)))
	width := int(min(length, effective/8))
	if width < 2 {
		return 1
	}
	var sum, sumSquares float64
	for i := range n + width {
		if i < n {
			sum += residuals[i]
		}
		if i >= width {
			sum -= residuals[i-width]
		}
		sumSquares += sum * sum
	}
	share := float64(width) / effective
	ratio := sumSquares / (float64(width) * squares * (1 - 2*share))
	// Within one standard error the excess counts for nothing, and from three on in full.
	errors := (ratio - 1) / math.Sqrt(4*share/3)
	return 1 + max(ratio-1, 0)*clamp((errors-1)/2, 0, 1)
}
