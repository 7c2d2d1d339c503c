package table

import (
	"bytes"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/cpmon/cpmon/internal/ingest/scalar"
)

// dateOrder is the order of the three numbers in a date.
type dateOrder int

const (
	dayFirst dateOrder = iota
	monthFirst
	yearFirst
)

// stamp is a cell that holds a date, a time of day, or both.
type stamp struct {
	hasDate, hasClock, hasZone bool
	// parts are year, month and day, unless loose leaves their order to the column.
	parts                    [3]int
	loose, dotted, shortYear bool
	// named is set for a month's name between two numbers that could each be the year: "21MAR13".
	named  bool
	clock  time.Duration
	offset int // seconds east of UTC
	// bare is set for a month's name with one small number, which is a year or a day: "Mar-24".
	bare                              bool
	quarter, twelveHours, unknownZone bool
}

// date reads the parts in an order, and says whether the calendar has that day.
func (s stamp) date(order dateOrder) (year, month, day int, ok bool) {
	year, month, day = s.parts[0], s.parts[1], s.parts[2]
	switch {
	case !s.loose:
	case order == dayFirst, order == monthFirst && s.named:
		year, day = day, year
	case order == monthFirst:
		year, month, day = day, year, month
	case !s.shortYear:
		return 0, 0, 0, false
	}
	if s.shortYear {
		year = fullYear(year)
	}
	return year, month, day, isDate(year, month, day)
}

// fullYear puts a two-digit year in 1950 to 2049.
func fullYear(year int) int { return 1950 + (year+50)%100 }

func isDate(year, month, day int) bool {
	return year >= 1 && year <= 9999 && scalar.IsDate(year, month, day)
}

// stampParser reads the usual spellings of a time in one pass, without a list of layouts.
type stampParser struct {
	stamp
	rest []byte
	// numbers are those of the date so far, and widths their digits.
	numbers, widths   [3]int
	count             int
	month             int  // from a name
	period            byte // q, w or m, as in 2020Q1, 2020-W05 and 2020M01
	spaced            bool // after the first number
	periodAt, monthAt int  // how many numbers came before
}

func parseStamp(cell []byte) (stamp, bool) {
	if s, ok := parseISO(cell); ok {
		return s, true
	}
	return parseSpelled(cell)
}

// parseISO is a short cut for the commonest spelling, 2006-01-02T15:04:05, and its kin.
func parseISO(cell []byte) (stamp, bool) {
	const beyondZones = 15 * 3600
	var t scalar.ISO
	if !t.Parse(cell) || t.Year == 0 || max(t.Offset, -t.Offset) >= beyondZones {
		return stamp{}, false
	}
	return stamp{hasDate: true, hasClock: t.HasClock, hasZone: t.HasZone, parts: [3]int{t.Year, t.Month, t.Day}, clock: t.Clock, offset: t.Offset}, true
}

func parseSpelled(cell []byte) (stamp, bool) {
	if len(cell) < 4 || len(cell) > 80 {
		return stamp{}, false
	}
	p := stampParser{rest: cell}
	for len(p.rest) > 0 {
		ok := true
		switch c := p.rest[0]; {
		case isDigit(c):
			ok = p.number()
		case p.hasClock && (bytes.HasPrefix(p.rest, []byte("- ")) || c == '-' && len(cell) <= len("10:00-11:00") && p.count == 0):
			p.rest = nil // an interval is known by its start
		case p.hasClock && (c == '+' || c == '-'):
			ok = p.zoneOffset()
		case isLetter(c) || c >= utf8.RuneSelf:
			ok = p.word()
		case c == ' ' || c == '-' || c == '/' || c == '.' || c == ',' || c == ':' || c == '_' || c == '(' || c == ')' || c == '@':
			// A leading minus or a comma within digits belongs to a number.
			ok = len(p.rest) < len(cell) && (c != ',' || len(p.rest) > 1 && p.rest[1] == ' ' || p.month > 0)
			p.dotted = p.dotted || c == '.' && p.count == 1
			p.spaced = p.spaced || c == ' ' && p.count == 1
			p.rest = p.rest[1:]
		default:
			ok = false
		}
		if !ok {
			return stamp{}, false
		}
	}
	ok := p.finish()
	return p.stamp, ok
}

