package window

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
)

// Codec writes state as bytes or reads it back. One method per type does both,
// so that a structure lists its fields once and the two cannot drift apart.
type Codec struct {
	data    []byte
	reading bool
	err     error
}

var errShort = errors.New("it ends too early")

// NewWriter returns a Codec that appends to dst.
func NewWriter(dst []byte) *Codec { return &Codec{data: dst} }

// NewReader returns a Codec that fills what it is given from data.
func NewReader(data []byte) *Codec { return &Codec{data: data, reading: true} }

// Bytes returns what was written, or what is left to read.
func (c *Codec) Bytes() []byte { return c.data }

// Reading tells a reader from a writer.
func (c *Codec) Reading() bool { return c.reading }

// Err is the first fault met in reading. After one, everything reads as zero.
func (c *Codec) Err() error { return c.err }

// Require makes reading fail unless the part just read is sound.
func (c *Codec) Require(sound bool, part string) {
	if c.reading && !sound {
		c.fail(fmt.Errorf("its %s is inconsistent", part))
	}
}

func (c *Codec) fail(err error) {
	if c.err == nil {
		c.err, c.data = err, nil
	}
}

// take returns the next n bytes, to be filled or read; nil if they are missing.
func (c *Codec) take(n int) []byte {
	if !c.reading {
		c.data = slices.Grow(c.data, n)[:len(c.data)+n]
		return c.data[len(c.data)-n:]
	}
	if len(c.data) < n {
		c.fail(errShort)
		return nil
	}
	taken := c.data[:n]
	c.data = c.data[n:]
	return taken
}

func (c *Codec) varint(v int64) int64 {
	if !c.reading {
		c.data = binary.AppendVarint(c.data, v)
		return v
	}
	v, n := binary.Varint(c.data)
	if n <= 0 {
		c.fail(errShort)
		return 0
	}
	c.data = c.data[n:]
	return v
}

// Int64 codes integers.
func (c *Codec) Int64(fields ...*int64) {
	for _, v := range fields {
		if value := c.varint(*v); c.reading {
			*v = value
		}
	}
}

// Int codes integers.
func (c *Codec) Int(fields ...*int) {
	for _, v := range fields {
		if value := c.varint(int64(*v)); c.reading {
			*v = int(value)
		}
	}
}

// Bool codes flags.
func (c *Codec) Bool(fields ...*bool) {
	for _, v := range fields {
		var bit int64
		if *v {
			bit = 1
		}
		if bit = c.varint(bit); c.reading {
			*v = bit != 0
		}
	}
}

// Float codes numbers exactly.
func (c *Codec) Float(fields ...*float64) {
	for _, v := range fields {
		switch b := c.take(8); {
		case !c.reading:
			binary.LittleEndian.PutUint64(b, math.Float64bits(*v))
		case b == nil:
			*v = 0
		default:
			*v = math.Float64frombits(binary.LittleEndian.Uint64(b))
		}
	}
}

// Float32 codes numbers exactly.
func (c *Codec) Float32(fields ...*float32) {
	for _, v := range fields {
		switch b := c.take(4); {
		case !c.reading:
			binary.LittleEndian.PutUint32(b, math.Float32bits(*v))
		case b == nil:
			*v = 0
		default:
			*v = math.Float32frombits(binary.LittleEndian.Uint32(b))
		}
	}
}

// Raw codes bytes whose number is known.
func (c *Codec) Raw(v []byte) {
	if b := c.take(len(v)); c.reading {
		copy(v, b)
	} else {
		copy(b, v)
	}
}

// Integer codes an integer of any type.
func Integer[T ~int | ~int32 | ~uint8](c *Codec, v *T) {
	if value := c.varint(int64(*v)); c.reading {
		*v = T(value)
	}
}

// Optional codes whether a pointer is set, and sets it when reading. If it returns
// true, the caller codes what it points to.
func Optional[T any](c *Codec, v **T) bool {
	present := *v != nil
	if c.Bool(&present); present && c.reading {
		*v = new(T)
	}
	return present
}

// Length codes the length of a slice whose elements take at least width bytes
// each, so that damaged bytes cannot ask for much memory.
func (c *Codec) Length(n, width int) int {
	c.Int(&n)
	if c.reading && (n < 0 || n > len(c.data)/width) {
		c.fail(errShort)
		return 0
	}
	return n
}

// Slice codes a slice's length, makes it when reading (nil if empty), and returns
// it for the caller to code its elements.
func Slice[T any](c *Codec, v *[]T, width int) []T {
	if n := c.Length(len(*v), width); c.reading {
		if *v = nil; n > 0 {
			*v = make([]T, n)
		}
	}
	return *v
}

// String codes text.
func (c *Codec) String(v *string) {
	if b := c.take(c.Length(len(*v), 1)); c.reading {
		*v = string(b)
	} else {
		copy(b, *v)
	}
}

// Floats codes numbers exactly.
func (c *Codec) Floats(v *[]float64) {
	values := Slice(c, v, 8)
	b := c.take(8 * len(values))
	for i := range values {
		if c.reading {
			values[i] = math.Float64frombits(binary.LittleEndian.Uint64(b[8*i:]))
		} else {
			binary.LittleEndian.PutUint64(b[8*i:], math.Float64bits(values[i]))
		}
	}
}

// Floats32 codes numbers exactly.
func (c *Codec) Floats32(v *[]float32) {
	values := Slice(c, v, 4)
	b := c.take(4 * len(values))
	for i := range values {
		if c.reading {
			values[i] = math.Float32frombits(binary.LittleEndian.Uint32(b[4*i:]))
		} else {
			binary.LittleEndian.PutUint32(b[4*i:], math.Float32bits(values[i]))
		}
	}
}

// Times codes nearly even times by how each gap differs from the one before.
// It returns them, and reads into the slice that it is given if they fit.
func (c *Codec) Times(times []int64) []int64 {
	var last, gap int64
	n := c.Length(len(times), 1)
	data := c.data
	if !c.reading {
		for _, t := range times {
			data = binary.AppendVarint(data, t-last-gap)
			last, gap = t, t-last
		}
		c.data = data
		return times
	}
	times = slices.Grow(times[:0], n)[:n]
	for i := range times {
		change, size := binary.Varint(data)
		if size <= 0 {
			c.fail(errShort)
			return nil
		}
		gap += change
		last += gap
		times[i], data = last, data[size:]
	}
	c.data = data
	return times
}
