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

// due is the number of samples seen at which a turn is to be judged.
func (j *jumps) due() int {
	if j.largest == 0 {
		return math.MaxInt
	}
	return j.at + lasting
}

func (s *Stream) judgeJump() {
	j, w, seen := &s.jumps, s.config.Workspace, s.Count()
	at := j.at
	j.largest = 0
	from := at - 2*lasting
	// A run of one wild value may be an error code. If it lasts, the M-test sees it.
	if from < s.Oldest() || s.band.wild > 0 && s.givenToBlips() && s.runs.length > blockLen {
		return
	}
	w.values = s.AppendValues(w.values[:0], from, seen)
	y, top := w.values, at-from
	for i, value := range y {
		y[i] = stats.Clamp(value, -huge, huge)
	}
	w.terms = appendExcesses(w.terms[:0], y)
	excess := w.terms
	w.sorted = w.sorted[:0]
	for _, e := range excess[1:] {
		w.sorted = append(w.sorted, math.Abs(e))
	}
	local := max(stats.NthSmallest(w.sorted, len(w.sorted)*4/5), s.band.grain/2, j.usual/3, slowFloor*j.slow, tiny)

	// The jump is the chain of abnormal moves, with at most a few ordinary ones between them.
	abnormal := func(i int) bool { return math.Abs(excess[i]) > abnormalMove*local }
	var net, sharpest float64
	first, last := len(y), 0
	for i := lasting; i < len(y); i++ {
		if abnormal(i) {
			net, sharpest = net+excess[i], max(sharpest, math.Abs(excess[i]))
			if i > top-8 && i < top+8 {
				first, last = min(first, i), i
			}
		}
	}
	tame := s.level.age*blockLen >= matureAge && seen-j.lastSharp > habitDrain
	if s.unseenDrift(at-2, at+1) == 0 {
		j.lastSharp = at
	}
	if last == 0 || net == 0 {
		return
	}
	j.judged = from + last + 2
	// The readings themselves must have moved, and stayed.
	before, after, now := w.median(y[first-5:first]), w.median(y[last:last+5]), w.median(y[len(y)-5:])
	if !((after-before)/net >= jumpStays && (now-before)/net >= jumpStays) {
		return
	}
	size := min(math.Abs(net), jumpMoves*sharpest)
	// A blip beside a step is the mark of a sensor that has been handled, and adds to the evidence.
	size *= math.Sqrt(stats.Clamp(sharpest/size, 1, blipCredit))
	height := max(0, size-s.unseenDrift(from+first-1, from+last+1)) / local
	bar := jumpBar
	if tame {
		bar = tameJumpBar
	} else if s.config.uses(PeakHabit) {
		bar = max(bar, jumpHabit*j.habit.usual(net))
	}
	j.habit.add(math.Copysign(height, net))
	if height > bar {
		s.measureSpan()
	}
	if height > bar && (tame || !s.tooSmall(net)) && s.bridgesAgree() {
		s.propose(change{
			kind: Step, by: byJumps, tau: from + first, from: s.regimeStart(from + first), reach: lasting, local: s.level.wander(blockLen) > wandering/2,
			before: before, after: after, reference: 4 * lasting, height: height, threshold: bar,
		})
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
