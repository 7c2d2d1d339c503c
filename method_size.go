package cpmon

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/confidence"
)

// size takes a model's curve where there is a model that can see the focus.
func (q inquiry) size(focus string, curve confidence.Curve, o confidence.Options) (confidence.Size, error) {
	modelFree := q.Model == "" && !q.Independent && q.Measure == "" && q.SizeCurve == "" && focus != "exceedance"
	values, aspect := q.modelFree(focus)
	if modelFree || aspect == confidence.Spread && !q.modelled(focus).family.Shape(q.data).Spread {
		return confidence.RobustSize(values, aspect, curve)
	}
	q = q.modelled(focus)
	n, shape, sizeOf := q.data.Len(), q.family.Shape(q.data), confidence.WilksSize
	o.Progress = nil
	switch q.Measure {
	case "difference":
		o.Measure = confidence.Difference
	case "ratio":
		o.Measure = confidence.Ratio
	}
	if q.SizeCurve == "simulated" {
		sizeOf = confidence.ModelSize
	} else if min(curve.Best, n-curve.Best) >= shape.MinSide {
		o.TrimLeft, o.TrimRight = curve.Best, n-curve.Best
	}
	if n > longRecord && q.SizeCurve != "simulated" {
		o.Replicates = 100 // Some families simulate a standard error.
	}
	size, err := sizeOf(q.family, q.data, o)
	if err != nil {
		return size, err
	}
	stretch := math.Sqrt(q.inflation(focus, curve.Best))
	for i, value := range size.Values {
		if size.Ratio {
			size.Values[i] = size.Estimate * math.Pow(value/size.Estimate, stretch)
		} else {
			size.Values[i] = size.Estimate + (value-size.Estimate)*stretch
		}
	}
	// A ratio of means that may be 0 has no bounds, and a model's mean can overflow.
	if total := floats.Norm(slices.Concat(size.Values, size.CC, []float64{size.Before, size.After}), 1); !(total < math.Inf(1)) {
		return confidence.RobustSize(values, aspect, curve)
	}
	return size, nil
}

// ledByMostChanged moves to the front of a group the series that differs most
// across a split, since the size of a change is that of the first.
func (q inquiry) ledByMostChanged(focus string, tau int) inquiry {
	if tau < 2 || tau > q.data.Len()-2 {
		return q
	}
	most, largest := 0, 0.0
	for c, values := range q.levels() {
		before, beforeSD := stat.MeanStdDev(values[:tau], nil)
		after, afterSD := stat.MeanStdDev(values[tau:], nil)
		if isSpreadFocus(focus) {
			before, after = beforeSD, afterSD
		}
		// Two shares that add up to 1 tie, and rounding must not decide it.
		if distance := math.Abs(after-before) / (beforeSD + afterSD); distance > largest*(1+1e-9) {
			most, largest = c, distance
		}
	}
	q.data.Columns, q.fields = slices.Clone(q.data.Columns), slices.Clone(q.fields)
	q.data.Columns[0], q.data.Columns[most] = q.data.Columns[most], q.data.Columns[0]
	q.fields[0], q.fields[most] = q.fields[most], q.fields[0]
	return q
}
