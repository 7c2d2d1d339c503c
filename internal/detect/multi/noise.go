package multi

// The noise of a scanned column is an AR(1) state seen through white noise, which
// takes in independent noise, plain autocorrelation, random walks and slow drift.
// A Kalman filter turns it into independent innovations.

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/window"
)

const noiseModels = 28

// noiseModel returns the state's correlation and its share of the variance. Model 0 is white.
func noiseModel(model int) (correlation, share float64) {
	// The first ladder climbs in memory, and the others in the ratio of state to noise.
	ratio := func(lowest float64, rung int) float64 { return 1 - 1/(1+lowest*math.Pow(2.5, float64(rung))) }
	switch {
	case model == 0:
		return 0, 0
	case model < 14:
		return 1 - math.Exp(-float64(model*(model+6))/48), 1
	case model < 17:
		return 0.85, ratio(0.4, model-14)
	}
	// Any longer memory is taken for a walk: to mistake it the other way raises false alarms.
	return 0.999, ratio(0.08, model-17)
}

// noiseFilter holds the gain and the inverse standard deviation of each innovation.
// Later ones have converged to the last.
type noiseFilter struct {
	model       int
	correlation float64
	gain, scale []float64
	logScales   []float64 // running totals
}

// filterFor makes each filter once: for the workspace, or for these rows if they have weights.
func (s *linearFit) filterFor(model int) *noiseFilter {
	f := &s.workspace.filters[model]
	if s.variances != nil {
		f = &s.filters[model]
	}
	if f.gain != nil {
		return f
	}
	correlation, share := noiseModel(model)
	f.model, f.correlation = model, correlation
	if s.variances != nil {
		f.gain, f.scale, f.logScales = s.workspace.take(s.n)[:0], s.workspace.take(s.n)[:0], s.workspace.take(s.n)[:0]
	}
	doubt, total := share, 0.0
	for converged := false; !converged; {
		white := 1 - share
		if s.variances != nil {
			white *= s.variances[len(f.gain)]
		}
		variance := doubt + white
		total -= math.Log(variance) / 2
		f.gain, f.scale, f.logScales = append(f.gain, doubt/variance), append(f.scale, 1/math.Sqrt(variance)), append(f.logScales, total)
		next := correlation*correlation*(doubt*white/variance-share) + share
		if converged = math.Abs(next-doubt) <= 1e-4*doubt; s.variances != nil {
			converged = len(f.gain) == s.n
		}
		doubt = next
	}
	return f
}

// apply filters values that are taken as 0 before an index. It may work in place.
func (f *noiseFilter) apply(dst, values []float64, from int) {
	if f.model == 0 && len(f.scale) == 1 {
		copy(dst[from:], values[from:])
		return
	}
	var state float64
	for i := from; i < len(values); i++ {
		at, surprise := min(i, len(f.gain)-1), values[i]-state
		dst[i], state = surprise*f.scale[at], f.correlation*(state+f.gain[at]*surprise)
	}
}

// logScale is the logarithm of the filter's Jacobian on n values.
func (f *noiseFilter) logScale(n int) float64 {
	known := min(n, len(f.scale))
	return f.logScales[known-1] + float64(n-known)*math.Log(f.scale[known-1])
}

// noiseHistory is what past rows said of each column's noise. It outlasts regimes,
// so that a series which has wandered before is not alerted on for wandering again.
type noiseHistory struct {
	// support is the log-likelihood of each model, column by column, and rows is
	// the number of rows behind it. Both fade.
	support []float64
	rows    float64
}

// historyLength is the number of rows in which support fades by a factor of e.
const historyLength = 4096

// of returns a column's support, to be added to.
func (h *noiseHistory) of(column int) []float64 {
	if missing := (column+1)*noiseModels - len(h.support); missing > 0 {
		h.support = append(h.support, make([]float64, missing)...)
	}
	return h.support[column*noiseModels:][:noiseModels]
}

func (h *noiseHistory) favourite(column int) int {
	if (column+1)*noiseModels > len(h.support) {
		return 0
	}
	return likeliest(h.of(column))
}

// likeliest returns the model with the best fit. White noise starts ahead, since
// among so many others one would often win by chance.
func likeliest(fits []float64) int {
	const headStart = 3.5
	if best := floats.MaxIdx(fits); fits[best] > fits[0]+headStart {
		return best
	}
	return 0
}

// code writes or reads the history.
func (h *noiseHistory) code(c *window.Codec) {
	c.Floats(&h.support)
	c.Float(&h.rows)
	c.Require(h.rows >= 0, "noise history")
}

// learn adds the rows to the history, with the weight of those that it has not had before.
func (s *linearFit) learn(fresh int) {
	if s.independent {
		return
	}
	h, fade := s.history, math.Exp(-float64(fresh)/historyLength)
	floats.Scale(fade, h.support)
	h.rows = fade*h.rows + float64(fresh)
	for c := range s.columns {
		column := &s.columns[c]
		var fits [noiseModels]float64
		for model := range fits {
			s.filter(column, model)
			fits[model] = column.logLikelihood
		}
		best := floats.Max(fits[:])
		for model, fit := range fits {
			// The cap keeps one odd stretch from ruling a model out for good.
			const mostPerRow = 0.1
			h.of(column.index)[model] += float64(fresh) * max((fit-best)/float64(s.n), -mostPerRow)
		}
	}
}

// penaliseModels counts a change after tau rows against each model, by up to so many nats,
// as far as the model could not explain it as noise. Without this a drifting series
// would be cut into regimes that each look steady, and never be known to drift.
func (s *linearFit) penaliseModels(tau int, most float64) {
	if s.independent {
		return
	}
	for c := range s.columns {
		column := &s.columns[c]
		for model := range noiseModels {
			s.filter(column, model)
			s.history.of(column.index)[model] -= min(s.deviance(column, tau)/2, most)
		}
	}
}

// refit chooses each column's noise model from its history and these rows, given
// a change after tau of them.
func (s *linearFit) refit(tau int) {
	if s.independent {
		return
	}
	for c := range s.columns {
		column := &s.columns[c]
		var fits, unchanged [noiseModels]float64
		for model, past := range s.history.of(column.index) {
			s.filter(column, model)
			unchanged[model] = past + column.logLikelihood
			fits[model] = unchanged[model] + s.deviance(column, tau)/2
		}
		best := likeliest(fits[:])
		s.filter(column, best)
		column.asNoise = 2 * max(0, floats.Max(unchanged[:])-unchanged[best])
	}
}
