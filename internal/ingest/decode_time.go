package ingest

import (
	"math"
	"math/bits"
	"time"
)

// epoch reads the number as a time since 1970. With no unit it takes the coarsest
// that keeps the time within 1678 to 2262, which is right for every time but
// those within 107 days of 1970-01-01.
func (n *decimal) epoch(unit time.Duration) (time.Time, bool) {
	digits, exponent := n.digits, int(n.exponent)
	if digits == 0 {
		return time.Unix(0, 0).UTC(), true
	}
	for ; exponent > 0; exponent-- {
		if digits > math.MaxInt64/10 {
			return time.Time{}, false
		}
		digits *= 10
	}
	for ; exponent < -18; exponent++ {
		digits /= 10
	}
	whole, scale := digits, uint64(1)
	if exponent < 0 {
		scale = uint64(math.Pow10(-exponent))
		whole = digits / scale
	}
	if unit == 0 {
		unit = epochUnit(whole)
	}
	high, nanos := bits.Mul64(digits, uint64(unit))
	if high >= scale {
		return time.Time{}, false
	}
	if scale > 1 {
		nanos, _ = bits.Div64(high, nanos, scale)
	}
	if nanos > math.MaxInt64 {
		return time.Time{}, false
	}
	if n.negative {
		return time.Unix(0, -int64(nanos)).UTC(), true
	}
	return time.Unix(0, int64(nanos)).UTC(), true
}

func epochUnit(count uint64) time.Duration {
	switch {
	case count < math.MaxInt64/uint64(time.Second):
		return time.Second
	case count < math.MaxInt64/uint64(time.Millisecond):
		return time.Millisecond
	case count < math.MaxInt64/uint64(time.Microsecond):
		return time.Microsecond
	}
	return time.Nanosecond
}

// epochDates remembers the last date read, since most messages share it.
type epochDates struct {
	text     [len(time.DateOnly)]byte
	midnight int64
}

// parse reads RFC 3339 and its near kin: a space for the T, no seconds, no time
// of day, an offset without colon or minutes, or no zone, which means UTC.
func (e *epochDates) parse(b []byte) (time.Time, bool) {
	if len(b) < len(e.text) || b[4] != '-' {
		return time.Time{}, false
	}
	if text := [len(e.text)]byte(b); text != e.text {
		date, err := time.Parse(time.DateOnly, string(text[:]))
		if err != nil {
			return time.Time{}, false
		}
		e.text, e.midnight = text, date.Unix()
	}
	b = b[len(e.text):]
	if len(b) == 0 {
		return time.Unix(e.midnight, 0).UTC(), true
	}
	if len(b) < len("T15:04") || (b[0]|0x20 != 't' && b[0] != ' ') || b[3] != ':' {
		return time.Time{}, false
	}
	hour, minute, second, nanos := scanTwoDigits(b[1:]), scanTwoDigits(b[4:]), int64(0), int64(0)
	if b = b[len("T15:04"):]; len(b) >= 3 && b[0] == ':' {
		second, b = scanTwoDigits(b[1:]), b[3:]
		if len(b) >= 2 && (b[0] == '.' || b[0] == ',') && b[1]-'0' <= 9 {
			b = b[1:]
			for place := int64(1e8); len(b) > 0 && b[0]-'0' <= 9; b, place = b[1:], place/10 {
				nanos += place * int64(b[0]-'0')
			}
		}
	}
	offset, ok := scanZone(b)
	if !ok || hour > 23 || minute > 59 || second > 60 {
		return time.Time{}, false
	}
	return time.Unix(e.midnight+hour*3600+minute*60+second-offset, nanos).UTC(), true
}

// scanTwoDigits returns 100, which fits no clock, unless b starts with two digits.
func scanTwoDigits(b []byte) int64 {
	tens, units := b[0]-'0', b[1]-'0'
	if tens > 9 || units > 9 {
		return 100
	}
	return int64(tens)*10 + int64(units)
}

// scanZone returns the seconds east of UTC.
func scanZone(b []byte) (int64, bool) {
	if len(b) > 0 && b[0] == ' ' {
		b = b[1:]
	}
	if len(b) == 0 || (len(b) == 1 && b[0]|0x20 == 'z') || string(b) == "UTC" {
		return 0, true
	}
	if len(b) < 3 || (b[0] != '+' && b[0] != '-') {
		return 0, false
	}
	hours, minutes := scanTwoDigits(b[1:]), int64(0)
	if len(b) == len("+0100") || (len(b) == len("+01:00") && b[3] == ':') {
		minutes = scanTwoDigits(b[len(b)-2:])
	} else if len(b) != len("+01") {
		return 0, false
	}
	offset := hours*3600 + minutes*60
	if b[0] == '-' {
		offset = -offset
	}
	return offset, hours <= 23 && minutes <= 59
}
