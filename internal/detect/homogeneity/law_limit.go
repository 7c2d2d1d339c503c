package homogeneity

// The large-sample null laws. Each is a tail probability that is monotone, lies
// in [0, 1] and keeps its relative accuracy far out.

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/cpmon/cpmon/internal/stats"
)

// EstrellaP is Estrella's approximation, equation (14) of Batsidis et al., to the
// chance that ‖W⁰(t)‖²/(t(1−t)) passes x for some t in [trim, 1−trim].
func EstrellaP(x float64, dimension int, trim float64) float64 {
	return crossingTail(x, dimension, logOddsSpan(trim), 2)
}

// MLimitP is the tail of the M-test's limit law. It is Estrella's formula with
// both ends of the interval counted, which also fits the body of the law.
func MLimitP(m, trim float64) float64 {
	return crossingTail(m*m, 1, logOddsSpan(trim), 4)
}

// logOddsSpan is the length of [trim, 1−trim] on the scale that makes the
// standardised bridge stationary.
func logOddsSpan(trim float64) float64 { return 2 * math.Log((1-trim)/trim) }

// crossingTail is (x/2)^(m/2) exp(−x/2) / Γ(m/2) × (span (1 − m/x) + ends/x).
// Below its last maximum that formula falls and turns negative, so a straight
// line to 1 replaces it there.
func crossingTail(x float64, dimension int, span, ends float64) float64 {
	if !(x > 0) {
		return 1
	}
	m := float64(dimension)
	c := ends - span*m
	logGamma, _ := math.Lgamma(m / 2)
	formula := func(x float64) float64 {
		return math.Exp(m/2*math.Log(x/2)-x/2-logGamma) * (span + c/x)
	}
	// The derivative is zero where span x² + b x + c (2 − m) is.
	b, top := c-m*span, 0.0
	if discriminant := b*b - 4*span*c*(2-m); span > 0 && discriminant > 0 {
		top = (math.Sqrt(discriminant) - b) / (2 * span)
	}
	return min(1, max(flattenedBelow(top, formula, x), stats.ChiSquaredTail(x, m)))
}

func flattenedBelow(top float64, formula func(float64) float64, x float64) float64 {
	if x < top {
		return 1 - (1-formula(top))*x/top
	}
	return formula(min(x, stats.HugeStatistic))
}

// BridgeMaximumP is the chance that one of so many independent Brownian bridges
// leaves [−z, z]: 1 − H(z)^count, with H from (4.2) of Cunen et al.
func BridgeMaximumP(z float64, count int) float64 {
	if !(z > 0.2) { // H(0.2) is below 1e-12, and the series converges slowly there.
		return 1
	}
	tail, sign := 0.0, 2.0
	for k := 1.0; k*z < 5 || k == 1; k++ {
		tail += sign * math.Exp(-2*k*k*z*z)
		sign = -sign
	}
	return -math.Expm1(float64(count) * math.Log1p(-min(tail, 1)))
}

// kieferTail is the chance that ‖W⁰(t)‖² passes x: exact in one dimension, and
// the leading term of Kiefer's series, which errs on the safe side, in more.
func kieferTail(x float64, dimension int) float64 {
	if dimension == 1 || !(x > 0) {
		return BridgeMaximumP(math.Sqrt(x), 1)
	}
	m := float64(dimension)
	logGamma, _ := math.Lgamma(m / 2)
	return min(1, flattenedBelow((m-1)/4, func(x float64) float64 {
		return 2 * math.SqrtPi * math.Exp((m-1)/2*math.Log(2*x)-2*x-logGamma)
	}, x))
}

// cramerVonMisesTail is the chance that ∫‖W⁰(t)‖² dt passes x.
func cramerVonMisesTail(x float64, dimension int) float64 {
	weights := make([]float64, 40)
	rest := 1.0 / 6
	for k := range weights {
		weights[k] = 1 / math.Pow(math.Pi*float64(k+1), 2)
		rest -= weights[k]
	}
	copies := float64(dimension)
	return quadraticFormTail(x-copies*rest, weights, copies)
}

// squareIntegralTail is the chance that ∫W⁰(t)²/(t(1−t)) dt over [trim, 1−trim] passes x.
func squareIntegralTail(x, trim float64) float64 {
	const cells = 16
	width := (1 - 2*trim) / cells
	odds := func(cell int) float64 {
		t := trim + (float64(cell)+0.5)*width
		return t / (1 - t)
	}
	covariance := mat.NewSymDense(cells, nil)
	for i := range cells {
		for j := i; j < cells; j++ {
			covariance.SetSym(i, j, width*math.Sqrt(odds(i)/odds(j)))
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(covariance, false) {
		return 1
	}
	return quadraticFormTail(x, eigen.Values(nil), 1)
}

// quadraticFormTail is the chance that Σ weight × χ²(freedom) passes x, by
// Barndorff-Nielsen's saddlepoint formula.
func quadraticFormTail(x float64, weights []float64, freedom float64) float64 {
	largest, mean := 0.0, 0.0
	for _, weight := range weights {
		largest, mean = max(largest, weight), mean+freedom*weight
	}
	if !(x > mean/100) {
		return 1
	}
	if x > mean+largest*(2000+10*freedom) {
		return 0
	}
	// The formula is 0/0 at the mean, so it is bridged there.
	if gap := mean / 1000; math.Abs(x-mean) < gap {
		below := quadraticFormTail(mean-1.001*gap, weights, freedom)
		above := quadraticFormTail(mean+1.001*gap, weights, freedom)
		return below + (above-below)*(x-mean+gap)/(2*gap)
	}
	// Newton's method falls to the root without overshooting from this side of it.
	s := (1 - freedom*largest/x) / (2 * largest)
	var slope, curvature float64
	for range 200 {
		slope, curvature = 0, 0
		for _, weight := range weights {
			term := weight / (1 - 2*s*weight)
			slope += freedom * term
			curvature += 2 * freedom * term * term
		}
		if slope-x < 1e-13*x {
			break
		}
		s -= (slope - x) / curvature
	}
	exponent := s * x
	for _, weight := range weights {
		exponent += freedom / 2 * math.Log1p(-2*s*weight)
	}
	w := math.Copysign(math.Sqrt(2*exponent), s)
	return math.Erfc((w+math.Log(s*math.Sqrt(curvature)/w)/w)/math.Sqrt2) / 2
}
