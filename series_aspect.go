package cpmon

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/detect/homogeneity"
	"github.com/cpmon/cpmon/internal/detect/multi"
)

// rowsFor returns columns in which a change of one of the rule's scans is a change of a linear model.
func (s *Series) rowsFor(aspect, from, to int) multi.Rows {
	r, focus := s.rule, s.rule.scans[aspect]
	rows := s.levelRows(focus, from, to)
	switch {
	case isSpreadFocus(focus):
		return multi.Rows{Columns: spreadColumns(rows, r.Model == "multinormal-mean-cov"), Tied: true, Independent: r.Independent}
	case focus == "exceedance":
		return multi.Rows{Columns: rows.Columns, Tied: true, Independent: r.Independent}
	case strings.HasSuffix(r.Model, "multinomial"):
		// The last share is what the others leave.
		rows.Columns = rows.Columns[:len(rows.Columns)-1]
	}
	return rows
}

// levelRows has a column for each member, and the model's regressors.
func (s *Series) levelRows(focus string, from, to int) multi.Rows {
	r := s.rule
	record, method := s.stretch(from, to, focus, 0)
	q := method.layOut(record)
	rows := multi.Rows{
		Columns: slices.Clone(q.levels()), Regressors: q.data.Covariates, Weights: q.data.Weights,
		Bend: focus == "slope", Tied: isCountModel(r.Model), Independent: r.Independent,
	}
	if sizes := q.countSizes(); sizes != nil {
		rows.Weights = sizes
	}
	if q.hasTrend() {
		times := make([]float64, to-from)
		for i := range times {
			times[i] = float64(uint64(s.stream.Time(from+i) - s.stream.Time(from)))
		}
		floats.Scale(float64(to-from-1)/max(times[len(times)-1], 1), times)
		rows.Regressors = append(rows.Regressors, times)
	}
	if focus == "exceedance" {
		if q.ExceedanceLevel == nil {
			q.ExceedanceLevel = new(middleLevel(rows.Columns[0]))
		}
		for c, column := range rows.Columns {
			rows.Columns[c] = q.exceedances(column)
		}
	}
	return rows
}

// spreadColumns measures each column's spread by its moves, which mind neither its
// level nor its wander. With pairs, it also measures how each two move together.
func spreadColumns(rows multi.Rows, pairs bool) [][]float64 {
	var moves, spreads [][]float64
	for _, column := range rows.Columns {
		if len(rows.Regressors) > 0 {
			column = floats.SubTo(make([]float64, len(column)), column, homogeneity.Linear{Values: column, Regressors: rows.Regressors}.Fitted())
		}
		signed, sizes := make([]float64, len(column)), make([]float64, len(column))
		for i := range column {
			at := max(i, 1)
			move := column[at]/2 - column[at-1]/2
			if rows.Weights != nil {
				move /= math.Sqrt(1/rows.Weights[at] + 1/rows.Weights[at-1])
			}
			// The root is nearly normal, where the move itself is skewed.
			sizes[i] = math.Sqrt(math.Abs(move))
			signed[i] = math.Copysign(sizes[i], move)
		}
		moves, spreads = append(moves, signed), append(spreads, sizes)
	}
	for a := 0; pairs && a < len(moves); a++ {
		for b := range a {
			spreads = append(spreads, floats.MulTo(make([]float64, len(moves[a])), moves[a], moves[b]))
		}
	}
	return spreads
}

// withoutRows cuts the rows from one index up to another out, in place.
func withoutRows(rows multi.Rows, from, to int) multi.Rows {
	for _, columns := range [][][]float64{rows.Columns, rows.Regressors} {
		for c, column := range columns {
			columns[c] = slices.Delete(column, from, to)
		}
	}
	if rows.Weights != nil {
		rows.Weights = slices.Delete(rows.Weights, from, to)
	}
	return rows
}

// sightingOf reports the scan's change on the samples up to an index. Its size is
// that of the member which changed most.
func (s *Series) sightingOf(stage detect.Stage, to int) sighting {
	c := s.rows.scan.change
	from := max(c.from, s.stream.Oldest(), c.tau-max(128, 6*(c.confirmed-c.tau)))
	found := sighting{focus: s.rule.scans[c.aspect]}
	found.Finding = detect.Finding{Stage: stage, Spread: isSpreadFocus(found.focus), From: from, Tau: c.tau, To: to}
	found.plain = found.focus == "exceedance" || found.focus == "slope"
	earliest, latest := c.candidates()
	found.Earliest, found.Latest = max(earliest, from+1), max(c.tau, min(latest, to-1))

	rows, tau, clearest := s.levelRows(found.focus, from, to), c.tau-from, -1.0
	if found.Spread && s.rule.Model == "multinormal-mean-cov" {
		if pair, clearest := changedPair(rows.Columns, tau); clearest {
			found.Before, found.After, found.Level, found.plain = pair.before, pair.after, pair.before, true
			return found
		}
	}
	for _, column := range rows.Columns {
		var own detect.Finding
		switch {
		case found.Spread:
			own.Level, own.Before = stat.PopMeanStdDev(column[:tau], nil)
			own.After = stat.PopStdDev(column[tau:], nil)
			own.StdError = math.Hypot(own.Before/math.Sqrt(float64(2*tau)), own.After/math.Sqrt(float64(2*(len(column)-tau))))
		default:
			own = changeOfLine(column, rows, tau, found.focus == "exceedance")
		}
		if clarity := math.Abs(own.After-own.Before) / (own.StdError + math.SmallestNonzeroFloat64); clarity > clearest*(1+1e-9) {
			found.Before, found.After, found.Level, found.StdError, clearest = own.Before, own.After, own.Level, own.StdError, clarity
		}
	}
	return found
}

// changeOfLine gives the slopes on either side of a bend. For any other change it
// gives what the old regime expects of the later rows, and how far they are from
// that on the whole: coefficients can change and leave the mean where it was.
func changeOfLine(values []float64, rows multi.Rows, tau int, plain bool) (f detect.Finding) {
	n, line := len(values), homogeneity.Linear{Values: values, Regressors: rows.Regressors}
	if plain {
		line.Regressors = nil
	}
	if rows.Bend {
		line.Alternative, line.Times = homogeneity.Bend, rows.Regressors[0]
	}
	fitted := line.Fitted(tau)
	noise := floats.Distance(values, fitted, 2) / math.Sqrt(float64(n))
	f.StdError = noise * math.Sqrt(1/float64(tau)+1/float64(n-tau))
	if rows.Bend {
		slope := func(a, b int) float64 { return (fitted[b] - fitted[a]) / max(line.Times[b]-line.Times[a], 1e-9) }
		f.Before, f.After, f.StdError = slope(0, tau-1), slope(tau-1, n-1), f.StdError*math.Sqrt(12)/float64(n-tau)
		f.Level = f.Before
		return f
	}
	expected := line.Forecast(tau)
	f.Before = stat.Mean(expected, nil)
	gap := floats.Distance(fitted[tau:], expected, 2) / math.Sqrt(float64(n-tau))
	f.Level, f.After = f.Before, f.Before+math.Copysign(gap, stat.Mean(fitted[tau:], nil)-f.Before)
	return f
}
