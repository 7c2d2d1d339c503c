package model

// A level, with a trend or covariates, under normal errors that may be AR(1):
// e[t] = ρ·e[t-1] + σ·z[t]. Cunen, Hermansen and Hjort (2018), sections 8 and 9.
// The likelihood is exact: the first error has the stationary law.

import (
	"math"
	"math/rand/v2"
)

// regression has the parameters (level, slopes..., ρ, σ), with no ρ if the errors
// are independent and with σ first if it is what changes.
type regression struct {
	trend, covariates, memory bool
	change                    regressionChange
}

type regressionChange int

const (
	coefficientsChange regressionChange = iota
	levelChanges
	// slopeChanges keeps the line unbroken, midway between the samples around the change.
	slopeChanges
	sdChanges
	// allChange makes the sides independent of each other.
	allChange
)

func (f regression) coefficients(r Record) int {
	switch {
	case f.trend:
		return 2
	case f.covariates:
		return 1 + len(r.Covariates)
	}
	return 1
}

func (f regression) Shape(r Record) Shape {
	count := f.coefficients(r)
	shape := Shape{
		Dim: count + 1, Changing: count, Weighted: !f.memory, Covariates: f.covariates,
		Spread: f.change == sdChanges, Ratio: f.change == sdChanges, Slope: f.change == slopeChanges,
	}
	if f.memory {
		shape.Dim++
	}
	switch shape.MinSide = shape.Dim; f.change {
	case levelChanges, sdChanges:
		shape.Changing = 1
	case allChange:
		shape.Changing, shape.MinSide = shape.Dim, shape.Dim+1
	}
	return shape
}

func (regression) Support(Record) error { return nil }

// parts returns the places of the parameters in theta. Without memory rho points to a spare zero.
func (f regression) parts(theta []float64) (beta []float64, rho, sd *float64) {
	last := len(theta) - 1
	switch {
	case f.change == sdChanges:
		return theta[1:last], &theta[last], &theta[0]
	case f.memory:
		return theta[:last-1], &theta[last-1], &theta[last]
	}
	return theta[:last], new(float64), &theta[last]
}

// regressor is what coefficient j multiplies at sample i.
func (f regression) regressor(r *Record, i, j int) float64 {
	switch {
	case j == 0:
		return 1
	case f.trend:
		return r.Time(i)
	}
	return r.Covariates[j-1][i]
}

func (f regression) expected(r *Record, i int, beta []float64) (sum float64) {
	for j, coefficient := range beta {
		sum += coefficient * f.regressor(r, i, j)
	}
	return sum
}

func (f regression) Moments(r Record, theta Params) (mean, sd float64) {
	beta, rho, sigma := f.parts(theta)
	for i := range r.Len() {
		mean += f.expected(&r, i, beta) / float64(r.Len())
	}
	return mean, *sigma / math.Sqrt(1-*rho**rho)
}

// levels compares the two lines where they part, or their slopes if they do not.
func (f regression) levels(r Record, tau int, split Split) (before, after float64) {
	switch {
	case f.change == slopeChanges:
		return split.Left[1], split.Right[1]
	case f.trend:
		r = r.Slice(tau-1, tau+1)
	}
	return plainLevels(f, r, split)
}

// innovation returns what is new in sample i, the error before it, and the
// factor by which its variance falls short of σ².
func (f regression) innovation(r *Record, i int, beta []float64, rho float64) (value, previous, precision float64) {
	value = r.Values[i] - f.expected(r, i, beta)
	if i == 0 {
		return value, 0, r.Weight(i) * (1 - rho*rho)
	}
	previous = r.Values[i-1] - f.expected(r, i-1, beta)
	return value - rho*previous, previous, r.Weight(i)
}

func (f regression) LogDensity(r Record, i int, theta Params) float64 {
	beta, rho, sd := f.parts(theta)
	value, _, precision := f.innovation(&r, i, beta, *rho)
	return normalLogDensity(value, *sd/math.Sqrt(precision))
}

func (f regression) Score(dst []float64, r Record, i int, theta Params) {
	beta, rho, sd := f.parts(theta)
	value, previous, precision := f.innovation(&r, i, beta, *rho)
	pull := precision * value / (*sd * *sd)
	byBeta, byRho, bySD := f.parts(dst)
	for j := range beta {
		byBeta[j] = pull * f.regressor(&r, i, j)
		if i > 0 {
			byBeta[j] -= pull * *rho * f.regressor(&r, i-1, j)
		}
	}
	*byRho, *bySD = pull*previous, (pull*value-1) / *sd
	if i == 0 {
		*byRho = *rho * (pull*value - 1) / (1 - *rho**rho)
	}
}

func (f regression) Simulate(r Record, from, to int, theta Params, rng *rand.Rand) {
	f.continueFrom(&r, from, to, theta, f.stationaryError(theta, rng), rng)
}

func (f regression) stationaryError(theta Params, rng *rand.Rand) float64 {
	_, rho, sd := f.parts(theta)
	return *sd / math.Sqrt(1-*rho**rho) * rng.NormFloat64()
}

// continueFrom simulates on from an error, and returns the last one.
func (f regression) continueFrom(r *Record, from, to int, theta Params, previous float64, rng *rand.Rand) float64 {
	beta, rho, sd := f.parts(theta)
	for i := from; i < to; i++ {
		previous = *rho*previous + *sd*rng.NormFloat64()/math.Sqrt(r.Weight(i))
		r.Values[i] = f.expected(r, i, beta) + previous
	}
	return previous
}

// simulateSplit lets the errors run on through the change, and moves a kink to it.
func (f regression) simulateSplit(r Record, tau int, split Split, rng *rand.Rand) {
	previous := f.continueFrom(&r, 0, tau, split.Left, f.stationaryError(split.Left, rng), rng)
	right := split.Right
	switch f.change {
	case allChange:
		previous = f.stationaryError(right, rng)
	case slopeChanges:
		kink := (r.Time(tau-1) + r.Time(tau)) / 2
		right = append(Params{split.Left[0] + (split.Left[1]-right[1])*kink}, right[1:]...)
	}
	f.continueFrom(&r, tau, r.Len(), right, previous, rng)
}
