// Package confidence computes confidence curves for the place of a change and
// for its size. A place, tau, is the number of samples before the change.
package confidence

import "slices"

// Curve is a confidence curve for tau: the set at a level holds the candidates
// whose cc is at most that level.
type Curve struct {
	// Best is the best guess.
	Best int
	// Tau rises, and holds the candidates whose cc is below 1. CC is the curve at each.
	Tau []int
	CC  []float64
	// Robust says that the curve allows for real sensors' ways, and so is not quite a paper's.
	Robust bool
}

// Set is a confidence set for tau. It need not be an interval, and can be empty.
type Set struct {
	Size int
	// Ranges are runs of candidates, both ends included.
	Ranges [][2]int
}

func (c *Curve) add(tau int, cc float64) {
	if cc < 1 {
		c.Tau, c.CC = append(c.Tau, tau), append(c.CC, cc)
	}
}

// At is the curve at a candidate.
func (c Curve) At(tau int) float64 {
	if i, found := slices.BinarySearch(c.Tau, tau); found {
		return c.CC[i]
	}
	return 1
}

// Set returns the confidence set at a level below 1.
func (c Curve) Set(level float64) Set {
	set := Set{Ranges: [][2]int{}}
	for i, tau := range c.Tau {
		if c.CC[i] > level {
			continue
		}
		set.Size++
		if last := len(set.Ranges) - 1; last >= 0 && set.Ranges[last][1] == tau-1 {
			set.Ranges[last][1] = tau
		} else {
			set.Ranges = append(set.Ranges, [2]int{tau, tau})
		}
	}
	return set
}

// Shift returns the curve for a record with offset more samples in front.
func (c Curve) Shift(offset int) Curve {
	c.Best += offset
	c.Tau = slices.Clone(c.Tau)
	for i := range c.Tau {
		c.Tau[i] += offset
	}
	return c
}

// Slimness is the size of a set over that of a blind guess at the same level:
// Zhou et al. (2020), (13) and (14). They count n - 2(trim-1) candidates.
func (c Curve) Slimness(level float64, candidates int) float64 {
	return float64(c.Set(level).Size) / (level * float64(candidates))
}

// Similarity is 1 for equal curves and 0 for curves whose sets never meet:
// Zhou et al. (2020), (12).
func Similarity(a, b Curve) float64 {
	var shared, either float64
	for i, tau := range a.Tau {
		shared += 1 - max(a.CC[i], b.At(tau))
		either += 1 - a.CC[i]
	}
	for _, cc := range b.CC {
		either += 1 - cc
	}
	if either == 0 {
		return 1
	}
	return shared / (either - shared)
}
