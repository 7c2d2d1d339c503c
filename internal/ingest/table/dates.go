package table

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// stampSurvey is what a column's dates show about the order of their parts.
type stampSurvey struct {
	count, dates, clocks      int
	dotted, named, shortYears int
	// telling are the dates that read differently with day and month swapped.
	telling tally
	loose   tally
	orders  [3]orderSurvey

	twelveHours                    int
	quarters, others, unknownZones tally
	bare                           bareSurvey

	lastClock time.Duration
	clock     progress
	// pastMidnight says that the newest clock and the one before lie close on either side of midnight.
	pastMidnight bool
}

// bareSurvey tells the days in "Mar-01, Mar-02" from the years in "Mar-01, Apr-01".
type bareSurvey struct {
	tally
	last                  [3]int
	newNumbers, newMonths int
	beyondDays            bool
}

func (b *bareSurvey) add(st stamp, line int, cell []byte) {
	switch b.tally.add(line, cell); {
	case b.count == 1:
	case st.parts[1] != b.last[1]:
		b.newMonths++
	case st.parts[0] != b.last[0]:
		b.newNumbers++
	}
	b.last, b.beyondDays = st.parts, b.beyondDays || st.parts[0] < 1 || st.parts[0] > 31
}

type orderSurvey struct {
	impossible      tally
	low, high, last int // in days, from 1
	progress
	// step is the days from the date before. nights counts the steps of one day that a clock ran through.
	step, nights int
}

func (s *stampSurvey) add(st stamp, line int, cell []byte) {
	s.count++
	if st.hasDate {
		s.dates++
	}
	if st.shortYear {
		s.shortYears++
	}
	if st.twelveHours {
		s.twelveHours++
	}
	if st.unknownZone {
		s.unknownZones.add(line, cell)
	}
	if st.bare {
		s.bare.add(st, line, cell)
	}
	if st.quarter {
		s.quarters.add(line, cell)
	} else {
		s.others.add(line, cell)
	}
	s.pastMidnight = st.hasClock && s.clocks > 0 && (st.clock-s.lastClock).Abs() >= 18*time.Hour
	if st.hasClock {
		if s.clocks++; st.clock > s.lastClock {
			s.clock.ups++
		} else if st.clock < s.lastClock {
			s.clock.downs++
		}
		s.lastClock = st.clock
	}
	if !st.loose {
		return
	}
	s.loose.add(line, cell)
	if st.dotted {
		s.dotted++
	}
	if st.named {
		s.named++
	}
	if st.parts[0] != st.parts[1] {
		s.telling.add(line, cell)
	}
	for order := range s.orders {
		o := &s.orders[order]
		year, month, day, ok := st.date(dateOrder(order))
		if !ok {
			o.impossible.add(line, cell)
			continue
		}
		days := int(time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC).Unix()-firstSecond)/86400 + 1
		if o.step = days - o.last; o.last == 0 {
			o.low, o.high = days, days
		} else if days > o.last {
			o.ups++
		} else if days < o.last {
			o.downs++
		}
		o.low, o.high, o.last = min(o.low, days), max(o.high, days), days
	}
}

// crossMidnight is called in a row whose clock has just passed midnight.
func (s *stampSurvey) crossMidnight() {
	for order := range s.orders {
		if o := &s.orders[order]; o.step == 1 || o.step == -1 {
			o.nights++
		}
	}
}

// unbrokenOrder finds the one order in which a logger's clock runs on through the nights.
func (s *stampSurvey) unbrokenOrder() (dateOrder, bool) {
	unbroken := func(o orderSurvey) bool {
		return o.impossible.count == 0 && o.nights >= 2 && 5*o.nights >= 4*(o.ups+o.downs)
	}
	found := slices.IndexFunc(s.orders[:], unbroken)
	return dateOrder(found), found >= 0 && !slices.ContainsFunc(s.orders[found+1:], unbroken)
}

// checkStamps refuses dates that would be read as something they are not.
func (r *reader) checkStamps(c *column) error {
	s := &c.stamps
	if b := s.bare; 2*b.count > s.count && !b.beyondDays && b.newNumbers > b.newMonths && r.TimeUnit != "year" {
		return fmt.Errorf("line %d: %s in column %s seems to be a day without a year; export the dates in full, "+
			"count rows with --time-column none, or pass --time-unit year if the number is the year", b.line, quote(b.example), quote(c.name))
	}
	if s.quarters.count > 2 && s.others.count > 2 {
		return fmt.Errorf("column %s mixes quarters, as in %s (line %d), with other periods, as in %s (line %d); keep the rows of one kind",
			quote(c.name), quote(s.quarters.example), s.quarters.line, quote(s.others.example), s.others.line)
	}
	if s.unknownZones.count > 0 && r.Timezone == "" {
		r.notef("Took times as UTC where their zone is not known, %s (--timezone overrides).", s.unknownZones.first())
	}
	return nil
}

