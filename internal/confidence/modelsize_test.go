package confidence

import (
	"fmt"
	"math"
	"testing"

	"github.com/cpmon/cpmon/internal/model"
)

// The recipe of section 3.4 simulates a law at every size.
func TestSimulatedSizeOfAWeakChangeMatchesTheLiteralRecipe(t *testing.T) {
	const n, trim, replicates = 60, 8, 1000
	f := family(t, "poisson")
	r := changed(f, blank(n), 25, model.Params{3.2}, model.Params{4.6}, newRand(1))
	size := must[Size](t)(ModelSize(f, r, Options{Replicates: replicates, TrimLeft: trim, TrimRight: trim}))
	// profile is the log-likelihood at the best place, for a ratio or, at 0, for any.
	profile := func(counts []float64, ratio float64) (best float64, bestTau int) {
		var left, total float64
		for _, count := range counts {
			total += count
		}
		for tau := 1; tau <= n-trim; tau++ {
			left += counts[tau-1]
			before, after := left/float64(tau), (total-left)/float64(n-tau)
			if ratio > 0 {
				before = total / (float64(tau) + ratio*float64(n-tau))
				after = ratio * before
			}
			if own := left*math.Log(before) + (total-left)*math.Log(after); tau >= trim && own > best {
				best, bestTau = own, tau
			}
		}
		return best, bestTau
	}
	deviance := func(counts []float64, ratio float64) float64 {
		free, _ := profile(counts, 0)
		tied, _ := profile(counts, ratio)
		return 2 * (free - tied)
	}
	_, tau := profile(r.Values, 0)
	whole, _ := model.Fit(f, r)
	rng := newRand(2)
	for i := 2; i < len(size.Values); i += 4 {
		ratio, below := size.Values[i], 0.0
		before := whole[0] * n / (float64(tau) + ratio*float64(n-tau))
		observed := deviance(r.Values, ratio)
		for range replicates {
			if deviance(changed(f, blank(n), tau, model.Params{before}, model.Params{ratio * before}, rng).Values, ratio) <= observed {
				below++
			}
		}
		cc := below / replicates
		near(t, fmt.Sprintf("cc at %.3f", ratio), size.CC[i], cc, 0.005+3*math.Sqrt(2*cc*(1-cc)/replicates))
	}
}

// Near no change the place is lost, and the deviance's law is that of a maximum over places.
func TestSimulatedSizeHoldsItsLevelWhereNothingChanged(t *testing.T) {
	const records = 60
	f := family(t, "normal-mean-sd")
	var held float64
	for seed := range records {
		r := changed(f, blank(50), 25, model.Params{0, 1}, model.Params{0, 1}, newRand(seed))
		size := must[Size](t)(ModelSize(f, r, Options{Replicates: 40, Seed: uint64(seed)}))
		if low, high := size.Interval(0.8); low <= 0 && 0 <= high {
			held++
		}
	}
	near(t, "coverage", held/records, 0.8, 0.13)
}
