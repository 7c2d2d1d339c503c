package table

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// The layout is judged from this much of the file, comments aside.
const (
	sampleRows  = 1000
	sampleBytes = 128 << 10
)

type cellKind byte

const (
	emptyCell cellKind = iota
	missingCell
	textCell
	numberCell
	timeCell
)

func (k cellKind) isData() bool { return k >= numberCell }

func kindOf(cell []byte) cellKind {
	if len(cell) == 0 {
		return emptyCell
	}
	if _, ok := parsePlain(cell); ok {
		return numberCell
	}
	if isMissingWord(cell) {
		return missingCell
	}
	if _, ok := parseStamp(cell); ok || hasDottedSeconds(cell) {
		return timeCell
	}
	if _, ok := parseNumber(cell); ok {
		return numberCell
	}
	if _, ok := parseBool(cell); ok {
		return numberCell
	}
	return textCell
}

// sampledRow is a row near the top of the file that is not empty.
type sampledRow struct {
	line    int
	cells   [][]byte
	kinds   []cellKind
	comment bool
	quoted  bool // its first cell is
}

func (r sampledRow) kind(i int) cellKind {
	if i >= len(r.kinds) {
		return emptyCell
	}
	return r.kinds[i]
}

func (r sampledRow) count(kinds ...cellKind) (n int) {
	for _, kind := range r.kinds {
		if slices.Contains(kinds, kind) {
			n++
		}
	}
	return n
}

var fieldFormat = regexp.MustCompile(`^\d*[sdn]$`)

// isFormats knows the row under the header in USGS's RDB, whose "5s 12n" are not numbers with units.
func (r sampledRow) isFormats() bool {
	return len(r.cells) > 1 && !slices.ContainsFunc(r.cells, func(cell []byte) bool { return !fieldFormat.Match(cell) }) &&
		slices.ContainsFunc(r.cells, func(cell []byte) bool { return cell[len(cell)-1] != 's' })
}

// isRule knows a row of dashes under the header.
func (r sampledRow) isRule() bool {
	return !slices.ContainsFunc(r.cells, func(cell []byte) bool { return len(cell) < 2 || len(bytes.Trim(cell, "-=")) > 0 })
}

// isSetting knows a line of a preamble, such as "Start,2024-01-31" or "Type =LT".
func (r sampledRow) isSetting() bool {
	return r.kind(0) == textCell && r.count(timeCell) == 1 && len(r.cells) <= 3 ||
		slices.ContainsFunc(r.cells[1:], func(cell []byte) bool { return bytes.HasPrefix(cell, []byte("=")) && !r.isRule() })
}

// shape is what the rows of data have in common. The anchor is their first
// time, or else their first number.
type shape struct {
	anchor int
	kind   cellKind
	width  int
}

func (r sampledRow) shape() (shape, bool) {
	anchor := slices.Index(r.kinds, timeCell)
	if anchor < 0 {
		anchor = slices.Index(r.kinds, numberCell)
	}
	if anchor < 0 || r.comment {
		return shape{}, false
	}
	return shape{anchor, r.kinds[anchor], len(r.cells)}, true
}

// sample is the top of the file, split by one separator.
type sample struct {
	separator byte
	rows      []sampledRow
	// shape is the commonest, and typical are the rows that have it.
	shape
	typical []sampledRow
	// share is the part of all digits that are in numbers and times.
	share float64
	// even is set if all the rows with data are equally wide.
	even bool
}

func (r *reader) takeSample(separator byte, fromLine int) (*sample, error) {
	in, err := newRows(r.source, separator)
	if err != nil {
		return nil, err
	}
	s := &sample{separator: separator}
	for count, size := 0, 0; count < sampleRows && (size < sampleBytes || count < 20) && in.next(); {
		if filled(in.cells) == 0 || in.line < fromLine {
			continue
		}
		row := sampledRow{line: in.line, comment: in.isComment(), quoted: in.text[0] == '"'}
		for _, cell := range in.cells {
			row.cells, row.kinds = append(row.cells, bytes.Clone(cell)), append(row.kinds, kindOf(cell))
		}
		if row.isFormats() {
			row.kinds = slices.Repeat([]cellKind{textCell}, len(row.kinds))
		}
		if !row.comment {
			count, size = count+1, size+len(in.text)
		} else if len(s.rows) >= 2*sampleRows && count == 0 {
			s.rows = s.rows[1:]
		}
		s.rows = append(s.rows, row)
	}
	s.measure()
	return s, in.err()
}

