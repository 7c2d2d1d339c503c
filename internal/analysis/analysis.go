// Package analysis looks back over a finished record, and finds its changes with
// their curves.
//
// If no method is chosen, package segment searches for changes (lookback.go), and
// the live monitor adds its own (alerts.go). Otherwise the chosen tests split the record by binary
// segmentation, and the chosen curve places each change (changes.go).
package analysis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/detect/segment"
	"github.com/cpmon/cpmon/internal/method"
	"github.com/cpmon/cpmon/internal/model"
)

// ErrTooShort is wrapped by the error for a record with too few samples.
var ErrTooShort = errors.New("the record is too short")

// Options are the fields of a valid cpmon.Options, which documents them. Alpha is above 0.
type Options struct {
	method.Settings
	Alpha               float64
	MaxChanges, Changes int
	AssumeChange        bool
	CompareCurve        string
	Progress            func(done, total int)
	// Watch, unless nil, adds what the live monitor finds to the free search.
	Watch Watcher
}

// Result is what a record shows. Candidates count from the record's start.
type Result struct {
	// Model was assumed, or chosen from among Models.
	Model  string
	Models []model.Choice
	// Tests are those of the whole record. Process and Threshold belong to the most significant.
	Tests     []Test
	Process   []float64
	Threshold float64
	// Changes are in order of time.
	Changes []method.Change
	// Alerts are the indices of those from Options.Watch that are changes too.
	Alerts []int
	// Comparisons has an entry for each change if Options.CompareCurve is set.
	Comparisons []Comparison
	Regions     []Region
	// Fitted is the mean that was fitted to each sample, or nil.
	Fitted []float64
	Notes  []string
}

// Test is the outcome of one test of homogeneity.
type Test struct {
	Name, Focus       string
	Statistic, PValue float64
	Tau               int
	Verdict           string
}

// Comparison measures the curve of a change against one of another kind.
type Comparison struct {
	Curve      confidence.Curve
	Similarity float64
	// Slimness is that of the change's own 95% set, and then of this curve's.
	Slimness [2]float64
}

// Region is a joint confidence set for the places of two changes.
type Region struct {
	Level float64
	Pairs [][2]int
}

// Run analyses a record, which it does not alter. The times rise, the values are
// finite and possible under the model, and there are at least o.MinSamples of them.
func Run(ctx context.Context, r method.Record, o Options) (Result, error) {
	a := analyst{ctx: ctx, Options: o}
	if err := a.analyze(r); err != nil {
		return Result{}, cmp.Or(ctx.Err(), err)
	}
	return a.result, nil
}

// searchesFreely says that nothing has been chosen which the search for trend,
// cycles and all changes would have to ignore. Its curve is the default, named or not.
func (o Options) searchesFreely(r method.Record) bool {
	return !o.UsesPapers() && !o.Independent && (o.Curve == "" || o.Curve == "aed-bp") && o.CompareCurve == "" && o.Trim == 0 && o.Changes == 0 &&
		r.Trials == nil && len(r.Covariates) == 0 && len(r.Group) == 0
}

// MinSamples is the length of the shortest record that can be analysed.
func (o Options) MinSamples(r method.Record) int {
	if o.searchesFreely(r) {
		return segment.MinSamples
	}
	return 4
}

// analyst builds the Result of one record.
type analyst struct {
	ctx context.Context
	Options
	result Result
}

func (a *analyst) note(format string, args ...any) {
	a.result.Notes = append(a.result.Notes, fmt.Sprintf(format, args...))
}

