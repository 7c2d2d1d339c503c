package segment

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// blockMeans also returns the blocks that stood out alone, and were smoothed over.
func (s *series) blockMeans(block int) (means *series, bursts []int) {
	n := len(s.y) / block
	means = &series{x: make([]float64, n), y: make([]float64, n), floor: s.floor / float64(block)}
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
	y, _ := despike(means.y, clipDistance+2, false)
	for b := 2; b < n-2; b++ {
		if y[b] != means.y[b] {
			bursts = append(bursts, b)
		}
	}
	y, _ = despike(means.y, clipDistance, true)
	// A step inside a block leaves its mean in between, which would pass for a ramp.
	for b := 2; b < n-2; b++ {
		rise := math.Abs(y[b+1] - y[b-1])
		if rise > 4*max(math.Abs(y[b-1]-y[b-2]), math.Abs(y[b+2]-y[b+1])) && rise > leastRise(y, b) {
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

// leastRise is the least rise across a block that is taken for a step inside it. Less will do
// between flat stretches than in a level that wanders, where evening it out would make a step.
func leastRise(means []float64, b int) float64 {
	const side = 16
	scale := sideScale(means, b)
	scatter := max(stat.StdDev(means[max(0, b-side):b], nil), stat.StdDev(means[b+1:min(len(means), b+1+side)], nil))
	return min(12*scale, 7*max(scale, scatter))
}

func sideScale(values []float64, t int) float64 {
	near := values[max(0, t-16):min(len(values), t+16)]
	return localScales(near, len(near))[0]
}

func (s *series) slice(first, end int) *series {
	part := &series{x: s.x[first:end], y: s.y[first:end], floor: s.floor}
	if s.weight != nil {
		part.weight = s.weight[first:end]
	}
	return part
}

// refine turns the i-th cut among the blocks into one among the samples.
func (l *levels) refine(coarse placed, i int) placed {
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
	if end-first > mostFineSamples || hi-lo < 2*shortestRegime+1 || fine.at < lo || fine.at >= hi {
		return fine
	}
	if near, ok := l.placeNear(fine.cut, first, end, lo, hi, l.model.alpha); ok {
		fine.at, fine.first, fine.posterior = near.at, near.first, near.posterior
	}
	return fine
}

// addBursts looks closely at blocks that stood out alone: a regime may be shorter than a few blocks.
func (l *levels) addBursts(bursts []int) {
	const most = 40 // more than this are part of the noise
	if len(bursts) > most {
		return
	}
	done := 0
	for _, b := range bursts {
		i, reach := l.model.cutIndex(b), max(2*l.block, 200)
		first := max(b*l.block-reach, done)
		end := min((b+1)*l.block+reach, len(l.y))
		if i > 0 {
			first = max(first, l.cuts[i-1].at+shortestRegime)
		}
		if i < len(l.model.cuts) {
			end = min(end, l.cuts[i].at-shortestRegime)
		}
		if first > (b-1)*l.block || end < (b+2)*l.block || end-first < 32 {
			continue
		}
		share := float64(end-first) / float64(len(l.y))
		cuts := search(l.slice(first, end), l.model.alpha*share, true).place()
		if len(cuts) < 2 {
			continue
		}
		for _, cut := range cuts {
			cut.at, cut.first = cut.at+first, cut.first+first
			l.cuts = append(l.cuts, cut)
		}
		done = end
	}
	slices.SortFunc(l.cuts, func(a, b placed) int { return a.at - b.at })
}
