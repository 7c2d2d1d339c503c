package model

// Independent samples N(mean, sd²/weight), where the sd is known, shared by both
// sides, or changes too. Cunen, Hermansen and Hjort (2018), sections 3.2 and 7.

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
)

const logTwoPi = 1.8378770664093453

// normal has the parameters (mean, sd), or (mean) if the sd is known.
type normal struct {
	knownSD   float64
	sdChanges bool
}

// IsNormalMeanSD says that a family is the normal law of one series, whose mean and sd both change.
func IsNormalMeanSD(f Family) bool { return f == normal{sdChanges: true} }

func (f normal) Shape(Record) Shape {
	switch {
	case f.knownSD > 0:
		return Shape{Dim: 1, Changing: 1, MinSide: 1, Weighted: true}
	case f.sdChanges:
		return Shape{Dim: 2, Changing: 2, MinSide: 2, Weighted: true}
	}
	return Shape{Dim: 2, Changing: 1, MinSide: 2, Weighted: true}
}

func (normal) Support(Record) error { return nil }

func (f normal) sd(theta Params) float64 {
	if f.knownSD > 0 {
		return f.knownSD
	}
	return theta[1]
}

func (f normal) Moments(_ Record, theta Params) (mean, sd float64) { return theta[0], f.sd(theta) }

func (f normal) LogDensity(r Record, i int, theta Params) float64 {
	return normalLogDensity(r.Values[i]-theta[0], f.sd(theta)/math.Sqrt(r.Weight(i)))
}

func normalLogDensity(residual, sd float64) float64 {
	z := residual / sd
	return -math.Log(sd) - (logTwoPi+z*z)/2
}

func (f normal) Score(dst []float64, r Record, i int, theta Params) {
	sd := f.sd(theta)
	z := (r.Values[i] - theta[0]) / sd
	dst[0] = r.Weight(i) * z / sd
	if f.knownSD == 0 {
		dst[1] = (r.Weight(i)*z*z - 1) / sd
	}
}

func (f normal) information(r Record, theta Params) *mat.SymDense {
	precision := 1 / (f.sd(theta) * f.sd(theta))
	if f.knownSD > 0 {
		return mat.NewSymDense(1, []float64{r.meanWeight() * precision})
	}
	return mat.NewSymDense(2, []float64{r.meanWeight() * precision, 0, 0, 2 * precision})
}

func (f normal) logOverlap(r Record, a, b Params, w float64) float64 {
	ratio, shift := f.sd(a)/f.sd(b), (a[0]-b[0])/f.sd(b)
	excess := (1 - w) * (ratio*ratio - 1)
	if excess <= -1 {
		return math.Inf(1)
	}
	return (1-w)*math.Log(ratio) - math.Log1p(excess)/2 - w*(1-w)*r.meanWeight()*shift*shift/(2*(1+excess))
}

func (f normal) Simulate(r Record, from, to int, theta Params, rng *rand.Rand) {
	sd := f.sd(theta)
	for i := from; i < to; i++ {
		noise := sd * rng.NormFloat64()
		if r.Weights != nil {
			noise /= math.Sqrt(r.Weights[i])
		}
		r.Values[i] = theta[0] + noise
	}
}

// moments are running sums by Welford's method, which lose nothing to a large offset.
type moments struct {
	count, weight, mean, squares, logWeights float64
}

func (m *moments) add(value, weight float64) {
	m.count++
	m.weight += weight
	gap := value - m.mean
	m.mean += gap * (weight / m.weight)
	m.squares += weight * gap * (value - m.mean)
	if weight != 1 {
		m.logWeights += math.Log(weight)
	}
}

// varianceFloor keeps the likelihood of a constant stretch finite.
func varianceFloor(values []float64) float64 {
	var smallest float64
	for i := 1; i < len(values); i++ {
		if gap := math.Abs(values[i] - values[i-1]); gap > 0 && (gap < smallest || smallest == 0) {
			smallest = gap
		}
	}
	if smallest == 0 {
		smallest = 1
	}
	return max(1e-12*smallest*smallest, 1e-280)
}

type normalTally struct {
	normal
	moments
	record Record
	floor  float64
}

func (f normal) NewTally(r Record) Tally {
	return &normalTally{normal: f, record: r, floor: varianceFloor(r.Values)}
}

func (t *normalTally) Add(i int) { t.add(t.record.Values[i], at(t.record.Weights, i, 1)) }

func (t *normalTally) Fit(theta Params) float64 {
	theta[0] = t.mean
	variance := t.knownSD * t.knownSD
	if t.knownSD == 0 {
		variance = max(t.squares/t.count, t.floor)
		theta[1] = math.Sqrt(variance)
	}
	return (t.logWeights - t.count*(logTwoPi+math.Log(variance)) - t.squares/variance) / 2
}

func (f normal) splitter(r Record) func(tau int, left, right Params) float64 {
	n := r.Len()
	after := make([]struct{ mean, squares float64 }, n)
	var whole, before moments
	for i := n - 1; i >= 0; i-- {
		whole.add(r.Values[i], at(r.Weights, i, 1))
		after[i].mean, after[i].squares = whole.mean, whole.squares
	}
	pooled := normalTally{normal: f, moments: whole, floor: varianceFloor(r.Values)}
	return func(tau int, left, right Params) float64 {
		for i := int(before.count); i < tau; i++ {
			before.add(r.Values[i], at(r.Weights, i, 1))
		}
		pooled.mean, pooled.squares = before.mean, before.squares+after[tau].squares
		logLikelihood := pooled.Fit(left)
		right[0], right[1] = after[tau].mean, left[1]
		return logLikelihood
	}
}
