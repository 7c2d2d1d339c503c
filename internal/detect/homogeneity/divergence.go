package homogeneity

// The φ-divergence and Wald tests of Batsidis et al., sections 2 to 4, for any
// family. With θ̂₀ and θ̂₁ fitted to the two sides of k, and Nₖ the size of the left,
//
//	T(k) = Nₖ(N − Nₖ)/N × 2 D_λ(θ̂₀, θ̂₁)
//	Q(k) = Nₖ(N − Nₖ)/N × (θ̂₀ − θ̂₁)′ Î (θ̂₀ − θ̂₁),   Î = (Nₖ I(θ̂₀) + (N − Nₖ) I(θ̂₁))/N
//
// Each takes its maximum over ε ≤ k/n ≤ 1 − ε, with Estrella's p-value.

import (
	"math"

	"github.com/cpmon/cpmon/internal/model"
	"github.com/cpmon/cpmon/internal/stats"
)

const divergenceTrim = 0.05

// Divergence is the test by the power divergence with a given λ.
func Divergence(f model.Family, record model.Record, lambda float64, plan Plan) Result {
	sample := record.Slice(0, min(record.Len(), 1000))
	return distanceTest(f, record, plan, func(_ int, _ float64, split model.Split) float64 {
		return 2 * model.Divergence(f, sample, split.Left, split.Right, lambda)
	})
}

// Wald is the test by the difference of the two fits.
func Wald(f model.Family, record model.Record, plan Plan) Result {
	changing := f.Shape(record).Changing
	return distanceTest(f, record, plan, func(tau int, leftShare float64, split model.Split) float64 {
		const enough = 1000 // samples, where the information has to be averaged over them
		left := model.Information(f, record.Slice(max(tau-enough, 0), tau), split.Left)
		right := model.Information(f, record.Slice(tau, min(tau+enough, record.Len())), split.Right)
		total := 0.0
		for j := range changing {
			for k := range changing {
				information := leftShare*left.At(j, k) + (1-leftShare)*right.At(j, k)
				total += (split.Left[j] - split.Right[j]) * information * (split.Left[k] - split.Right[k])
			}
		}
		return total
	})
}

// distanceTest maximises a distance between the sides' fits. A distance can be
// infinite, as when one side has no successes, and that says nothing of its
// evidence. The likelihood ratio, which has the same limit law, then takes its place.
func distanceTest(f model.Family, record model.Record, plan Plan, distance func(tau int, leftShare float64, split model.Split) float64) Result {
	n, shape, sizes := record.Len(), f.Shape(record), model.Sizes(f, record)
	trim := plan.trimOr(divergenceTrim)
	edge := edgeOf(n, trim, 2*shape.MinSide-1)
	statistics := ratios(f, record, edge)
	if statistics == nil {
		return untestable()
	}
	likeliest, ratio := peak(statistics)
	// In a long record the distance is taken near the likeliest split and on a grid.
	stride, infiniteAtLikeliest := 1+n/5000, false
	for tau, split := range model.Splits(f, record, edge, n-edge) {
		if tau%stride != 0 && (tau < likeliest-1000 || tau > likeliest+1000) {
			statistics[tau-1] = statistics[tau-2]
			continue
		}
		share := sizes[tau] / sizes[n]
		if statistic := sizes[n] * share * (1 - share) * distance(tau, share, split); math.Abs(statistic) < stats.HugeStatistic {
			statistics[tau-1] = max(statistic, 0)
		} else if tau == likeliest {
			infiniteAtLikeliest = true
		}
	}
	r := squaresResult(statistics, edge, func(x float64) float64 { return EstrellaP(x, shape.Changing, trim) })
	if infiniteAtLikeliest {
		r.Tau = likeliest
	}
	// With a spread or a shape fitted to a short side, the limit law is far too light.
	if plan.SmallSample && shape.Changing > 1 && shape.MinSide > 1 {
		return r.atLeast(EstrellaP(ratio/bartlettFactor(shape, edge, n), shape.Changing, trim))
	}
	return r
}
