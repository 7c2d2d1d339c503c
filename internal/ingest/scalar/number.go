// Package scalar reads numbers, epoch times and ISO 8601 times from text, for
// messages and tables alike. It allocates nothing.
package scalar

import (
	"bytes"
	"errors"
	"math"
	"math/bits"
	"strconv"
)

// Decimal is a number as it was written: digits × 10^exponent. Keeping the digits
// lets an epoch time keep its nanoseconds, which a float64 would round away.
type Decimal struct {
	digits   uint64
	exponent int32
	negative bool
}

// FromInteger returns a whole number as a Decimal.
func FromInteger(n int64) Decimal { return Decimal{digits: uint64(max(n, -n)), negative: n < 0} }

// decimalRoom is the bound under which digits can take one more, and mostDigits always fit.
const decimalRoom, mostDigits = 1e18, 19

// Scan reads a number at b[at:], and returns its end, or at if there is none. It
// takes more than JSON does: a plus sign, leading zeros, ".5" and "5.". Digits
// after the nineteenth are dropped.
func (n *Decimal) Scan(b []byte, at int) int {
	i, negative := at, false
	if uint(i) < uint(len(b)) && (b[i] == '-' || b[i] == '+') { // unsigned, to spare the bounds check
		negative = b[i] == '-'
		i++
	}
	first := i
	digits, i := scanDigits(0, b, i)
	count, exponent := i-first, 0
	if uint(i) < uint(len(b)) && b[i] == '.' {
		point := i + 1
		digits, i = scanDigits(digits, b, point)
		count, exponent = count+i-point, point-i
	}
	if count == 0 {
		return at
	}
	*n = Decimal{digits, int32(exponent), negative}
	if count > mostDigits || uint(i) < uint(len(b)) && b[i]|0x20 == 'e' {
		return n.scanRare(b, first, i)
	}
	return i
}

// scanRare mends a number, whose digits lie between two offsets, if they are too many or an exponent follows.
func (n *Decimal) scanRare(b []byte, from, end int) int {
	exponent, inFraction := int(n.exponent), false
	if end-from > mostDigits {
		n.digits, exponent = 0, 0
		for _, c := range b[from:end] {
			switch {
			case c == '.':
				inFraction = true
				continue
			case n.digits < decimalRoom:
				n.digits = n.digits*10 + uint64(c-'0')
			default:
				exponent++
			}
			if inFraction {
				exponent--
			}
		}
	}
	if end < len(b) && b[end]|0x20 == 'e' {
		var power int
		power, end = scanExponent(b, end)
		exponent += power
	}
	const farBeyondFloats = 1 << 20
	n.exponent = int32(max(-farBeyondFloats, min(exponent, farBeyondFloats)))
	return end
}

// scanDigits appends those at b[at:] to a number, which may overflow, and returns their end.
func scanDigits(number uint64, b []byte, at int) (uint64, int) {
	for ; uint(at) < uint(len(b)) && b[at]-'0' <= 9; at++ {
		number = number*10 + uint64(b[at]-'0')
	}
	return number, at
}

// scanExponent reads what follows the "e" at b[at]. Without digits it reads nothing.
func scanExponent(b []byte, at int) (power, end int) {
	i, sign := at+1, 1
	if i < len(b) && (b[i] == '-' || b[i] == '+') {
		if b[i] == '-' {
			sign = -1
		}
		i++
	}
	end = at
	for ; i < len(b) && b[i]-'0' <= 9; i++ {
		power, end = min(power*10+int(b[i]-'0'), 1e8), i+1
	}
	return sign * power, end
}

// Float returns the nearest float64 to the number, whose spelling is text.
func (n *Decimal) Float(text []byte) float64 {
	if n.digits >= decimalRoom || n.exponent > 0 || n.exponent < -19 {
		value, _ := strconv.ParseFloat(string(text), 64) // an overflow gives ±Inf, as wanted
		return value
	}
	scale := math.Pow10(int(-n.exponent))
	// Up to 2^53 both operands are exact, so the one rounding gives the nearest.
	value := float64(int64(n.digits)) / scale
	if n.digits > 1<<53 {
		value = decimalQuotient(n.digits, uint64(scale))
	}
	if n.negative {
		return -value
	}
	return value
}

// decimalQuotient returns the float64 nearest to a/b. It serves the 17 digits that
// most languages print. The quotient is taken to 62 bits or more, and its last
// bit set if there is a remainder, so that converting it rounds as a/b would.
func decimalQuotient(a, b uint64) float64 {
	shiftA, shiftB := bits.LeadingZeros64(a)-2, bits.LeadingZeros64(b)
	quotient, remainder := bits.Div64(a<<shiftA, 0, b<<shiftB)
	powerOfTwo := math.Float64frombits(uint64(1023+shiftB-shiftA-64) << 52)
	return float64(int64(quotient|min(remainder, 1))) * powerOfTwo
}

// Parse reads text that is wholly a number, a boolean, NaN or an infinity.
func Parse(text []byte) (float64, bool) {
	text = bytes.TrimSpace(text)
	var n Decimal
	if end := n.Scan(text, 0); end > 0 {
		return n.Float(text[:end]), end == len(text)
	}
	switch string(text) {
	case "true", "True", "TRUE":
		return 1, true
	case "false", "False", "FALSE":
		return 0, true
	}
	word := bytes.TrimLeft(text, "+-")
	for _, special := range [...]string{"nan", "inf", "infinity"} {
		if bytes.EqualFold(word, []byte(special)) {
			value, err := strconv.ParseFloat(string(text), 64)
			if errors.Is(err, strconv.ErrSyntax) { // C prints "-nan"
				value = math.NaN()
			}
			return value, true
		}
	}
	return 0, false
}
