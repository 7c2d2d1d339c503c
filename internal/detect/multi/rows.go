package multi

// A scan for what the stream of one series cannot see: a change in several columns at once, in a
// regression, or in a slope. Each column is a linear model under the noise that
// suits it best, and the deviances of a change are summed over the columns. It is
// the likelihood ratio of Lyazrhi's section 2 by generalised least squares, taken
// at a geometric grid of distances from the newest row.

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/stats"
)

// Rows are a stretch of samples. All slices are equally long, and are only read.
type Rows struct {
	Columns [][]float64
	// Regressors leave out the intercept.
	Regressors [][]float64
	// Weights are inverse variances, or nil.
	Weights []float64
	// Bend lets only the last regressor's coefficient change, and keeps the line unbroken.
	Bend bool
	// LevelOnly lets only the intercept change.
	LevelOnly bool
	// Tied says that the spread follows the level, as for counts. Otherwise a wider
	// spread around a change weakens its evidence.
	Tied bool
	// Independent makes no allowance for memory or outliers.
	Independent bool
}

// Workspace holds the buffers that the scans of one goroutine share.
type Workspace struct {
	buffer  []float64
	filters [noiseModels]noiseFilter
}

func (w *Workspace) take(n int) []float64 {
	used := len(w.buffer)
	if used+n > cap(w.buffer) {
		w.buffer, used = make([]float64, 0, 2*(cap(w.buffer)+n)), 0
	}
	w.buffer = w.buffer[:used+n]
	return w.buffer[used : used+n : used+n]
}

// linearFit is Rows made ready for searching. It is valid until its workspace makes another.
type linearFit struct {
	workspace *Workspace
	history   *noiseHistory
	n         int
	// design has the intercept first.
	design                             [][]float64
	columns                            []scanColumn
	bend, levelOnly, tied, independent bool
	// Rows with weights have variances, and filters of their own.
	variances []float64
	filters   []noiseFilter
	// added and gram are scratch for the regressors of a change.
	added [][]float64
	gram  []float64
}

// scanColumn is a column that the design and the columns before it do not explain.
type scanColumn struct {
	index     int
	residuals []float64
	// Under the filter, space spans the design, and innovations is a unit vector outside it.
	filter      *noiseFilter
	space       stats.Basis
	innovations []float64
	// logLikelihood is that of the noise model with no change.
	logLikelihood float64
	// asNoise is the part of a change's deviance that goes if the likeliest noise
	// model with no change may explain it. refit sets it.
	asNoise float64
}

// fit prepares rows, each column under the noise model that its history favours.
func (w *Workspace) fit(rows Rows, history *noiseHistory) *linearFit {
	w.buffer = w.buffer[:0]
	s := &linearFit{
		workspace: w, history: history, n: len(rows.Columns[0]),
		bend: rows.Bend, levelOnly: rows.LevelOnly, tied: rows.Tied, independent: rows.Independent,
	}
	ones := w.take(s.n)
	for i := range ones {
		ones[i] = 1
	}
	s.design = [][]float64{ones}
	for _, regressor := range rows.Regressors {
		s.design = append(s.design, w.scaled(regressor))
	}
	for range s.changing() {
		s.added = append(s.added, w.take(s.n))
	}
	s.gram = w.take(2 * s.changing() * (s.changing() + 1))
	if rows.Weights != nil {
		s.weigh(rows.Weights)
	}

	white := s.filterFor(0)
	var design stats.Basis
	for _, regressor := range s.design {
		weighted := w.take(s.n)
		white.apply(weighted, regressor, 0)
		design.Extend(weighted)
	}
	explained := design
	for index, values := range rows.Columns {
		residuals := w.scaled(values)
		if white.apply(residuals, residuals, 0); !design.Normalise(residuals) {
			continue
		}
		if !rows.Independent {
			w.clipSpikes(residuals)
		}
		if !explained.Normalise(residuals) {
			continue
		}
		explained = append(explained, residuals)
		if rows.Weights != nil {
			residuals = floats.DivTo(w.take(s.n), residuals, white.scale)
		}
		column := scanColumn{index: index, residuals: residuals}
		s.filter(&column, history.favourite(index))
		s.columns = append(s.columns, column)
	}
	return s
}

// weigh gives the white noise of each row its own variance, about 1 on the whole.
func (s *linearFit) weigh(weights []float64) {
	s.variances, s.filters = s.workspace.take(s.n), make([]noiseFilter, noiseModels)
	largest := max(floats.Max(weights), 1e-300)
	var total float64
	for i, weight := range weights {
		s.variances[i] = 1 / max(weight/largest, 1e-9)
		total += 1 / s.variances[i]
	}
	floats.Scale(total/float64(s.n), s.variances)
}

