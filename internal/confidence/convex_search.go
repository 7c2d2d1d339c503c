package confidence

// The search of one replicate's splits for one that reaches a candidate's limit. Three exact savings:
//
//   - Of the splits behind a block of candidates, only corners of the path's convex hull can gain most.
//   - A split that reaches no candidate's limit at any of their totals can be forgotten.
//   - The best gain is convex in the record's total, so its values at the least
//     and greatest total of a block bound it for the whole block.

import (
	"math"
	"slices"
)

// threshold is the least limit of some candidates, and the range of their totals.
type threshold struct{ limit, low, high float64 }

func (h threshold) join(other threshold) threshold {
	return threshold{min(h.limit, other.limit), min(h.low, other.low), max(h.high, other.high)}
}

// setThresholds sums up the current replicate's candidates.
func (p *path) setThresholds() {
	none := threshold{math.Inf(1), math.Inf(1), math.Inf(-1)}
	onward := none
	for i := len(p.blocks) - 1; i >= 0; i-- {
		own := none
		for _, s := range p.blocks[i].stops {
			own = own.join(threshold{s.limit, s.total, s.total})
		}
		onward = onward.join(own)
		p.blocks[i].own, p.blocks[i].onward = own, onward
	}
}

// searchSplits tries each live candidate against the splits between it and one end.
func (w *convexWorker) searchSplits(p *path, replicate int) {
	p.setThresholds()
	w.hull.reset()
	from := p.trim
	for _, b := range p.blocks {
		start := b.stops[0].k
		w.hull.add(p, w.skip(p, from, start, b.onward), start, func(c corner) bool { return w.canReach(c, b.onward) })
		from = start
		splits := append(append(w.splits[:0], w.hull.upper...), w.hull.lower...)
		offset := len(splits) - start
		splits = p.appendCorners(splits, start, b.stops[len(b.stops)-1].k+1)
		atLow, atHigh := w.peaks(w.atLow, splits, b.own.low), w.peaks(w.atHigh, splits, b.own.high)
		w.splits, w.atLow, w.atHigh = splits, atLow, atHigh
		perTotal := 1 / max(b.own.high-b.own.low, 1e-300)
		for _, s := range b.stops {
			last := offset + s.k
			if bound := atLow[last] + (s.total-b.own.low)*perTotal*(atHigh[last]-atLow[last]); bound < s.limit {
				continue
			}
			w.atOwn = w.peaks(w.atOwn, splits[:last+1], s.total)
			if peak := w.atOwn[last]; !(peak < s.limit) {
				w.reach(s.liveCandidate, peak, replicate)
			}
		}
	}
}

// skip passes over whole strides of splits that cannot reach a threshold, and returns the next split.
func (w *convexWorker) skip(p *path, from, to int, h threshold) int {
	const stride = 24
	low, high := h.low/w.totalSize-p.mean, h.high/w.totalSize-p.mean
	for ; w.gain == nil && from+stride <= to; from += stride {
		end := from + stride
		near, far, middle := p.sizes[from], p.sizes[end], (p.sums[from]+p.sums[end])/2
		// By Cauchy and Schwarz, the path strays no further than this from the middle of its ends.
		stray := math.Sqrt((far-near)*(p.squares[end]-p.squares[from])) / 2
		excess := stray + max(middle-min(near*low, far*low), max(near*high, far*high)-middle)
		if !(excess*excess*max(p.weights[from], p.weights[end]) < h.limit) {
			break
		}
	}
	return from
}

// canReach reports whether a split could reach the limit of some candidate.
func (w *convexWorker) canReach(c corner, h threshold) bool {
	// For counts, finding out would cost more than it saves.
	return w.gain != nil || !(c.between(h.low/w.totalSize) < h.limit && c.between(h.high/w.totalSize) < h.limit)
}

func (w *convexWorker) reach(t *liveCandidate, peak float64, replicate int) {
	if margin := (peak - t.gain) / t.unit; margin > w.largest {
		w.largest = margin
	}
	if t.latest != replicate+1 {
		t.reached, t.latest = t.reached+1, replicate+1
	}
}

// peaks returns, in dst, the best gain up to each split in a record with a given total.
func (w *convexWorker) peaks(dst []float64, splits []corner, total float64) []float64 {
	dst = slices.Grow(dst[:0], len(splits))[:len(splits)]
	// The bits of numbers that are not negative sort as they do, and need no branch.
	var peak int64
	if w.gain != nil {
		for i, c := range splits {
			peak = max(peak, int64(math.Float64bits(w.gain(c.size, c.sum, w.totalSize, total))))
			dst[i] = math.Float64frombits(uint64(peak))
		}
		return dst
	}
	mean := total / w.totalSize
	for i, c := range splits {
		peak = max(peak, int64(math.Float64bits(c.between(mean))))
		dst[i] = math.Float64frombits(uint64(peak))
	}
	return dst
}
