package homogeneity

// The M-test of the thesis, chapters 2, 3, 8 and 9, for independent samples:
//
//	H(τ) = (T̂L − T̂R) / √(κ̂²L/τ + κ̂²R/(n−τ)),   M = max |H(τ)| over 0.1 ≤ τ/n ≤ 0.9
//
// T is the focus. κ² is the variance of its influence function, or the model's.

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/model"
	"github.com/cpmon/cpmon/internal/stats"
)

// Focus is the aspect of a distribution that the M-test watches.
type Focus int

// An exceedance probability is the Proportion of indicators.
const (
	Mean Focus = iota
	Variance
	SD
	LogSD
	Rate
	Proportion
)

const mTrim = 0.1

// MTest is the M-test for one focus.
type MTest struct {
	Focus Focus
	// NormalTheory takes the variance of a spread from the normal model.
	NormalTheory bool
	// KnownSD, if set, replaces the estimated standard deviations for the mean.
	KnownSD float64
	// Family, if set, gives the variance of each side's mean.
	Family model.Family
}

// Run tests values. Trials are those of a Proportion, or the exposures of a Rate.
// Nil means one each.
func (m MTest) Run(values, trials []float64, plan Plan) Result {
	n, trim := len(values), plan.trimOr(mTrim)
	edge := m.edge(n, trim)
	if n < 2*edge {
		return untestable()
	}
	r := Result{Process: make([]float64, n), edge: edge, peakTail: func(z float64) float64 { return MLimitP(z, trim) }}
	var ratio []float64
	if m.counts() {
		ratio = m.countProcess(r.Process, values, trials, edge)
	} else if m.Family != nil && m.Focus == Mean {
		modelMeanProcess(r.Process, m.Family, model.Record{Values: values}, edge)
	} else {
		scaled := unitScaled(values)
		if radius := slices.Max(values)/2 - slices.Min(values)/2; radius > 0 {
			m.KnownSD /= radius
		}
		m.momentProcess(r.Process, make([]float64, n), scaled, edge)
	}
	r.Tau, _ = peak(r.Process)
	r.Statistic = plan.Functional.of(r.Process)
	r.P = plan.Functional.mLimitP(r.Statistic, trim)
	switch {
	case !plan.SmallSample:
	case m.counts():
		// A side with few events has almost no estimated variance, and H explodes.
		// The likelihood ratio has the same limit law and does not.
		r.P = max(r.P, plan.Functional.mLimitP(plan.Functional.of(ratio), trim))
	case plan.Shared != nil:
		r.P = plan.Shared.tail(m, plan, n, r)
	default:
		r = m.withSmallSampleLaw(r, values, plan)
	}
	return r
}

func (m MTest) counts() bool { return m.Focus == Rate || m.Focus == Proportion }

func (m MTest) edge(n int, trim float64) int {
	switch {
	case m.counts():
		return edgeOf(n, trim, 1)
	case m.Focus == Mean:
		return edgeOf(n, trim, 2)
	}
	return edgeOf(n, trim, 3)
}

func (m MTest) withSmallSampleLaw(r Result, values []float64, plan Plan) Result {
	// The limit law's far tail is much too light, and simulation cannot reach it.
	var far float64
	if m.NormalTheory && m.Focus != Mean {
		far = r.atLeast(MLimitP(spreadRatioRoot(unitScaled(values), r.edge), plan.trimOr(mTrim))).P
	} else {
		far = r.Corroborated([][]float64{m.Scores(values, nil)}, false).P
	}
	if len(values) > 4*longestSimulated && plan.Functional != IntegralOfAbsolute {
		r.P = max(r.P, min(far, simulatedReach))
		return r
	}
	n := len(values)
	if plan.Functional != Maximum {
		n = min(n, longestSimulated)
	}
	if statistic := m.nullStatistic(n, plan); statistic != nil {
		r.P = newSimulatedLaw(n, statistic).tail(r.Statistic, far)
	}
	return r
}

// nullStatistic gives the statistic of n samples of noise, whose standard deviation
// is 1 if that is known. It is nil if they are too few.
func (m MTest) nullStatistic(n int, plan Plan) func(noise []float64) float64 {
	if m.KnownSD > 0 {
		m.KnownSD = 1
	}
	process, scratch, edge := make([]float64, n), make([]float64, n), m.edge(n, plan.trimOr(mTrim))
	if n < 2*edge {
		return nil
	}
	return func(noise []float64) float64 {
		m.momentProcess(process, scratch, noise, edge)
		return plan.Functional.of(process)
	}
}

// spreadRatioRoot is the root of the largest Bartlett statistic for two normal variances.
func spreadRatioRoot(values []float64, edge int) float64 {
	n := len(values)
	var left, right runningMoments
	rightSquares, largest := make([]float64, n), 0.0
	for tau := n - 1; tau >= edge; tau-- {
		right.add(values[tau])
		rightSquares[tau] = right.sum2
	}
	term := func(squares float64, freedom int) float64 {
		return float64(freedom) * math.Log(max(squares/float64(freedom), stats.LeastVariance))
	}
	for tau := 1; tau <= n-edge; tau++ {
		if left.add(values[tau-1]); tau >= edge {
			largest = max(largest, term(left.sum2+rightSquares[tau], n-2)-term(left.sum2, tau-1)-term(rightSquares[tau], n-tau-1))
		}
	}
	return math.Sqrt(largest)
}