func (p *stampParser) digits() (value, width int) {
	for width < len(p.rest) && isDigit(p.rest[width]) {
		if width < 18 {
			value = value*10 + int(p.rest[width]-'0')
		}
		width++
	}
	p.rest = p.rest[width:]
	return value, width
}

// skip passes over a mark if a digit follows it.
func (p *stampParser) skip(mark byte) bool {
	if len(p.rest) < 2 || p.rest[0] != mark || !isDigit(p.rest[1]) {
		return false
	}
	p.rest = p.rest[1:]
	return true
}

func (p *stampParser) number() bool {
	value, width := p.digits()
	complete := p.count == 3 || p.count == 2 && p.month > 0
	switch {
	case !p.hasClock && (complete || width <= 3 && len(p.rest) > 0 && p.rest[0] == ':'):
		return p.timeOfDay(value, width, complete)
	case p.count == 0 && width >= 8 && width <= 14 && width%2 == 0:
		scale := pow10(width - 8)
		date := value / scale
		p.numbers, p.widths, p.count = [3]int{date / 10000, date / 100 % 100, date % 100}, [3]int{4, 2, 2}, 3
		return width == 8 || p.timeOfDay(value%scale, width-8, true)
	case complete || width > 4 || width == 3 && p.count != 1:
		return false
	}
	p.numbers[p.count], p.widths[p.count] = value, width
	p.count++
	return true
}

func pow10(n int) int {
	power := 1
	for range n {
		power *= 10
	}
	return power
}

// timeOfDay reads on from its first number: 7, 0730, 073000, 7:30 or 07:30:00.250.
func (p *stampParser) timeOfDay(hour, width int, afterDate bool) bool {
	minute, second, hasSecond := 0, 0, width == 6
	switch {
	case width == 6:
		hour, minute, second = hour/10000, hour/100%100, hour%100
	case width == 4:
		hour, minute = hour/100, hour%100
	case width > 3:
		return false
	case p.skip(':') || afterDate && (p.skip('.') || p.skip('h')):
		if minute, width = p.digits(); width > 2 {
			return false
		}
		if hasSecond = p.skip(':') || afterDate && p.skip('.'); hasSecond {
			second, _ = p.digits()
		}
	}
	if minute > 59 || second > 60 || afterDate && hour > 24 {
		return false
	}
	p.hasClock, p.clock = true, time.Duration(hour*3600+minute*60+second)*time.Second
	if hasSecond && (p.skip('.') || p.skip(',') || p.skip(':')) {
		fraction, width := p.digits()
		p.clock += time.Duration(fraction * pow10(9-width) / pow10(min(width, 18)-9))
	}
	return true
}

func (p *stampParser) zoneOffset() bool {
	sign := p.rest[0]
	p.rest = p.rest[1:]
	hours, width := p.digits()
	minutes := 0
	if width > 2 {
		hours, minutes = hours/100, hours%100
	} else if p.skip(':') {
		minutes, _ = p.digits()
	}
	p.hasZone, p.offset = true, hours*3600+minutes*60
	if sign == '-' {
		p.offset = -p.offset
	}
	// A name after the offset adds nothing: "+0100 CET", "GMT-0500 (Eastern Standard Time)".
	if !slices.ContainsFunc(p.rest, isDigit) {
		p.rest = nil
	}
	return width > 0 && width <= 4 && hours <= 14 && minutes <= 59
}

func (p *stampParser) word() bool {
	var buffer [24]byte
	word, written := buffer[:0], p.rest
	for len(p.rest) > 0 && (isLetter(p.rest[0]) || p.rest[0] >= utf8.RuneSelf) {
		word, p.rest = append(word, lower(p.rest[0])), p.rest[1:]
	}
	if word[0] >= utf8.RuneSelf { // no-break spaces
		if word = bytes.TrimLeft(word, "\u00a0\u202f"); len(word) == 0 {
			return true
		}
	}
	if p.hasClock && (string(word) == "a" || string(word) == "p") && len(p.rest) > 1 && p.rest[0] == '.' && lower(p.rest[1]) == 'm' {
		word, p.rest = append(word, 'm'), p.rest[2:]
	}
	switch string(word) {
	case "t", "st", "nd", "rd", "th", "de", "of", "at", "uhr", "年", "月", "日", "년", "월", "일":
		return p.count > 0
	case "q", "w", "m":
		p.period, p.periodAt = word[0], p.count
		return true
	case "am", "pm", "a", "p":
		valid := p.hasClock && p.clock < 13*time.Hour
		p.twelveHours = true
		if p.clock %= 12 * time.Hour; word[0] == 'p' {
			p.clock += 12 * time.Hour
		}
		return valid
	}
	if offset, ok := zoneOffsets[string(word)]; ok && (p.hasClock || p.count == 3) {
		p.hasZone, p.offset = true, offset*3600
		return true
	}
	if month, ok := monthNumber(word); ok && p.month == 0 {
		p.month, p.monthAt = month, p.count
		return true
	}
	if p.hasClock && p.count > 0 && len(p.rest) == 0 && looksLikeZone(written) {
		p.unknownZone = true
		return true
	}
	return p.count == 0 && isWeekday(word)
}

