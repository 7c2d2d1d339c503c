package segment

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// MinSamples is the length of the shortest record that Search searches.
const MinSamples = 8

// Options are the settings of Search. Periods are in the unit of the positions.
type Options struct {
	// Alpha is about the chance of a change being found in a record that has none.
	Alpha float64
	// Calendar lists periods that are likely, and Season, unless 0, is one that is certain.
	Calendar []float64
	Season   float64
}

// Search finds the changes of level, slope and spread in a record, allowing for
// trend, cycles, memory and spikes; see Result.Local for the exception. x gives the rising positions of the values,
// in units of their usual spacing. There are at least MinSamples values, all finite.
// The only error is the context's.
func Search(ctx context.Context, x, values []float64, o Options) (Result, error) {
	r := newRecord(x, values, o)
	long, misfit := len(values) > longRecord, false
	stages := []func(){
		r.findCycles,
		func() { misfit = long && r.comesInSpells() },
		r.findLevels, r.dropWeakCycles,
		func() { misfit = long && r.levels.model.leavesPattern() },
		r.findSpread, r.findAgain,
	}
	for _, stage := range stages {
		if err := ctx.Err(); err != nil {
			return Result{}, err
		}
		if stage(); misfit {
			return r.inUnits(r.searchLocally()), nil
		}
	}
	return r.inUnits(r.result()), nil
}

// Cycles returns the cycles' share of each value, or nil if there is no cycle. It takes what Search does.
func Cycles(x, values []float64, o Options) []float64 {
	r := newRecord(x, values, o)
	if r.findCycles(); len(r.periods) > 0 {
		r.findLevels()
		r.dropWeakCycles()
	}
	if len(r.periods) == 0 {
		return nil
	}
	r.unbendCycles()
	floats.Scale(r.unit, r.cycle.wave)
	return r.cycle.wave
}

func newRecord(x, values []float64, o Options) *record {
	r := &record{x: x, near: shorten(x), Options: o}
	r.standardise(values)
	return r
}

// record is a record on its way through the stages of Search.
type record struct {
	Options
	x, y                     []float64
	near                     []float64 // x without vast gaps
	centre, unit, resolution float64
	codes                    int // the number of error codes that were replaced
	periods                  []float64
	cycle                    cycle
	sharp                    []placed
	levels                   *levels
	spread                   spread
}

// shorten shortens gaps that no slope should be carried across, and that
// would cost the filter its digits.
func shorten(x []float64) []float64 {
	const longest = 1e4
	near, cut := x, 0.0
	for t := 1; t < len(x); t++ {
		if excess := x[t] - x[t-1] - longest; excess > 0 {
			if cut == 0 {
				near = slices.Clone(x)
			}
			cut += excess
		}
		if cut > 0 {
			near[t] = x[t] - cut
		}
	}
	return near
}

// standardise takes the offset and the unit from the running median, which no glitch can sway.
func (r *record) standardise(values []float64) {
	r.y = slices.Clone(values)
	floats.Scale(0.25, r.y) // so that no difference overflows
	r.codes = replaceCode(r.y, floats.Min(r.y)) + replaceCode(r.y, floats.Max(r.y))
	calm, _ := despike(r.y, clipDistance, true)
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
	if tied(r.y) {
		r.resolution = max(r.resolution, slices.Min(append(moves(r.y), 1))/20)
	}
}

func (r *record) findCycles() {
	r.periods = periods(r.x, r.y, r.Calendar, r.Season)
	r.cycle = fitCycles(r.x, r.y, nil, r.periods)
}

// adjusted returns the series without its cycles and spikes.
func (r *record) adjusted() *series {
	values := floats.SubTo(make([]float64, len(r.y)), r.y, r.cycle.wave)
	// A fitted cycle is never exact, and its error would show in a record without noise.
	resolution := max(r.resolution, stat.StdDev(r.cycle.wave, nil)/100)
	return newSeries(r.near, values, r.spread.weight, resolution)
}

