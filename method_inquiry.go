package cpmon

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/model"
)

const autoModel = "auto"

// inquiry is a Method applied to a record. Analyze and the Monitor both get
// their tests and curves from it.
type inquiry struct {
	// Method has its Model filled in if the record implies one.
	Method
	// family is nil if no model is assumed.
	family model.Family
	times  []time.Time
	// data counts its Times in typical sample intervals.
	data     model.Record
	interval time.Duration
	// fields name the columns of a group, except that the record's own has no name.
	fields []string
	// covariates name those of data.
	covariates []string
	// fits are the models that "auto" chose among.
	fits []ModelFit
}

// modelFor is the model that was chosen, or that a record's other columns imply.
func (m Method) modelFor(trials, covariates, group bool) string {
	switch {
	case m.KnownSD > 0 && (m.Model == "" || m.Model == "normal"):
		return "normal-known-sd"
	case m.Model == autoModel && trials && !covariates && !group:
		return "binomial"
	case m.Model != "":
		return m.Model
	case slices.Contains(m.Focus, "rate"):
		return "poisson"
	case slices.Contains(m.Focus, "proportion"):
		return "binomial"
	case covariates:
		return "regression"
	case group:
		return "multinormal"
	case trials:
		return "binomial"
	}
	return ""
}

// usesPapers says whether the Method asks for more than the default watch on
// level and spread.
func (m Method) usesPapers() bool {
	return len(m.Tests) > 0 || m.Model != "" || m.KnownSD > 0 || m.Functional != "" ||
		slices.ContainsFunc(m.Focus, func(focus string) bool { return focus != "mean" && focus != "log-sd" })
}

// layOut puts a record's numbers where the model expects them.
func (m Method) layOut(r Record) inquiry {
	m.Model = m.modelFor(r.Trials != nil, len(r.Covariates) > 0, len(r.Group) > 0)
	q := inquiry{Method: m, times: r.Times, data: model.Record{Values: r.Values}}
	if m.Model == "binomial" {
		q.data.Trials = r.Trials
	} else {
		q.data.Weights = r.Trials
	}
	for _, covariate := range r.Covariates {
		q.data.Covariates, q.covariates = append(q.data.Covariates, covariate.Values), append(q.covariates, covariate.Name)
	}
	if len(r.Group) > 0 {
		q.data.Values, q.data.Columns, q.fields = nil, [][]float64{r.Values}, []string{""}
		for _, column := range r.Group {
			q.data.Columns, q.fields = append(q.data.Columns, column.Values), append(q.fields, column.Name)
		}
	}
	if m.Model != "" && m.Model != autoModel {
		q.family = q.familyNamed(m.Model)
	}
	return q
}

// familyNamed takes a name that has been validated. A family of single series
// takes a group as independent sources.
func (q inquiry) familyNamed(name string) model.Family {
	family, _ := model.New(name, model.Options{SD: q.KnownSD})
	if q.data.Columns != nil && !family.Shape(q.data).Group {
		return model.Combined(family)
	}
	return family
}

// impossible returns why the model cannot have given a record's samples, or nil.
func (m Method) impossible(r Record) error {
	q := m.layOut(r)
	switch {
	case q.family != nil:
		return model.Check(q.family, q.data)
	case m.usesPapers() || m.Independent || m.Curve != "":
		// The methods fall back on the normal model, whose squares must not overflow.
		return model.Check(q.familyNamed("normal"), q.data)
	}
	return nil
}

// inquire prepares a record that the model can have given.
func (m Method) inquire(r Record) inquiry {
	q := m.layOut(r)
	q.data.Times, q.interval = inIntervals(r.Times)
	if q.Model == autoModel {
		q.chooseModel()
	}
	if !q.Independent && q.isNormal() && !slices.Contains(q.Focus, "outlier") {
		q.data = q.data.Clone()
		for _, column := range q.columns() {
			clipLoneSpikes(column)
		}
	}
	if q.ExceedanceLevel == nil && slices.Contains(q.Focus, "exceedance") && len(r.Values) > 0 {
		q.ExceedanceLevel = new(middleLevel(q.levels()[0]))
	}
	return q
}

