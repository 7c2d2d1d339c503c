package model

// Independent counts Binomial(trials, proportion). Batsidis, Martín, Pardo and
// Zografos, section 4.

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

// binomial has the parameter (proportion).
type binomial struct{}

func (binomial) Shape(Record) Shape { return Shape{Dim: 1, Changing: 1, MinSide: 1} }

func (binomial) Support(r Record) error {
	for i, count := range r.Values {
		switch {
		case count > 1 && r.Trials == nil:
			return &SampleError{i, fmt.Sprintf("is %g, but with no trials given the model needs 0 or 1", count)}
		case count > r.Trial(i):
			return &SampleError{i, fmt.Sprintf("is %g, which is more than its %g trials", count, r.Trial(i))}
		}
	}
	return requireCounts(r.Values)
}

func (binomial) size(r Record, i int) float64 { return r.Trial(i) }

func (binomial) Moments(_ Record, theta Params) (mean, sd float64) {
	return theta[0], math.Sqrt(theta[0] * (1 - theta[0]))
}

func (binomial) LogDensity(r Record, i int, theta Params) float64 {
	count, trials := r.Values[i], r.Trial(i)
	return logChoose(trials, count) + xLogY(count, theta[0]) + xLogY(trials-count, 1-theta[0])
}

func logChoose(n, k float64) float64 { return logFactorial(n) - logFactorial(k) - logFactorial(n-k) }

func (binomial) Score(dst []float64, r Record, i int, theta Params) {
	dst[0] = xOverY(r.Values[i], theta[0]) - xOverY(r.Trial(i)-r.Values[i], 1-theta[0])
}

func (binomial) information(_ Record, theta Params) *mat.SymDense {
	return mat.NewSymDense(1, []float64{1 / (theta[0] * (1 - theta[0]))})
}

func (binomial) logOverlap(_ Record, a, b Params, w float64) float64 {
	return math.Log(geometricMean(a[0], b[0], w) + geometricMean(1-a[0], 1-b[0], w))
}

func (binomial) Simulate(r Record, from, to int, theta Params, rng *rand.Rand) {
	for i := from; i < to; i++ {
		r.Values[i] = drawBinomial(r.Trial(i), theta[0], rng)
	}
}

func drawBinomial(trials, proportion float64, rng *rand.Rand) float64 {
	switch {
	case trials == 0 || proportion <= 0:
		return 0
	case proportion >= 1:
		return trials
	}
	return distuv.Binomial{N: trials, P: proportion, Src: rng}.Rand()
}

type binomialTally struct {
	record                Record
	sum, trials, constant float64
}

func (binomial) NewTally(r Record) Tally { return &binomialTally{record: r} }

func (t *binomialTally) Add(i int) {
	count, trials := t.record.Values[i], at(t.record.Trials, i, 1)
	t.sum += count
	t.trials += trials
	t.constant += logChoose(trials, count)
}

func (t *binomialTally) Fit(theta Params) float64 {
	theta[0] = xOverY(t.sum, t.trials)
	return xLogY(t.sum, theta[0]) + xLogY(t.trials-t.sum, 1-theta[0]) + t.constant
}