func (r *record) findLevels() {
	series := r.adjusted()
	r.sharp = sharpSteps(series, r.Alpha)
	r.levels = findLevels(series, r.sharp, r.Alpha, false)
}

// fewRounds is the number of rounds under which a cycle may be no more than a shift and its return.
const fewRounds = 6

// rounds is the number of times that a period fits into the record.
func (r *record) rounds(period float64) float64 { return (r.x[len(r.x)-1] - r.x[0]) / period }

// dropWeakCycles drops a cycle if changes explain the record as well. One that came
// round only a few times may be a shift and its return. One that has long, flat
// regimes and no tie to the calendar is more use to the reader as the steps it is made of.
func (r *record) dropWeakCycles() {
	const longRegimes = 8 * shortestRegime
	n := float64(len(r.y))
	for i := 0; i < len(r.periods); i++ {
		period := r.periods[i]
		known := slices.Contains(r.Calendar, period)
		if period == r.Season || period < longRegimes || known && r.rounds(period) > fewRounds {
			continue
		}
		if n > mostSearched && period*fewRounds < n && !r.cycle.abrupt(int(period/20)) {
			continue // spares a long record a second search
		}
		without := *r
		without.periods = slices.Concat(r.periods[:i], slices.DeleteFunc(slices.Clone(r.periods[i+1:]), func(p float64) bool {
			return !slices.Contains(r.Calendar, p) && math.Abs(period/p-math.Round(period/p)) < 0.1
		}))
		without.cycle = fitCycles(r.x, r.y, nil, without.periods)
		without.findLevels()
		m := without.levels.model
		// A few rounds cannot vouch for each other, so each harmonic pays as a model's parameter does.
		price := 2.0
		if r.rounds(period) <= fewRounds {
			price = math.Log(n)
		}
		cost := m.costUnderNormalLaw() - float64(r.cycle.parameters-without.cycle.parameters)*price
		for _, cut := range m.cuts {
			if !known && cut.kind == Step {
				cost -= cut.penalty + math.Log(n/float64(without.levels.block*len(m.cuts))) + 2
			}
		}
		better := (len(m.cuts) > 0 || r.rounds(period) <= fewRounds) && cost < r.levels.model.costUnderNormalLaw()
		if len(without.sharp)+len(r.sharp) > 0 { // the costs leave these steps out
			better = !known && len(without.sharp) > 0 && floats.Norm(without.levels.errors(), 2) < 1.005*floats.Norm(r.levels.errors(), 2)
		}
		if better {
			*r = without
			i--
		}
	}
}

func (r *record) findSpread() {
	r.spread = findSpread(r.levels, r.x, r.y, r.periods, r.Alpha)
}

// unbendCycles fits the cycles again, to the values less the steps that were found.
func (r *record) unbendCycles() {
	steps := levels{series: r.levels.series}
	for _, cut := range r.levels.cuts {
		if cut.kink = 0; cut.step != 0 {
			steps.cuts = append(steps.cuts, cut)
		}
	}
	r.cycle = fitCycles(r.x, r.y, steps.structure(), r.periods)
}

// findAgain repeats the search with what the first has shown: cycles that the
// changes no longer bend, and the size of the noise at each sample.
func (r *record) findAgain() {
	bent, uneven := len(r.periods) > 0 && len(r.levels.cuts) > 0, r.spread.weight != nil
	if !bent && !uneven {
		return
	}
	if bent {
		r.unbendCycles()
	}
	if weight := r.spread.weight; weight != nil && r.levels.model.noise.wanders() && r.levels.block == 1 {
		if bent {
			r.spread.weight = nil
			r.findLevels()
		}
		r.levels = r.levels.reweigh(weight)
	} else {
		r.levels = findLevels(r.adjusted(), r.sharp, r.Alpha, false)
	}
	// In a long record a slightly better cycle will not bring out a change of spread.
	if r.levels.block == 1 || uneven {
		r.findSpread()
	}
}
