package confidence

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// fitClipped fits the step and the bounds in turn, and writes each candidate's gain to gains.
func fitClipped(raw []float64, rho float64, s span, gains []float64) (clipped, jumps []float64, b bounds, fit step) {
	clipped, jumps = slices.Clone(raw), slices.Clone(raw)
	fit = scanSteps(raw, raw, rho, awayFromSpikes(raw, rho, s, gains), gains)
	// The second round takes its scale from what the first has clipped.
	for range 2 {
		b = clipping(clipped, jumps, rho, fit)
		for i, innovation := range raw {
			r := b.clip(innovation)
			clipped[i], jumps[i] = r.clipped, r.jump
		}
		fit = scanSteps(clipped, jumps, rho, s, gains)
	}
	return clipped, jumps, b, fit
}

// bounds cut the tails of innovations. Those for a jump leave room for the step.
type bounds struct{ low, high, lowJump, highJump, margin float64 }

// clipping cuts two standard deviations from midway between the levels, or a
// little beyond them if they are far apart.
func clipping(innovations, jumps []float64, rho float64, fit step) bounds {
	n := len(innovations)
	share, _ := pattern(rho, fit.tau, n)
	before := stat.Mean(innovations, nil) - share*fit.size
	after, peak := before+(1-rho)*fit.size, before+fit.size
	squares := squaresAbout(innovations[:fit.tau], before) + squaresAbout(jumps[fit.tau:][:1], peak) + squaresAbout(innovations[fit.tau+1:], after)
	sd := math.Sqrt(squares / float64(n))
	margin := max(0.75*sd, 2*sd-math.Abs(after-before)/2)
	low, high := min(before, after)-margin, max(before, after)+margin
	return bounds{low, high, min(low, peak-margin), max(high, peak+margin), margin}
}

func squaresAbout(values []float64, centre float64) (sum float64) {
	for _, value := range values {
		sum += (value - centre) * (value - centre)
	}
	return sum
}

func (b *bounds) clip(innovation float64) residual {
	return residual{clamp(innovation, b.low, b.high), clamp(innovation, b.lowJump, b.highJump)}
}

// awayFromSpikes narrows the candidates to the surroundings of a lasting step,
// if one is plain even with every tail cut. Else a spike at either end could pass
// for the step, and so escape clipping.
func awayFromSpikes(innovations []float64, rho float64, s span, gains []float64) span {
	const cut, plain = 2, 16
	mean, sd := stat.PopMeanStdDev(innovations, nil)
	blunt := make([]float64, s.n)
	for i, innovation := range innovations {
		blunt[i] = clamp(innovation, mean-cut*sd, mean+cut*sd)
	}
	fit := scanSteps(blunt, blunt, rho, s, gains)
	if fit.gain > plain*stat.PopVariance(blunt, nil) {
		s.first, s.last = max(s.first, fit.tau/4), min(s.last, s.n-(s.n-fit.tau)/4)
	}
	return s
}
