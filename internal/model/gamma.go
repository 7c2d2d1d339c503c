package model

// Independent samples Gamma(shape, scale). Zhou et al. (2020), (D.3).

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

// gamma has the parameters (shape, scale).
type gamma struct{}

func (gamma) Shape(Record) Shape { return Shape{Dim: 2, Changing: 2, MinSide: 2} }

func (gamma) Support(r Record) error { return requirePositive(r.Values) }

func (gamma) Moments(_ Record, theta Params) (mean, sd float64) {
	return theta[0] * theta[1], math.Sqrt(theta[0]) * theta[1]
}

// gammaConstant is k log k - k - log Γ(k), whose terms nearly cancel for a large shape k.
func gammaConstant(shape float64) float64 {
	if shape < stirlingFrom {
		return shape*(math.Log(shape)-1) - logGamma(shape)
	}
	return (math.Log(shape)-logTwoPi)/2 - stirling(shape)
}

func (gamma) LogDensity(r Record, i int, theta Params) float64 {
	ratio := r.Values[i] / (theta[0] * theta[1])
	return gammaConstant(theta[0]) - theta[0]*(ratio-1-math.Log(ratio)) - math.Log(r.Values[i])
}

func (gamma) Score(dst []float64, r Record, i int, theta Params) {
	scaled := r.Values[i] / theta[1]
	dst[0], dst[1] = math.Log(scaled)-mathext.Digamma(theta[0]), (scaled-theta[0])/theta[1]
}

func (gamma) information(_ Record, theta Params) *mat.SymDense {
	shape, scale := theta[0], theta[1]
	return mat.NewSymDense(2, []float64{mathext.Zeta(2, shape), 1 / scale, 1 / scale, shape / (scale * scale)})
}

func (gamma) logOverlap(_ Record, a, b Params, w float64) float64 {
	shape, rate := w*a[0]+(1-w)*b[0], w/a[1]+(1-w)/b[1]
	if shape <= 0 || rate <= 0 {
		return math.Inf(1)
	}
	return w*(logGamma(shape)-logGamma(a[0])-a[0]*math.Log(a[1]*rate)) +
		(1-w)*(logGamma(shape)-logGamma(b[0])-b[0]*math.Log(b[1]*rate))
}

func (gamma) Simulate(r Record, from, to int, theta Params, rng *rand.Rand) {
	law := distuv.Gamma{Alpha: theta[0], Beta: 1, Src: rng}
	for i := from; i < to; i++ {
		r.Values[i] = theta[1] * max(law.Rand(), 1/largest)
	}
}

// gammaTally sums the samples, and their logarithms, relative to the first one added.
type gammaTally struct {
	values                          []float64
	unit, logUnit, count, sum, logs float64
}

func (gamma) NewTally(r Record) Tally { return &gammaTally{values: r.Values} }

func (t *gammaTally) Add(i int) {
	if t.count == 0 {
		t.unit, t.logUnit = t.values[i], math.Log(t.values[i])
	}
	t.count++
	t.sum += t.values[i] / t.unit
	t.logs += math.Log(t.values[i] / t.unit)
}

func (t *gammaTally) Fit(theta Params) float64 {
	mean := t.sum / t.count
	gap := max(math.Log(mean)-t.logs/t.count, 0)
	// The shape solves log k - ψ(k) = gap. Each round cuts the error of this
	// close inverse about fifty times, and beyond a shape of 1,000 it has none to speak of.
	inverse := func(gap float64) float64 { return (3 - gap + math.Sqrt((gap-3)*(gap-3)+24*gap)) / (12 * gap) }
	target := inverse(max(gap, 1e-14))
	shape := target
	for range 3 {
		if shape < 1000 {
			shape *= target / inverse(math.Log(shape)-mathext.Digamma(shape))
		}
	}
	theta[0], theta[1] = shape, mean*t.unit/shape
	return t.count*(gammaConstant(shape)-shape*gap-t.logUnit) - t.logs
}
