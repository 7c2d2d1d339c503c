package method

import (
	"math"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/detect/stream"
)

// The foci that the live monitor has beyond those of the papers.
const (
	FocusStuck = "stuck"
	FocusSwing = "swing"
	FocusSlope = "slope"
)

// LiveFocus names a kind of change.
func LiveFocus(kind stream.Kind) string {
	switch kind {
	case stream.Spread:
		return "log-sd"
	case stream.Stuck:
		return FocusStuck
	case stream.Swing:
		return FocusSwing
	case stream.Slope:
		return FocusSlope
	}
	return "mean"
}

// LocateLive gives a finding of the live monitor the default curve, and if sized
// the curve for its size. Candidates count the terms of its excerpt. If the curve
// fails, the change says so and holds every candidate, and the error is returned with it.
func LocateLive(f *stream.Finding, o confidence.Options, sized bool) (Change, error) {
	e := &f.Excerpt
	o.TrimLeft, o.TrimRight = e.Earliest, len(e.Values)-e.Latest
	change := Change{Focus: LiveFocus(f.Kind), Before: f.Before, After: f.After, CurveName: "aed-bp"}
	focus := confidence.Mean
	if f.Kind == stream.Spread && e.Consecutive() {
		focus = confidence.Spread
	}
	var size confidence.Size
	var err error
	switch {
	case e.Placed:
		change.Curve = placedCurve(e)
	case f.Kind == stream.Slope:
		if change.Curve, size, err = confidence.Bend(e.Adjusted, o); err == nil {
			size.Scale(1 / e.SamplesPerTerm)
			change.Before, change.After = size.Before, size.After
		}
	default:
		change.Curve, err = confidence.Robust(e.Adjusted, focus, o)
	}
	if err != nil {
		change.Verdict, change.Curve = LocationUnclear, flatCurve(e.Earliest, e.At, e.Latest)
	}
	if !sized {
		return change, err
	}
	if size.Values == nil && err == nil && !f.Measured {
		size = fittedSize(f, focus, change.Curve)
	}
	if size.Values == nil {
		ratio := (f.Kind == stream.Swing || f.Kind == stream.Spread) && f.Before > 0 && f.After > 0
		stdError := f.StdError
		if ratio {
			stdError /= math.Sqrt(f.Before) * math.Sqrt(f.After)
		}
		size = confidence.StudentSize(f.Before, f.After, stdError, f.Freedom, ratio)
	}
	change.SetSize(size)
	return change, err
}

// fittedSize allows for every place that the curve does. It is empty if it strays from
// what the readings show, as its model can for bursts and the like.
func fittedSize(f *stream.Finding, focus confidence.Focus, place confidence.Curve) confidence.Size {
	size, err := confidence.RobustSize(f.Excerpt.Adjusted, focus, place)
	if off := math.Abs(size.Before-f.Before) + math.Abs(size.After-f.After); err != nil || !(off <= math.Abs(f.After-f.Before)/3) {
		return confidence.Size{}
	}
	return size
}

// placedCurve is for a change that the readings show beyond doubt. Every set holds the
// whole of its passage. After that, each further candidate is as likely as one more repeated value.
func placedCurve(e *stream.Excerpt) confidence.Curve {
	curve := flatCurve(e.Earliest, e.At, e.Latest)
	for tau, chance := e.Latest+1, e.Repeats; tau < len(e.Values) && chance > 0.005; tau, chance = tau+1, chance*e.Repeats {
		curve.Tau, curve.CC = append(curve.Tau, tau), append(curve.CC, 1-chance)
	}
	return curve
}

func flatCurve(first, best, last int) confidence.Curve {
	curve := confidence.Curve{Best: best, Robust: true, CC: make([]float64, last-first+1)}
	for tau := first; tau <= last; tau++ {
		curve.Tau = append(curve.Tau, tau)
	}
	return curve
}
