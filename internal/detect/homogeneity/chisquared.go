package homogeneity

// The χ² test of Cunen et al., (2.2): Q = Σ (yᵢ − ȳ)²/σ², with n − 1 degrees of
// freedom when σ is known. For counts the same sum of squared scores is Pearson's
// test of dispersion. It ignores the order of the samples, and so has little power.

import (
	"github.com/cpmon/cpmon/internal/model"
	"github.com/cpmon/cpmon/internal/stats"
)

// ChiSquared needs a family that has no spread to fit. The test places no change,
// so Tau and the process are the score bridge's.
func ChiSquared(f model.Family, record model.Record) Result {
	r := ScoreBridge(f, record, Plan{})
	if !r.Testable() {
		return r
	}
	sizes, scores := model.Sizes(f, record), Scores(f, record)
	var total, freedom float64
	for _, column := range scores {
		freedom--
		for i, score := range column {
			if size := sizes[i+1] - sizes[i]; size > 0 {
				total += score * score / size
				freedom++
			}
		}
	}
	r.Statistic, r.P = total, 1
	if freedom > 0 {
		r.P = stats.ChiSquaredTail(total, freedom)
	}
	return r
}
