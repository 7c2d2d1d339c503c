package homogeneity

// The normal linear model of Lyazrhi, section 2. T is the unit vector of the
// residuals with no change, and each candidate j adds a subspace. All his tests
// rest on ‖Πⱼ T‖², the share of the squared residuals that candidate j explains.

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/cpmon/cpmon/internal/stats"
)

// Alternative is what may happen to a linear model at a candidate.
type Alternative int

const (
	// Shift changes every coefficient. With no regressors that is the mean.
	Shift Alternative = iota
	// Bend changes the slope in time, and keeps the line continuous.
	Bend
	// Outlier moves one sample.
	Outlier
)

// Linear is a record under the normal linear model.
type Linear struct {
	Values []float64
	// Times rise, and need not be even.
	Times []float64
	// Regressors leave out the intercept. For Bend the times must be among them.
	Regressors  [][]float64
	Alternative Alternative
}

// linearDesign is all of a linear model but its values.
type linearDesign struct {
	times       []float64
	basis       stats.Basis // spans the regressors and the intercept
	alternative Alternative
	trim        float64
	edge        int
}

func (l Linear) design(trim float64) linearDesign {
	n := len(l.Values)
	d := linearDesign{times: l.Times, alternative: l.Alternative, trim: trim}
	d.basis = [][]float64{slices.Repeat([]float64{1 / math.Sqrt(float64(n))}, n)}
	for _, regressor := range l.Regressors {
		d.basis.Extend(unitScaled(regressor))
	}
	switch l.Alternative {
	case Shift:
		d.edge = edgeOf(n, trim, len(d.basis))
	case Bend:
		d.edge = edgeOf(n, trim, 2)
	}
	return d
}

// thinned keeps n evenly spread rows.
func (d linearDesign) thinned(n int) linearDesign {
	if len(d.times) <= n {
		return d
	}
	pick := func(column []float64) []float64 {
		picked := make([]float64, n)
		for i := range picked {
			picked[i] = column[i*(len(column)-1)/(n-1)]
		}
		return picked
	}
	l := Linear{Values: make([]float64, n), Times: pick(d.times), Alternative: d.alternative}
	for _, column := range d.basis[1:] {
		l.Regressors = append(l.Regressors, pick(column))
	}
	return l.design(d.trim)
}

// freedom is the paper's m, and added is its k.
func (d linearDesign) freedom() float64 { return float64(len(d.times) - len(d.basis)) }

func (d linearDesign) added() float64 {
	if d.alternative == Shift {
		return float64(len(d.basis))
	}
	return 1
}

// candidates are the indexes from first up to last of the samples that end the
// left side, or that are the outlier.
func (d linearDesign) candidates() (first, last int) {
	return max(d.edge-1, 0), len(d.times) - d.edge
}

func (d linearDesign) testable() bool {
	first, last := d.candidates()
	return first < last && d.freedom() > d.added()
}

// shareTail is the chance that one given candidate leaves at most so much of the
// squared residuals unexplained.
func (d linearDesign) shareTail(unexplained float64) float64 {
	return mathext.RegIncBeta((d.freedom()-d.added())/2, d.added()/2, min(max(unexplained, 0), 1))
}

// shares sets dst to ‖Πⱼ T‖² at the candidates, and to 0 elsewhere.
func (d linearDesign) shares(dst, t []float64) {
	clear(dst)
	n := len(t)
	switch d.alternative {
	case Shift:
		d.addSideShares(dst, t, 0, 1)
		d.addSideShares(dst, t, n-1, -1)
	case Bend:
		d.bendShares(dst, t, 0, n/2, 1)
		d.bendShares(dst, t, n-1, n/2-1, -1)
	case Outlier:
		for i, residual := range t {
			free := 1.0
			for _, column := range d.basis {
				free -= column[i] * column[i]
			}
			if free > 1e-12 {
				dst[i] = residual * residual / free
			}
		}
	}
	first, last := d.candidates()
	clear(dst[:first])
	clear(dst[last:])
	for i, share := range dst {
		dst[i] = min(share, 1-1e-15)
	}
}

// addSideShares adds what a regression on one side alone explains, as that side
// grows from the sample at start.
func (d linearDesign) addSideShares(dst, t []float64, start, step int) {
	q := len(d.basis)
	gram, scratch := make([]float64, q*(q+1)), make([]float64, q*(q+1))
	for i := start; i+step >= 0 && i+step < len(t); i += step {
		for a, column := range d.basis {
			row := gram[a*(q+1):]
			for b := a; b < q; b++ {
				row[b] += column[i] * d.basis[b][i]
			}
			row[q] += column[i] * t[i]
		}
		dst[min(i, i+step)] += stats.ExplainedSquares(gram, scratch, q)
	}
}