// scaled maps values into [-1, 1], in the workspace.
func (w *Workspace) scaled(values []float64) []float64 {
	low, high := values[0], values[0]
	for _, value := range values {
		if value < low {
			low = value
		} else if value > high {
			high = value
		}
	}
	scaled, middle, scale := w.take(len(values)), low/2+high/2, 1/max(high/2-low/2, 1e-300)
	for i, value := range values {
		scaled[i] = (value - middle) * scale
	}
	return scaled
}

// changing is the number of coefficients of a column that may change.
func (s *linearFit) changing() int {
	if s.bend || s.levelOnly {
		return 1
	}
	return len(s.design)
}

// filter puts a column under a noise model.
func (s *linearFit) filter(c *scanColumn, model int) {
	w := s.workspace
	if c.innovations == nil {
		c.innovations = w.take(s.n * (1 + len(s.design)))
	}
	room := c.innovations[:cap(c.innovations)]
	c.filter, c.space, c.innovations = s.filterFor(model), c.space[:0], room[:s.n]
	// The likelihood is the restricted one: the plain one counts against slow drift twice.
	c.logLikelihood = c.filter.logScale(s.n)
	for j, regressor := range s.design {
		filtered := room[(j+1)*s.n:][:s.n]
		c.filter.apply(filtered, regressor, 0)
		if squares := c.space.ResidualSquares(filtered); squares > 0 {
			c.space = append(c.space, filtered)
			c.logLikelihood -= math.Log(squares) / 2
		}
	}
	c.filter.apply(c.innovations, c.residuals, 0)
	squares := c.space.ResidualSquares(c.innovations)
	c.logLikelihood -= float64(s.n-len(c.space)) / 2 * math.Log(max(squares, stats.LeastVariance))
}

// change returns the filtered regressors of a change, of which only the rows from tau on are set.
func (s *linearFit) change(c *scanColumn, tau int) [][]float64 {
	for j, added := range s.added {
		regressor := s.design[j]
		if s.bend {
			ramp := s.design[len(s.design)-1]
			for i := tau; i < s.n; i++ {
				added[i] = ramp[i] - ramp[tau-1]
			}
			regressor = added
		}
		c.filter.apply(added, regressor, tau)
	}
	return s.added
}

// deviance is twice what a change after tau rows adds to a column's log-likelihood.
func (s *linearFit) deviance(c *scanColumn, tau int) float64 {
	added, q := s.change(c, tau), s.changing()
	gram, scratch := s.gram[:q*(q+1)], s.gram[q*(q+1):]
	for a := range added {
		for b := a; b < q; b++ {
			gram[a*(q+1)+b] = floats.Dot(added[a][tau:], added[b][tau:])
		}
		gram[a*(q+1)+q] = floats.Dot(added[a][tau:], c.innovations[tau:])
	}
	for _, regressor := range c.space {
		for a := range added {
			scratch[a] = floats.Dot(added[a][tau:], regressor[tau:])
		}
		for a := range added {
			for b := a; b < q; b++ {
				gram[a*(q+1)+b] -= scratch[a] * scratch[b]
			}
		}
	}
	return -s.freedom() * math.Log1p(-min(stats.ExplainedSquares(gram, scratch, q), 1-1e-15))
}

func (s *linearFit) freedom() float64 {
	return float64(max(1, s.n-len(s.design)-s.changing()-len(s.columns)))
}

// edge is the least number of rows on either side of a change.
func (s *linearFit) edge() int { return len(s.design) + 3 }

// clearest returns the candidate with the largest deviance among those that next
// steps through, from last down to first.
func (s *linearFit) clearest(first, last int, next func(tau int) int) (best int, largest float64) {
	best = last
	for tau := last; tau >= first; tau = next(tau) {
		var sum float64
		for c := range s.columns {
			sum += s.deviance(&s.columns[c], tau)
		}
		if sum > largest {
			best, largest = tau, sum
		}
	}
	return best, largest
}

// coarseSearch returns the clearest change on a coarse grid from first to last, and its
// evidence in nats if the noise were normal and its memory known.
func (s *linearFit) coarseSearch(first, last int) (tau int, evidence float64) {
	tau, deviance := s.clearest(first, last, func(tau int) int {
		return tau - max(2, min(s.n-tau, tau)/3)
	})
	return tau, s.nats(deviance)
}

// fineSearch returns the clearest change from first to last, which must leave edge rows on either side.
func (s *linearFit) fineSearch(first, last int) int {
	for {
		step := 1 + (last-first)/24
		tau, _ := s.clearest(first, last, func(tau int) int { return tau - step })
		if step == 1 {
			return tau
		}
		first, last = max(first, tau-2*step), min(last, tau+2*step)
	}
}

// nats is minus the logarithm of a summed deviance's p-value.
func (s *linearFit) nats(deviance float64) float64 {
	if !(deviance > 0) {
		return 0
	}
	return -math.Log(max(stats.ChiSquaredTail(deviance, float64(len(s.columns)*s.changing())), 1e-300))
}
