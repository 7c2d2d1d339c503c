package stream

import (
	"math"
	"slices"
	"time"

	"github.com/cpmon/cpmon/internal/stats"
)

// profile learns the shape of a cycle, as the means of its bins. Less the profile,
// a small step shows at once, where otherwise it takes days. It is used only while it
// predicts well, and raises no alert at its own sharp turns.
type profile struct {
	// period is on the profile's clock, and is 0 if there is no cycle to learn. The present one began at start.
	period, start int64
	// shape has a value for each bin, with a mean of 0. It is nil until one period has been seen.
	shape []float32
	// current has the present period's means so far, less centre. It is NaN where there is none.
	current []float32
	centre  float64
	// lastLevel is that at which the period before ended, less centre and the cycle.
	lastLevel float32
	// The open bin has so many samples, with this sum.
	bin, count int
	sum        float64
	// periods is the number learnt from, and error their usual ratio of squared errors, with the profile and without.
	periods int
	error   float64
	// started is the number of periods that have begun.
	started int
	active  bool
	// disturbed says that the present period holds a change, and is not to be learnt from.
	disturbed bool
}

const (
	dayLength, weekLength = int64(24 * time.Hour), int64(7 * 24 * time.Hour)
	dayBins, seasonBins   = 96, 512
	// profileMemory is the number of periods that a profile remembers.
	profileMemory = 6
)

var noMean = float32(math.NaN())

// chooseProfile starts on the named season, or else on the day, or on the week if a day has too few samples.
func (s *Stream) chooseProfile() {
	period, spacing, most := dayLength, s.spacing, seasonBins
	switch config := s.config; {
	case config.SeasonSamples > 0:
		period, spacing = int64(config.SeasonSamples), 1
	case config.SeasonTime > 0:
		period = config.SeasonTime
	case spacing > float64(dayLength)/4:
		period = weekLength
	default:
		most = dayBins
	}
	samples := math.Round(float64(period) / spacing)
	bins := int(math.Round(samples / math.Ceil(samples/float64(most))))
	if s.profile.active && s.profile.period == period {
		return
	}
	s.profile = profile{}
	if s.config.uses(Profile) && samples >= 2 && (bins >= 4 || s.config.namesSeason()) {
		// Bins end between samples, if those are even.
		s.profile = profile{period: period, start: s.clock(s.Oldest()) - int64(spacing/2), current: make([]float32, bins)}
		s.profile.centre = s.config.Workspace.median(s.readings(s.Count()-lasting, s.Count()))
		s.profile.abandonPeriod()
	}
	s.edge = math.MinInt64
}

// clock is the time of a sample as the profile counts it.
func (s *Stream) clock(index int) int64 {
	if s.config.SeasonSamples > 0 {
		return int64(index)
	}
	return s.Time(index)
}

func (p *profile) abandonPeriod() {
	for i := range p.current {
		p.current[i] = noMean
	}
	p.lastLevel, p.sum, p.count = noMean, 0, 0
}

// phase is the time since the start of the period that holds a clock.
func (p *profile) phase(clock int64) int64 {
	phase := clock - p.start
	if phase < 0 || phase >= p.period {
		phase = floorMod(floorMod(clock, p.period)-floorMod(p.start, p.period), p.period)
	}
	return phase
}

func floorMod(a, b int64) int64 {
	if a %= b; a < 0 {
		a += b
	}
	return a
}

// at is the cycle at a clock, drawn straight between the middles of the bins.
func (p *profile) at(clock int64, spacing float64) float64 {
	bins := len(p.shape)
	position := float64(p.phase(clock))
	if spacing == 0 { // A clock that counts samples cannot start between two.
		position += 0.5
	}
	position = position*float64(bins)/float64(p.period) + float64(bins) - 0.5
	bin := int(position)
	low, high := p.shape[bin%bins], p.shape[(bin+1)%bins]
	return float64(low) + float64(high-low)*(position-float64(bin))
}

func (s *Stream) cycleAt(index int) float64 {
	switch {
	case !s.profile.active:
		return 0
	case s.config.SeasonSamples > 0:
		return s.profile.at(int64(index), 0)
	}
	return s.profile.at(s.Time(index), 1)
}

// removeCycle takes the cycle out of the values from an index on.
func (s *Stream) removeCycle(values []float64, from int) {
	if s.profile.active {
		for i := range values {
			values[i] -= s.cycleAt(from + i)
		}
	}
}

// turn closes the open bin if a clock has left it, and returns the end of the bin that holds the clock.
func (p *profile) turn(clock int64, named bool) (end int64) {
	phase, bins := p.phase(clock), len(p.current)
	width := float64(p.period) / float64(bins)
	bin := min(int(float64(phase)/width), bins-1)
	start := clock - phase
	if (bin != p.bin || start != p.start) && p.count > 0 {
		p.current[p.bin] = float32(stats.Clamp(p.sum/float64(p.count)-p.centre, -1e36, 1e36))
		p.sum, p.count = 0, 0
	}
	if start != p.start {
		p.started++
		last := p.closePeriod(named)
		if p.abandonPeriod(); start == p.start+p.period {
			p.lastLevel = last
		}
	}
	p.start, p.bin = start, bin
	return max(start+int64(math.Ceil(width*float64(bin+1))), clock+1)
}

