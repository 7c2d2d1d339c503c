package state

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"math"
	"time"

	"github.com/cpmon/cpmon"
)

// Options are the same for every owner of a partition.
type Options struct {
	// Prefix begins each key, and tells apart the partitions that share a topic.
	Prefix    string
	Rules     []cpmon.Rule
	MaxSeries int
	// IdleExpiry is never, if it is not positive.
	IdleExpiry time.Duration
	// Volatile keeps no checkpoints.
	Volatile bool
	// Census hears of each series that comes or goes.
	Census func(s *Series, present bool)
	// Taken hears of each sample that Add was given, in each series' order.
	Taken Taken
}

// Table is the series of one partition. It is not safe for concurrent use.
type Table struct {
	options Options
	monitor *cpmon.Monitor
	rules   *Rules
	series  map[string]*Series
	ignored map[string]struct{}
	clock   clock
	queue   queue
	taken   Taken
	// dataClock is not saved: it decides only when a silence is noticed.
	dataClock dataClock

	// A position is an offset plus shift, which keeps it rising when a topic is
	// made anew. at is that of the current message, and saved that of the last checkpoint.
	at, saved, shift int64

	journal journalWriter
	// closed are the segments that wait for the next checkpoint, and closedBytes their entries' size.
	closed      []Record
	closedBytes int
	segments    []segment
	waiting     []unsaved // in the order of their first unsaved samples
	urgent      []*Series
	garbage     []string
	credit      int // bytes that may be spent on snapshots
}

// none is the position of what does not exist.
const none = -1

// Series is a monitored series, with its place in the checkpoints.
type Series struct {
	// Watch is nil once the series has been removed. Samples go through Table.Add.
	Watch *cpmon.Series
	// ID is a hash of the name.
	ID uint64
	// NextPoint is for the caller's use, and is not saved.
	NextPoint int64

	slot        int32         // its place in the queue, from 1
	active      time.Duration // the clock at its last sample
	savedAt     int64         // the position of its snapshot
	unsavedFrom int64         // the position of its first sample after that
	heard       hearing
	NeedsFields bool
	urgent      bool
}

// Why Create makes no series.
var (
	ErrIgnored = errors.New("a rule ignores the series")
	ErrFull    = errors.New("the partition holds as many series as limits.max_series allows")
)

// NewTable makes an empty table. Call Restore, if at all, and then MoveTo.
func NewTable(options Options) (*Table, error) {
	monitor, err := cpmon.NewMonitor(options.Rules...)
	if err != nil {
		return nil, err
	}
	rules, _ := NewRules(options.Rules) // they have just passed
	return &Table{options: options, monitor: monitor, rules: rules, series: map[string]*Series{}, ignored: map[string]struct{}{}, taken: options.Taken}, nil
}

// Monitor is for reading only.
func (t *Table) Monitor() *cpmon.Monitor { return t.monitor }

// Len counts the series.
func (t *Table) Len() int { return len(t.series) }

// MoveTo says that the input goes on at an offset. It may lie behind the last.
func (t *Table) MoveTo(offset int64) {
	if offset+t.shift < t.at {
		for _, s := range t.series {
			t.at = max(t.at, s.savedAt)
		}
		t.shift = t.at + 1 - offset
	}
	t.at = offset + t.shift
	if len(t.segments) == 0 && len(t.journal.bytes) == 0 {
		t.saved = t.at
		t.journal.reset(t.at, t.clock)
	}
}

// Begin starts on a message, given its offset and its record's timestamp. It
// returns the number of series that expired first.
func (t *Table) Begin(offset, millis int64) int {
	if t.at = offset + t.shift; len(t.journal.bytes) >= segmentBytes {
		t.closeSegment()
	}
	if !t.clock.tick(millis, t.options.IdleExpiry) {
		return 0
	}
	t.journal.tick(t.at, t.clock)
	return t.expire()
}

