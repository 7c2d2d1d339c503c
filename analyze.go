package cpmon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/detect/segment"
)

// ErrTooShort is wrapped by Analyze's error for a record with too few samples.
var ErrTooShort = errors.New("the record is too short")

// Validate returns a *SettingError for each option that cannot be used, joined.
func (o Options) Validate() error {
	p := settingProblems(o.validate())
	p.require(o.Alpha >= 0 && o.Alpha < 1, "alpha", "must be above 0 and below 1")
	p.require(o.MaxChanges >= 0, "max_changes", "must be above 0")
	p.require(o.Changes >= 0, "changes", "must be above 0")
	p.require(o.MaxChanges <= 0 || o.Changes <= o.MaxChanges, "changes", "must not be above the most changes allowed")
	p.emptyOrOneOf("compare_curve", o.CompareCurve, Choices("curve")...)
	if slices.Contains(o.Focus, "outlier") {
		p.require(o.Changes <= 1, "changes", "only one outlier can be found")
		p.require(o.CompareCurve == "", "compare_curve", "an outlier has only one curve")
	}
	return errors.Join(p...)
}

// Analyze looks back over a record, and finds its changes with their confidence
// curves. It does not alter the record, though the Evidence shares its slices.
//
// The error wraps a *SettingError if the options are at fault, ErrTooShort, or
// ErrOutsideModel if the model cannot have given the values.
func Analyze(ctx context.Context, r Record, o Options) (Analysis, error) {
	if err := o.Validate(); err != nil {
		return Analysis{}, err
	}
	if err := errors.Join(o.validateInputs(r.Trials != nil, len(r.Covariates) > 0, len(r.Group) > 0)...); err != nil {
		return Analysis{}, err
	}
	if r.Times == nil {
		r.Times = make([]time.Time, len(r.Values))
		for i := range r.Times {
			r.Times[i] = time.Unix(int64(i+1), 0).UTC()
		}
	}
	if err := r.check(o.leastSamples(r)); err != nil {
		return Analysis{}, err
	}
	if err := o.impossible(r); err != nil {
		return Analysis{}, &misfitError{cmp.Or(o.layOut(r).Model, "normal"), err}
	}
	name := fnv.New64a()
	name.Write([]byte(r.Name))
	o.Seed ^= name.Sum64()
	o.Alpha = cmp.Or(o.Alpha, 0.05)

	a := analyst{ctx: ctx, Options: o, Analysis: Analysis{
		Name: r.Name, N: len(r.Values), Tests: []TestResult{}, Changes: []Change{},
		Evidence: Evidence{Times: r.Times, Values: r.Values},
	}}
	if err := a.analyze(r); err != nil {
		return Analysis{}, cmp.Or(ctx.Err(), err)
	}
	return a.Analysis, nil
}

// misfitError is a record that a model cannot have given.
type misfitError struct {
	model string
	cause error
}

func (e *misfitError) Error() string {
	return fmt.Sprintf("the model %s does not fit: %v", e.model, e.cause)
}

func (e *misfitError) Unwrap() []error { return []error{ErrOutsideModel, e.cause} }

// searchesFreely says that nothing has been chosen which the search for trend,
// cycles and all changes would have to ignore.
func (o Options) searchesFreely(r Record) bool {
	return !o.usesPapers() && !o.Independent && o.Curve == "" && o.CompareCurve == "" && o.Trim == 0 && o.Changes == 0 &&
		r.Trials == nil && len(r.Covariates) == 0 && len(r.Group) == 0
}

func (o Options) leastSamples(r Record) int {
	if o.searchesFreely(r) {
		return segment.MinSamples
	}
	return 4
}

func (r Record) check(least int) error {
	n := len(r.Values)
	columns := slices.Concat([]Column{{"the series", r.Values}}, r.Covariates, r.Group)
	if r.Trials != nil {
		columns = append(columns, Column{"the trials", r.Trials})
	}
	for _, column := range columns {
		if len(column.Values) != n {
			return fmt.Errorf("the record has %d values, but %s has %d", n, column.Name, len(column.Values))
		}
		if i := slices.IndexFunc(column.Values, func(x float64) bool { return math.IsNaN(x - x) }); i >= 0 {
			return fmt.Errorf("sample %d of %s: %w", i+1, column.Name, ErrNotFinite)
		}
	}
	if len(r.Times) != n {
		return fmt.Errorf("the record has %d values, but %d times", n, len(r.Times))
	}
	for i := 1; i < n; i++ {
		if r.Times[i].Equal(r.Times[i-1]) {
			return fmt.Errorf("sample %d: %w", i+1, ErrDuplicate)
		} else if r.Times[i].Before(r.Times[i-1]) {
			return fmt.Errorf("sample %d: %w", i+1, ErrOutOfOrder)
		}
	}
	if n < least {
		return fmt.Errorf("%w: it needs at least %d values, and has %d", ErrTooShort, least, n)
	}
	return nil
}