// chooseDateOrder takes the order that all of a column's dates allow. It asks
// when several do, since a wrong guess would scramble the record unseen.
func (r *reader) chooseDateOrder(c *column) (dateOrder, error) {
	s := &c.stamps
	if r.DateOrder != "" || s.loose.count == 0 {
		return dateOrder(max(0, slices.Index(DateOrders(), r.DateOrder))), nil
	}
	day, month, year := &s.orders[dayFirst], &s.orders[monthFirst], &s.orders[yearFirst]
	if order, ok := declaredOrder(c.name + c.format); ok && s.orders[order].impossible.count == 0 {
		return order, nil
	}
	if order, ok := s.unbrokenOrder(); ok {
		if slices.ContainsFunc(slices.Concat(s.orders[:order], s.orders[order+1:]), func(o orderSurvey) bool { return o.impossible.count == 0 }) {
			r.notef("Took the dates in %s as %s, since only so does the clock run on past midnight (--date-order overrides).", quote(c.name), DateOrders()[order])
		}
		return order, nil
	}
	if s.named == s.loose.count {
		return r.chooseYearPlace(c), nil
	}
	best := dayFirst
	if month.impossible.count < day.impossible.count {
		best = monthFirst
	}
	yearLast := &s.orders[best]
	if year.impossible.count < yearLast.impossible.count {
		return yearFirst, nil
	}
	if s.shortYears > 0 && year.impossible.count == 0 && year.high-year.low <= yearLast.high-yearLast.low && s.dotted == 0 &&
		min(year.ups, year.downs) <= min(yearLast.ups, yearLast.downs) {
		return 0, fmt.Errorf("line %d: the year in %s could be first or last; pass --date-order ymd, dmy or mdy", s.loose.line, quote(s.loose.example))
	}
	switch other := s.orders[dayFirst+monthFirst-best].impossible; {
	case yearLast.impossible.count > 0 && other.line != yearLast.impossible.line:
		return 0, fmt.Errorf("%s (line %d) and %s (line %d) cannot both be dates with day and month in one order; mend the file, or pass --date-order dmy or mdy to skip the misfits",
			quote(other.example), other.line, quote(yearLast.impossible.example), yearLast.impossible.line)
	case day.impossible.count == month.impossible.count && s.telling.count > 0 && (s.dotted == 0 || s.twelveHours > 0):
		// Dots are a day-first custom, but AM and PM belong to the other one.
		return 0, fmt.Errorf("line %d: day and month cannot be told apart in %s or in any other date; pass --date-order dmy or --date-order mdy",
			s.telling.line, quote(s.telling.example))
	}
	return best, nil
}

// chooseYearPlace is for dates such as 21MAR13. By custom the day is first, unless the dates say otherwise.
func (r *reader) chooseYearPlace(c *column) dateOrder {
	day, year := c.stamps.orders[dayFirst], c.stamps.orders[yearFirst]
	dayTurns, yearTurns := min(day.ups, day.downs), min(year.ups, year.downs)
	switch {
	case year.impossible.count > day.impossible.count:
	// Day-first dates that were sorted as text turn back up to three times less often when read year first.
	case year.impossible.count < day.impossible.count, 4*yearTurns < dayTurns:
		r.notef("Took the year to come first in %s, as the dates' range or order shows (--date-order overrides).", quote(c.name))
		return yearFirst
	case yearTurns == dayTurns && year.high-year.low < day.high-day.low:
		r.notef("Took the day to come first in %s; if the year does, pass --date-order ymd.", quote(c.stamps.loose.example))
	}
	return dayFirst
}

// declaredOrder reads a header such as "Date (dd/mm/yyyy)".
func declaredOrder(header string) (dateOrder, bool) {
	header = strings.NewReplacer("/", "", "-", "", ".", "", "_", "", "mmm", "mm", "mon", "mm").Replace(strings.ToLower(header))
	for order, patterns := range [][]string{{"ddmmyy", "ttmmjj"}, {"mmddyy"}, {"yymmdd"}} {
		if slices.ContainsFunc(patterns, func(pattern string) bool { return strings.Contains(header, pattern) }) {
			return dateOrder(order), true
		}
	}
	return 0, false
}

// compactDate reads YYYYMM, YYYYMMDD, YYYYMMDDhh and so on to seconds.
func compactDate(value float64) (time.Time, bool) {
	if value < 1e5 || value >= 1e14 {
		return time.Time{}, false
	}
	digits := int64(value)
	if digits < 1e6 {
		digits = digits*100 + 1
	}
	for digits < 1e12 {
		digits *= 100
	}
	year, month, day := int(digits/1e10), int(digits/1e8%100), int(digits/1e6%100)
	hour, minute, second := int(digits/1e4%100), int(digits/100%100), int(digits%100)
	if year < 1500 || year > 2300 || !isDate(year, month, day) || hour > 24 || minute > 59 || second > 59 {
		return time.Time{}, false
	}
	return time.Date(year, time.Month(month), day, hour, minute, second, 0, time.UTC), true
}
