package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/stats"
	"github.com/cpmon/cpmon/internal/window"
)

// shapes holds the sums of squares that some shapes explain of a stretch.
type shapes struct {
	// step is a step on the known trend, and slopedStep one on a line of its own.
	step, slopedStep float64
	// smooth is a parabola, which is no change.
	smooth float64
	// bend is the best broken line. It has so many terms after its bend, and its slope
	// rises there from slopeBefore to slopeAfter.
	bend                    float64
	bendAfter               int
	slopeBefore, slopeAfter float64
}

func (f shapes) stepped() float64 { return max(f.step, f.slopedStep) }

// fitShapes fits them to a stretch whose last terms may follow a step.
func (w *Workspace) fitShapes(x window.Totals, after int, trend float64) (f shapes) {
	count := x.Len()
	n, k, mean := float64(count), float64(after), x.Mean(0, count)
	w.sorted = w.sorted[:0]
	var tail, square float64
	for i := range count {
		at := float64(i) - (n-1)/2
		term := x[i+1] - x[i] - mean - trend*at
		if w.sorted, square = append(w.sorted, term), square+at*at*term; i >= count-after {
			tail += term
		}
	}
	slope, line := stats.Line(w.sorted)
	lineNorm, norm, overlap := n*(n*n-1)/12, k*(n-k)/n, k*(n-k)/2
	rest := tail - overlap*slope
	f.smooth = line + square*square/(lineNorm*(n*n-4)/15)
	f.step, f.slopedStep = tail*tail/norm, line+rest*rest/(norm-overlap*overlap/lineNorm)
	for hinge := range stats.Hinges(w.sorted) {
		if 5*hinge.Tau < count {
			break
		}
		if line+hinge.Gain > f.bend && hinge.Tau <= count-2 {
			f.bend, f.bendAfter = line+hinge.Gain, count-hinge.Tau
			f.slopeBefore, f.slopeAfter = trend+hinge.Before, trend+hinge.Before+hinge.Turn
		}
	}
	return f
}

// parts returns the means of up to four equal parts of some terms, less a trend.
func parts(x window.Totals, from, to int, trend float64, into *[4]float64) []float64 {
	means := into[:min(len(into), to-from)]
	for i := range means {
		a, b := from+(to-from)*i/len(means), from+(to-from)*(i+1)/len(means)
		means[i] = x.Mean(a, b) - trend*float64(a+b)/2
	}
	return means
}

// steadiness is the thesis's H, with each side's own variance, on the means of the
// quarters of the two sides. A level that wanders has a low one: a straight ramp gives 4.4.
func steadiness(x window.Totals, before, after int, trend float64) float64 {
	var left, right [4]float64
	n := x.Len()
	return math.Abs(twoSample(parts(x, n-after-before, n-after, trend, &left), parts(x, n-after, n, trend, &right)))
}

// twoSample is the difference of two means over its standard error, each side with its own variance.
func twoSample(before, after []float64) float64 {
	a, varianceA := moments(before)
	b, varianceB := moments(after)
	return (b - a) / math.Sqrt(varianceA/float64(len(before))+varianceB/float64(len(after))+tiny)
}

// bendHeight is the change of slope over its standard error, among the same quarters.
func bendHeight(x window.Totals, before, after int) float64 {
	var left, right [4]float64
	n := x.Len()
	var squares, freedom float64
	side := func(means []float64, terms int) (slope, variance float64) {
		count := float64(len(means))
		mean, scatter := moments(means)
		var products float64
		for i, value := range means {
			products += (float64(i) - (count-1)/2) * (value - mean)
		}
		norm, width := count*(count*count-1)/12, float64(terms)/count
		squares, freedom = squares+scatter*(count-1)-products*products/norm, freedom+count-2
		return products / norm / width, 1 / (norm * width * width)
	}
	a, varianceA := side(parts(x, n-after-before, n-after, 0, &left), before)
	b, varianceB := side(parts(x, n-after, n, 0, &right), after)
	return math.Abs(b-a) / math.Sqrt(max(squares, 0)/freedom*(varianceA+varianceB)+tiny)
}

// tiny keeps the ratio of a constant side finite.
const tiny = 1e-300

// moments returns the mean and the variance.
func moments(values []float64) (mean, variance float64) {
	for _, value := range values {
		mean += value - values[0]
	}
	mean = values[0] + mean/float64(len(values))
	for _, value := range values {
		variance += (value - mean) * (value - mean)
	}
	return mean, variance / float64(max(1, len(values)-1))
}