// Find returns nil for a name that is new.
func (t *Table) Find(name []byte) *Series { return t.series[string(name)] }

// Current returns the series of a name with all its samples taken, or nil.
func (t *Table) Current(name []byte) *Series {
	s := t.Find(name)
	if s != nil && s.slot != 0 {
		t.takeAll()
	}
	return s
}

// Create makes a series that Find did not find. It calls tags only if it does.
func (t *Table) Create(name []byte, tags func() []cpmon.Tag) (*Series, error) {
	if _, ignored := t.ignored[string(name)]; ignored {
		return nil, ErrIgnored
	}
	if len(t.series) >= t.options.MaxSeries {
		return nil, ErrFull
	}
	watch := t.monitor.Series(string(name), tags())
	if watch == nil {
		if len(t.ignored) >= t.options.MaxSeries {
			clear(t.ignored)
		}
		t.ignored[string(name)] = struct{}{}
		return nil, ErrIgnored
	}
	s := t.adopt(watch)
	t.journal.birth(t.at, watch.Name(), watch.Tags())
	t.touch(s)
	return s, nil
}

// Ignores reports whether the rules leave a series unwatched.
func (t *Table) Ignores(name string) bool {
	ignored, _ := t.rules.Of(name)
	return ignored
}

func (t *Table) adopt(watch *cpmon.Series) *Series {
	s := &Series{Watch: watch, ID: seriesID(watch.Name()), NeedsFields: watch.NeedsFields(), savedAt: none, unsavedFrom: none}
	t.series[watch.Name()] = s
	t.options.Census(s, true)
	return s
}

func seriesID(name string) uint64 {
	sum := sha256.Sum256([]byte(name))
	return binary.LittleEndian.Uint64(sum[:])
}

// Add gives a series a sample of the current message. The series may not have it
// until TakeNext has been called, or anything that needs the series up to date.
func (t *Table) Add(s *Series, when time.Time, value float64, fields []cpmon.Field) {
	const secondsInRange = math.MaxInt64 / int64(time.Second)
	sample := Sample{Value: value, Offset: t.at - t.shift}
	switch second := when.Unix(); {
	case t.at < s.savedAt: // input is being read again, and the snapshot has this sample
	case second <= -secondsInRange || second >= secondsInRange:
		t.taken(s, sample, nil, cpmon.ErrTimeRange)
	default:
		// A sample that is refused is kept too, as it may bear on how the next is judged.
		sample.Nanos = when.UnixNano()
		t.journal.sample(t.at, s.ID, sample.Nanos, value, fields)
		t.touch(s)
		if sample.Nanos != s.heard.sample {
			s.heard = t.dataClock.hear(sample.Nanos)
		}
		t.give(s, sample, fields)
	}
}

func (t *Table) touch(s *Series) {
	s.active = t.clock.elapsed
	if s.unsavedFrom == none && !t.options.Volatile {
		s.unsavedFrom = t.at
		t.waiting = append(t.waiting, unsaved{s, t.at})
	}
}

func (t *Table) remove(s *Series) {
	name := s.Watch.Name()
	t.options.Census(s, false)
	t.dropSnapshot(s)
	t.monitor.Remove(name)
	delete(t.series, name)
	s.Watch, s.unsavedFrom, s.urgent = nil, none, false
}

// SetRules keeps what state still applies, and removes the series that are now ignored.
func (t *Table) SetRules(rules []cpmon.Rule) error {
	t.takeAll()
	if err := t.monitor.SetRules(rules...); err != nil {
		return err
	}
	t.rules, _ = NewRules(rules) // they have just passed
	clear(t.ignored)
	for name, s := range t.series {
		s.NeedsFields = s.Watch.NeedsFields()
		if t.Ignores(name) {
			t.remove(s)
		}
	}
	return nil
}

// Close tells the census that all series have gone. Their checkpoints stay.
func (t *Table) Close() {
	for _, s := range t.series {
		t.options.Census(s, false)
	}
}
