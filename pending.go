package cpmon

import (
	"hash/fnv"
	"math"
	"time"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/method"
)

// Pending is an event whose curves have yet to be computed. It shares nothing
// that changes with its series, so any goroutine may finish it.
type Pending struct {
	event Event
	// complete is set if the event needs no curves.
	complete bool
	method   Method
	finding  detect.Finding
	// trial is nil if the default curve will do. tested says that it has tests.
	trial   *trial
	tested  bool
	excerpt excerpt
	// adjusted is the excerpt's values without cycle and trend.
	adjusted []float64
	// others are the values of a group's further members, beside the excerpt's.
	others [][]float64
}

// excerpt is Evidence as the window holds it.
type excerpt struct {
	offset          int
	times           []int64
	values, process []float64
	threshold       float64
	logged          bool
}

func (s *Series) excerpt(from, to int, process []float64) excerpt {
	e := excerpt{
		offset: from, times: make([]int64, to-from), values: s.stream.AppendValues(nil, from, to),
		process: process, threshold: s.stream.Threshold(), logged: s.logged(),
	}
	if s.holdsExceedances() {
		e.values = s.rawColumns(from, to)[0]
	}
	for i := range e.times {
		e.times[i] = s.stream.Time(from + i)
	}
	return e
}

func (e excerpt) evidence() Evidence {
	evidence := Evidence{Offset: e.offset, Process: e.process, Threshold: e.threshold}
	evidence.Times, evidence.Values = make([]time.Time, len(e.times)), make([]float64, len(e.times))
	for i, value := range e.values {
		if e.logged {
			value = unlog(value)
		}
		evidence.Times[i], evidence.Values[i] = timeOf(e.times[i]), value
	}
	return evidence
}

func (s *Series) pend(status Status, finding sighting) *Pending {
	stream, from, to := &s.stream, finding.From, finding.To
	p := &Pending{
		event: Event{
			ID: s.alert.id, Series: s.name, Tags: s.tags, Status: status,
			Seen: stream.Count(), Time: timeOf(stream.Last()), DetectedAt: timeOf(s.alert.detectedAt),
		},
		method: s.rule.Method, finding: finding.Finding, tested: s.rule.tested,
		excerpt:  s.excerpt(from, to, stream.Process(from, to, finding.Spread)),
		adjusted: stream.AppendAdjusted(nil, from, to),
	}
	for i := range p.adjusted {
		p.adjusted[i] -= finding.Slope * (float64(from+i-finding.Tau) + 0.5)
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

// Event computes the curves and returns the finished event.
func (p *Pending) Event() Event {
	event := p.event
	if p.complete {
		return event
	}
	event.Evidence = p.excerpt.evidence()
	event.Change = newChange(p.locate(&event.Evidence), event.Evidence.Times, p.finding.From)
	if p.excerpt.logged {
		event.unlog()
	}
	if event.Status != Settled {
		event.Magnitude = nil
	}
	event.Message = event.Describe(event.Series, nil)
	return event
}

// provisionalReplicates are enough for a curve that is not yet to be acted on,
// and let thousands of series that change together be reported in seconds.
const provisionalReplicates = 200

func (p *Pending) locate(evidence *Evidence) method.Change {
	finding, seed := p.finding, fnv.New64a()
	_, _ = seed.Write([]byte(p.event.ID))
	options := confidence.Options{
		TrimLeft: finding.Earliest - finding.From, TrimRight: finding.To - finding.Latest,
		Seed: p.method.Seed ^ seed.Sum64(), Replicates: p.method.Replicates,
	}
	if p.event.Status != Settled && options.Replicates == 0 {
		options.Replicates = provisionalReplicates
	}
	if p.trial != nil {
		if change, located := p.locateByMethod(evidence, options); located {
			return change
		}
	}
	name, focus := "mean", confidence.Mean
	if finding.Spread {
		name, focus = "log-sd", confidence.Spread
	}
	curve, err := confidence.Robust(p.adjusted, focus, options)
	if err != nil {
		curve = confidence.Curve{Best: finding.Tau - finding.From, Tau: []int{finding.Tau - finding.From}, CC: []float64{0}}
	}
	change := method.Change{Focus: name, Before: finding.Before, After: finding.After, CurveName: "aed-bp", Curve: curve}
	if p.event.Status != Settled {
		return change
	}
	if size, err := confidence.RobustSize(p.adjusted, focus, curve); err == nil {
		change.SetSize(size)
	}
	// The curve's model can be far off for bursts and the like; plain means cannot.
	if off := math.Abs(change.Before-finding.Before) + math.Abs(change.After-finding.After); off > math.Abs(finding.After-finding.Before)/3 {
		change.Before, change.After = finding.Before, finding.After
	}
	return change
}

// unlog turns a change of logarithms into one of the values themselves: levels
// become geometric means, and their difference a ratio. Spreads stay those of the
// logarithms, which are relative spreads.
func (c *Change) unlog() {
	if c.Focus != "mean" {
		return
	}
	c.Before, c.After = unlog(c.Before), unlog(c.After)
	size := c.Magnitude
	if size == nil || size.Measure != "difference" {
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
