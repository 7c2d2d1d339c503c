package cpmon

import (
	"math"
	"slices"
	"strings"

	"github.com/cpmon/cpmon/internal/detect/stream"
)

// reading is a sample that the rule can use.
type reading struct {
	time  int64
	value float64
	// inputs are the values of the rule's inputs.
	inputs []float64
}

// read returns a reading whose inputs are valid until the rule reads another.
func (r *rule) read(t int64, value float64, fields []Field) (reading, error) {
	r.row[0] = value
	for c, name := range r.inputs {
		i := slices.IndexFunc(fields, func(field Field) bool { return field.Name == name })
		if i < 0 {
			return reading{}, ErrMissingField
		}
		if math.IsNaN(fields[i].Value) || math.IsInf(fields[i].Value, 0) {
			return reading{}, ErrNotFinite
		}
		r.row[1+c] = fields[i].Value
	}
	if slices.ContainsFunc(r.row, func(value float64) bool { return slices.Contains(r.Missing, value) }) {
		return reading{}, ErrMissingValue
	}
	if r.Transform == transformLog && slices.Min(r.row[:r.members()]) <= 0 || r.restricts && !r.permits() {
		return reading{}, ErrOutsideModel
	}
	return reading{time: t, value: value, inputs: r.row[1:]}, nil
}

// counter turns the readings of a counter into rates.
type counter struct {
	started, running bool // after one reading, and after two
	time             int64
	value            float64
}

// rate returns the rise per second since the last reading, if there was one. A
// counter that fell has been reset, and has risen from zero.
func (c *counter) rate(t int64, value float64) (rate float64, known bool) {
	rise := value - c.value
	if rise < 0 {
		rise = max(0, value)
	}
	rate, known = min(rise/(float64(uint64(t-c.time))/1e9), math.MaxFloat64), c.started
	*c = counter{started: true, running: known, time: t, value: value}
	return rate, known
}

const fullTurn = 360

// unwrap adds whole turns to an angle, so that it lies within half a turn of a stream's latest values.
func unwrap(s *stream.Stream, angle float64) float64 {
	const latest = 16
	angle = math.Mod(angle, fullTurn)
	count := min(s.Len(), latest)
	var ahead float64
	for i := range count {
		ahead += (s.Value(s.Count()-1-i) - angle) / float64(count)
	}
	return angle + fullTurn*math.Round(ahead/fullTurn)
}

// unit is how the values in a window stand to the readings.
type unit int

const (
	asRead unit = iota
	logarithms
	unwrapped
)

func (s *Series) unit() unit {
	switch {
	case strings.HasPrefix(s.quantity, transformLog):
		return logarithms
	case strings.HasPrefix(s.quantity, transformAngle):
		return unwrapped
	}
	return asRead
}

// shown turns a value of the window back into the series' own unit.
func (u unit) shown(value float64) float64 {
	switch u {
	case logarithms:
		return unlog(value)
	case unwrapped:
		return value - fullTurn*math.Floor(value/fullTurn)
	}
	return value
}

func unlog(value float64) float64 { return min(math.Exp(value), math.MaxFloat64) }
