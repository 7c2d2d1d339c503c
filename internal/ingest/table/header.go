package table

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// layout says where the data start and what their columns are called.
type layout struct {
	separator byte
	firstLine int
	anchor    int
	// width is that of the first header. lastIsData says what its last column holds.
	width      int
	lastIsData bool
	// dataWidth is that of most rows.
	dataWidth  int
	headerless bool
	// above holds the rows over the data, which recur where files were joined.
	above map[string]bool
	// dottedClocks are the columns whose times of day are spelt 18.00.00 or 18.00.
	dottedClocks []int
}

func (r *reader) findLayout() error {
	headerLine, _ := strconv.Atoi(r.HeaderLine)
	s, err := r.chooseSeparator(headerLine)
	if err != nil {
		return err
	}
	if len(s.rows) == 0 && headerLine == 0 {
		return errEmpty
	}
	if headerLine > 0 && (len(s.rows) == 0 || s.rows[0].line != headerLine) {
		return optionErrorf("--header-line: line %d is empty or past the end", headerLine)
	}
	if len(s.typical) == 0 {
		return errNoNumbers
	}
	start := s.firstData(min(headerLine, 1))
	if start < 0 {
		return errNoNumbers
	}
	r.layout = layout{separator: s.separator, firstLine: s.rows[start].line, dataWidth: s.width, above: map[string]bool{}}
	header := 0
	if headerLine == 0 {
		header = s.bestHeader(start)
	}
	if r.HeaderLine == none {
		header = -1
	}
	var names [][]byte
	if header >= 0 {
		names = s.names(s.rows[header])
	} else {
		r.headerless, names = true, make([][]byte, s.width)
	}
	r.width, r.lastIsData, r.anchor = len(names), s.holdsData(len(names)-1), min(s.anchor, len(names)-1)
	r.nameColumns(names)
	if header >= 0 && names[0] == nil && len(names) > len(s.rows[header].cells) {
		r.columns[0].role |= codeName // Row names are no series.
	}
	r.findDottedClocks(s)

	skipped := 0
	for i, row := range s.rows[:start] {
		r.above[rowKey(row.cells)] = true
		if i > header && header >= 0 {
			for j, cell := range row.cells[:min(len(row.cells), len(names))] {
				r.columns[j].format += " " + toText(cell)
			}
		}
		if i != header && !row.comment && !bytes.HasPrefix(row.cells[0], []byte("sep=")) {
			skipped++
		}
	}
	switch {
	case r.HeaderLine != "":
	case header < 0:
		r.notef("Found no header, and read data from line %d on (--header-line overrides).", r.firstLine)
	case skipped > 0 || s.rows[header].comment:
		r.notef("Took the column names from line %d and data from line %d on (--header-line overrides).", s.rows[header].line, r.firstLine)
	}
	return nil
}

func rowKey(cells [][]byte) string { return string(bytes.Join(cells[:filled(cells)], []byte{0})) }

// firstData finds the row where the data start, past titles and metadata that
// may hold numbers too. It is -1 if there is none.
func (s *sample) firstData(from int) int {
	isData := make([]bool, s.width)
	for i := range isData {
		isData[i] = s.holdsData(i)
	}
	start, sure := -1, 0
	for i := from; i < len(s.rows) && sure < 3; i++ {
		row := s.rows[i]
		if row.comment {
			continue
		}
		misfits := 0
		for j, data := range isData {
			if data && row.kind(j) == textCell {
				misfits++
			}
		}
		switch anchor := row.kind(s.anchor); {
		case anchor == s.kind, anchor.isData() && misfits == 0 && len(row.cells) == s.width && start < 0 && s.kind == numberCell,
			anchor <= missingCell && misfits == 0 && i > 0 && (row.count(numberCell) > 0 || s.width == 1) && len(row.cells) == s.width:
			if start < 0 {
				start = i
			}
			if misfits == 0 && len(row.cells) == s.width && (anchor.isData() || s.kind != timeCell) {
				sure++
			}
		case anchor == textCell && start >= 0 && row.line < s.typical[len(s.typical)-1].line && s.fits(row) &&
			(sure == 0 && row.count(numberCell) == 0 || row.line > s.rows[i-1].line+1 && !s.repeats(i)):
			// A header further down: what came before it was metadata.
			start, sure = -1, 0
		}
	}
	return start
}

// repeats says whether a row has the anchor's text of an earlier one, as the header of a second section does.
func (s *sample) repeats(i int) bool {
	return slices.ContainsFunc(s.rows[:i], func(row sampledRow) bool {
		return slices.ContainsFunc(row.cells, func(cell []byte) bool { return bytes.Equal(cell, s.rows[i].cells[s.anchor]) })
	})
}

