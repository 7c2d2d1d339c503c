package method

import (
	"cmp"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/detect/homogeneity"
	"github.com/cpmon/cpmon/internal/model"
)

// Record is some samples of a series, with the further columns that a model may
// read. Every slice is nil or as long as Values.
type Record struct {
	Times []time.Time
	// Trials are those of binomial counts, and under other models the values' weights.
	Values, Trials    []float64
	Covariates, Group []Column
}

// Column is a named series beside a Record's values.
type Column struct {
	Name   string
	Values []float64
}

// Stretch is a record laid out for the chosen model, ready for tests and curves.
type Stretch struct {
	// Settings have their Model filled in if the record implies one.
	Settings
	// Family is nil if no model is assumed.
	Family model.Family
	Times  []time.Time
	// Data counts its Times in typical sample intervals.
	Data     model.Record
	interval time.Duration
	// fields name the columns of a group, except that the record's own has no name.
	fields []string
	// covariates name those of data.
	covariates []string
	// Fits are the models that "auto" chose among.
	Fits []model.Choice
	// sharedLaws is set while Method A tests its many slices.
	sharedLaws *homogeneity.SharedLaws
}

// LayOut puts a record's numbers where the model expects them.
func (m Settings) LayOut(r Record) Stretch {
	m.Model = m.ModelFor(r.Trials != nil, len(r.Covariates) > 0, len(r.Group) > 0)
	s := Stretch{Settings: m, Times: r.Times, Data: model.Record{Values: r.Values}}
	if m.Traits().Counts == model.OfTrials {
		s.Data.Trials = r.Trials
	} else {
		s.Data.Weights = r.Trials
	}
	for _, covariate := range r.Covariates {
		s.Data.Covariates, s.covariates = append(s.Data.Covariates, covariate.Values), append(s.covariates, covariate.Name)
	}
	if len(r.Group) > 0 {
		s.Data.Values, s.Data.Columns, s.fields = nil, [][]float64{r.Values}, []string{""}
		for _, column := range r.Group {
			s.Data.Columns, s.fields = append(s.Data.Columns, column.Values), append(s.fields, column.Name)
		}
	}
	if m.Model != "" && m.Model != Auto {
		s.Family = s.familyNamed(m.Model)
	}
	return s
}

// familyNamed takes a name that has been validated. A family of single series
// takes a group as independent sources.
func (s Stretch) familyNamed(name string) model.Family {
	family, _ := model.New(name, model.Options{SD: s.KnownSD})
	if s.Data.Columns != nil && !family.Shape(s.Data).Group {
		return model.Combined(family)
	}
	return family
}

// Impossible returns why the model cannot have given a record's samples, or nil.
func (m Settings) Impossible(r Record) error {
	s := m.LayOut(r)
	switch {
	case s.Family != nil:
		return model.Check(s.Family, s.Data)
	case m.UsesPapers() || m.Independent || m.Curve != "":
		// The methods fall back on the normal model, whose squares must not overflow.
		return model.Check(s.familyNamed("normal"), s.Data)
	}
	return nil
}

// Prepare lays out a record that the model can have given, chooses the model if
// that is Auto, and clips lone spikes.
func (m Settings) Prepare(r Record) Stretch {
	s := m.LayOut(r)
	s.Data.Times, s.interval = inIntervals(r.Times)
	if s.Model == Auto {
		s.chooseModel()
	}
	if !s.Independent && s.IsNormal() && !slices.Contains(s.Focus, "outlier") {
		s.Data = s.Data.Clone()
		for _, column := range s.Columns() {
			clipLoneSpikes(column)
		}
	}
	if s.ExceedanceLevel == nil && slices.Contains(s.Focus, "exceedance") && len(r.Values) > 0 {
		s.ExceedanceLevel = new(MiddleLevel(s.Levels()[0]))
	}
	return s
}

// Slice returns the samples from one index up to another, without copying them.
func (s Stretch) Slice(from, to int) Stretch {
	s.Times, s.Data = s.Times[from:to], s.Data.Slice(from, to)
	return s
}

// IsNormal is also true with no model, where methods fall back on the normal one.
func (s Stretch) IsNormal() bool { return s.Model == "" || s.Traits().Normal }

// HasTrend says that the mean of the model is a line in time.
func (s Stretch) HasTrend() bool { return s.Traits().Trend }

func (s Stretch) familyOr(name string) model.Family {
	if s.Family != nil {
		return s.Family
	}
	return s.familyNamed(name)
}

// Columns are the record's series: one, or all of a group.
func (s Stretch) Columns() [][]float64 {
	if s.Data.Columns != nil {
		return s.Data.Columns
	}
	return [][]float64{s.Data.Values}
}

// CountSizes are the trials or exposures behind counts, or nil if there are none.
func (s Stretch) CountSizes() []float64 {
	switch s.Traits().Counts {
	case model.OfGroupTotal:
		totals := make([]float64, s.Data.Len())
		for _, column := range s.Data.Columns {
			floats.Add(totals, column)
		}
		return totals
	case model.PerExposure:
		return s.Data.Weights
	}
	return s.Data.Trials
}

// Levels are the columns with counts turned into shares, for methods that know no model.
func (s Stretch) Levels() [][]float64 {
	sizes := s.CountSizes()
	if sizes == nil {
		return s.Columns()
	}
	var levels [][]float64
	for _, counts := range s.Columns() {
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

// Exceedances are 1 where a value is above the exceedance level, and else 0.
func (s Stretch) Exceedances(values []float64) []float64 {
	above := make([]float64, len(values))
	for i, value := range values {
		if value > *s.ExceedanceLevel {
			above[i] = 1
		}
	}
	return above
}

// MiddleLevel is the median, or the next value down if nothing is above that.
func MiddleLevel(values []float64) float64 {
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
