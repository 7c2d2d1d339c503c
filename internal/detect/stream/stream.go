package stream

import (
	"math"
	"math/bits"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/window"
)

// Config says how streams are watched. Many may share one.
type Config struct {
	Window int
	// One false alarm is allowed in BudgetSamples, or else in BudgetTime nanoseconds.
	BudgetSamples int
	BudgetTime    int64
	// A known cycle lasts SeasonSamples, or else SeasonTime nanoseconds.
	SeasonSamples int
	SeasonTime    int64
	// IgnoreSpread leaves the spread unwatched.
	IgnoreSpread bool
	// Independent makes no allowance for memory, cycles, trend or outliers.
	Independent bool
	Workspace   *Workspace
}

// The sizes that a window may have.
const (
	MinWindow = 64
	MaxWindow = 1 << 20
)

// Workspace holds the buffers that the streams of one goroutine share.
type Workspace struct {
	raw, clean, spreads, terms, totals, scores []float64
	order                                      []uint64
	sorter                                     keySorter
	groups                                     []scoreGroup
	whole, recent                              [maxLevels]streamLevel
	mean, spread                               streamNoise
	findings                                   []detect.Finding
}

// Stream watches one series for changes of level and of spread.
//
// Each sample has its cycle removed and a spike clipped, and goes into the scan.
// When the scan crosses a low bar, and now and then besides, the stream looks at
// its window in full. A change that the look confirms stays open, under review,
// until it is settled or retracted.
type Stream struct {
	window.Ring
	// The last ordinary sample, how far the next may lie from it, and how many
	// in a row have lain further.
	anchor, limit float64
	outliers      int
	block         [blockLen]float64
	nextLook      int
	config        *Config
	cycles        streamCycles

	band   streamBand
	mean   streamScan[float64]
	spread streamScan[float32] // Logarithms need no more.

	needed      float64 // evidence, in nats
	regime      int     // index of the present regime's first sample
	learnt      int     // index of the first sample that the histories lack
	born        int     // index at which the histories began
	nextRoutine int
	// followUp is a candidate that came near, to be looked at again.
	followUp   streamCrossing
	followUpAt int
	spacing    int64

	change *streamChange
	past   *streamPast
}

// warmUp is the number of samples before the first look.
const warmUp = 24

// New returns a stream that has seen nothing.
func New(config *Config) Stream {
	s := Stream{Ring: window.NewRing(config.Window), config: config}
	s.cycles.edge = math.MaxInt64
	s.restart()
	return s
}

// Forget drops the samples and all that was learnt from them, but keeps count.
func (s *Stream) Forget() {
	s.Clear()
	s.cycles, s.change = streamCycles{edge: math.MaxInt64}, nil
	s.restart()
}

// restart forgets all that the stream has learnt of its noise.
func (s *Stream) restart() {
	s.mean, s.spread = streamScan[float64]{}, streamScan[float32]{}
	s.born, s.regime, s.learnt = s.Count(), s.Count(), s.Count()
	s.limit, s.outliers, s.band = math.Inf(1), 0, openBand()
	if s.past != nil {
		clear(s.past.excursions[:])
	}
	s.nextRoutine = s.born + warmUp
	s.nextLook, s.followUp, s.followUpAt = s.nextRoutine, streamCrossing{}, math.MaxInt
}

// Add takes the next sample, whose time must be later than the last and whose
// value must be finite. The findings are valid until the workspace is used again.
func (s *Stream) Add(t int64, value float64) []detect.Finding {
	if !s.TryPush(t, value) {
		s.Push(t, value)
	}
	seen := s.Count()
	if s.config.SeasonSamples > 0 {
		t = int64(seen) * ticksPerSample
	}
	if t >= s.cycles.edge {
		s.turnCycles(t)
	}
	var offset float64
	if s.cycles.active > 0 {
		rounded := float32(s.cycles.middle + s.cycles.slope*float64(t-s.cycles.middleAt))
		s.SetOffset(rounded)
		offset = float64(rounded)
	}
	x := value - offset
	if math.Abs(x-s.anchor) <= s.limit {
		s.anchor, s.outliers = x, 0
	} else {
		x, value = s.outlier(x, offset)
	}
	s.cycles.sum += value
	s.cycles.count++
	s.block[(seen-1)&(blockLen-1)] = x
	var crossed streamCrossing
	if seen&(blockLen-1) == 0 && s.mean.gates != nil {
		crossed = s.scanBlock(seen)
	}
	if seen < s.nextLook && crossed == (streamCrossing{}) {
		return nil
	}
	return s.attend(crossed)
}

// outlier returns a far sample as the scan and as the cycles should see it.
func (s *Stream) outlier(x, offset float64) (forScan, forCycles float64) {
	if s.config.Independent {
		s.anchor = clip(x, 0, hugeValue)
		return s.anchor, 0
	}
	if s.outliers++; s.outliers == spikeRun {
		s.nextLook = s.Count()
	}
	forCycles = clip(x, 0, hugeValue)
	if s.limit > 0 {
		forCycles = clip(x, s.anchor, 50*s.limit)
	}
	return clip(x, s.anchor, s.limit), forCycles + offset
}

