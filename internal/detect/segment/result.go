package segment

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// Result is what Search found.
type Result struct {
	Changes []Change
	// Local is set if the model did not fit, and only steps were sought, each among its
	// own surroundings. Level and Cycle are then nil, and Adjusted still has the cycles.
	Local bool
	// Level and Cycle add up to the fitted values.
	Level, Cycle []float64
	// Adjusted holds the values without cycles and glitches.
	Adjusted []float64
	Periods  []float64
	Memory   Memory
	// Correlation is that of neighbouring values under Autoregressive, and 0 if not known.
	Correlation float64
	// Trending is set if some regime has a slope, Wandering if the level also moves
	// at random, and Uneven if the noise is not of one size throughout.
	Trending, Wandering, Uneven bool
	// Bending is set if the slope also changes gradually.
	Bending bool
	// TrendRivals is set if a trend with no change is almost as probable as the one step found.
	TrendRivals bool
	// Glitches counts the lone spikes that were set aside, Codes the error codes, and Faint the changes.
	Glitches, Codes, Faint int
}

// Change is one change.
type Change struct {
	// Tau is the number of values before the change.
	Tau int
	// Kind is Step, Kink or Spread: the clearest, if several changed.
	Kind Kind
	// Before and After are levels, slopes per unit of position, or standard deviations.
	Before, After float64
	// Error is the standard error of After − Before, or for the spread of log(After/Before).
	Error float64
	// CC is a confidence curve for Tau, from the candidate First on.
	First int
	CC    []float64
	// Evidence is twice the log of the posterior odds of the change.
	Evidence float64
}

// Allows reports whether tau is in the change's 99% set.
func (c Change) Allows(tau int) bool {
	i := tau - c.First
	return i >= 0 && i < len(c.CC) && c.CC[i] <= 0.99
}

func (r *record) result() Result {
	levels, noise := r.levels, r.levels.model.noise
	s := Result{Periods: r.periods, Memory: noise.family, Wandering: noise.wanders(), Uneven: r.spread.weight != nil}
	if levels.block == 1 && noise.family == Autoregressive {
		s.Correlation = noise.phi
	}
	s.Bending = levels.parabola.size != 0 || noise.family == Smooth
	s.Trending = s.Bending || levels.model.trending || slices.ContainsFunc(levels.cuts, func(cut placed) bool { return cut.kink != 0 })
	// Levels are reported as means, so here nothing but glitches is taken out.
	s.Adjusted, s.Glitches = despike(floats.SubTo(make([]float64, len(r.y)), r.y, r.cycle.wave), glitchDistance, true)
	s.Level, s.Cycle = levels.fitted(s.Adjusted), r.cycle.wave

	s.Changes = slices.DeleteFunc(levels.changes(&s), func(c Change) bool { return slices.Contains(r.spread.superseded, c.Tau) })
	s.TrendRivals = len(s.Changes) == 1 && levels.model.trendRivals()
	for _, cut := range r.spread.cuts {
		s.Changes = append(s.Changes, cut.change(Spread))
	}
	slices.SortStableFunc(s.Changes, func(a, b Change) int { return a.Tau - b.Tau })
	s.Changes = slices.CompactFunc(s.Changes, func(a, b Change) bool { return a.Tau == b.Tau })
	s.measureSpreads(r.resolution)
	if s.Wandering {
		s.dropFaint(r.x)
	}
	return s
}

// inUnits undoes standardise.
func (r *record) inUnits(s Result) Result {
	s.Codes = r.codes
	for i := range s.Changes {
		c := &s.Changes[i]
		c.Before, c.After = c.Before*r.unit, c.After*r.unit
		if c.Kind != Spread {
			c.Error *= r.unit
		}
		if c.Kind == Step {
			c.Before, c.After = r.centre+c.Before, r.centre+c.After
		}
	}
	for _, values := range [][]float64{s.Level, s.Adjusted, s.Cycle} {
		floats.Scale(r.unit, values)
	}
	floats.AddConst(r.centre, s.Level)
	floats.AddConst(r.centre, s.Adjusted)
	return s
}

func (p placed) change(kind Kind) Change {
	return Change{Tau: p.at, Kind: kind, First: p.first, CC: p.curve(), Evidence: p.gain}
}

// changes tells the cuts as changes of level or of slope.
func (l *levels) changes(s *Result) (changes []Change) {
	// The search saw values that were pulled in, whose means vary less.
	widen := max(1, floats.Distance(s.Adjusted, s.Level, 2)/(floats.Distance(l.y, s.Level, 2)+1e-100))
	straight := l.trend
	for i := 0; i < len(l.cuts); i++ {
		cut := l.cuts[i]
		change, slope := cut.change(Step), straight+l.parabola.slopeAt(l.x[cut.at])
		before, after := s.Level[cut.at-1], s.Level[cut.at]-(slope+cut.kink)*l.gapAt(cut.at)
		if s.Wandering {
			before = l.y[cut.at-1] + (before-l.y[cut.at-1])*l.model.noise.white
			after = before + cut.step
		}
		if shift, ok := l.quickShift(i); ok {
			next := l.cuts[i+1]
			change = l.across(cut, next, before, shift, slope)
			straight, i = straight+next.kink, i+1
		} else if cut.kind == Kink || cut.kind == stepAndKink && math.Abs(cut.kink)*cut.stepError > math.Abs(cut.step)*cut.kinkError {
			change.Kind, change.Before, change.Error = Kink, slope, cut.kinkError
			if s.Memory == Smooth { // the slope has moved since the last kink
				back := max(0, cut.at-1-shortestRegime*l.block)
				change.Before = (l.y[cut.at-1] - l.y[back]) / (l.x[cut.at-1] - l.x[back])
			}
			change.After = change.Before + cut.kink
		} else {
			change.Before, change.After, change.Error = before, after, cut.stepError
		}
		straight, change.Error = straight+cut.kink, widen*change.Error
		changes = append(changes, change)
	}
	return changes
}

