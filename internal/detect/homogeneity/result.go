package homogeneity

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cpmon/cpmon/internal/stats"
)

// Functional turns a process into a statistic.
type Functional int

// The functionals of the M-test. The bridges have the first two.
const (
	Maximum Functional = iota
	IntegralOfSquare
	IntegralOfAbsolute
)

// Plan holds the choices that the tests of homogeneity share.
type Plan struct {
	// Trim is the share of the record at each end that holds no candidates. At 0
	// each test takes its paper's.
	Trim       float64
	Functional Functional
	// SmallSample corrects the null law for the record's length, which may take a
	// seeded simulation. Without it p-values come from formulas alone.
	SmallSample bool
	// Shared, if set, keeps SmallSample quick over many stretches of one record. The
	// M-test takes its law from there, and the linear tests their formulas, which are on the safe side.
	Shared *SharedLaws
}

// simulates says that a test is to simulate a law of its own.
func (p Plan) simulates() bool { return p.SmallSample && p.Shared == nil }

func (p Plan) trimOr(standard float64) float64 {
	if p.Trim > 0 {
		return p.Trim
	}
	return standard
}

// Result is the outcome of a test of homogeneity. Its numbers are all finite.
type Result struct {
	Statistic float64
	P         float64
	// Tau is the test's guess at the number of samples before the change.
	Tau int
	// PlacedP is set by the Bayes rule. A change is real but cannot be placed if P
	// is within the level and PlacedP is not.
	PlacedP float64
	// Process has an entry for a change after each sample, and is 0 outside the
	// candidates. It is nil if the record is too short for the test.
	Process []float64

	// edge is the least number of samples on either side of a candidate.
	edge int
	// peakTail is the chance that the process passes a level anywhere.
	peakTail func(level float64) float64
}

func untestable() Result { return Result{P: 1} }

// Testable says whether the record was long enough for the test.
func (r Result) Testable() bool { return r.Process != nil }

// Threshold is the height that the process passes if the test rejects at a level.
func (r Result) Threshold(level float64) float64 {
	if !r.Testable() {
		return 0
	}
	low, high := 0.0, 40.0
	for range 40 {
		if middle := (low + high) / 2; r.peakTail(middle) > level {
			low = middle
		} else {
			high = middle
		}
	}
	// Where the decision rests on more than the peak, the line is moved to agree with it.
	if _, top := peak(r.Process); top > 0 && (top > high) != (r.P <= level) {
		deviate := func(p float64) float64 { return -distuv.UnitNormal.Quantile(min(max(p, 1e-300), 0.5) / 2) }
		return top * deviate(level) / deviate(r.P)
	}
	return high
}

// edgeOf is the least k with k/n ≥ trim, and at least fewest.
func edgeOf(n int, trim float64, fewest int) int {
	return max(fewest, int(math.Ceil(trim*float64(n)-1e-9)))
}

// peak returns the first candidate where a process is furthest from 0, and how far.
func peak(process []float64) (tau int, height float64) {
	tau = max(1, len(process)/2)
	for i, value := range process {
		if math.Abs(value) > height {
			tau, height = i+1, math.Abs(value)
		}
	}
	return tau, height
}

func bounded(x float64) float64 {
	if math.IsNaN(x) {
		return 0
	}
	return min(max(x, -stats.HugeStatistic), stats.HugeStatistic)
}

// unitScaled maps values into [-1, 1], so that their powers cannot overflow and
// "tiny" has a meaning. Constant values become zeros.
func unitScaled(values []float64) []float64 {
	low, high := math.Inf(1), math.Inf(-1)
	for _, value := range values {
		low, high = min(low, value), max(high, value)
	}
	scaled := make([]float64, len(values))
	if middle, radius := low/2+high/2, high/2-low/2; radius > 0 {
		for i, value := range values {
			scaled[i] = (value - middle) / radius
		}
	}
	return scaled
}
