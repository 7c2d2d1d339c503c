package segment

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// cycle is a cycle's share of each value, and the number of parameters behind it.
type cycle struct {
	wave       []float64
	parameters int
}

// fitCycles fits each period to what the ones before it leave. steps,
// unless nil, is the part of the values that is known to be due to steps.
func fitCycles(x, values, steps, periods []float64) cycle {
	all := cycle{wave: make([]float64, len(values))}
	for _, period := range periods {
		cycle := fitCycle(x, floats.SubTo(make([]float64, len(values)), values, all.wave), steps, period, 4)
		floats.Add(all.wave, cycle.wave)
		all.parameters += cycle.parameters
	}
	return all
}

// fitCycle folds the values, less their mean over one period, and keeps
// the harmonics that stand out from the noise. Each round judges spikes against
// the last round's cycle, so that a peak which recurs is not taken for one.
func fitCycle(x, values, steps []float64, period float64, rounds int) cycle {
	n := len(values)
	bins := 8192
	if period == math.Round(period) && period <= 2048 {
		bins = int(period)
	}
	binOf := make([]int32, n)
	for t := range binOf {
		turns := x[t] / period
		binOf[t] = int32(int((turns-math.Floor(turns))*float64(bins)+0.5) % bins)
	}
	cycle := cycle{wave: make([]float64, n)}
	base, fft := make([]float64, n), fourier.NewFFT(bins)
	for round := range rounds {
		if floats.SubTo(base, values, cycle.wave); steps != nil {
			floats.Sub(base, steps)
		}
		rest, _ := despike(base, glitchDistance/2, false)
		first, end := periodMeans(base, x, rest, period)
		floats.Sub(rest, base)
		floats.Add(rest, cycle.wave)
		var profile []float64
		profile, cycle.parameters = fold(fft, binOf[first:end], rest[first:end], period)
		for t, bin := range binOf {
			cycle.wave[t] = profile[bin]
		}
		if steps != nil {
			floats.Add(base, steps)
		}
		if round > 1 {
			cycle.scaleWithLevel(rest, base)
		}
	}
	return cycle
}

// periodMeans fills means with the mean over one period around each sample.
// Outside first to end a whole period does not fit, and the nearest mean is repeated.
func periodMeans(means, x, values []float64, period float64) (first, end int) {
	n := len(x)
	lo, hi, sum := 0, 0, 0.0
	first = n
	for t := range x {
		for ; hi < n && x[hi] <= x[t]+period/2; hi++ {
			sum += values[hi]
		}
		for ; x[lo] < x[t]-period/2; lo++ {
			sum -= values[lo]
		}
		means[t] = sum / float64(hi-lo)
		if x[hi-1]-x[lo] == period { // both ends have the same phase
			means[t] = (sum - (values[lo]+values[hi-1])/2) / float64(hi-lo-1)
		}
		if x[t]-period/2 > x[0]-1 && x[t]+period/2 < x[n-1]+1 {
			first, end = min(first, t), t+1
		}
	}
	if end-first < n/4 {
		return 0, n
	}
	for t := range x {
		means[t] = means[max(first, min(t, end-1))]
	}
	return first, end
}

// fold returns the cycle's value in each bin of phase.
func fold(fft *fourier.FFT, binOf []int32, values []float64, period float64) (profile []float64, parameters int) {
	bins, n := fft.Len(), float64(len(values))
	sums, counts := make([]float64, bins), make([]float64, bins)
	crowds := make([]float64, min(int(period), 24))
	for t, bin := range binOf {
		sums[bin] += values[t]
		counts[bin]++
		crowds[int(bin)*len(crowds)/bins]++
	}
	// Where some phases are seen more often than others the harmonics overlap, and
	// least squares is reached in damped steps.
	damping := 1 / (floats.Max(crowds) * float64(len(crowds)))
	misfit := make([]float64, bins)
	solve := func(keep func(harmonic int) bool) {
		profile = make([]float64, bins)
		for range 6 {
			for bin := range misfit {
				misfit[bin] = sums[bin] - counts[bin]*profile[bin]
			}
			terms := fft.Coefficients(nil, misfit)
			for harmonic := range terms {
				if harmonic > 0 && !keep(harmonic) {
					terms[harmonic] = 0
				}
			}
			floats.AddScaled(profile, damping, fft.Sequence(misfit, terms))
		}
		floats.AddConst(-stat.Mean(profile, nil), profile)
	}
	most := min(int(period/2), bins/2, len(values)/3)
	solve(func(harmonic int) bool { return harmonic <= most })

	var squares, differences, last float64
	for t, bin := range binOf {
		rest := values[t] - profile[bin]
		squares, differences, last = squares+rest*rest, differences+(rest-last)*(rest-last), rest
	}
	terms := fft.Coefficients(nil, profile)
	kept := make([]bool, len(terms))
	// Harmonics are kept up to the one where Mallows' Cp is least, and strong ones beyond.
	sum, top, reach := 0.0, 0.0, 0
	for harmonic := 1; harmonic <= most; harmonic++ {
		sine := math.Sin(math.Pi * float64(harmonic) / period)
		noise := min(squares, differences/(4*sine*sine)) / max(1, n-2*float64(most))
		signal := n * math.Pow(cmplx.Abs(terms[harmonic])/float64(bins), 2)
		kept[harmonic] = signal > (2+math.Log(float64(most)))*noise
		if sum += min(signal/(noise+1e-300), 10) - 2; sum > top {
			top, reach = sum, harmonic
		}
	}
	for harmonic := 1; harmonic <= most; harmonic++ {
		if kept[harmonic] = kept[harmonic] || harmonic <= reach; kept[harmonic] {
			parameters += 2
		}
	}
	solve(func(harmonic int) bool { return kept[harmonic] })
	return profile, parameters
}

// abrupt reports whether the wave anywhere covers much of its height within lag samples.
func (c *cycle) abrupt(lag int) bool {
	lag = max(1, min(lag, len(c.wave)-1))
	return floats.Distance(c.wave[lag:], c.wave[:len(c.wave)-lag], math.Inf(1)) > 0.4*(floats.Max(c.wave)-floats.Min(c.wave))
}

// scaleWithLevel lets the cycle grow with the level, as seasons of traffic and trade do,
// if the values less their base clearly ask for it.
func (c *cycle) scaleWithLevel(values, base []float64) {
	const clearly = 25
	term := slices.Clone(base)
	floats.AddConst(-stat.Mean(base, nil), term)
	floats.Mul(term, c.wave)
	floats.Sub(values, c.wave)
	cross, squares := floats.Dot(term, values), floats.Dot(term, term)
	if cross*cross > clearly*squares*floats.Dot(values, values)/float64(len(values)) {
		floats.AddScaled(c.wave, cross/squares, term)
		c.parameters++
	}
}
