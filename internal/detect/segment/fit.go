package segment

// The model's search is right where a record is a few regimes under steady noise.
// Most long records of real gauges are not: storms, seasons and servicing fit none
// of its noises, and it then puts a change at every turn. Two checks tell them apart.

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// longRecord is the length beyond which a record has habits to set a change against.
const longRecord = 2000

// comesInSpells reports whether the size of the noise is alike in neighbouring
// stretches, once its steps, its trend and its cycles are allowed for. It looks only
// at the moves between samples, so that no change of level bears on it.
func (r *record) comesInSpells() bool {
	const mostStretches, shortestStretch, stdErrors = 512, 4, 3.3
	// Neighbouring moves share a sample, so every other one is taken.
	x, sizes := make([]float64, len(r.y)/2), make([]float64, len(r.y)/2)
	for i := range sizes {
		x[i], sizes[i] = r.near[2*i]/2, math.Abs(r.y[2*i+1]-r.y[2*i])
	}
	periods := slices.DeleteFunc(slices.Clone(r.periods), func(p float64) bool { return p < 4 || r.rounds(p) < fewRounds })
	floats.Scale(0.5, periods)
	scores := sizeScores(sizes, stat.Mean(sizes, nil)+r.resolution)
	floats.Sub(scores, fitCycles(x, scores, nil, periods).wave)
	means, _ := (&series{x: x, y: scores, floor: 1e-4}).blockMeans(max(shortestStretch, len(x)/mostStretches))

	rest, n := findLevels(means, nil, r.Alpha, true).structure(), float64(len(means.y))
	floats.SubTo(rest, means.y, rest)
	floats.AddConst(-stat.Mean(rest, nil), rest)
	return floats.Dot(rest[1:], rest[:len(rest)-1])/(floats.Dot(rest, rest)+n*means.floor) > stdErrors/math.Sqrt(n)
}

// leavesPattern is the test of Box and Pierce on the signs of the model's errors.
// It passes over the shortest lags, whose memory the model's own stands in for.
func (m *model) leavesPattern() bool {
	// Chance gives a mean square of 1, with a standard deviation of 0.18.
	const firstLag, lastLag, most = 4, 64, 2.5
	signs, sd := m.innovations(), math.Sqrt(m.variance)
	for t, e := range signs {
		// The slope at 0 keeps the rounding in a record without noise from counting.
		signs[t] = max(-1, min(1, 10*e/sd))
	}
	// Where most values repeat, each regime has its own share of positive errors.
	for i := range len(m.cuts) + 1 {
		regime := signs[m.edge(i-1):m.edge(i)]
		floats.AddConst(-stat.Mean(regime, nil), regime)
	}
	n, total := float64(len(signs)), 0.0
	for lag := firstLag; lag <= lastLag; lag++ {
		correlation := floats.Dot(signs[lag:], signs[:len(signs)-lag]) / max(floats.Dot(signs, signs), n/100)
		total += n * correlation * correlation
	}
	return total > most*(lastLag-firstLag+1)
}
