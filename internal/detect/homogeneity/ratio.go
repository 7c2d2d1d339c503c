package homogeneity

// The likelihood ratio Sₖ = 2 (ℓprof(k) − ℓ̂ₙ), and the ways to take its maximum in
// Batsidis et al., section 4. Nₖ is the size of the first k samples, N that of all.
//
//	weighted:       max Nₖ(N − Nₖ)/N² × Sₖ, which tends to max ‖W⁰‖²
//	Darling-Erdős:  G = √(2 log log N × max Sₖ) − 2 log log N − (m/2) log log log N + log Γ(m/2)
//
// The paper prints G with one log too few in each term. Only this form gives its Table 1.

import (
	"math"

	"github.com/cpmon/cpmon/internal/model"
)

// ratios returns Sₖ for a change after each sample, or nil if there is no candidate.
func ratios(f model.Family, record model.Record, edge int) []float64 {
	n := record.Len()
	if n < 2*edge {
		return nil
	}
	_, whole := model.Fit(f, record)
	statistics := make([]float64, n)
	for i, split := range model.Profile(f, record, edge, n-edge) {
		statistics[edge-1+i] = max(0, bounded(2*(split-whole)))
	}
	return statistics
}

// squaresResult takes the maximum of squared statistics. Their roots, which
// overwrite them, are the process.
func squaresResult(squares []float64, edge int, tail func(x float64) float64) Result {
	if squares == nil {
		return untestable()
	}
	r := Result{Process: squares, edge: edge, peakTail: func(z float64) float64 { return tail(z * z) }}
	r.Tau, r.Statistic = peak(squares)
	r.P = tail(r.Statistic)
	for i, square := range squares {
		squares[i] = math.Sqrt(square)
	}
	return r
}

// LikelihoodRatio takes max Sₖ over the trimmed candidates. It suits every family,
// and its Tau is the best split of Method B. A trend makes the process twice as rough.
func LikelihoodRatio(f model.Family, record model.Record, trend bool, plan Plan) Result {
	n, shape := record.Len(), f.Shape(record)
	edge := edgeOf(n, plan.trimOr(mTrim), 2*shape.MinSide-1)
	statistics := ratios(f, record, edge)
	if statistics == nil {
		return untestable()
	}
	span := logOddsSpan(float64(edge) / float64(n))
	if trend {
		span *= 2
	}
	inflation := bartlettFactor(shape, edge, n)
	if shape.Slope { // The lines meet, so only the slope is free to change.
		shape.Changing /= 2
	}
	return squaresResult(statistics, edge, func(x float64) float64 {
		return crossingTail(x/inflation, shape.Changing, span, 4)
	})
}

// bartlettFactor is roughly how much too large the ratio is in a short record. It
// is worst where each side fits its own spread.
func bartlettFactor(shape model.Shape, edge, n int) float64 {
	if shape.Changing == shape.Dim || shape.Spread {
		return 1 + float64(shape.MinSide-1)/float64(edge)
	}
	return 1 + float64(shape.Dim)/float64(n)
}

// WeightedRatio is the statistic of Horváth and Serbinowska.
func WeightedRatio(f model.Family, record model.Record, plan Plan) Result {
	n, shape, sizes := record.Len(), f.Shape(record), model.Sizes(f, record)
	edge := edgeOf(n, plan.Trim, shape.MinSide)
	statistics := ratios(f, record, edge)
	for i := range statistics {
		share := bounded(sizes[i+1] / sizes[n])
		statistics[i] *= share * (1 - share)
	}
	return squaresResult(statistics, edge, func(x float64) float64 { return kieferTail(x, shape.Changing) })
}

// DarlingErdos is Horváth's G. Its extreme-value law is reached slowly, and from the safe side.
func DarlingErdos(f model.Family, record model.Record, plan Plan) Result {
	n, shape := record.Len(), f.Shape(record)
	// Below 16 the triple logarithm is negative, or does not exist.
	logLog := math.Log(math.Log(max(model.Sizes(f, record)[n], 16)))
	half := float64(shape.Changing) / 2
	logGamma, _ := math.Lgamma(half)
	normed := func(x float64) float64 { return math.Sqrt(2*logLog*x) - 2*logLog - half*math.Log(logLog) + logGamma }
	edge := edgeOf(n, plan.Trim, 2*shape.MinSide-1)
	r := squaresResult(ratios(f, record, edge), edge, func(x float64) float64 { return -math.Expm1(-2 * math.Exp(-normed(x))) })
	if r.Testable() {
		r.Statistic = normed(r.Statistic)
	}
	return r
}
