package cpmon

import (
	"math"
	"slices"
	"time"

	"github.com/cpmon/cpmon/internal/detect/silence"
	"github.com/cpmon/cpmon/internal/detect/stream"
)

// Series is a Monitor's state for one series. Holding it saves looking it up
// for every sample, and lets curves be computed on other goroutines.
type Series struct {
	// direct is set while samples can go straight to the stream.
	direct bool
	// ignored is set while a new rule leaves the series unwatched.
	ignored bool
	rule    *rule
	name    string
	silence silence.Watch
	stream  stream.Stream
	tags    []Tag
	// quantity is the rule's, as of the last sample. A new rule takes effect with
	// the next sample, so that an alert which it cuts short can be reported.
	quantity string
	alert    openAlert
	order    ordering
	counter  counter
	// rows is nil unless the rule keeps them.
	rows *rows
	// standing is nil unless the rule has Hold.
	standing *standing
}

// Phase is what the monitor is doing with a series.
type Phase string

// A series warms up for its first two dozen samples, and until a named season has been seen once.
const (
	WarmingUp  Phase = "warming-up"
	Watching   Phase = "watching"
	ChangeOpen Phase = "change-open"
	// Silent is a series that is overdue, whatever else holds for it.
	Silent Phase = "silent"
)

// State is a series at a glance.
type State struct {
	Phase Phase
	// Seen is the number of samples accepted. Time and Value are those of the
	// last; under the transform "rate", Value is the rate per second, and for
	// counts with trials it is their share.
	Seen  int
	Time  time.Time
	Value float64
	// Statistic is the height of the monitoring process. Beyond Threshold a
	// change is put to the final test. Both are 0 while the series warms up.
	Statistic, Threshold float64
}

func newSeries(name string, tags []Tag, r *rule) *Series {
	s := &Series{name: name, tags: tags, quantity: r.quantity, stream: stream.New(&r.stream)}
	if s.follow(r); r.keepsRows() {
		s.rows = newRows(r)
	}
	return s
}

// Name returns the series' name.
func (s *Series) Name() string { return s.name }

// Tags returns the series' tags, which must not be changed.
func (s *Series) Tags() []Tag { return s.tags }

// NeedsFields tells whether Add reads the other fields of a sample's message.
func (s *Series) NeedsFields() bool { return len(s.rule.inputs) > 0 }

// The seconds of the times that fit nanoseconds in 64 bits, in whole years.
const (
	earliestSecond = -9214560000 // 1678
	latestSecond   = 9214646400  // 2262
)

// Add is Monitor.Add, but leaves the costly part of each event to Pending.Event.
func (s *Series) Add(t time.Time, value float64, fields []Field) ([]*Pending, error) {
	second := t.Unix()
	if second < earliestSecond || second >= latestSecond {
		return nil, ErrTimeRange
	}
	if !(math.Abs(value) <= math.MaxFloat64) {
		return nil, ErrNotFinite
	}
	nanos := second*1e9 + int64(t.Nanosecond())
	if !s.direct || nanos <= s.stream.Last() || !s.silence.Routine(nanos, s.rule.SilentAfter) {
		return s.addWithCare(nanos, value, fields)
	}
	if findings := s.stream.Add(nanos, value); len(findings) > 0 {
		return s.announce(nil, findings), nil
	}
	return nil, nil
}

func (s *Series) addWithCare(t int64, value float64, fields []Field) ([]*Pending, error) {
	if s.ignored {
		return nil, nil
	}
	next, err := s.rule.read(t, value, fields)
	if err != nil {
		return nil, err
	}
	next.time = s.afterRepeats(t)
	if err := s.admit(next.time); err != nil {
		return nil, err
	}
	pending := s.adoptRule()
	if s.rule.Lateness > 0 || len(s.order.held) > 0 {
		pending = s.hold(pending, next)
	} else {
		pending = s.accept(pending, next)
	}
	r := s.rule
	s.direct = r.Transform == "" && r.Lateness == 0 && r.Missing == nil && s.rows == nil && !r.restricts && len(s.order.held) == 0
	return pending, nil
}

func (s *Series) follow(r *rule) { s.rule, s.direct, s.ignored = r, false, r.ignores(s.name) }