// quickShift reports whether cut i and the next are the two ends of one shift of
// level that took a few samples, and gives its size.
func (l *levels) quickShift(i int) (shift float64, ok bool) {
	if i+1 == len(l.cuts) {
		return 0, false
	}
	from, to := l.cuts[i], l.cuts[i+1]
	first, end := l.around(i, i+1)
	length := to.at - from.at
	if length > 2*shortestRegime || 3*length > min(from.at-first, end-to.at) {
		return 0, false
	}
	last := from.step + from.kink*(l.x[to.at-1]-l.x[from.at-1])
	shift = last + to.step
	// A shift that is mostly undone is a regime of its own, and so is a turn of the trend.
	turn := math.Abs(from.kink+to.kink) * (l.x[to.at] - l.x[from.at])
	return shift, math.Abs(shift) > 4*turn && math.Abs(shift) > max(math.Abs(from.step+from.kink), math.Abs(last))/2
}

// across makes one change of a quick shift. Its best guess is where half of it is
// done, and every sample that it took is in all of its sets.
func (l *levels) across(from, to placed, before, shift, slope float64) Change {
	c := Change{Tau: from.at, Kind: Step, Before: before, After: before + shift, Evidence: max(from.gain, to.gain)}
	for c.Tau < to.at && (l.y[c.Tau]-before-slope*(l.x[c.Tau]-l.x[from.at-1]))/shift < 0.5 {
		c.Tau++
	}
	length := float64(to.at - from.at)
	c.Error = math.Sqrt(l.model.variance * l.weightAt(c.Tau) * float64(l.block) * (2 + l.model.noise.shock*length))
	c.First = from.first
	c.CC = slices.Concat(from.curve()[:from.at-from.first], make([]float64, to.at-from.at), to.curve()[to.at-to.first:])
	return c
}

// dropFaint drops the changes that are lost in the level's own wandering. On a smooth
// course the noise is so small that any wobble is significant, and no one could see it.
func (s *Result) dropFaint(x []float64) {
	const faintShare = 0.05
	reach := min(rangeReach, max(2*MinSamples, len(x)/4))
	var kept []Change
	for i, c := range s.Changes {
		size := math.Abs(c.After - c.Before)
		switch first, end := s.Around(i); c.Kind {
		case Kink:
			size *= max(x[c.Tau]-x[first], x[end-1]-x[c.Tau-1])
		case Spread:
			size *= 4 // the width of the band that the values fill
		}
		if size > faintShare*usualRange(s.Adjusted[max(0, c.Tau-reach):min(len(x), c.Tau+reach)]) {
			kept = append(kept, c)
		}
	}
	s.Changes, s.Faint = kept, len(s.Changes)-len(kept)
}

// Around returns the stretch from the change before the i-th to the one after it.
func (s *Result) Around(i int) (first, end int) {
	end = len(s.Adjusted)
	if i > 0 {
		first = s.Changes[i-1].Tau
	}
	if i+1 < len(s.Changes) {
		end = s.Changes[i+1].Tau
	}
	return first, end
}

// measureSpreads fills in the standard deviations on either side of each change of spread.
func (s *Result) measureSpreads(resolution float64) {
	// side returns a standard deviation and the variance of its logarithm.
	side := func(first, end int) (sd, variance float64) {
		squares := floats.SubTo(make([]float64, end-first), s.Adjusted[first:end], s.Level[first:end])
		if slices.Min(s.Adjusted[first:end]) == slices.Max(s.Adjusted[first:end]) {
			return 0, 0
		}
		floats.Mul(squares, squares)
		mean, scatter := stat.MeanVariance(squares, nil)
		memory := max(0, min(0.9, stat.Covariance(squares[1:], squares[:len(squares)-1], nil)/scatter))
		if math.IsNaN(memory) {
			memory = 0
		}
		mean = max(mean, resolution*resolution/100)
		return math.Sqrt(mean), max(2, scatter/(mean*mean)) * (1 + memory) / (1 - memory) / float64(4*len(squares))
	}
	for i := range s.Changes {
		if change := &s.Changes[i]; change.Kind == Spread {
			first, end := s.Around(i)
			var left, right float64
			change.Before, left = side(first, change.Tau)
			change.After, right = side(change.Tau, end)
			change.Error = math.Sqrt(left + right)
		}
	}
}
