package model

// Fits of the regression family, from running sums of products.
//
// A row is a sample's regressors and then its value, each centred and scaled.
// The whitened rows row[t] - ρ·row[t-1] have the sums of products
// G[0] - 2ρ·G[1] + ρ²·G[2], so the coefficients, ρ and the σs can be fitted in
// turn without reading the samples again.

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// products are the sums G over some rows.
type products struct {
	g     [3]triangle
	count float64
}

func newProducts(dim int) products {
	return products{g: [3]triangle{newTriangle(dim), newTriangle(dim), newTriangle(dim)}}
}

// add adds a row (times 1) or takes it out (times -1). With no previous row its error is stationary.
func (p *products) add(times float64, row, previous []float64) {
	p.count += times
	p.g[0].addOuter(times, row, row)
	if previous == nil {
		p.g[2].addOuter(-times, row, row)
		return
	}
	p.g[1].addOuter(times, row, previous)
	p.g[2].addOuter(times, previous, previous)
}

// design holds a record's rows.
type design struct {
	regression
	record               Record
	width                int
	rows, centres, units []float64
}

func (f regression) design(r Record) *design {
	n, width := r.Len(), f.coefficients(r)+1
	d := &design{f, r, width, make([]float64, n*width), make([]float64, width), make([]float64, width)}
	column := make([]float64, n)
	for j := range width {
		for i := range column {
			if column[i] = r.Values[i]; j < width-1 {
				column[i] = f.regressor(&r, i, j)
			}
		}
		if j > 0 {
			d.centres[j], d.units[j] = stat.PopMeanStdDev(column, nil)
		}
		if !(d.units[j] > 0) {
			d.units[j] = 1
		}
		for i, value := range column {
			d.rows[i*width+j] = (value - d.centres[j]) / d.units[j] * math.Sqrt(r.Weight(i))
		}
	}
	return d
}

func (d *design) row(i int) []float64 {
	if i < 0 {
		return nil
	}
	return d.rows[i*d.width:][:d.width]
}

// store writes a fit to theta in the record's own units.
func (d *design) store(theta Params, scaled []float64, rho, variance float64) {
	beta, rhoPlace, sd := d.parts(theta)
	centre, unit := d.centres[d.width-1], d.units[d.width-1]
	beta[0] = centre + unit*scaled[0]
	for j := 1; j < len(beta); j++ {
		beta[j] = unit * scaled[j] / d.units[j]
		beta[0] -= beta[j] * d.centres[j]
	}
	*rhoPlace, *sd = rho, unit*math.Sqrt(variance)
}

// logJacobian turns the log-likelihood of row i into that of its sample.
func (d *design) logJacobian(i int) float64 {
	return xLogY(0.5, d.record.Weight(i)) - math.Log(d.units[d.width-1])
}

// solver maximises the likelihood of runs of rows that share their coefficients and ρ.
type solver struct {
	memory bool
	matrix triangle
	floors []float64
	// beta ends in -1, so that its product with a row is the error, negated.
	beta      []float64
	rho       float64
	variances [2]float64
}

func newSolver(dim int, memory bool) *solver {
	s := &solver{memory: memory, matrix: newTriangle(dim), floors: make([]float64, dim), beta: make([]float64, dim)}
	floats.AddConst(1e-14, s.floors)
	return s
}

// solve gives each of one or two runs its own variance.
func (s *solver) solve(runs ...products) (logLikelihood float64) {
	const leastVariance, largestRho = 1e-14, 1 - 1e-6
	s.rho, s.variances, logLikelihood = 0, [2]float64{1, 1}, math.Inf(-1)
	last := len(s.beta) - 1
	for range 200 {
		clear(s.matrix)
		for i, run := range runs {
			for j := range s.matrix {
				s.matrix[j] += (run.g[0][j] - s.rho*(2*run.g[1][j]-s.rho*run.g[2][j])) * (s.variances[0] / s.variances[i])
			}
		}
		s.matrix.factor(s.floors)
		copy(s.beta, s.matrix.row(last))
		s.matrix.solveTransposed(s.beta[:last])
		s.beta[last] = -1

		var sums [2][3]float64
		for i, run := range runs {
			for k, g := range run.g {
				sums[i][k] = g.form(s.beta, s.beta)
			}
		}
		variance := func(i int, rho float64) float64 {
			return max((sums[i][0]-rho*(2*sums[i][1]-rho*sums[i][2]))/runs[i].count, leastVariance)
		}
		if s.memory {
			s.rho = maximise(s.rho, -largestRho, largestRho, func(rho float64) (first, second float64) {
				// Times 1 - ρ², the slope has no pole to slow the search.
				for i, run := range runs {
					v := variance(i, rho)
					pull := (sums[i][1] - rho*sums[i][2]) / v
					first += pull
					second += 2*pull*pull/run.count - sums[i][2]/v
				}
				return first*(1-rho*rho) - rho, second*(1-rho*rho) - 2*rho*first - 1
			})
		}
		previous := logLikelihood
		logLikelihood = math.Log1p(-s.rho*s.rho) / 2
		for i, run := range runs {
			s.variances[i] = variance(i, s.rho)
			logLikelihood -= run.count * (1 + logTwoPi + math.Log(s.variances[i])) / 2
		}
		if !s.memory || logLikelihood-previous < 1e-8 {
			break
		}
	}
	return logLikelihood
}