// closePeriod judges the profile by the period that has ended, and learns from it. It
// returns the level, less the cycle, at which the period ended.
func (p *profile) closePeriod(named bool) (level float32) {
	disturbed := p.disturbed
	if p.disturbed = false; disturbed || !p.fillGaps() {
		return noMean
	}
	bins := len(p.current)
	if p.shape == nil {
		p.shape = make([]float32, bins)
	}
	// The rise over the whole period is trend. Left in, it would make a seam.
	rise := p.endLevel() - p.lastLevel
	if rise != rise {
		rise = p.seam()
	}
	var mean float32
	for i := range p.current {
		p.current[i] -= rise * float32(i+1-bins) / float32(bins)
		mean += p.current[i] / float32(bins)
	}
	if p.periods > 0 {
		p.judge()
	}
	p.periods++
	gain := 1 / float32(min(p.periods, profileMemory))
	for i, value := range p.current {
		p.shape[i] += gain * (value - mean - p.shape[i])
	}
	p.active = p.active || named
	return p.endLevel() - rise*float32(p.endBins()-1)/float32(2*bins)
}

func (p *profile) endBins() int { return max(1, len(p.current)/8) }

// endLevel is the mean of the period's last bins, less the cycle.
func (p *profile) endLevel() (level float32) {
	for i := len(p.current) - p.endBins(); i < len(p.current); i++ {
		level += (p.current[i] - p.shape[i]) / float32(p.endBins())
	}
	return level
}

// seam is the rise that one period shows by itself: the leap from its end back to its start, if no other comes near it.
func (p *profile) seam() float32 {
	last := len(p.current) - 1
	off := func(i int) float64 { return float64(p.current[i] - p.shape[i]) }
	var widest float64
	for i := range last {
		widest = max(widest, math.Abs(off(i+1)-off(i)))
	}
	if leap := off(last) - off(0); math.Abs(leap) > widest {
		return float32(leap) * float32(last+1) / float32(last)
	}
	return 0
}

// fillGaps fills the empty bins of the period by the profile, or by a line, and fails if there are many.
func (p *profile) fillGaps() bool {
	empty := func(mean float32) bool { return mean != mean }
	count := 0
	for _, mean := range p.current {
		if empty(mean) {
			count++
		}
	}
	if count == 0 || 2*count > len(p.current) {
		return count == 0
	}
	shape := func(i int) float32 {
		if p.shape == nil {
			return 0
		}
		return p.shape[i]
	}
	known := func(mean float32) bool { return !empty(mean) }
	for i, mean := range p.current {
		if known(mean) {
			continue
		}
		ahead := slices.IndexFunc(p.current[i:], known)
		last, next := i-1, i+ahead
		if i == 0 {
			last = next
		} else if ahead < 0 {
			next = last
		}
		from, to := p.current[last]-shape(last), p.current[next]-shape(next)
		p.current[i] = shape(i) + from + (to-from)/float32(max(1, next-last))
	}
	return true
}

// judge compares the period's rises over a quarter of its length with those that the profile foretold.
func (p *profile) judge() {
	lag := max(1, len(p.current)/4)
	var with, without, near float64
	for i := lag; i < len(p.current); i++ {
		rise := float64(p.current[i] - p.current[i-lag])
		miss := rise - float64(p.shape[i]-p.shape[i-lag])
		next := float64(p.current[i] - p.current[i-1] - p.shape[i] + p.shape[i-1])
		with, without, near = with+miss*miss, without+rise*rise, near+next*next
	}
	ratio := min((with+tiny)/(without+tiny), 3)
	// What wanders less its cycle is better served by jumps and summaries.
	if with > profileWander*near {
		ratio = max(ratio, 1)
	}
	p.error += (ratio - p.error) / float64(min(p.periods, profileMemory))
	if p.active {
		p.active = p.error < profileOff && ratio < profileWrong
	} else {
		p.active = p.error < profileOn && ratio < profileOn && p.periods*len(p.current) >= 24
	}
}

// sharpestNear is the cycle's sharpest turn within two bins of a clock. There it is least sure.
func (p *profile) sharpestNear(clock int64) (turn float64) {
	bins := len(p.shape)
	bin := int(float64(p.phase(clock)) / float64(p.period) * float64(bins))
	at := func(i int) float64 { return float64(p.shape[(i+2*bins)%bins]) }
	for i := bin - 2; i <= bin+2; i++ {
		turn = max(turn, math.Abs(at(i+1)-2*at(i)+at(i-1)))
	}
	return turn
}
