package confidence

// The fast path for profiles that are convex in a side's size and sum.
//
// Each replicate draws one sequence from either end of the record, and the
// candidates share them: candidate tau joins the first tau of one to the last
// n-tau of the other. The profile's maximum lies on the convex hull of the path
// of partial sums, which has about log n corners.

import (
	"math"
	"slices"
)

// convexProblem is a record whose simulated profiles are convex.
type convexProblem struct {
	observation
	sides [2]side
	// gain is the profile at a split; nil stands for the sum of squares between the sides.
	gain func(size, sum, totalSize, total float64) float64
	// deviance compares the best gain with the candidate's, given the total sum of squares.
	deviance func(best, gain, squares float64) float64
	// rare is a deviance that simulation seldom passes.
	rare float64
}

// side is a regime, seen from its own end of the record.
type side struct {
	// sizes[k] is the total size of the outermost k samples.
	sizes []float64
	mean  float64
	// newDraw returns a function that fills sums[k] and squares[k] with the
	// weighted sum, and sum of squares, of k draws less their mean.
	newDraw func() func(sums, squares []float64, rng stream)
}

// curve simulates only the candidates that have a chance. If a simulated
// deviance reaches that of one left out, it takes more in and starts again.
func (p *convexProblem) curve(o Options) Curve {
	live := p.within(p.rare)
	for {
		counts, largest := p.count(live, o)
		if len(p.within(largest+tie)) > len(live) {
			live = p.within(1.25*largest + tie)
			continue
		}
		curve := Curve{Best: p.best}
		for i, tau := range live {
			curve.add(tau, float64(counts[i])/float64(o.replicates()))
		}
		return curve
	}
}

// count returns how many replicates fall below each live candidate's deviance,
// and the largest deviance simulated.
func (p *convexProblem) count(live []int, o Options) (counts []int, largest float64) {
	var workers []*hullWorker
	o.forEachReplicate(func() func(int) {
		worker := newHullWorker(p, live, o.Seed)
		workers = append(workers, worker)
		return worker.run
	})
	counts = make([]int, len(live))
	for _, worker := range workers {
		largest = max(largest, worker.largest)
		for i, count := range worker.counts {
			counts[i] += count
		}
	}
	return counts, largest
}

// corner is a point of a path. weight turns its squared distance from the chord into a gain.
type corner struct{ size, sum, weight float64 }

// path is one side's draws in one replicate.
type path struct {
	side
	draw          func(sums, squares []float64, rng stream)
	sums, squares []float64
	// trim is the first split, and stops are the live candidates, counted from this end.
	trim  int
	stops []int
}

type hullWorker struct {
	*convexProblem
	live         []int
	rng          stream
	paths        [2]path
	totalSize    float64
	upper, lower []corner
	highs, lows  []int
	// totals, gains and peaks are each live candidate's record's sum, gain at that candidate, and best gain.
	totals, gains, peaks []float64
	counts               []int
	largest              float64
}

func newHullWorker(p *convexProblem, live []int, seed uint64) *hullWorker {
	w := &hullWorker{
		convexProblem: p, live: live, rng: newStream(seed), totalSize: p.sides[0].sizes[p.n],
		totals: make([]float64, len(live)), gains: make([]float64, len(live)), peaks: make([]float64, len(live)),
		counts: make([]int, len(live)),
	}
	mirrored := make([]int, len(live))
	for i, tau := range live {
		mirrored[len(live)-1-i] = p.n - tau
	}
	w.paths = [2]path{{trim: p.first, stops: live}, {trim: p.n - p.last, stops: mirrored}}
	for i := range w.paths {
		path := &w.paths[i]
		length := path.stops[len(live)-1] + 1
		path.side, path.draw = p.sides[i], p.sides[i].newDraw()
		path.sums, path.squares = make([]float64, length), make([]float64, length)
	}
	return w
}

func (p *path) sum(k int) float64 { return p.sums[k] + p.mean*p.sizes[k] }

func (p *path) sumOfSquares(k int) float64 {
	return p.squares[k] + p.mean*(2*p.sums[k]+p.mean*p.sizes[k])
}

func (w *hullWorker) run(replicate int) {
	left, right := &w.paths[0], &w.paths[1]
	for i := range w.paths {
		w.rng.restart(i, replicate)
		w.paths[i].draw(w.paths[i].sums, w.paths[i].squares, w.rng)
	}
	for i, tau := range w.live {
		w.totals[i] = left.sum(tau) + right.sum(w.n-tau)
		w.gains[i] = w.peak([]corner{w.corner(left, tau)}, w.totals[i])
	}
	copy(w.peaks, w.gains)
	bar := hurdle{slices.Min(w.gains), slices.Min(w.totals), slices.Max(w.totals)}
	w.climb(left, 0, 1, bar)
	w.climb(right, len(w.live)-1, -1, bar)
	for i, tau := range w.live {
		total := w.totals[i]
		squares := left.sumOfSquares(tau) + right.sumOfSquares(w.n-tau) - total*total/w.totalSize
		deviance := w.deviance(w.peaks[i], w.gains[i], squares)
		if deviance < w.at(tau)-tie {
			w.counts[i]++
		}
		if deviance > w.largest {
			w.largest = deviance
		}
	}
}

