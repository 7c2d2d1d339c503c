package stream

// Version 1 of the snapshot format held another monitor. Its window is learnt from
// anew, and what it knew of the noise, the cycle and past changes seeds this one.

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/window"
)

// version1 is what is of use in such a stream.
type version1 struct {
	// regime is the index of the last change, and born that at which learning began.
	regime, born int
	cycle        *cycle1
	// levels has an entry for means of 1, 2, 4, ... samples.
	levels []history1
	// rough says that the series had shown memory.
	rough bool
	past  []pastChange
	open  *change
}

// history1 holds the moments of the differences between neighbouring means, and the largest square.
type history1 struct{ count, mean, square, peak float64 }

// cycle1 is a profile of bins, which still holds the rise by drift over its period.
type cycle1 struct {
	origin, width int64
	drift         float64
	profile       []float32
}

// ticksPerSample1 is the pace of a cycle's clock if its season is counted in samples.
const ticksPerSample1 = 1 << 20

// ReadVersion1 reads a stream of that format, along with the settings that it had.
func (s *Stream) ReadVersion1(c *window.Codec) {
	config := &Config{Workspace: s.config.Workspace, Watched: Step | Spread}
	s.config = config
	var ignoresSpread bool
	c.Int(&config.Window, &config.BudgetSamples, &config.SeasonSamples)
	c.Int64(&config.BudgetTime, &config.SeasonTime)
	if c.Bool(&ignoresSpread, &config.Independent); ignoresSpread {
		config.Watched = Step
	}
	s.Ring.Code(c)
	var old version1
	old.read(c)
	c.Require(s.soundWindow() && old.regime >= 0 && old.regime <= s.Count(), "window")
	if o := old.open; o != nil {
		c.Require(s.Len() >= warmUp && o.from >= 0 && o.from <= o.tau && o.tau > max(s.Oldest(), 0) && o.tau < o.confirmed && o.confirmed <= s.Count() &&
			o.reference >= 0 && o.reference <= MaxWindow, "open change")
	}
	if c.Err() == nil {
		s.followBudget()
		s.migrate(&old)
	}
}

func skip[T int | float64 | bool](read func(...*T), fields int) {
	for range fields {
		read(new(T))
	}
}

func (v *version1) read(c *window.Codec) {
	c.Floats32(new([]float32)) // what the cycle predicted for each sample
	skip(c.Float, 9)
	skip(c.Int, 3)
	c.Int(&v.regime, new(int), &v.born)
	skip(c.Int, 5)

	var active int
	skip(c.Int, 4)
	c.Int(&active)
	skip(c.Float, 3)
	for i := range c.Length(0, 64) {
		var cycle cycle1
		c.Int64(&cycle.origin, &cycle.width)
		skip(c.Int, 6)
		skip(c.Float, 4)
		c.Float(&cycle.drift)
		skip(c.Float, 9)
		skip(c.Bool, 1)
		c.Floats32(&cycle.profile)
		c.Floats32(new([]float32))
		c.Floats32(new([]float32))
		if i+1 == active {
			c.Require(cycle.width > 0 && len(cycle.profile) >= 2 && cycle.width < math.MaxInt64/int64(len(cycle.profile)+1), "cycle")
			v.cycle = &cycle
		}
	}

	v.levels, v.rough = readScan1(c)
	readScan1(c)
	for i := range 5 { // the last change, and four that came undone
		past := pastChange{kind: Step, reach: stepReach}
		var spread bool
		c.Bool(&spread)
		c.Float(&past.size)
		c.Int(new(int), &past.tau)
		if past.reported = i == 0; spread {
			past.kind, past.size = Spread, past.size/2
		}
		if past.size != 0 && past.tau > 0 {
			v.past = append(v.past, past)
		}
	}
	var open, spread bool
	if c.Bool(&open); open {
		o := &change{kind: Step, reach: stepReach}
		c.Bool(&spread)
		c.Int(&o.from, &o.tau, new(int), &o.confirmed, &o.reference)
		skip(c.Int, 3)
		c.Float(&o.after, new(float64), new(float64))
		if v.open = o; spread { // Its shift is that of the log variance.
			o.kind, o.by, o.after = Spread, bySpread, o.after/2
		}
	}
}

func readScan1(c *window.Codec) (histories []history1, rough bool) {
	skip(c.Int, 1)
	skip(c.Float, 1)
	c.Floats(new([]float64))
	var memory float64
	skip(c.Float, 3)
	c.Float(&memory, new(float64), new(float64))
	for range c.Length(0, 11) {
		skip(c.Int, 3)
		skip(c.Float, 1)
	}
	for i := range window.Slice(c, &histories, 41) {
		h := &histories[i]
		c.Float(&h.count, &h.mean, &h.square, &h.peak, new(float64))
		skip(c.Int, 1)
	}
	return histories, memory > 1.2
}

