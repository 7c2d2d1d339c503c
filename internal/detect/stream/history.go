package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/stats"
)

// streamHistory remembers how a sequence has wandered. Level j holds the moments
// of the differences between neighbouring means of 2^j terms: an Allan variance.
// Differences across a change are left out, so it carries over from regime to regime.
type streamHistory []streamLevel

type streamLevel struct {
	count, mean, square float64
	peak                float64 // largest square, fading
	// previous is the last mean of the unbroken run of them seen so far.
	previous float64
	run      int
}

const (
	// A level's memory is this many terms, or this many differences if that is longer.
	historyTerms       = 4096
	historyDifferences = 96
	// No one difference counts for more than so many usual squares: in the mean
	// square, which one burst must not blind, and in the peak.
	squareCap = 50
	peakCap   = 100
)

// cut marks a change: the next term is not compared with the last.
func (h streamHistory) cut() {
	for j := range h {
		h[j].run = 0
	}
}

// learn takes in the next terms, which it overwrites. usual is a first guess at
// the mean square of the difference between two terms.
func (h streamHistory) learn(terms []float64, usual float64) {
	for j := 0; j < len(h) && len(terms) > 0; j++ {
		level := &h[j]
		if usual = atLeast(usual, level.square); j == 0 && level.count >= 64 && level.square > 0 {
			usual = min(usual, 4*level.square)
		}
		var batch streamLevel
		terms, batch = level.difference(terms, squareCap*usual)
		batch.peak = stats.Clamp(batch.peak, 0, peakCap*usual)
		level.merge(batch, historyMemory(j))
		usual = atLeast(usual/2, level.square)
		if level.count < 8 {
			usual *= 4
		}
	}
}

func historyMemory(level int) float64 {
	return float64(max(historyDifferences, int(historyTerms)>>level))
}

// difference returns the means of pairs of terms, and the moments of their
// differences, whose squares are capped.
func (l *streamLevel) difference(terms []float64, largest float64) (means []float64, batch streamLevel) {
	previous, rest := l.previous, terms
	if l.run == 0 {
		previous, rest, l.run = terms[0], terms[1:], 1
	}
	squares, peak := moveSquares(previous, rest)
	last := terms[len(terms)-1]
	sum := last - previous
	if peak > largest {
		sum, squares = clippedMoments(previous, rest, math.Sqrt(largest))
	}
	pairs, i := 0, 0
	if l.run&1 == 1 && len(rest) > 0 {
		terms[0], pairs, i = (previous+rest[0])/2, 1, 1
	}
	pairs += pairMeans(terms[pairs:], rest[i:])
	l.previous, l.run = last, l.run+len(rest)
	if n := float64(len(rest)); n > 0 {
		batch = streamLevel{count: n, mean: sum / n, square: squares / n, peak: peak}
	}
	return terms[:pairs], batch
}

// moveSquares returns the sum and the largest of the squared moves from previous through terms.
func moveSquares(previous float64, terms []float64) (squares, peak float64) {
	var most uint64 // Squares sort as their bits do, and integers need no branch.
	for _, term := range terms {
		square := (term - previous) * (term - previous)
		squares, most, previous = squares+square, max(most, math.Float64bits(square)), term
	}
	return squares, math.Float64frombits(most)
}

// pairMeans may write to the start of terms. It returns the number of pairs.
func pairMeans(means, terms []float64) int {
	means = means[:len(terms)/2]
	for i := range means {
		means[i] = (terms[2*i] + terms[2*i+1]) / 2
	}
	return len(means)
}

func clippedMoments(previous float64, terms []float64, limit float64) (sum, squares float64) {
	for _, term := range terms {
		difference := clip(term-previous, 0, limit)
		sum, squares, previous = sum+difference, squares+difference*difference, term
	}
	return sum, squares
}

func (l *streamLevel) merge(batch streamLevel, memory float64) {
	if batch.count == 0 {
		return
	}
	total := l.count + batch.count
	weight := batch.count / total
	l.mean += weight * (batch.mean - l.mean)
	l.square += weight * (batch.square - l.square)
	if l.count = total; total > memory {
		l.count, l.peak = memory, l.peak*(memory/total)
	}
	l.peak = atLeast(l.peak, batch.peak)
}

// rescale multiplies the remembered variances, after the spread has changed.
func (h streamHistory) rescale(gain float64) {
	for j := range h {
		level := &h[j]
		trend := level.mean * level.mean
		level.square = trend + gain*max(0, level.square-trend)
		level.peak = max(level.square, gain*level.peak)
	}
}

// slope returns the sequence's steady trend per term, or 0 if it shows none.
func (h streamHistory) slope() float64 {
	const fewest, leastT = 8, 5
	var slope, bestT float64
	for j, level := range h {
		// The differences add up to last minus first, so this is a lower bound on t
		// for noise, and exact for a random walk. Smoother wander is caught by the
		// coarsest level, which is why that one alone decides.
		if level.count >= fewest {
			variance := max(level.square-level.mean*level.mean, 1e-12*level.square)
			slope, bestT = level.mean/float64(int(1)<<j), level.mean*level.mean*min(level.count, 32)/variance
		}
	}
	if bestT > leastT*leastT {
		return slope
	}
	return 0
}
