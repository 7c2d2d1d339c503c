package table

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
)

// isIdentifier knows station numbers, record numbers and quality codes by
// their header, provided that their content agrees.
func (r *reader) isIdentifier(c *column) bool {
	s := &c.numbers
	return s.isWhole() && (c.role.has(codeName) && (s.low >= 0 || s.high < 100) || s.within(0, 9) && r.gradesNeighbour(c))
}

// gradesNeighbour knows "QTN" or "Q_TN" after "TN".
func (r *reader) gradesNeighbour(c *column) bool {
	graded, ok := strings.CutPrefix(strings.ToLower(c.name), "q")
	return ok && c.index > 0 && strings.EqualFold(strings.TrimPrefix(graded, "_"), r.columns[c.index-1].name)
}

// whyNotSeries gives the reason to leave a numeric column out, or "".
func (r *reader) whyNotSeries(c *column, groups []*group) string {
	s := &c.numbers
	constant, empty := true, true
	for _, g := range groups {
		values := g.columns[c.slot].Values
		constant, empty = constant && isConstant(values), empty && allMissing(values)
	}
	switch {
	case empty && c.unread.count > c.text.count:
		return "" // so that the reason is given
	case empty:
		return "empty"
	case slices.Contains(r.Wanted, c.name):
		return ""
	case r.axis.kind >= spelledDates && r.isCalendar(c):
		return "times"
	case r.isIdentifier(c), c.role.has(indexName) && s.isWhole() && s.isEven(), s.countsRows() && (c.index == 0 || s.count >= 50):
		return "identifiers or codes"
	case constant:
		return "constant"
	}
	return ""
}

// isCalendar knows a second column of times, such as a period's end or the year beside a date.
func (r *reader) isCalendar(c *column) bool {
	s := &c.numbers
	return c.role.has(timeName|timeWord|calendarNames) && s.isOrdered() && (s.isCompact() || s.within(1500, 2300) || s.isEven()) ||
		c.role.has(timeName|dateName) && s.isOrdered() ||
		c.unnamed && r.axis.kind == years && s.isOrdered() && s.within(r.axis.main.numbers.low, r.axis.main.numbers.high+1) ||
		c.role.has(calendarNames) && s.isWhole() && s.within(0, 366) && s.isOrdered()
}

// chooseValues picks the columns that are series.
func (r *reader) chooseValues(groups []*group) ([]*column, error) {
	if len(r.valueColumns) > 0 {
		return r.valueColumns, nil
	}
	var chosen []*column
	var reasons []string
	left := map[string][]*column{}
	for _, c := range r.columns {
		reason := "text"
		switch {
		case c.isTime || c.isKey || slices.Contains(r.helperColumns, c) || c.isEmpty() && c.unnamed || r.isInfluxFrame(c):
			continue
		case c.isEmpty():
			reason = "empty"
		case c.isStamps():
			reason = "times"
		case c.values != nil:
			reason = r.whyNotSeries(c, groups)
		}
		if reason == "" {
			chosen = append(chosen, c)
			continue
		}
		if left[reason] == nil {
			reasons = append(reasons, reason)
		}
		left[reason] = append(left[reason], c)
	}
	// A table of nothing else is about its constants.
	for _, reason := range []string{"constant", "identifiers or codes"} {
		if len(chosen) == 0 {
			chosen, left[reason] = left[reason], nil
		}
	}
	var parts []string
	for _, reason := range reasons {
		if len(left[reason]) > 0 {
			parts = append(parts, fmt.Sprintf("%s (%s)", list(quotedNames(left[reason])), reason))
		}
	}
	if len(chosen) == 0 {
		return nil, fmt.Errorf("no column holds measurements among %s; see --value-column, --separator and --header-line", list(quotedNames(r.columns)))
	}
	if len(parts) > 0 {
		r.notef("Left out %s (--value-column overrides).", strings.Join(parts, "; "))
	}
	for _, c := range left["times"] {
		// "time,a,time 2,b" may be two records side by side.
		main, before := r.axis.main, func(other *column) bool { return other.index < c.index }
		if main != nil && c.isStamps() && c.varies &&
			c.index > main.index && before(chosen[0]) && !before(chosen[len(chosen)-1]) && !bytes.Equal(c.firstCell, main.firstCell) {
			r.notef("Used the times in %s for all columns; if those after %s go with that one, read them with --time-column and --value-column.", quote(main.name), quote(c.name))
			break
		}
	}
	for _, c := range left["text"] {
		if c.labels != nil && len(r.keyColumns)+len(r.SeriesColumns) == 0 && switchesOften(c.labels) {
			r.notef("Column %s switches among %d names; if these are separate series, pass --series-column.", quote(c.name), len(c.labels.names))
		}
	}
	return chosen, nil
}

