package confidence

// The approximate Bayesian posterior of tau under a flat prior: Cunen, Hermansen
// and Hjort (2018), (5.1). It is exp(profile) · (τ(n-τ))^(-p/2), where p
// parameters change. Its sets hold their level less well than Method B's.

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/model"
)

// Distribution gives the probability of each candidate from First on.
type Distribution struct {
	First         int
	Probabilities []float64
}

// Posterior returns the distribution of tau. It simulates nothing.
func Posterior(f model.Family, r model.Record, o Options) (Distribution, error) {
	observed, err := observeModel(f, r, o)
	if err != nil {
		return Distribution{}, err
	}
	weights, changing := observed.deviances, float64(f.Shape(r).Changing)
	if f.Shape(r).Slope { // An unbroken line's level follows from its slope.
		changing--
	}
	for i, deviance := range weights {
		tau := float64(observed.first + i)
		weights[i] = -(deviance + changing*math.Log(tau*(float64(observed.n)-tau))) / 2
	}
	total := floats.LogSumExp(weights)
	for i := range weights {
		weights[i] = math.Exp(weights[i] - total)
	}
	return Distribution{observed.first, weights}, nil
}

// Curve gives each candidate the total probability of those that are more
// probable, so that its sets are those of highest probability. It leaves out the last 1e-6.
func (d Distribution) Curve() Curve {
	order := make([]int, len(d.Probabilities))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(d.Probabilities[b], d.Probabilities[a]) })
	curve, cc := Curve{Best: d.First + order[0]}, make([]float64, len(order))
	for rank, i := range order[1:] {
		cc[i] = cc[order[rank]] + d.Probabilities[order[rank]]
	}
	for i, mass := range cc {
		if mass < 1-1e-6 {
			curve.add(d.First+i, mass)
		}
	}
	return curve
}
