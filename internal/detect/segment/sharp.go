package segment

// Steps that come every few blocks look like wandering in the block means. So a
// long record is first searched piece by piece, sample by sample, for the steps
// that are plain from their surroundings alone. The block search takes those as given.

import (
	"math"
	"slices"
)

const (
	piece = 4096
	// pieceMargin is how far from a piece's end a step is left to the next piece.
	pieceMargin = 256
)

// sharpSteps returns nil for a record whose steps are few enough for the block search.
func sharpSteps(s *series, alpha float64) (steps []placed) {
	n := len(s.y)
	if n <= mostSearched {
		return nil
	}
	// The pieces share a tenth of alpha.
	share := piece / float64(10*n)
	rules := rules{alpha: alpha * share, discount: -2 * math.Log(share)}
	stepRules := rules
	stepRules.stepsOnly = true
	// Each piece's fits start where the last one's ended.
	stepped, null := newModel(s, &stepRules), newModel(s, &rules)
	for first := 0; first < n; {
		end := first + piece
		next := end - 2*pieceMargin
		if end+piece/4 > n {
			end, next = n, n
		}
		stepped.series = s.slice(first, end)
		null.series = stepped.series
		if stepped.beatsEveryNoise(null) {
			for _, cut := range stepped.place() {
				cut.at, cut.first = cut.at+first, cut.first+first
				if end == n || cut.at < end-pieceMargin {
					steps, next = append(steps, cut), max(next, cut.at)
				}
			}
		}
		first = next
	}
	if len(steps) <= mostRefittedCuts {
		return nil
	}
	return steps
}

// beatsEveryNoise searches a piece afresh, and reports whether it has cuts that beat every kind of noise.
func (m *model) beatsEveryNoise(null *model) bool {
	phi, variance := roughMemory(m.series)
	m.noise, m.variance = noise{family: Autoregressive, shock: 1, phi: phi}, max(variance, m.floor)
	m.tails, m.trending, m.trend = nil, false, 0
	if m.cuts = m.roughSteps(); len(m.cuts) == 0 {
		return false
	}
	m.evaluate()
	m.tails = newTails(m)
	// The two ends of a brief regime share a penalty, which the first sweep has only set.
	if m.sweep(); m.hasBriefRegime() {
		m.sweep()
	}
	if len(m.cuts) == 0 {
		return false
	}
	for i, cut := range m.cuts {
		// The penalty for heavy tails has been passed, and the rivals pay none.
		m.cuts[i].penalty = min(cut.penalty, m.odds())
	}
	m.evaluate()
	if null.cuts = nil; m.mayBeStaircase() && null.fitNoiseBelow(m.cost) {
		return false
	}
	// Large steps must not carry with them a staircase that is only drift.
	large := 2 * math.Sqrt(m.variance/(1-phi*phi))
	null.cuts = slices.DeleteFunc(slices.Clone(m.cuts), func(cut cut) bool { return math.Abs(cut.step) < large })
	if len(null.cuts) > 0 && len(null.cuts) < len(m.cuts) && null.fitNoiseBelow(m.cost) {
		m.cuts = null.cuts
	}
	return true
}

func (m *model) hasBriefRegime() bool {
	const brief = 32
	for i := 1; i < len(m.cuts); i++ {
		if m.cuts[i].at-m.cuts[i-1].at < brief {
			return true
		}
	}
	return false
}

// mayBeStaircase reports whether the cuts may only follow a smooth course. Then few
// could be many times clearer than they need be, since the regimes between them would have been cut again.
func (m *model) mayBeStaircase() bool {
	const manyTimes = 16
	clearer := 0
	for i, cut := range m.cuts {
		before, after := float64(cut.at-m.edge(i-1)), float64(m.edge(i+1)-cut.at)
		if lasting := (1 - m.noise.phi) * cut.step; lasting*lasting*before*after/(before+after) > manyTimes*m.odds()*m.variance {
			clearer++
		}
	}
	return 3*clearer < len(m.cuts)
}

// roughMemory fits AR(1) noise to the differences at lags 1 and 2, which steps hardly touch.
func roughMemory(s *series) (phi, variance float64) {
	near, far := differenceVariance(s, 1), differenceVariance(s, 2)
	if near == 0 {
		return 0, 0
	}
	phi = max(0, min(0.999, far/near-1))
	return phi, near * (1 + phi) / 2
}

// roughSteps proposes a step wherever the innovations' means in two neighbouring
// windows differ by nearly as much as a cut needs. Narrow windows go first, and
// wider ones end at the steps that those have found.
func (m *model) roughSteps() (cuts []cut) {
	n, phi := len(m.y), m.noise.phi
	sums := make([]float64, n+1)
	for t := 1; t < n; t++ {
		sums[t+1] = sums[t] + m.y[t] - phi*m.y[t-1]
	}
	sums[0] = -(1 - phi) * m.y[0]
	least := 0.8 * m.odds() * m.variance
	for width := 4; width < n; width *= 2 {
		for i, left := 0, 0; left < n; i++ {
			right := n
			if i < len(cuts) {
				right = cuts[i].at
			}
			best, top := cut{kind: Step}, least
			for t := left + shortestRegime; t <= right-shortestRegime && (best.at == 0 || t < best.at+width); t++ {
				lo, hi := max(left, t-width), min(right, t+width)
				before, after := float64(t-lo), float64(hi-t)
				contrast := (sums[hi]-sums[t])*before - (sums[t]-sums[lo])*after
				if scale := before * after * (before + after); contrast*contrast > top*scale {
					best.at, best.step, top = t, contrast/(before*after*(1-phi)), contrast*contrast/scale
				}
			}
			if left = right; best.at > 0 {
				cuts, left = slices.Insert(cuts, i, best), best.at
			}
		}
	}
	return cuts
}

// withoutSteps returns the series less the steps.
func (s *series) withoutSteps(steps []placed) *series {
	if len(steps) == 0 {
		return s
	}
	rest := *s
	rest.y = (&levels{series: s, cuts: steps}).structure()
	for t, level := range rest.y {
		rest.y[t] = s.y[t] - level
	}
	return &rest
}

// restartAt frees the level of block means at each step, whose size is known only roughly.
func (s *series) restartAt(steps []placed, block int) {
	if len(steps) == 0 {
		return
	}
	s.restart = make([]bool, len(s.y))
	for _, step := range steps {
		if b := (step.at + block/2) / block; b > 0 && b < len(s.y) && !s.restart[b] {
			s.restart[b] = true
			s.restarts++
		}
	}
}

// addSharp merges the given steps into the cuts. A cut that may be one of them gives way.
func (l *levels) addSharp(steps []placed) {
	l.cuts = slices.DeleteFunc(l.cuts, func(cut placed) bool {
		i, _ := slices.BinarySearchFunc(steps, cut.at-shortestRegime, func(step placed, at int) int { return step.at - at })
		return i < len(steps) && steps[i].at <= cut.at+shortestRegime
	})
	l.cuts = append(l.cuts, steps...)
	slices.SortFunc(l.cuts, func(a, b placed) int { return a.at - b.at })
}
