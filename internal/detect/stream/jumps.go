package stream

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

// jumps watches for a sharp step in a series that wanders. A move's excess is what
// the local slope does not explain. The abnormal excesses around the largest are
// summed, so a blip nets to nothing and a blip with a step nets to the step.
type jumps struct {
	lastMove float64
	// usual is the mean size of a turn: the difference between two moves.
	// slow is the same over a window, with no turn left out.
	usual, slow float64
	// largest is the size of the sharpest turn that has yet to be judged, and at its index.
	largest float64
	at      int
	// judged is the index up to which turns have been judged.
	judged int
	// lastSharp is the index of the last turn that was judged.
	lastSharp int
	habit     habit
}

// noteTurn takes a turn that is much sharper than usual, and returns the size to learn from.
func (s *Stream) noteTurn(turn float64) float64 {
	j, index := &s.jumps, s.Count()-1
	// A later turn takes over only if it is clearly sharper: a jump makes two in a row.
	if turn > max(1.5*max(j.largest, s.band.grain), jumpTrigger*j.usual) && index >= j.judged && s.config.uses(Jumps) {
		j.largest, j.at = turn, index
		s.nextChore = min(s.nextChore, index+lasting)
	}
	return max(wildTurn*j.usual, min(turn, s.band.grain))
}

// due is the number of samples seen at which a turn is to be judged, or what it has left.
func (j *jumps) due() int {
	switch {
	case j.largest == 0:
		return math.MaxInt
	case j.at < j.judged:
		return j.at + 3*lasting
	}
	return j.at + lasting
}

// chain is the abnormal moves of a jump, with at most a few ordinary ones between them.
type chain struct {
	// first and last are positions among the moves. last is 0 if there is none.
	first, last int
	// net is the sum of the abnormal moves, and sharpest the size of the largest.
	net, sharpest float64
	// closing is the position of a late move back, which may end a longer blip, or 0.
	closing int
}

// findChain looks around the move at top, from a position on. Moves beyond edge may be a blip's.
func findChain(excess []float64, from, top int, abnormal, edge float64) chain {
	const near = lasting / 2
	c := chain{first: len(excess)}
	for i := from; i < len(excess); i++ {
		size := math.Abs(excess[i])
		if !(size > abnormal) {
			continue
		}
		if i >= top+near && size > edge && c.first > top-near && excess[i]*c.net < 0 {
			return chain{closing: i}
		}
		if i > top-near && i < top+near || i < top && size > edge && excess[i]*excess[top] < 0 {
			c.first, c.last = min(c.first, i), i
		}
		c.net, c.sharpest = c.net+excess[i], max(c.sharpest, size)
	}
	return c
}

// size is what a chain counts for.
func (c chain) size() float64 {
	size := min(math.Abs(c.net), jumpMoves*c.sharpest)
	// A blip beside a step is the mark of a sensor that has been handled, and adds to the evidence.
	return size * math.Sqrt(stats.Clamp(c.sharpest/size, 1, blipCredit))
}

func (s *Stream) judgeJump() {
	j, w, seen := &s.jumps, s.config.Workspace, s.Count()
	at, largest := j.at, j.largest
	j.largest = 0
	from := at - 2*lasting
	// A run of one wild value may be an error code. If it lasts, the M-test sees it.
	if from < s.Oldest() || s.band.wild > 0 && s.givenToBlips() && s.runs.length > blockLen {
		return
	}
	if at < j.judged {
		s.judgeRemainder(at)
		return
	}
	w.values = s.AppendValues(w.values[:0], from, seen)
	y := w.values
	for i, value := range y {
		y[i] = stats.Clamp(value, -huge, huge)
	}
	w.terms = appendExcesses(w.terms[:0], y)
	local := s.localMove(w.terms[1:])
	c := findChain(w.terms, max(lasting, j.judged-1-from), at-from, abnormalMove*local, largest/4)
	if c.closing > 0 { // The two edges of a blip are judged together.
		j.largest, j.at = largest, from+c.closing
		return
	}
	tame := s.level.age*blockLen >= matureAge && seen-j.lastSharp > habitDrain
	if s.unseenDrift(at-2, at+1) == 0 {
		j.lastSharp = at
	}
	if c.last == 0 || c.net == 0 {
		return
	}
	j.judged = from + c.last + 2
	bar := jumpBar
	if tame {
		bar = tameJumpBar
	} else if s.config.uses(PeakHabit) {
		bar = max(bar, jumpHabit*j.habit.usual(c.net))
	}
	before, after, now := w.median(y[c.first-5:c.first]), w.median(y[c.last:c.last+5]), w.median(y[len(y)-5:])
	var height float64
	// The readings themselves must have moved, and stayed.
	if (after-before)/c.net >= jumpStays && (now-before)/c.net >= jumpStays {
		height = max(0, c.size()-s.unseenDrift(from+c.first-1, from+c.last+1)) / local
		j.habit.add(math.Copysign(height, c.net))
	}
	if height > bar {
		s.measureSpan()
	}
	switch {
	case height > bar && (tame || !s.tooSmall(c.net)) && s.bridgesAgree():
		s.propose(change{
			kind: Step, by: byJumps, tau: from + c.first, from: s.regimeStart(from + c.first), reach: lasting, local: s.level.wander(blockLen) > wandering/2,
			before: before, after: after, reference: 4 * lasting, height: height, threshold: bar,
		})
	case min(c.sharpest, math.Abs(now-before)) > bar*local:
		j.largest, j.at = tiny, from+c.first
	}
}

// localMove is the size that four in five of some excesses stay below, but no less than the series' past suggests.
func (s *Stream) localMove(excesses []float64) float64 {
	j, w := &s.jumps, s.config.Workspace
	w.sorted = w.sorted[:0]
	for _, excess := range excesses {
		w.sorted = append(w.sorted, math.Abs(excess))
	}
	return max(stats.NthSmallest(w.sorted, len(w.sorted)*4/5), s.band.grain/2, j.usual/3, slowFloor*j.slow, tiny)
}

// judgeRemainder looks again at a jump that was fading. A sensor that overshoots settles at another level.
func (s *Stream) judgeRemainder(at int) {
	if step, found := s.stepAcross(at, s.Count()-lasting); found && math.Abs(step.shift()) > leastRemainder*s.band.span && !s.stillFading(at, s.Count()-2*lasting) && s.bridgesAgree() {
		step.from = s.regimeStart(at)
		s.propose(step)
	}
}

// appendExcesses appends each value's move from the one before, less the slope of
// the nine moves around it if seven of them agree on its sign.
func appendExcesses(dst, values []float64) []float64 {
	const span = 9
	move := func(i int) float64 { return values[i] - values[i-1] }
	// around has the moves from first on, in rising order.
	var around [span]float64
	for k := range around {
		around[k] = move(1 + k)
	}
	slices.Sort(around[:])
	dst = append(dst, 0)
	for i, first := 1, 1; i < len(values); i++ {
		if first < i-span/2 && first+span < len(values) {
			replaceInOrder(around[:], move(first), move(first+span))
			first++
		}
		excess := move(i)
		if around[2] > 0 || around[span-3] < 0 {
			excess -= around[span/2]
		}
		dst = append(dst, excess)
	}
	return dst
}

// replaceInOrder puts one value in the place of another, and keeps the values in rising order.
func replaceInOrder(values []float64, old, value float64) {
	i := slices.Index(values, old)
	for ; i > 0 && values[i-1] > value; i-- {
		values[i] = values[i-1]
	}
	for ; i < len(values)-1 && values[i+1] < value; i++ {
		values[i] = values[i+1]
	}
	values[i] = value
}
