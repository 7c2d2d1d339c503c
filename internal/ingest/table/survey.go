package table

import (
	"bytes"
	"fmt"
	"math"
	"slices"
)

// column is what the first pass over the file learns of a column, and then what
// the second reads from it.
type column struct {
	name    string
	format  string // what the rows of units say
	role    role
	index   int
	unnamed bool

	firstCell []byte
	varies    bool
	text      tally
	periods   int // cells of text that name a month or a quarter
	numbers   numberSurvey
	stamps    stampSurvey

	isTime, isKey bool
	// slot is its place among the columns of a group.
	slot     int
	decimal  byte
	baseUnit *string // set if cells are converted to it
	unit     string
	flagged  bool // letters after its numbers are quality flags
	values   []float64
	labels   *labels
	unread   tally
}

func (c *column) isNumeric() bool {
	return c.numbers.count > 0 && c.numbers.count >= c.text.count+c.stamps.count
}

func (c *column) isStamps() bool { return c.stamps.count > c.text.count+c.numbers.count }
func (c *column) isEmpty() bool  { return c.numbers.count+c.stamps.count+c.text.count == 0 }

// progress counts the steps that a column takes from row to row.
type progress struct{ ups, downs int }

// isOrdered allows for the restarts of a long table.
func (p progress) isOrdered() bool {
	return p.ups+p.downs > 0 && 4*min(p.ups, p.downs) <= p.ups+p.downs
}

type numberSurvey struct {
	count, fractions int
	low, high, last  float64
	progress
	// step is the last that was not zero, and evenSteps counts those that equalled the one before.
	step      float64
	evenSteps int
	// sizes counts the numbers that as times would be no epoch, or one in s, ms, µs or ns.
	sizes [5]int
	// compactDates counts those that read as YYYYMM or YYYYMMDD, and on to seconds.
	compactDates int

	points, commas, doubtful tally
	doubtfulMark             byte
	// hundreds and ungrouped count the numbers without a mark from 100 and from 1000.
	hundreds, ungrouped int
	units               map[string]*tally
	largestWithUnit     float64
}

func (s *numberSurvey) add(n number, line int, cell []byte) {
	size := math.Abs(n.value)
	switch {
	case n.doubtful:
		s.doubtful.add(line, cell)
		s.doubtfulMark = n.mark
	case n.mark == '.':
		s.points.add(line, cell)
	case n.mark == ',':
		s.commas.add(line, cell)
	case size >= 1000:
		s.ungrouped++
	case size >= 100:
		s.hundreds++
	}
	if n.unit != "" {
		s.addUnit(n.unit, line, cell)
		s.largestWithUnit = max(s.largestWithUnit, size)
	}
	if s.count == 0 {
		s.low, s.high, s.last = n.value, n.value, n.value
	}
	if n.value < s.low {
		s.low = n.value
	} else if n.value > s.high {
		s.high = n.value
	}
	if step := n.value - s.last; step != 0 {
		if step > 0 {
			s.ups++
		} else {
			s.downs++
		}
		if math.Abs(step-s.step) <= 1e-3*math.Abs(step) {
			s.evenSteps++
		}
		s.step = step
	}
	class := 0
	for _, bound := range [...]float64{1e8, 1e11, 1e14, 1e17} {
		if size >= bound {
			class++
		}
	}
	s.sizes[class]++
	if n.value != math.Trunc(n.value) {
		s.fractions++
	} else if _, ok := compactDate(n.value); ok {
		s.compactDates++
	}
	s.last = n.value
	s.count++
}

func (s *numberSurvey) addUnit(unit string, line int, cell []byte) {
	if s.units[unit] == nil {
		if len(s.units) >= 64 {
			return
		}
		if s.units == nil {
			s.units = map[string]*tally{}
		}
		s.units[unit] = &tally{}
	}
	s.units[unit].add(line, cell)
}

func (s *numberSurvey) isWhole() bool { return s.fractions == 0 }

func (s *numberSurvey) within(low, high float64) bool {
	return s.count > 0 && s.low >= low && s.high <= high
}

// isEven says whether the numbers run one way in steps that are nearly all alike.
func (s *numberSurvey) isEven() bool {
	steps := s.ups + s.downs
	return s.isOrdered() && steps >= 2 && 10*(s.evenSteps+1) >= 8*steps && 10*steps >= s.count
}

// countsRows says whether the numbers go up or down by one in every row.
func (s *numberSurvey) countsRows() bool {
	return s.count > 2 && s.isWhole() && max(s.ups, s.downs) == s.count-1 && s.high-s.low == float64(s.count-1)
}