// analyst builds the Analysis of one record.
type analyst struct {
	ctx context.Context
	Options
	Analysis Analysis
}

func (a *analyst) note(format string, args ...any) {
	a.Analysis.Notes = append(a.Analysis.Notes, fmt.Sprintf(format, args...))
}

func (a *analyst) analyze(r Record) error {
	free := a.searchesFreely(r)
	if free {
		if err := a.searchFreely(r); err != nil {
			return err
		}
	}
	q := a.inquire(r)
	a.Analysis.Model, a.Analysis.Models = q.Model, q.fits
	if !free {
		if q.linearFocus() == "slope" {
			a.note("Slopes are given for each step from one sample to the next.")
		}
		if err := a.allowForCycles(&q); err != nil {
			return err
		}
	}
	whole, err := a.testWhole(q)
	if err != nil {
		return err
	}
	if free && (len(a.Analysis.Changes) > 0 || !a.AssumeChange) {
		return nil
	}
	if !slices.ContainsFunc(q.columns(), func(c []float64) bool { return floats.Min(c) < floats.Max(c) }) && r.Trials == nil {
		if !free {
			a.note("All the values are the same.")
		}
		return nil
	}
	if err := a.findChanges(q, whole, free); err != nil {
		return err
	}
	a.describeRegression(q, r.Covariates)
	return nil
}

// findChanges does not search again if the free search has found none.
func (a *analyst) findChanges(q inquiry, whole finding, free bool) (err error) {
	if a.fitsJointly(q) {
		return a.addJointChanges(q, q.assumedFocus(whole))
	}
	var findings []finding
	if !free {
		if findings, err = a.split(q, whole); err != nil {
			return err
		}
	}
	if len(findings) == 0 && a.AssumeChange {
		a.note("No change is significant. One was assumed, so its curve shows where it would be, not that there is one.")
		findings = []finding{{focus: q.assumedFocus(whole)}}
	}
	if len(findings) < a.Changes {
		return fmt.Errorf("%w to hold %d changes", ErrTooShort, a.Changes)
	}
	return a.addChanges(q, findings)
}

func (a *analyst) searchFreely(r Record) error {
	found, err := lookBack(a.ctx, r.Times, r.Values, lookbackOptions{Method: a.Method, alpha: a.Alpha, maxChanges: a.MaxChanges, progress: a.Progress})
	a.Analysis.Notes, a.Analysis.Fitted = found.notes, found.fitted
	for _, change := range found.changes {
		if len(a.Focus) == 0 || slices.ContainsFunc(a.Focus, func(focus string) bool { return isSpreadFocus(focus) == change.isSpread() }) {
			a.Analysis.Changes = append(a.Analysis.Changes, change)
		}
	}
	return err
}

// allowForCycles takes cycles out of the values, where the model permits that.
func (a *analyst) allowForCycles(q *inquiry) error {
	if a.Independent {
		return nil
	}
	a.note("Allowed for autocorrelation and for noise unlike the model's, so p-values are larger than the published methods give.")
	if !q.isNormal() || len(q.times) < segment.MinSamples {
		if a.Season != (Span{}) {
			a.note("The season was not used: it cannot be taken out of these values.")
		}
		return nil
	}
	axis := newTimeAxis(q.times)
	season, notes := axis.season(a.Season)
	q.data = q.data.Clone()
	for _, values := range q.columns() {
		if floats.Min(values) == floats.Max(values) {
			continue
		}
		found, err := segment.Search(a.ctx, axis.positions, values, segment.Options{Alpha: a.Alpha, Calendar: axis.calendar(), Season: season})
		if err != nil {
			return err
		}
		if len(found.Periods) > 0 {
			floats.Sub(values, found.Cycle)
			notes = append(notes, "Took out cycles before testing.")
		}
	}
	a.Analysis.Notes = append(a.Analysis.Notes, slices.Compact(notes)...)
	return nil
}

// testWhole records the tests of the whole record.
func (a *analyst) testWhole(q inquiry) (finding, error) {
	outcomes := q.runTests(q.rigourOr(smallSample))
	if len(outcomes) == 0 {
		return finding{}, fmt.Errorf("%w: %d values are too few for this test and model", ErrTooShort, q.data.Len())
	}
	for _, o := range outcomes {
		a.Analysis.Tests = append(a.Analysis.Tests, TestResult{
			Name: o.test.name, Focus: o.focus, Statistic: o.Statistic, PValue: o.P, Tau: o.Tau, Verdict: o.verdict(a.Alpha),
		})
	}
	whole := q.conclude(outcomes, a.Alpha)
	a.Analysis.Evidence.Process, a.Analysis.Evidence.Threshold = whole.process, whole.threshold
	return whole, a.ctx.Err()
}

// assumedFocus is what an assumed change is in: the mean, unless something else was asked for.
func (q inquiry) assumedFocus(whole finding) string {
	if len(q.Focus) == 0 && q.Model == "" {
		return "mean"
	}
	return whole.focus
}
