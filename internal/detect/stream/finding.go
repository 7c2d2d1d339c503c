package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/stats"
	"github.com/cpmon/cpmon/internal/window"
)

// Finding reports on a change. It shares nothing with its stream. The samples that
// it names are in the window only if its Excerpt is Consecutive.
type Finding struct {
	detect.Finding
	Kind Kind
	// Of names the summary that changed, such as "daily low". It is empty for the samples themselves.
	Of string
	// Tests are the heights at the alarm of the M-test, the score bridge and the log-likelihood bridge.
	Tests [3]Height
	// Measured says that Before, After and StdError are final. Otherwise a fit to the excerpt can do better.
	Measured bool
	// Slow says that a step was made in a passage, which its excerpt spans.
	Slow bool
	// Freedom is the degrees of freedom of StdError.
	Freedom float64
	Excerpt Excerpt
}

// MayBeDrift tells whether a change of slope comes so early that the series may have had such slopes all along.
func (f *Finding) MayBeDrift() bool { return f.Kind == Slope && f.Of == "" && f.Tau < youngAge }

// Height is a test's statistic, and what that must pass.
type Height struct{ Statistic, Threshold float64 }

// Excerpt is the terms that a finding rests on: samples, or summaries of periods.
// Its slices are equally long.
type Excerpt struct {
	// Times are those of each term's first sample, and Values are in the unit of the readings.
	Times  []int64
	Values []float64
	// Adjusted are the terms without blips, cycle and trend, at the level that these give the change.
	Adjusted []float64
	// Process is the M-test's for a change after each term.
	Process   []float64
	Threshold float64
	// At is the number of terms before the change, which cannot be outside Earliest and Latest.
	At, Earliest, Latest int
	// Placed says that the readings show the change to pass from Earliest to Latest. It may
	// have come later only as far as the old regime gave the new value, which it does by the chance Repeats.
	Placed  bool
	Repeats float64
	// Starts has the index of each term's first sample, and Ends the time of the sample
	// before that. Both are nil if the terms are consecutive samples.
	Starts         []int
	Ends           []int64
	SamplesPerTerm float64
}

// Consecutive tells whether the terms are the samples from the finding's From up to its To.
func (e *Excerpt) Consecutive() bool { return e.Starts == nil }

// report adds a finding on the open change, from the samples up to an index.
func (s *Stream) report(stage detect.Stage, to int) {
	c, w := s.open, s.config.Workspace
	f := Finding{Finding: detect.Finding{Stage: stage, Spread: c.kind == Spread}, Kind: c.kind}
	switch m := s.summariesOf(c.period); {
	case m != nil && m.holds(c.tau):
		s.describeSummaries(&f, m)
	case c.tau-1 > s.Oldest() && c.period == 0:
		s.describeSamples(&f, min(max(to, c.tau+1), s.Count()))
	default:
		s.describeBygone(&f)
	}
	if c.tests[0].Threshold == 0 {
		c.tests = s.heightsAtAlarm(&f)
	}
	f.Tests = c.tests
	f.Before, f.After, f.StdError = stats.FiniteOrLargest(f.Before), stats.FiniteOrLargest(f.After), stats.FiniteOrLargest(f.StdError)
	c.told = told{f.Before, f.After, f.StdError, f.Tau, f.Excerpt.timeBefore(f.Excerpt.At), f.Excerpt.Times[f.Excerpt.At]}
	w.findings = append(w.findings, f)
}

func (e *Excerpt) timeBefore(term int) int64 {
	if e.Consecutive() {
		return e.Times[term-1]
	}
	return e.Ends[term]
}

// Describe makes a Finding of another detector's, whose samples must be in the window.
func (s *Stream) Describe(found detect.Finding) Finding {
	f := Finding{Finding: found, Kind: Step, Freedom: float64(found.To - found.From)}
	if found.Spread {
		f.Kind = Spread
	}
	f.Excerpt = s.excerpt(found.From, found.To, found.Tau, found.Spread, math.MaxInt)
	f.Excerpt.Earliest, f.Excerpt.Latest = found.Earliest-found.From, found.Latest-found.From
	f.Tests = s.heights(&f.Excerpt)
	return f
}

// excerpt leaves the trend and the cycle as they are at tau. Its process looks at most so many samples ahead.
func (s *Stream) excerpt(from, to, tau int, spread bool, ahead int) Excerpt {
	n := to - from
	e := Excerpt{
		Times: make([]int64, n), Values: s.AppendValues(nil, from, to), Process: make([]float64, n),
		Threshold: s.Threshold(), At: tau - from, SamplesPerTerm: 1,
	}
	for i := range e.Times {
		e.Times[i] = s.Time(from + i)
	}
	if !s.started || n == 0 {
		e.Adjusted = e.Values
		return e
	}
	e.Adjusted = append([]float64(nil), s.adjusted(from, to)...)
	slope, cycle := s.level.trend/blockLen, (s.cycleAt(max(from, tau-1))+s.cycleAt(tau))/2
	for i := range e.Adjusted {
		e.Adjusted[i] += cycle - slope*(float64(from+i-tau)+0.5)
	}
	w := s.config.Workspace
	if !spread {
		w.totals = window.AppendTotals(w.totals[:0], e.Adjusted)
		s.level.process(e.Process, w.totals, 1.0/blockLen, 1, ahead)
	} else if s.spread.scales != nil {
		w.terms = s.appendSpreadTerms(w.terms[:0], e.Adjusted)
		w.totals = window.AppendTotals(w.totals[:0], w.terms)
		s.spread.process(e.Process, w.totals, 1, spreadLen, ahead/spreadLen)
		e.Threshold *= spreadLook
	}
	return e
}

