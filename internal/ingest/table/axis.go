package table

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// timeKind is how the main time column is read.
type timeKind int

const (
	rowNumbers timeKind = iota
	plainNumbers
	timesOfDay
	// The rest are times in the calendar.
	spelledDates
	compactDates
	shuffledDigits
	epochs
	years
	serialDays
)

// axis says how to get each row's time.
type axis struct {
	kind  timeKind
	main  *column
	order dateOrder
	unit  time.Duration // of epochs
	// These refine the main column, where the table has them.
	quarter, month, week, day, clock, hour, minute, second, millisecond, zoneColumn *column
	// zone is that of times which name none, or nil for UTC.
	zone *time.Location

	// State while rows are read.
	row      int
	previous time.Time
	backward bool
	days     time.Duration // passed by times of day
	offsets  []offsetFrom
	// clockless counts the rows whose cell for the time of day is empty.
	clockless int
	// carries is set where a date or year is written only when it changes. carried is the last.
	carries bool
	carried []byte
}

func (r *reader) chooseAxis() error {
	candidates, err := r.timeCandidates()
	if err != nil {
		return err
	}
	if r.headerless {
		guessCalendarRoles(candidates)
	}
	a := &r.axis
	a.main = r.mainTimeColumn(candidates)
	if a.main == nil {
		return r.checkTimeless(candidates)
	}
	if err := r.classifyAxis(); err != nil {
		return err
	}
	if r.TimeColumn != "" && len(candidates) == 1 {
		candidates = r.freeColumns()
	}
	a.refine(candidates)
	if a.carries = a.finerColumn() != nil && 2*(a.main.numbers.count+a.main.stamps.count) <= r.rowCount; a.carries {
		r.notef("Took each empty cell in %s to repeat the one above.", quote(a.main.name))
	}
	if a.zone, _ = r.zone(); a.zone == nil {
		a.zone = declaredZone(a.main, a.clock)
	}
	if a.kind == spelledDates && a.main.stamps.shortYears > 0 {
		r.notef("Took the two-digit years in %s to end before 2050.", quote(a.main.name))
	}
	return nil
}

// finerColumn is the first that refines the main one, or nil.
func (a *axis) finerColumn() *column {
	return cmp.Or(a.quarter, a.month, a.week, a.day, a.clock, a.hour)
}

// freeColumns are those that no option gives another job.
func (r *reader) freeColumns() []*column {
	return slices.DeleteFunc(slices.Clone(r.columns), func(c *column) bool {
		return c.isEmpty() || slices.Contains(r.valueColumns, c) || slices.Contains(r.helperColumns, c) || c.isKey
	})
}

func (r *reader) timeCandidates() ([]*column, error) {
	switch r.TimeColumn {
	case "":
		return r.freeColumns(), nil
	case none:
		return nil, nil
	}
	if c, err := r.find("--time-column", r.TimeColumn); err == nil {
		return []*column{c}, nil
	}
	parts, err := r.findAll("--time-column", strings.Split(r.TimeColumn, ","))
	if err != nil {
		return nil, err
	}
	// Parts without telling names are taken from the largest unit to the smallest.
	roles := []role{yearName, monthName, dayName, hourName, minuteName, secondName}
	if first := parts[0]; first.isStamps() || first.numbers.low > 9999 {
		roles = []role{timeName, hourName, minuteName, secondName}
	}
	for i, c := range parts[:min(len(parts), len(roles))] {
		if !c.role.has(calendarNames) {
			c.role |= roles[i]
		}
	}
	return parts, nil
}

// guessCalendarRoles knows year, month and day, or year and day of the year, at
// the start of a table without a header. The number of a station or logger may come first.
func guessCalendarRoles(columns []*column) {
	type part struct {
		role      role
		low, high float64
	}
	year := part{yearName, 1500, 2300}
	if len(columns) > 3 && !columns[0].varies && !columns[0].numbers.within(year.low, year.high) {
		columns = columns[1:]
	}
	parts := []part{year, {monthName, 1, 12}, {dayName, 1, 31}, {hourName, 0, 24}}
	// Weeks also pass 12, but stop at 53 and have no time of day.
	if len(columns) > 2 && (columns[1].numbers.high > 53 || columns[1].numbers.high > 12 && columns[2].numbers.high >= 2000 && columns[2].numbers.isOrdered()) {
		parts = []part{year, {dayName, 1, 366}, {hourName, 0, 2400}}
	}
	for i, part := range parts {
		if i >= len(columns)-1 {
			return
		}
		s := &columns[i].numbers
		if !s.isWhole() || !s.within(part.low, part.high) || columns[i].varies && !s.isOrdered() ||
			i > 0 && columns[i-1].numbers.ups+columns[i-1].numbers.downs >= s.count-1 {
			return
		}
		columns[i].role |= part.role
	}
}

