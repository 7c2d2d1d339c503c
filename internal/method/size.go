package method

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/confidence"
)

// Size takes a model's curve where there is a model that can see the focus.
func (s Stretch) Size(focus string, curve confidence.Curve, o confidence.Options) (confidence.Size, error) {
	modelFree := s.Model == "" && !s.Independent && s.Measure == "" && s.SizeCurve == "" && focus != "exceedance"
	values, aspect := s.modelFree(focus)
	if modelFree || aspect == confidence.Spread && !s.Modelled(focus).Family.Shape(s.Data).Spread {
		return confidence.RobustSize(values, aspect, curve)
	}
	s = s.Modelled(focus)
	n, shape, sizeOf := s.Data.Len(), s.Family.Shape(s.Data), confidence.WilksSize
	o.Progress = nil
	switch s.Measure {
	case "difference":
		o.Measure = confidence.Difference
	case "ratio":
		o.Measure = confidence.Ratio
	}
	if s.SizeCurve == "simulated" {
		sizeOf = confidence.ModelSize
	} else if min(curve.Best, n-curve.Best) >= shape.MinSide {
		o.TrimLeft, o.TrimRight = curve.Best, n-curve.Best
	}
	if n > longRecord && s.SizeCurve != "simulated" {
		o.Replicates = 100 // Some families simulate a standard error.
	}
	size, err := sizeOf(s.Family, s.Data, o)
	if err != nil {
		return size, err
	}
	stretch := math.Sqrt(s.inflation(focus, curve.Best))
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
func (s Stretch) ledByMostChanged(focus string, tau int) Stretch {
	if tau < 2 || tau > s.Data.Len()-2 {
		return s
	}
	most, largest := 0, 0.0
	for c, values := range s.Levels() {
		before, beforeSD := stat.MeanStdDev(values[:tau], nil)
		after, afterSD := stat.MeanStdDev(values[tau:], nil)
		if IsSpread(focus) {
			before, after = beforeSD, afterSD
		}
		// Two shares that add up to 1 tie, and rounding must not decide it.
		if distance := math.Abs(after-before) / (beforeSD + afterSD); distance > largest*(1+1e-9) {
			most, largest = c, distance
		}
	}
	s.Data.Columns, s.fields = slices.Clone(s.Data.Columns), slices.Clone(s.fields)
	s.Data.Columns[0], s.Data.Columns[most] = s.Data.Columns[most], s.Data.Columns[0]
	s.fields[0], s.fields[most] = s.fields[most], s.fields[0]
	return s
}
