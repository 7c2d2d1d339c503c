package table

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// stampSurvey is what a column's dates show about the order of their parts.
type stampSurvey struct {
	count, dates, clocks int
	dotted, shortYears   int
	// telling are the dates that read differently with day and month swapped.
	telling tally
	loose   tally
	orders  [3]orderSurvey

	lastClock time.Duration
	clock     progress
}

type orderSurvey struct {
	impossible      tally
	low, high, last int // in days, roughly
	progress
}

func (s *stampSurvey) add(st stamp, line int, cell []byte) {
	s.count++
	if st.hasDate {
		s.dates++
	}
	if st.shortYear {
		s.shortYears++
	}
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
		days := (year*12+month)*31 + day
		if o.last == 0 {
			o.low, o.high = days, days
		} else if days > o.last {
			o.ups++
		} else if days < o.last {
			o.downs++
		}
		o.low, o.high, o.last = min(o.low, days), max(o.high, days), days
	}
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
	case day.impossible.count == month.impossible.count && s.telling.count > 0 && s.dotted == 0: // dots are a day-first custom
		return 0, fmt.Errorf("line %d: day and month cannot be told apart in %s or in any other date; pass --date-order dmy or --date-order mdy",
			s.telling.line, quote(s.telling.example))
	}
	return best, nil
}

// declaredOrder reads a header such as "Date (dd/mm/yyyy)".
func declaredOrder(header string) (dateOrder, bool) {
	header = strings.NewReplacer("/", "", "-", "", ".", "", "_", "").Replace(strings.ToLower(header))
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