// mainTimeColumn goes from the surest sign of a time column to the weakest.
func (r *reader) mainTimeColumn(candidates []*column) *column {
	if r.TimeColumn != "" && len(candidates) > 0 {
		return candidates[max(0, slices.IndexFunc(candidates, func(c *column) bool { return c.role.has(yearName) || c.stamps.dates > 0 }))]
	}
	var numeric []*column
	for _, c := range r.columns {
		if c.isNumeric() {
			numeric = append(numeric, c)
		}
	}
	hasPart := func(parts role) bool {
		return slices.ContainsFunc(candidates, func(c *column) bool { return c.role.has(parts) && c.varies })
	}
	hasClock := slices.ContainsFunc(candidates, (*column).isClock) || hasPart(hourName)
	hasFinerPart := hasPart(calendarNames &^ yearName)
	dated := func(c *column) bool { return c.isStamps() && !c.isClock() && (c.varies || hasClock || r.rowCount == 1) }
	// The only column of numbers is the value, unless both its name and its steps say otherwise.
	spare := func(c *column) bool {
		return c.isNumeric() && (len(numeric) > 1 || c.role.has(timeName|yearName) && c.numbers.isEven())
	}
	stamped := func(c *column) bool { return spare(c) && (c.numbers.isCompact() || c.numbers.isEpoch()) }
	ordered := func(c *column) bool { return spare(c) && c.numbers.isOrdered() }
	lead := slices.IndexFunc(numeric, func(c *column) bool { return c.varies && !r.isIdentifier(c) })
	leads := func(c *column) bool { return c.isNumeric() && c.varies && (lead < 0 || c.index <= numeric[lead].index) }
	for _, is := range []func(*column) bool{
		func(c *column) bool { return dated(c) && c.name == "_time" },
		func(c *column) bool { return dated(c) && c.role.has(timeName) && c.stamps.clocks > 0 },
		func(c *column) bool { return stamped(c) && c.role.has(timeName) && !c.numbers.isCompact() },
		func(c *column) bool { return dated(c) && c.role.has(timeName|timeWord) },
		dated,
		func(c *column) bool { return stamped(c) && c.role.has(timeName|dateName) && (c.varies || hasClock) },
		func(c *column) bool {
			return spare(c) && hasClock && c.role.has(dateName) && c.numbers.isWhole() && c.numbers.within(367, 80000) // a spreadsheet's days
		},
		func(c *column) bool {
			return spare(c) && c.role.has(yearName) && (c.varies || hasFinerPart)
		},
		func(c *column) bool {
			return stamped(c) && ordered(c) && c.role.has(timeWord|calendarNames) && leads(c)
		},
		func(c *column) bool {
			return c.isClock() && (c.stamps.clock.isOrdered() || c.role.has(timeName) && c.varies)
		},
		func(c *column) bool {
			return spare(c) && c.role.has(timeName) && (c.numbers.isOrdered() || c.varies && leads(c))
		},
		func(c *column) bool {
			return ordered(c) && c.role.has(timeWord) && (leads(c) || stamped(c) && c.numbers.isEven())
		},
		func(c *column) bool {
			return ordered(c) && leads(c) && (c.role.has(calendarNames|indexName) && (c.numbers.isEven() || c.numbers.downs == 0 && c.numbers.isWhole()) ||
				c.numbers.isEven() && c.numbers.ups+c.numbers.downs > c.numbers.count/2 || c.numbers.isCompact() || c.unnamed && stamped(c))
		},
	} {
		if i := slices.IndexFunc(candidates, is); i >= 0 {
			if c := candidates[i]; c.isNumeric() && !c.role.has(timeName|dateName|yearName|indexName) {
				r.notef("Took %s as the time (--time-column overrides).", quote(c.name))
			}
			return candidates[i]
		}
	}
	return nil
}

func (c *column) isClock() bool { return c.isStamps() && c.stamps.dates == 0 }

// isCompact forgives a few slips, but not so many that epochs could pass.
func (s *numberSurvey) isCompact() bool {
	return s.compactDates > 0 && 100*(s.count-s.compactDates) <= max(s.count, 100*min(1, s.count/10))
}

func (s *numberSurvey) isEpoch() bool { return 2*s.sizes[0] < s.count }

// checkTimeless refuses to count rows where the file has times that were not understood.
func (r *reader) checkTimeless(candidates []*column) error {
	for _, c := range candidates {
		dated := c.role.has(timeName|yearName) || c.role.has(dateName) && strings.ContainsAny(c.text.example, "0123456789")
		if dated && c.text.count > c.numbers.count && c.varies {
			return unreadableTime(c, c.text)
		}
	}
	return nil
}

func unreadableTime(c *column, cells tally) error {
	return fmt.Errorf("line %d: %s in column %s is not a time that can be read (%s like it); "+
		"name another column with --time-column, count rows with --time-column none, or see --date-order and --time-unit",
		cells.line, quote(cells.example), quote(c.name), plural(cells.count, "row"))
}