// survey is the first pass.
func (r *reader) survey() error {
	ragged, err := r.eachRow(func(line int, cells [][]byte) {
		r.rowCount, r.lastLine = r.rowCount+1, line
		for i, cell := range cells {
			if len(cell) == 0 || r.isMarkedMissing(cell) {
				continue
			}
			c := r.columns[i]
			if c.survey(line, cell); c.stamps.pastMidnight {
				if c.stamps.pastMidnight = false; c.stamps.dates == 0 && i > 0 {
					c = r.columns[i-1]
				}
				c.stamps.crossMidnight()
			}
		}
	})
	if err != nil {
		return err
	}
	for _, c := range r.columns {
		if c.isNumeric() {
			r.points, r.commas = r.points+c.numbers.points.count, r.commas+c.numbers.commas.count
		}
	}
	return r.checkRagged(ragged)
}

func (r *reader) isMarkedMissing(cell []byte) bool {
	return len(r.Missing) > 0 && slices.Contains(r.Missing, string(cell))
}

func (c *column) survey(line int, cell []byte) {
	if n, ok := parsePlain(cell); ok {
		c.numbers.add(n, line, cell)
	} else if s, ok := parseStamp(cell); ok {
		c.stamps.add(s, line, cell)
	} else if isMissingWord(cell) {
		return
	} else if n, ok := parseNumber(cell); ok {
		c.numbers.add(n, line, cell)
	} else if value, ok := parseBool(cell); ok {
		c.numbers.add(number{value: value}, line, cell)
	} else {
		c.text.add(line, cell)
		if _, ok := c.periodNumber(cell); ok {
			c.periods++
		}
	}
	if c.firstCell == nil {
		c.firstCell = bytes.Clone(cell)
	}
	c.varies = c.varies || !bytes.Equal(cell, c.firstCell)
}

// periodNumber reads "March" in a column of months, and "Q1" in one of quarters.
func (c *column) periodNumber(cell []byte) (int, bool) {
	switch {
	case c.role.has(monthName):
		return monthNumber(cell)
	case c.role.has(quarterName) && len(cell) == 2 && lower(cell[0]) == 'q':
		return int(cell[1] - '0'), '1' <= cell[1] && cell[1] <= '4'
	}
	return 0, false
}

// chooseDecimal settles whether 1.234 and 1,234 are about one or about a
// thousand: by the column's other cells, then by the other columns.
func (r *reader) chooseDecimal(c *column) error {
	s := &c.numbers
	mixed := s.points.count > 0 && s.commas.count > 0
	switch {
	case r.Decimal != "":
		c.decimal = r.Decimal[0]
	case mixed && (s.doubtful.count > 0 && 10*min(s.points.count, s.commas.count) > max(s.points.count, s.commas.count)):
		return fmt.Errorf("column %s has both %s (line %d) and %s (line %d); say which is the decimal mark with --decimal . or --decimal ,",
			quote(c.name), quote(s.points.example), s.points.line, quote(s.commas.example), s.commas.line)
	case s.points.count+s.commas.count > 0:
		c.decimal = commoner(s.points.count, s.commas.count)
		if mixed {
			r.notef("Column %s has decimal points (line %d) and decimal commas (line %d), and both were read.", quote(c.name), s.points.line, s.commas.line)
		}
	case s.doubtful.count == 0:
	case (r.points > 0) != (r.commas > 0):
		c.decimal = commoner(r.points, r.commas)
	case s.ungrouped > 0 || s.doubtfulMark == '.' && (r.separator == ',' || r.typed):
		c.decimal = s.doubtfulMark
	default:
		return r.guessDecimal(c)
	}
	return nil
}

func commoner(points, commas int) byte {
	if commas > points {
		return ','
	}
	return '.'
}

// guessDecimal goes by the custom of the file's separator, and says so, unless
// the column itself argues otherwise.
func (r *reader) guessDecimal(c *column) error {
	s := &c.numbers
	reading := "a decimal mark"
	switch separator := r.separator; {
	case separator == ',':
		c.decimal, reading = '.', "a thousands mark"
	case s.hundreds == 0 && (s.doubtfulMark == '.' || separator == ';'):
		c.decimal = s.doubtfulMark
	default:
		return fmt.Errorf("line %d: the mark in %s could set off decimals or thousands; say which is the decimal mark with --decimal . or --decimal ,",
			s.doubtful.line, quote(s.doubtful.example))
	}
	r.notef("Took the %q in %s (line %d) as %s (--decimal overrides).", string(s.doubtfulMark), quote(s.doubtful.example), s.doubtful.line, reading)
	return nil
}