func (q inquiry) slice(from, to int) inquiry {
	q.times, q.data = q.times[from:to], q.data.Slice(from, to)
	return q
}

func isNormalModel(name string) bool {
	return strings.HasPrefix(name, "normal") || strings.HasPrefix(name, "multinormal")
}

// isNormal is also true with no model, where methods fall back on the normal one.
func (q inquiry) isNormal() bool { return q.Model == "" || isNormalModel(q.Model) }

func (q inquiry) hasTrend() bool {
	return strings.HasSuffix(q.Model, "-trend")
}

func (q inquiry) familyOr(name string) model.Family {
	if q.family != nil {
		return q.family
	}
	return q.familyNamed(name)
}

// columns are the record's series: one, or all of a group.
func (q inquiry) columns() [][]float64 {
	if q.data.Columns != nil {
		return q.data.Columns
	}
	return [][]float64{q.data.Values}
}

// countSizes are the trials or exposures behind counts, or nil if there are none.
func (q inquiry) countSizes() []float64 {
	switch {
	case strings.HasSuffix(q.Model, "multinomial"):
		totals := make([]float64, q.data.Len())
		for _, column := range q.data.Columns {
			floats.Add(totals, column)
		}
		return totals
	case q.Model == "poisson":
		return q.data.Weights
	}
	return q.data.Trials
}

// levels are the columns with counts turned into shares, for methods that know no model.
func (q inquiry) levels() [][]float64 {
	sizes := q.countSizes()
	if sizes == nil {
		return q.columns()
	}
	var levels [][]float64
	for _, counts := range q.columns() {
		shares := make([]float64, len(counts))
		for i, count := range counts {
			if sizes[i] > 0 {
				shares[i] = count / sizes[i]
			} else {
				shares[i] = floats.Sum(counts) / max(floats.Sum(sizes), 1)
			}
		}
		levels = append(levels, shares)
	}
	return levels
}

// exceedances are 1 where a value is above the exceedance level, and else 0.
func (q inquiry) exceedances(values []float64) []float64 {
	above := make([]float64, len(values))
	for i, value := range values {
		if value > *q.ExceedanceLevel {
			above[i] = 1
		}
	}
	return above
}

// middleLevel is the median, or the next value down if nothing is above that.
func middleLevel(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	top, _ := slices.BinarySearch(sorted, sorted[len(sorted)-1])
	return sorted[max(min((len(sorted)-1)/2, top-1), 0)]
}

// inIntervals counts times from the first, in median gaps between samples.
func inIntervals(times []time.Time) ([]float64, time.Duration) {
	if len(times) < 2 {
		return make([]float64, len(times)), time.Second
	}
	const enough = 1001
	var gaps []time.Duration
	for i := 1; i < len(times); i += 1 + len(times)/enough {
		gaps = append(gaps, times[i].Sub(times[i-1]))
	}
	slices.Sort(gaps)
	interval := cmp.Or(gaps[len(gaps)/2], time.Second)
	counts := make([]float64, len(times))
	for i, t := range times {
		// Time.Sub would stop at 292 years.
		seconds := float64(t.Unix()-times[0].Unix()) + float64(t.Nanosecond()-times[0].Nanosecond())/1e9
		counts[i] = seconds / interval.Seconds()
	}
	return counts, interval
}

// clipLoneSpikes pulls in each value that is further from both its neighbours than
// the bulk of the values is wide. One glitch would otherwise hide any change.
func clipLoneSpikes(values []float64) {
	n := len(values)
	if n < 8 {
		return
	}
	sorted := slices.Clone(values)
	slices.Sort(sorted)
	width := sorted[n-2-n/50] - sorted[1+n/50]
	if width == 0 {
		return
	}
	for i := range values {
		a, b := values[max(i-1, 1-i)], values[min(i+1, 2*n-3-i)]
		values[i] = min(max(values[i], math.Min(a, b)-width), math.Max(a, b)+width)
	}
}
