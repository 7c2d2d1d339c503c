package table

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

var errEmpty = errors.New("the file is empty")

// reader holds what is known of a file so far.
type reader struct {
	Options
	ctx    context.Context
	source source
	// typed is set where numbers came from a workbook or JSON, and so have decimal points.
	typed           bool
	guessedEncoding bool
	// lineShift turns lines of the source into lines of the file.
	lineShift int
	notes     []string
	// valueFlag is the flag that named ValueColumns.
	valueFlag string

	layout
	columns            []*column
	byName             map[string]*column
	rowCount, lastLine int
	// points and commas count the decimal marks in all columns of numbers.
	points, commas int
	axis           axis
	// These are the columns that the options name. findKeys adds to keyColumns.
	valueColumns, helperColumns, keyColumns []*column
	aliases                                 []alias
	// measurement is that column of an export from InfluxDB.
	measurement *column
}

// Read reads delimited text, an .xlsx workbook, JSON or line protocol, packed or not.
func Read(ctx context.Context, input io.Reader, o Options) (*Table, error) {
	if err := o.validate(); err != nil {
		return nil, err
	}
	r := &reader{Options: o, ctx: ctx, valueFlag: "--value-column", byName: map[string]*column{}}
	if len(o.ValueColumns) == 0 {
		r.ValueColumns, r.valueFlag = o.Group, "--field"
	}
	if err := r.open(input); err != nil {
		return nil, err
	}
	if !r.typed {
		if t, err := r.readMessages(); t != nil || err != nil {
			return t, err
		}
		if r.typed {
			return r.readFlattened()
		}
	}
	return r.readTable()
}

func (r *reader) readTable() (*Table, error) {
	for _, step := range []func() error{r.findLayout, r.survey, r.findNamed, r.chooseAxis, r.checkAcross, r.prepare} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	times, err := r.load()
	if err != nil {
		return nil, err
	}
	if len(times) == 0 {
		return nil, errNoNumbers
	}
	p, err := r.findKeys(times)
	if err != nil {
		return nil, err
	}
	if p.count > 1 && len(r.SeriesColumns) == 0 && r.measurement == nil {
		r.notef("Took the names of the series from %s (--series-column overrides).", list(quotedNames(r.keyColumns)))
	}
	groups := r.split(times, p)
	r.arrange(groups, !r.KeepOrder)
	r.noteCodes(r.blankMissing(groups, false))
	chosen, err := r.chooseValues(groups)
	if err != nil {
		return nil, err
	}
	for _, c := range slices.Concat(chosen, r.helperColumns) {
		if c.numbers.count == 0 || c.unread.count >= c.numbers.count+c.text.count+c.stamps.count {
			return nil, noNumbersIn(c)
		}
		if c.unread.count > 0 {
			r.notef("Took %s in %s as missing for not being numbers, %s.", plural(c.unread.count, "cell"), quote(c.name), c.unread.first())
		}
	}
	r.addAliases(groups)
	return r.finish(groups, r.makeSeries(groups, chosen))
}

func noNumbersIn(c *column) error {
	if c.unread.count == 0 {
		return fmt.Errorf("column %s is empty", quote(c.name))
	}
	return fmt.Errorf("column %s holds no numbers that can be read: line %d has %s (see --decimal)", quote(c.name), c.unread.line, quote(c.unread.example))
}

func (r *reader) noteCodes(codes []float64) {
	if len(codes) > 0 {
		r.notef("Took %s to mean missing (--missing none overrides).", spellCodes(codes))
	}
}

func (r *reader) finish(groups []*group, all []*Series) (*Table, error) {
	if len(all) == 0 {
		return nil, errors.New("all values are missing")
	}
	r.noteGaps(all)
	r.noteDoubts(all)
	return &Table{Series: all, Clock: r.axis.spelling(groups), Axis: r.axis.describe(), Notes: r.notes, aliases: r.aliasNames()}, nil
}

// findNamed looks up the columns that the options name.
func (r *reader) findNamed() (err error) {
	if r.valueColumns, err = r.findAll(r.valueFlag, r.ValueColumns); err != nil {
		return err
	}
	for _, name := range r.ValueColumns {
		c, _ := r.find("", name)
		r.aliases = append(r.aliases, alias{name, c})
	}
	for _, name := range r.helpers() {
		flag := "--covariate"
		if name == r.TrialsColumn {
			flag = "--trials-column"
		}
		c, err := r.find(flag, name)
		if err != nil {
			return err
		}
		r.helperColumns = append(r.helperColumns, c)
		r.aliases = append(r.aliases, alias{name, c})
	}
	if !slices.Equal(r.SeriesColumns, []string{none}) {
		r.keyColumns, err = r.findAll("--series-column", r.SeriesColumns)
	}
	for _, c := range r.keyColumns {
		c.isKey = true
		if slices.Contains(r.valueColumns, c) || slices.Contains(r.helperColumns, c) {
			return optionErrorf("--series-column: %s cannot both name the series and hold values", quote(c.name))
		}
	}
	return err
}

func (r *reader) findAll(flag string, names []string) ([]*column, error) {
	var found []*column
	for _, name := range names {
		c, err := r.find(flag, name)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(found, c) {
			found = append(found, c)
		}
	}
	return found, nil
}

// find takes a column's name, in any letter case if that is clear, or its number.
func (r *reader) find(flag, name string) (*column, error) {
	wanted := r.name([]byte(name))
	if c := r.byName[wanted]; c != nil {
		return c, nil
	}
	var alike []*column
	for _, c := range r.columns {
		if strings.EqualFold(c.name, wanted) {
			alike = append(alike, c)
		}
	}
	if len(alike) == 1 {
		return alike[0], nil
	}
	if number, err := strconv.Atoi(wanted); err == nil && number >= 1 && number <= len(r.columns) {
		return r.columns[number-1], nil
	}
	return nil, optionErrorf("%s: there is no column %s among %s", flag, quote(name), list(quotedNames(r.columns)))
}

// alias is the name by which an option knows a column, and its caller will ask for it.
type alias struct {
	name   string
	column *column
}

func (r *reader) addAliases(groups []*group) {
	for _, a := range r.aliases {
		for _, g := range groups {
			if a.name != a.column.name {
				g.columns = append(g.columns, Column{a.name, g.columns[a.column.slot].Values})
			}
		}
	}
}

func (r *reader) aliasNames() map[string]string {
	names := map[string]string{}
	for _, a := range r.aliases {
		names[a.name] = a.column.name
	}
	return names
}