// streamCrossing holds the distances, in samples, at which the scans crossed. A
// distance of 1 asks for a look at a channel for another reason.
type streamCrossing struct{ mean, spread int }

const spreadSkew = 1.2

func (s *Stream) scanBlock(seen int) (crossed streamCrossing) {
	b, round := &s.block, int(uint(seen)/blockLen)
	sum := b[0] + b[1] + b[2] + b[3]
	if s.mean.sums.Append(sum) {
		s.mean.sums.Rebase()
	}
	if s.band.escaped(sum) {
		s.nextLook = seen
	}
	if gates := s.mean.due(round); !s.mean.calm(gates) {
		crossed.mean = s.mean.scan(gates, seen)
	}
	if s.spread.gates == nil {
		return crossed
	}
	if s.spread.sums.Append(blockSpread(b[0], b[1], b[2], b[3], spreadFloor(s.limit))) {
		s.spread.sums.Rebase()
	}
	// One block says little of the spread, so it is scanned half as often.
	if round&1 == 0 {
		if gates := s.spread.due(round >> 1); !s.spread.calm(gates) {
			crossed.spread = s.spread.scan(gates, seen)
		}
	}
	return crossed
}

func (s *Stream) toldSeason() bool { return s.config.SeasonSamples > 0 || s.config.SeasonTime > 0 }

// awaitsSeason tells whether a named season has yet to be seen once. One that is
// longer than the window is not waited for: it passes for drift meanwhile.
func (s *Stream) awaitsSeason() bool {
	if !s.toldSeason() || s.cycles.active > 0 || len(s.cycles.cycles) == 0 {
		return false
	}
	season := &s.cycles.cycles[0]
	return season.width/s.cycles.spacing*int64(season.bins) <= int64(s.Size())
}

func (s *Stream) turnCycles(now int64) {
	guessed := s.cycles.guessing()
	s.cycles.turn(now)
	if guessed && s.change == nil && s.mean.gates != nil {
		s.moveRegime(s.Count() - 1)
	}
	// What the stream knows of its noise is void once another cycle is removed.
	if best := s.cycles.best(s.toldSeason()); best != s.cycles.active && s.change == nil {
		s.cycles.use(best)
		s.DropOffsets()
		s.restart()
	}
}

// attend does whatever is due beyond the scan.
func (s *Stream) attend(crossed streamCrossing) []detect.Finding {
	w, seen := s.config.Workspace, s.Count()
	w.findings = w.findings[:0]
	if seen >= s.followUpAt {
		crossed = streamCrossing{max(crossed.mean, s.followUp.mean), max(crossed.spread, s.followUp.spread)}
	}
	if s.mean.gates == nil {
		s.start()
	}
	if s.outliers >= spikeRun && s.jumped() {
		crossed.mean = max(crossed.mean, spikeRun)
	}
	if s.change != nil && (seen >= s.change.nextReview || crossed != streamCrossing{}) {
		s.review()
	}
	if s.change == nil && seen >= s.nextLesson() {
		s.learn(s.learnt + s.lessonLength())
		s.measureBand()
	}
	routine := seen >= s.nextRoutine
	if routine {
		s.nextRoutine = seen + min(seen-s.born, 4096)
		s.followClock()
		s.adaptLimit(max(s.regime, seen-256))
		crossed = streamCrossing{max(crossed.mean, 1), max(crossed.spread, 1)}
	}
	if crossed != (streamCrossing{}) {
		s.look(crossed)
	}
	if s.band.outside == escapeBlocks && seen%blockLen == 0 {
		if verdict := s.judgeEscape(); verdict.share >= 1 && !s.awaitsSeason() {
			s.confirm(verdict)
		}
	}
	if routine {
		s.measureBand()
	}
	s.nextLook = min(s.followUpAt, s.nextChore())
	return w.findings
}

func (s *Stream) nextChore() int {
	if s.change != nil {
		return min(s.nextRoutine, s.change.nextReview)
	}
	return min(s.nextRoutine, s.nextLesson())
}

// start ends the warm-up.
func (s *Stream) start() {
	w, levels := s.config.Workspace, min(bits.Len(uint(s.Size()))-1, maxLevels)
	s.mean.gates, s.mean.history = newStreamGates(s.reach()), make(streamHistory, levels)
	if !s.config.IgnoreSpread {
		s.spread.gates, s.spread.history, s.spread.skew = newStreamGates(s.reach()), make(streamHistory, levels-2), spreadSkew
	}
	for _, channel := range [...]*streamChannel{&s.mean.streamChannel, &s.spread.streamChannel} {
		channel.bar = 1
		channel.arm()
		for i := range channel.gates {
			channel.gates[i].mutedUntil = int32(s.Count() / blockLen)
		}
	}
	s.regime = max(s.regime, s.Oldest())
	s.learnt = s.regime
	s.limit = spikeLimit(s.read(s.regime, s.Count()), &w.terms)
	s.refill()
}

// reach is the number of blocks that the scan looks back over.
func (s *Stream) reach() int { return s.Size()/blockLen - 1 }
