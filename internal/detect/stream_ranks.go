package detect

import (
	"math"
	"math/bits"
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
// Away from the ends it interpolates in a table, to within 0.0002.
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

// sum adds up the scores of the ranks from one up to another, each of which is a share of all.
func (r *scoreRule) sum(from, to int, share float64) (sum float64) {
	for rank := from; rank < to; rank++ {
		p := (float64(rank) + 0.5) * share
		if step := int(p * scoreSteps); step >= steepSteps && step < scoreSteps-steepSteps {
			sum += r.table[step] + (p*scoreSteps-float64(step))*(r.table[step+1]-r.table[step])
		} else {
			sum += r.exact(p)
		}
	}
	return sum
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
func (w *StreamWorkspace) toScores(values []float64, rule *scoreRule) {
	// Plain integers sort fastest, so each value gives up its last bits for its position.
	position := uint64(1)<<bits.Len(uint(len(values))) - 1
	order, centre := w.order[:0], middleOf(values[max(0, len(values)-2*spikeRun+1):])
	for i, value := range values {
		order = append(order, orderKey(clip(value-centre+0, 0, math.MaxFloat64))&^position|uint64(i))
	}
	w.order, w.groups = order, w.groups[:0]
	order = w.sorter.sort(order, position)
	share, opened := 1/float64(len(order)), math.Inf(1)
	for first := 0; first < len(order); {
		end := first + 1
		for end < len(order) && order[end]^order[first] <= position {
			end++
		}
		sum, count := rule.sum(first, end, share), float64(end-first)
		score := sum / count
		for _, tied := range order[first:end] {
			values[tied&position] = score
		}
		if math.Abs(score-opened) > groupWidth {
			w.groups, opened = append(w.groups, scoreGroup{}), score
		}
		group := &w.groups[len(w.groups)-1]
		group.score, group.count, first = group.score+sum, group.count+count, end
	}
	for i := range w.groups {
		w.groups[i].score /= w.groups[i].count
	}
}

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
				odds = math.Exp(min(a+b*score, 300))
				logShare = math.Log(1 + odds)
			}
			logSum += group.count * logShare
			chosen := group.count * odds / (1 + odds)
			weight := chosen / (1 + odds)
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
