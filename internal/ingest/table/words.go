package table

import (
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// This file holds the vocabulary: what words in cells and headers mean.

// zoneOffsets are in hours. CST and BST are taken as American and British.
var zoneOffsets = map[string]int{
	"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3,
	"msk": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "hst": -10, "akst": -9, "akdt": -8,
	"pst": -8, "pdt": -7, "mst": -7, "mdt": -6, "cst": -6, "cdt": -5, "est": -5, "edt": -4, "ast": -4, "adt": -3,
}

// monthPrefixes has each month's name in English, German, French, Spanish,
// Italian, Portuguese and Dutch, cut to every length from three letters.
var monthPrefixes = prefixes(
	"january januar janvier enero gennaio janeiro januari jänner",
	"february februar février fevrier febrero febbraio fevereiro februari",
	"march märz mrz mars marzo março maart mrt",
	"april avril abril aprile",
	"may mai mayo maggio maio mei",
	"june juni juin junio giugno junho",
	"july juli juillet julio luglio julho",
	"august août aout agosto augustus",
	"september septembre septiembre settembre setembro",
	"october oktober octobre octubre ottobre outubro",
	"november novembre noviembre novembro",
	"december dezember décembre decembre diciembre dicembre dezembro",
)

var weekdayPrefixes = prefixes("monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag samstag sonntag")

// prefixes maps the start of each word to the number, from 1, of its line.
func prefixes(lines ...string) map[string]int {
	numbers := map[string]int{}
	for i, line := range lines {
		for word := range strings.FieldsSeq(line) {
			for length := 3; length <= len(word); length++ {
				numbers[word[:length]] = i + 1
			}
		}
	}
	return numbers
}

func monthNumber(word []byte) (int, bool) {
	month, ok := monthPrefixes[strings.ToLower(toText(word))]
	return month, ok
}

func isWeekday(word []byte) bool { return weekdayPrefixes[string(word)] > 0 }

func isMissingWord(cell []byte) bool {
	var buffer [16]byte
	if len(cell) > len(buffer) {
		return false
	}
	word, filler := buffer[:0], true
	for _, c := range cell {
		word = append(word, lower(c))
		filler = filler && (c == '-' || c == '*' || c == '.' || c == '/' || c == '?')
	}
	switch string(word) {
	case "na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat", "null", "none", "nil", "nd", "n.d.", "missing", "no data", "nodata",
		"undefined", `\n`, "–", "—", "inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "∞", "-∞",
		"#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#wert!":
		return true
	}
	return filler
}

// parseBool reads true as 1 and false as 0, as the daemon does in messages.
func parseBool(cell []byte) (float64, bool) {
	if len(cell) == 4 && strings.EqualFold(string(cell), "true") {
		return 1, true
	}
	return 0, len(cell) == 5 && strings.EqualFold(string(cell), "false")
}

var (
	bracketed = regexp.MustCompile(`[(\[].*?[)\]]`)
	camelHump = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)
	// unitCell matches what stands in a row of units or formats under the header.
	unitCell = regexp.MustCompile(`(?i)^([(\[].*[)\]]|.*[°%µμ²³^].*|[a-z0-9]{1,4}/[a-z0-9/]{1,6}|\d*[sdn]|[-=_ :]+|.*(yy[-/.]m|[-/.]yy|hh:mm|jjjj).*|` +
		`[kcmh]?(m|g|l|pa|v|a|w|wh|hz|bar)|m[23]|ft|in|cfs|ppm|ppb|psi|ntu|deg ?[cft]?|[cfk]|celsius|volts?|met(er|re)s?|percent|` +
		`utc|rn|avg|smp|tot|std|units?|yr|mo|dy|hr|mn|sec|string|float|double|int|integer|number)$`)
)

