package cpmon

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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
