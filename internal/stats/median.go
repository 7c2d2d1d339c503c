package stats

// A running median of five follows steps, ramps and regimes of three samples, and
// ignores runs of one or two. Spikes are told by their distance from it.

// FiveAround returns the five values nearest to an index. There must be at least five.
func FiveAround(values []float64, i int) *[5]float64 {
	return (*[5]float64)(values[max(0, min(i-2, len(values)-5)):])
}

// MedianOfFive is the median of the FiveAround an index.
func MedianOfFive(values []float64, i int) float64 {
	v := FiveAround(values, i)
	// Without their least and their greatest, four of the values leave these two.
	a, b := max(min(v[0], v[1]), min(v[3], v[4])), min(max(v[0], v[1]), max(v[3], v[4]))
	return min(max(v[2], min(a, b)), max(a, b))
}
