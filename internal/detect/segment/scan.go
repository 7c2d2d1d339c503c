package segment

import (
	"math"
	"slices"
	"sort"
)

// Kind says what changed. A step and a kink can come together.
type Kind int

// The kinds of change.
const (
	Step        Kind = 1 << iota // the level jumps
	Kink                         // the slope changes
	Spread                       // the noise grows or shrinks
	stepAndKink = Step | Kink
)

func (k Kind) parameters() int {
	if k == stepAndKink {
		return 2
	}
	return 1
}

// shortestRegime is the least number of samples in a regime. Fewer are a spike.
const shortestRegime = 3

// cut is a change just before sample at.
type cut struct {
	at         int
	kind       Kind
	step, kink float64
	// penalty is the part of the cut's cost that is due neither to the fit nor to
	// its size: its prior odds, less credit for the other places it could be.
	penalty float64
}

// model is one explanation of a series.
type model struct {
	*series
	*rules
	cuts     []cut
	noise    noise
	shapes   [families]noiseShape // where each family's last fit ended
	trending bool
	trend    float64  // the slope at the start
	parabola parabola // has been taken out of the series
	variance float64  // σ²
	cost     float64  // −2 log posterior probability, up to a constant
	tails    *tails
	// only, unless 0, is the one kind of cut that is tried for now.
	only Kind
}

// rules are shared by all the models of one search, as is scratch space.
type rules struct {
	alpha     float64
	stepsOnly bool
	// discount is what each cut after the first gets back of a penalty that is due only once.
	discount float64
	steps    []step
	shocks   []shock
}

func (m *model) clone() *model {
	twin := *m
	twin.cuts = slices.Clone(m.cuts)
	return &twin
}

// cutIndex is the index of the first cut at or after sample t.
func (m *model) cutIndex(t int) int {
	return sort.Search(len(m.cuts), func(i int) bool { return m.cuts[i].at >= t })
}

func (m *model) cutsFrom(t int) []cut { return m.cuts[m.cutIndex(t):] }

// edge is the position of cut i, where the record's ends count as cuts.
func (m *model) edge(i int) int {
	switch {
	case i < 0:
		return 0
	case i >= len(m.cuts):
		return len(m.y)
	}
	return m.cuts[i].at
}

// stepScale and kinkScale are the sizes, in units of σ, that the priors call typical.
const stepScale = 1.5

// kinkScale grows with the restarts, which blur every slope: else chance kinks would pass.
func (m *model) kinkScale() float64 {
	return 4 * float64(1+m.restarts) / math.Sqrt(float64(len(m.y)))
}

// odds is −2 log of the prior odds of a cut of one kind at one given place. The
// chance of a false one is about in proportion to those odds.
func (m *model) odds() float64 { return 2 * math.Log(0.068*float64(len(m.y))/m.alpha) }

// repeatCredit lowers the prior cost of a set of cuts: a record that has
// changed before is likely to change again, and a step to be like the last in size.
// It counts between models only, so that each cut must still stand by itself.
func (m *model) repeatCredit() (credit float64) {
	const most = 10
	steps := 0.0
	for k, cut := range m.cuts {
		if k > 0 {
			credit += m.discount
		}
		credit += 2 * math.Log(min(float64(k+1), most))
		if cut.kind == Step {
			steps++
			credit += 2 * math.Log(min(steps, most))
		}
	}
	return credit
}

// cutsCost swaps the filter's diffuse prior for each size for the real one, and adds the penalties.
func (m *model) cutsCost(cuts []cut, variance float64) (cost float64) {
	vague := math.Log(2 * math.Pi * diffuseVariance)
	for _, cut := range cuts {
		sd, local := math.Sqrt(variance), math.Sqrt(m.weightAt(cut.at))
		cost += cut.penalty
		if cut.kind&Step != 0 {
			cost += cauchy(cut.step/sd, local*stepScale) - vague
		}
		if cut.kind&Kink != 0 {
			cost += cauchy(cut.kink/sd, local*m.kinkScale()) - vague
		}
	}
	return cost
}

