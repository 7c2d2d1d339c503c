package detect

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

const (
	// segmentLong is the most values that are searched. A longer record is searched
	// in block means, and then sample by sample around what they show.
	segmentLong = 8192
	// segmentClose is the most samples around one change that are searched one by one.
	segmentClose = 4096
)

// segmentLevels is the finished search for steps and kinks in a series.
type segmentLevels struct {
	*segmentSeries
	cuts  []segmentPlaced
	trend float64
	// model is of the block means, which are the values if block is 1.
	model *segmentModel
	block int
}

func segmentFindLevels(series *segmentSeries, alpha float64, stepsOnly bool) *segmentLevels {
	block := (len(series.y) + segmentLong - 1) / segmentLong
	levels := &segmentLevels{segmentSeries: series, block: block}
	if block == 1 {
		levels.model = segmentSearch(series, alpha, stepsOnly)
		levels.cuts, levels.trend = levels.model.place(), levels.model.trend
		return levels
	}
	means, bursts := series.blockMeans(block)
	levels.model = segmentSearch(means, alpha, stepsOnly)
	levels.trend = levels.model.trend / float64(block)
	for i, cut := range levels.model.place() {
		levels.cuts = append(levels.cuts, levels.closeIn(cut, i))
	}
	levels.addBursts(bursts)
	return levels
}

// blockMeans also returns the blocks that stood out alone, and were smoothed over.
func (s *segmentSeries) blockMeans(block int) (means *segmentSeries, bursts []int) {
	n := len(s.y) / block
	means = &segmentSeries{x: make([]float64, n), y: make([]float64, n), floor: s.floor / float64(block)}
	if s.weight != nil {
		means.weight = make([]float64, n)
	}
	for b := range n {
		total := 0.0
		for t := b * block; t < (b+1)*block; t++ {
			share := 1 / s.weightAt(t)
			total, means.y[b] = total+share, means.y[b]+share*s.y[t]
		}
		means.x[b], means.y[b] = stat.Mean(s.x[b*block:(b+1)*block], nil)/float64(block), means.y[b]/total
		if s.weight != nil {
			means.weight[b] = float64(block) / total
		}
	}
	y, _ := segmentDespike(means.y, segmentClip+2, false)
	for b := 2; b < n-2; b++ {
		if y[b] != means.y[b] {
			bursts = append(bursts, b)
		}
	}
	y, _ = segmentDespike(means.y, segmentClip, true)
	// A step inside a block leaves its mean in between, which would pass for a ramp.
	for b := 2; b < n-2; b++ {
		rise := math.Abs(y[b+1] - y[b-1])
		if rise > 4*max(math.Abs(y[b-1]-y[b-2]), math.Abs(y[b+2]-y[b+1])) && rise > 6*segmentSideScale(y, b) {
			if math.Abs(y[b]-y[b-1]) < math.Abs(y[b]-y[b+1]) {
				y[b] = y[b-1]
			} else {
				y[b] = y[b+1]
			}
		}
	}
	means.y = y
	return means, bursts
}

func segmentSideScale(values []float64, t int) float64 {
	near := values[max(0, t-16):min(len(values), t+16)]
	return segmentLocalScales(near, len(near))[0]
}

func (s *segmentSeries) slice(first, end int) *segmentSeries {
	part := &segmentSeries{x: s.x[first:end], y: s.y[first:end], floor: s.floor}
	if s.weight != nil {
		part.weight = s.weight[first:end]
	}
	return part
}