func (w *hullWorker) corner(p *path, k int) corner {
	size := p.sizes[k]
	return corner{size, p.sum(k), w.totalSize / (size * (w.totalSize - size))}
}

// hurdle is the least gain of any live candidate, and the range of their totals.
type hurdle struct{ gain, lowTotal, highTotal float64 }

// clears reports whether a split could beat some live candidate. The sum of
// squares is convex in the total, so the ends of the range decide.
func (w *hullWorker) clears(c corner, bar hurdle) bool {
	share := c.size / w.totalSize
	low, high := c.sum-share*bar.lowTotal, c.sum-share*bar.highTotal
	return w.gain != nil || low*low*c.weight > bar.gain || high*high*c.weight > bar.gain
}

// climb grows a path's hull, and at each stop raises that candidate's peak. The
// stops are the live candidates from an index on, in a direction.
func (w *hullWorker) climb(p *path, index, direction int, bar hurdle) {
	k := p.stops[0]
	w.upper, w.lower = w.upper[:0], w.lower[:0]
	w.highs, w.lows = extremes(p.sums[:k], p.trim, w.highs[:0], w.lows[:0])
	for _, high := range w.highs {
		if point := w.corner(p, high); w.clears(point, bar) {
			w.upper = extend(w.upper, point, 1)
		}
	}
	for _, low := range w.lows {
		if point := w.corner(p, low); w.clears(point, bar) {
			w.lower = extend(w.lower, point, -1)
		}
	}
	for _, stop := range p.stops {
		for ; k <= stop; k++ {
			point := w.corner(p, k)
			w.upper, w.lower = extend(w.upper, point, 1), extend(w.lower, point, -1)
		}
		total := w.totals[index]
		w.peaks[index] = max(w.peaks[index], w.peak(w.upper, total), w.peak(w.lower, total))
		index += direction
	}
}

// extend adds a point to an upper (sign 1) or lower (sign -1) hull.
func extend(hull []corner, point corner, sign float64) []corner {
	for len(hull) >= 2 {
		a, b := &hull[len(hull)-2], &hull[len(hull)-1]
		if sign*((b.sum-a.sum)*(point.size-a.size)-(point.sum-a.sum)*(b.size-a.size)) > 0 {
			break
		}
		hull = hull[:len(hull)-1]
	}
	return append(hull, point)
}

func (w *hullWorker) peak(corners []corner, total float64) float64 {
	// The bits of numbers that are not negative sort as they do, and need no branch.
	var peak int64
	if w.gain != nil {
		for _, c := range corners {
			peak = max(peak, int64(math.Float64bits(w.gain(c.size, c.sum, w.totalSize, total))))
		}
		return math.Float64frombits(uint64(peak))
	}
	mean := total / w.totalSize
	for _, c := range corners {
		excess := c.sum - c.size*mean
		peak = max(peak, int64(math.Float64bits(excess*excess*c.weight)))
	}
	return math.Float64frombits(uint64(peak))
}

// extremes appends, in rising order, the indices from one on where sums is higher
// (or lower) than everywhere before or everywhere after. Every corner of the
// hull is among them, and a random walk has only about √n.
func extremes(sums []float64, from int, highs, lows []int) ([]int, []int) {
	if from >= len(sums) {
		return highs, lows
	}
	high, low := math.Inf(-1), math.Inf(1)
	for k := from; k < len(sums); k++ {
		if sums[k] > high {
			high, highs = sums[k], append(highs, k)
		}
		if sums[k] < low {
			low, lows = sums[k], append(lows, k)
		}
	}
	rising, falling := len(highs), len(lows)
	high, low = math.Inf(-1), math.Inf(1)
	for k, top := len(sums)-1, highs[rising-1]; k > top; k-- {
		if sums[k] > high {
			high, highs = sums[k], append(highs, k)
		}
	}
	for k, bottom := len(sums)-1, lows[falling-1]; k > bottom; k-- {
		if sums[k] < low {
			low, lows = sums[k], append(lows, k)
		}
	}
	slices.Reverse(highs[rising:])
	slices.Reverse(lows[falling:])
	return highs, lows
}
