package confidence

// The size of a change under the default curve's assumptions. As in Cunen,
// Hermansen and Hjort (2018), section 3.4, the deviance of a size is the least
// over all places of the change, and here over rates of drift too. It is referred to Student's t.

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// estimate is a size, given the place of the change.
type estimate struct{ value, variance, freedom float64 }

// alternative is an estimate under some place and noise model, whose fit is worse than the best by a deviance.
type alternative struct {
	estimate
	deviance float64
}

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
	values, mean, sd := standardise(append(replaceGlitches(values[:tau]), replaceGlitches(values[tau:])...))
	// Sizes and their intervals must stay finite.
	sd = min(sd, 1e290)
	var size Size
	var estimateAt func(tau int) estimate
	var alternatives []alternative
	if focus == Mean {
		size, estimateAt, alternatives = driftingSize(values, tau)
		size.Before, size.After = mean+sd*size.Before, mean+sd*size.After
	} else {
		size, estimateAt = spreadSize(values, tau)
		size.Before, size.After = sd*size.Before, sd*size.After
	}
	size.Estimate = estimateAt(tau).value
	size.Values, size.CC = profiledCurve(place, n, estimateAt, alternatives)
	if size.Ratio {
		size.exponentiate()
	} else {
		size.Estimate *= sd
		floats.Scale(sd, size.Values)
	}
	return size, nil
}

func profiledCurve(place Curve, n int, estimateAt func(tau int) estimate, alternatives []alternative) (values, cc []float64) {
	best := estimateAt(place.Best)
	if !(best.variance > 1e-24) {
		return []float64{best.value}, []float64{0}
	}
	student := distuv.StudentsT{Sigma: 1, Nu: max(best.freedom, 2)}
	widest := student.Quantile(0.9995)
	const mostPlaces = 24
	alternatives = append(alternatives, alternative{best, 0})
	for i := 0; i < len(place.Tau); i += 1 + len(place.Tau)/mostPlaces {
		// This inverts the limit law of the place's deviance.
		deviance := -2 * math.Log(1-math.Sqrt(place.CC[i]))
		if tau := place.Tau[i]; tau >= 2 && tau <= n-2 && deviance < widest*widest {
			alternatives = append(alternatives, alternative{estimateAt(tau), deviance})
		}
	}
	alternatives = slices.DeleteFunc(alternatives, func(r alternative) bool {
		return !(r.deviance < widest*widest && r.variance > 0 && math.Abs(r.value)+r.variance < math.Inf(1))
	})
	low, high := best.value, best.value
	for _, r := range alternatives {
		reach := math.Sqrt((widest*widest - r.deviance) * r.variance)
		low, high = min(low, r.value-reach), max(high, r.value+reach)
	}
	values = grid(low, best.value, high)
	for _, value := range values {
		least := math.Inf(1)
		for _, r := range alternatives {
			least = min(least, r.deviance+(value-r.value)*(value-r.value)/r.variance)
		}
		cc = append(cc, 2*student.CDF(math.Sqrt(least))-1)
	}
	return values, cc
}

// driftingSize is levelSize unless a drift fits better. The models that lose stay on as alternatives.
func driftingSize(values []float64, best int) (size Size, estimateAt func(tau int) estimate, alternatives []alternative) {
	rho := fitMemory(values, span{best, best, len(values)})
	size, estimateAt = levelSize(values, rho, best)
	still := estimateAt(best)
	if !(still.variance > 1e-24) {
		return size, estimateAt, nil
	}
	estimateOf := func(fit driftFit) estimate { return estimate{fit.size, fit.variance, still.freedom} }
	fits, chosen := fitDrifts(values, rho, best), driftFit{}
	for _, fit := range fits {
		if fit.deviance < chosen.deviance {
			chosen = fit
		}
	}
	alternatives = []alternative{{still, -chosen.deviance}}
	for _, fit := range fits {
		alternatives = append(alternatives, alternative{estimateOf(fit), fit.deviance - chosen.deviance})
	}
	if chosen.walkRatio == 0 {
		return size, estimateAt, alternatives
	}
	size.Before = values[best-1]
	if chosen.rho < 0.9 {
		size.Before = chosen.before / (1 - chosen.rho)
	}
	size.After = size.Before + chosen.size
	return size, func(tau int) estimate { return estimateOf(chosen.fit(values, tau)) }, alternatives
}

// tailFactor is how much larger a variance must be for its 95% interval to hold 95% of single residuals.
func tailFactor(residuals []float64, variance float64) float64 {
	sizes := make([]float64, len(residuals))
	for i, residual := range residuals {
		sizes[i] = residual * residual
	}
	slices.Sort(sizes)
	return max(1, sizes[len(sizes)*96/100]/(3.84*variance))
}

func levelSize(values []float64, rho float64, best int) (Size, func(tau int) estimate) {
	n := len(values)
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
	// A short side that has missed its tail looks quiet, so it is raised towards the whole record's variance.
	pooled := floats.Dot(residuals, residuals) / float64(max(n-2, 1))
	memory := inflation(residuals, best, float64(min(best, n-best)))
	variance := func(side []float64) float64 {
		borrowing := func(count float64) float64 {
			return (floats.Dot(side, side) + count*pooled) / (float64(len(side)-1) + count)
		}
		return memory * max(borrowing(borrowedScale), borrowing(borrowedShape))
	}
	left, right := variance(residuals[:best]), variance(residuals[best:])

	tails := 1.0
	if rho > 0.5 && pooled > 0 {
		tails = tailFactor(residuals, pooled)
	}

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
		// Otherwise it rests on one innovation, which no averaging makes normal.
		return estimate{stepAt(tau), sum / squares * (tails - onSums*(tails-1)), 1 / doubt}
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
	// Under heavy tails a few samples decide that variance, and it is mostly too low.
	var fourths float64
	for _, square := range squares {
		fourths += square * square * square * square
	}
	freedom := max(2, 2*math.Pow(floats.Dot(squares, squares), 2)/max(fourths, 1e-300))
	if !size.Ratio {
		count := float64(max(len(squares), 2))
		change := size.After - size.Before
		return size, func(int) estimate {
			return estimate{change, change * change * perSample / count, min(freedom, count-1)}
		}
	}
	estimateAt := func(tau int) estimate {
		left, right := filtered[skip:tau], filtered[tau+skip:]
		variance := perSample * (1/float64(len(left)-1) + 1/float64(len(right)-1))
		return estimate{math.Log(max(sdOf(right), 1e-150) / max(sdOf(left), 1e-150)), variance, min(freedom, float64(min(len(left), len(right))-1))}
	}
	size.After = size.Before * math.Exp(estimateAt(best).value)
	return size, estimateAt
}