// closeIn turns the i-th cut among the blocks into one among the samples.
func (l *segmentLevels) closeIn(coarse segmentPlaced, i int) segmentPlaced {
	block := l.block
	fine := coarse
	fine.at, fine.kink, fine.kinkError = coarse.at*block, coarse.kink/float64(block), coarse.kinkError/float64(block)
	// The samples on either side of a boundary between blocks share its probability.
	fine.first, fine.posterior = coarse.first*block-block/2, make([]float64, len(coarse.posterior)*block)
	for j := range fine.posterior {
		fine.posterior[j] = coarse.posterior[j/block] / float64(block)
	}
	lo, hi := fine.first-block, fine.first+len(fine.posterior)+block
	margin := max(200, hi-lo)
	first, end := max(lo-margin, (l.model.edge(i-1)+1)*block), min(hi+margin, (l.model.edge(i+1)-1)*block)
	lo, hi = max(lo, first+1), min(hi, end)
	if end-first > segmentClose || hi-lo < 2*segmentShortest+1 || fine.at < lo || fine.at >= hi {
		return fine
	}
	m := newSegmentModel(l.slice(first, end), &segmentRules{alpha: l.model.alpha, stepsOnly: coarse.kind == SegmentStep})
	m.cuts = []segmentCut{fine.segmentCut}
	m.cuts[0].at -= first
	var shocks []segmentShock
	m.noise = newSegmentNoise(SegmentWhite, segmentShape{})
	m.evaluate()
	for round := range 2 {
		if round > 0 {
			m.fitNoise()
		}
		_, shocks = m.look(m.start(), end-first, nil)
		shocks = shocks[lo-first : hi-first]
		cut, gain := m.bestOfKind(coarse.kind, lo-first, shocks)
		if math.IsInf(gain, -1) {
			return fine
		}
		m.cuts[0] = cut
	}
	near := m.placeAmong(m.cuts[0], lo-first, shocks)
	fine.at, fine.first, fine.posterior = near.at+first, near.first+first, near.posterior
	return fine
}

// addBursts looks closely at blocks that stood out alone: a regime may be shorter than a few blocks.
func (l *segmentLevels) addBursts(bursts []int) {
	const most = 200 // more than this are the series' habit
	if len(bursts) > most {
		return
	}
	done := 0
	for _, b := range bursts {
		i, reach := l.model.cutIndex(b), max(4*l.block, 200)
		first := max(b*l.block-reach, done)
		end := min((b+1)*l.block+reach, len(l.y))
		if i > 0 {
			first = max(first, l.cuts[i-1].at+segmentShortest)
		}
		if i < len(l.model.cuts) {
			end = min(end, l.cuts[i].at-segmentShortest)
		}
		if first > (b-1)*l.block || end < (b+2)*l.block || end-first < 32 {
			continue
		}
		share := float64(end-first) / float64(len(l.y))
		cuts := segmentSearch(l.slice(first, end), l.model.alpha*share, true).place()
		if len(cuts) < 2 {
			continue
		}
		for _, cut := range cuts {
			cut.at, cut.first = cut.at+first, cut.first+first
			l.cuts = append(l.cuts, cut)
		}
		done = end
	}
	slices.SortFunc(l.cuts, func(a, b segmentPlaced) int { return a.at - b.at })
}

// wanders reports whether the level moves between the cuts too.
func (l *segmentLevels) wanders() bool {
	noise := l.model.noise
	return noise.phi > 0.9 || noise.family == SegmentDrift
}

// structure returns the sum of the trend, the steps and the kinks.
func (l *segmentLevels) structure() []float64 {
	sum := make([]float64, len(l.y))
	slope, cuts := l.trend, l.cuts
	for t := 1; t < len(sum); t++ {
		sum[t] = sum[t-1]
		for ; len(cuts) > 0 && cuts[0].at <= t; cuts = cuts[1:] {
			sum[t], slope = sum[t]+cuts[0].step, slope+cuts[0].kink
		}
		sum[t] += slope * l.gapAt(t)
	}
	return sum
}

// fitted lays the structure through values: by their mean between steps or, where
// the level wanders, by a running mean as long as the noise allows.
func (l *segmentLevels) fitted(values []float64) []float64 {
	fit, n := l.structure(), len(values)
	sums := make([]float64, n+1)
	floats.CumSum(sums[1:], floats.SubTo(sums[1:], values, fit))
	if l.wanders() {
		noise := l.model.noise
		reach := l.block * int(2+min(float64(n), math.Sqrt(noise.white/(noise.shock+math.Sqrt(noise.bend)))))
		for t := range fit {
			lo, hi := max(0, t-reach), min(n, t+reach+1)
			fit[t] += (sums[hi] - sums[lo]) / float64(hi-lo)
		}
		return fit
	}
	first := 0
	for _, cut := range append(slices.Clip(l.cuts), segmentPlaced{segmentCut: segmentCut{at: n, kind: SegmentStep}}) {
		if cut.kind&SegmentStep != 0 && cut.at > first {
			floats.AddConst((sums[cut.at]-sums[first])/float64(cut.at-first), fit[first:cut.at])
			first = cut.at
		}
	}
	return fit
}

// errors returns the errors of prediction, sample by sample.
func (l *segmentLevels) errors() []float64 {
	m := l.model
	if l.block == 1 && l.wanders() {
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
