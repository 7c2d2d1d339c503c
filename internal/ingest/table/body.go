package table

import (
	"bytes"
	"fmt"
	"slices"
)

// body walks the rows of data, with their cells in the order of r.columns.
type body struct {
	*rows
	r *reader
	// order gives the column of each cell under a later header that differs from the first.
	order  []int
	mapped [][]byte
	// ragged counts the rows that were skipped for not lining up with the header.
	ragged tally
}

// eachRow calls visit for each row of data. A short row is not padded.
func (r *reader) eachRow(visit func(line int, cells [][]byte)) (ragged tally, err error) {
	in, err := newRows(r.source, r.separator)
	if err != nil {
		return tally{}, err
	}
	b := body{rows: in, r: r}
	for count := 0; b.next(); count++ {
		if count%4096 == 0 && r.ctx.Err() != nil {
			return tally{}, r.ctx.Err()
		}
		if b.line < r.firstLine || !b.isData() {
			continue
		}
		// In a logger's file that was copied while it grew, the last number may be cut short.
		cut := b.unended && r.lastIsData && len(b.cells) < min(r.dataWidth, b.width()) && len(b.cells) > 1 && b.line > r.firstLine+100
		if cut || !b.linesUp() {
			b.ragged.add(b.line, b.text)
			continue
		}
		cells := b.cells[:min(len(b.cells), b.width())]
		if b.order != nil {
			b.mapped = slices.Grow(b.mapped[:0], len(r.columns))[:len(r.columns)]
			clear(b.mapped)
			for i, cell := range cells {
				b.mapped[b.order[i]] = cell
			}
			cells = b.mapped
		}
		for _, i := range r.dottedClocks {
			if cell := cellAt(cells, i); dottedClock.Match(cell) {
				undot(cell)
			}
		}
		visit(b.line+r.lineShift, cells)
	}
	return b.ragged, b.err()
}

func (b *body) width() int {
	if b.order != nil {
		return len(b.order)
	}
	return b.r.width
}

func cellAt(cells [][]byte, i int) []byte {
	if i >= len(cells) {
		return nil
	}
	return cells[i]
}

// isData passes over empty rows, comments and further headers.
func (b *body) isData() bool {
	if anchor := cellAt(b.cells, b.r.anchor); len(anchor) > 0 && isDigit(anchor[0]) {
		// Before the anchor, a # starts a label such as #12, unless a space follows it.
		return b.r.anchor == 0 || !bytes.HasPrefix(b.text, []byte("# "))
	}
	if filled(b.cells) == 0 || b.isComment() {
		return false
	}
	if slices.ContainsFunc(b.cells, func(cell []byte) bool { return string(cell) == b.r.columns[b.r.anchor].name }) && b.adoptHeader() {
		return false
	}
	return !b.r.above[rowKey(b.cells)]
}

// adoptHeader matches the columns of a new section to the earlier ones by name.
func (b *body) adoptHeader() bool {
	if len(b.cells) < 2 || slices.ContainsFunc(b.cells, func(cell []byte) bool { return kindOf(cell) == timeCell }) {
		return false
	}
	if b.r.above[rowKey(b.cells)] {
		b.order = nil
		return true
	}
	b.order = b.order[:0]
	for i, cell := range b.cells {
		name := b.r.name(cell)
		if name == "" {
			name = fmt.Sprintf("column %d", i+1)
		}
		if b.r.byName[name] == nil {
			b.r.addColumn(&column{name: name, role: roleOf(name)})
		}
		b.order = append(b.order, b.r.byName[name].index)
	}
	return true
}

// linesUp says whether each cell is surely under its own header.
func (b *body) linesUp() bool {
	width := b.width()
	if len(b.cells) <= width {
		// Between spaces an empty cell leaves no trace.
		return len(b.cells) == width || b.separator != spaces && b.separator != wideSpaces
	}
	if filled(b.cells) <= width {
		// "1,120," under "flow,remark" has only an empty cell too many.
		return b.r.lastIsData || kindOf(b.cells[width-1]) != numberCell || b.separator != ',' || len(b.cells) == b.r.dataWidth
	}
	// A remark at the end does no harm, but one more number may be the tail of another.
	return b.r.lastIsData == kindOf(b.cells[width-1]).isData() &&
		!slices.ContainsFunc(b.cells[width:], func(cell []byte) bool { return kindOf(cell).isData() })
}

// checkRagged lets a few garbled lines pass, as loggers write them when the power fails.
func (r *reader) checkRagged(ragged tally) error {
	if ragged.count == 0 {
		return nil
	}
	spaced := r.separator == spaces || r.separator == wideSpaces
	footer := spaced && ragged.line > r.lastLine && r.rowCount > 0
	if ragged.count*100 <= r.rowCount || footer {
		r.notef("Skipped %s that did not line up with the %d columns, %s.", plural(ragged.count, "row"), r.width, ragged.first())
		return nil
	}
	advice := "quote the cells that hold the separator, or pass --separator or --header-line"
	if spaced {
		advice = "between spaces an empty cell cannot be seen, so write NA in it, or pass --separator or --header-line"
	}
	return fmt.Errorf("line %d: %s does not line up with the %d columns (%s like it); %s",
		ragged.line, quote(ragged.example), r.width, plural(ragged.count, "row"), advice)
}
