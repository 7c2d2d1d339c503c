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

	"github.com/cpmon/cpmon/internal/analysis"
)

// ErrTooShort is wrapped by Analyze's error for a record with too few samples.
var ErrTooShort = analysis.ErrTooShort

const defaultAlpha = 0.05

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
	record, options := r.internal(), o.internal()
	if err := r.check(options.MinSamples(record)); err != nil {
		return Analysis{}, err
	}
	if err := options.Impossible(record); err != nil {
		return Analysis{}, &misfitError{cmp.Or(options.LayOut(record).Model, "normal"), err}
	}
	name := fnv.New64a()
	name.Write([]byte(r.Name))
	options.Seed ^= name.Sum64()
	options.Alpha = cmp.Or(o.Alpha, defaultAlpha)
	watch := recordWatch{record: r, method: o.Method}
	options.Watch = watch.run

	result, err := analysis.Run(ctx, record, options)
	if err != nil {
		return Analysis{}, err
	}
	result.Notes = append(result.Notes, o.unusedNotes(record, result)...)
	found := newAnalysis(r, o.CompareCurve, result)
	found.Changes = watch.addTo(found.Changes, result.Alerts)
	return found, nil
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
