package cpmon

import (
	"math"
	"slices"
	"strings"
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

// logged tells whether the window holds logarithms.
func (s *Series) logged() bool { return strings.HasPrefix(s.quantity, transformLog) }

// shown turns a value of the window back into the series' own unit.
func (s *Series) shown(value float64) float64 {
	if s.logged() {
		return unlog(value)
	}
	return value
}

func unlog(value float64) float64 { return min(math.Exp(value), math.MaxFloat64) }
