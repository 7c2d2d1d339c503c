package confidence

// Slow drift under noise hardly shows in the lag-1 correlation, yet it moves the
// mean of a side by far more than its standard error. So the size of a step is
// also fitted against a level that walks at random, by Kalman's filter.

import "math"

// drift is a noise model: AR(1) innovations about a level whose moves are walkRatio times their size.
type drift struct{ rho, walkRatio float64 }

// driftFit is a step fitted under a drift.
type driftFit struct {
	drift
	size, variance float64
	// before is the level of the innovations just before the step.
	before float64
	// deviance is -2 times the restricted log-likelihood.
	deviance float64
}

// fit filters the innovations and a unit step's pattern alike, and regresses one on the other.
func (d drift) fit(values []float64, tau int) driftFit {
	fit := driftFit{drift: d}
	level, patternLevel, doubt := (1-d.rho)*values[0], 0.0, 1.0
	var xx, xy, yy, logDeterminant float64
	determinant := 1.0
	for i := 1; i < len(values); i++ {
		x := -patternLevel
		if i == tau {
			x, fit.before = x+1, level
		} else if i > tau {
			x += 1 - d.rho
		}
		y := values[i] - d.rho*values[i-1] - level
		precision := 1 / (1 + doubt + d.walkRatio*d.walkRatio)
		doubt = 1 - precision
		level, patternLevel = level+doubt*y, patternLevel+doubt*x
		xx, xy, yy = xx+precision*x*x, xy+precision*x*y, yy+precision*y*y
		if determinant *= precision; determinant < 1e-200 {
			logDeterminant, determinant = logDeterminant-math.Log(determinant), 1
		}
	}
	freedom, squares := float64(len(values)-2), max(yy-xy*xy/xx, 1e-300)
	fit.size, fit.variance = xy/xx, squares/freedom/xx
	fit.deviance = freedom*math.Log(squares) + logDeterminant + math.Log(xx/determinant)
	return fit
}

// fitDrifts fits a range of walk ratios, with and without a correlation. Their
// deviances are relative to that of the correlation alone, which has a head start.
func fitDrifts(values []float64, rho float64, tau int) (fits []driftFit) {
	// The penalty is Akaike's price for the walk ratio.
	const shortest, penalty = 30, 2
	if len(values) < shortest {
		return nil
	}
	still, rhos := drift{rho, 0}.fit(values, tau), []float64{rho}
	if rho > 0 {
		rhos = append(rhos, 0)
	}
	for _, rho := range rhos {
		// A slower walk would not move the level by its standard error in the whole record.
		for walkRatio := 5 / float64(len(values)); walkRatio < 1; walkRatio *= 2.2 {
			fit := drift{rho, walkRatio}.fit(values, tau)
			fit.deviance += penalty - still.deviance
			fits = append(fits, fit)
		}
	}
	return fits
}
