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
	start, length int
	root          float64
	// mean and weight are the pattern's mean and inverse sum of squares; weight is 0 for no candidate.
	mean, weight float64
	// bonus makes up for the candidates inside the cell.
	bonus float64
}

func (p *levelProblem) cell(start, length int) cell {
	c := cell{start: start, length: length, root: math.Sqrt(float64(length))}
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
	var cells []cell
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
	return o.simulate(tau, func() func(stream) float64 {
		products := make([]float64, len(cells))
		return func(rng stream) float64 { return p.resample(cells, tau, products, rng) }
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

// resample returns the deviance at tau of one resampled record. products is scratch space.
func (p *levelProblem) resample(cells []cell, tau int, products []float64, rng stream) float64 {
	lasting := 1 - p.rho
	var total float64
	for i := len(cells) - 1; i >= 0; i-- {
		c, pool, level := &cells[i], &p.pools[0], p.pools[0].offset
		if c.start >= tau {
			pool, level = &p.pools[1], p.pools[1].offset+lasting*p.size
		}
		bits, part := rng.source.Uint64(), 0
		if float64(bits>>32) >= pool.own*(1<<32) {
			part = 1
		}
		residuals := pool.parts[part]
		drawn := residuals[pick(bits, len(residuals))]
		sum, jump := float64(c.length)*level+c.root*drawn.clipped, level+drawn.jump
		switch {
		case c.start == tau && p.rho != 0:
			jump = p.size + drawn.jump
			sum = min(p.size+drawn.clipped, p.ceiling)
		case c.length > 1 && p.rho > 0:
			// The cell's largest innovation is the one that could pass for the step.
			rank := int(float64(len(residuals)) * rng.ExpFloat64() / float64(c.length+1))
			jump = level + residuals[max(0, len(residuals)-1-rank)].jump
		}
		total += sum
		products[i] = lasting*total + p.rho*jump
	}
	var peak, own float64
	for i := range cells {
		c := &cells[i]
		product := math.Abs(products[i]-c.mean*total) + c.bonus
		gain := product * product * c.weight
		if gain > peak {
			peak = gain
		}
		if c.start == tau {
			own = gain
		}
	}
	if peak == own {
		return 0
	}
	// The standard deviation is an estimate too: Wilson and Hilferty's chi-squared.
	spread := 2 / (9 * p.freedom)
	root := max(1-spread+math.Sqrt(spread)*rng.NormFloat64(), 0.1)
	return (peak - own) / (root * root * root)
}
