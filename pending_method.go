package cpmon

import (
	"math"
	"slices"
	"time"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/method"
)

// trial is a change that a rule's Method is to judge. It shares nothing with its series.
type trial struct {
	settings method.Settings
	record   method.Record
	focus    string
}

func (s *Series) trialOf(found sighting) *trial {
	record, settings := s.stretch(found.From, found.To, found.focus, found.Slope)
	record.Times = make([]time.Time, found.To-found.From)
	for i := range record.Times {
		record.Times[i] = timeOf(s.stream.Time(found.From + i))
	}
	// The trend was taken out about the middle, and the levels are wanted at the change.
	if !s.rule.Independent && !s.rule.probe.HasTrend() && found.Slope != 0 && s.rule.takesOutCycles(found.focus) {
		for i := range record.Values {
			record.Values[i] += found.Slope * (float64(found.Tau-found.From) - 0.5 - float64(len(record.Values))/2)
		}
	}
	return &trial{settings: settings, record: record, focus: found.focus}
}

// prepare returns false if the model cannot have given the samples, as when a rate
// is 0 under the model gamma, or the rule was another when they came.
func (t *trial) prepare() (method.Stretch, bool) {
	if t.settings.Impossible(t.record) != nil {
		return method.Stretch{}, false
	}
	return t.settings.Prepare(t.record).NarrowedTo(t.focus, t.settings.Model), true
}

// agreed tells whether the chosen tests reject, for a change that the model puts where
// it was proposed. A later change would otherwise vouch for a stale proposal. Most tests
// are weak at the end of a record, so they also get the part in which the change is further from the end.
func (t *trial) agreed(proposed detect.Finding) bool {
	q, possible := t.prepare()
	if !possible {
		return true
	}
	n, tau := q.Data.Len(), proposed.Tau-proposed.From
	for _, from := range slices.Compact([]int{max(0, tau-max(24, 3*(n-tau))), 0}) {
		part := q.Slice(from, n)
		if method.JointP(part.RunTests(method.AsPrinted)) > q.AgreementLevel() {
			continue
		}
		if best := proposed.From + from + part.LikeliestSplit(t.focus, tau-from); best >= proposed.Earliest && best <= proposed.Latest {
			return true
		}
	}
	return false
}

// locateByMethod returns the change by the rule's model and curve, and puts the
// process of its tests in the evidence. It fails if they cannot take the samples.
func (p *Pending) locateByMethod(evidence *Evidence, options confidence.Options) (method.Change, bool) {
	q, possible := p.trial.prepare()
	if !possible {
		return method.Change{}, false
	}
	f := method.Conclusion{Focus: p.trial.focus, Tau: p.finding.Tau - p.finding.From, Provisional: p.event.Status != Settled}
	if f.Provisional && q.CurveName() == "method-b" && q.SimulatesSlowly() {
		q.Curve = "posterior"
	}
	// Method A's curve is flat at the bottom, and so no guide to the best guess.
	if q.CurveName() == "method-a" {
		f.Placed = true
	}
	if p.tested {
		tested := q.Conclude(q.RunTests(method.AsPrinted), q.AgreementLevel())
		f.Verdict, evidence.Process, evidence.Threshold = tested.Verdict, tested.Process, tested.Threshold
	}
	if !f.Provisional && (q.Independent || q.Trim > 0) {
		options.TrimLeft, options.TrimRight = 0, 0
	}
	change, err := q.Locate(f, options)
	if err != nil || math.IsNaN(change.Before*0+change.After*0) {
		return method.Change{}, false
	}
	if i := slices.IndexFunc(p.trial.record.Group, func(c method.Column) bool { return c.Name == change.Field }); i >= 0 {
		for k, value := range p.others[i] {
			evidence.Values[k] = p.unit.shown(value)
		}
	}
	return change, true
}
