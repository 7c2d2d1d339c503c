package confidence

// The bootstrap of the default curve. Near the change and the ends it draws
// every sample. Elsewhere one draw stands for a cell of samples, which makes the
// cost of a replicate logarithmic in the length of the record.

import (
	"math"
	"slices"
)

// cell is a run of samples. Its start is a candidate, if the trim allows.
type cell struct {
	start        int
	length, root float64
	// rankScale is the expected share of all values that exceed the cell's largest.
	rankScale float64
	// mean and weight are the pattern's mean and inverse sum of squares; weight is 0 for no candidate.
	mean, weight float64
	// bonus makes up for the candidates inside the cell.
	bonus float64
}

func (p *levelProblem) cell(start, length int) cell {
	c := cell{start: start, length: float64(length), root: math.Sqrt(float64(length)), rankScale: 1 / float64(length+1)}
	if start >= p.first && start <= p.last {
		var squares float64
		c.mean, squares = pattern(p.rho, start, p.n)
		c.weight = 1 / squares
		// A walk seen at every step peaks about 0.58 steps below one seen all the
		// time. That holds where the weight is about the same across the cell.
		if 4*length <= min(start, p.n-start) {
			c.bonus = 0.58 * (1 - p.rho) * (c.root - 1)
		}
	}
	return c
}

// cells divides a record that changes at tau.
func (p *levelProblem) cells(tau int) []cell {
	cells := make([]cell, 0, min(p.count()+2, 96))
	for end := tau; end > p.first; {
		length := p.cellLength(tau-end, end-p.first, p.n-tau)
		end -= length
		cells = append(cells, p.cell(end, length))
	}
	cells = append(cells, p.cell(0, p.first))
	slices.Reverse(cells)
	for start := tau; start <= p.last; {
		length := p.cellLength(start-tau, p.last-start, tau)
		cells = append(cells, p.cell(start, length))
		start += length
	}
	if p.last+1 < p.n {
		cells = append(cells, p.cell(p.last+1, p.n-p.last-1))
	}
	return cells
}

func (p *levelProblem) bootstrap(cells []cell, tau int, o Options) law {
	at := slices.IndexFunc(cells, func(c cell) bool { return c.start == tau })
	return o.simulate(tau, func() func(replicateSource) float64 {
		draws := make([]residual, len(cells))
		return func(rng replicateSource) float64 { return p.resample(cells, at, draws, rng) }
	})
}

// cellLength is the length of a cell at some distance from the change, with
// room candidates beyond it and opposite samples on the change's other side.
func (p *levelProblem) cellLength(distance, room, opposite int) int {
	const fineness, hopeless = 8, 25
	lasting, d := max(0, (1-p.rho)*p.size+p.pools[1].offset-p.pools[0].offset), float64(distance)
	deficit := lasting*lasting*d*float64(opposite)/(d+float64(opposite)) + p.rho*p.rho*p.size*p.size
	if deficit > hopeless && distance >= 4 {
		return max(1, min(distance, room)/2)
	}
	return max(1, min(distance, room)/fineness)
}

// resample returns the deviance of one resampled record at the cell where it
// changes. draws is scratch space.
func (p *levelProblem) resample(cells []cell, at int, draws []residual, rng replicateSource) float64 {
	p.pools[0].draw(draws[:at], rng.source.Uint64())
	p.pools[1].draw(draws[at:], rng.source.Uint64())
	first := draws[at]
	if p.rho > 0 {
		p.pools[0].drawLargest(draws[:at], cells[:at], rng.source.Uint64())
		p.pools[1].drawLargest(draws[at:], cells[at:], rng.source.Uint64())
	}
	// From here on a draw's clipped part is the product of the record and the cell's pattern.
	after := p.pools[1].offset + (1-p.rho)*p.size
	total := p.addUp(draws[at+1:], cells[at+1:], after, 0)
	if p.rho == 0 {
		total = p.addUp(draws[at:at+1], cells[at:at+1], after, total)
	} else {
		total += min(p.size+first.clipped, p.ceiling)
		draws[at].clipped = (1-p.rho)*total + p.rho*(p.size+first.jump)
	}
	total = p.addUp(draws[:at], cells[:at], p.pools[0].offset, total)
	peak, own := peakGain(draws, cells, total), peakGain(draws[at:at+1], cells[at:], total)
	if peak == own {
		return 0
	}
	// The standard deviation is an estimate too: Wilson and Hilferty's chi-squared.
	spread := 2 / (9 * p.freedom)
	root := max(1-spread+math.Sqrt(spread)*rng.NormFloat64(), 0.1)
	return (peak - own) / (root * root * root)
}

// addUp goes on with a total from the last of some cells at a level to the first.
func (p *levelProblem) addUp(draws []residual, cells []cell, level, total float64) float64 {
	rho, cells := p.rho, cells[:len(draws)]
	for i := len(draws) - 1; i >= 0; i-- {
		c, drawn := &cells[i], &draws[i]
		total += c.length*level + c.root*drawn.clipped
		drawn.clipped = (1-rho)*total + rho*(level+drawn.jump)
	}
	return total
}

func peakGain(products []residual, cells []cell, total float64) float64 {
	var peak uint64 // Gains sort as their bits do, and integers need no branch.
	cells = cells[:len(products)]
	for i := range products {
		c := &cells[i]
		product := math.Abs(products[i].clipped-c.mean*total) + c.bonus
		peak = max(peak, math.Float64bits(product*product*c.weight))
	}
	return math.Float64frombits(peak)
}

// draw steps SplitMix64 in a register, and chooses the part without a branch.
func (p *pool) draw(draws []residual, state uint64) {
	for i := range draws {
		bits := scramble(state)
		state += golden
		part := p.partFor(bits)
		draws[i] = part[pick(bits, len(part))]
	}
}

// partFor chooses by the high 32 random bits.
func (p *pool) partFor(bits uint64) []residual { return p.parts[(p.ownBits-1-bits>>32)>>63] }

// drawLargest gives each cell of several samples its largest innovation, which is
// the one that could pass for the step. The parts must be sorted.
func (p *pool) drawLargest(draws []residual, cells []cell, state uint64) {
	for i := range draws {
		if c := &cells[i]; c.length > 1 {
			bits := scramble(state)
			state += golden
			// This is the start of the series for -log(1-u), an exponential draw. It falls
			// short only for large draws, whose residuals are too small to pass for a step.
			u, part := float64(int64(uint32(bits)))/(1<<32), p.partFor(bits)
			t := u / (2 - u)
			rank := int(float64(len(part)) * c.rankScale * t * (2 + t*t*(2.0/3+t*t*(2.0/5))))
			draws[i].jump = part[max(0, len(part)-1-rank)].jump
		}
	}
}
