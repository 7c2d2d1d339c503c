package confidence

import (
	"math"
	"slices"
)

// Size is a confidence curve for the size of a change.
type Size struct {
	// Ratio says that the size is After over Before, and not After minus Before.
	Ratio bool
	// Modelled says that the curve comes from a model's likelihood.
	Modelled bool
	// Before and After are the means on either side, or the standard deviations
	// for a change of spread.
	Before, After float64
	Estimate      float64
	// Values rise, and CC is the curve at each. A size that is known exactly has one value.
	Values, CC []float64
}

// Interval returns the ends of the confidence set at a level.
func (s Size) Interval(level float64) (low, high float64) {
	inside := func(cc float64) bool { return cc <= level }
	first, last := slices.IndexFunc(s.CC, inside), len(s.CC)-1
	if first < 0 {
		return s.Estimate, s.Estimate
	}
	for !inside(s.CC[last]) {
		last--
	}
	crossing := func(in, out int) float64 {
		if out < 0 || out == len(s.CC) {
			return s.Values[in]
		}
		// On the normal scale the curve is nearly straight.
		from, to := math.Erfinv(s.CC[in]), math.Erfinv(min(s.CC[out], 1-1e-9))
		return s.Values[in] + (s.Values[out]-s.Values[in])*(math.Erfinv(level)-from)/(to-from)
	}
	return crossing(first, first-1), crossing(last, last+1)
}

// Density is the confidence density at each of Values: the slope of the
// distribution C for which cc = |1 - 2C|.
func (s Size) Density() []float64 {
	distribution := func(i int) float64 { return (1 + math.Copysign(s.CC[i], s.Values[i]-s.Estimate)) / 2 }
	density := make([]float64, len(s.Values))
	for i := range density {
		low, high := max(i-1, 0), min(i+1, len(density)-1)
		if width := s.Values[high] - s.Values[low]; width > 0 {
			density[i] = max(0, distribution(high)-distribution(low)) / width
		}
	}
	return density
}

// Scale changes the unit of a difference.
func (s *Size) Scale(factor float64) {
	s.Before, s.After, s.Estimate = factor*s.Before, factor*s.After, factor*s.Estimate
	for i := range s.Values {
		s.Values[i] *= factor
	}
}

// exponentiate turns a curve for the logarithm of a ratio into one for the ratio.
func (s *Size) exponentiate() {
	s.Estimate = math.Exp(clamp(s.Estimate, -600, 600))
	for i, value := range s.Values {
		s.Values[i] = math.Exp(clamp(value, -600, 600))
	}
}

// sizeSteps is the number of values on each side of the estimate.
const sizeSteps = 30

// grid runs evenly from low to centre, and on to high.
func grid(low, centre, high float64) []float64 {
	values := make([]float64, 0, 2*sizeSteps+1)
	for i := -sizeSteps; i <= sizeSteps; i++ {
		reach := high - centre
		if i < 0 {
			reach = centre - low
		}
		values = append(values, centre+reach*(float64(i)/sizeSteps))
	}
	return slices.Compact(values)
}
