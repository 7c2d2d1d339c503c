package confidence

// Method B for two or more changes: Cunen, Hermansen and Hjort (2018), section 10.3.
//
// Each change has its own curve. Its profile is maximised over the other changes,
// and its law is simulated with those at their best places.

import (
	"fmt"
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/model"
)

// partitions are the ways to cut a record at a number of changes, at least gap apart.
type partitions struct {
	span
	changes, gap int
}

func (o Options) candidatesOfSeveral(n, changes, minSide int) (partitions, error) {
	// This bounds the table of stretches at about 100 MB.
	const longest = 5000
	if changes > 1 && n > longest {
		return partitions{}, fmt.Errorf("joint curves take at most %d samples, not %d", longest, n)
	}
	s, err := o.candidates(n, paperTrim(n), minSide)
	p := partitions{s, changes, max(min(s.first, n-s.last), minSide)}
	if err == nil && (changes < 1 || (changes-1)*p.gap >= s.count()) {
		err = fmt.Errorf("%w: %d cannot hold %d changes, %d apart", ErrTooShort, n, changes, p.gap)
	}
	return p, err
}

// of is the span of change j.
func (p partitions) of(j int) span {
	return span{p.first + j*p.gap, p.last - (p.changes-1-j)*p.gap, p.n}
}

// profiles returns for each change the best score of a partition with that
// change at each of its candidates. A partition's score joins those of its
// stretches, which score gives for one start and rising ends.
func (p partitions) profiles(join func(a, b float64) float64, score func(from int, ends []int, scores []float64)) [][]float64 {
	// stretches[i] holds the scores from candidate i to each later one, and last to the end.
	var ends []int
	for tau := p.first; tau <= p.last; tau++ {
		ends = append(ends, tau)
	}
	heads, stretches := make([]float64, len(ends)), make([][]float64, len(ends))
	score(0, ends, heads)
	ends = append(ends, p.n)
	for i := range stretches {
		later := ends[min(i+p.gap, len(ends)-1):]
		if p.changes == 1 {
			later = ends[len(ends)-1:]
		}
		stretches[i] = make([]float64, len(later))
		score(p.first+i, later, stretches[i])
	}
	before, after := [][]float64{heads}, [][]float64{make([]float64, len(heads))}
	for i, scores := range stretches {
		after[0][i] = scores[len(scores)-1]
	}
	for j := range p.changes - 1 {
		forward := slices.Repeat([]float64{math.Inf(-1)}, len(heads))
		backward := slices.Clone(forward)
		for i, scores := range stretches {
			for k, stretch := range scores[:len(scores)-1] {
				end := i + p.gap + k
				forward[end] = max(forward[end], join(before[j][i], stretch))
				backward[i] = max(backward[i], join(stretch, after[j][end]))
			}
		}
		before, after = append(before, forward), append(after, backward)
	}
	for j := range before {
		for i := range heads {
			before[j][i] = join(before[j][i], after[p.changes-1-j][i])
		}
		before[j] = before[j][j*p.gap:][:p.of(j).count()]
	}
	return before
}

// Several returns Method B's curve for each of a number of changes. A replicate
// takes n² fits. Parameters that a family shares across one change are fitted
// for each stretch, but for the normal family's standard deviation.
func Several(f model.Family, r model.Record, changes int, o Options) ([]Curve, error) {
	if err := model.Check(f, r); err != nil {
		return nil, err
	}
	p, err := o.candidatesOfSeveral(r.Len(), changes, f.Shape(r).MinSide)
	if err != nil {
		return nil, err
	}
	observed, best := make([]observation, changes), []int{0}
	for j, profile := range p.logLikelihoods(f, r) {
		observed[j] = observe(p.of(j), profile)
		// Where partitions tie, the changes' own best places might not be one of them.
		best = append(best, clamp(observed[j].best, best[j]+min(j, 1)*p.gap, p.of(j).last))
	}
	best = append(best, p.n)
	fits := fitStretches(f, r, best)
	curves := make([]Curve, changes)
	for j := range curves {
		curves[j] = simulatedCurve(observed[j], uneven(f, r), func(tau int) law {
			cuts := p.moved(best, j, tau)
			return o.simulate(j*p.n+tau, func() func(replicateSource) float64 {
				simulated := r.Clone()
				return func(rng replicateSource) float64 {
					for k, theta := range fits {
						f.Simulate(simulated, cuts[k], cuts[k+1], theta, rng.Rand)
					}
					return observe(p.of(j), p.logLikelihoods(f, simulated)[j]).at(tau)
				}
			})
		})
	}
	return curves, nil
}

// moved returns cuts (0, the changes, n) with change j at tau, and the others pushed out of its way.
func (p partitions) moved(cuts []int, j, tau int) []int {
	cuts = slices.Clone(cuts)
	for k := range p.changes {
		if limit := tau + (k-j)*p.gap; k == j || (k < j) == (cuts[k+1] > limit) {
			cuts[k+1] = limit
		}
	}
	return cuts
}

// poolsVariance reports whether a family is the normal one with a common, unknown standard deviation.
func poolsVariance(f model.Family, r model.Record) bool {
	_, sums := model.AsSums(f)
	return sums && f.Shape(r).Dim == 2
}

func fitStretches(f model.Family, r model.Record, cuts []int) []model.Params {
	fits := make([]model.Params, len(cuts)-1)
	for k := range fits {
		fits[k], _ = model.Fit(f, r.Slice(cuts[k], cuts[k+1]))
	}
	if poolsVariance(f, r) {
		var squares float64
		for k, theta := range fits {
			squares += float64(cuts[k+1]-cuts[k]) * theta[1] * theta[1]
		}
		for _, theta := range fits {
			theta[1] = math.Sqrt(squares / float64(r.Len()))
		}
	}
	return fits
}

func (p partitions) logLikelihoods(f model.Family, r model.Record) [][]float64 {
	pooled, theta := poolsVariance(f, r), make(model.Params, f.Shape(r).Dim)
	profiles := p.profiles(func(a, b float64) float64 { return a + b }, func(from int, ends []int, scores []float64) {
		tally, next := f.NewTally(r), from
		for i, to := range ends {
			for ; next < to; next++ {
				tally.Add(next)
			}
			if scores[i] = tally.Fit(theta); pooled {
				// Under a common variance it is the sums of squares that add up.
				scores[i] = -float64(to-from) * theta[1] * theta[1]
			}
		}
	})
	for _, profile := range profiles {
		for i, score := range profile {
			if pooled {
				profile[i] = -float64(p.n) / 2 * math.Log(-score)
			}
		}
	}
	return profiles
}
