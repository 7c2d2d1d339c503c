package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest/decode"
	"github.com/cpmon/cpmon/internal/ingest/scalar"
)

type format int

const (
	delimited    format = iota
	lineProtocol        // or Graphite's lines
	jsonLines
	jsonDocument // spread over lines, or one long array
)

var (
	protocolLine = regexp.MustCompile(`^([^ \\]|\\.)+ +([^ =\\]|\\.)+=[-+.\d"tTfFnN]\S*`)
	graphiteLine = regexp.MustCompile(`^[^ ,\t]*[A-Za-z_][^ ,\t]* +(?:[-+.\d][-+.\deE]*|(?i:nan)) +\d{9,19}(\.\d+)?$`)
	jsonStart    = regexp.MustCompile(`^(\{\s*("|$)|\[\s*(\{|$))`)
)

// sniffFormat goes by the first lines, some of which may be damaged or comments.
func (r *reader) sniffFormat() (format, error) {
	head, err := r.source.head(64 << 10)
	var lines, protocol, objects, opened int
	for line := range bytes.FieldsFuncSeq(head, func(c rune) bool { return c == '\n' || c == '\r' }) {
		if line = trim(line); isRemark(line) || lines == 20 {
			continue
		}
		switch lines++; {
		case jsonStart.Match(line) && (line[0] == '{' && line[len(line)-1] == '}' || line[0] == '[' && line[len(line)-1] == ']'):
			objects++
		case jsonStart.Match(line) && lines == 1:
			opened++
		case protocolLine.Match(line), graphiteLine.Match(line) && (r.OnlyMessages || r.mayBeGraphite(line) && protocol == lines-1):
			protocol++
		}
	}
	switch trimmed := bytes.TrimSpace(head); {
	case opened > 0 && (2*objects < lines || trimmed[0] == '['):
		return jsonDocument, err
	case objects > 0 && 2*(objects+protocol) >= lines:
		return jsonLines, err
	case protocol > 0 && 2*protocol >= lines:
		return lineProtocol, err
	}
	return delimited, err
}

// mayBeGraphite tells its lines from a table of three columns by the dots in the path.
func (r *reader) mayBeGraphite(line []byte) bool {
	path, _, _ := bytes.Cut(line, []byte(" "))
	return bytes.ContainsAny(path, ".;") && !r.namesColumns() && r.HeaderLine == ""
}

// namesColumns reports whether an option has a meaning only for a table.
func (r *reader) namesColumns() bool {
	return r.TimeColumn != "" || len(r.SeriesColumns) > 0 || r.DateOrder != "" || r.Timezone != "" && !r.OnlyMessages
}

func isRemark(line []byte) bool {
	return len(line) == 0 || line[0] == '#' || bytes.HasPrefix(line, []byte("//")) || bytes.HasPrefix(line, []byte("```"))
}

// readMessages reads what the daemon could take from Kafka, with its decoder. It
// gives no table for other text, and turns JSON of other shapes into rows first.
func (r *reader) readMessages() (*Table, error) {
	format, err := r.sniffFormat()
	if err != nil || format == delimited || r.Separator != "" {
		return nil, err
	}
	if format != lineProtocol && r.namesColumns() {
		return nil, r.flattenJSON(format)
	}
	c, err := r.collect(format)
	if err != nil {
		return nil, err
	}
	if format != lineProtocol && !r.OnlyMessages && (c.foreign+c.timeless.count >= c.kept || !r.AsDaemon && c.looksUndated()) {
		if r.AsDaemon {
			r.notef("Read the JSON as a table. For the daemon to read it, cpmon init proposes settings.")
		}
		return nil, r.flattenJSON(format)
	}
	if c.kept == 0 && c.timeless.count > 0 {
		return nil, fmt.Errorf("line %d has no timestamp, and nor has any other; in a file each line needs one", c.timeless.line)
	}
	if c.kept == 0 && c.foreign > 0 {
		return nil, fmt.Errorf("line %d: %s; cpmon init proposes settings", c.refused.line, c.refused.example)
	}
	if c.kept == 0 {
		return nil, fmt.Errorf("line %d: %s", c.refused.line, c.refused.example)
	}
	for _, fault := range c.unmatched {
		r.notef("In messages.%s, %s in this file.", fault.Key, fault.Reason)
	}
	if c.refused.count > 0 {
		r.notef("Skipped %s that could not be read, the first on line %d: %s.", plural(c.refused.count, "message"), c.refused.line, c.refused.example)
	}
	if c.timeless.count > 0 {
		r.notef("Skipped %s without a time, %s.", plural(c.timeless.count, "value"), c.timeless.first())
	}
	return r.finishMessages(c)
}

