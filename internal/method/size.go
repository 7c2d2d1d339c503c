package method

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/confidence"
)

// Size takes a model's curve where a model is chosen, or implied by other settings.
func (s Stretch) Size(focus string, curve confidence.Curve, o confidence.Options) (confidence.Size, error) {
	values, aspect := s.modelFree(focus)
	if s.sizesFreely(focus) {
		return confidence.RobustSize(values, aspect, curve)
	}
	s = s.Modelled(focus)
	n, shape, sizeOf := s.Data.Len(), s.Family.Shape(s.Data), confidence.WilksSize
	o.Progress, o.Focus = nil, aspect
	switch s.Measure {
	case "difference":
		o.Measure = confidence.Difference
	case "ratio":
		o.Measure = confidence.Ratio
	}
	if s.SizeCurve == "simulated" {
		sizeOf = confidence.ModelSize
	} else if !shape.Slope && min(curve.Best, n-curve.Best) >= shape.MinSide {
		o.TrimLeft, o.TrimRight = curve.Best, n-curve.Best
	}
	if n > longRecord && s.SizeCurve != "simulated" {
		o.Replicates = 100 // Some families simulate a standard error.
	}
	size, err := sizeOf(s.Family, s.Data, o)
	if aspect == confidence.Spread && errors.Is(err, confidence.ErrTooShort) {
		return confidence.RobustSize(values, aspect, curve)
	} else if err != nil {
		return size, err
	}
	stretch := s.sizeStretch(focus, curve.Best)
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

// sizeStretch is the factor by which memory and tails widen the model's curve for a size.
func (s Stretch) sizeStretch(focus string, tau int) float64 {
	if s.Independent || !IsSpread(focus) || !s.Traits().MeanAndSD() {
		return math.Sqrt(s.inflation(focus, tau))
	}
	// To scores at the fit with no change, a change of spread itself looks like heavy
	// tails. So the interval that assumes no model is held against that of normal theory.
	free, err := confidence.RobustSize(s.Levels()[0], confidence.Spread, confidence.Curve{Best: tau})
	if err != nil || !free.Ratio {
		return 1
	}
	low, high := free.Interval(0.95)
	return max(1, math.Log(high/low)/(2*1.96*math.Sqrt(0.5/float64(tau)+0.5/float64(s.Data.Len()-tau))))
}

// sizesFreely says that the size needs no model. A normal one is no safe guess for a
// spread, so only a model that lets the spread change, or a choice of size, brings it in.
func (s Stretch) sizesFreely(focus string) bool {
	switch {
	case s.Measure != "" || s.SizeCurve != "" || focus == "exceedance":
		return false
	case IsSpread(focus):
		return !s.modelsSpread()
	}
	return s.Model == "" && !s.Independent
}

// modelsSpread says that the chosen model gives the curves for a change of spread.
func (s Stretch) modelsSpread() bool {
	return s.Family != nil && (s.Family.Shape(s.Data).Spread || s.Traits().Normal && s.Traits().SpreadChanges)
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