// Scores are what each sample says about the focus, for Corroborated.
func (m MTest) Scores(values, trials []float64) []float64 {
	if m.counts() && trials != nil {
		share := floats.Sum(values) / floats.Sum(trials)
		scores := make([]float64, len(values))
		for i, value := range values {
			scores[i] = value - share*trials[i]
		}
		return scores
	}
	scores := unitScaled(values)
	if m.Focus == Mean || m.counts() {
		return scores
	}
	for i, score := range centre(scores) {
		scores[i] = math.Abs(score)
	}
	return scores
}

// momentProcess fills in H for the mean or a spread. The right side's estimates
// wait in process, and their variances in scratch, for the pass from the left.
func (m MTest) momentProcess(process, scratch, values []float64, edge int) {
	n := len(values)
	var left, right runningMoments
	for tau := n - 1; tau >= edge; tau-- {
		if right.add(values[tau]); tau <= n-edge {
			process[tau-1], scratch[tau-1] = m.estimate(&right)
		}
	}
	for tau := 1; tau <= n-edge; tau++ {
		if left.add(values[tau-1]); tau >= edge {
			estimate, variance := m.estimate(&left)
			process[tau-1] = bounded((estimate - process[tau-1]) / math.Sqrt(variance+scratch[tau-1]))
		}
	}
}

// modelMeanProcess fills in H for the mean, with each side's variance from its own fit.
func modelMeanProcess(process []float64, f model.Family, record model.Record, edge int) {
	n := record.Len()
	for tau, side := range model.Suffixes(f, record, edge, n-edge) {
		_, sd := f.Moments(record, side.Params)
		process[tau-1] = sd * sd / float64(n-tau)
	}
	sums := floats.CumSum(make([]float64, n), record.Values)
	for tau, side := range model.Prefixes(f, record, edge, n-edge) {
		_, sd := f.Moments(record, side.Params)
		difference := sums[tau-1]/float64(tau) - (sums[n-1]-sums[tau-1])/float64(n-tau)
		process[tau-1] = bounded(difference / math.Sqrt(sd*sd/float64(tau)+process[tau-1]))
	}
}

// estimate returns T̂ and κ̂²/n for one side.
func (m MTest) estimate(side *runningMoments) (estimate, variance float64) {
	s2 := max(side.sum2/(side.n-1), stats.LeastVariance)
	if m.Focus == Mean {
		if m.KnownSD > 0 {
			s2 = m.KnownSD * m.KnownSD
		}
		return side.mean, s2 / side.n
	}
	excess := 2.0 // Var (y−μ)² / σ⁴
	if !m.NormalTheory && s2 > stats.LeastVariance {
		excess = max(side.n*side.sum4/(side.sum2*side.sum2)-1, 1e-9)
	}
	switch m.Focus {
	case Variance:
		return s2, excess * s2 * s2 / side.n
	case SD:
		return math.Sqrt(s2), excess * s2 / (4 * side.n)
	}
	return math.Log(s2) / 2, excess / (4 * side.n)
}

// runningMoments holds sums of powers about the mean, updated without cancellation.
type runningMoments struct{ n, mean, sum2, sum3, sum4 float64 }

func (r *runningMoments) add(x float64) {
	r.n++
	step := (x - r.mean) / r.n
	square := step * step * r.n * (r.n - 1)
	r.mean += step
	r.sum4 += step * (step*(square*(r.n*r.n-3*r.n+3)+6*r.sum2) - 4*r.sum3)
	r.sum3 += step * (square*(r.n-2) - 3*r.sum2)
	r.sum2 += square
}

// countProcess fills in H for a rate or a proportion, and returns the root of the
// likelihood ratio statistic at each candidate.
func (m MTest) countProcess(process, counts, trials []float64, edge int) []float64 {
	n := len(counts)
	events, size := floats.Sum(counts), float64(n)
	if trials != nil {
		size = floats.Sum(trials)
	}
	pooled := events / size
	side := func(events, size float64) (estimate, variance, deviance float64) {
		estimate = events / size
		variance, deviance = estimate/size, 2*xLogRatio(events, size*pooled)
		if m.Focus == Proportion {
			variance *= 1 - estimate
			deviance += 2 * xLogRatio(size-events, size*(1-pooled))
		}
		return estimate, max(variance, stats.LeastVariance), deviance
	}
	ratio := make([]float64, n)
	var leftEvents, leftSize float64
	for tau := 1; tau <= n-edge; tau++ {
		leftEvents += counts[tau-1]
		if trials != nil {
			leftSize += trials[tau-1]
		} else {
			leftSize++
		}
		if tau >= edge {
			left, leftVariance, leftDeviance := side(leftEvents, leftSize)
			right, rightVariance, rightDeviance := side(events-leftEvents, size-leftSize)
			process[tau-1] = bounded((left - right) / math.Sqrt(leftVariance+rightVariance))
			ratio[tau-1] = bounded(math.Sqrt(leftDeviance + rightDeviance))
		}
	}
	return ratio
}

func xLogRatio(x, y float64) float64 {
	if x <= 0 {
		return 0
	}
	return x * math.Log(x/y)
}

// of integrates over τ/n, where the process is 0 outside its candidates.
func (f Functional) of(process []float64) float64 {
	if f == Maximum {
		_, height := peak(process)
		return height
	}
	total := 0.0
	for _, value := range process {
		if f == IntegralOfSquare {
			value *= value
		}
		total += math.Abs(value)
	}
	return total / float64(len(process))
}

func (f Functional) mLimitP(statistic, trim float64) float64 {
	switch f {
	case IntegralOfSquare:
		return squareIntegralTail(statistic, trim)
	case IntegralOfAbsolute: // An upper bound, by Cauchy and Schwarz.
		return squareIntegralTail(statistic*statistic/(1-2*trim), trim)
	}
	return MLimitP(statistic, trim)
}
