package segment

import (
	"math"
	"math/bits"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

const (
	mostCycles = 4
	// cycleLevel is the chance of taking noise for a cycle.
	cycleLevel = 0.002
	// A cycle must come round this often if the calendar suggests it, and if nothing does.
	calendarRounds = 2
	unknownRounds  = 3.5
)

// periods finds the cycles in a series, as lines that stand out from its
// spectrum. Periods of the calendar need less proof than others.
func periods(x, values, calendar []float64, season float64) (periods []float64) {
	span := x[len(x)-1] - x[0] + 1
	calendar = slices.DeleteFunc(slices.Clone(calendar), func(p float64) bool { return p < 2 || p*calendarRounds > span })
	rest, _ := despike(values, glitchDistance, false)
	take := func(period float64) {
		periods = append(periods, period)
		floats.Sub(rest, fitCycle(x, rest, nil, period, trialRounds(len(x))).wave)
	}
	if season > 0 {
		take(season)
	}
	for len(periods) < mostCycles && len(x) >= 16 {
		spectrum := newSpectrum(x, rest)
		period := 0.0
		if frequency := spectrum.lowestLine(periods); frequency > 0 {
			period = spectrum.periodOf(frequency, rest, calendar)
		}
		if period == 0 || slices.Contains(periods, period) {
			i := slices.IndexFunc(calendar, func(p float64) bool { return !slices.Contains(periods, p) && spectrum.shows(p) })
			if i < 0 {
				break
			}
			period = calendar[i]
		}
		take(period)
	}
	return periods
}

// trialRounds is the number of rounds that a cycle on trial is fitted in.
func trialRounds(n int) int {
	if n > 8*mostSearched {
		return 1
	}
	return 2
}

// spectrum is the periodogram of a series with its lag-1 memory taken out.
type spectrum struct {
	x, whitened []float64
	power       []float64
	size        int     // power[i] belongs to the frequency i/size
	span        float64 // frequencies closer than 1/span cannot be told apart
}

func newSpectrum(x, values []float64) *spectrum {
	n := len(x)
	s := &spectrum{x: x, whitened: whiten(x, values), span: min(x[n-1]-x[0]+1, 4*float64(n))}
	for t := range n / 10 { // a taper keeps strong lines from leaking
		taper := math.Pow(math.Sin(math.Pi/2*(float64(t)+0.5)/float64(n/10)), 2)
		s.whitened[t] *= taper
		s.whitened[n-1-t] *= taper
	}
	s.size = 1 << bits.Len(uint(s.span))
	if s.size < 1<<18 {
		s.size *= 2
	}
	s.size = min(s.size, max(1<<20, 1<<bits.Len(uint(n))))
	s.span = min(s.span, float64(s.size))
	grid := make([]complex128, s.size)
	for t, value := range s.whitened {
		grid[int(math.Round(x[t]-x[0]))&(s.size-1)] += complex(value, 0)
	}
	s.power = make([]float64, s.size/2+1)
	for i, c := range fourier.CoefficientsRadix2(grid)[:len(s.power)] {
		s.power[i] = real(c)*real(c) + imag(c)*imag(c)
	}
	return s
}

// whiten takes out a line and the lag-1 correlation.
func whiten(x, values []float64) []float64 {
	intercept, slope := stat.LinearRegression(x, values, nil, false)
	rest := make([]float64, len(values))
	for t, value := range values {
		rest[t] = value - intercept - slope*x[t]
	}
	if squares := floats.Dot(rest, rest); squares > 0 {
		phi := floats.Dot(rest[1:], rest[:len(rest)-1]) / squares
		for t := len(rest) - 1; t > 0; t-- {
			rest[t] -= phi * rest[t-1]
		}
		rest[0] *= math.Sqrt(max(0, 1-phi*phi))
	}
	return rest
}

// chance is the probability that noise lifts power[i] so far above its neighbours.
func (s *spectrum) chance(i int) float64 {
	stride := float64(s.size) / s.span
	reach := int(max(10, min(40, float64(i)/stride/2)))
	around := make([]float64, 0, 2*reach)
	for k := -reach; k <= reach; k++ {
		if j := i + int(math.Round(float64(k)*stride)); k*k > 1 && float64(j) >= stride && j < len(s.power) {
			around = append(around, s.power[j])
		}
	}
	if len(around) < 3 || s.power[i] == 0 {
		return 1
	}
	// The neighbours are exponential, and so are the spacings up to their median.
	ratio := s.power[i] / quantile(around, 0.5)
	chance := 1.0
	for k := len(around); k >= len(around)-(len(around)-1)/2; k-- {
		chance *= float64(k) / (float64(k) + ratio)
	}
	return chance
}

// lowestLine returns the lowest frequency that stands out, or 0. What is left of
// the known periods' own lines does not count.
func (s *spectrum) lowestLine(known []float64) float64 {
	stride := float64(s.size) / s.span
	reach := int(math.Ceil(4 * stride))
	for i := int(unknownRounds * stride); i < len(s.power); i++ {
		near := s.power[max(0, i-reach):min(len(s.power), i+reach+1)]
		if s.power[i] < s.power[i-1] || s.power[i] < floats.Max(near) {
			continue
		}
		// A quick bound saves most of the medians in a long record.
		if s.span > 1e4 && !s.standsOut(i, 8*reach) {
			continue
		}
		frequency := float64(i) / float64(s.size)
		echo := func(period float64) bool {
			harmonic := math.Round(frequency * period)
			return harmonic > 0 && math.Abs(frequency-harmonic/period) < 2/s.span
		}
		if s.chance(i) < cycleLevel/s.span && !slices.ContainsFunc(known, echo) {
			return frequency
		}
	}
	return 0
}

// standsOut reports whether power[i] is far above most of the values within reach.
func (s *spectrum) standsOut(i, reach int) bool {
	near, below := s.power[max(0, i-reach):min(len(s.power), i+reach+1)], 0
	for _, power := range near {
		if 12*power < s.power[i] {
			below++
		}
	}
	return 2*below > len(near)
}

// shows reports whether one of a period's first harmonics stands out.
func (s *spectrum) shows(period float64) bool {
	for harmonic := 1.0; harmonic <= min(3, period/2); harmonic++ {
		if s.chance(int(math.Round(harmonic/period*float64(s.size)))) < cycleLevel {
			return true
		}
	}
	return false
}

// sharpen finds the top of the line near a frequency.
func (s *spectrum) sharpen(frequency float64) float64 {
	power := func(f float64) float64 {
		var sum complex128
		turn, unit := complex(1, 0), cmplx.Rect(1, 2*math.Pi*f)
		for t, value := range s.whitened {
			if t > 0 && s.x[t]-s.x[t-1] == 1 {
				turn *= unit
			} else {
				turn = cmplx.Rect(1, 2*math.Pi*f*s.x[t])
			}
			sum += turn * complex(value, 0)
		}
		return cmplx.Abs(sum)
	}
	for _, width := range []float64{0.4 / s.span, 0.1 / s.span, 0.02 / s.span} {
		below, at, above := power(frequency-width), power(frequency), power(frequency+width)
		if bend := below - 2*at + above; bend < 0 {
			frequency += width * max(-2, min(2, (below-above)/(2*bend)))
		}
	}
	return min(frequency, 0.5)
}

// periodOf picks the period that a line belongs to: its own, or a whole number
// of samples or a period of the calendar that it is a harmonic of.
func (s *spectrum) periodOf(frequency float64, values, calendar []float64) float64 {
	frequency = s.sharpen(frequency)
	n := float64(len(values))
	best, least := 0.0, math.Inf(1)
	try := func(period, penalty float64) {
		harmonic := math.Round(frequency * period)
		if harmonic < 1 || period < 2 || math.Abs(frequency-harmonic/period) > 0.5/s.span {
			return
		}
		cycle := fitCycle(s.x, values, nil, period, trialRounds(len(values)))
		rest := whiten(s.x, floats.SubTo(cycle.wave, values, cycle.wave))
		cost := n*math.Log(floats.Dot(rest, rest)/n+1e-12) + 3*float64(cycle.parameters) + penalty*math.Log(n)
		if cost < least {
			best, least = period, cost
		}
	}
	for _, period := range calendar {
		try(period, 2*math.Log2(max(1, period*frequency)))
	}
	for multiple := 1.0; multiple <= 4 && multiple*unknownRounds <= frequency*s.span; multiple++ {
		try(math.Round(multiple/frequency), 1+4*math.Log2(multiple))
	}
	try(1/frequency, 4)
	return best
}
