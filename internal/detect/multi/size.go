package multi

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/detect/homogeneity"
)

// Measure fills in the size of a finding from its rows, those from f.From up to
// f.To. It takes the column that changed by the most standard errors. With
// levelsOnly the regressors are left out.
func Measure(f *detect.Finding, rows Rows, levelsOnly bool) {
	tau, clearest := f.Tau-f.From, -1.0
	for _, column := range rows.Columns {
		var own detect.Finding
		if f.Spread {
			own = changeOfSpread(column, tau)
		} else {
			own = changeOfLine(column, rows, tau, levelsOnly)
		}
		if z := math.Abs(own.After-own.Before) / (own.StdError + math.SmallestNonzeroFloat64); z > clearest*(1+1e-9) {
			f.Before, f.After, f.Level, f.StdError, clearest = own.Before, own.After, own.Level, own.StdError, z
		}
	}
}

func changeOfSpread(values []float64, tau int) (f detect.Finding) {
	f.Level, f.Before = stat.PopMeanStdDev(values[:tau], nil)
	f.After = stat.PopStdDev(values[tau:], nil)
	f.StdError = math.Hypot(f.Before/math.Sqrt(float64(2*tau)), f.After/math.Sqrt(float64(2*(len(values)-tau))))
	return f
}

// changeOfLine gives the slopes on either side of a bend. For any other change it
// gives what the old regime expects of the later rows, and how far they are from
// that on the whole: coefficients can change and leave the mean where it was.
func changeOfLine(values []float64, rows Rows, tau int, levelsOnly bool) (f detect.Finding) {
	n, line := len(values), homogeneity.Linear{Values: values, Regressors: rows.Regressors}
	if levelsOnly {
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
