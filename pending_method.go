package cpmon

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cpmon/cpmon/internal/confidence"
)

// agreementLevel is that at which the chosen tests must reject. The search that
// proposed the change has kept the false-alarm budget already. If it made no
// allowances, or saw proportions but not their trials, it leans more on tests that know the model.
func (q inquiry) agreementLevel() float64 {
	if q.Independent || q.data.Trials != nil {
		return 1e-4
	}
	return 0.01
}

// trial is a change that a rule's Method is to judge. It shares nothing with its series.
type trial struct {
	method Method
	record Record
	focus  string
}

func (s *Series) trialOf(found sighting) *trial {
	record, method := s.stretch(found.From, found.To, found.focus, found.Slope)
	record.Times = make([]time.Time, found.To-found.From)
	for i := range record.Times {
		record.Times[i] = timeOf(s.stream.Time(found.From + i))
	}
	// The trend was taken out about the middle, and the levels are wanted at the change.
	if !s.rule.Independent && !s.rule.probe.hasTrend() && found.Slope != 0 && s.rule.takesOutCycles(found.focus) {
		for i := range record.Values {
			record.Values[i] += found.Slope * (float64(found.Tau-found.From) - 0.5 - float64(len(record.Values))/2)
		}
	}
	return &trial{method: method, record: record, focus: found.focus}
}

// inquiry returns false if the model cannot have given the samples, as when a rate
// is 0 under the model gamma, or the rule was another when they came.
func (t *trial) inquiry() (inquiry, bool) {
	if t.method.impossible(t.record) != nil {
		return inquiry{}, false
	}
	q := t.method.inquire(t.record)
	// Tests that watch any focus are to judge the one that changed.
	if t.method.Model == "" || len(q.Focus) > 1 || t.method.Model == "normal-mean-sd" && !q.outgrowsMTest() {
		q.Focus = []string{t.focus}
	}
	return q, true
}

// agreed tells whether the chosen tests reject. Most are weak at the end of a
// record, so they also get the part in which the change is further from the end.
func (t *trial) agreed(tau int) bool {
	q, possible := t.inquiry()
	if !possible {
		return true
	}
	n := q.data.Len()
	for _, from := range slices.Compact([]int{max(0, tau-max(24, 3*(n-tau))), 0}) {
		if jointP(q.slice(from, n).runTests(asPrinted)) <= q.agreementLevel() {
			return true
		}
	}
	return false
}

// simulatesSlowly says that Method B can take seconds, which a detected alert must not wait.
func (q inquiry) simulatesSlowly() bool {
	return q.data.Covariates != nil || strings.HasSuffix(q.Model, "multinomial") ||
		strings.HasPrefix(q.Model, "gamma-poisson") || strings.HasPrefix(q.Model, "ar1")
}

// locateByMethod returns the change by the rule's model and curve, and puts the
// process of its tests in the evidence. It fails if they cannot take the samples.
func (p *Pending) locateByMethod(evidence *Evidence, options confidence.Options) (Change, bool) {
	q, possible := p.trial.inquiry()
	if !possible {
		return Change{}, false
	}
	f := finding{focus: p.trial.focus, tau: p.finding.Tau - p.finding.From, provisional: p.event.Status != Settled}
	if f.provisional && q.curveName() == "method-b" && q.simulatesSlowly() {
		q.Curve = "posterior"
	}
	// Method A's curve is flat at the bottom, and so no guide to the best guess.
	if q.curveName() == "method-a" {
		f.placed = true
	}
	if p.tested {
		tested := q.conclude(q.runTests(asPrinted), q.agreementLevel())
		f.verdict, evidence.Process, evidence.Threshold = tested.verdict, tested.process, tested.threshold
	}
	if !f.provisional && (q.Independent || q.Trim > 0) {
		options.TrimLeft, options.TrimRight = 0, 0
	}
	change, err := q.changeIn(f, p.finding.From, options)
	if err != nil || math.IsNaN(change.Before*0+change.After*0) {
		return Change{}, false
	}
	if i := slices.IndexFunc(p.trial.record.Group, func(c Column) bool { return c.Name == change.Field }); i >= 0 {
		shown := p.excerpt
		shown.values = p.others[i]
		evidence.Values = shown.evidence().Values
	}
	return change, true
}
