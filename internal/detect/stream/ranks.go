package stream

import (
	"math"
	"math/bits"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

// The rank test asks how unlikely it is that the newest values would hold such
// high or low scores if all were shuffled. Its answer, the evidence, is minus the
// log of a Chernoff bound taken from the scores' own distribution, so it holds
// for ties, skew and heavy tails, where the normal tail does not.

// scoreGroup is a number of nearly equal scores, and their mean.
type scoreGroup struct{ score, count float64 }

// groupWidth loses a third of a percent of the scores' variance.
const groupWidth = 0.2

// A scoreRule gives the score of the value that has a share p of all below it.
// Away from the ends it interpolates in a table, to within 0.0005.
type scoreRule struct {
	exact func(p float64) float64
	table [scoreSteps]float64
}

const scoreSteps, steepSteps = 1024, 32

func newScoreRule(exact func(p float64) float64) *scoreRule {
	rule := &scoreRule{exact: exact}
	for i := range rule.table {
		rule.table[i] = exact(float64(i) / scoreSteps)
	}
	return rule
}

// appendScores appends the scores of all n ranks.
func (r *scoreRule) appendScores(dst []float64, n int) []float64 {
	dst = slices.Grow(dst, n)[:len(dst)+n]
	scores, steep, share := dst[len(dst)-n:], n*steepSteps/scoreSteps, 1/float64(n)
	for rank := range steep {
		p := (float64(rank) + 0.5) * share
		scores[rank], scores[n-1-rank] = r.exact(p), r.exact(1-p)
	}
	stride := scoreSteps << 32 / uint64(n) // in steps of the table, with 32 bits of fraction
	at := uint64(steep)*stride + stride/2
	for rank := steep; rank < n-steep; rank, at = rank+1, at+stride {
		low, high := r.table[at>>32%scoreSteps], r.table[(at>>32+1)%scoreSteps]
		scores[rank] = low + (high-low)*(float64(uint32(at))/(1<<32))
	}
	return dst
}

var (
	normalScore = newScoreRule(func(p float64) float64 { return math.Sqrt2 * math.Erfinv(2*p-1) })

	// These suit absolute moves that have grown, all but stopped, or merely shrunk. A
	// lesser spread shows less in its small moves than in the lack of large ones.
	wideScore   = newScoreRule(func(p float64) float64 { return -math.Log(1 - p) })
	stillScore  = newScoreRule(func(p float64) float64 { return -math.Log(p + 0.02) })
	narrowScore = newScoreRule(func(p float64) float64 { return -3*p - 0.15*math.Log(p+0.02) })
)

// toScores replaces values by the scores of their ranks, and groups the scores.
// Ties share their mean score.
func (w *Workspace) toScores(values []float64, rule *scoreRule) {
	// Plain integers sort fastest, so each value gives up its last bits for its position.
	position := uint64(1)<<bits.Len(uint(len(values))) - 1
	w.order = slices.Grow(w.order[:0], len(values))[:len(values)]
	order, centre := w.order, middleOf(values[max(0, len(values)-2*spikeRun+1):])
	for i, value := range values {
		order[i] = stats.OrderKey(stats.Clamp(value-centre+0, -math.MaxFloat64, math.MaxFloat64))&^position | uint64(i)
	}
	order, w.groups = w.sorter.sort(order, position), w.groups[:0]
	w.terms = rule.appendScores(w.terms[:0], len(order))
	var group scoreGroup // Its score is a sum until it closes.
	var opened float64
	for first, end := 0, 1; first < len(order); first, end = end, end+1 {
		sum := w.terms[first]
		for ; end < len(order) && order[end]^order[first] <= position; end++ {
			sum += w.terms[end]
		}
		score, count := sum, float64(end-first)
		if end > first+1 {
			score /= count
			for _, tied := range order[first+1 : end] {
				values[tied&position] = score
			}
		}
		values[order[first]&position] = score
		if first == 0 {
			opened = score
		} else if beyond(score-opened, groupWidth) {
			w.groups, group, opened = append(w.groups, group.mean()), scoreGroup{}, score
		}
		group = scoreGroup{group.score + sum, group.count + count}
	}
	w.groups = append(w.groups, group.mean())
}

func (g scoreGroup) mean() scoreGroup { return scoreGroup{g.score / g.count, g.count} }

// shuffleEvidence is the evidence that the last after scores are too high.
// Tilting the chance of each score to be among them by exp(a + b·score) gives a
// bound for every a and b; Newton's method finds the tightest.
func shuffleEvidence(scores []float64, groups []scoreGroup, after int) float64 {
	n, k := float64(len(scores)), float64(after)
	centre := meanOf(scores)
	observed := k * (meanOf(scores[len(scores)-after:]) - centre)
	if !(observed > 1e-9) {
		return 0
	}
	odds := k / (n - k)
	a, b, best, logShare := math.Log(odds), 0.0, 0.0, math.Log(1+odds)
	entropy := n*logShare - k*a
	// The chance of a run of extremes cannot be below that of one arrangement.
	most := logChoose(n, k)
	var stepA, stepB float64
	for range 24 {
		var logSum, count, total, h00, h01, h11 float64
		for _, group := range groups {
			score := group.score - centre
			if b != 0 { // At the start all odds are alike.
				odds = quickExp(stats.Clamp(a+b*score, -300, 300))
				logShare = quickLog(1 + odds)
			}
			logSum += group.count * logShare
			spared := 1 / (1 + odds)
			chosen := group.count * odds * spared
			weight := chosen * spared
			count, total = count+chosen, total+chosen*score
			h00, h01, h11 = h00+weight, h01+weight*score, h11+weight*score*score
		}
		evidence := a*k + b*observed - logSum + entropy
		if evidence < best-1e-9 {
			stepA, stepB = stepA/2, stepB/2
			a, b = a-stepA, b-stepB
			continue
		}
		if best = evidence; best >= most {
			break
		}
		determinant := h00*h11 - h01*h01
		stepA = (h11*(k-count) - h01*(observed-total)) / determinant
		stepB = (h00*(observed-total) - h01*(k-count)) / determinant
		if gain := stepA*(k-count) + stepB*(observed-total); !(determinant > 0 && gain > 0.04) {
			break
		}
		// Far from the optimum the quadratic model overshoots.
		damping := min(1, (1+b/2)/math.Abs(stepB))
		stepA, stepB = damping*stepA, damping*stepB
		a, b = a+stepA, b+stepB
	}
	return min(best, most)
}

func logChoose(n, k float64) float64 {
	all, _ := math.Lgamma(n + 1)
	chosen, _ := math.Lgamma(k + 1)
	rest, _ := math.Lgamma(n - k + 1)
	return all - chosen - rest
}

// bestTail returns the number of last scores, from least to most, whose mean
// stands highest above the rest.
func bestTail(scores []float64, least, most int) int {
	n, centre := len(scores), meanOf(scores)
	best, bestZ, sum := least, math.Inf(-1), 0.0
	for k := 1; k <= most && k < n; k++ {
		sum += scores[n-k] - centre
		if z := sum * math.Abs(sum) / float64(k*(n-k)); k >= least && z > bestZ {
			best, bestZ = k, z
		}
	}
	return best
}

func meanOf(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	// Two sums do not wait for each other.
	first, odd, even := values[0], 0.0, 0.0
	for i := len(values) - 1; i > 0; i -= 2 {
		odd, even = odd+(values[i]-first), even+(values[i-1]-first)
	}
	return first + (odd+even)/float64(len(values))
}
