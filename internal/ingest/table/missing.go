package table

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// codeKind says how readily a number is taken for a missing-value code.
type codeKind int

const (
	notACode codeKind = iota
	// A strong code is one wherever no other value comes near it.
	strongCode
	// A weak code is also a plausible value, and needs more evidence.
	weakCode
)

func kindOfCode(value float64) codeKind {
	switch size := math.Abs(value); size {
	case 999, 9999, 99999, 999999, 9999999, 99999999, 999.9, 9999.9, 99999.9, 999.99, 9999.99, 99999.99, 999.999, 32767, 2147483647:
		return strongCode
	case 99, 99.9, 99.99, 99.999, 777, 888, 888.88, 888.9, 8888, 6999, 7999, 7777, 9998, 32768, 2147483648:
		if value < 0 {
			return strongCode
		}
		return weakCode
	case 9, 9.9, 9.99, 9.999, 0.99, 1:
		if value < 0 {
			return weakCode
		}
	default:
		// The fill value of netCDF, and the ends of float32.
		if size >= 9.969e36 && size <= 9.97e36 || size >= 3.4e38 && size <= 3.403e38 {
			return strongCode
		}
	}
	return notACode
}

// codesIn finds the numbers that stand for a missing value in one series.
func codesIn(values []float64, known knownCodes) []float64 {
	var candidates []float64
	low, high, others := math.Inf(1), math.Inf(-1), 0
	for _, value := range values {
		if kindOfCode(value) != notACode {
			if !slices.Contains(candidates, value) {
				candidates = append(candidates, value)
			}
		} else if !math.IsNaN(value) {
			low, high, others = min(low, value), max(high, value), others+1
		}
	}
	return slices.DeleteFunc(candidates, func(code float64) bool {
		var count, shared, near, next int
		for i, value := range values {
			switch gap := math.Abs(value/code - 1); {
			case value == code:
				count++
				if known.inRow != nil && known.inRow[i] {
					shared++
				}
			case gap < 0.25 && kindOfCode(value) == notACode:
				if near++; gap < 0.01 {
					next++
				}
			}
		}
		switch kind := kindOfCode(code); {
		case others == 0:
			return kind != strongCode || code > 0
		case kind == strongCode && code < 0:
			// Amid real values a code still shows, by coming far more often than its neighbours.
			return near > 0 && (code > -999 || count < 10 || count < 3*next || 2*near > others)
		case code > 0:
			// A weak code counts where it is all nines to the last decimal and recurs, or where the file has larger such codes.
			backed := 2*shared > count || known.largest > code || count >= 3 && (code == 99.99 || code == 99.999)
			return max(-low, high) > code/2 || kind == weakCode && (low == high || !backed)
		}
		// A small negative code stands out only where nothing else is negative.
		return low < 0 || low == high || 2*shared <= count && (code == math.Trunc(code) || count < 3 || near > 0)
	})
}

// knownCodes sums up the codes that the columns of some rows show each by itself.
type knownCodes struct {
	inRow   []bool
	largest float64
}

// roundCode finds a lowest value such as -200 that lies far below varied readings,
// and counts its cells and its runs. Loggers choose such codes freely.
func roundCode(values []float64) (code float64, count, runs int) {
	var next float64
	for _, value := range values {
		if value < code {
			code, next = value, code
		} else if value > code && value < next {
			next = value
		}
	}
	if code == 0 || math.Mod(code, 100) != 0 || next < code/4 {
		return 0, 0, 0
	}
	fine := 0
	for i, value := range values {
		if value == code {
			if count++; i == 0 || values[i-1] != code {
				runs++
			}
		} else if math.Abs(math.Mod(value, 10)) > 0 {
			fine++
		}
	}
	// Among other round numbers it is a setting like them.
	if 2*fine <= len(values)-count-countMissing(values) {
		return 0, 0, 0
	}
	return code, count, runs
}

