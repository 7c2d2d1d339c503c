// Package stream is the live monitor of one series.
package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/stats"
	"github.com/cpmon/cpmon/internal/window"
)

// Stream watches one series.
type Stream struct {
	window.Ring
	// edge is the time at which some bin or period ends, and nextChore the number of
	// samples seen at which anything else is due.
	edge      int64
	nextChore int
	// block sums the present block's adjusted values, and moves the sizes of the moves between them.
	block, moves float64
	previous     float64
	// stretch sums up the ordinary readings since the last edge.
	stretch tally
	runs    runs
	band    band
	jumps   jumps
	config  *Config

	// started is set once the stream has warmed up.
	started       bool
	level, spread sequence
	profile       profile
	summaries     []summaries
	bridges       *bridges

	// spacing is the usual time between samples, and paced was that when the profile and the summaries were chosen.
	spacing, paced float64
	// needed is the evidence, in nats, that noise reaches about once in budget samples.
	budget, needed float64
	nextMeasure    int
	periodTurned   bool

	open   *change
	recent []pastChange
}

const (
	// The level has a term for each block of samples, and the spread one for each two blocks.
	blockLen, spreadLen = 4, 8
	// warmUp is the number of samples that are needed to start.
	warmUp = 24
)

// New returns a stream that has seen nothing.
func New(config *Config) Stream {
	s := Stream{Ring: window.NewRing(config.Window), config: config}
	s.followBudget()
	return s
}

// Add takes the next sample, whose time must be later than the last and whose
// value must be finite.
func (s *Stream) Add(t int64, value float64) []Finding {
	if !s.TryPush(t, value) {
		s.Push(t, value)
	}
	if !s.started {
		if s.Len() >= warmUp {
			s.start()
		}
		return nil
	}
	seen := s.Count()
	move := value - s.runs.value
	if move == 0 || s.runs.length > 1 {
		if s.followRun(value) {
			return s.attend()
		}
	}
	s.runs.value = value

	turn := math.Abs(move - s.jumps.lastMove)
	sharp := !(turn <= wildTurn*s.jumps.usual)
	if sharp {
		turn = s.noteTurn(turn)
	}
	s.jumps.lastMove, s.jumps.usual = move, s.jumps.usual+(turn-s.jumps.usual)/64

	if t >= s.edge {
		s.turnPeriods(seen - 1)
	}
	x, cycle := value, 0.0
	if s.profile.active {
		cycle = s.cycleAt(seen - 1)
	}
	if s.band.holds(value) && s.band.wild == 0 {
		s.stretch.add(value)
	} else {
		x = s.followWild(value, sharp)
	}
	s.block += x - cycle
	if move = math.Abs(value - cycle - s.previous); !(move < s.band.high-s.band.low) {
		move = s.band.high - s.band.low
	}
	s.moves, s.previous = s.moves+move, value-cycle
	if seen%blockLen == 0 {
		s.closeBlock(seen)
	}
	if seen < s.nextChore {
		return nil
	}
	return s.attend()
}

// followRun counts a repeated value or ends a run, and tells whether the series is stuck.
func (s *Stream) followRun(value float64) bool {
	r := &s.runs
	if value != r.value {
		r.end()
		if r.stuck {
			s.resume()
		}
		r.length, r.due, r.stuck = 1, lasting, false
		return false
	}
	switch r.length++; {
	case r.length < r.due:
	case r.length == lasting:
		s.watchRun()
	default:
		s.reportRun()
	}
	return r.stuck
}

// givenToBlips tells whether a wild run must last before it is looked at.
func (s *Stream) givenToBlips() bool {
	return s.band.lastBlip > 0 && float64(s.Count()-s.band.lastBlip) < 4*habitDrain
}

// refill sums the readings from one index up to another anew. The second is the first that has not been summed.
func (s *Stream) refill(from, to int) {
	x := &s.level
	blocks := min(to/blockLen-from/blockLen, x.sums.Totals().Len(), to/blockLen-(s.Oldest()+blockLen-1)/blockLen)
	x.sums.Drop(blocks)
	s.sumBlocks((to/blockLen-blocks)*blockLen, to)
}

// sumBlocks adds the readings from the start of a block up to an index to the level's sums.
func (s *Stream) sumBlocks(from, to int) {
	s.block = 0
	for i, x := range s.adjusted(from, to) {
		if s.block += x; i%blockLen == blockLen-1 {
			s.level.sums.Push(s.block / blockLen)
			s.block = 0
		}
	}
}

func (s *Stream) closeBlock(seen int) {
	farthest := s.level.push(s.block / blockLen)
	s.block = 0
	var farthestSpread int
	if seen%spreadLen == 0 && s.spread.scales != nil {
		term := s.spreadTerm(s.moves)
		// An error code is flat.
		if x := s.spread.sums.Totals(); s.band.wild > 1 && s.runs.length > 1 && x.Len() > 0 {
			term = s.spread.sums.Centre() + x.Mean(max(0, x.Len()-8), x.Len())
		}
		farthestSpread = s.spread.push(term)
		s.moves = 0
	}
	if s.bridges != nil {
		s.bridges.push(s.adjusted(seen-blockLen, seen))
	}
	if s.band.wild > 0 && s.givenToBlips() {
		return
	}
	if s.bridges != nil {
		s.lookAtBridges()
	}
	if farthest > 0 {
		s.lookAtLevel(farthest)
	}
	if farthestSpread > 0 {
		s.lookAtSpread(farthestSpread)
	}
	if s.level.lessonDue(s.levelReach()) {
		s.learn()
	}
}

