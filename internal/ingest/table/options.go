package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/cpmon/cpmon/internal/ingest/decode"
)

// none switches off the option that it is given for.
const none = "none"

// Options override what Read would find out by itself. A column is given by its
// name or by its number from 1.
type Options struct {
	// TimeColumn names the time column, or several joined by commas, or is "none" for row numbers.
	TimeColumn string
	// ValueColumns name the series. They are used whatever they look like.
	ValueColumns []string
	// Group names series that are looked at together. It serves as ValueColumns if those are empty.
	Group []string
	// SeriesColumns hold the names of the series in a long table, or are just "none".
	SeriesColumns []string
	// TrialsColumn and Helpers name columns that must be there, and are in
	// Series.Columns without being series themselves unless ValueColumns says so.
	TrialsColumn string
	Helpers      []string
	// Wanted names columns or fields that are kept if the file has them.
	Wanted []string
	// Missing lists further marks for a missing value. "none" makes -999 and its kin values.
	Missing []string

	Separator  string // one character, or one of Separators
	Decimal    string // "." or ","
	Encoding   string // a name that browsers know, such as "windows-1250"
	HeaderLine string // the line that names the columns, or "none"
	Sheet      string // of a workbook
	DateOrder  string // one of DateOrders
	TimeUnit   string // of times that are numbers: one of TimeUnits
	Timezone   string // of times that name none: "Europe/Oslo" or "-04:00"

	// Messages says how the daemon would decode JSON lines and line protocol.
	Messages decode.Options
	// OnlyMessages reads JSON by Messages or not at all, and in the order of the file, as the daemon does.
	OnlyMessages bool
	// AsDaemon leaves -999 and its kin in messages, since the daemon takes them as values.
	AsDaemon bool
	// KeepOrder leaves rows unsorted even if many are out of order.
	KeepOrder bool
}

// Separators lists the words that Options.Separator takes.
func Separators() []string { return []string{"comma", "semicolon", "tab", "space", none} }

// DateOrders lists the values of Options.DateOrder.
func DateOrders() []string { return []string{"dmy", "mdy", "ymd"} }

// TimeUnits lists the values of Options.TimeUnit.
func TimeUnits() []string { return []string{"s", "ms", "us", "ns", "year", "excel", none} }

// OptionError is an option that makes no sense, or names what the file lacks.
type OptionError string

func (e OptionError) Error() string { return string(e) }

func optionErrorf(format string, args ...any) error {
	return OptionError(fmt.Sprintf(format, args...))
}

func (o Options) validate() error {
	oneOf := func(value string, allowed []string) bool { return value == "" || slices.Contains(allowed, value) }
	_, separatorOK := o.givenSeparator()
	line, _ := strconv.Atoi(o.HeaderLine)
	switch {
	case o.Separator != "" && !separatorOK:
		return optionErrorf("--separator takes one character or one of %s, not %q", strings.Join(Separators(), ", "), o.Separator)
	case !oneOf(o.Decimal, []string{".", ","}):
		return optionErrorf("--decimal takes . or , and not %q", o.Decimal)
	case !oneOf(o.DateOrder, DateOrders()):
		return optionErrorf("--date-order takes one of %s, not %q", strings.Join(DateOrders(), ", "), o.DateOrder)
	case !oneOf(o.TimeUnit, TimeUnits()):
		return optionErrorf("--time-unit takes one of %s, not %q", strings.Join(TimeUnits(), ", "), o.TimeUnit)
	case line < 1 && !oneOf(o.HeaderLine, []string{none}):
		return optionErrorf("--header-line takes a line number or none, not %q", o.HeaderLine)
	}
	_, err := o.zone()
	return err
}

func (o Options) givenSeparator() (byte, bool) {
	switch o.Separator {
	case "comma":
		return ',', true
	case "semicolon":
		return ';', true
	case "tab", `\t`:
		return '\t', true
	case "space":
		return spaces, true
	case none:
		return oneColumn, true
	}
	if len(o.Separator) != 1 || o.Separator[0] >= utf8.RuneSelf || strings.Contains("\"\r\n", o.Separator) {
		return 0, false
	}
	return o.Separator[0], true
}

// zone is nil if none was given.
func (o Options) zone() (*time.Location, error) {
	if o.Timezone == "" {
		return nil, nil
	}
	if s, ok := parseStamp([]byte("00:00 " + o.Timezone)); ok && s.hasZone {
		return time.FixedZone("", s.offset), nil
	}
	zone, err := time.LoadLocation(o.Timezone)
	if err != nil {
		return nil, optionErrorf("--timezone takes a name such as Europe/Oslo or an offset such as -04:00, not %q", o.Timezone)
	}
	return zone, nil
}

func (o Options) helpers() []string {
	if o.TrialsColumn == "" {
		return o.Helpers
	}
	return append([]string{o.TrialsColumn}, o.Helpers...)
}