func (s *Stream) migrate(old *version1) {
	seen := s.Count()
	if s.Len() < warmUp {
		return
	}
	s.start()
	// The old noise is that of the samples less the old cycle.
	if adopted := s.adoptCycle(old.cycle); adopted || old.cycle == nil && !s.profile.active {
		s.seedNoise(old)
	}
	s.recent = slices.DeleteFunc(old.past, func(past pastChange) bool { return past.tau > seen })
	slices.SortStableFunc(s.recent, func(a, b pastChange) int { return a.tau - b.tau })
	if old.cycle != nil {
		s.recent = append(old.cycle.edges(seen), s.recent...)
	}
	if old.regime > old.born {
		s.limitRegime(seen - old.regime)
		// It was reported, or judged to be a habit.
		s.recent = append(s.recent, pastChange{kind: Step, reported: true, tau: old.regime, reach: lasting})
	}
	if s.open = old.open; s.open != nil {
		s.open.local = s.level.wander(blockLen) > wandering
		if o := s.open; o.tau > s.Oldest() {
			o.told = told{after: o.after, tau: o.tau, lastBefore: s.Time(o.tau - 1), firstAfter: s.Time(o.tau)}
		}
		s.remember(s.open, true)
		s.scheduleReview()
	}
	s.schedule()
}

// at is the cycle at a clock, without its drift. It is NaN where nothing is known.
func (y *cycle1) at(clock int64) float64 {
	bins := int64(len(y.profile))
	period := bins * y.width
	slot := floorMod(floorMod(clock, period)-floorMod(y.origin, period), period) / y.width
	return float64(y.profile[slot]) - y.drift*(float64(slot)+0.5)/float64(bins)
}

// adoptCycle makes an old cycle the profile, if it is of the same length and whole.
func (s *Stream) adoptCycle(y *cycle1) bool {
	p, ticks, shift := &s.profile, 1.0, int64(0)
	if s.config.SeasonSamples > 0 {
		ticks, shift = ticksPerSample1, 3*ticksPerSample1/4
	}
	if y == nil || p.period == 0 || math.Abs(float64(y.width)*float64(len(y.profile))/ticks/float64(p.period)-1) > 0.01 {
		return false
	}
	shape := make([]float32, len(p.current))
	for i := range shape {
		middle := (float64(i) + 0.5) * float64(p.period) / float64(len(shape))
		if shape[i] = float32(y.at(p.start*int64(ticks) + int64(middle*ticks) + shift)); shape[i]*0 != 0 {
			return false
		}
	}
	var mean float32
	for _, value := range shape {
		mean += value / float32(len(shape))
	}
	for i := range shape {
		shape[i] -= mean
	}
	p.shape, p.periods, p.error, p.active = shape, profileMemory, profileOn, true
	s.relearnLevel(s.Count())
	s.relearnSpread()
	return true
}

// edges returns the cycle's largest rise and fall, as changes that have become a habit.
func (y *cycle1) edges(seen int) (past []pastChange) {
	var rise, fall float64
	for i, value := range y.profile {
		if edge := float64(y.profile[(i+2)%len(y.profile)] - value); edge == edge {
			rise, fall = max(rise, edge), min(fall, edge)
		}
	}
	for range habitCount {
		past = append(past, pastChange{kind: Step, tau: max(0, seen-blockLen), size: rise}, pastChange{kind: Step, tau: max(0, seen-blockLen), size: fall})
	}
	return past
}

// seedNoise takes each old variance that rests on more than the window does. In a
// rough series, peaks somewhat below the highest that was seen count as its habit.
func (s *Stream) seedNoise(old *version1) {
	const usualShare = 0.6
	q := &s.level
	seed := func(h *habit, of history1) {
		if height := usualShare * math.Sqrt(of.peak/of.square); old.rough && height > notable {
			for range h[0] {
				h.add(height)
				h.add(-height)
			}
		}
	}
	for j := range min(len(q.scales), len(old.levels)-2) {
		own, h := &q.scales[j], old.levels[j+2]
		rise := q.trend * float64(int(1)<<j)
		if allan := (h.square - rise*(2*h.mean-rise)) / 2; h.count > float64(own.pairs) && allan >= 0 && allan < huge*huge {
			own.allan, own.pairs = allan, float32(min(h.count, noiseMemory/blockLen))
			seed(&own.habit, h)
		}
	}
	if len(old.levels) > 0 {
		seed(&s.jumps.habit, old.levels[0])
	}
	q.age = max(q.age, min(max(s.Count()-old.born, 0), s.Count())/blockLen)
	q.believe(s.levelFloor())
	q.arm(s.levelReach())
}
