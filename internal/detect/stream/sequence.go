package stream

import (
	"math"
	"math/bits"

	"github.com/cpmon/cpmon/internal/window"
)

// sequence runs the M-test on terms that come one to a block of samples. Far
// distances are visited rarely, so a sample costs the same for any window.
type sequence struct {
	sums window.Sums
	// gates follow from the noise.
	gates []gate
	// count is the number of terms so far, of which the last held are of the present
	// regime and the last unlearnt have yet to be learnt from.
	count, held, unlearnt int
	// age is the number of terms that have been learnt from.
	age int
	noise
}

// gate is a distance of the scan, ready for a quick check: its contrast is not
// notable while the later sum, less ratio times the earlier, is within reach of centre.
type gate struct {
	after, before        int32
	ratio, centre, reach float64
}

// excess takes the totals at the start of the earlier terms, of the later ones, and at their end.
func (g *gate) excess(first, middle, newest float64) float64 {
	return newest - middle - g.ratio*(middle-first) - g.centre
}

func newSequence(reach int) sequence {
	q := sequence{noise: newNoise(reach)}
	q.sums.Reset(reach)
	return q
}

// restart drops all terms. The next, which may be partly of the old regime, is not of the new.
func (q *sequence) restart(reach int) {
	if q.scales != nil {
		q.sums.Reset(reach)
		q.held, q.unlearnt = -1, 0
	}
}

// regime returns the totals of the present regime.
func (q *sequence) regime() window.Totals { return q.sums.Totals().Last(max(q.held, 0)) }

// push adds a term, and returns the distances at which the process may be notable.
func (q *sequence) push(term float64) (high distances) {
	q.sums.Push(term)
	q.count++
	q.held++
	q.unlearnt++
	due := q.gates[:min(len(q.gates), bits.Len64(uint64(dueDistances(q.count))))]
	x := q.regime()
	n := len(x) - 1
	newest := x[n]
	for i := range due {
		g := &due[i]
		middle := n - int(g.after)
		first := middle - int(g.before)
		if uint(first) >= uint(middle) || uint(middle) >= uint(len(x)) {
			if enoughBefore(middle, int(g.after)) && q.shortGatePasses(x, g) {
				high |= 1 << (i & 63)
			}
			continue
		}
		if math.Abs(g.excess(x[first], x[middle], newest)) > g.reach {
			high |= 1 << (i & 63)
		}
	}
	return high
}

// shortGatePasses is for a regime too young for a gate's reference. A shorter one only widens the variance.
func (q *sequence) shortGatePasses(x window.Totals, g *gate) bool {
	after := int(g.after)
	return math.Abs(shiftOf(x, x.Len()-after, after, q.trend))*float64(after) > g.reach
}

// lessonDue tells whether there are enough new terms to learn from: few while the sequence is young.
func (q *sequence) lessonDue(reach int) bool { return q.unlearnt >= min(1+q.age/8, reach/4) }

// learn takes in the new terms. perTerm is the number of samples behind each.
func (q *sequence) learn(reach, perTerm int, floor float64, trends bool) {
	trend := q.trend
	if x := q.regime(); trends && x.Len() >= min(q.age, reach/4) {
		q.followTrend(x, x.Len() >= min(q.age, reach*3/4))
	}
	moved := q.noise.learn(q.sums.Totals(), q.unlearnt, reach, noiseMemory/float64(perTerm), floor)
	if drain := habitDrain / perTerm; (q.age+q.unlearnt)/drain > q.age/drain {
		q.drainHabits()
	}
	q.age, q.unlearnt = q.age+q.unlearnt, 0
	if moved || q.trend != trend || len(q.gates) == 0 {
		q.arm(reach)
	}
}

// arm works out the gates.
func (q *sequence) arm(reach int) {
	q.gates = q.gates[:0]
	if q.scales == nil || q.scales[0].pairs == 0 {
		return
	}
	if cap(q.gates) == 0 {
		q.gates = make([]gate, 0, 2*bits.Len(uint(reach))-3)
	}
	for after := 1; after <= reach*3/4; after = nextDistance(after) {
		k := float64(after)
		before, variance := q.reference(k, float64(reach-after))
		q.gates = append(q.gates, gate{
			after: int32(after), before: int32(before),
			ratio: k / before, centre: q.trend * k * (before + k) / 2, reach: notable * k * math.Sqrt(variance),
		})
	}
}

// largest is the greatest height of the process.
func (q *sequence) largest() (height float64) {
	x := q.regime()
	n := x.Len()
	for i := range q.gates {
		g := &q.gates[i]
		middle := n - int(g.after)
		if first := middle - int(g.before); first >= 0 && first < middle {
			height = max(height, notable*math.Abs(g.excess(x[first], x[middle], x[n]))/g.reach)
		} else if enoughBefore(middle, int(g.after)) {
			height = max(height, q.contrast(x, int(g.after)).height())
		}
	}
	return height
}
