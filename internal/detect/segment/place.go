package segment

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// placed is a cut with all that is known of its place and size.
type placed struct {
	cut
	// posterior[i] is the probability that the cut is at first+i.
	first     int
	posterior []float64
	// stepError and kinkError are standard errors, including the uncertainty of the place.
	stepError, kinkError float64
	// gain is twice the log of its posterior odds, and fall what it takes off the sum of squares.
	gain, fall float64
}

// place works out each cut's posterior with the others held where they are.
func (m *model) place() []placed {
	placed := make([]placed, len(m.cuts))
	st := m.start()
	m.resize()
	// A kink that may be a little earlier or later acts as if it had a step too.
	loose := slices.Clone(m.cuts)
	for i := range loose {
		loose[i].kind |= Step
	}
	for i, cut := range m.cuts {
		left, right := m.edge(i-1), m.edge(i+1)
		st, _ = m.filter(st, left+1, loose[m.cutIndex(st.next):], nil)
		_, shocks := m.scoreStretch(st, min(len(m.y), m.edge(i+2)+16), loose[i+1:])
		placed[i] = m.placeAmong(cut, st.next, shocks[:right-st.next])
	}
	return placed
}

// placeNear places a cut from lo up to hi, under a model of the samples from first
// up to end alone. It reports whether that model sees the cut at all.
func (s *series) placeNear(rough cut, first, end, lo, hi int, alpha float64) (placed, bool) {
	m := newModel(s.slice(first, end), &rules{alpha: alpha, stepsOnly: rough.kind == Step})
	rough.at -= first
	m.cuts, m.noise = []cut{rough}, newNoise(White, noiseShape{})
	m.evaluate()
	var shocks []shock
	for round := range 2 {
		if round > 0 {
			m.fitNoise()
		}
		_, shocks = m.scoreStretch(m.start(), end-first, nil)
		shocks = shocks[lo-first : hi-first]
		cut, gain := m.bestOfKind(rough.kind, lo-first, shocks)
		if math.IsInf(gain, -1) {
			return placed{}, false
		}
		m.cuts[0] = cut
	}
	near := m.placeAmong(m.cuts[0], lo-first, shocks)
	near.at, near.first = near.at+first, near.first+first
	return near, true
}

// resize estimates all the sizes together. Each was found with only its
// neighbours in view, and small errors in slopes would add up along the record.
func (m *model) resize() {
	_, shocks := m.scoreStretch(m.start(), len(m.y), m.cuts)
	for i, cut := range m.cuts {
		if !(math.Abs(shocks[cut.at].step)+math.Abs(shocks[cut.at].kink) < 1) {
			continue // lost to rounding
		}
		if cut.kind&Step != 0 {
			m.cuts[i].step += diffuseVariance * shocks[cut.at].step
		}
		if cut.kind&Kink != 0 {
			m.cuts[i].kink += diffuseVariance * shocks[cut.at].kink
		}
	}
}

// placeAmong sums over the kinds, since a step may be a steep kink and the reverse.
func (m *model) placeAmong(cut cut, first int, shocks []shock) placed {
	const negligible = 60 // a deviance
	p := placed{cut: cut, first: first, posterior: make([]float64, len(shocks))}
	var stepSquares, kinkSquares, own float64
	_, _, p.fall, _ = shocks[cut.at-first].fit(cut.kind)
	top, odds := math.Inf(-1), m.odds()
	each := func(visit func(i int, kind Kind, logOdds float64)) {
		for kind := Step; kind <= stepAndKink && (kind == Step || !m.stepsOnly); kind++ {
			for i := range shocks {
				if step, kink, fall, info := shocks[i].fit(kind); fall > max(0, p.fall-negligible*m.variance) {
					visit(i, kind, (fall/m.variance-odds)/2+math.Log(m.laplaceTerm(kind, first+i, step, kink, info)))
				}
			}
		}
	}
	each(func(_ int, _ Kind, logOdds float64) { top = max(top, logOdds) })
	each(func(i int, kind Kind, logOdds float64) {
		p.posterior[i] += math.Exp(logOdds - top)
		if kind != cut.kind {
			return
		}
		shock := &shocks[i]
		step, kink, fall, info := shock.fit(kind)
		stepVariance, kinkVariance := m.variance/info, m.variance/info
		if kind == stepAndKink {
			stepVariance, kinkVariance = stepVariance*shock.kinkInfo, kinkVariance*shock.stepInfo
		}
		if i >= shortestRegime-1 && i <= len(shocks)-shortestRegime || first+i == cut.at {
			weight := math.Exp(min(0, fall-p.fall) / (2 * m.variance))
			own += weight
			stepSquares += weight * (stepVariance + (step-p.step)*(step-p.step))
			kinkSquares += weight * (kinkVariance + (kink-p.kink)*(kink-p.kink))
		}
	})
	if own == 0 {
		p.posterior[cut.at-first] = 1
		return p
	}
	total := floats.Sum(p.posterior)
	floats.Scale(1/total, p.posterior)
	p.gain = 2 * (top + math.Log(total))
	p.stepError, p.kinkError = math.Sqrt(stepSquares/own), math.Sqrt(kinkSquares/own)
	return p.trimmed()
}

// trimmed drops the ends of the posterior that hold next to nothing.
func (p placed) trimmed() placed {
	const nothing = 1e-5
	for sum := p.posterior[0]; sum < nothing && p.first < p.at; sum += p.posterior[0] {
		p.first, p.posterior = p.first+1, p.posterior[1:]
	}
	last := len(p.posterior) - 1
	for sum := p.posterior[last]; sum < nothing && p.first+last > p.at; sum += p.posterior[last] {
		last--
	}
	p.posterior = slices.Clone(p.posterior[:last+1])
	return p
}

// curve gives each candidate the probability of those that are more probable, so
// that the set at any level is the smallest that has that probability.
func (p placed) curve() []float64 {
	order := make([]int, len(p.posterior))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(p.posterior[b], p.posterior[a]) })
	cc, sum := make([]float64, len(order)), 0.0
	for _, i := range order {
		cc[i] = min(sum, 1)
		sum += p.posterior[i]
	}
	cc[p.at-p.first] = 0
	return cc
}

// allows reports whether the cut may well be at sample t.
func (p placed) allows(t int) bool {
	const plausible = 1e-3
	i := t - p.first
	return i >= 0 && i < len(p.posterior) && p.posterior[i] > plausible*p.posterior[p.at-p.first]
}
