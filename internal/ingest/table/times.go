package table

import (
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/cpmon/cpmon/internal/ingest/scalar"
)

const (
	day = 24 * time.Hour
	// Times are kept to the years 1 to 9999, which JSON can spell. In seconds after 1970:
	firstSecond, lastSecond = -62135596800, 253402300799
	// serialEpoch is the spreadsheet day of 1970-01-01.
	serialEpoch = 25569
)

// timeOf gives the time of the next row, in UTC.
func (a *axis) timeOf(cells [][]byte) (time.Time, bool) {
	a.row++
	if a.kind == rowNumbers {
		return time.Unix(int64(a.row), 0).UTC(), true
	}
	cell := cellAt(cells, a.main.index)
	if a.carries && len(cell) > 0 {
		a.carried = append(a.carried[:0], cell...)
	} else if a.carries && len(cellAt(cells, a.finerColumn().index)) > 0 {
		cell = a.carried
	}
	t, s, ok := a.mainTime(cell)
	if ok && a.kind >= spelledDates && a.kind != epochs {
		if t, ok = a.addParts(t, &s, cells); ok {
			t = a.toUTC(t, s)
		}
	}
	if !ok || t.Unix() < firstSecond || t.Unix() > lastSecond {
		return time.Time{}, false
	}
	a.previous, a.backward = t, t.Before(a.previous)
	return t, true
}

// mainTime gives the wall-clock time as if it were UTC, and the zone if the cell names one.
func (a *axis) mainTime(cell []byte) (t time.Time, s stamp, ok bool) {
	switch a.kind {
	case spelledDates:
		s, ok = parseStamp(cell)
		year, month, date, valid := s.date(a.order)
		return time.Date(year, time.Month(month), date, 0, 0, 0, 0, time.UTC).Add(s.clock), s, ok && s.hasDate && valid
	case timesOfDay:
		s, ok = parseStamp(cell)
		return a.pastMidnight(s.clock, ok), s, ok && !s.hasDate
	}
	if a.kind == epochs {
		if t, ok = exactEpoch(cell, a.unit); ok {
			return t, s, true
		}
	}
	n, ok := parseNumber(cell)
	if !ok {
		return t, s, false
	}
	switch value := n.with(a.main.decimal); a.kind {
	case compactDates:
		t, ok = compactDate(value)
	case shuffledDigits:
		t, ok = a.shuffledDate(int(value))
	case years:
		t, ok = a.yearTime(value)
	case serialDays:
		t, ok = fromSeconds((value - serialEpoch) * day.Seconds())
		t = t.Round(time.Millisecond)
	case epochs:
		t, ok = fromSeconds(value * a.unit.Seconds())
	default:
		t, ok = fromSeconds(value)
	}
	return t, s, ok
}

func (a *axis) pastMidnight(clock time.Duration, valid bool) time.Time {
	t := time.Unix(0, 0).UTC().Add(a.days + clock)
	direction := time.Duration(1)
	if a.main.stamps.clock.downs > a.main.stamps.clock.ups {
		direction = -1
	}
	if valid && !a.previous.IsZero() && direction*a.previous.Sub(t) > day/2 {
		a.days += direction * day
		return t.Add(direction * day)
	}
	return t
}

func fromSeconds(seconds float64) (time.Time, bool) {
	if !(seconds >= firstSecond && seconds <= lastSecond) {
		return time.Time{}, false
	}
	whole := math.Floor(seconds)
	// Round away the digits that a float64 of this size does not have.
	grain := math.Pow10(max(0, int(math.Log10(math.Abs(seconds)+1))-5))
	return time.Unix(int64(whole), int64(math.Round((seconds-whole)*1e9/grain)*grain)).UTC(), true
}

// exactEpoch keeps the nanoseconds that a float64 would lose.
func exactEpoch(cell []byte, unit time.Duration) (time.Time, bool) {
	var n scalar.Decimal
	if end := n.Scan(cell, 0); end == 0 || end < len(cell) {
		return time.Time{}, false
	}
	t, ok := n.Epoch(unit)
	return t, ok && t.UnixNano() >= int64(unit)
}

// shuffledDate reads DDMMYYYY, MMDDYYYY and their short forms, which may have lost a leading zero.
func (a *axis) shuffledDate(digits int) (time.Time, bool) {
	s, years := stamp{loose: true, shortYear: a.main.numbers.high < 1e6}, 10000
	if s.shortYear {
		years = 100
	}
	s.parts = [3]int{digits / years / 100, digits / years % 100, digits % years}
	year, month, date, ok := s.date(a.order)
	return time.Date(year, time.Month(month), date, 0, 0, 0, 0, time.UTC), ok
}

