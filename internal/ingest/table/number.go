package table

import (
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// number is a numeric cell, with what it shows about the decimal mark.
type number struct {
	value float64
	// mark is the decimal mark that value assumes, or 0 if either gives the same.
	mark byte
	// doubtful is set for 1.234 and 1,234, where the mark may group thousands instead.
	doubtful bool
	unit     string
}

// with gives the value under a column's decimal mark.
func (n number) with(decimal byte) float64 {
	if n.doubtful && decimal != 0 && n.mark != decimal {
		return math.Round(n.value * 1000)
	}
	return n.value
}

// parsePlain reads digits with at most a sign, one mark and an exponent.
func parsePlain(cell []byte) (n number, ok bool) {
	start := 0
	if len(cell) > 0 && (cell[0] == '-' || cell[0] == '+') {
		start = 1
	}
	var mantissa uint64
	digits, decimals, i := 0, 0, start
	for ; i < len(cell); i++ {
		if c := cell[i]; isDigit(c) {
			mantissa = mantissa*10 + uint64(c-'0')
			digits++
		} else if n.mark == 0 && (c == '.' || c == ',') {
			n.mark, decimals = c, -digits
		} else {
			break
		}
	}
	if digits == 0 || i < len(cell) && cell[i]|0x20 != 'e' {
		return number{}, false
	}
	if n.mark != 0 {
		decimals += digits
	}
	if i < len(cell) || digits > 19 || mantissa >= 1<<53 {
		text := string(cell)
		if n.mark == ',' {
			text = strings.Replace(text, ",", ".", 1)
		}
		value, err := strconv.ParseFloat(text, 64)
		return number{value: value, mark: n.mark}, err == nil
	}
	// Both operands are exact, so the quotient is correctly rounded.
	n.value = float64(mantissa) / math.Pow10(decimals)
	if cell[0] == '-' {
		n.value = -n.value
	}
	n.doubtful = decimals == 3 && digits > 3 && digits <= 6 && cell[start] != '0'
	return n, true
}

// parseNumber also reads thousands marks, other ways to write a minus, a
// currency sign before the number and a unit after it.
func parseNumber(cell []byte) (number, bool) {
	if n, ok := parsePlain(cell); ok {
		return n, true
	}
	if len(cell) == 0 || len(cell) > 64 || isLetter(cell[0]) {
		return number{}, false
	}
	// A star or hash refers to a footnote, such as "estimated".
	text, negative := cutSign(strings.TrimRight(strings.TrimSpace(norm.NFKC.String(toText(cell))), "*#"))
	var currency string
	if r, size := utf8.DecodeRuneInString(text); unicode.Is(unicode.Sc, r) {
		var inner bool
		currency = text[:size]
		text, inner = cutSign(strings.TrimSpace(text[size:]))
		negative = negative || inner
	}
	unit := strings.TrimLeft(text, "0123456789.,'’ ")
	digits := strings.TrimSpace(text[:len(text)-len(unit)])
	n, ok := parsePlain([]byte(text))
	if ok {
		unit = ""
	} else if n, ok = parsePlain([]byte(digits)); !ok {
		n, ok = parseGrouped(digits)
	}
	if !ok || unit != "" && !isUnit(unit) {
		return number{}, false
	}
	if negative {
		n.value = -n.value
	}
	n.unit = currency + unit
	return n, true
}

func cutSign(text string) (rest string, negative bool) {
	for _, minus := range []string{"-", "−", "–"} {
		if rest, ok := strings.CutPrefix(text, minus); ok {
			return rest, true
		}
	}
	if len(text) > 2 && text[0] == '(' && text[len(text)-1] == ')' {
		return text[1 : len(text)-1], true
	}
	if rest, ok := strings.CutSuffix(text, "-"); ok {
		return rest, true
	}
	return strings.TrimPrefix(text, "+"), false
}

// parseGrouped reads 1,234.5 and 1.234,5 and 1 234,5 and 1'234.5 and 12,34,567.
func parseGrouped(text string) (number, bool) {
	text = strings.ReplaceAll(text, "’", "'")
	first := strings.IndexAny(text, ".,' ")
	if first < 1 || first > 3 || text[0] == '0' {
		return number{}, false
	}
	thousands := text[first]
	var n number
	switch thousands {
	case '.':
		n.mark = ','
	case ',':
		n.mark = '.'
	}
	whole, fraction := text, "0"
	if last := strings.LastIndexAny(text, ".,"); last >= 0 && text[last] != thousands {
		whole, fraction, n.mark = text[:last], text[last+1:], text[last]
	}
	groups := strings.Split(whole, string(thousands))
	for i, group := range groups[1:] {
		if lakh := thousands == ',' && len(group) == 2 && i < len(groups)-2; len(group) != 3 && !lakh {
			return number{}, false
		}
	}
	var err error
	n.value, err = strconv.ParseFloat(strings.Join(groups, "")+"."+fraction, 64)
	return n, err == nil
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }

// isUnit accepts one short word such as kg, %, °C or m3/s.
func isUnit(text string) bool {
	first, _ := utf8.DecodeRuneInString(text)
	starts := unicode.IsLetter(first) || unicode.In(first, unicode.So, unicode.Sc) || first == '%' || first == '‰'
	_, isMonth := monthNumber([]byte(text))
	return starts && len(text) <= 12 && !strings.ContainsAny(text, " ,;:|\t-_") && !isMonth && !isDigit(text[len(text)-1]) ||
		starts && len(text) <= 6 && strings.Contains(text, "m") && strings.ContainsAny(text[len(text)-1:], "23")
}
