package homogeneity

// Farley and Hinich's locally most powerful test, as in Lyazrhi, section 5.2: the
// regression of the residuals on z, the sum of what all candidates would add. For
// a bend zᵢ = Σⱼ≤ᵢ (xᵢ − xⱼ). For a shift of the mean zᵢ = i, which makes it the
// slope test of Cunen et al., section 5.1.

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/cpmon/cpmon/internal/stats"
)

// FarleyHinich gives the root of the F statistic, which has an exact law. If the
// noise's standard deviation is known, and so above 0, it gives that of the χ²
// statistic. The test places no change, so Tau is Worsley's.
func (l Linear) FarleyHinich(knownSD float64) Result {
	d := l.design(0)
	if !d.testable() || l.Alternative == Outlier {
		return untestable()
	}
	t, _, r := d.scan(l.Values)
	wider := d
	wider.basis = slices.Clone(d.basis)
	for _, column := range d.driftColumns() {
		wider.basis.Extend(column)
	}
	added := float64(len(wider.basis) - len(d.basis))
	if added == 0 {
		return untestable()
	}
	var share, squares float64
	for _, column := range wider.basis[len(d.basis):] {
		share += math.Pow(floats.Dot(column, t), 2)
	}
	share = min(share, 1-1e-15)
	if knownSD > 0 {
		for i, value := range l.Values {
			squares += t[i] * (value - l.Values[0]) / knownSD
		}
		r.Statistic = bounded(math.Sqrt(share) * math.Abs(squares))
		r.P = stats.ChiSquaredTail(r.Statistic*r.Statistic, added)
		return r
	}
	r.Statistic = math.Sqrt(share / added / (1 - share) * wider.freedom())
	r.P = mathext.RegIncBeta(wider.freedom()/2, added/2, 1-share)
	return r
}

func (d linearDesign) driftColumns() [][]float64 {
	if d.alternative == Bend {
		z := make([]float64, len(d.times))
		for i := 1; i < len(z); i++ {
			z[i] = z[i-1] + float64(i)*(d.times[i]-d.times[i-1])
		}
		return [][]float64{z}
	}
	columns := d.changeColumns(0)
	for _, column := range columns {
		for i := range column {
			column[i] *= float64(i)
		}
	}
	return columns
}
