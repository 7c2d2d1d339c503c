package cpmon

import (
	"cmp"
	"hash/fnv"
	"math"
	"time"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/detect/stream"
	"github.com/cpmon/cpmon/internal/method"
)

// Pending is an event whose curves have yet to be computed. It shares nothing
// that changes with its series, so any goroutine may finish it.
type Pending struct {
	event Event
	// complete is set if the event needs no curves.
	complete bool
	method   Method
	finding  stream.Finding
	focus    string
	unit     unit
	// trial is nil if the default curve will do. tested says that it has tests.
	trial  *trial
	tested bool
	// others are the values of a group's further members, beside the excerpt's.
	others [][]float64
}

func (s *Series) pend(status Status, finding sighting) *Pending {
	from, to := finding.From, finding.To
	p := &Pending{
		event: Event{
			ID: s.alert.id, Series: s.name, Tags: s.tags, Status: status,
			Seen: s.stream.Count(), Time: timeOf(s.stream.Last()), DetectedAt: timeOf(s.alert.detectedAt),
		},
		method: s.rule.Method, finding: finding.Finding, focus: finding.focus, unit: s.unit(), tested: s.rule.tested,
	}
	if p.event.Field = finding.field; !finding.onSamples() {
		return p
	}
	if s.holdsExceedances() {
		p.finding.Excerpt.Values = s.rawColumns(from, to)[0]
	}
	if s.rule.curved && finding.focus != "" {
		p.trial = s.trialOf(finding)
		for member := 1; member < s.rule.members(); member++ {
			stream := s.memberStream(member)
			shift := stream.Count() - s.stream.Count()
			p.others = append(p.others, stream.AppendValues(nil, from+shift, to+shift))
		}
	}
	return p
}

func newEvidence(e *stream.Excerpt, offset int, u unit) Evidence {
	evidence := Evidence{Offset: offset, Process: e.Process, Threshold: e.Threshold}
	evidence.Times, evidence.Values = make([]time.Time, len(e.Times)), make([]float64, len(e.Times))
	for i, value := range e.Values {
		evidence.Times[i], evidence.Values[i] = timeOf(e.Times[i]), u.shown(value)
	}
	return evidence
}

// Event computes the curves and returns the finished event.
func (p *Pending) Event() Event {
	event, f := p.event, &p.finding
	if p.complete {
		return event
	}
	u := p.unit
	if f.Kind == stream.Swing { // Like a spread, it stays that of the logarithms.
		u = asRead
	}
	event.Evidence = newEvidence(&f.Excerpt, f.From, u)
	located, err := p.locate(&event.Evidence)
	located.Field = cmp.Or(located.Field, p.event.Field)
	if event.Change = newChange(located, event.Evidence.Times, f.From); !f.Excerpt.Consecutive() {
		event.placeAmong(&f.Excerpt)
		event.Evidence.Offset = event.Tau - located.Curve.Best
	}
	if event.Summary = f.Of; err != nil {
		event.Curve.Error = err.Error()
	}
	if event.Status != Settled {
		event.Magnitude = nil
	}
	if event.Focus == "mean" || event.Focus == method.FocusStuck {
		event.show(u)
	}
	for i, name := range streamTests() {
		event.Tests = append(event.Tests, TestHeight{name, event.Focus, f.Tests[i].Statistic, f.Tests[i].Threshold})
	}
	event.Message = event.Describe(event.Series, nil)
	return event
}

// provisionalReplicates are enough for a curve that is not yet to be acted on,
// and let thousands of series that change together be reported in seconds.
const provisionalReplicates = 200

func (p *Pending) locate(evidence *Evidence) (method.Change, error) {
	f, seed := &p.finding, fnv.New64a()
	_, _ = seed.Write([]byte(p.event.ID))
	options := confidence.Options{
		TrimLeft: f.Earliest - f.From, TrimRight: f.To - f.Latest,
		Seed: p.method.Seed ^ seed.Sum64(), Replicates: p.method.Replicates,
	}
	if p.event.Status != Settled && options.Replicates == 0 {
		options.Replicates = provisionalReplicates
	}
	if p.trial != nil {
		if change, located := p.locateByMethod(evidence, options); located {
			return change, nil
		}
	}
	return method.LocateLive(f, options, p.event.Status == Settled)
}

// placeAmong turns candidates that count the terms of an excerpt into ones that count
// samples. A change between two periods may lie anywhere in either.
func (c *Change) placeAmong(e *stream.Excerpt) {
	offset, blur := e.Starts[0], 1
	if e.Placed {
		blur = 0
	}
	c.LastBefore, c.Tau = timeOf(e.Ends[c.Tau-offset]), e.Starts[c.Tau-offset]
	for i, tau := range c.Curve.Tau {
		c.Curve.Tau[i], c.Curve.Times[i] = e.Starts[tau-offset], timeOf(e.Ends[tau-offset])
	}
	for i, set := range c.Sets {
		var runs [][2]int
		for _, run := range set.Ranges {
			first, last := max(run[0]-offset-blur, 0), min(run[1]-offset+blur, len(e.Starts)-1)
			if n := len(runs); n > 0 && first <= runs[n-1][1] {
				runs[n-1][1] = last
			} else {
				runs = append(runs, [2]int{first, last})
			}
		}
		set = Set{Level: set.Level, Ranges: [][2]int{}, Times: [][2]time.Time{}, Spans: [][2]time.Time{}}
		for _, run := range runs {
			first, last := run[0], run[1]
			set.Size += e.Starts[last] - e.Starts[first] + 1
			set.Ranges = append(set.Ranges, [2]int{e.Starts[first], e.Starts[last]})
			set.Times = append(set.Times, [2]time.Time{timeOf(e.Ends[first]), timeOf(e.Ends[last])})
			set.Spans = append(set.Spans, [2]time.Time{timeOf(e.Ends[first]), timeOf(e.Times[last])})
		}
		c.Sets[i] = set
	}
}

// show turns a change of level in a window's unit into one of the readings. Levels of
// logarithms become geometric means, and their difference a ratio.
func (c *Change) show(u unit) {
	c.Before, c.After, c.angle = u.shown(c.Before), u.shown(c.After), u == unwrapped
	size := c.Magnitude
	if u != logarithms || size == nil || size.Measure != "difference" {
		return
	}
	size.Measure, size.Estimate = "ratio", unlog(size.Estimate)
	for i, value := range size.Values {
		size.Values[i] = unlog(value)
	}
	for i := range size.Density {
		size.Density[i] = min(size.Density[i]/max(size.Values[i], math.SmallestNonzeroFloat64), math.MaxFloat64)
	}
	for i, interval := range size.Intervals {
		size.Intervals[i].Low, size.Intervals[i].High = unlog(interval.Low), unlog(interval.High)
	}
}
