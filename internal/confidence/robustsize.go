package confidence

// The size of a change under the default curve's assumptions. As in Cunen,
// Hermansen and Hjort (2018), section 3.4, the deviance of a size is the least
// over all places of the change. It is referred to Student's t.

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// estimate is a size, given the place of the change.
type estimate struct{ value, variance, freedom float64 }

// RobustSize returns the curve for the difference of means, or the ratio of
// standard deviations, given Robust's curve for the same values. If a side is
// constant, a change of spread is given as a difference too.
func RobustSize(values []float64, focus Focus, place Curve) (Size, error) {
	n, tau := len(values), place.Best
	if tau < 1 || tau >= n {
		return Size{}, fmt.Errorf("%w: a change after %d of %d has no size", ErrTooShort, tau, n)
	}
	if err := checkFinite(values); err != nil {
		return Size{}, err
	}
	values, mean, sd := standardise(append(mend(values[:tau]), mend(values[tau:])...))
	// Sizes and their intervals must stay finite.
	sd = min(sd, 1e290)
	var size Size
	var estimateAt func(tau int) estimate
	if focus == Mean {
		size, estimateAt = levelSize(values, tau)
		size.Before, size.After = mean+sd*size.Before, mean+sd*size.After
	} else {
		size, estimateAt = spreadSize(values, tau)
		size.Before, size.After = sd*size.Before, sd*size.After
	}
	size.Estimate = estimateAt(tau).value
	size.Values, size.CC = profiledCurve(place, n, estimateAt)
	if size.Ratio {
		size.exponentiate()
	} else {
		size.Estimate *= sd
		floats.Scale(sd, size.Values)
	}
	return size, nil
}

func profiledCurve(place Curve, n int, estimateAt func(tau int) estimate) (values, cc []float64) {
	best := estimateAt(place.Best)
	if !(best.variance > 1e-24) {
		return []float64{best.value}, []float64{0}
	}
	student := distuv.StudentsT{Sigma: 1, Nu: max(best.freedom, 2)}
	widest := student.Quantile(0.9995)
	reach := widest * math.Sqrt(best.variance)
	low, high := best.value-reach, best.value+reach
	type rival struct {
		estimate
		deviance float64
	}
	const mostRivals = 24
	rivals := []rival{{best, 0}}
	for i := 0; i < len(place.Tau); i += 1 + len(place.Tau)/mostRivals {
		// This inverts the limit law of the place's deviance.
		deviance := -2 * math.Log(1-math.Sqrt(place.CC[i]))
		if tau := place.Tau[i]; tau >= 2 && tau <= n-2 && deviance < widest*widest {
			if e := estimateAt(tau); e.variance > 0 && !math.IsInf(e.value+e.variance, 0) && !math.IsNaN(e.value) {
				rivals = append(rivals, rival{e, deviance})
				reach := math.Sqrt((widest*widest - deviance) * e.variance)
				low, high = min(low, e.value-reach), max(high, e.value+reach)
			}
		}
	}
	values = grid(low, best.value, high)
	for _, value := range values {
		least := math.Inf(1)
		for _, r := range rivals {
			least = min(least, r.deviance+(value-r.value)*(value-r.value)/r.variance)
		}
		cc = append(cc, 2*student.CDF(math.Sqrt(least))-1)
	}
	return values, cc
}

func levelSize(values []float64, best int) (Size, func(tau int) estimate) {
	n := len(values)
	rho := fitMemory(values, span{best, best, n})
	filtered, lasting := innovations(values, rho), 1-rho
	stepAt := func(tau int) float64 {
		return scanSteps(filtered, filtered, rho, span{tau, tau, n}, make([]float64, 1)).size
	}
	step := stepAt(best)
	share, _ := pattern(rho, best, n)
	before := stat.Mean(filtered, nil) - share*step
	residuals := make([]float64, n)
	for i := range residuals {
		residuals[i] = filtered[i] - before
		if i >= best {
			residuals[i] -= lasting * step
		}
	}
	residuals[best] -= rho * step
	// A short side that has missed its tail looks calm, so it is raised towards the whole record's variance.
	pooled := floats.Dot(residuals, residuals) / float64(max(n-2, 1))
	memory := inflation(residuals, best, float64(min(best, n-best)))
	variance := func(side []float64) float64 {
		borrowing := func(count float64) float64 {
			return (floats.Dot(side, side) + count*pooled) / (float64(len(side)-1) + count)
		}
		return memory * max(borrowing(borrowedScale), borrowing(borrowedShape))
	}
	left, right := variance(residuals[:best]), variance(residuals[best:])

	size := Size{Before: stat.Mean(values[:best], nil)}
	// A series that wanders has no level but its latest value.
	if lasting*float64(best) < 10 && rho > 0.9 {
		size.Before = values[best-1]
	}
	size.After = size.Before + step
	return size, func(tau int) estimate {
		mean, squares := pattern(rho, tau, n)
		leftShare := float64(tau) * mean * mean / squares
		sum := leftShare*left + (1-leftShare)*right
		// The error of the correlation counts as far as the step rests on sums.
		onSums := 1 - 1/(1+lasting*lasting*float64(n-tau-1))
		doubt := 1/float64(min(tau, n-tau, n-borrowedScale)-1+borrowedScale) + 2*onSums*onSums*(1+rho)/(max(lasting, 1e-3)*float64(n))
		return estimate{stepAt(tau), sum / squares, 1 / doubt}
	}
}

func spreadSize(values []float64, best int) (Size, func(tau int) estimate) {
	n := len(values)
	sdOf := func(side []float64) float64 {
		if floats.Max(side) == floats.Min(side) {
			return 0
		}
		return stat.StdDev(side, nil)
	}
	size := Size{Before: sdOf(values[:best]), After: sdOf(values[best:])}
	size.Ratio = size.Before > 0 && size.After > 0
	rho := 0.0
	if size.Ratio && min(best, n-best) > 3 {
		rho = sharedCorrelation(values, best)
	}
	filtered, skip := innovations(values, rho), int(math.Ceil(math.Abs(rho)))
	// The variance of a log standard deviation follows from that of the squares.
	var squares []float64
	for _, side := range [][]float64{filtered[skip:best], filtered[best+skip:]} {
		if sd := sdOf(side); sd > 0 {
			mean := stat.Mean(side, nil)
			for _, value := range side {
				standard := (value - mean) / sd
				squares = append(squares, standard*standard-1)
			}
		}
	}
	perSample := max(floats.Dot(squares, squares)/float64(max(len(squares), 1)), 1) / 4
	perSample *= inflation(squares, 0, float64(min(best, n-best)))
	if !size.Ratio {
		count := float64(max(len(squares), 2))
		change := size.After - size.Before
		return size, func(int) estimate { return estimate{change, change * change * perSample / count, count - 1} }
	}
	estimateAt := func(tau int) estimate {
		left, right := filtered[skip:tau], filtered[tau+skip:]
		variance := perSample * (1/float64(len(left)-1) + 1/float64(len(right)-1))
		return estimate{math.Log(max(sdOf(right), 1e-150) / max(sdOf(left), 1e-150)), variance, float64(min(len(left), len(right)) - 1)}
	}
	size.After = size.Before * math.Exp(estimateAt(best).value)
	return size, estimateAt
}
