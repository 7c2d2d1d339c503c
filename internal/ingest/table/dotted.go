package table

import (
	"bytes"
	"regexp"
	"slices"
)

// A time of day with dots is known only by its column: 18.05.10 could be a date, and 18.30 a number.
var dottedClock = regexp.MustCompile(`^([01]?\d|2[0-4])\.[0-5]\d(\.[0-5]\d([.,]\d+)?)?( ?[AaPp][Mm])?$`)

func hasDottedSeconds(cell []byte) bool {
	return bytes.Count(cell, []byte(".")) >= 2 && dottedClock.Match(cell)
}

// isSomeDate says whether a cell is a date in any order of its parts.
func isSomeDate(cell []byte) bool {
	s, ok := parseStamp(cell)
	return ok && s.hasDate && slices.ContainsFunc([]dateOrder{dayFirst, monthFirst, yearFirst}, func(order dateOrder) bool {
		_, _, _, ok := s.date(order)
		return ok
	})
}

// findDottedClocks lists the columns of such times.
func (r *reader) findDottedClocks(s *sample) {
	var dated []int
	for i, cell := range s.typical[0].cells {
		if n, _ := parsePlain(cell); isSomeDate(cell) || n.value >= 1e7 && n.value < 1e8 && i < len(r.columns) && r.columns[i].role.has(dateName|timeName) {
			dated = append(dated, i)
		}
	}
	for i, c := range r.columns {
		besideDates := len(dated) > 1 || len(dated) == 1 && dated[0] != i
		if !r.isAskedFor(c.name) && s.holdsDottedClocks(i, c.role.has(timeName|hourName) && !c.role.has(dateName), besideDates) {
			r.dottedClocks = append(r.dottedClocks, i)
		}
	}
}

func (s *sample) holdsDottedClocks(column int, named, besideDates bool) bool {
	var cells, withSeconds, dates, unlikeDecimals int
	var clocks stampSurvey
	for _, row := range s.typical {
		if row.kind(column) <= missingCell {
			continue
		}
		cell := row.cells[column]
		if !dottedClock.Match(cell) {
			return false
		}
		clock, _ := parseStamp(undot(bytes.Clone(cell)))
		clocks.add(clock, row.line, cell)
		if cells++; hasDottedSeconds(cell) {
			withSeconds++
		}
		if isSomeDate(cell) {
			dates++
		}
		if int(clock.clock.Minutes())%60%25 != 0 { // .25 and .50 may be decimal hours
			unlikeDecimals++
		}
	}
	if withSeconds == 0 {
		return named && besideDates && unlikeDecimals > 0 && clocks.clock.isOrdered()
	}
	return 5*dates < 4*cells || besideDates && (named || dates < cells)
}

// undot turns the dots after the hour and the minute into colons, in place.
func undot(cell []byte) []byte {
	for range 2 {
		if i := bytes.IndexByte(cell, '.'); i >= 0 {
			cell[i] = ':'
		}
	}
	return cell
}
