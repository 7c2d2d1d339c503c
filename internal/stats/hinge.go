package stats

import "iter"

// Hinge is the least-squares fit of a line that bends once, to evenly spaced values.
type Hinge struct {
	// Tau is the number of values before the first that lies off the old line.
	Tau int
	// Gain is the sum of squares that the bend explains beyond a straight line.
	Gain float64
	// The slope rises from Before by Turn, whose variance is that of a value over Information.
	Before, Turn, Information float64
}

// Line returns the slope of the least-squares line through evenly spaced values, and the sum of squares that it explains.
func Line(values []float64) (slope, gain float64) {
	n := float64(len(values))
	var products float64
	for i, value := range values {
		products += (float64(i) - (n-1)/2) * (value - values[0])
	}
	slope = products / (n * (n*n - 1) / 12)
	return slope, slope * products
}

// Hinges yields the fit for each place of the bend, from the last to the first.
func Hinges(values []float64) iter.Seq[Hinge] {
	return func(yield func(Hinge) bool) {
		n := float64(len(values))
		slope, _ := Line(values)
		var mean float64
		for _, value := range values {
			mean += (value - values[0]) / n
		}
		middle, lineNorm := (n-1)/2, n*(n*n-1)/12
		// tail is the sum of the last k residuals from the line, and ramp weighs them 1, 2, ..., k.
		var tail, ramp float64
		for tau := len(values) - 1; tau >= 2; tau-- {
			k := n - float64(tau)
			tail += values[tau] - values[0] - mean - slope*(float64(tau)-middle)
			ramp += tail
			sum, squares := k*(k+1)/2, k*(k+1)*(2*k+1)/6
			overlap := squares + sum*(float64(tau-1)-middle)
			information := squares - sum*sum/n - overlap*overlap/lineNorm
			turn := ramp / information
			if !yield(Hinge{tau, turn * ramp, slope - turn*overlap/lineNorm, turn, information}) {
				return
			}
		}
	}
}
