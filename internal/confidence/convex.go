package confidence

// The fast path for profiles that are convex in a side's size and sum.
//
// Each replicate draws one sequence from either end of the record, and the
// candidates share them: candidate tau joins the first tau of one to the last
// n-tau of the other. A replicate counts for a candidate unless some split
// gains enough more than it does, which convex_search.go decides.

import "slices"

// convexProblem is a record whose simulated profiles are convex.
type convexProblem struct {
	observation
	sides [2]side
	// gain is the profile at a split; nil stands for the sum of squares between the sides.
	gain func(size, sum, totalSize, total float64) float64
	// A record reaches a deviance if its best gain beats the candidate's by
	// margin(deviance) × unit(the candidate's gain, the total sum of squares).
	margin func(deviance float64) float64
	unit   func(gain, squares float64) float64
	// rare is a deviance that simulation seldom passes.
	rare float64
}

// rareDeviance is passed by a log-likelihood deviance about once in 100,000 records.
const rareDeviance = 23

// side is a regime, seen from its own end of the record.
type side struct {
	// sizes[k] is the total size of the outermost k samples.
	sizes []float64
	mean  float64
	// newDraw returns a function that fills sums[k] and squares[k] with the
	// weighted sum, and sum of squares, of k draws less their mean.
	newDraw func() func(sums, squares []float64, rng replicateSource)
}

// curve simulates only the candidates that have a chance. If a simulated
// deviance reaches that of one left out, it takes more in and starts again.
func (p *convexProblem) curve(o Options) Curve {
	margins := observation{p.span, p.best, make([]float64, p.count())}
	for i, deviance := range p.deviances {
		margins.deviances[i] = p.margin(deviance - tie)
	}
	for live := p.within(p.rare); ; {
		counts, largest := p.countBelow(live, margins, o)
		if len(margins.within(largest)) > len(live) {
			live = margins.within(1.25 * largest)
			continue
		}
		curve := Curve{Best: p.best}
		for i, tau := range live {
			curve.add(tau, float64(counts[i])/float64(o.replicates()))
		}
		return curve
	}
}

// countBelow returns how many replicates fall below each live candidate's
// margin, and the largest margin among those that do not.
func (p *convexProblem) countBelow(live []int, margins observation, o Options) (counts []int, largest float64) {
	var workers []*convexWorker
	o.forEachReplicate(func() func(int) {
		worker := newConvexWorker(p, live, margins, o.Seed)
		workers = append(workers, worker)
		return worker.run
	})
	counts = slices.Repeat([]int{o.replicates()}, len(live))
	for _, worker := range workers {
		largest = max(largest, worker.largest)
		for i, t := range worker.candidates {
			counts[i] -= t.reached
		}
	}
	return counts, largest
}

// liveCandidate is a live candidate.
type liveCandidate struct {
	tau    int
	margin float64
	// total, gain and unit describe its record in the current replicate, and
	// limit is the gain at which a split reaches the observed deviance.
	total, gain, unit, limit float64
	// reached counts the replicates in which one did, and latest is the last of them, plus 1.
	reached, latest int
}

// path is one side's draws in one replicate.
type path struct {
	side
	draw          func(sums, squares []float64, rng replicateSource)
	sums, squares []float64
	// weights[k] turns the squared distance of split k from the chord into its gain.
	weights []float64
	// trim is the first split from this end.
	trim int
	// blocks hold the live candidates, in order from this end.
	blocks []block
}

// stop is a live candidate, and the number of samples between it and a path's end.
type stop struct {
	*liveCandidate
	k int
}

// block is a run of live candidates. own is their threshold, and onward takes in the later blocks too.
type block struct {
	stops       []stop
	own, onward threshold
}

// blockLength is the most splits that a block spans.
const blockLength = 48

func newPath(s side, trim int, stops []stop, totalSize float64) path {
	length := stops[len(stops)-1].k + 1
	p := path{
		side: s, draw: s.newDraw(), trim: trim,
		sums: make([]float64, length), squares: make([]float64, length), weights: make([]float64, length),
	}
	for k, size := range s.sizes[:length] {
		p.weights[k] = totalSize / (size * (totalSize - size))
	}
	for len(stops) > 0 {
		count := 1
		for count < len(stops) && stops[count].k < stops[0].k+blockLength {
			count++
		}
		p.blocks, stops = append(p.blocks, block{stops: stops[:count]}), stops[count:]
	}
	return p
}

func (p *path) sum(k int) float64 { return p.sums[k] + p.mean*p.sizes[k] }

func (p *path) sumOfSquares(k int) float64 {
	return p.squares[k] + p.mean*(2*p.sums[k]+p.mean*p.sizes[k])
}

func (p *path) corner(k int) corner { return corner{p.sizes[k], p.sum(k), p.weights[k]} }

func (p *path) appendCorners(dst []corner, from, to int) []corner {
	dst = slices.Grow(dst, to-from)[:len(dst)+to-from]
	added, sums, sizes, weights := dst[len(dst)-(to-from):], p.sums[from:to], p.sizes[from:to], p.weights[from:to]
	for i, size := range sizes {
		added[i] = corner{size, sums[i] + p.mean*size, weights[i]}
	}
	return dst
}

type convexWorker struct {
	*convexProblem
	candidates []liveCandidate
	paths      [2]path
	totalSize  float64
	rng        replicateSource
	largest    float64

	// The rest is scratch space.
	hull                 hull
	splits               []corner
	atLow, atHigh, atOwn []float64
}

func newConvexWorker(p *convexProblem, live []int, margins observation, seed uint64) *convexWorker {
	w := &convexWorker{convexProblem: p, candidates: make([]liveCandidate, len(live)), totalSize: p.sides[0].sizes[p.n], rng: newReplicateSource(seed)}
	rising, falling := make([]stop, len(live)), make([]stop, len(live))
	for i, tau := range live {
		w.candidates[i] = liveCandidate{tau: tau, margin: margins.at(tau)}
		rising[i], falling[len(live)-1-i] = stop{&w.candidates[i], tau}, stop{&w.candidates[i], p.n - tau}
	}
	w.paths = [2]path{newPath(p.sides[0], p.first, rising, w.totalSize), newPath(p.sides[1], p.n-p.last, falling, w.totalSize)}
	return w
}

func (w *convexWorker) run(replicate int) {
	for i := range w.paths {
		w.rng.restart(i, replicate)
		w.paths[i].draw(w.paths[i].sums, w.paths[i].squares, w.rng)
	}
	left, right, perSize := &w.paths[0], &w.paths[1], 1/w.totalSize
	for i := range w.candidates {
		t := &w.candidates[i]
		own := left.corner(t.tau)
		t.total = own.sum + right.sum(w.n-t.tau)
		if w.gain != nil {
			t.gain = w.gain(own.size, own.sum, w.totalSize, t.total)
		} else {
			t.gain = own.between(t.total * perSize)
		}
		t.unit = w.unit(t.gain, left.sumOfSquares(t.tau)+right.sumOfSquares(w.n-t.tau)-t.total*t.total*perSize)
		t.limit = t.gain + t.margin*t.unit
	}
	w.searchSplits(left, replicate)
	w.searchSplits(right, replicate)
}
