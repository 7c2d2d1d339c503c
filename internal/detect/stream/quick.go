package stream

import "math"

// These stand in for math.Log and math.Exp in the loops of a look, where those
// would take a twentieth of the time. Both are good to a part in a million.

// quickLog takes a positive, normal number.
func quickLog(x float64) float64 {
	const halfRootTwo = 0x3fe6a09e667f3bcd // the bits of √½
	bits := math.Float64bits(x)
	exponent := int64(bits-halfRootTwo) >> 52
	fraction := math.Float64frombits(bits - uint64(exponent<<52))
	t := (fraction - 1) / (fraction + 1)
	s := t * t
	return float64(exponent)*math.Ln2 + t*(2+s*(2.0/3+s*(2.0/5+s*(2.0/7))))
}

// quickExp takes a number between -700 and 700.
func quickExp(x float64) float64 {
	biased := int64(x*math.Log2E + 1023.5)
	r := x - float64(biased-1023)*math.Ln2
	return math.Float64frombits(uint64(biased<<52)) * (1 + r + r*r*(1.0/2+r*(1.0/6)+r*r*(1.0/24+r*(1.0/120+r*(1.0/720)))))
}