type regressionTally struct {
	*design
	products
	solver   *solver
	first    int
	jacobian float64
}

func (f regression) NewTally(r Record) Tally {
	d := f.design(r)
	return &regressionTally{design: d, products: newProducts(d.width), solver: newSolver(d.width, f.memory)}
}

func (t *regressionTally) Add(i int) {
	t.jacobian += t.logJacobian(i)
	if t.count > 0 && i > t.first {
		t.add(1, t.row(i), t.row(i-1))
		return
	}
	if t.count > 0 {
		t.add(-1, t.row(t.first), nil)
		t.add(1, t.row(t.first), t.row(i))
	}
	t.first = i
	t.add(1, t.row(i), nil)
}

func (t *regressionTally) Fit(theta Params) float64 {
	logLikelihood := t.solver.solve(t.products)
	t.store(theta, t.solver.beta, t.solver.rho, t.solver.variances[0])
	return logLikelihood + t.jacobian
}

// splitDesign is a design with a change. Its rows hold the regressors, then
// those that the change adds on the right, and then the value.
type splitDesign struct {
	*design
	// maps[side][j] makes entry j of a longer row from a row of the design.
	maps [2][][]term
}

// term is a multiple of one entry of a row.
type term struct {
	index  int
	weight float64
}

func combine(terms []term, row []float64) (sum float64) {
	for _, t := range terms {
		sum += t.weight * row[t.index]
	}
	return sum
}

func (d *design) withChange() splitDesign {
	count := d.width - 1
	added := [...]int{coefficientsChange: count, levelChanges: 1, slopeChanges: 1, sdChanges: 0}[d.change]
	s := splitDesign{design: d}
	for side := range s.maps {
		for j := range d.width + added {
			var terms []term
			switch {
			case j < count:
				terms = []term{{j, 1}}
			case j == count+added:
				terms = []term{{count, 1}}
			case side == 1:
				terms = []term{{j - count, 1}}
			}
			s.maps[side] = append(s.maps[side], terms)
		}
	}
	return s
}

// widen adds a side's products to those of the longer rows.
func (s splitDesign) widen(dst *products, src products, side int) {
	dst.count += src.count
	for i, rowTerms := range s.maps[side] {
		for _, a := range rowTerms {
			for j, columnTerms := range s.maps[side][:i+1] {
				for _, b := range columnTerms {
					to, from := place(i, j), place(max(a.index, b.index), min(a.index, b.index))
					for k, g := range src.g {
						dst.g[k][to] += a.weight * b.weight * g[from]
					}
				}
			}
		}
	}
}

func (f regression) splitter(r Record) func(tau int, left, right Params) float64 {
	s, whole := f.design(r).withChange(), tallyOf(f, r, 0, r.Len()).(*regressionTally)
	dim := len(s.maps[0])
	before, after, solver := newProducts(s.width), whole.products, newSolver(dim, f.memory)
	after.add(-1, s.row(0), nil)
	runs, edge, scaled := []products{newProducts(dim), newProducts(dim)}, make([]float64, 2*dim), make([]float64, s.width)
	if f.change != sdChanges {
		runs = runs[:1]
	}
	return func(tau int, left, right Params) float64 {
		// The pair of rows across the change is in neither side's sums.
		for i := int(before.count); i < tau; i++ {
			before.add(1, s.row(i), s.row(i-1))
			after.add(-1, s.row(i+1), s.row(i))
		}
		if f.change == slopeChanges {
			kink := (r.Time(tau-1) + r.Time(tau)) / 2
			s.maps[1][2] = append(s.maps[1][2][:0], term{0, (s.centres[1] - kink) / s.units[1]}, term{1, 1})
		}
		for i := range runs {
			runs[i].count = 0
			for _, g := range runs[i].g {
				clear(g)
			}
		}
		s.widen(&runs[0], before, 0)
		s.widen(&runs[len(runs)-1], after, 1)
		for j := range dim {
			edge[j], edge[dim+j] = combine(s.maps[1][j], s.row(tau)), combine(s.maps[0][j], s.row(tau-1))
		}
		runs[len(runs)-1].add(1, edge[:dim], edge[dim:])
		logLikelihood := solver.solve(runs...)
		for side, theta := range []Params{left, right} {
			clear(scaled)
			for j, terms := range s.maps[side] {
				for _, t := range terms {
					scaled[t.index] += t.weight * solver.beta[j]
				}
			}
			s.store(theta, scaled, solver.rho, solver.variances[side*(len(runs)-1)])
		}
		return logLikelihood + whole.jacobian
	}
}
