package confidence

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/model"
)

// sumsContrast is the exact profile of the normal, Poisson and binomial families.
type sumsContrast struct {
	family model.Family
	record model.Record
	tau    int
	fit    model.Split
	ratio  bool
	// gain is nil for the normal families.
	gain  func(size, sum, totalSize, total float64) float64
	sizes []float64
}

func newSumsContrast(f model.Family, r model.Record, tau int, fit model.Split, sums model.Sums, ratio bool) *sumsContrast {
	return &sumsContrast{f, r, tau, fit, ratio, sums.Gain, sumSizes(f, r, sums.Gain == nil)}
}

// means are the sizes and the means of the two sides of a split.
type means struct{ leftSize, rightSize, left, right float64 }

func (c *sumsContrast) own() means {
	return means{c.sizes[c.tau], c.sizes[len(c.sizes)-1] - c.sizes[c.tau], c.fit.Left[0], c.fit.Right[0]}
}

func (c *sumsContrast) binomial() bool { return c.gain != nil && !c.family.Shape(c.record).Ratio }

func (c *sumsContrast) bounds() (estimate, standardError, low, high float64) {
	m := c.own()
	_, leftSD := c.family.Moments(c.record, c.fit.Left)
	_, rightSD := c.family.Moments(c.record, c.fit.Right)
	standardError = math.Sqrt(leftSD*leftSD/max(m.leftSize, 1e-300) + rightSD*rightSD/max(m.rightSize, 1e-300))
	switch {
	case c.ratio:
		return math.Log(m.right / m.left), math.Sqrt(1/(m.left*m.leftSize) + 1/(m.right*m.rightSize)), -600, 600
	case c.binomial():
		return m.right - m.left, max(standardError, 1/(m.leftSize+m.rightSize+1)), -1, 1
	case c.gain != nil:
		standardError = max(standardError, 1/(m.leftSize+m.rightSize))
	}
	return m.right - m.left, standardError, math.Inf(-1), math.Inf(1)
}

// tied returns the best means for which the change has a given size, and twice
// the log-likelihood that they lose (for a normal family, the sum of squares).
func (c *sumsContrast) tied(m means, size float64, binomial bool) (left, right, loss float64) {
	total := m.leftSize*m.left + m.rightSize*m.right
	switch {
	case c.gain == nil:
		left = (total - m.rightSize*size) / (m.leftSize + m.rightSize)
		miss := m.right - m.left - size
		return left, left + size, miss * miss * m.leftSize * m.rightSize / (m.leftSize + m.rightSize)
	case c.ratio:
		left = total / (m.leftSize + m.rightSize*math.Exp(size))
		right = left * math.Exp(size)
	default:
		left = tiedCounts(m, size, binomial)
		right = max(left+size, 0)
	}
	loss = m.leftSize*poissonLoss(m.left, left) + m.rightSize*poissonLoss(m.right, right)
	if binomial {
		loss += m.leftSize*poissonLoss(1-m.left, 1-left) + m.rightSize*poissonLoss(1-m.right, 1-right)
	}
	return left, right, loss
}

func poissonLoss(observed, expected float64) float64 {
	if observed <= 0 {
		return 2 * expected
	}
	return 2 * (observed*math.Log(observed/max(expected, 0)) - observed + expected)
}

// tiedCounts bisects for the left mean, which lies between each side's own answer.
func tiedCounts(m means, size float64, binomial bool) float64 {
	least, most := max(0, -size), math.Inf(1)
	if binomial {
		most = min(1, 1-size)
	}
	score := func(observed, expected float64) float64 {
		if binomial {
			return (observed - expected) / (expected * (1 - expected))
		}
		return observed/expected - 1
	}
	low, high := clamp(min(m.left, m.right-size), least, most), clamp(max(m.left, m.right-size), least, most)
	for range 20 {
		if left := (low + high) / 2; m.leftSize*score(m.left, left)+m.rightSize*score(m.right, left+size) > 0 {
			low = left
		} else {
			high = left
		}
	}
	return (low + high) / 2
}

func (c *sumsContrast) constrained(size float64) (model.Split, float64) {
	split := model.Split{Left: slices.Clone(c.fit.Left), Right: slices.Clone(c.fit.Right)}
	var loss float64
	split.Left[0], split.Right[0], loss = c.tied(c.own(), size, c.binomial())
	if len(split.Left) > 1 {
		sd := math.Sqrt(split.Left[1]*split.Left[1] + loss/float64(c.record.Len()))
		split.Left[1], split.Right[1] = sd, sd
	}
	return split, size
}

func (c *sumsContrast) profile(r model.Record, s span) (peak float64, at func(size float64) float64) {
	type candidate struct {
		means
		logLikelihood, sd float64
	}
	var candidates []candidate
	peak = math.Inf(-1)
	for tau, split := range model.Splits(c.family, r, s.first, s.last) {
		if peak = max(peak, split.LogLikelihood); split.LogLikelihood > peak-rareDeviance {
			_, sd := c.family.Moments(r, split.Left)
			m := means{c.sizes[tau], c.sizes[s.n] - c.sizes[tau], split.Left[0], split.Right[0]}
			candidates = append(candidates, candidate{m, split.LogLikelihood, sd})
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(b.logLikelihood, a.logLikelihood) })
	n, binomial := float64(s.n), c.binomial()
	return peak, func(size float64) float64 {
		best := math.Inf(-1)
		for _, k := range candidates {
			if k.logLikelihood <= best {
				break
			}
			_, _, loss := c.tied(k.means, size, binomial)
			if c.gain == nil {
				loss /= k.sd * k.sd
			}
			if len(c.fit.Left) > 1 {
				loss = n * math.Log1p(loss/n)
			}
			best = max(best, k.logLikelihood-loss/2)
		}
		return best
	}
}
