package segment

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

const (
	// mostSearched is the most values that are searched. A longer record is searched
	// in block means, and then sample by sample around what they show.
	mostSearched = 8192
	// mostBlocks is the most block means that are searched.
	mostBlocks = 2048
	// mostFineSamples is the most samples around one change that are searched one by one.
	mostFineSamples = 4096
)

// levels is the finished search for steps and kinks in a series.
type levels struct {
	*series
	cuts     []placed
	trend    float64
	parabola parabola
	// model is of the block means, which are the values if block is 1.
	model *model
	block int
}

// findLevels takes the sharp steps of a long record as given.
func findLevels(series *series, sharp []placed, alpha float64, stepsOnly bool) *levels {
	block := 1
	if n := len(series.y); n > mostSearched {
		block = (n + mostBlocks - 1) / mostBlocks
	}
	levels := &levels{series: series, block: block}
	if block == 1 {
		levels.model = search(series, alpha, stepsOnly)
		levels.cuts, levels.trend, levels.parabola = levels.model.place(), levels.model.trend, levels.model.parabola
		return levels
	}
	levels.series = series.withoutSteps(sharp)
	means, bursts := levels.blockMeans(block)
	means.restartAt(sharp, block)
	levels.model = search(means, alpha, stepsOnly)
	levels.trend = levels.model.trend / float64(block)
	levels.parabola = parabola{size: levels.model.parabola.size / float64(block*block), middle: levels.model.parabola.middle * float64(block)}
	for i, cut := range levels.model.place() {
		levels.cuts = append(levels.cuts, levels.refine(cut, i))
	}
	levels.addBursts(bursts)
	levels.series = series
	levels.addSharp(sharp)
	return levels
}

// around returns the stretch from the cut before the i-th to the one after the j-th.
func (l *levels) around(i, j int) (first, end int) {
	end = len(l.y)
	if i > 0 {
		first = l.cuts[i-1].at
	}
	if j+1 < len(l.cuts) {
		end = l.cuts[j+1].at
	}
	return first, end
}

// shortestBeside is the length of the shorter regime beside the i-th cut.
func (l *levels) shortestBeside(i int) int {
	first, end := l.around(i, i)
	return min(l.cuts[i].at-first, end-l.cuts[i].at)
}

// structure returns the sum of the trend, its parabola, the steps and the kinks.
func (l *levels) structure() []float64 {
	sum := make([]float64, len(l.y))
	slope, cuts := l.trend, l.cuts
	for t := 1; t < len(sum); t++ {
		sum[t] = sum[t-1]
		for ; len(cuts) > 0 && cuts[0].at <= t; cuts = cuts[1:] {
			sum[t], slope = sum[t]+cuts[0].step, slope+cuts[0].kink
		}
		sum[t] += (slope + l.parabola.slopeAt((l.x[t-1]+l.x[t])/2)) * l.gapAt(t)
	}
	return sum
}

// fitted lays the structure through values: by their mean between steps or, where
// the level wanders, by a running mean as long as the noise allows.
func (l *levels) fitted(values []float64) []float64 {
	fit, n := l.structure(), len(values)
	sums := make([]float64, n+1)
	floats.CumSum(sums[1:], floats.SubTo(sums[1:], values, fit))
	if l.model.noise.wanders() {
		noise := l.model.noise
		reach := l.block * int(2+min(float64(n), math.Sqrt(noise.white/(noise.shock+math.Sqrt(noise.bend)))))
		for t := range fit {
			lo, hi := max(0, t-reach), min(n, t+reach+1)
			fit[t] += (sums[hi] - sums[lo]) / float64(hi-lo)
		}
		return fit
	}
	first := 0
	for _, cut := range append(slices.Clip(l.cuts), placed{cut: cut{at: n, kind: Step}}) {
		if cut.kind&Step != 0 && cut.at > first {
			floats.AddConst((sums[cut.at]-sums[first])/float64(cut.at-first), fit[first:cut.at])
			first = cut.at
		}
	}
	return fit
}

// errors returns the errors of prediction, sample by sample.
func (l *levels) errors() []float64 {
	m := l.model
	if l.block == 1 && l.model.noise.wanders() {
		errors := m.innovations()
		for t := range errors {
			errors[t] *= math.Sqrt(m.weightAt(t))
		}
		// The first errors of a regime are spent on learning its level and slope.
		errors[0], errors[1] = errors[2], errors[3]
		for _, cut := range l.cuts {
			errors[cut.at] = errors[cut.at+2]
		}
		return errors
	}
	errors := l.fitted(l.y)
	floats.SubTo(errors, l.y, errors)
	phi := m.noise.phi
	if l.block > 1 {
		phi = floats.Dot(errors[1:], errors[:len(errors)-1]) / (floats.Dot(errors, errors) + l.floor)
	}
	for t := len(errors) - 1; t > 0; t-- {
		errors[t] -= phi * errors[t-1]
	}
	errors[0] *= math.Sqrt(max(0, 1-phi*phi))
	return errors
}

// reweigh is the second search where the level wanders. There large moves bring
// large errors, so weights alone would explain away every crash and boom. A cut
// that stood out from the whole record is kept if it stands out locally too, as a
// test at one given place would judge. New cuts must pass in full.
func (l *levels) reweigh(weight []float64) *levels {
	series, searched := *l.series, *l.model.series
	series.weight, searched.weight = weight, weight
	m := l.model.clone()
	m.series = &searched
	m.fitNoise()
	least := distuv.ChiSquared{K: 1}.Quantile(1 - m.alpha/50)
	for {
		// The evidence for a cut depends on its neighbours, so only the weaker of two goes at once.
		placed, kept := m.place(), m.cuts[:0]
		for i, cut := range placed {
			weakest := (i == 0 || cut.fall <= placed[i-1].fall) && (i == len(placed)-1 || cut.fall < placed[i+1].fall)
			if cut.fall > least*m.variance || !weakest {
				kept = append(kept, cut.cut)
			}
		}
		if m.cuts = kept; len(kept) == len(placed) {
			break
		}
		m.fitNoise()
	}
	m.tails = newTails(m)
	for added := 0; added < mostRefittedCuts && m.addWithin(m.start(), len(m.y), 0); added++ {
		m.evaluate()
	}
	return &levels{series: &series, model: m, block: 1, cuts: m.place(), trend: m.trend, parabola: m.parabola}
}
