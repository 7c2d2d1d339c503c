package cpmon

import (
	"fmt"
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/detect/stream"
	"github.com/cpmon/cpmon/internal/method"
	"github.com/cpmon/cpmon/internal/model"
)

// The most fields that a rule may name. A changing covariance has a parameter for each pair.
const (
	mostFields           = 32
	mostCovarianceFields = 8
	mostCovariates       = 16
)

// validateMethod finds what keeps a valid Method from running in a rule.
func (s Settings) validateMethod() []error {
	p := settingProblems(s.validateInputs(s.TrialsField != "", len(s.Covariates) > 0, len(s.Fields) > 1))
	name := s.modelName()
	traits := model.TraitsOf(name)
	p.require(!slices.Contains(s.Focus, "outlier"), "focus", "an outlier is no change of regime; only analyze looks for one")
	p.require(len(s.Fields) != 1, "fields", "a group needs two or more")
	p.require(len(s.Fields) <= mostFields, "fields", "a group holds at most %d", mostFields)
	p.require(len(s.Fields) <= mostCovarianceFields || !traits.Covariance, "fields", "the model %s takes at most %d", name, mostCovarianceFields)
	p.require(len(s.Covariates) <= mostCovariates, "covariates", "there may be at most %d", mostCovariates)
	p.require(s.Transform == "" || s.Transform == "none" || traits.Counts == model.NoCounts,
		"transform", "%s does not give the counts that the model %s needs", s.Transform, name)
	p.require(s.Transform != transformLog && s.Transform != transformAngle || !traits.Positive,
		"transform", "%s does not give the positive values that the model %s needs", s.Transform, name)
	p.require(s.Transform != transformLog || s.ExceedanceLevel == nil || *s.ExceedanceLevel > 0, "exceedance_level", "must be above 0 under the transform log")
	inputs := s.inputNames()
	for i, field := range inputs {
		key := "trials_field"
		if i < len(s.Fields) {
			key = "fields"
		} else if i < len(s.Fields)+len(s.Covariates) {
			key = "covariates"
		}
		p.require(field != "", key, "a name is empty")
		p.require(field == "" || !slices.Contains(inputs[:i], field), key, "%q is named twice", field)
	}
	return p
}

func (s Settings) modelName() string {
	return s.internal().ModelFor(s.TrialsField != "", len(s.Covariates) > 0, len(s.Fields) > 1)
}

func (s Settings) inputNames() []string {
	names := slices.Concat(s.Fields, s.Covariates)
	if s.TrialsField != "" {
		names = append(names, s.TrialsField)
	}
	return names
}

// gauge is what a stream is fed of each sample.
type gauge string

const (
	gaugeValue gauge = ""
	// gaugeShare is a count over its trials, its exposure or its group's total.
	gaugeShare gauge = "share"
	// gaugeExceedance is 1 above the exceedance level, and else 0.
	gaugeExceedance gauge = "exceedance"
)

// approach is how a rule's Method is run on a stream of samples.
//
// A cheap search proposes changes and keeps the false-alarm budget: the Stream if
// the change shows in the level or spread of one series, and else the scan of rows.
// The Stream runs the M-test and the bridges itself. Other chosen tests must then
// agree, and the chosen model and curve describe the change.
type approach struct {
	// traits are those of the model.
	traits model.Traits
	// tested says that tests were chosen or implied, and curved that the default curve will not do.
	tested, curved bool
	// checked says that the tests are run on each proposed change, since the Stream does not run them.
	checked bool
	// watched are the kinds of change that the Stream looks for, and deciders the tests that it runs.
	watched  stream.Kind
	deciders stream.Test
	// restricts says that the model rules some samples out.
	restricts bool
	// scans lists the foci that the scan of rows watches. If it is nil the Stream does.
	scans []string
	gauge gauge
	// levelFocus and spreadFocus name each kind of change, or are empty if it is not watched.
	levelFocus, spreadFocus string
	// probe is a stretch of the one sample in row, which is the rule's scratch.
	probe method.Stretch
	row   []float64
}