func (s *Stream) levelReach() int  { return s.Size() / blockLen }
func (s *Stream) spreadReach() int { return s.Size() / spreadLen }

// spreadTerm is the logarithm of a sum of moves. The grain keeps it finite.
func (s *Stream) spreadTerm(moves float64) float64 { return math.Log(moves + 2*s.band.grain + tiny) }

// appendSpreadTerms appends one for each whole block of values.
func (s *Stream) appendSpreadTerms(dst, values []float64) []float64 {
	var moves float64
	for i := range len(values) / spreadLen * spreadLen {
		if moves += math.Abs(values[i] - values[max(i-1, 1-i)]); i%spreadLen == spreadLen-1 {
			dst, moves = append(dst, s.spreadTerm(moves)), 0
		}
	}
	return dst
}

// levelFloor is the least variance of a level term: that of rounding.
func (s *Stream) levelFloor() float64 {
	rounding := stats.Resolution * s.level.sums.Centre()
	return rounding*rounding + tiny
}

// spreadFloor is about half the variance of a spread term of normal noise.
const spreadFloor = 0.05

func (s *Stream) learn() {
	s.level.learn(s.levelReach(), blockLen, s.levelFloor(), s.config.uses(Trend))
	if q := &s.spread; q.scales != nil && q.lessonDue(2*s.spreadReach()) {
		q.learn(s.spreadReach(), spreadLen, spreadFloor, false)
	}
	if seen := s.Count(); seen >= s.nextMeasure && s.band.wild == 0 {
		last := s.nextMeasure
		s.nextMeasure = seen + min(s.Len()/2, 256)
		if drain := int(habitDrain); s.nextMeasure/drain > last/drain {
			s.jumps.habit.drain()
		}
		s.measureBand(lasting/2 - 1)
		s.followClock()
		if s.spread.scales == nil && s.band.grain > 0 { // The series is no longer a constant.
			held := s.level.held
			s.relearnLevel(seen, true)
			s.relearnSpread()
			s.limitRegime(held * blockLen)
		}
	}
}

// attend does whatever is due, and hands over the findings.
func (s *Stream) attend() []Finding {
	w, seen := s.config.Workspace, s.Count()
	if seen >= s.jumps.due() {
		s.judgeJump()
	}
	if s.open != nil && seen >= s.open.nextReview {
		s.review()
	}
	s.schedule()
	return w.takeFindings()
}

func (s *Stream) schedule() {
	if s.nextChore = s.jumps.due(); s.open != nil {
		s.nextChore = min(s.nextChore, s.open.nextReview)
	}
}

// turnPeriods closes the bins and periods that end before the sample of an index.
func (s *Stream) turnPeriods(index int) {
	t, p := s.Time(index), &s.profile
	s.edge = math.MaxInt64
	if p.period > 0 {
		active := p.active
		p.sum, p.count = p.sum+s.stretch.sum, p.count+s.stretch.count
		if s.edge = p.turn(s.clock(index), s.config.namesSeason()); s.config.SeasonSamples > 0 {
			s.edge = math.MinInt64
		}
		if p.active != active {
			s.relearnLevel(index, !p.active)
		}
	}
	for i := range s.summaries {
		s.edge = min(s.edge, s.turnSummaries(&s.summaries[i], t, index))
	}
	if s.stretch.clear(); s.periodTurned {
		s.stretch.low, s.stretch.high, s.periodTurned = math.Inf(1), math.Inf(-1), false
	}
}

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
	for i, value := range values {
		index := s.Oldest() + i
		if i > 0 {
			s.passRun(s.Value(index))
		}
		if i > 1 {
			s.jumps.lastMove = value - values[i-1]
			s.jumps.usual += (math.Abs(s.jumps.lastMove-values[i-1]+values[i-2]) - s.jumps.usual) / float64(min(i-1, 64))
		}
		if s.Time(index) >= s.edge {
			s.turnPeriods(index)
		}
		s.stretch.add(value)
	}
	s.relearnLevel(seen, true)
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

// relearnLevel forgets the level's noise. It learns it anew from the window up to an
// index, or else from the samples to come: a profile fits its own past too well.
func (s *Stream) relearnLevel(to int, fromWindow bool) {
	from := (s.Oldest() + blockLen - 1) / blockLen * blockLen
	if !fromWindow {
		from = max(from, to/blockLen*blockLen-warmUp)
	}
	if from > to {
		return
	}
	q := &s.level
	*q = newSequence(s.levelReach())
	s.sumBlocks(from, to)
	q.count, q.held = to/blockLen, (to-from)/blockLen
	q.unlearnt = q.held
	q.learn(s.levelReach(), blockLen, s.levelFloor(), s.config.uses(Trend))
	s.previous = s.Value(max(to-1, s.Oldest())) - s.cycleAt(max(to-1, s.Oldest()))
}

func (s *Stream) relearnSpread() {
	q, seen := &s.spread, s.Count()
	if *q, s.moves = (sequence{}), 0; s.band.grain == 0 {
		return
	}
	*q = newSequence(s.spreadReach())
	from := (s.Oldest() + spreadLen - 1) / spreadLen * spreadLen
	values, w := s.adjusted(from, seen), s.config.Workspace
	w.terms = s.appendSpreadTerms(w.terms[:0], values)
	for _, term := range w.terms {
		q.push(term)
	}
	for i := max(1, len(values)-seen%spreadLen); i < len(values); i++ {
		s.moves += math.Abs(values[i] - values[i-1])
	}
	q.count = seen / spreadLen
	q.learn(s.spreadReach(), spreadLen, spreadFloor, false)
}
