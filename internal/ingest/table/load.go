package table

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

// labels is a column of text, each row as an index into names.
type labels struct {
	names []string
	rows  []int32
	// byCell and byName find the index; different bytes may make the same name.
	byCell, byName map[string]int32
}

// maxLabels is where a column counts as free text, unless it must name the series.
const maxLabels = 1 << 17

func (l *labels) add(cell []byte, name func([]byte) string) {
	index, ok := l.byCell[string(cell)]
	if !ok {
		text := name(cell)
		if index, ok = l.byName[text]; !ok {
			index = int32(len(l.names))
			l.names, l.byName[text] = append(l.names, text), index
		}
		l.byCell[string(cell)] = index
	}
	l.rows = append(l.rows, index)
}

func newLabels(rows int) *labels {
	return &labels{rows: make([]int32, 0, rows), byCell: map[string]int32{}, byName: map[string]int32{}}
}

// maxCells bounds memory at about 8 GB, which a small file of short rows under a wide header could pass.
const maxCells = 1_000_000_000

// prepare decides which columns are read as numbers, which as labels, and how.
func (r *reader) prepare() error {
	if len(r.columns)*r.rowCount > maxCells {
		return fmt.Errorf("%d rows of %d columns are more than the limit of %d cells; split the file", r.rowCount, len(r.columns), maxCells)
	}
	r.findMeasurement()
	for _, c := range r.columns {
		asked := slices.Contains(r.valueColumns, c) || slices.Contains(r.helperColumns, c)
		if c.isTime && (asked || c.isKey) {
			return optionErrorf("--time-column: %s is also named by another flag, and cannot have two jobs", quote(c.name))
		} else if c.isTime {
			continue
		}
		if asked || c.isNumeric() && (len(r.valueColumns) == 0 || slices.Contains(r.Wanted, c.name)) {
			if err := errors.Join(r.chooseDecimal(c), r.chooseUnit(c)); err != nil {
				return err
			}
		}
		if asked || c.isNumeric() {
			c.values = make([]float64, 0, r.rowCount)
		}
		if c.isKey || !asked && !c.isEmpty() && !c.isStamps() && (!c.isNumeric() || r.isIdentifier(c) || c.role.has(numberedName) && c.numbers.isWhole() || r.isInfluxTag(c)) {
			c.labels = newLabels(r.rowCount)
		}
	}
	return nil
}

// load is the second pass. It returns the time of each row that it kept.
func (r *reader) load() ([]time.Time, error) {
	times := make([]time.Time, 0, r.rowCount)
	var timeless tally
	footer := 0
	_, err := r.eachRow(func(line int, cells [][]byte) {
		t, ok := r.axis.timeOf(cells)
		if r.axis.kind == rowNumbers && line == r.lastLine && isSummaryWord(cells[0]) && !r.columns[0].role.has(seriesName) {
			r.notef("Skipped line %d, which sums up the others.", line)
			return
		}
		if footer++; !ok {
			timeless.add(line, cellAt(cells, r.axis.main.index))
			return
		}
		times, footer = append(times, t), 0
		for i, c := range r.columns {
			cell := cellAt(cells, i)
			if c.values != nil {
				c.values = append(c.values, r.valueOf(c, line, cell))
			}
			if c.labels != nil {
				c.labels.add(cell, r.name)
				if len(c.labels.names) > maxLabels && !c.role.has(seriesName) && !c.isKey {
					c.labels = nil
				}
			}
		}
	})
	if err != nil {
		return nil, err
	}
	// Lines below the data are totals and footnotes, but many within them are a misreading.
	if within := timeless.count - min(footer, 30); timeless.count > 0 && (len(times) == 0 || within > 2 && 10*within > len(times)) {
		return nil, unreadableTime(r.axis.main, timeless)
	}
	if r.axis.clockless > 0 {
		r.notef("Put %s with an empty %s at the start of the day.", plural(r.axis.clockless, "row"), quote(r.axis.clock.name))
	}
	if timeless.count > 0 {
		r.notef("Skipped %s without a readable time, %s.", plural(timeless.count, "row"), timeless.first())
	}
	return times, nil
}

func (r *reader) valueOf(c *column, line int, cell []byte) float64 {
	if len(cell) == 0 || r.isMarkedMissing(cell) {
		return math.NaN()
	}
	n, ok := parseNumber(cell)
	if !ok {
		n.value, ok = parseBool(cell)
	}
	if ok && (r.Decimal == "" || n.mark == 0 || n.doubtful || n.mark == c.decimal) {
		if n.unit == "" || n.unit == c.unit || c.flagged {
			return n.with(c.decimal)
		}
		if base, factor := unitScale(n.unit); c.baseUnit != nil && base == *c.baseUnit {
			return n.with(c.decimal) * factor
		}
	}
	if !isMissingWord(cell) {
		c.unread.add(line, cell)
	}
	return math.NaN()
}
