package stream

import "math"

// The histories lag the stream, so that a change is found before it is learnt.
func (s *Stream) lessonLength() int { return min(s.Size(), 512) / 2 }
func (s *Stream) nextLesson() int   { return s.learnt + s.lessonLength()*7/4 }

// learn adds the samples up to an index to the histories.
func (s *Stream) learn(to int) {
	if s.learnt < s.Oldest() {
		s.skipTo(s.Oldest())
	}
	if to <= s.learnt {
		return
	}
	w, values := s.config.Workspace, s.readClean(s.learnt, to)
	if s.spread.gates != nil {
		w.spreads = appendSpreads(w.spreads[:0], values, s.learnt, spreadFloor(s.limit))
		s.spread.history.learn(w.spreads, usualSpreadSquare)
	}
	usual := s.usualMove()
	recent := s.mean.history[0]
	s.learnAcrossGaps(s.mean.history, s.learnt, values, usual)
	s.learnt = to
	// A limit that clips much, or nothing at all, shows in what was just learnt.
	now := s.mean.history[0]
	if lately := now.square + (now.square-recent.square)*(now.count/float64(len(values))-1); s.change == nil &&
		(lately >= 2*usual || lately < usual/2) {
		s.adaptLimit(max(s.regime, s.Count()-256))
	}
}

// skipTo leaves the samples up to an index out of the histories.
func (s *Stream) skipTo(index int) {
	s.learnt = index
	s.mean.history.cut()
	s.spread.history.cut()
}

// usualMove is the mean square of a move, as the spike limit has it.
func (s *Stream) usualMove() float64 { return s.limit * s.limit / 16 }

const usualSpreadSquare = 2

// learnAcrossGaps adds samples to a history, without the moves that gaps hide.
func (s *Stream) learnAcrossGaps(history streamHistory, from int, values []float64, usual float64) {
	for len(values) > 0 {
		run := s.nextGap(from, from+len(values)) - from
		if from > s.Oldest() && s.nextGap(from-1, from+1) == from {
			history.cut()
		}
		history.learn(values[:run], usual)
		from, values = from+run, values[run:]
	}
}

// followSpread rescales the history if the new regime's noise is of another size.
func (s *Stream) followSpread(to int) {
	values := s.readClean(min(s.regime, to), to)
	var squares float64
	for i := 1; i < len(values); i++ {
		move := values[i] - values[i-1] - s.slope()
		squares += move * move
	}
	known := 2 * s.mean.history[0].power(0, s.slope())
	if len(values) < shortestRegime || squares == 0 {
		return
	}
	gain := squares / float64(len(values)-1) / known
	// A burst at the start of the regime says nothing of the noise that remains.
	if limit := spikeLimit(values[len(values)/2:], &s.config.Workspace.terms); gain > 1 && s.change.limit > 0 {
		gain = min(gain, max(1, 2*limit*limit/(s.change.limit*s.change.limit)))
	}
	switch {
	case known == 0 || gain > 1e12:
		clear(s.mean.history)
	case math.Abs(math.Log(gain)) > 0.4+4*math.Sqrt(3/float64(len(values)))/2 && (gain > 1 || s.change.spread):
		s.mean.history.rescale(gain)
	}
}
