package multi

// Far out, the normal law understates the chance of a large deviance by orders of
// magnitude. So a change is weighed by the Chernoff exponent of the innovations'
// own distribution, and discounted where they are wider than usual around it.

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/stats"
)

// unexplainedShare is the share of a change's evidence that must stand against the
// noise model which best explains the rows with no change. A young series that drifts
// otherwise passes for steps in white noise. It is measured: see tools/rules.
const unexplainedShare = 0.5

// evidence weighs a change after tau rows, in nats.
func (s *linearFit) evidence(tau int) float64 {
	var normal, chernoff, unexplained float64
	shifts, rests := make([][]float64, len(s.columns)), make([][]float64, len(s.columns))
	for c := range s.columns {
		column := &s.columns[c]
		shifts[c] = s.fittedChange(column, tau)
		rests[c] = floats.SubTo(s.workspace.take(s.n), column.innovations, shifts[c])
		own := s.deviance(column, tau)
		unexplained += max(0, own-column.asNoise)
		normal += s.discount(column, own)
		if !beyondTails(floats.Norm(shifts[c], 2), rests[c]) {
			own = min(own, 2*chernoffExponent(shifts[c], column.innovations))
		}
		chernoff += s.discount(column, own)
	}
	if s.independent {
		return s.nats(chernoff)
	}
	correlated, uneven := excessVariance(shifts, rests)
	if s.tied {
		uneven = 1
	}
	// Drift can hide in contrasts that are long beside all that has been seen.
	inflation := 1 + 2.5*float64(min(tau, s.n-tau))/(s.history.rows+float64(s.n))
	return min(s.nats(min(chernoff/correlated, normal/uneven)/inflation), s.nats(unexplained)/unexplainedShare)
}

// clearestColumn is the evidence in nats of the column whose change noise explains least, were it the only one.
func (s *linearFit) clearestColumn(tau int) float64 {
	var most float64
	for c := range s.columns {
		most = max(most, s.deviance(&s.columns[c], tau)-s.columns[c].asNoise)
	}
	return -math.Log(max(stats.ChiSquaredTail(most, float64(s.changing())), 1e-300))
}

// beyondTails tells whether a jump is beyond what the distribution of the other moves can
// weigh. The heavier their tails, the further beyond the largest it must be.
func beyondTails(jump float64, moves []float64) bool {
	largest, usual := floats.Norm(moves, math.Inf(1)), floats.Norm(moves, 2)/math.Sqrt(float64(len(moves)))
	return jump*usual >= largest*max(largest, 3*usual)
}

// discount allows for the error in a noise model with memory, as Student's law does for a variance.
func (s *linearFit) discount(c *scanColumn, deviance float64) float64 {
	if c.filter.model == 0 {
		return deviance
	}
	// The truth can lie halfway between two models, whose variances differ by this much.
	const coarseness = 1.2
	freedom := (s.history.rows + float64(s.n)) / 3
	return freedom * math.Log1p(deviance/freedom) / coarseness
}

// fittedChange is the part of a column's innovations that a change explains.
func (s *linearFit) fittedChange(c *scanColumn, tau int) []float64 {
	wider := slices.Clone(c.space)
	for _, added := range s.change(c, tau) {
		clear(added[:tau])
		wider.Extend(added)
	}
	shift := s.workspace.take(s.n)
	clear(shift)
	for _, regressor := range wider[len(c.space):] {
		floats.AddScaled(shift, floats.Dot(regressor, c.innovations), regressor)
	}
	return shift
}

// excessVariance returns the factors, each at least 1, by which the variance of the
// fitted change grows through correlation among the columns, and through their
// spread being wider where it matters.
func excessVariance(shifts, rests [][]float64) (correlated, uneven float64) {
	if len(shifts) == 0 {
		return 1, 1
	}
	var assumed float64
	n := len(shifts[0])
	for c := range shifts {
		for d := range shifts {
			term := floats.Dot(shifts[c], shifts[d]) * floats.Dot(rests[c], rests[d]) / float64(n)
			if correlated += term; c == d {
				assumed += term
			}
		}
	}
	for i := range n {
		var term float64
		for c := range shifts {
			term += shifts[c][i] * rests[c][i]
		}
		uneven += term * term
	}
	assumed = max(assumed, stats.LeastVariance)
	return max(1, correlated/assumed), max(1, uneven/assumed)
}

// chernoffExponent bounds minus the log of the chance that values drawn afresh from
// among themselves have as large a product with the weights. stats.ShuffleEvidence
// cannot serve: its weights are 0 and 1, and those of a filtered regressor are any numbers.
func chernoffExponent(weights, values []float64) float64 {
	const bins = 24
	low, high := floats.Min(values), floats.Max(values)
	observed, width := floats.Dot(weights, values), (high-low)/bins
	if !(observed > 1e-12 && width > 0) {
		return 0
	}
	// Sharing each value between two edges keeps the mean, and errs on the safe side.
	var chances [bins + 1]float64
	for _, value := range values {
		at := (value - low) / width
		bin := min(int(at), bins-1)
		chances[bin] += (float64(bin+1) - at) / float64(len(values))
		chances[bin+1] += (at - float64(bin)) / float64(len(values))
	}
	best, tilt, step := 0.0, 0.0, float64(len(values))
	for range 12 {
		next := tilt + step
		exponent, slope, curvature := next*observed, observed, 0.0
		for _, weight := range weights {
			logMean, mean, variance := tilted(chances[:], low, width, next*weight)
			exponent, slope, curvature = exponent-logMean, slope-weight*mean, curvature+weight*weight*variance
		}
		if math.Abs(exponent-best) < 0.02 {
			break
		}
		if exponent > best {
			best, tilt, step = exponent, next, min(max(slope/curvature, -next/2), 2*next)
		} else {
			step /= 3
		}
	}
	return best
}

// tilted returns the cumulant function, and its first two derivatives, of a law on evenly spaced points.
func tilted(chances []float64, low, width, tilt float64) (logMean, mean, variance float64) {
	// Starting from the end that the tilt favours keeps the terms from overflowing.
	start, at, direction := low, 0, 1
	if tilt > 0 {
		start, at, direction, width = low+width*float64(len(chances)-1), len(chances)-1, -1, -width
	}
	var total, first, second float64
	factor, decay := 1.0, math.Exp(tilt*width)
	for k := range chances {
		term, offset := chances[at+direction*k]*factor, float64(k)*width
		total, first, second, factor = total+term, first+term*offset, second+term*offset*offset, factor*decay
	}
	first /= total
	return tilt*start + math.Log(total), start + first, second/total - first*first
}