func (a *analyst) analyze(r method.Record) error {
	free := a.searchesFreely(r)
	if free {
		if err := a.searchFreely(r); err != nil {
			return err
		}
	}
	s := a.Prepare(r)
	a.result.Model, a.result.Models = s.Model, s.Fits
	if !free {
		if s.LinearFocus() == "slope" {
			a.note("Slopes are given for each step from one sample to the next.")
		}
		if err := a.allowForCycles(&s); err != nil {
			return err
		}
	}
	whole, err := a.testWhole(s)
	if err != nil {
		return err
	}
	if free && (len(a.result.Changes)+len(a.result.Alerts) > 0 || !a.AssumeChange) {
		return nil
	}
	if !slices.ContainsFunc(s.Columns(), func(c []float64) bool { return floats.Min(c) < floats.Max(c) }) && r.Trials == nil {
		if !free {
			a.note("All the values are the same.")
		}
		return nil
	}
	if err := a.findChanges(s, whole, free); err != nil {
		return err
	}
	a.describeRegression(s, r.Covariates)
	return nil
}

// findChanges does not search again if the free search has found none.
func (a *analyst) findChanges(s method.Stretch, whole method.Conclusion, free bool) (err error) {
	if a.fitsJointly(s) {
		return a.addJointChanges(s, assumedFocus(s, whole))
	}
	var findings []method.Conclusion
	if !free {
		if findings, err = a.split(s, whole); err != nil {
			return err
		}
	}
	if len(findings) == 0 && a.AssumeChange {
		a.note("No change is significant. One was assumed, so its curve shows where it would be, not that there is one.")
		findings = []method.Conclusion{{Focus: assumedFocus(s, whole)}}
	}
	if len(findings) < a.Changes {
		return fmt.Errorf("%w to hold %d changes", ErrTooShort, a.Changes)
	}
	return a.addChanges(s, findings)
}

func (a *analyst) searchFreely(r method.Record) error {
	found, err := lookBack(a.ctx, r.Times, r.Values, a.Options)
	a.result.Changes, a.result.Alerts, a.result.Notes, a.result.Fitted = found.changes, found.alerts, found.notes, found.fitted
	return err
}

// allowForCycles takes cycles out of the values, where the model permits that.
func (a *analyst) allowForCycles(s *method.Stretch) error {
	if a.Independent {
		return nil
	}
	a.note("Allowed for autocorrelation and for noise unlike the model's, so p-values are larger than the published methods give.")
	if !s.IsNormal() || len(s.Times) < segment.MinSamples {
		if a.Season != (method.Span{}) {
			a.note("The season was not used: it cannot be taken out of these values.")
		}
		return nil
	}
	axis := newTimeAxis(s.Times)
	season, notes := axis.season(a.Season)
	s.Data = s.Data.Clone()
	for _, values := range s.Columns() {
		if floats.Min(values) == floats.Max(values) {
			continue
		}
		wave := segment.Cycles(axis.positions, values, segment.Options{Alpha: a.Alpha, Calendar: axis.calendar(), Season: season})
		if err := a.ctx.Err(); err != nil {
			return err
		}
		if wave != nil {
			floats.Sub(values, wave)
			notes = append(notes, "Took out cycles before testing.")
		}
	}
	a.result.Notes = append(a.result.Notes, slices.Compact(notes)...)
	return nil
}

// testWhole records the tests of the whole record.
func (a *analyst) testWhole(s method.Stretch) (method.Conclusion, error) {
	outcomes := s.RunTests(s.RigourOr(method.SmallSample))
	if len(outcomes) == 0 {
		return method.Conclusion{}, fmt.Errorf("%w: %d values are too few for this test and model", ErrTooShort, s.Data.Len())
	}
	for _, o := range outcomes {
		a.result.Tests = append(a.result.Tests, Test{
			Name: o.Name(), Focus: o.Focus, Statistic: o.Statistic, PValue: o.P, Tau: o.Tau, Verdict: o.Verdict(a.Alpha),
		})
	}
	whole := s.Conclude(outcomes, a.Alpha)
	a.result.Process, a.result.Threshold = whole.Process, whole.Threshold
	return whole, a.ctx.Err()
}

// assumedFocus is what an assumed change is in: the mean, unless something else was asked for.
func assumedFocus(s method.Stretch, whole method.Conclusion) string {
	if len(s.Focus) == 0 && s.Model == "" {
		return "mean"
	}
	return whole.Focus
}
