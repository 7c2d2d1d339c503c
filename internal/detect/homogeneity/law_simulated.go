package homogeneity

import "math/rand/v2"

const (
	// longestSimulated is the length beyond which a law has reached its limit.
	longestSimulated = 500
	// simulatedReach is the least p-value that simulation measures well.
	simulatedReach = 1e-3
	mostDraws      = 20_000
	enoughExceeded = 200
)

// simulatedLaw is the null law of a statistic on standard normal samples. The
// seed is fixed, so that a p-value depends on the statistic alone.
type simulatedLaw struct {
	statistic func(noise []float64) float64
	random    *rand.Rand
	noise     []float64
	draws     []float64
}

func newSimulatedLaw(n int, statistic func(noise []float64) float64) *simulatedLaw {
	return &simulatedLaw{statistic: statistic, random: rand.New(rand.NewPCG(1, uint64(n))), noise: make([]float64, n)}
}

// tail refines a formula's p-value for x, unless that is beyond the reach of
// simulation. It stops drawing once the answer is clear (Besag and Clifford, 1991).
func (l *simulatedLaw) tail(x, formula float64) float64 {
	if formula < simulatedReach {
		return formula
	}
	exceeded := 0
	for i := range mostDraws {
		if i == len(l.draws) {
			for j := range l.noise {
				l.noise[j] = l.random.NormFloat64()
			}
			l.draws = append(l.draws, l.statistic(l.noise))
		}
		if l.draws[i] >= x {
			if exceeded++; exceeded == enoughExceeded {
				return enoughExceeded / float64(i+1)
			}
		}
	}
	return max(simulatedReach, float64(exceeded+1)/(mostDraws+1))
}
