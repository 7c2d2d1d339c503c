package confidence

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

// runningMedian follows steps but ignores runs of one or two samples.
func runningMedian(values []float64) []float64 {
	n := len(values)
	if n < 5 {
		return slices.Clone(values)
	}
	smooth := make([]float64, n)
	for i := range smooth {
		smooth[i] = stats.MedianOfFive(values, i)
	}
	return smooth
}

func clamp[T int | float64](value, low, high T) T { return min(max(value, low), high) }

// departures returns the distances of values from their running median,
// but for those of zero, and a multiple of their median that marks a glitch.
func departures(values, smooth []float64, multiple float64) (distances []float64, limit float64) {
	distances = make([]float64, 0, len(values))
	for i, value := range values {
		if value != smooth[i] {
			distances = append(distances, math.Abs(value-smooth[i]))
		}
	}
	if len(distances) == 0 {
		return nil, 0
	}
	limit = multiple * stats.NthSmallest(distances, (len(distances)-1)/2)
	// Where a series is flat between steps, glitches may be the only departures.
	if swing := slices.Max(smooth) - slices.Min(smooth); swing > 0 && len(distances) < len(values)/4 {
		limit = min(limit, multiple*swing/8)
	}
	return distances, limit
}

// clipSpikes pulls spikes in to about six standard deviations from their neighbours,
// and standardises. It removes gross ones, unless they are the newest samples,
// which may be the start of a new regime.
func clipSpikes(values []float64) []float64 {
	clipped := runningMedian(values)
	_, limit := departures(values, clipped, 8)
	for i, value := range values {
		if gross := 100*limit < math.Abs(value-clipped[i]); !gross || i >= len(values)-2 {
			clipped[i] = clamp(value, clipped[i]-limit, clipped[i]+limit)
		}
	}
	clipped, _, _ = standardise(clipped)
	return clipped
}

// replaceGlitches replaces the glitches of one regime by their neighbours' median. It
// spares a long tail, which belongs to the mean and the spread.
func replaceGlitches(values []float64) []float64 {
	repaired := runningMedian(values)
	distances, limit := departures(values, repaired, 25)
	if rare := max(2, len(values)/50); len(distances) > rare {
		limit = max(limit, 3*stats.NthSmallest(distances, len(distances)-1-rare))
	} else if len(distances) > 0 && len(values) > 20 {
		// One or two departures from a constant are glitches if they dwarf it.
		limit = min(limit, 1e6*max(math.Abs(repaired[0]), 1))
	}
	for i, value := range values {
		if math.Abs(value-repaired[i]) <= limit {
			repaired[i] = value
		}
	}
	return repaired
}

func median(values []float64) float64 { return stats.NthSmallest(slices.Clone(values), len(values)/2) }