// switchesOften says whether a few labels take turns, as series do and flags do not.
func switchesOften(l *labels) bool {
	switches := 0
	for i := 1; i < len(l.rows); i++ {
		if l.rows[i] != l.rows[i-1] {
			switches++
		}
	}
	return 4*len(l.names) <= len(l.rows) && 3*switches >= len(l.rows)
}

func quotedNames(columns []*column) []string {
	names := make([]string, len(columns))
	for i, c := range columns {
		names[i] = quote(c.name)
	}
	return names
}

// makeSeries names each chosen column of each group.
func (r *reader) makeSeries(groups []*group, chosen []*column) []*Series {
	var all []*Series
	influx, taken := r.measurement != nil, map[string]bool{}
	for _, g := range groups {
		// Labels that name nothing would be gone through again for every column.
		if len(chosen) > 1 {
			g.labels = slices.DeleteFunc(g.labels, func(l label) bool { return !l.column.isKey })
		}
		for _, c := range chosen {
			s := &Series{Field: c.name, Times: g.times, Columns: g.columns}
			if s.Values = g.columns[c.slot].Values; len(groups) > 1 && allMissing(s.Values) {
				continue
			}
			if influx {
				s.Name, s.Tags = r.influxName(g, c)
			} else {
				s.Name = r.seriesName(g, c, len(chosen))
			}
			for taken[s.Name] {
				s.Name += "'"
			}
			taken[s.Name] = true
			all = append(all, s)
		}
	}
	return all
}

// seriesName is the column's header in a wide table. In a long one it is the
// labels, and then the header if there are several.
func (r *reader) seriesName(g *group, c *column, columns int) string {
	var words []string
	for _, l := range g.labels {
		// "series,time,value" is long even while it holds one series.
		lone := len(r.keyColumns) == 0 && len(words) == 0 && strings.EqualFold(c.name, "value") && columns == 1 && l.column.role.has(seriesName)
		switch {
		case l.text == "" || !lone && !l.column.isKey:
		case l.column.isNumeric() && !l.column.role.has(seriesName):
			words = append(words, l.column.name+"="+l.text)
		default:
			words = append(words, l.text)
		}
	}
	if len(words) == 0 || columns > 1 {
		words = append(words, c.name)
	}
	return strings.Join(words, " ")
}

// checkAcross refuses a table whose times run along its first row.
func (r *reader) checkAcross() error {
	run, previous := 0, 0.0
	for _, c := range r.columns {
		cell := []byte(c.name)
		if r.headerless {
			cell = c.firstCell
		}
		n, _ := parsePlain(cell)
		if n.value == previous+1 && n.value > 1500 && n.value < 2300 || !r.headerless && kindOf(cell) == timeCell {
			run++
		}
		previous = n.value
	}
	if run >= 4 && 2*run >= len(r.columns) && r.axis.kind == rowNumbers && r.TimeColumn == "" {
		return fmt.Errorf("the times run across the %d columns; transpose the table so that each row is a time, or pass --time-column none to read down the columns", len(r.columns))
	}
	return nil
}
