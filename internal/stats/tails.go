package stats

import "gonum.org/v1/gonum/mathext"

// HugeStatistic stands in for infinity, which a side with no spread can produce.
const HugeStatistic = 1e15

// LeastVariance keeps a standardised statistic finite on constant values of unit scale.
const LeastVariance = 1e-28

// ChiSquaredTail is the chance that a chi-squared variable is above x.
func ChiSquaredTail(x, freedom float64) float64 {
	if !(x > 0) {
		return 1
	}
	return mathext.GammaIncRegComp(freedom/2, min(x, HugeStatistic)/2)
}