// fits says whether a row is wide and full enough to name the columns.
func (s *sample) fits(row sampledRow) bool {
	names := s.names(row)
	named, needed := 0, s.width-s.typical[0].count(emptyCell)
	for _, name := range names {
		if len(name) > 0 {
			named++
		}
	}
	switch {
	case row.count(textCell) == 0 && (row.kind(s.anchor) != emptyCell || len(names) != s.width), bytes.HasPrefix(row.cells[0], []byte("sep=")):
		return false
	case row.comment:
		prose := slices.ContainsFunc(names, func(name []byte) bool {
			return bytes.Contains(name, []byte(": ")) || bytes.HasSuffix(name, []byte(":")) || s.width == 1 && bytes.Contains(name, []byte(" "))
		})
		return row.cells[0][0] == '#' && len(names) == s.width && named > 0 && !prose && row.count(numberCell, timeCell) == 0
	case s.separator == spaces || s.separator == wideSpaces:
		// "Station: Test Harbour" may have the right number of words by chance.
		return len(names) == s.width && (!bytes.HasSuffix(names[0], []byte(":")) || bytes.HasSuffix(names[len(names)-1], []byte(":")))
	}
	return 2*named >= needed && (len(names) > 1 || s.width == 1)
}

// bestHeader picks, among the rows just above the data, the one that most
// resembles names and least resembles units, groups or metadata. It is -1 if none fits.
func (s *sample) bestHeader(start int) int {
	best, bestScore := -1, 0.0
	for i := start - 1; i >= max(0, start-8); i-- {
		row := s.rows[i]
		if row.isSetting() && !row.comment {
			break
		}
		if !s.fits(row) || row.comment && i < start-3 {
			continue
		}
		names := s.names(row)
		score, namesTime, seen := 0.0, false, map[string]bool{"": true}
		for j, name := range names[:min(len(names), s.width)] {
			text := toText(name)
			switch role := roleOf(text); {
			case seen[text]:
			case (role.has(timeName) || j <= s.anchor && role.has(timeWord|calendarNames|indexName)) && !unitCell.MatchString(text):
				score, namesTime = score+2, true
			case unitCell.MatchString(text) || kindOf(name) != textCell:
				score += 0.5
			default:
				score++
			}
			seen[text] = true
		}
		if len(names) != s.width {
			score *= 0.75
		}
		if row.comment && (!namesTime || best >= 0 && !s.rows[best].comment) {
			score /= 100
		}
		// A gap suggests that what is above it is a block of its own.
		if best >= 0 && s.rows[i+1].line > row.line+1 {
			score /= 2
		}
		if score > bestScore {
			best, bestScore = i, score
		}
	}
	return best
}

// names lines a row's cells up with the columns of data.
func (s *sample) names(row sampledRow) [][]byte {
	names := slices.Clone(row.cells)
	spaced := s.separator == spaces || s.separator == wideSpaces
	if row.comment {
		if names[0] = trim(bytes.TrimLeft(names[0], "#")); len(names[0]) == 0 && len(names) > s.width {
			names = names[1:]
		}
	}
	if spaced {
		names = joinUnits(names)
	}
	if first := s.typical[0]; len(names) == s.width-1 {
		if spaced && s.kind == timeCell && first.kind(s.anchor+1) == timeCell { // one name for date and time of day
			return slices.Insert(names, s.anchor+1, nil)
		}
		if len(names) > 0 && s.hasRowNames(row, names) {
			return slices.Insert(names, 0, nil)
		}
	}
	return names
}

// joinUnits makes one name of "flow" and "(m3/s)".
func joinUnits(words [][]byte) (names [][]byte) {
	isUnit := func(word []byte) bool { return bytes.IndexAny(word, "([") == 0 }
	if len(words) == 0 || isUnit(words[0]) {
		return words
	}
	for start, end := 0, 1; start < len(words); start, end = end, end+1 {
		for end < len(words) && isUnit(words[end]) {
			end++
		}
		names = append(names, bytes.Join(words[start:end], []byte(" ")))
	}
	return names
}

func (r *reader) nameColumns(names [][]byte) {
	for i, cell := range names {
		name := r.name(cell)
		role := roleOf(name)
		if name == "" && len(names) == 1 {
			name = "value"
		} else if name == "" {
			name = fmt.Sprintf("column %d", i+1)
		}
		for r.byName[name] != nil {
			name = fmt.Sprintf("%s (column %d)", name, i+1)
		}
		r.addColumn(&column{name: name, role: role, unnamed: len(cell) == 0})
	}
}

func (r *reader) addColumn(c *column) {
	c.index = len(r.columns)
	r.columns, r.byName[c.name] = append(r.columns, c), c
}

// name makes a header or a label the same text however it was encoded and wrapped.
func (r *reader) name(cell []byte) string {
	if !utf8.Valid(cell) {
		r.noteEncoding(cell)
	}
	return strings.Join(strings.Fields(norm.NFC.String(strings.TrimPrefix(toText(cell), "\ufeff"))), " ")
}
