package scalar

import (
	"math"
	"math/bits"
	"time"
)

// Epoch reads the number as a time since 1970. With no unit it takes the coarsest
// that keeps the time within 1678 to 2262, which is right for every time but
// those within 107 days of 1970-01-01.
func (n *Decimal) Epoch(unit time.Duration) (time.Time, bool) {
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

// ISO is a time as it was written.
type ISO struct {
	Year, Month, Day int
	// Clock is the time of day, and Offset the seconds east of UTC.
	Clock             time.Duration
	Offset            int
	HasClock, HasZone bool
}

// Parse reads RFC 3339 and its near kin: a space for the T, no seconds, no time
// of day, an offset without colon or minutes, or no zone.
func (t *ISO) Parse(b []byte) bool {
	if len(b) < len(time.DateOnly) || b[4] != '-' || b[7] != '-' {
		return false
	}
	century, year, month, day := scanTwoDigits(b), scanTwoDigits(b[2:]), scanTwoDigits(b[5:]), scanTwoDigits(b[8:])
	*t = ISO{Year: 100*century + year, Month: month, Day: day}
	if century > 99 || year > 99 || !IsDate(t.Year, month, day) {
		return false
	}
	if b = b[len(time.DateOnly):]; len(b) == 0 {
		return true
	}
	if len(b) < len("T15:04") || (b[0]|0x20 != 't' && b[0] != ' ') || b[3] != ':' {
		return false
	}
	hour, minute, second, nanos := scanTwoDigits(b[1:]), scanTwoDigits(b[4:]), 0, 0
	if b = b[len("T15:04"):]; len(b) >= 3 && b[0] == ':' {
		second, b = scanTwoDigits(b[1:]), b[3:]
		if len(b) >= 2 && (b[0] == '.' || b[0] == ',') && b[1]-'0' <= 9 {
			b = b[1:]
			for place := int(1e8); len(b) > 0 && b[0]-'0' <= 9; b, place = b[1:], place/10 {
				nanos += place * int(b[0]-'0')
			}
		}
	}
	t.HasClock, t.Clock = true, time.Duration(hour*3600+minute*60+second)*time.Second+time.Duration(nanos)
	return t.parseZone(b) && hour <= 23 && minute <= 59 && second <= 60
}

// Time takes a time with no zone as UTC.
func (t *ISO) Time() time.Time {
	// Counting years from March puts the leap day last. Adding 400 keeps year 0 positive.
	const daysTo1970 = 719468 + 146097
	year, month := uint32(t.Year+400), uint32(t.Month-3)
	if t.Month <= 2 {
		year, month = year-1, month+12
	}
	days := int64(365*year+year/4-year/100+year/400+(153*month+2)/5) + int64(t.Day-1-daysTo1970)
	clock := uint64(t.Clock)
	return time.Unix(days*86400-int64(t.Offset)+int64(clock/1e9), int64(clock%1e9)).UTC()
}

// IsDate reports whether the calendar has a day.
func IsDate(year, month, day int) bool {
	return month >= 1 && month <= 12 && day >= 1 && (day <= 28 || day <= daysIn(year, month))
}

func daysIn(year, month int) int {
	switch {
	case month != 2:
		return 30 + (month+month/8)%2
	case year%4 == 0 && (year%100 != 0 || year%400 == 0):
		return 29
	}
	return 28
}

// scanTwoDigits returns 100, which fits no clock, unless b starts with two digits.
func scanTwoDigits(b []byte) int {
	tens, units := b[0]-'0', b[1]-'0'
	if tens > 9 || units > 9 {
		return 100
	}
	return int(tens)*10 + int(units)
}

func (t *ISO) parseZone(b []byte) bool {
	if len(b) > 0 && b[0] == ' ' {
		b = b[1:]
	}
	t.HasZone = len(b) > 0
	if len(b) == 0 || (len(b) == 1 && b[0]|0x20 == 'z') || string(b) == "UTC" {
		return true
	}
	if len(b) < 3 || (b[0] != '+' && b[0] != '-') {
		return false
	}
	hours, minutes := scanTwoDigits(b[1:]), 0
	if len(b) == len("+0100") || (len(b) == len("+01:00") && b[3] == ':') {
		minutes = scanTwoDigits(b[len(b)-2:])
	} else if len(b) != len("+01") {
		return false
	}
	if t.Offset = hours*3600 + minutes*60; b[0] == '-' {
		t.Offset = -t.Offset
	}
	return hours <= 23 && minutes <= 59
}

// Zone finds a zone by a name such as "Europe/Oslo" or an offset such as "-04:00".
func Zone(name string) (*time.Location, error) {
	if t := new(ISO); t.parseZone([]byte(name)) {
		return time.FixedZone(name, t.Offset), nil
	}
	return time.LoadLocation(name)
}