// findCodes gives the missing-value codes of each of a group's columns.
func findCodes(columns []Column) [][]float64 {
	codes := make([][]float64, len(columns))
	var known knownCodes
	for i, c := range columns {
		if codes[i] = codesIn(c.Values, knownCodes{}); len(codes[i]) == 0 {
			continue
		}
		if known.inRow == nil {
			known.inRow = make([]bool, len(c.Values))
		}
		for row, value := range c.Values {
			known.inRow[row] = known.inRow[row] || slices.Contains(codes[i], value)
		}
		known.largest = max(known.largest, slices.Max(codes[i]))
	}
	// One run of a round number may be a true state, but an outage recurs, or strikes several columns.
	round, outages := make([]float64, len(columns)), map[float64]int{}
	for i, c := range columns {
		code, _, runs := roundCode(c.Values)
		round[i], outages[code] = code, outages[code]+runs
	}
	for i, c := range columns {
		if known.inRow != nil {
			codes[i] = codesIn(c.Values, known)
		}
		if outages[round[i]] >= 2 {
			codes[i] = append(codes[i], round[i])
		}
	}
	return codes
}

// blankMissing turns the numbers that mean "missing" into NaN, and returns the
// codes that it found by itself. With onlyLook it leaves those in place.
func (r *reader) blankMissing(groups []*group, onlyLook bool) (found []float64) {
	var given []float64
	for _, mark := range r.Missing {
		if n, ok := parsePlain([]byte(mark)); ok {
			given = append(given, n.value)
		}
	}
	blank := func(values, codes []float64) {
		for i := 0; i < len(values) && len(codes) > 0; i++ {
			if slices.Contains(codes, values[i]) {
				values[i] = math.NaN()
			}
		}
	}
	for _, g := range groups {
		for _, c := range g.columns {
			blank(c.Values, given)
		}
		if slices.Contains(r.Missing, none) {
			continue
		}
		for i, codes := range findCodes(g.columns) {
			c := g.columns[i]
			if r.isAskedFor(c.Name) && isConstant(c.Values) {
				continue
			}
			if found = append(found, codes...); !onlyLook {
				blank(c.Values, codes)
			}
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// noteDoubts points out a value that may be a code, but was kept for lack of evidence.
func (r *reader) noteDoubts(all []*Series) {
	if len(r.Missing) > 0 {
		return
	}
	for _, s := range all {
		code, count := doubtfulCode(s.Values)
		if count < 3 {
			code, count, _ = roundCode(s.Values)
		}
		if count >= 3 {
			r.notef("Kept %v, which stands apart %d times in %s; if it means missing, pass --missing=%[1]v.", code, count, quote(s.Name))
			return
		}
	}
}

// doubtfulCode finds a weak code that lies well outside the range of the other values.
func doubtfulCode(values []float64) (code float64, count int) {
	low, high := math.Inf(1), math.Inf(-1)
	for _, value := range values {
		switch {
		case kindOfCode(value) == weakCode && (count == 0 || value == code):
			code, count = value, count+1
		case !math.IsNaN(value):
			low, high = min(low, value), max(high, value)
		}
	}
	if low < high && (code < 0 && low >= 0 && high > 5 || code > 0 && high < code/2) {
		return code, count
	}
	return 0, 0
}

func (r *reader) isAskedFor(name string) bool {
	return slices.Contains(r.ValueColumns, name) || slices.ContainsFunc(r.valueColumns, func(c *column) bool { return c.name == name })
}

// isConstant is also true where all values are missing.
func isConstant(values []float64) bool {
	first := slices.IndexFunc(values, func(v float64) bool { return !math.IsNaN(v) })
	return first < 0 || !slices.ContainsFunc(values, func(v float64) bool { return v < values[first] || v > values[first] })
}

func allMissing(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return !math.IsNaN(v) })
}

func countMissing(values []float64) (count int) {
	for _, value := range values {
		if math.IsNaN(value) {
			count++
		}
	}
	return count
}

func spellCodes(codes []float64) string {
	var texts []string
	for _, code := range codes {
		texts = append(texts, strings.Replace(strconv.FormatFloat(code, 'g', 10, 64), "+", "", 1))
	}
	return list(texts)
}