// readFlattened reads JSON that has been made a table.
func (r *reader) readFlattened() (*Table, error) {
	t, err := r.readTable()
	if err != nil && r.AsDaemon && r.ctx.Err() == nil {
		err = fmt.Errorf("%w; for nested messages, cpmon init writes a config to pass with -c", err)
	}
	return t, err
}

func (r *reader) finishMessages(c *collector) (*Table, error) {
	r.axis.kind = epochs
	if !r.OnlyMessages {
		r.arrange(c.groups, false)
	}
	if codes := r.blankMissing(c.groups, r.AsDaemon); r.AsDaemon && len(codes) > 0 {
		r.notef("Kept %s, as the daemon would (--missing skips a value).", spellCodes(codes))
	} else {
		r.noteCodes(codes)
	}
	var all []*Series
	var names []string
	for i, s := range c.series {
		g := c.groups[i]
		s.Times, s.Values, s.Columns = g.times, g.columns[0].Values, g.columns[1:]
		names = append(names, quote(s.Name))
		if r.isAskedFor(s.Name) || r.isAskedFor(s.Field) || len(r.ValueColumns) == 0 && !slices.Contains(r.helpers(), s.Field) {
			all = append(all, s)
		}
	}
	for _, name := range slices.Concat(r.ValueColumns, r.helpers()) {
		if !slices.ContainsFunc(c.series, func(s *Series) bool { return s.Name == name || s.Field == name || !allMissing(s.Column(name)) }) {
			return nil, optionErrorf("there is no series or field %s among %s", quote(name), list(names))
		}
	}
	return r.finish(c.groups, all)
}

// collector sorts readings by series.
type collector struct {
	// fields are those that are kept beside each value.
	fields []string
	series []*Series
	groups []*group
	index  map[string]int

	line              int
	text              []byte
	kept              int
	refused, timeless tally
	// foreign counts well-formed JSON that is not in one of the daemon's shapes.
	foreign   int
	unmatched []decode.Fault
}

func (r *reader) collect(format format) (*collector, error) {
	c := &collector{index: map[string]int{}, fields: slices.Concat(r.ValueColumns, r.helpers(), r.Wanted)}
	slices.Sort(c.fields)
	c.fields = slices.Compact(c.fields)
	options := r.Messages
	if i := slices.Index(TimeUnits()[:4], r.TimeUnit); i >= 0 {
		options.TimeUnit = time.Second / time.Duration(pow10(3*i))
	}
	if _, err := scalar.Zone(r.Timezone); r.Timezone != "" && err == nil {
		options.Timezone = r.Timezone
	}
	if format == jsonDocument {
		options.MaxMessageBytes = math.MaxInt32
	}
	decoder := decode.New(options)
	var record decode.Record
	err := r.eachMessage(format, func(line int, message []byte) {
		c.line, c.text = line, message
		record = decode.FromLine(message)
		whole := record.Message()
		decoder.Decode(&whole, c)
	})
	c.unmatched = decoder.Unmatched()
	if err == nil && c.kept+c.refused.count+c.timeless.count == 0 {
		err = errEmpty
	}
	return c, err
}