// adoptRule brings the state in line with a rule that has changed.
func (s *Series) adoptRule() (pending []*Pending) {
	r := s.rule
	if s.stream.Config() == &r.stream {
		return nil
	}
	if s.rows == nil && s.quantity == r.Transform && r.scans != nil && len(r.inputs) == 0 && r.gauge == gaugeValue {
		s.beginRows()
	}
	old := r
	if s.rows != nil {
		old = newRule(Rule{Settings: s.rows.basis}, r.workspace)
	} else if s.quantity != r.quantity {
		old = newRule(Rule{}, r.workspace)
	}
	rescans := !slices.Equal(old.scans, r.scans) || r.scans != nil && old.Model != r.Model
	if s.quantity != r.quantity || rescans || !s.stream.Fits(&r.stream) {
		pending = s.conclude(old)
	}
	if s.quantity != r.quantity {
		s.stream.Forget()
		s.quantity, s.counter, s.order.held, s.rows = r.quantity, counter{}, nil, nil
		if r.keepsRows() {
			s.rows = newRows(r)
		}
	}
	if s.rows != nil {
		if s.rows.reconfigure(r); rescans || !s.stream.Fits(&r.stream) {
			s.rows.scan.Reset()
		}
	}
	s.stream.Reconfigure(&r.stream)
	return pending
}

// conclude settles the open change, if there is one, under the rule that the state was made for.
func (s *Series) conclude(old *rule) []*Pending {
	r := s.rule
	old.MinChange, old.Direction = r.MinChange, r.Direction
	old.Replicates, old.Seed, old.Curve = r.Replicates, r.Seed, r.Curve
	s.rule = old
	defer func() { s.rule = r }()
	if old.scans != nil {
		return s.concludeScan()
	}
	return s.announce(nil, s.stream.Conclude())
}

// accept takes a reading that is in order.
func (s *Series) accept(pending []*Pending, next reading) []*Pending {
	return s.transform(s.arrive(pending, next), next)
}

// transform applies the rule's transform to a reading, and passes it on.
func (s *Series) transform(pending []*Pending, next reading) []*Pending {
	others := next.inputs[:s.rule.members()-1]
	switch s.rule.Transform {
	case transformLog:
		next.value = math.Log(next.value)
		for i, value := range others {
			others[i] = math.Log(value)
		}
	case transformAngle:
		next.value = unwrap(&s.stream, next.value)
		for i, value := range others {
			others[i] = unwrap(s.memberStream(1+i), value)
		}
	case transformRate:
		for i, value := range others {
			others[i], _ = s.rows.others[i].counter.rate(next.time, value)
		}
		first, last := !s.counter.running, s.counter.time
		rate, known := s.counter.rate(next.time, next.value)
		if !known {
			return pending
		}
		// The first reading has no rate of its own. It borrows the second's, so
		// that samples are counted alike with and without the transform.
		if next.value = rate; first {
			pending = s.watch(pending, reading{last, rate, next.inputs})
		}
	}
	return s.watch(pending, next)
}

func (s *Series) watch(pending []*Pending, next reading) []*Pending {
	if s.rows != nil {
		return s.addRow(pending, next)
	}
	return s.announce(pending, s.stream.Add(next.time, next.value))
}

// seen is the number of samples accepted. A counter's first has yet to reach the stream.
func (s *Series) seen() int {
	if s.counter.started && !s.counter.running {
		return s.stream.Count() + 1
	}
	return s.stream.Count()
}

// State returns the series at a glance.
func (s *Series) State() State {
	state := s.Progress()
	if s.rows != nil && s.rows.scan.Started() {
		state.Statistic, state.Threshold = s.rows.scan.Statistic(), s.rows.scan.Threshold()
	} else if !s.stream.WarmingUp() {
		state.Statistic, state.Threshold = s.stream.Statistic(), s.stream.Threshold()
	}
	return state
}

// Progress is State without Statistic and Threshold, which cost as much as dozens of samples.
func (s *Series) Progress() State {
	stream := &s.stream
	state := State{Phase: WarmingUp, Seen: s.seen()}
	if stream.Len() > 0 {
		state.Time, state.Value = timeOf(stream.Last()), s.unit().shown(stream.Value(stream.Count()-1))
		if s.holdsExceedances() {
			state.Value = s.rows.columns[0].Value(s.rows.columns[0].Count() - 1)
		}
	}
	if s.counter.started && !s.counter.running {
		state.Time = timeOf(s.counter.time)
	}
	if !stream.WarmingUp() || s.rows != nil && s.rows.scan.Started() {
		state.Phase = Watching
	}
	if s.alert.id != "" {
		state.Phase = ChangeOpen
	}
	if s.silence.Silent() {
		state.Phase = Silent
	}
	return state
}

// Recent returns a copy of the window, with the process for a change of level.
func (s *Series) Recent() Evidence {
	recent, from := s.stream.Recent(), s.stream.Oldest()
	if s.rows != nil && s.rows.scan.Started() {
		recent.Process, recent.Threshold = s.scanProcess(), s.State().Threshold
	}
	if s.holdsExceedances() {
		recent.Values = s.rawColumns(from, s.stream.Count())[0]
	}
	return newEvidence(&recent, from, s.unit())
}

func timeOf(nanos int64) time.Time { return time.Unix(0, nanos).UTC() }
