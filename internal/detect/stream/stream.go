package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/stats"
	"github.com/cpmon/cpmon/internal/window"
)

// Stream watches one series. The fields that every sample needs come first.
type Stream struct {
	window.Ring
	// edge is the time at which some bin or period ends, and nextChore the number of
	// samples seen at which anything else is due.
	edge      int64
	nextChore int
	// block sums the present block's adjusted values, and turns the sizes of its turns.
	block, turns float64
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
		if s.started && s.elapsed(s.Count()-2, s.Count()-1) > 2*ordinaryGap*s.spacing {
			s.bridgeGap()
		}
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
	sharp, learnt := !(turn <= wildTurn*s.jumps.usual), turn
	if sharp {
		learnt = s.noteTurn(turn)
		if !(turn < s.band.high-s.band.low) {
			turn = s.band.high - s.band.low
		}
	}
	s.jumps.lastMove, s.jumps.usual, s.turns = move, s.jumps.usual+(learnt-s.jumps.usual)/64, s.turns+turn

	if t >= s.edge {
		s.turnPeriods(seen - 1)
	}
	if s.band.holds(value) && s.band.wild == 0 {
		s.stretch.add(value)
	} else {
		value = s.followWild(value, sharp)
	}
	if s.profile.active {
		value -= s.cycleAt(seen - 1)
	}
	s.block += value
	if seen%blockLen == 0 {
		s.closeBlock(seen)
	}
	if seen < s.nextChore {
		return nil
	}
	return s.attend()
}

// refill sums the readings from one index up to another anew. The second is the first that has not been summed.
func (s *Stream) refill(from, to int) {
	x := &s.level
	blocks := min(to/blockLen-from/blockLen, x.sums.Totals().Len(), to/blockLen-(s.Oldest()+blockLen-1)/blockLen)
	x.sums.Drop(blocks)
	s.sumBlocks((to/blockLen-blocks)*blockLen, to)
}

// restartLevel begins the level's regime anew at one index, and sums it up to another. Nothing before it is learnt from.
func (s *Stream) restartLevel(from, to int) {
	q := &s.level
	q.held = max(0, to/blockLen-(max(from, s.Oldest())+blockLen-1)/blockLen)
	q.sums.Reset(s.levelReach())
	s.sumBlocks((to/blockLen-q.held)*blockLen, to)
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
	level := s.level.push(s.block / blockLen)
	s.block = 0
	var spread distances
	if seen%spreadLen == 0 && s.spread.scales != nil {
		term := s.spreadTerm(s.turns)
		s.jumps.slow += (s.turns/spreadLen - s.jumps.slow) / 64
		// An error code is flat.
		if x := s.spread.sums.Totals(); s.band.wild > 1 && s.runs.length > 1 && x.Len() > 0 {
			term = s.spread.sums.Centre() + x.Mean(max(0, x.Len()-8), x.Len())
		}
		spread = s.spread.push(term)
		s.stretch.addNoise(s.turns, term)
		s.turns = 0
	}
	if s.bridges != nil {
		s.bridges.push(s.adjusted(seen-blockLen, seen))
	}
	if s.band.wild > 0 && s.givenToBlips() {
		if spread != 0 && s.runs.length == 1 {
			s.lookAtSpread(spread)
		}
		return
	}
	if s.bridges != nil {
		s.lookAtBridges()
	}
	if level != 0 {
		s.lookAtLevel(level)
	}
	if spread != 0 {
		s.lookAtSpread(spread)
	}
	if seen%spreadLen == 0 && s.config.uses(Escape) {
		s.lookAtEscape()
	}
	if s.level.lessonDue(s.levelReach()) {
		s.learn()
	}
}

func (s *Stream) levelReach() int  { return s.Size() / blockLen }
func (s *Stream) spreadReach() int { return s.Size() / spreadLen }

// levelFloor is the least variance of a level term: that of rounding. While there are
// few terms to go by it is what the turns, of which there are more, foretell for independent noise.
func (s *Stream) levelFloor() float64 {
	rounding := stats.Resolution * s.level.sums.Centre()
	deviation := min(s.jumps.usual, huge) / normalTurn
	return rounding*rounding + tiny + deviation*deviation/blockLen*(1-share(float64(s.level.age), 0, trustedPairs/2))
}

// normalTurn is the mean turn of standard normal noise: √(12/π).
const normalTurn = 1.9544

// spreadFloor is about half the variance of a spread term of normal noise.
const spreadFloor = 0.05

func (s *Stream) learn() {
	// A trend in a series that has long been level is a change, and not for learning.
	s.level.learn(s.levelReach(), blockLen, s.levelFloor(), s.config.uses(Trend) && !s.provenLevel())
	if q := &s.spread; q.scales != nil && q.lessonDue(2*s.spreadReach()) {
		q.learn(s.spreadReach(), spreadLen, spreadFloor, false)
	}
	if seen := s.Count(); seen >= s.nextMeasure && s.band.wild == 0 {
		last := s.nextMeasure
		s.nextMeasure = seen + min(max(s.Len()/2, s.level.age), bandMemory)
		if drain := habitDrain; s.nextMeasure/drain > last/drain {
			s.jumps.habit.drain()
		}
		s.measureBand(lasting/2 - 1)
		s.followClock()
		if s.spread.scales == nil && s.band.grain > 0 { // The series is no longer a constant.
			held := s.level.held
			s.relearnLevel(seen)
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
			held := s.level.held
			s.relearnLevel(index)
			// The samples that a young profile was fitted to are closer to it than later ones will be.
			if s.level.held = min(s.level.held, held); p.active && p.periods <= profileMemory/2 && !s.config.namesSeason() {
				s.level.held = 0
			}
			if s.bridges != nil {
				s.fillBridges(index)
			}
		}
	}
	var anyTurned bool
	for i := range s.summaries {
		end, turned := s.turnSummaries(&s.summaries[i], t, index)
		s.edge, anyTurned = min(s.edge, end), anyTurned || turned
	}
	// The extremes stand until a period turns, so that few readings are new ones.
	if s.stretch.clear(); anyTurned {
		s.stretch.low, s.stretch.high = math.Inf(1), math.Inf(-1)
	}
}
