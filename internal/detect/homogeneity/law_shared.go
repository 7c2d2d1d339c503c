package homogeneity

// Method A tests thousands of stretches of one record, the shortest of them far
// from any limit law. A simulation for each would take minutes, so stretches of
// about the same length share one.

import (
	"math/rand/v2"
	"slices"
)

// sharedDraws measure a p-value of 0.0125, where a 95% set with two foci ends, to a fifth of itself.
const sharedDraws = 2000

// SharedLaws keeps the M-test's null laws for the stretches of one record under one
// Plan. It is not safe for concurrent use.
type SharedLaws struct {
	// residuals stand for the noise, unless a test assumes that it is normal.
	residuals []float64
	sorted    map[sharedKey][]float64
}

type sharedKey struct {
	focus Focus
	n     int
}

// NewSharedLaws takes the shape of the noise from a record's values around their best split.
func NewSharedLaws(values []float64) *SharedLaws {
	residuals := unitScaled(values)
	tau, _ := widestContrast(residuals, 2)
	centre(residuals[:tau])
	centre(residuals[tau:])
	return &SharedLaws{residuals: residuals, sorted: map[sharedKey][]float64{}}
}

// sharedLength rounds down to a ladder of lengths that rise by a fifth. The
// shorter stretch has the heavier tail, so this errs on the safe side.
func sharedLength(n int) int {
	length := 4
	for next := length; next <= min(n, longestSimulated); next += max(1, next/5) {
		length = next
	}
	return length
}

// tail is the p-value of a result for n samples. The limit law's stands beyond
// the largest draw, and is a floor where the stretch is longer than any simulated.
func (l *SharedLaws) tail(m MTest, plan Plan, n int, r Result) float64 {
	key := sharedKey{m.Focus, sharedLength(n)}
	law, found := l.sorted[key]
	if !found {
		law = l.simulate(m, plan, key.n)
		l.sorted[key] = law
	}
	below, _ := slices.BinarySearch(law, r.Statistic)
	if below == len(law) {
		return r.P
	}
	p := float64(len(law)-below+1) / float64(len(law)+1)
	if n > longestSimulated {
		return max(p, r.P)
	}
	return p
}

func (l *SharedLaws) simulate(m MTest, plan Plan, n int) []float64 {
	statistic := m.nullStatistic(n, plan)
	if statistic == nil {
		return nil
	}
	random, noise, law := rand.New(rand.NewPCG(1, uint64(n))), slices.Clone(l.residuals), make([]float64, sharedDraws)
	for draw := range law {
		for i := range n {
			if m.NormalTheory {
				noise[i] = random.NormFloat64()
			} else {
				j := i + random.IntN(len(noise)-i)
				noise[i], noise[j] = noise[j], noise[i]
			}
		}
		law[draw] = statistic(noise[:n])
	}
	slices.Sort(law)
	return law
}