// looksLikeZone knows abbreviations such as IST, of which many stand for several zones.
func looksLikeZone(word []byte) bool {
	return len(word) >= 3 && len(word) <= 5 && word[len(word)-1] == 'T' && !slices.ContainsFunc(word, func(c byte) bool { return c < 'A' || c > 'Z' })
}

func (p *stampParser) finish() bool {
	n, w := p.numbers, p.widths
	p.hasDate = true
	switch {
	case p.period != 0:
		return p.finishPeriod()
	case p.month > 0 && p.count == 2 && w[0] == 4:
		p.parts = [3]int{n[0], p.month, n[1]}
	case p.month > 0 && p.monthAt == 1 && w == [3]int{2, 2}:
		p.parts, p.loose, p.named, p.shortYear = [3]int{n[0], p.month, n[1]}, true, true, true
		if _, _, _, ok := p.date(dayFirst); ok {
			return true
		}
	case p.month > 0 && p.count == 2:
		p.parts, p.shortYear = [3]int{n[1], p.month, n[0]}, w[1] == 2
		if w[1]%2 != 0 {
			return false
		}
	case p.month > 0 && p.count == 1 && w[0] == 4:
		p.parts = [3]int{n[0], p.month, 1}
	case p.month > 0 && p.count == 1 && w[0] <= 2 && !p.hasClock:
		p.parts, p.shortYear, p.bare = [3]int{n[0], p.month, 1}, true, true
	case p.month > 0:
		return false
	case p.count == 0:
		p.hasDate = false
		return p.hasClock
	case p.count == 3 && w[0] == 4 && w[1] <= 2 && w[2] <= 2:
		p.parts = n
	case p.count == 3 && w[0] <= 2 && w[1] <= 2 && w[2]%2 == 0:
		p.parts, p.loose, p.shortYear = n, true, w[2] == 2
		return n[1] >= 1 && n[1] <= 31 && n[0] <= 99
	case p.count == 2 && w[0] == 4 && !p.dotted && !p.spaced && (n[1] == n[0]+1 || n[1] == (n[0]+1)%100 && (n[1] > 12 || n[1] == 0)):
		p.parts = [3]int{n[0], 1, 1} // a season or water year, 1990/91
	case p.count == 2 && w[0] == 4 && w[1] <= 2 && !p.dotted && !p.spaced:
		p.parts = [3]int{n[0], n[1], 1}
	case p.count == 2 && w[0] <= 2 && w[1] == 4 && !p.dotted && !p.spaced:
		p.parts = [3]int{n[1], n[0], 1}
	default:
		return false
	}
	_, _, _, ok := p.date(yearFirst)
	return ok
}

func (p *stampParser) finishPeriod() bool {
	if p.count != 2 || p.periodAt > 1 || p.widths[1-p.periodAt] != 4 {
		return false
	}
	year, n := p.numbers[1-p.periodAt], p.numbers[p.periodAt]
	switch p.period {
	case 'q':
		p.parts, p.quarter = [3]int{year, 3*n - 2, 1}, true
	case 'm':
		p.parts = [3]int{year, n, 1}
	default:
		y, m, d := isoWeek(year, n).Date()
		p.parts = [3]int{y, int(m), d}
	}
	return n >= 1 && n <= 53 && isDate(p.parts[0], p.parts[1], p.parts[2])
}

// isoWeek is the Monday of a week. The first week holds 4 January.
func isoWeek(year, week int) time.Time {
	fourth := time.Date(year, 1, 4, 0, 0, 0, 0, time.UTC)
	return fourth.AddDate(0, 0, 7*(week-1)-(int(fourth.Weekday())+6)%7)
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c | 0x20
	}
	return c
}
