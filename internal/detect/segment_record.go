package detect

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// SegmentLeast is the length of the shortest record that Segment searches.
const SegmentLeast = 8

// SegmentOptions are the settings of Segment. Periods are in the unit of the positions.
type SegmentOptions struct {
	// Alpha is about the chance of a change being found in a record that has none.
	Alpha float64
	// Calendar lists periods that are likely, and Season, unless 0, is one that is certain.
	Calendar []float64
	Season   float64
}

// Segmentation is what Segment found.
type Segmentation struct {
	Changes []SegmentChange
	// Level and Cycle add up to the fitted values.
	Level, Cycle []float64
	// Adjusted holds the values without cycles and glitches.
	Adjusted []float64
	Periods  []float64
	Memory   SegmentMemory
	// Correlation is that of neighbouring values under SegmentAutoregressive, and 0 if not known.
	Correlation float64
	// Trending is set if some regime has a slope, Wandering if the level also moves
	// at random, and Uneven if the noise is not of one size throughout.
	Trending, Wandering, Uneven bool
	// TrendRivals is set if a trend with no change is almost as probable as the one step found.
	TrendRivals bool
	Glitches    int
}

// SegmentChange is one change.
type SegmentChange struct {
	// Tau is the number of values before the change.
	Tau int
	// Kind is SegmentStep, SegmentKink or SegmentSpread: the clearest, if several changed.
	Kind SegmentKind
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
func (c SegmentChange) Allows(tau int) bool {
	i := tau - c.First
	return i >= 0 && i < len(c.CC) && c.CC[i] <= 0.99
}

// Segment finds the changes of level, slope and spread in a record, allowing for
// trend, cycles, memory and spikes. x gives the rising positions of the values,
// in units of their usual spacing. There are at least SegmentLeast values, all finite.
// The only error is the context's.
func Segment(ctx context.Context, x, values []float64, o SegmentOptions) (Segmentation, error) {
	r := &segmentRecord{x: x, SegmentOptions: o}
	r.standardise(values)
	stages := []func(){r.findCycles, r.findLevels, r.doubtCycles, r.findSpread, r.findAgain}
	for _, stage := range stages {
		if err := ctx.Err(); err != nil {
			return Segmentation{}, err
		}
		stage()
	}
	return r.result(), nil
}

// segmentRecord is a record on its way through the stages of Segment.
type segmentRecord struct {
	SegmentOptions
	x, y                     []float64
	centre, unit, resolution float64
	periods                  []float64
	cycle                    segmentCycle
	levels                   *segmentLevels
	spread                   segmentSpread
}

// standardise takes the offset and the unit from the running median, which no glitch can sway.
func (r *segmentRecord) standardise(values []float64) {
	r.y = slices.Clone(values)
	floats.Scale(0.25, r.y) // so that no difference overflows
	calm, _ := segmentDespike(r.y, segmentClip, true)
	lo, hi := floats.Min(calm), floats.Max(calm)
	if lo == hi {
		lo, hi = floats.Min(r.y), floats.Max(r.y)
	}
	r.centre, r.unit = lo+(hi-lo)/2, hi-lo
	if r.unit == 0 {
		r.unit = 1
	}
	for t := range r.y {
		r.y[t] = max(-1e6, min(1e6, (r.y[t]-r.centre)/r.unit))
	}
	r.centre, r.unit = 4*r.centre, min(4*r.unit, math.MaxFloat64)
	// Noise much finer than the values' own steps, or than their digits, cannot be known.
	r.resolution = max(1e-7, 1e-14*math.Abs(r.centre)/r.unit)
	if segmentTied(r.y) {
		r.resolution = max(r.resolution, slices.Min(append(segmentMoves(r.y), 1))/20)
	}
}

func (r *segmentRecord) findCycles() {
	r.periods = segmentPeriods(r.x, r.y, r.Calendar, r.Season)
	r.cycle = segmentFitCycles(r.x, r.y, nil, r.periods)
}

func (r *segmentRecord) findLevels() {
	values := floats.SubTo(make([]float64, len(r.y)), r.y, r.cycle.wave)
	r.levels = segmentFindLevels(newSegmentSeries(r.x, values, r.spread.weight, r.resolution), r.Alpha, false)
}

// doubtCycles drops a cycle if changes explain the record as well. One that came
// round only a few times may be a shift and its return. One that has long, flat
// regimes and no tie to the calendar is more use to the reader as the steps it is made of.
func (r *segmentRecord) doubtCycles() {
	const fewRounds, longRegimes = 6, 8 * segmentShortest
	n := float64(len(r.y))
	for i := 0; i < len(r.periods); i++ {
		period := r.periods[i]
		known := slices.Contains(r.Calendar, period)
		if period == r.Season || period < longRegimes || known && period*fewRounds < r.x[len(r.x)-1]-r.x[0] {
			continue
		}
		without := *r
		without.periods = slices.Concat(r.periods[:i], slices.DeleteFunc(slices.Clone(r.periods[i+1:]), func(p float64) bool {
			return !slices.Contains(r.Calendar, p) && math.Abs(period/p-math.Round(period/p)) < 0.1
		}))
		without.cycle = segmentFitCycles(r.x, r.y, nil, without.periods)
		without.findLevels()
		m := without.levels.model
		cost := m.cost - float64(r.cycle.parameters-without.cycle.parameters)*2
		for _, cut := range m.cuts {
			if !known && cut.kind == SegmentStep {
				cost -= cut.toll + math.Log(n/float64(without.levels.block*len(m.cuts))) + 2
			}
		}
		if len(m.cuts) > 0 && cost < r.levels.model.cost {
			*r = without
			i--
		}
	}
}

func (r *segmentRecord) findSpread() { r.spread = segmentFindSpread(r.levels, r.periods, r.Alpha) }

// findAgain repeats the search with what the first has shown: cycles that the
// changes no longer bend, and the size of the noise at each sample.
func (r *segmentRecord) findAgain() {
	bent := len(r.periods) > 0 && len(r.levels.cuts) > 0
	if !bent && r.spread.weight == nil {
		return
	}
	if bent {
		steps := segmentLevels{segmentSeries: r.levels.segmentSeries}
		for _, cut := range r.levels.cuts {
			if cut.kink = 0; cut.step != 0 {
				steps.cuts = append(steps.cuts, cut)
			}
		}
		r.cycle = segmentFitCycles(r.x, r.y, steps.structure(), r.periods)
	}
	r.findLevels()
	r.findSpread()
}

func (r *segmentRecord) result() Segmentation {
	levels, noise := r.levels, r.levels.model.noise
	s := Segmentation{Periods: r.periods, Memory: noise.family, Wandering: levels.wanders(), Uneven: r.spread.weight != nil}
	if levels.block == 1 && noise.family == SegmentAutoregressive {
		s.Correlation = noise.phi
	}
	s.TrendRivals = levels.model.trendRivals()
	// Levels are reported as means, so here nothing but glitches is taken out.
	s.Adjusted, s.Glitches = segmentDespike(floats.SubTo(make([]float64, len(r.y)), r.y, r.cycle.wave), segmentGlitch, true)
	s.Level, s.Cycle, s.Trending = levels.fitted(s.Adjusted), r.cycle.wave, levels.model.trending

	// The search saw values that were pulled in, whose means vary less.
	widen := max(1, floats.Distance(s.Adjusted, s.Level, 2)/(floats.Distance(levels.y, s.Level, 2)+1e-100))
	slope := levels.trend
	for _, cut := range levels.cuts {
		change := SegmentChange{Tau: cut.at, Kind: SegmentStep, First: cut.first, CC: cut.curve(), Evidence: cut.gain}
		if cut.kind == SegmentKink || cut.kind == segmentBoth && math.Abs(cut.kink)*cut.stepError > math.Abs(cut.step)*cut.kinkError {
			if noise.family == SegmentSmooth {
				back := max(0, cut.at-1-segmentShortest*levels.block)
				slope = (levels.y[cut.at-1] - levels.y[back]) / (r.x[cut.at-1] - r.x[back])
			}
			change.Kind, change.Error = SegmentKink, widen*cut.kinkError*r.unit
			change.Before, change.After = slope*r.unit, (slope+cut.kink)*r.unit
		} else {
			before, after := s.Level[cut.at-1], s.Level[cut.at]-(slope+cut.kink)*levels.gapAt(cut.at)
			if s.Wandering {
				after = before + cut.step
			}
			change.Before, change.After, change.Error = r.centre+before*r.unit, r.centre+after*r.unit, widen*cut.stepError*r.unit
		}
		slope += cut.kink
		s.Trending = s.Trending || cut.kink != 0
		s.Changes = append(s.Changes, change)
	}
	for _, cut := range r.spread.cuts {
		s.Changes = append(s.Changes, SegmentChange{Tau: cut.at, Kind: SegmentSpread, First: cut.first, CC: cut.curve(), Evidence: cut.gain})
	}
	slices.SortStableFunc(s.Changes, func(a, b SegmentChange) int { return a.Tau - b.Tau })
	s.measureSpreads(r.unit, r.resolution)
	for t := range s.Level {
		s.Level[t], s.Adjusted[t], s.Cycle[t] = r.centre+s.Level[t]*r.unit, r.centre+s.Adjusted[t]*r.unit, s.Cycle[t]*r.unit
	}
	return s
}

// Around returns the stretch from the change before the i-th to the one after it.
func (s *Segmentation) Around(i int) (first, end int) {
	end = len(s.Level)
	if i > 0 {
		first = s.Changes[i-1].Tau
	}
	if i+1 < len(s.Changes) {
		end = s.Changes[i+1].Tau
	}
	return first, end
}

// measureSpreads fills in the standard deviations on either side of each change of spread.
func (s *Segmentation) measureSpreads(unit, resolution float64) {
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
		return math.Sqrt(mean) * unit, max(2, scatter/(mean*mean)) * (1 + memory) / (1 - memory) / float64(4*len(squares))
	}
	for i := range s.Changes {
		if change := &s.Changes[i]; change.Kind == SegmentSpread {
			first, end := s.Around(i)
			var left, right float64
			change.Before, left = side(first, change.Tau)
			change.After, right = side(change.Tau, end)
			change.Error = math.Sqrt(left + right)
		}
	}
}