// fit returns the sizes of a cut of one kind, the fall in the sum of squares
// that it brings, and the determinant of its information.
func (s *shock) fit(kind Kind) (step, kink, fall, info float64) {
	const least = 1e-12
	switch info = s.stepInfo*s.kinkInfo - s.crossInfo*s.crossInfo; {
	case kind == Step && s.stepInfo > least:
		step, info = s.step/s.stepInfo, s.stepInfo
	case kind == Kink && s.kinkInfo > least:
		kink, info = s.kink/s.kinkInfo, s.kinkInfo
	case kind == stepAndKink && s.stepInfo > least && info > 1e-9*s.stepInfo*s.kinkInfo && info > 0:
		step = (s.step*s.kinkInfo - s.kink*s.crossInfo) / info
		kink = (s.kink*s.stepInfo - s.step*s.crossInfo) / info
	}
	return step, kink, step*s.step + kink*s.kink, info
}

// scoreStretch filters from st to end under cuts. It returns the cost of that stretch and
// the shocks before each of its samples, which the next call overwrites.
func (m *model) scoreStretch(st state, end int, cuts []cut) (float64, []shock) {
	n := end - st.next
	if len(m.steps) < n {
		m.steps, m.shocks = make([]step, n), make([]shock, n)
	}
	_, sums := m.filter(st, end, cuts, m.steps)
	m.smooth(st.next, m.steps[:n], m.shocks[:n])
	return sums.squares/m.variance + sums.logDet, m.shocks[:n]
}

// bestCut picks the best cut between two edges. shocks start at sample first and
// bound the search too. Its gain, the fall in cost, is twice the log of the
// posterior odds of a cut of that kind anywhere there.
func (m *model) bestCut(first int, shocks []shock, left, right int) (best cut, gain float64) {
	lo, hi := max(first, left+shortestRegime), min(first+len(shocks), right)-shortestRegime
	gain = math.Inf(-1)
	for kind := Step; kind <= stepAndKink && lo <= hi; kind++ {
		if !m.tries(kind) {
			continue
		}
		cut, g := m.bestOfKind(kind, lo, shocks[lo-first:hi-first+1])
		if m.tails != nil && g > 0 {
			extra := m.tails.penalty(m, cut, &shocks[cut.at-first], left, right)
			cut.penalty, g = cut.penalty+extra, g-extra
		}
		if g > gain {
			best, gain = cut, g
		}
	}
	return best, gain
}

func (m *model) tries(kind Kind) bool {
	return (m.only == 0 || kind == m.only) && (!m.stepsOnly || kind == Step)
}

func (m *model) bestOfKind(kind Kind, first int, shocks []shock) (cut, float64) {
	top := 0.0
	for i := range shocks {
		if _, _, fall, _ := shocks[i].fit(kind); fall > top {
			top = fall
		}
	}
	// Below two standard errors nothing can pass, and the sum below is costly.
	if top < 4*m.variance {
		return cut{}, math.Inf(-1)
	}
	best, most, total := cut{kind: kind}, 0.0, 0.0
	for i := range shocks {
		step, kink, fall, info := shocks[i].fit(kind)
		if fall < m.variance || fall < top-30*m.variance {
			continue
		}
		factor := math.Exp((fall-top)/(2*m.variance)) * m.laplaceTerm(kind, first+i, step, kink, info)
		if total += factor; factor > most {
			most, best.at, best.step, best.kink = factor, first+i, step, kink
		}
	}
	if most == 0 {
		return cut{}, math.Inf(-1)
	}
	best.penalty = m.odds() - 2*math.Log(total/most)
	return best, top/m.variance + 2*math.Log(most) - best.penalty
}

// laplaceTerm turns a cut's likelihood ratio into its Bayes factor, by Laplace's method.
func (m *model) laplaceTerm(kind Kind, at int, step, kink, info float64) float64 {
	local, factor := math.Sqrt(m.weightAt(at)), 1/math.Sqrt(info)
	if scale := local * stepScale; kind&Step != 0 {
		factor *= math.Sqrt2 / math.SqrtPi / (scale + step*step/(m.variance*scale))
	}
	if scale := local * m.kinkScale(); kind&Kink != 0 {
		factor *= math.Sqrt2 / math.SqrtPi / (scale + kink*kink/(m.variance*scale))
	}
	return factor
}