func (r *reader) classifyAxis() (err error) {
	a := &r.axis
	c, s := a.main, &a.main.numbers
	units := []time.Duration{time.Second, time.Millisecond, time.Microsecond, time.Nanosecond}
	switch given := slices.Index(TimeUnits(), r.TimeUnit); {
	case c.isClock():
		a.kind = timesOfDay
	case c.isStamps():
		a.kind = spelledDates
		if err := r.checkStamps(c); err != nil {
			return err
		}
		a.order, err = r.chooseDateOrder(c)
		return err
	case !c.isNumeric() && c.isEmpty():
		return optionErrorf("--time-column: column %s is empty", quote(c.name))
	case !c.isNumeric():
		return unreadableTime(c, c.text)
	case given >= 0 && given < len(units):
		a.kind, a.unit = epochs, units[given]
	case r.TimeUnit == "year":
		a.kind = years
	case r.TimeUnit == "excel":
		a.kind = serialDays
	case r.TimeUnit == none:
		a.kind = plainNumbers
	case s.isCompact() && !c.role.has(indexName):
		a.kind = compactDates
	case s.isEpoch():
		a.kind, a.unit = epochs, units[slices.Index(s.sizes[1:], slices.Max(s.sizes[1:]))]
	case c.role.has(yearName) && s.within(1, 9999), s.within(1500, 2300) && !c.role.has(indexName):
		a.kind = years
	case c.role.has(dateName) && s.within(1, 80000) && s.low > 366, c.role.has(timeName) && s.within(30000, 55000) && !s.isWhole():
		a.kind = serialDays
		r.notef("Took the numbers in %s as a spreadsheet's days (--time-unit overrides).", quote(c.name))
	default:
		a.kind = plainNumbers
		if c.role.has(dateName) && s.isWhole() && s.within(101, 31129999) && s.high > 80000 {
			return r.classifyDigits(c)
		}
	}
	return r.chooseDecimal(c)
}

// classifyDigits deals with dates such as 31012024 and 310124, which as numbers would be sorted by the day.
func (r *reader) classifyDigits(c *column) error {
	if r.DateOrder != "" {
		r.axis.kind, r.axis.order = shuffledDigits, dateOrder(slices.Index(DateOrders(), r.DateOrder))
	} else if c.numbers.ups > 0 && c.numbers.downs > 0 {
		return fmt.Errorf("column %s seems to hold dates without marks, such as %s; pass --date-order dmy, mdy or ymd, or --time-unit none for plain numbers",
			quote(c.name), quote(string(c.firstCell)))
	}
	return nil
}

// refine finds the columns that add month, day, time of day or zone to the main one.
func (a *axis) refine(candidates []*column) {
	a.main.isTime = true
	take := func(is func(*column) bool) *column {
		i := slices.IndexFunc(candidates, func(c *column) bool { return !c.isTime && is(c) })
		if i < 0 {
			return nil
		}
		candidates[i].isTime = true
		return candidates[i]
	}
	part := func(name role, low, high float64) *column {
		return take(func(c *column) bool {
			return c.role.has(name) && (c.isNumeric() && c.numbers.isWhole() && c.numbers.within(low, high) || name.has(monthName|quarterName) && 2*c.periods > c.text.count)
		})
	}
	// A daily heart rate "hr" or a yearly "day" of the thaw is in range too, but does not run in order.
	running := func(name role, low, high float64) *column {
		return take(func(c *column) bool {
			s := &c.numbers
			return c.role.has(name) && c.isNumeric() && s.isWhole() && s.within(low, high) && (s.isOrdered() || !c.varies || c.role.has(hourName) && s.high <= 24)
		})
	}
	wholeDays := a.kind == spelledDates && a.main.stamps.clocks == 0 || a.kind == compactDates && a.main.numbers.high < 1e8 ||
		a.kind == shuffledDigits || a.kind == serialDays && a.main.numbers.isWhole()
	if a.kind == years && a.main.numbers.isWhole() {
		if a.month = part(monthName, 1, 12); a.month != nil {
			a.day = part(dayName, 1, 31)
		} else if a.day = running(dayName, 1, 366); a.day == nil {
			if a.quarter = part(quarterName, 1, 4); a.quarter == nil {
				a.week = running(weekName, 1, 53)
			}
		}
		wholeDays = a.day != nil
	}
	if wholeDays {
		a.clock = take(func(c *column) bool {
			return c.isClock() && (c.role.has(timeName|timeWord|hourName) || c.index == a.main.index+1)
		})
		if a.clock == nil {
			a.hour = running(hourName|timeName, 0, 240000)
		} else if s := &a.clock.stamps; 4*(s.clock.ups+s.clock.downs) < 3*s.count {
			// "ms" could be a latency, but not beside a clock that is too coarse for the rows.
			a.millisecond = take(func(c *column) bool {
				return c.name == "ms" && c.index == a.clock.index+1 && c.index < len(candidates)-1 && c.numbers.isWhole() && c.numbers.within(0, 999)
			})
		}
		if a.hour != nil {
			a.minute = part(minuteName, 0, 59)
		}
		if a.minute != nil {
			a.second = part(secondName, 0, 60)
		}
	}
	if a.kind >= spelledDates {
		a.zoneColumn = take(func(c *column) bool {
			_, ok := zoneOffsets[strings.ToLower(string(c.firstCell))]
			return c.role.has(zoneName) && ok
		})
	}
}
