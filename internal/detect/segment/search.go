package segment

import (
	"math"
	"slices"
)

// mostRefittedCuts is the number of cuts up to which each is tried with noise fitted anew.
const mostRefittedCuts = 12

// search finds the most probable model. Changes and memory can stand in
// for each other, so that noise fitted without the changes hides them, and too
// little memory invents them. The search therefore starts from both ends.
func search(series *series, alpha float64, stepsOnly bool) *model {
	null := newModel(series, &rules{alpha: alpha, stepsOnly: stepsOnly})
	null.fitNoise()
	best := null
	var seen [][]cut
	consider := func(m *model) {
		if len(m.cuts) == 0 || slices.ContainsFunc(seen, func(cuts []cut) bool { return sameCuts(cuts, m.cuts) }) {
			return
		}
		seen = append(seen, slices.Clone(m.cuts))
		m = m.clone().converge(best.cost)
		if m.only != 0 && !stepsOnly {
			free := m.clone()
			if m.only, free.only = 0, 0; free.sweep() && free.converge(best.cost).cost < m.cost {
				m = free
			}
		}
		if m.cost < best.cost {
			best = m
		}
	}
	for _, start := range null.starts() {
		m := start.clone()
		for range 2 {
			if !m.addBest() {
				break
			}
			consider(m)
		}
		start.addAtAllScales()
		consider(start)
	}
	if len(best.cuts) == 0 {
		return best
	}
	best = best.simplify()
	if m := best.clone(); m.addAtAllScales() {
		consider(m)
	}
	return best.orParabola().allowForTails()
}

func newModel(series *series, rules *rules) *model {
	m := &model{series: series, rules: rules}
	for family := range families {
		_, _, m.shapes[family] = noiseFamily(family, len(m.y))
	}
	return m
}

func sameCuts(a, b []cut) bool {
	return slices.EqualFunc(a, b, func(a, b cut) bool { return a.at == b.at && a.kind == b.kind })
}

// starts returns the model without cuts, and versions of it with less memory.
func (m *model) starts() []*model {
	starts := []*model{m.clone()}
	// Differences give a variance that the changes hardly touch.
	jitter := differenceVariance(m.series, 1)
	add := func(family Memory, only Kind, variance float64) {
		start := m.clone()
		start.noise, start.variance = newNoise(family, noiseShape{}), max(variance, m.floor)
		// Steps and kinks mimic each other, and a mixture of them is hard to undo.
		if start.only, start.trending = only, only != Step; !start.trending {
			start.trend = 0
		}
		if start.tries(only) || only == 0 {
			starts = append(starts, start)
		}
	}
	if m.noise.family != White || m.trending {
		add(White, Step, jitter/2)
	}
	if m.noise.family != White && (m.trending || m.noise.phi > 0.8) {
		add(White, 0, jitter/2)
	}
	if m.noise.phi > 0.8 && m.noise.white < 0.5 {
		add(Walk, Kink, jitter/2)
		add(Walk, 0, jitter)
	} else if m.noise.wanders() {
		add(White, Kink, jitter/2)
	}
	return starts
}

// addBest adds the best cut, even one that falls a little short: under noise
// fitted with it, it may pass.
func (m *model) addBest() bool {
	const short = -4
	return m.addWithin(m.start(), len(m.y), short)
}

// addWithin adds the best cut from st to end if it gains more than least.
func (m *model) addWithin(st state, end int, least float64) bool {
	index := m.cutIndex(st.next)
	_, shocks := m.scoreStretch(st, end, m.cuts[index:])
	best, place := cut{}, -1
	for i := index; m.edge(i-1) < end && i <= len(m.cuts); i++ {
		if cut, gain := m.bestCut(st.next, shocks, m.edge(i-1), m.edge(i)); gain > least {
			best, place, least = cut, i, gain
		}
	}
	if place >= 0 {
		m.cuts = slices.Insert(m.cuts, place, best)
	}
	return place >= 0
}

