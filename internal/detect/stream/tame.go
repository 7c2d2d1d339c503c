package stream

import "math"

// tame sees whether an AR(1) process accounts for all the variance of the values
// on either side of a split. If so, no wander hides at the coarse levels, and their
// powers are brought down to what was measured or what that process would give.
func (n *streamNoise) tame(whole streamHistory, before, after []float64) {
	const fewest, length, allowance = 100, 4, 1.15
	count := len(before) + len(after)
	if count < fewest {
		return
	}
	variance := (squaresAboutTrend(before, n.slope) + squaresAboutTrend(after, n.slope)) / float64(count-2)
	rho := 1 - n.power[0]/variance
	if !(rho > 0 && rho < 0.96) {
		return
	}
	// Wander under noise has the same variance with less memory between neighbours.
	faded := 1 - rho*rho*rho*rho
	expected := variance * (1 + rho - rho*faded*(2+faded)/(length*(1-rho))) / (1 - rho)
	n.tameness = ramp(whole[2].power(2, n.slope)/expected, 0.65, 0.85) * (1 - ramp(rho, 0.9, 0.96))
	if n.tameness == 0 {
		return
	}
	ceiling := allowance * variance * (1 + rho) / (1 - rho)
	for j := 3; j < n.levels; j++ {
		// A level speaks for itself as far as its excess is beyond chance.
		if measured := whole[j].power(j, n.slope); measured > ceiling {
			ceiling += ramp(excess(measured/ceiling, whole[j].count), 0.5, 2) * (1.5*measured - ceiling)
		}
		if n.power[j] > ceiling {
			n.power[j] *= math.Pow(ceiling/n.power[j], n.tameness)
		}
	}
	n.integrate()
}

func squaresAboutTrend(values []float64, slope float64) float64 {
	var sum, squares float64
	for i, value := range values {
		value -= values[0] + slope*float64(i)
		sum, squares = sum+value, squares+value*value
	}
	return squares - sum*sum/float64(max(1, len(values)))
}