func (s *sample) measure() {
	weights := map[shape]int{}
	digits, read := 0, 0
	for _, row := range s.rows {
		if row.comment {
			continue
		}
		if shape, ok := row.shape(); ok {
			if weights[shape] += row.count(numberCell) + 2*row.count(timeCell); weights[shape] >= weights[s.shape] {
				s.shape = shape
			}
		}
		for i, cell := range row.cells {
			for _, c := range cell {
				if isDigit(c) {
					digits++
					if row.kinds[i].isData() {
						read++
					}
				}
			}
		}
	}
	s.share, s.even = float64(read)/float64(max(digits, 1)), true
	for _, row := range s.rows {
		if shape, ok := row.shape(); ok && shape == s.shape {
			s.typical = append(s.typical, row)
		} else if ok && (len(s.typical) > 0 || shape.anchor == s.anchor && shape.kind == s.kind && shape.width > 1) && shape.width != s.width {
			s.even = false
		}
	}
}

// holdsData says whether a column is mostly numbers or times, as far as it is filled.
func (s *sample) holdsData(column int) bool {
	balance := 0
	for _, row := range s.typical {
		if kind := row.kind(column); kind.isData() {
			balance++
		} else if kind == textCell {
			balance--
		}
	}
	return balance > 0
}

var errNoNumbers = errors.New("there are no rows of numbers, only a header or text; if an unusual character parts the columns, name it with --separator")

// chooseSeparator tries each, and takes the one that leaves the most digits in
// readable cells. On a tie commas lose, since they also occur within numbers.
func (r *reader) chooseSeparator(fromLine int) (*sample, error) {
	separator, given := r.givenSeparator()
	head, err := r.source.head(32)
	if err != nil {
		return nil, err
	}
	if hint := strings.TrimPrefix(string(head), `"`); !given && len(hint) > 5 && hint[:4] == "sep=" && !isLineEnd(hint[4]) {
		separator, given = hint[4], true
	}
	if given {
		return r.takeSample(separator, fromLine)
	}
	var best *sample
	for _, separator := range []byte{'\t', ';', '|', ',', wideSpaces, spaces, oneColumn} {
		s, err := r.takeSample(separator, fromLine)
		if err != nil {
			return nil, err
		}
		if separator == oneColumn && best == nil || s.width > 1 && (best == nil || s.beats(best)) {
			best = s
		} else if separator == oneColumn && best.isOneColumn(s) {
			best = s
		}
	}
	if best.separator == ',' {
		return r.settleCommas(best, fromLine)
	}
	return best, nil
}

// beats compares with a separator that comes earlier in the order of preference.
func (s *sample) beats(other *sample) bool {
	if s.separator != spaces && s.separator != wideSpaces {
		return s.share > other.share
	}
	switch other.separator {
	case wideSpaces:
		ruled := slices.ContainsFunc(s.rows, func(row sampledRow) bool { return len(row.cells) == s.width && row.isRule() })
		return s.share > other.share || s.even && (!other.even || s.width > other.width && (ruled || other.headerWidth() != other.width))
	case '\t': // tabs that only line the columns up
		return s.even && !other.even && other.hasGaps() && s.headerWidth() == s.width
	case ',': // decimal commas
		return s.share > other.share && s.headerWidth() != 1 && other.headerWidth() < 2 && s.typical[0].count(textCell) == 0
	}
	return false
}

// isOneColumn says whether the separator occurs only in titles, or within values such as "12 kg".
func (s *sample) isOneColumn(single *sample) bool {
	return len(single.typical) > 2*len(s.typical) && s.separator != ',' ||
		s.separator == spaces && single.share >= s.share && single.kind == numberCell && s.headerWidth() == 1
}

func (s *sample) hasGaps() bool {
	return slices.ContainsFunc(s.rows, func(row sampledRow) bool {
		return slices.Contains(row.kinds[:filled(row.cells)], emptyCell)
	})
}

// headerWidth is that of the last row of text above the data, or 0.
func (s *sample) headerWidth() (width int) {
	for _, row := range s.rows {
		if row.kind(s.anchor) == s.kind && !row.comment {
			break
		}
		if !row.comment {
			width = filled(row.cells)
		}
	}
	return width
}

// settleCommas tells two columns of whole numbers from one with commas in it.
func (r *reader) settleCommas(s *sample, fromLine int) (*sample, error) {
	single, err := r.takeSample(oneColumn, fromLine)
	if err != nil {
		return nil, err
	}
	rising, previous := true, number{}
	for i, row := range s.typical {
		n, _ := parsePlain(row.cells[0])
		rising, previous = rising && (i == 0 || n.value > previous.value), n
	}
	switch header := s.headerWidth(); {
	case header > 1 || single.kind != numberCell || len(single.typical) < len(s.typical) || rising && s.even && len(s.typical) > 1:
		return s, nil
	case header == 1 || !s.even:
		return single, nil
	}
	first := single.typical[0]
	return nil, fmt.Errorf("line %d: %s could be two columns or one number; pass --separator comma or --separator none",
		first.line, quote(toText(first.cells[0])))
}