func (a *axis) yearTime(value float64) (time.Time, bool) {
	if !(value >= 0 && value < 10000) {
		return time.Time{}, false
	}
	year := int(value)
	if a.main.numbers.high < 100 && a.month != nil {
		year = fullYear(year)
	}
	start := time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)
	length := start.AddDate(1, 0, 0).Sub(start)
	return start.Add(time.Duration((value - math.Floor(value)) * float64(length)).Round(time.Second)), true
}

// addParts adds what the refining columns hold.
func (a *axis) addParts(t time.Time, s *stamp, cells [][]byte) (time.Time, bool) {
	ok := true
	part := func(c *column, otherwise int) int {
		if c == nil {
			return otherwise
		}
		cell := cellAt(cells, c.index)
		if n, plain := parsePlain(cell); plain {
			return int(n.value)
		}
		period, named := c.periodNumber(cell)
		ok = ok && named
		return period
	}
	switch {
	case a.month != nil:
		month, date := part(a.month, 1), part(a.day, 1)
		ok = ok && isDate(t.Year(), month, date)
		t = t.AddDate(0, month-1, date-1)
	case a.week != nil:
		t = isoWeek(t.Year(), part(a.week, 1))
	case a.quarter != nil || a.day != nil:
		t = t.AddDate(0, 3*part(a.quarter, 1)-3, part(a.day, 1)-1)
	}
	if a.clock != nil && len(cellAt(cells, a.clock.index)) == 0 {
		if ok {
			a.clockless++
		}
	} else if a.clock != nil {
		var valid bool
		*s, valid = parseStamp(cellAt(cells, a.clock.index))
		t = t.Add(s.clock + time.Duration(part(a.millisecond, 0))*time.Millisecond)
		ok = ok && valid
	}
	if a.hour != nil {
		hour, minute, second := part(a.hour, 0), part(a.minute, 0), part(a.second, 0)
		switch high := a.hour.numbers.high; {
		case high > 2400: // hhmmss
			hour, minute, second = hour/10000, hour/100%100, hour%100
		case high > 24: // hhmm
			hour, minute = hour/100, hour%100
		}
		// Seconds or minutes since midnight would otherwise pass for these.
		t, ok = t.Add(time.Duration(hour*3600+minute*60+second)*time.Second), ok && minute < 60 && second <= 60
	}
	if a.zoneColumn != nil && !s.hasZone {
		zone := cellAt(cells, a.zoneColumn.index)
		if len(zone) == 0 { // as beside a date without a time of day
			zone = a.zoneColumn.firstCell
		}
		hours, known := zoneOffsets[strings.ToLower(string(zone))]
		s.hasZone, s.offset, ok = true, hours*3600, ok && known
	}
	return t, ok
}

// toUTC applies the zone, and remembers it for the clock.
func (a *axis) toUTC(wall time.Time, s stamp) time.Time {
	if !s.hasZone && a.zone == nil {
		return wall
	}
	offset := s.offset
	if !s.hasZone {
		offset = a.offsetAt(wall)
	}
	t := wall.Add(-time.Duration(offset) * time.Second)
	if n := len(a.offsets); n == 0 || a.offsets[n-1].offset != offset {
		a.offsets = append(a.offsets, offsetFrom{t, offset})
	} else if t.Before(a.offsets[n-1].from) {
		a.offsets[n-1].from = t
	}
	return t
}

// offsetAt finds the zone's offset at a wall-clock time. The hour that comes
// twice in autumn is taken as whichever is nearer to the row before, without repeating it.
func (a *axis) offsetAt(wall time.Time) int {
	offsetOf := func(t time.Time) int { _, offset := t.In(a.zone).Zone(); return offset }
	instant := func(offset int) time.Time { return wall.Add(-time.Duration(offset) * time.Second) }
	before, after := offsetOf(wall.Add(-day)), offsetOf(wall.Add(day))
	switch {
	case before == after || offsetOf(instant(after)) != after:
		return before
	case offsetOf(instant(before)) != before || instant(before).Equal(a.previous):
		return after
	}
	early, late := instant(before).Sub(a.previous).Abs(), instant(after).Sub(a.previous).Abs()
	if a.previous.IsZero() || late == 0 || early < late || early == late && a.backward {
		return before
	}
	return after
}

var zoneInHeader = regexp.MustCompile(`(?:GMT|UTC) ?[+-]\d[\d:]*|\b[A-Z]{3,4}\b`)

// declaredZone reads a header such as "Date Time, GMT-04:00". One with two
// zones, as in "CET/CEST", does not say when each holds.
func declaredZone(columns ...*column) *time.Location {
	for _, c := range columns {
		if c == nil {
			continue
		}
		var offsets []int
		for _, word := range zoneInHeader.FindAllString(c.name+c.format, -1) {
			if s, ok := parseStamp([]byte("00:00 " + word)); ok && s.hasZone {
				offsets = append(offsets, s.offset)
			}
		}
		if offsets = slices.Compact(offsets); len(offsets) == 1 {
			return time.FixedZone("", offsets[0])
		}
	}
	return nil
}