// addAtAllScales looks for cuts in overlapping windows of every length, since a
// shift that is soon undone does not show in a scan of the whole record.
func (m *model) addAtAllScales() (added bool) {
	n := len(m.y)
	for length := 16; length < 4*n; length *= 4 {
		grew := false
		for st := m.start(); ; {
			end := min(n, st.next+length)
			for tries := 0; tries < 3 && m.addWithin(st, end, 0); tries++ {
				grew = true
			}
			if end == n {
				break
			}
			st, _ = m.filter(st, st.next+length/2, m.cutsFrom(st.next), nil)
		}
		if grew {
			m.sweep()
			added = true
		}
	}
	return added
}

// sweep goes through the cuts in order. Each may move, change its kind or go,
// and each pair may merge or go together. It reports whether any did.
func (m *model) sweep() bool {
	before := slices.Clone(m.cuts)
	st := m.start()
	for i := 0; i < len(m.cuts); {
		st, _ = m.filter(st, m.edge(i-1)+1, m.cutsFrom(st.next), nil)
		// What lies beyond the next cuts matters little, so the filter stops soon after.
		left, right := m.edge(i-1), m.edge(i+2)
		end := min(len(m.y), right+max(16, (right-left)/4))

		without, shocks := m.scoreStretch(st, end, m.cuts[i+1:])
		cut, gain := m.bestCut(st.next, shocks, left, m.edge(i+1))
		replaced, cost := 1, without-max(gain, 0)
		if i+1 < len(m.cuts) {
			cost += m.cutsCost(m.cuts[i+1:i+2], m.variance)
			without, shocks = m.scoreStretch(st, end, m.cuts[i+2:])
			if merged, g := m.bestCut(st.next, shocks, left, right); without-max(g, 0) < cost {
				replaced, cut, gain = 2, merged, g
			}
		}
		if gain <= 0 {
			m.cuts = slices.Delete(m.cuts, i, i+replaced)
			continue
		}
		m.cuts = slices.Replace(m.cuts, i, i+replaced, cut)
		if replaced == 1 {
			i++
		}
	}
	return !sameCuts(before, m.cuts)
}

// converge fits the noise and the cuts in turn until neither moves, or until the
// pace shows that the cost will stay above rival.
func (m *model) converge(rival float64) *model {
	m.fitNoise()
	for range 8 {
		before := m.cost
		if !m.sweep() {
			m.evaluate()
			break
		}
		m.fitNoise()
		if m.cost-3*math.Abs(before-m.cost) > rival+30 {
			break
		}
	}
	return m
}

// simplify drops cuts that stand only because the noise was fitted around them.
func (m *model) simplify() *model {
	// Each try costs a fit of the noise, and in a long record one cut cannot sway that much.
	for i := 0; i < len(m.cuts) && len(m.cuts) <= mostRefittedCuts && len(m.cuts)*len(m.y) <= mostRefittedCuts*2000; i++ {
		for count := 1; count <= 2 && i+count <= len(m.cuts); count++ {
			fewer := m.clone()
			fewer.cuts = slices.Delete(fewer.cuts, i, i+count)
			if fewer = fewer.converge(m.cost); fewer.cost < m.cost {
				m, i = fewer, -1
				break
			}
		}
	}
	return m
}

// trendRivals reports whether the odds of a lone step against a steady trend are under 10 to 1.
func (m *model) trendRivals() bool {
	if len(m.cuts) != 1 || m.cuts[0].kind != Step || m.trending {
		return false
	}
	null := m.clone()
	null.cuts = nil
	null.fitNoise()
	return null.trending && null.cost < m.cost+2*math.Log(10)
}

// allowForTails drops cuts that stand only if the noise is taken to be normal.
func (m *model) allowForTails() *model {
	for range 4 {
		m.tails = newTails(m)
		if !m.sweep() {
			m.evaluate()
			break
		}
		m.fitNoise()
	}
	return m
}
