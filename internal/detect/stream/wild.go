package stream

import (
	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/stats"
)

// followWild takes a reading that is outside the band or in a wild run, and returns it
// as the level's sums should have it for now. Only a sharp turn starts a wild run: a
// series that wanders out of the band takes the band with it.
func (s *Stream) followWild(value float64, sharp bool) float64 {
	b, seen := &s.band, s.Count()
	if b.wild == 0 && !sharp {
		b.low, b.high = max(-huge, min(b.low, value)), min(huge, max(b.high, value))
	}
	if b.holds(value) {
		s.stretch.add(value)
		if b.wild > 0 {
			if b.wild, b.calm = b.wild+1, b.calm+1; b.calm == comeBack {
				from := seen - b.wild
				b.wild, b.calm = 0, 0
				s.endBlip(from, seen-comeBack)
			}
		}
		return value
	}
	b.wild, b.calm = b.wild+1, 0
	first := max(seen-b.wild, s.Oldest())
	switch {
	case b.wild > b.longestBlip(value == s.Value(first)):
		// The run has lasted, and so is real.
		b.wild = 0
		s.measureBand(lasting / 4)
		for _, reading := range s.readings(first, seen) {
			s.stretch.add(reading)
		}
	case b.wild < blockLen || s.givenToBlips():
		return stats.Clamp(value, b.low, b.high)
	}
	s.refill(first, seen-1)
	return s.readings(seen-1, seen)[0]
}

// givenToBlips tells whether a wild run must last before it is looked at.
func (s *Stream) givenToBlips() bool {
	return s.band.lastBlip > 0 && s.Count()-s.band.lastBlip < len(peaks{})*habitDrain
}

// longestBlip is the most wild readings in a row that are set aside. An error code
// repeats itself, and is waited out for longer in a series that has had blips.
func (b *band) longestBlip(constant bool) int {
	if constant && b.lastBlip > 0 {
		return longestCode
	}
	return lasting
}

// endBlip sets aside the wild readings from one index up to another, which have come back.
func (s *Stream) endBlip(from, to int) {
	if to-from == 1 {
		return
	}
	summed := s.Count() - 1
	s.refill(from, summed)
	if to-from >= blockLen-1 {
		s.band.lastBlip = to
	}
	if to-from >= lasting { // Its edges are too far apart to net to nothing.
		s.jumps.largest, s.jumps.judged = 0, to+2
	}
	if c := s.open; c != nil && c.kind == Step && c.period == 0 && c.tau >= from-blockLen && c.tau < to && s.band.lastBlip == to {
		// A step may hide behind the blip, so the old regime is taken up again.
		s.close(detect.Retracted, s.Count())
		s.nextChore = s.Count()
		s.restartLevel(c.from, summed)
	}
	if s.bridges != nil {
		s.fillBridges(summed)
	}
}

// setAside puts the mean of the readings before each blip in its place. Other wild runs
// are real, and lose only their own spikes, but a newest one that is too short to tell is clipped.
func (b *band) setAside(values []float64) {
	for from := 0; from < len(values); from++ {
		if b.holds(values[from]) {
			continue
		}
		to := from + 1
		for i := to; i < min(len(values), to+comeBack); i++ {
			if !b.holds(values[i]) {
				to = i + 1
			}
		}
		switch run := values[from:to]; {
		case to < len(values) && len(run) <= b.longestBlip(run[0] == run[len(run)-1]):
			around := values[max(0, from-lasting):from]
			if len(around) == 0 {
				around = values[to : to+1]
			}
			ordinary, _ := moments(around)
			for i, value := range run {
				if !b.holds(value) {
					run[i] = ordinary
				}
			}
		case len(run) < blockLen:
			for i, value := range run {
				run[i] = stats.Clamp(value, b.low, b.high)
			}
		default:
			despike(run)
		}
		from = to
	}
}

// despike replaces each of at least three values by the median of itself and its neighbours.
func despike(values []float64) {
	a, b := values[0], values[1]
	for i := 2; i < len(values); i++ {
		c := values[i]
		values[i-1] = stats.Clamp(stats.Clamp(b, min(a, c), max(a, c)), -huge, huge)
		a, b = b, c
	}
	values[0], values[len(values)-1] = values[1], values[len(values)-2]
}
