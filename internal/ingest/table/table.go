// Package table reads files of measurements as people and programs save them.
// What it cannot tell from the file it asks for, naming the flag that settles it.
package table

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/cpmon/cpmon"
)

// Table is the content of one file.
type Table struct {
	// Series are in the order of their first appearance. There is at least one.
	Series []*Series
	// Clock spells a time as the file would: a year, a row number, a date in its zone.
	Clock func(time.Time) string
	Axis  Axis
	// Notes say what was assumed, skipped or left out.
	Notes []string

	aliases map[string]string
}

// ColumnName gives the header of a column that an option named by its number or in another letter case.
func (t *Table) ColumnName(given string) string { return cmp.Or(t.aliases[given], given) }

// Axis says what a table's times are.
type Axis struct {
	// Kind is "date", or else "row", "number" or "clock" for row numbers, plain
	// numbers and times of day, which are held as seconds after 1970-01-01.
	Kind string
	// Offset is that of the file's first zone, in seconds east of UTC.
	Offset int
}

// Series is one column of a wide table, the share of a column that belongs to
// one name in a long table, or one field of a kind of message.
type Series struct {
	Name string
	Tags []cpmon.Tag
	// Field is the name of the series' own column or field. Of a message it is
	// looked up only if the options name some field, and is otherwise "value".
	Field string
	// Times and Values are in the file's order, reversed if that is newest first.
	// A missing value is NaN. Series from the same rows share Times.
	Times  []time.Time
	Values []float64
	// Columns are all the numeric columns of those rows, the series' own included.
	Columns []Column
}

// Column is a named column of numbers, with NaN where one is missing.
type Column struct {
	Name   string
	Values []float64
}

// Column returns the values of another column in the series' rows, or nil.
func (s *Series) Column(name string) []float64 { return valuesOf(s.Columns, name) }

func valuesOf(columns []Column, name string) []float64 {
	for _, column := range columns {
		if column.Name == name {
			return column.Values
		}
	}
	return nil
}

// Record is a series made ready for looking back: times rise strictly and all
// values are finite. Its slices may be the table's own, and must not be changed.
type Record struct {
	Times  []time.Time
	Values []float64
	// With holds the other columns that were asked for.
	With [][]float64
	// Missing and Repeated count the rows left out for lack of a value, and for
	// repeating the time of an earlier row.
	Missing, Repeated int
}

// Record returns the rows, in time order, that have a value in the series and
// in each of the named columns. A column that the rows lack is always missing.
func (s *Series) Record(with ...string) Record {
	columns := [][]float64{s.Values}
	for _, name := range with {
		columns = append(columns, s.Column(name))
	}
	rows := make([]int32, 0, len(s.Times))
	for i := range s.Times {
		absent := func(c []float64) bool { return c == nil || math.IsNaN(c[i]) || math.IsInf(c[i], 0) }
		if !slices.ContainsFunc(columns, absent) {
			rows = append(rows, int32(i))
		}
	}
	complete := len(rows)
	byTime := func(a, b int32) int { return s.Times[a].Compare(s.Times[b]) }
	ordered := slices.IsSortedFunc(rows, byTime)
	if !ordered {
		slices.SortStableFunc(rows, byTime)
	}
	rows = slices.CompactFunc(rows, func(a, b int32) bool { return byTime(a, b) == 0 })
	times := s.Times
	if !ordered || len(rows) < len(times) {
		times = pick(times, rows)
		for i := range columns {
			columns[i] = pick(columns[i], rows)
		}
	}
	return Record{times, columns[0], columns[1:], len(s.Times) - complete, complete - len(rows)}
}

func pick[T any](from []T, rows []int32) []T {
	picked := make([]T, len(rows))
	for i, row := range rows {
		picked[i] = from[row]
	}
	return picked
}
