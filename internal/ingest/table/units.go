package table

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

// chooseUnit deals with letters after numbers: the column's unit, units that
// switch with the size, quality flags, or remarks that make a cell unreadable.
func (r *reader) chooseUnit(c *column) error {
	type use struct {
		unit string
		*tally
	}
	var uses []use
	marked := 0
	for unit, cells := range c.numbers.units {
		uses, marked = append(uses, use{unit, cells}), marked+cells.count
	}
	if marked == 0 {
		return nil
	}
	slices.SortFunc(uses, func(a, b use) int { return a.line - b.line })
	base, _ := unitScale(uses[0].unit)
	odd := slices.IndexFunc(uses, func(u use) bool { other, _ := unitScale(u.unit); return other != base })
	switch most := 2*marked > c.numbers.count; {
	case most && len(uses) == 1 && (base != "" || marked == c.numbers.count):
		c.unit = uses[0].unit
	case odd < 0 && (most || base == ""):
		c.baseUnit = &base
		r.notef("Brought the numbers in column %s to one scale%s.", quote(c.name), strings.TrimSuffix(": "+base, ": "))
	case c.numbers.hasFlags():
		c.flagged = true
		r.notef("Took the letters after numbers in column %s (%s) as quality flags, and read the numbers.",
			quote(c.name), list(slices.Sorted(maps.Keys(c.numbers.units))))
	case most:
		return fmt.Errorf("column %s mixes units: %s (line %d) and %s (line %d); export it unformatted, or choose other columns with --value-column",
			quote(c.name), quote(uses[0].example), uses[0].line, quote(uses[odd].example), uses[odd].line)
	}
	return nil
}

// unitPairs are letters that, found together, are scales, bearings, temperatures, durations or weights.
const unitPairs = "KM kM MG MB GT BT NS EW CF CK FK sm mh sh hd gt"

// hasFlags says whether the suffixes are quality flags, as in 4.019M and -99.000N: single
// letters that touch the number, and leave it about as large as the others.
func (s *numberSurvey) hasFlags() bool {
	const fewest = 3 // or they may be slips of the finger
	var letters string
	marked := 0
	for unit, cells := range s.units {
		before, _ := strings.CutSuffix(cells.example, unit)
		if len(unit) != 1 || !isLetter(unit[0]) || !isDigit(before[len(before)-1]) {
			return false
		}
		letters, marked = letters+unit, marked+cells.count
	}
	for pair := range strings.FieldsSeq(unitPairs) {
		if strings.Contains(letters, pair[:1]) && strings.Contains(letters, pair[1:]) {
			return false
		}
	}
	mistypedDigits := strings.ContainsAny(letters, "OolI")
	return marked >= fewest && !mistypedDigits && max(s.high, -s.low) <= 100*s.largestWithUnit
}

// unitScale gives a unit as a multiple of its base, for exports such as
// Grafana's that switch from ms to s or from KiB to MiB within a column.
func unitScale(unit string) (base string, factor float64) {
	switch unit {
	case "K", "k":
		return "", 1e3
	case "Mil":
		return "", 1e6
	case "Bil":
		return "", 1e9
	case "Tri":
		return "", 1e12
	case "min", "mins":
		return "s", 60
	case "h", "hour", "hours":
		return "s", 3600
	case "day", "days":
		return "s", 86400
	case "Pa", "mol":
		return unit, 1
	}
	for i, prefix := range []string{"Ki", "Mi", "Gi", "Ti", "Pi"} {
		if base, ok := strings.CutPrefix(unit, prefix); ok && base != "" {
			return base, math.Pow(1024, float64(i+1))
		}
	}
	for _, prefix := range []struct {
		text  string
		power int
	}{{"n", -9}, {"μ", -6}, {"u", -6}, {"m", -3}, {"k", 3}, {"K", 3}, {"M", 6}, {"G", 9}, {"T", 12}} {
		if base, ok := strings.CutPrefix(unit, prefix.text); ok && base != "" && !strings.ContainsAny(base, "23") {
			return base, math.Pow10(prefix.power)
		}
	}
	return unit, 1
}
