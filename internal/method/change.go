package method

import "github.com/cpmon/cpmon/internal/confidence"

// Change is a change with its curves. Candidates count from the start of the stretch.
type Change struct {
	// Focus is what changed, and Before and After are its values on either side.
	Focus         string
	Before, After float64
	// Field names the series of a group that changed most, and With its partner
	// in a change of correlation.
	Field, With  string
	Coefficients []Coefficient
	// Verdict is empty, or LocationUnclear.
	Verdict string
	// CurveName names the method behind the Curve.
	CurveName string
	Curve     confidence.Curve
	// Size is nil for an outlier.
	Size *confidence.Size
}

// Coefficient is what a unit of a covariate adds to a series, on either side of a change.
type Coefficient struct {
	Covariate     string
	Before, After float64
}

// LocationUnclear is the verdict on a change that is real but cannot be placed.
const LocationUnclear = "location-unclear"

// ConfidenceLevels are those at which sets and intervals are reported.
func ConfidenceLevels() []float64 { return []float64{0.5, 0.9, 0.95, 0.99} }

// SetSize fills in Before, After and Size.
func (c *Change) SetSize(size confidence.Size) {
	c.Before, c.After, c.Size = size.Before, size.After, &size
}
