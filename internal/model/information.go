package model

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
)

// informer is a family whose Fisher information has a closed form.
type informer interface {
	information(r Record, theta Params) *mat.SymDense
}

// Information is the Fisher information in a sample of size 1 (see Sizes). Where
// it has no closed form it is the mean outer product of r's scores. At the edge
// of the parameter space, such as a rate of 0, it can be infinite or singular.
func Information(f Family, r Record, theta Params) *mat.SymDense {
	if closed, ok := f.(informer); ok {
		return closed.information(r, theta)
	}
	information, score := mat.NewSymDense(len(theta), nil), mat.NewVecDense(len(theta), nil)
	share := 1 / Sizes(f, r)[r.Len()]
	for i := range r.Len() {
		f.Score(score.RawVector().Data, r, i, theta)
		information.SymRankOne(information, share, score)
	}
	return information
}

// overlapper is a family with a closed form for log ∫ f(a)^w f(b)^(1-w).
type overlapper interface {
	logOverlap(r Record, a, b Params, w float64) float64
}

// Divergence is the power divergence (∫ f(a)^(λ+1) f(b)^(-λ) - 1) / (λ(λ+1)) for a
// sample of size 1 (see Sizes). At λ = 0 and -1 it is Kullback and Leibler's. It
// can be +Inf. Where it has no closed form it is simulated, from a fixed seed.
func Divergence(f Family, r Record, a, b Params, lambda float64) float64 {
	if lambda < -0.5 {
		a, b, lambda = b, a, -1-lambda
	}
	// The limit at 0 is met within about this share.
	const nearZero = 1e-7
	if math.Abs(lambda) < nearZero {
		lambda = nearZero
	}
	if closed, ok := f.(overlapper); ok {
		return max(0, math.Expm1(closed.logOverlap(r, a, b, lambda+1))/(lambda*(lambda+1)))
	}
	const draws = 1000
	// Draws follow the layout of r's samples, of which a long record needs only some.
	scratch, rng := r.Slice(0, min(r.Len(), draws)).Clone(), rand.New(rand.NewPCG(1, 1))
	var sum, count float64
	for count < draws {
		f.Simulate(scratch, 0, scratch.Len(), b, rng)
		for i := range scratch.Len() {
			logRatio := f.LogDensity(scratch, i, a) - f.LogDensity(scratch, i, b)
			// The term -λ(ratio-1) has mean 0, and takes out most of the simulation error.
			ratio, term := math.Exp(logRatio), lambda
			if ratio > 0 {
				term += ratio * (math.Expm1(lambda*logRatio) - lambda)
			}
			sum += term / (lambda * (lambda + 1))
			count++
		}
	}
	if math.IsNaN(sum) {
		return math.Inf(1)
	}
	return sum / count
}

// geometricMean is a^w b^(1-w) for a, b ≥ 0, taken as 0 where a is.
func geometricMean(a, b, w float64) float64 {
	if a == 0 {
		return 0
	}
	return a * math.Pow(b/a, 1-w)
}
