package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/detect"
)

// changeTerms returns the open change's channel from its reference on, without
// trend, with the position of the change and the samples to a term.
func (s *Stream) changeTerms(reference int) (terms []float64, at, perTerm int) {
	c, w := s.change, s.config.Workspace
	from := max(c.from, s.Oldest(), c.tau-reference)
	values := s.readLevel(from, s.Count(), 1)
	if !c.spread {
		return values, c.tau - from, 1
	}
	w.spreads = appendSpreads(w.spreads[:0], values, from, spreadFloor(min(s.limit, c.limit)))
	return w.spreads, min(max(0, (c.tau+blockLen/2)/blockLen-blocksBefore(from)), len(w.spreads)), blockLen
}

// readLevel returns samples on either side of the open change, each side with
// its own spikes clipped, and the trend taken out about the change.
func (s *Stream) readLevel(from, to int, leniency float64) []float64 {
	c, values := s.change, s.read(from, to)
	s.despike(values[:c.tau-from], leniency*c.limit)
	s.despike(values[c.tau-from:], leniency*s.limit)
	if slope := s.slope(); slope != 0 {
		for i := range values {
			values[i] -= slope * (float64(from+i-c.tau) + 0.5)
		}
	}
	return values
}

func (s *Stream) slope() float64 { return s.mean.slope / (blockLen * blockLen) }

// review follows the open change: it places it better, sees whether the series has
// gone back, and settles it in time.
func (s *Stream) review() {
	c, seen := s.change, s.Count()
	scheduled := seen >= c.nextReview
	if scheduled {
		s.adaptLimit(s.regime)
		s.refocus()
	}
	terms, at, perTerm := s.changeTerms(c.reference)
	if scheduled && s.relocate(terms, at, perTerm) {
		terms, at, perTerm = s.changeTerms(c.reference)
	}
	before, after := meanOf(terms[:at]), terms[at:]
	if end, back := s.comesBack(after, before, blockLen/perTerm); back && at > 0 && !s.stillStuck() {
		shift := meanOf(after[:end]) - before // The terms are overwritten next.
		if s.staysWide() {
			return
		}
		c.shift = shift
		s.undo(min(c.tau+end*perTerm, seen-1))
		return
	}
	if !scheduled {
		return
	}
	if latest := after[len(after)*2/3:]; seen == c.dueAt && (meanOf(latest)-before)/c.shift < 0.6 {
		c.dueAt += seen - c.tau
	}
	if at > 0 && len(after) > 0 {
		if shift := meanOf(after) - before; shift/c.shift > 1 {
			c.shift = shift
		}
	}
	if seen < s.settlesAt() {
		s.scheduleReview()
		s.report(detect.Open, seen)
		return
	}
	// The samples since the alarm had no part in raising it, so they are fair witnesses.
	fresh := after[min(len(after), (c.confirmed-c.tau)/perTerm):]
	faded := len(fresh)*perTerm >= shortestRegime && at > 0 && (meanOf(fresh)-before)/c.shift < 0.3
	if (seen < c.dueAt || faded) && !s.stillStuck() {
		if s.staysWide() {
			return
		}
		s.remember(seen - c.tau)
		s.close(detect.Retracted, seen)
		s.beginRegime(max(c.confirmed, seen-len(fresh)*perTerm/2))
		return
	}
	s.report(detect.Open, seen)
	s.close(detect.Settled, seen)
}

// refocus turns a change of level into one of spread when the samples since have
// shown that the first few were merely wide.
func (s *Stream) refocus() {
	c := s.change
	if c.spread || s.spread.gates == nil || s.Count()-c.tau < 2*blockLen {
		return
	}
	terms, at, _ := s.changeTerms(max(c.reference, 64))
	left, right := typicalMove(terms[:at]), typicalMove(terms[at:])
	shift, count := meanOf(terms[at:])-meanOf(terms[:at]), float64(len(terms)-at)
	widened := math.Log(right / left)
	if left > 0 && widened > 0.5 && widened*widened*count > s.needed*0.8 && shift*shift*count < s.needed*right*right*min(c.memory, count) {
		s.turnToSpread(widened)
	}
}

// staysWide turns a change of level that came undone before it was reported into
// one of spread, if its moves are still wide.
func (s *Stream) staysWide() bool {
	c := s.change
	if c.spread || s.spread.gates == nil || s.Count() > c.dueAt {
		return false
	}
	terms, at, _ := s.changeTerms(max(c.reference, 64))
	left, right := typicalMove(terms[:at]), typicalMove(terms[(at+len(terms))/2:])
	if at < 48 || left == 0 || right < 2*left {
		return false
	}
	s.turnToSpread(math.Log(right / left))
	s.scheduleReview()
	return true
}

func (s *Stream) turnToSpread(widened float64) {
	c := s.change
	c.spread, c.shift, c.reference, c.memory = true, 2*widened, max(c.reference, 128), 1
	// A burst that fades is wide too, so the wait is that of any change of spread.
	if s.Count() <= c.dueAt {
		c.patience = min(max(c.patience, 2*s.caution()), s.longestWait())
		c.dueAt = max(c.dueAt, c.tau+c.patience)
	}
}

// typicalMove is the standard deviation that the moves between values suggest.
func typicalMove(values []float64) float64 {
	var sum float64
	for i := 1; i < len(values); i++ {
		sum += math.Abs(values[i] - values[i-1])
	}
	return math.SqrtPi / 2 * sum / float64(max(1, len(values)-1))
}

// relocate moves the open change to the least-squares split of all that is known
// by now. With much memory, the first placing was the better one.
func (s *Stream) relocate(terms []float64, at, perTerm int) (moved bool) {
	c, w := s.change, s.config.Workspace
	if c.memory > 2 || s.regime != c.tau {
		return false
	}
	w.totals = appendTotals(w.totals[:0], terms)
	delay := (c.confirmed - c.tau) / perTerm
	best, bestSquare := at, 0.0
	for split := max(at-delay, at/2, 1); split < min(at+delay, len(terms)); split++ {
		step := stepAt(w.totals, len(terms)-split, split, len(terms)-split, 1, 0)
		if step.square > bestSquare && step.shift*c.shift > 0 {
			best, bestSquare = split, step.square
		}
	}
	if best != at {
		c.tau = min(c.tau+(best-at)*perTerm, c.confirmed-1)
		s.moveRegime(c.tau)
	}
	return best != at
}

// comesBack tells whether the terms after a change end near the old level, and from where.
func (s *Stream) comesBack(after []float64, before float64, perBlock int) (end int, back bool) {
	shift := s.change.shift
	const fewest, leastZ = 3, 4.0
	var sum, most float64
	for i := len(after) - 1; i > 0; i-- {
		if sum += 0.5 - (after[i]-before)/shift; sum > most {
			most, end = sum, i
		}
	}
	if end == 0 || len(after)-end < fewest {
		return 0, false
	}
	head, tail := meanOf(after[:end]), meanOf(after[end:])
	if (tail-before)/(head-before) > 0.35 || (head-before)/shift < 0.5 {
		return 0, false
	}
	var squares float64
	for i, term := range after {
		level := head
		if i >= end {
			level = tail
		}
		squares += (term - level) * (term - level)
	}
	m, k := float64(end), float64(len(after)-end)
	variance := max(squares/(m+k-2), s.channel(s.change.spread).inflatedAt(min(end, len(after)-end), perBlock)) * (1/m + 1/k)
	return end, (head-tail)*(head-tail) > leastZ*leastZ*variance*(1+m/100)
}
