package confidence

// Method A: Cunen, Hermansen and Hjort (2018), sections 2 and 10.3.
//
// A candidate is in the set at level α if a test accepts each of its stretches
// as homogeneous, at levels that multiply to α. Sets can be empty, which says
// that the record has more changes than were asked for.

import (
	"math"
)

// Test returns the p-value for homogeneity of the samples from one index up to another.
type Test func(from, to int) float64

// Rule shares a confidence level α out among m stretches.
type Rule int

const (
	// Weighted tests each stretch at α to the power of its share of the record.
	Weighted Rule = iota
	// Root tests each at the mth root of α.
	Root
	// Bonferroni tests each at 1 - (1-α)/m, which holds also if the stretches depend on each other.
	Bonferroni
)

// MethodA returns the curve for one change in n samples.
func MethodA(n int, test Test, rule Rule, o Options) (Curve, error) {
	region, err := MethodAJoint(n, 1, test, rule, o)
	if err != nil {
		return Curve{}, err
	}
	return region.Curves[0], nil
}

// Region is a joint confidence region for several changes.
type Region struct {
	// Curves are the region's shadows on each change: their sets hold all the changes at once.
	Curves []Curve

	n    int
	test Test
	rule Rule
}

// MethodAJoint returns the region for a number of changes in n samples, each
// stretch at least as long as the trim. Two or more changes take n² tests.
func MethodAJoint(n, changes int, test Test, rule Rule, o Options) (Region, error) {
	s, err := o.candidatesOfSeveral(n, changes, 2)
	if err != nil {
		return Region{}, err
	}
	region := Region{Curves: make([]Curve, changes), n: n, test: test, rule: rule}
	var done int
	profiles := s.profiles(math.Min, func(from int, ends []int, scores []float64) {
		for i, to := range ends {
			scores[i] = region.plausibility(from, to)
		}
		if done++; o.Progress != nil && done <= s.count() {
			o.Progress(done, s.count())
		}
	})
	for j, profile := range profiles {
		curve, best := &region.Curves[j], math.Inf(-1)
		for i, plausibility := range profile {
			tau := s.of(j).first + i
			curve.add(tau, 1-plausibility)
			if plausibility > best {
				curve.Best, best = tau, plausibility
			}
		}
	}
	return region, nil
}

// At is the least level at which the region holds the given changes, which rise.
func (r Region) At(taus ...int) float64 {
	least, from := 1.0, 0
	for _, tau := range taus {
		least, from = min(least, r.plausibility(from, tau)), tau
	}
	return 1 - min(least, r.plausibility(from, r.n))
}

// plausibility is 1 less the least level at which a stretch is accepted. Unlike
// that level it still tells candidates apart when all are rejected.
func (r Region) plausibility(from, to int) float64 {
	p, stretches := r.test(from, to), float64(len(r.Curves)+1)
	// A stretch that cannot be tested is not rejected.
	if math.IsNaN(p) {
		return 1
	}
	switch p = clamp(p, 0, 1); r.rule {
	case Bonferroni:
		return min(1, stretches*p)
	case Weighted:
		stretches = float64(r.n) / float64(to-from)
	}
	return -math.Expm1(stretches * math.Log1p(-p))
}
