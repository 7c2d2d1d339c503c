package cpmon

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/detect/multi"
	"github.com/cpmon/cpmon/internal/detect/stream"
	"github.com/cpmon/cpmon/internal/method"
	"github.com/cpmon/cpmon/internal/model"
	"github.com/cpmon/cpmon/internal/window"
)

// rows is the state of a series whose rule needs more than one Stream holds.
type rows struct {
	// basis holds the settings that gave all this its meaning.
	basis Settings
	// columns are the series' own values and then the rule's inputs, in step with its stream.
	columns []window.Ring
	// others are the further members of a group.
	others []member
	scan   multi.State
}

// member is a series of a group. Its stream learns its cycles, and proposes changes.
type member struct {
	stream  stream.Stream
	counter counter
}

func newRows(r *rule) *rows {
	fresh := &rows{basis: r.basis, columns: make([]window.Ring, len(r.row)), others: make([]member, r.members()-1)}
	for c := range fresh.columns {
		fresh.columns[c] = window.NewRing(r.stream.Window)
	}
	for i := range fresh.others {
		fresh.others[i].stream = stream.New(&r.stream)
	}
	return fresh
}

// beginRows readies a series for a scan of the very values that its stream holds, so
// that it loses neither its window nor an open alert.
func (s *Series) beginRows() {
	s.quantity, s.rows = s.rule.quantity, newRows(s.rule)
	column := window.NewRing(s.stream.Size())
	for i := s.stream.Oldest(); i < s.stream.Count(); i++ {
		column.Push(int64(column.Count()), s.stream.Value(i))
	}
	if s.rows.columns[0] = column; s.alert.id != "" {
		s.rows.scan.Follow(0, s.stream.Count(), s.stream.Count())
	}
}

func (w *rows) reconfigure(r *rule) {
	w.basis = r.basis
	for c := range w.columns {
		if w.columns[c].Size() != r.stream.Window {
			w.columns[c].Resize(r.stream.Window)
		}
	}
	for i := range w.others {
		w.others[i].stream.Reconfigure(&r.stream)
	}
}

// addRow takes a reading that has been transformed.
func (s *Series) addRow(pending []*Pending, next reading) []*Pending {
	columns := s.rows.columns
	for c := range columns {
		value := next.value
		if c > 0 {
			value = next.inputs[c-1]
		}
		columns[c].Push(int64(columns[c].Count()), value)
	}
	if s.rule.scans != nil {
		return s.scanRow(pending, next.time)
	}
	return s.announce(pending, s.stream.Add(next.time, s.gauged(0)))
}

// gauged is what a member's stream is fed of the newest row.
func (s *Series) gauged(member int) float64 {
	r, columns := s.rule, s.rows.columns
	newest := columns[0].Count() - 1
	switch r.gauge {
	case gaugeExceedance:
		if columns[member].Value(newest) > *r.ExceedanceLevel {
			return 1
		}
		return 0
	case gaugeShare:
		// A row of no trials says nothing, and borrows the share of those before it.
		const enough = 16
		var count, size float64
		for i := newest; i >= columns[0].Oldest() && i > newest-enough && (size == 0 || i < newest-1); i-- {
			count, size = count+columns[member].Value(i), size+s.sizeAt(i)
		}
		if size == 0 {
			return 0
		}
		return min(count/size, math.MaxFloat64)
	}
	return columns[member].Value(newest)
}

// holdsExceedances tells whether the stream has been fed those in place of the values.
func (s *Series) holdsExceedances() bool {
	return s.rows != nil && strings.HasSuffix(s.quantity, string(gaugeExceedance))
}

// sizeAt is what the counts of a row are out of.
func (s *Series) sizeAt(row int) (size float64) {
	columns := s.rows.columns
	if s.rule.TrialsField != "" {
		return columns[len(columns)-1].Value(row)
	}
	for c := range s.rule.members() {
		size += columns[c].Value(row)
	}
	return size
}

// rawColumns copies the series' own values and its inputs, from one of the stream's indexes up to another.
func (s *Series) rawColumns(from, to int) [][]float64 {
	if s.rows == nil {
		return [][]float64{s.stream.AppendValues(nil, from, to)}
	}
	shift := s.rows.columns[0].Count() - s.stream.Count()
	columns := make([][]float64, len(s.rows.columns))
	for c := range columns {
		columns[c] = s.rows.columns[c].AppendValues(nil, from+shift, to+shift)
	}
	return columns
}

func (s *Series) memberStream(member int) *stream.Stream {
	if member == 0 {
		return &s.stream
	}
	return &s.rows.others[member-1].stream
}

// takesOutCycles is false for a regression, whose covariates are there to explain
// them, and where values are held against a fixed level.
func (r *rule) takesOutCycles(focus string) bool {
	return len(r.Covariates) == 0 && (focus != "exceedance" || r.ExceedanceLevel == nil)
}

// stretch returns samples as the rule's Method should see them for a focus, with
// that Method. Cycles, a trend of some slope, and glitches are taken out.
func (s *Series) stretch(from, to int, focus string, slope float64) (method.Record, method.Settings) {
	r, columns := s.rule, s.rawColumns(from, to)
	settings := r.internal()
	if r.Independent {
		return r.recordOf(columns), settings
	}
	levels, altered := make([][]float64, r.members()), false
	if r.probe.HasTrend() {
		slope = 0
	}
	for c := range levels {
		stream := s.memberStream(c)
		shift := stream.Count() - s.stream.Count()
		levels[c] = stream.AppendAdjusted(nil, from+shift, to+shift)
		for i := range levels[c] {
			levels[c][i] -= slope * (float64(i) - float64(to-from)/2)
			altered = altered || levels[c][i] != stream.Value(from+shift+i)
		}
	}
	// What is left of counts or of positive values is neither, but is nearly normal.
	altered = altered && r.takesOutCycles(focus)
	if altered {
		copy(columns, levels)
		settings = r.onAdjusted()
	}
	if r.gauge != gaugeShare && r.gauge != gaugeExceedance {
		r.workspace.rows.MendGlitches(columns, r.members()+len(r.Covariates))
	}
	record := r.recordOf(columns)
	if altered && r.gauge == gaugeShare {
		record = r.weighedShares(record, s.rawColumns(from, to))
	}
	return record, settings
}

// onAdjusted is the rule's Method for values from which a cycle or a trend has been taken.
func (r *rule) onAdjusted() method.Settings {
	settings := r.internal()
	if r.traits.Counts != model.NoCounts || r.traits.Skewed || r.Model == method.Auto && r.gauge == gaugeShare {
		settings.Model = "normal"
		settings.Focus = slices.Clone(settings.Focus)
		for i, focus := range settings.Focus {
			if focus == "rate" || focus == "proportion" {
				settings.Focus[i] = "mean"
			}
		}
		settings.Tests = slices.Clone(settings.Tests)
		if i := slices.Index(settings.Tests, "chi-squared"); i >= 0 {
			settings.Tests[i] = "likelihood-ratio"
		}
	}
	return settings
}

// weighedShares gives shares the weights of the counts behind them.
func (r *rule) weighedShares(shares method.Record, counts [][]float64) method.Record {
	sizes := slices.Clone(r.internal().LayOut(r.recordOf(counts)).CountSizes())
	least := max(floats.Max(sizes), 1) * 1e-9
	for i, size := range sizes {
		sizes[i] = max(size, least)
	}
	shares.Trials = sizes
	return shares
}
