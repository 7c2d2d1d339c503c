package confidence

// Curves for the place and the size of a bend in a line. The deviance of a place is
// that of least squares, over the variance that the residuals' memory gives a long
// mean. It is referred to the limit law of a step's deviance, (1 - exp(-D/2))², which is
// wider than the chi-squared law that holds for a bend only once it is very clear.

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/stats"
)

// Bend returns both curves. The size's Before and After are slopes per value.
func Bend(values []float64, o Options) (Curve, Size, error) {
	n := len(values)
	candidates, err := o.candidates(n, 0, 2)
	if err != nil {
		return Curve{}, Size{}, err
	}
	if err := checkFinite(values); err != nil {
		return Curve{}, Size{}, err
	}
	values, _, sd := standardise(replaceGlitches(values))
	sd = min(sd, 1e290)
	fits, best := make([]stats.Hinge, n), stats.Hinge{Gain: -1}
	for fit := range stats.Hinges(values) {
		if fits[fit.Tau] = fit; fit.Gain > best.Gain && fit.Tau >= candidates.first && fit.Tau <= candidates.last {
			best = fit
		}
	}
	residuals := make([]float64, n)
	for i, value := range values {
		residuals[i] = value - best.Before*float64(i) - best.Turn*float64(max(0, i+1-best.Tau))
	}
	floats.AddConst(-floats.Sum(residuals)/float64(n), residuals)
	variance := max(floats.Dot(residuals, residuals)/float64(max(n-4, 1)), 1e-12)
	var lagged float64
	for i := 1; i < n; i++ {
		lagged += residuals[i] * residuals[i-1]
	}
	// The fit hides part of the memory.
	rho := clamp(lagged/(variance*float64(n))+4/float64(n), 0, 0.98)
	memory := max((1+rho)/(1-rho), inflation(residuals, 0, float64(n)/8))
	variance *= memory
	freedom := max(2, float64(n)/memory-4)

	curve := Curve{Best: best.Tau, Robust: true}
	for tau := candidates.first; tau <= candidates.last; tau++ {
		// This is 1 - exp(-D/2), widened as Student's t widens the normal.
		root := 1 - math.Pow(1+(best.Gain-fits[tau].Gain)/(variance*freedom), -freedom/2)
		if root*root < 0.9995 {
			curve.add(tau, root*root)
		}
	}
	size := Size{Before: sd * best.Before, After: sd * (best.Before + best.Turn), Estimate: sd * best.Turn}
	size.Values, size.CC = profiledCurve(curve, n, func(tau int) estimate {
		return estimate{fits[tau].Turn, variance / fits[tau].Information, freedom}
	}, nil)
	floats.Scale(sd, size.Values)
	return curve, size, nil
}

// StudentSize is the curve for a change from one value to another, whose standard
// error has some degrees of freedom. For a ratio that is the error of its logarithm.
func StudentSize(before, after, stdError, freedom float64, ratio bool) Size {
	size := Size{Ratio: ratio, Before: before, After: after, Estimate: after - before}
	if ratio {
		size.Estimate = math.Log(after) - math.Log(before)
	}
	unit := estimate{0, 1, freedom}
	if !(stdError > stats.Resolution*math.Abs(size.Estimate) && stdError < 1e290) {
		unit.variance, stdError = 0, 0
	}
	size.Values, size.CC = profiledCurve(Curve{}, 0, func(int) estimate { return unit }, nil)
	for i, errors := range size.Values {
		size.Values[i] = size.Estimate + errors*stdError
	}
	if ratio {
		size.exponentiate()
	}
	return size
}
