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

func (r *rule) read(t int64, value float64, fields []Field) (reading, error) {
	if r.Transform == transformLog && value <= 0 {
		return reading{}, ErrOutsideModel
	}
	next := reading{time: t, value: value}
	for _, name := range r.inputs {
		i := slices.IndexFunc(fields, func(field Field) bool { return field.Name == name })
		if i < 0 {
			return reading{}, ErrMissingField
		}
		if math.IsNaN(fields[i].Value) || math.IsInf(fields[i].Value, 0) {
			return reading{}, ErrNotFinite
		}
		next.inputs = append(next.inputs, fields[i].Value)
	}
	return next, nil
}

// counter turns the readings of a counter into rates.
type counter struct {
	started, running bool // after one reading, and after two
	time             int64
	value            float64
}

// rate returns the rise per second since the last reading, if there was one. A
// counter that fell has been reset, and has risen from zero.
func (c *counter) rate(next reading) (rate float64, known bool) {
	rise := next.value - c.value
	if rise < 0 {
		rise = max(0, next.value)
	}
	rate, known = min(rise/(float64(uint64(next.time-c.time))/1e9), math.MaxFloat64), c.started
	*c = counter{started: true, running: known, time: next.time, value: next.value}
	return rate, known
}

// logged tells whether the window holds logarithms.
func (s *Series) logged() bool { return strings.HasPrefix(s.quantity+"\n", transformLog+"\n") }

// shown turns a value of the window back into the series' own unit.
func (s *Series) shown(value float64) float64 {
	if s.logged() {
		return unlog(value)
	}
	return value
}

func unlog(value float64) float64 { return min(math.Exp(value), math.MaxFloat64) }