// eachMessage visits each line, or a document whole.
func (r *reader) eachMessage(format format, visit func(line int, message []byte)) error {
	input, err := r.source()
	if err != nil {
		return err
	}
	if format == jsonDocument {
		document, err := io.ReadAll(input)
		line := 1
		for first, rest, found := bytes.Cut(document, []byte("\n")); found && isRemark(bytes.TrimSpace(first)); line++ {
			document = rest
			first, rest, found = bytes.Cut(document, []byte("\n"))
		}
		visit(line, r.asUTF8(bytes.TrimSuffix(bytes.TrimSpace(document), []byte("```"))))
		return err
	}
	lines := bufio.NewScanner(input)
	lines.Buffer(make([]byte, 64<<10), maxLineBytes)
	line := 1
	for ; lines.Scan(); line++ {
		if line%4096 == 0 && r.ctx.Err() != nil {
			return r.ctx.Err()
		}
		for message := range bytes.SplitSeq(lines.Bytes(), []byte("\r")) {
			if !isRemark(trim(message)) {
				visit(line, r.asUTF8(message))
			}
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return errLongLine(line)
	}
	return lines.Err()
}

// asUTF8 mends a message's encoding, which is that of whatever saved the file.
func (r *reader) asUTF8(message []byte) []byte {
	if utf8.Valid(message) {
		return message
	}
	r.noteEncoding(message)
	return []byte(toText(message))
}

// Reading implements decode.Receiver.
func (c *collector) Reading(reading *decode.Reading) {
	if reading.Time.IsZero() {
		c.timeless.add(c.line, c.text)
		return
	}
	i, known := c.index[string(reading.Series)]
	if !known {
		i = len(c.series)
		s := &Series{Name: string(reading.Series), Tags: reading.Tags(), Field: "value"}
		// The search goes through the whole message for each of its series, so it is made only where it matters.
		if len(c.fields) > 0 {
			s.Field = ownField(reading)
		}
		g := &group{columns: []Column{{Name: s.Name}}}
		for _, name := range c.fields {
			g.columns = append(g.columns, Column{Name: name})
		}
		c.index[s.Name], c.series, c.groups = i, append(c.series, s), append(c.groups, g)
	}
	g := c.groups[i]
	g.times, g.columns[0].Values = append(g.times, reading.Time), append(g.columns[0].Values, reading.Value)
	for j, name := range c.fields {
		value, fields := math.NaN(), reading.Fields()
		if at := slices.IndexFunc(fields, func(f cpmon.Field) bool { return f.Name == name }); at >= 0 {
			value = fields[at].Value
		}
		g.columns[j+1].Values = append(g.columns[j+1].Values, value)
	}
	c.kept++
}

// looksUndated says whether the times, taken as epochs, were rather years, YYYYMMDD or row numbers.
func (c *collector) looksUndated() bool {
	for i, g := range c.groups {
		if len(c.series[i].Tags) > 0 || slices.ContainsFunc(g.times, func(t time.Time) bool { return t.Unix() < 0 || t.Unix() >= 1e8 }) {
			return false
		}
	}
	return true
}

// ownField is the field that ends the series' name, if any does.
func ownField(reading *decode.Reading) string {
	name, own := " "+strings.ReplaceAll(string(reading.Series), `\`, ""), ""
	for _, f := range reading.Fields() {
		if len(f.Name) > len(own) && strings.HasSuffix(name, " "+strings.ReplaceAll(f.Name, `\`, "")) {
			own = f.Name
		}
	}
	if own == "" {
		return "value"
	}
	return own
}

// Refuse implements decode.Receiver.
func (c *collector) Refuse(refusal *decode.Refusal) {
	c.refused.add(c.line+refusal.Line-1, []byte(refusal.Detail))
	if refusal.Reason == decode.ReasonNoSeries || refusal.Reason == decode.ReasonNoValue || refusal.Reason == decode.ReasonBadTime {
		c.foreign++
	}
}
