package stream

import "math"

// start ends the warm-up, and learns from all that the window holds.
func (s *Stream) start() {
	s.band = openBand()
	s.measureBand(lasting/2 - 1)
	s.followClock()
	seen := s.Count()
	s.runs = runs{value: s.Value(s.Oldest()), length: 1, due: lasting}
	s.stretch = emptyTally()
	s.stretch.last = s.Value(s.Oldest())
	values := append([]float64(nil), s.readings(s.Oldest(), seen)...)
	s.level = newSequence(s.levelReach())
	var turns float64
	for i, value := range values {
		index := s.Oldest() + i
		if i > 0 {
			s.passRun(s.Value(index))
		}
		if i > 1 {
			s.jumps.lastMove = value - values[i-1]
			s.jumps.usual += (turnAt(values, i) - s.jumps.usual) / float64(min(i-1, 64))
		}
		if s.Time(index) >= s.edge {
			s.turnPeriods(index)
		}
		s.stretch.add(value)
		if turns += turnAt(values, max(i, 2)); i%spreadLen == spreadLen-1 {
			s.stretch.addNoise(turns, s.spreadTerm(turns))
			turns = 0
		}
	}
	s.jumps.slow = s.jumps.usual
	s.relearnLevel(seen)
	s.relearnSpread()
	s.startBridges()
	if s.started = true; s.runs.length >= lasting {
		s.watchRun()
	}
	s.schedule()
}

// passRun counts a past value into the runs, and reports nothing.
func (s *Stream) passRun(value float64) {
	r := &s.runs
	if value == r.value {
		if r.length++; r.length >= r.due {
			r.due = math.MaxInt
		}
		return
	}
	if r.length > 1 {
		r.end()
	}
	r.value, r.length, r.due = value, 1, lasting
}

// relearnLevel forgets the level's noise, and learns it anew from the window up to an index.
func (s *Stream) relearnLevel(to int) {
	from := (s.Oldest() + blockLen - 1) / blockLen * blockLen
	if from > to {
		return
	}
	q := &s.level
	*q = newSequence(s.levelReach())
	s.sumBlocks(from, to)
	q.count, q.held = to/blockLen, (to-from)/blockLen
	q.unlearnt = q.held
	q.learn(s.levelReach(), blockLen, s.levelFloor(), s.config.uses(Trend))
}

func (s *Stream) relearnSpread() {
	q, seen := &s.spread, s.Count()
	if *q, s.turns = (sequence{}), 0; s.band.grain == 0 {
		return
	}
	*q = newSequence(s.spreadReach())
	from := (s.Oldest() + spreadLen - 1) / spreadLen * spreadLen
	values, w := s.readings(from, seen), s.config.Workspace
	w.terms = s.appendSpreadTerms(w.terms[:0], values)
	for _, term := range w.terms {
		q.push(term)
	}
	for i := max(2, len(values)-seen%spreadLen); i < len(values); i++ {
		s.turns += turnAt(values, i)
	}
	q.count = seen / spreadLen
	q.learn(s.spreadReach(), spreadLen, spreadFloor, false)
}