func (r *rule) chooseApproach() {
	named := len(r.Focus) > 0
	r.Focus, r.watched = splitFoci(r.Focus)
	r.Model = r.modelName()
	r.traits = model.TraitsOf(r.Model)
	if r.Transform == transformLog && r.ExceedanceLevel != nil {
		r.ExceedanceLevel = new(math.Log(*r.ExceedanceLevel))
	} else if r.ExceedanceLevel != nil {
		r.ExceedanceLevel = new(*r.ExceedanceLevel)
	}
	if r.Transform == transformLog { // A difference of logarithms is shown as a ratio.
		r.Measure = ""
	}
	r.row = make([]float64, 1+len(r.inputs))
	columns := make([][]float64, len(r.row))
	for c := range columns {
		columns[c] = r.row[c : c+1]
	}
	r.probe = r.internal().LayOut(r.recordOf(columns))
	r.tested = r.probe.UsesPapers()
	r.curved = r.tested || r.Independent || r.Curve != "" && r.Curve != "aed-bp" || r.Measure != "" || r.SizeCurve != ""
	r.restricts = r.Transform == "" && (r.traits.Counts != model.NoCounts || r.traits.Positive) ||
		r.TrialsField != "" && r.probe.Family != nil
	if !named || len(r.Focus) > 0 {
		r.levelFocus, r.spreadFocus = r.probe.WatchedFoci()
	}
	if r.watched&stream.Slope != 0 && r.probe.LinearFocus() == method.FocusSlope { // The model watches it.
		r.levelFocus, r.watched = method.FocusSlope, r.watched&^stream.Slope
	}

	fixedLevel := r.ExceedanceLevel != nil && slices.Contains(r.Focus, "exceedance")
	onlyExceedance := r.levelFocus == "exceedance" && r.spreadFocus == ""
	if r.probe.CountSizes() != nil {
		r.gauge = gaugeShare
	}
	switch {
	case r.levelFocus == "" && r.spreadFocus == "" && len(r.Fields) == 0:
	case len(r.Fields) > 0 || len(r.Covariates) > 0 || r.traits.BrokenTrend ||
		r.traits.Trend && r.levelFocus != "" && r.levelFocus != "exceedance" ||
		fixedLevel && (!onlyExceedance || r.gauge == gaugeShare || r.Transform == transformLog):
		r.scans = slices.DeleteFunc([]string{r.levelFocus, r.spreadFocus}, func(focus string) bool { return focus == "" })
		if fixedLevel && r.levelFocus != "exceedance" {
			r.scans = append(r.scans, "exceedance")
		}
	case fixedLevel:
		r.gauge = gaugeExceedance
	}
	if !named && !r.Independent && r.gauge == gaugeValue {
		r.watched = r.defaultKinds()
		if r.Hold > 0 { // A run of one value is then the sender's way.
			r.watched &^= stream.Stuck
		}
	}
	if r.levelFocus != "" {
		r.watched |= stream.Step
	}
	if r.spreadFocus != "" && len(r.Covariates) == 0 {
		r.watched |= stream.Spread
	}
	r.chooseDeciders()
}

// defaultKinds are those, beyond level and spread, that neither the covariates explain nor the model watches.
func (r *rule) defaultKinds() stream.Kind {
	switch {
	case len(r.Covariates) > 0:
		return stream.Stuck
	case r.traits.BrokenTrend || r.levelFocus == method.FocusSlope:
		return stream.Stuck | stream.Swing
	}
	return stream.Stuck | stream.Swing | stream.Slope
}

// splitFoci parts the papers' foci from the kinds of change that only the Stream knows.
func splitFoci(foci []string) (papers []string, kinds stream.Kind) {
	own := []stream.Kind{stream.Stuck, stream.Swing, stream.Slope}
	for _, focus := range foci {
		if i := slices.IndexFunc(own, func(kind stream.Kind) bool { return method.LiveFocus(kind) == focus }); i >= 0 {
			kinds |= own[i]
		} else {
			papers = append(papers, focus)
		}
	}
	return papers, kinds
}

// streamTests are the names of the tests that the Stream runs, in the order of their bits.
func streamTests() []string { return []string{"m", "score-bridge", "loglik-bridge"} }

func (r *rule) chooseDeciders() {
	r.checked = r.tested
	var deciders stream.Test
	for _, test := range r.Tests {
		i := slices.Index(streamTests(), test)
		if i < 0 || r.scans != nil {
			return
		}
		deciders |= 1 << i
	}
	// A model, a functional or another focus makes an M-test that is not the Stream's.
	plain := r.internal()
	plain.Tests = nil
	r.deciders, r.checked = deciders, deciders&^stream.MTest == 0 && plain.UsesPapers()
}

// recordOf names the columns of rows: the series' own values, and then the rule's inputs.
func (r *rule) recordOf(columns [][]float64) method.Record {
	record := method.Record{Values: columns[0]}
	for i, name := range r.inputs {
		switch column := (method.Column{Name: name, Values: columns[1+i]}); {
		case i < r.members()-1:
			record.Group = append(record.Group, column)
		case name == r.TrialsField:
			record.Trials = column.Values
		default:
			record.Covariates = append(record.Covariates, column)
		}
	}
	return record
}

// members is the number of columns that are watched.
func (r *rule) members() int { return max(1, len(r.Fields)) }

// watchesCounts tells whether the streams are fed counts, or shares of them.
func (r *rule) watchesCounts() bool {
	return r.traits.Counts != model.NoCounts || r.gauge == gaugeExceedance
}

// keepsRows tells whether a series needs more state than its stream.
func (r *rule) keepsRows() bool { return len(r.inputs) > 0 || r.gauge != gaugeValue || r.scans != nil }

// permits tells whether the model can have given the sample in the rule's row.
func (r *rule) permits() bool { return model.Check(r.probe.Family, r.probe.Data) == nil }

// describeQuantity names what a series' windows hold.
func (r *rule) describeQuantity() string {
	if !r.keepsRows() {
		return r.Transform
	}
	var level float64
	if r.gauge == gaugeExceedance {
		level = *r.ExceedanceLevel
	}
	return fmt.Sprintf("%s\n%q %q %q %g %s", r.Transform, r.Fields, r.Covariates, r.TrialsField, level, r.gauge)
}