// wordsOf splits a header into lower-case words, leaving out what is in brackets.
func wordsOf(name string) []string {
	name = camelHump.ReplaceAllString(bracketed.ReplaceAllString(norm.NFKC.String(name), " "), "$1 $2")
	return strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

// role is what a header says about its column.
type role uint32

const (
	timeName  role = 1 << iota // is a time, whatever it holds
	dateName                   // is a date, so that 45292 is a spreadsheet's day
	timeWord                   // may be a time: "elapsed time", but also "response time"
	indexName                  // may count the rows
	yearName
	quarterName
	monthName
	weekName
	dayName
	hourName
	minuteName
	secondName
	zoneName
	seriesName   // names a series
	numberedName // may number the series, or hold a reading
	codeName     // holds identifiers or quality codes

	calendarNames = yearName | quarterName | monthName | weekName | dayName | hourName | minuteName | secondName
)

type place int

const (
	wholeName place = iota
	firstWord
	lastWord
	anyWord
)

var vocabulary = []struct {
	role  role
	place place
	words string
}{
	{timeName, wholeName, "time timestamp datetime date epoch unixtime unix zeit zeitstempel datum fecha tijd tid dato heure uhrzeit klo yyyymmdd yyyymm yearmonth timeutc dateutc tmstamp aaaammjj aaaamm"},
	{dateName, anyWord, "date datetime timestamp datum fecha dato zeitstempel"},
	{timeWord, anyWord, "time timestamp datetime date epoch unix zeit datum fecha yyyymmdd utc gmt"},
	{timeWord, wholeName, "t ts dt ds tm when period elapsed seconds minutes hours days millis createdat recordedat"},
	{indexName, wholeName, "index idx i n no nr num number row rownames record recno recnbr rec sample step scan obs observation seq sequence unnamed0"},
	{indexName, lastWord, "no nr"},
	{yearName, wholeName, "year yr yyyy yy jahr année annee año ano anno jaar år aar rok wateryear wy decimalyear decimaldate yeardecimal yearad yearce"},
	{quarterName, wholeName, "quarter qtr quartal"},
	{monthName, wholeName, "month mon mo mm mn monat mois mes mese maand måned mnth"},
	{weekName, wholeName, "week wk woche"},
	{dayName, wholeName, "day dd dy da tag jour día dia giorno dag doy jday yday dayofyear julianday"},
	{hourName, wholeName, "hour hh hr stunde heure hora uur hhmm hhmmss he hourending"},
	{minuteName, wholeName, "minute min mn mi mm"},
	{secondName, wholeName, "second sec ss"},
	{zoneName, wholeName, "timezone zone"},
	{zoneName, anyWord, "tz"},
	{seriesName, lastWord, "series metric sensor station site gauge gage device host hostname instance name variable parameter measurement field channel location entity topic symbol ticker " +
		"room machine server service pod container"},
	{seriesName, wholeName, "id key tag tags stn siteno stationsid stationid siteid sensorid deviceid entityid seriesid uniqueid gaugeid stationno stationnumber sitenumber"},
	{codeName, lastWord, "id code cd flag flags qc qa qf qn qcode qflag attributes serial sn"},
	{codeName, firstWord, "qn qc flag"},
	{codeName, wholeName, "siteno stationno stationnumber sitenumber serialno serialnumber staid souid"},
	{numberedName, wholeName, "station site stn sensor device channel"},
}

type placedWord struct {
	place place
	word  string
}

var wordRoles = func() map[placedWord]role {
	roles := map[placedWord]role{}
	for _, entry := range vocabulary {
		for word := range strings.FieldsSeq(entry.words) {
			roles[placedWord{entry.place, word}] |= entry.role
		}
	}
	return roles
}()

func roleOf(name string) role {
	words := wordsOf(name)
	if len(words) == 0 {
		if name == "#" {
			return indexName
		}
		return 0
	}
	if len(words) == 2 && words[1] == "nu" { // USGS's year_nu
		words = words[:1]
	}
	places := [...][]string{
		wholeName: {strings.Join(words, "")}, firstWord: words[:1], lastWord: words[len(words)-1:], anyWord: words,
	}
	var found role
	for at, words := range places {
		for _, word := range words {
			found |= wordRoles[placedWord{place(at), word}]
		}
	}
	return found
}

func (r role) has(some role) bool { return r&some != 0 }

func isSummaryWord(cell []byte) bool {
	if len(cell) == 0 || !isLetter(cell[0]) {
		return false
	}
	switch strings.ToLower(strings.TrimSuffix(string(cell), ":")) {
	case "total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt", "mittel":
		return true
	}
	return false
}
