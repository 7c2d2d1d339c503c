package segment

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// spread is what is known of the size of the noise along a series.
type spread struct {
	cuts []placed
	// superseded lists the places of cuts in the level that are better told as one of cuts.
	superseded []int
	// weight is the noise's relative variance, or nil if it is constant.
	weight []float64
}

// findSpread searches the sizes of the errors for steps, just as the values
// were searched. So spread that merely drifts, grows with a trend, comes in spells
// or follows a cycle is allowed for, and not reported.
func findSpread(levels *levels, x, raw, periods []float64, alpha float64) spread {
	sizes := levels.errors()
	for t, e := range sizes {
		sizes[t] = math.Abs(e)
	}
	level := levels.fitted(levels.y)
	if levels.model.noise.white < 0.5 && levels.model.noise.wanders() {
		copy(level[1:], levels.y) // a move is in proportion to the value it starts from
	}
	scale := scaleByLevel(sizes, level)
	if scale != nil {
		floats.Div(sizes, scale)
	}
	typical := stat.Mean(sizes, nil)
	if typical*typical < levels.floor/100 {
		return spread{}
	}
	scores := sizeScores(sizes, typical)
	cycle := fitCycles(x, scores, nil, periods)
	floats.Sub(scores, cycle.wave)
	found := findLevels(newSeries(levels.x, scores, nil, 0.1), nil, alpha/2, true)

	var spread spread
	// A change of level often brings one of spread, and then they are one change.
	edges, tied := []int{0}, tied(raw)
	for i, cut := range found.cuts {
		stuck, brief := cut.snap(raw), found.shortestBeside(i) < MinSamples
		level, shared := levels.nearest(cut)
		// Where most values repeat, as rare events do, the spread only echoes the level.
		if shared && !brief && (stuck || !tied) && cut.gain > 2*level.gain && !slices.Contains(spread.superseded, level.at) {
			spread.superseded, level, shared = append(spread.superseded, level.at), cut, false
		}
		if level.at > edges[len(edges)-1] {
			edges = append(edges, level.at)
		}
		if !shared && !brief { // a few wild values in a row are a burst of spikes
			spread.cuts = append(spread.cuts, cut)
		}
	}
	drifts := found.model.trending || found.model.noise.phi > 0.5
	if len(edges) > 1 || drifts {
		spread.weight = weights(sizes, append(edges, len(sizes)), drifts, found.block)
	}
	if scale != nil {
		if floats.Mul(scale, scale); spread.weight != nil {
			floats.Mul(scale, spread.weight)
		}
		spread.weight = scale
	}
	if spread.weight != nil {
		const least = 1e-4
		mean := stat.Mean(spread.weight, nil)
		for t, weight := range spread.weight {
			spread.weight[t] = max(least, weight/mean)
		}
	}
	return spread
}

// sizeScores tames large sizes by a logarithm, whose 1 keeps tiny ones from counting.
func sizeScores(sizes []float64, typical float64) []float64 {
	scores := make([]float64, len(sizes))
	for t, size := range sizes {
		scores[t] = math.Log1p(size / typical)
	}
	return scores
}

// scaleByLevel returns the noise's relative size if it clearly grows with
// the level, as that of counts and prices does, and else nil. It overwrites level.
func scaleByLevel(sizes, level []float64) []float64 {
	const clearly = 12
	lo, hi := floats.Min(level), floats.Max(level)
	if lo == hi {
		return nil
	}
	stride := 1 + len(sizes)/mostSearched
	// cost is −2 log likelihood for two-sided exponential errors.
	cost := func(base float64) float64 {
		var count, sum, logs float64
		for t := 0; t < len(sizes); t += stride {
			scale := base + (level[t]-lo)/(hi-lo)
			count, sum, logs = count+1, sum+sizes[t]/scale, logs+math.Log(scale)
		}
		return 2 * (count*math.Log(sum) + logs)
	}
	best, least := 0.0, cost(1e9)-clearly
	for base := 4.0; base > 0.005; base /= 1.5 {
		if c := cost(base); c < least {
			best, least = base, c
		}
	}
	if best == 0 {
		return nil
	}
	for t := range level {
		level[t] = (best + (level[t]-lo)/(hi-lo)) / (best + 1)
	}
	return level
}

// snap moves a cut to a nearby end of a run of one value in a series that
// otherwise has no ties: a sensor sticks and comes free at a known sample.
func (p *placed) snap(values []float64) (stuck bool) {
	const run = 8
	for t := max(run, p.at-run); t <= min(len(values)-run, p.at+run); t++ {
		before, after := len(moves(values[t-run:t])), len(moves(values[t:t+run]))
		if values[t-1] != values[t] && min(before, after) == 0 && max(before, after) == run-1 {
			// The first value of the run may be the last true reading.
			p.at, p.first, p.posterior = t, t, []float64{0.5, 0.5}
			if before == 0 {
				p.posterior = []float64{1}
			}
			return true
		}
	}
	return false
}

// nearest returns a cut in the level that may be the same change as one in the
// spread, or else the latter.
func (l *levels) nearest(spread placed) (same placed, shared bool) {
	i, _ := slices.BinarySearchFunc(l.cuts, spread.at, func(cut placed, at int) int { return cut.at - at })
	same, least := spread, math.MaxInt
	for _, cut := range l.cuts[max(0, i-1):min(len(l.cuts), i+1)] {
		distance := max(cut.at-spread.at, spread.at-cut.at)
		if distance < least && (distance <= 2*shortestRegime || spread.allows(cut.at) || cut.allows(spread.at)) {
			same, least, shared = cut, distance, true
		}
	}
	return same, shared
}

// weights is the mean square of the errors between edges or, if it drifts,
// of those nearby.
func weights(sizes []float64, edges []int, drifts bool, block int) []float64 {
	n := len(sizes)
	sums := make([]float64, n+1)
	floats.CumSum(sums[1:], floats.MulTo(sums[1:], sizes, sizes))
	reach := n
	if drifts {
		reach = max(20, 4*block)
	}
	weight := make([]float64, n)
	for i, end := range edges[1:] {
		for t := edges[i]; t < end; t++ {
			lo, hi := max(edges[i], t-reach), min(end, t+reach+1)
			weight[t] = (sums[hi] - sums[lo]) / float64(hi-lo)
		}
	}
	return weight
}