// bendShares handles the candidates from start up to stop with a ramp that runs
// to the nearer end. The ramp to the other end spans the same model, but is
// almost in it already, and so loses all precision.
func (d linearDesign) bendShares(dst, t []float64, start, stop, step int) {
	columns := append(slices.Clone(d.basis), t)
	sums, rampSums := make([]float64, len(columns)), make([]float64, len(columns))
	var count, ramp, rampSquares float64
	for i := start; i != stop; i += step {
		if i != start {
			gap := math.Abs(d.times[i] - d.times[i-step])
			rampSquares += gap * (2*ramp + gap*count)
			ramp += gap * count
			floats.AddScaled(rampSums, gap, sums)
		}
		inModel, along := rampSums[:len(d.basis)], rampSums[len(d.basis)]
		if free := rampSquares - floats.Dot(inModel, inModel); free > 1e-12*rampSquares {
			dst[i] = along * along / free
		}
		count++
		for c, column := range columns {
			sums[c] += column[i]
		}
	}
}

// scan returns T, the shares, and a result whose process is the root of the
// likelihood ratio statistic.
func (d linearDesign) scan(values []float64) (t, shares []float64, r Result) {
	t, shares = unitScaled(values), make([]float64, len(values))
	d.basis.Normalise(t)
	d.shares(shares, t)
	r = Result{Process: make([]float64, len(t)), edge: max(d.edge, 1)}
	for i, share := range shares {
		r.Process[i] = math.Sqrt(-d.freedom() * math.Log1p(-share))
	}
	r.peakTail = func(z float64) float64 { return d.worsleyTail(z * z) }
	r.Tau, _ = peak(r.Process)
	r.Tau = d.tauAt(r.Tau - 1)
	return t, shares, r
}

// tauAt is the number of samples before a candidate's change, or before its outlier.
func (d linearDesign) tauAt(index int) int {
	if d.alternative == Outlier {
		return index
	}
	return index + 1
}

// simulated returns the null law of a statistic of the shares.
func (d linearDesign) simulated(statistic func(shares []float64) float64) *simulatedLaw {
	shares := make([]float64, len(d.times))
	return newSimulatedLaw(len(shares), func(noise []float64) float64 {
		d.basis.Normalise(noise)
		d.shares(shares, noise)
		return statistic(shares)
	})
}

// Corroborate does for a regression what Corroborated does for a plain series:
// it raises the p-value to that of Worsley's test on clipped residuals, discounted
// for their autocorrelation around the best split.
func (l Linear) Corroborate(r Result, plan Plan) Result {
	d := l.design(plan.trimOr(0.05))
	if !r.Testable() || l.Alternative == Outlier {
		return r
	}
	if !d.testable() {
		return r.atLeast(1)
	}
	t, _, _ := d.scan(l.Values)
	limit := 4 * floats.Norm(t, 1) / float64(len(t))
	for i, residual := range t {
		t[i] = min(max(residual, -limit), limit)
	}
	t, _, clipped := d.scan(t)
	_, height := peak(clipped.Process)
	split := d
	split.basis = slices.Clone(d.basis)
	for _, column := range d.changeColumns(clipped.Tau) {
		split.basis.Extend(column)
	}
	split.basis.Normalise(t)
	correlation, _ := lagOne(t)
	correlation = unbiasedLagOne(correlation, len(split.basis), float64(len(t)))
	return r.atLeast(d.worsleyTail(discounted(height*height, correlation, len(t))))
}

// changeColumns are the regressors that a change after tau samples adds.
func (d linearDesign) changeColumns(tau int) [][]float64 {
	if d.alternative == Bend {
		ramp := make([]float64, len(d.times))
		for i := tau; i < len(ramp); i++ {
			ramp[i] = d.times[i] - d.times[tau-1]
		}
		return [][]float64{ramp}
	}
	columns := make([][]float64, len(d.basis))
	for c, column := range d.basis {
		columns[c] = slices.Clone(column)
		clear(columns[c][:tau])
	}
	return columns
}

// Expected is what the regression on all the other samples expects of sample i.
func (l Linear) Expected(i int) float64 {
	d := l.design(0)
	lone := make([]float64, len(l.Values))
	lone[i] = 1
	if !d.basis.Normalise(lone) {
		return l.Values[i]
	}
	others := slices.Clone(l.Values)
	others[i] = 0
	return -floats.Dot(others, lone) / lone[i]
}

// Fitted returns the least-squares fit with changes after the given numbers of samples.
func (l Linear) Fitted(taus ...int) []float64 {
	d := l.design(0)
	changed := d
	for _, tau := range taus {
		for _, column := range d.changeColumns(tau) {
			changed.basis.Extend(column)
		}
	}
	fitted := make([]float64, len(l.Values))
	for _, column := range changed.basis {
		floats.AddScaled(fitted, floats.Dot(column, l.Values), column)
	}
	return fitted
}

// Forecast returns what the regression on the first tau samples expects of the rest.
func (l Linear) Forecast(tau int) []float64 {
	forecast := make([]float64, len(l.Values)-tau)
	var basis [][]float64 // orthonormal on the first tau samples
	for _, column := range l.design(0).basis {
		size := floats.Dot(column[:tau], column[:tau])
		for _, earlier := range basis {
			floats.AddScaled(column, -floats.Dot(column[:tau], earlier[:tau]), earlier)
		}
		if rest := floats.Dot(column[:tau], column[:tau]); rest > 1e-20*size {
			floats.Scale(1/math.Sqrt(rest), column)
			basis = append(basis, column)
			floats.AddScaled(forecast, floats.Dot(column[:tau], l.Values[:tau]), column[tau:])
		}
	}
	return forecast
}