// process fills in the signed height for a change after each term of x, looking at most
// so many ahead. A term is so many of the noise's, and has so many places in dst.
func (n *noise) process(dst []float64, x window.Totals, length float64, places, ahead int) {
	if n.scales[0].pairs == 0 {
		return
	}
	for at := 1; at < x.Len(); at++ {
		after := min(x.Len()-at, ahead)
		reference, variance := n.reference(float64(after)*length, float64(at)*length)
		before := min(max(int(reference/length+0.5), 1), at)
		height := stats.Clamp(shiftOf(x[:at+after+1], before, after, 0)/math.Sqrt(variance), -highest, highest)
		for i := at*places - 1; i < min((at+1)*places-1, len(dst)) && height == height; i++ {
			dst[i] = height
		}
	}
}

// highest stands for a height that is infinite, as when a constant moves.
const highest = 1e6

// describeSamples fills in a finding whose change is in the window.
func (s *Stream) describeSamples(f *Finding, to int) {
	c := s.open
	from := max(min(c.from, c.tau-2), s.Oldest(), c.tau-max(128, 4*c.reference))
	if c.kind == Stuck { // What led up to it is worth seeing.
		from = s.Oldest()
	}
	ahead := math.MaxInt
	if c.local {
		ahead = max(c.confirmed-c.tau, lasting)
	}
	f.Excerpt = s.excerpt(from, to, c.tau, c.kind == Spread || c.kind == Stuck, ahead)
	e := &f.Excerpt
	e.Earliest = max(1, detect.EarliestTau(c.tau, c.confirmed)-from)
	e.Latest = max(c.tau, min(c.confirmed, to)-1) - from
	switch c.kind {
	case Step:
		s.measureStep(f, from)
	case Spread:
		s.measureSpread(f, from)
	case Slope:
		for i := range e.Adjusted {
			e.Adjusted[i] += s.level.trend / blockLen * (float64(i-e.At) + 0.5)
		}
		e.Earliest, f.Freedom, f.Before, f.After, f.Level = 1, lasting, c.before, c.after, e.Adjusted[e.At-1]
		f.StdError = math.Sqrt(12 * s.level.power(1) * blockLen / math.Pow(float64(len(e.Values)-e.At), 3))
	default:
		s.measureRun(f)
	}
	f.From, f.To, f.Tau, f.Earliest, f.Latest, f.Slope = from, to, from+e.At, from+e.Earliest, from+e.Latest, s.level.trend/blockLen
}

// measureRun gives a stuck reading its level before, and its place.
func (s *Stream) measureRun(f *Finding) {
	c, e := s.open, &f.Excerpt
	f.Before, f.After, f.Level, f.StdError, f.Freedom, f.Measured = c.before, c.after, c.before, c.stdError, 2*lasting, true
	// The first value of the run may be a true reading, or else the first that is not.
	e.Placed, e.Earliest, e.Latest = true, e.At, e.At
	if e.At > 1 && math.Abs(e.Values[e.At-1]-e.Values[e.At-2]) > jumpTrigger*s.jumps.usual {
		e.At, e.Earliest = e.At-1, e.At-1
	}
	for i := 1; i < e.Earliest; i++ {
		if e.Values[i] == e.Values[i-1] {
			e.Repeats += 1 / float64(e.Earliest)
		}
	}
}

// describeBygone fills in a finding whose change has left the window. Two terms stand
// for it, with what was known of it, and the window follows if it is later.
func (s *Stream) describeBygone(f *Finding) {
	c, from := s.open, s.Oldest()
	known := c.told
	if c.kind == Stuck && known.tau == 0 {
		start := s.runs.start
		known = told{c.before, c.after, c.stdError, c.tau - 1, start.lastBefore, start.first}
	}
	e := Excerpt{
		Times: []int64{known.lastBefore, known.firstAfter}, Values: []float64{known.before, known.after},
		Starts: []int{known.tau - 1, known.tau}, Ends: []int64{known.lastBefore, known.lastBefore},
		Threshold: s.Threshold(), At: 1, Earliest: 1, Latest: 1, Placed: true, SamplesPerTerm: 1,
	}
	for i := max(from, known.tau+1); i < s.Count() && c.kind == Stuck; i++ {
		e.Ends = append(e.Ends, e.Times[len(e.Times)-1])
		e.Times, e.Values, e.Starts = append(e.Times, s.Time(i)), append(e.Values, s.Value(i)), append(e.Starts, i)
	}
	e.Adjusted, e.Process = e.Values, make([]float64, len(e.Values))
	f.Excerpt, f.Measured, f.Freedom = e, true, 2*lasting
	f.Before, f.After, f.Level, f.StdError = known.before, known.after, known.before, known.stdError
	f.From, f.Tau, f.To, f.Earliest, f.Latest = known.tau-1, known.tau, s.Count(), known.tau, known.tau
}
