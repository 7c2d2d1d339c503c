package infer

import (
	"fmt"
	"io"
	"strings"
	"unicode"

	"github.com/cpmon/cpmon/internal/ingest/decode"
)

// Quote spells text as a value in a config file, where ${ would begin a variable.
func Quote(text string) string {
	var quoted strings.Builder
	for _, r := range strings.ReplaceAll(text, "${", "$${") {
		switch {
		case r == '"' || r == '\\':
			quoted.WriteString(`\` + string(r))
		case unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r):
			fmt.Fprintf(&quoted, `\u%04X`, r)
		default:
			quoted.WriteRune(r)
		}
	}
	return `"` + quoted.String() + `"`
}

// QuoteList is Quote for a list, which goes on several lines if it is long.
func QuoteList(texts []string) string {
	const longest = 80
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = Quote(text)
	}
	if line := strings.Join(quoted, ", "); len(line) <= longest {
		return "[" + line + "]"
	}
	return "[\n  " + strings.Join(quoted, ",\n  ") + ",\n]"
}

// Report lists the series, and what to look into.
func (p *Proposal) Report(w io.Writer) {
	const shown = 40
	fmt.Fprintf(w, "Found %d series:\n", len(p.Series))
	for _, s := range p.Series[:min(len(p.Series), shown)] {
		fmt.Fprintf(w, "  %s  (%d samples, the last %.6g)\n", strings.ReplaceAll(s.Name, "\n", `\n`), len(s.samples), s.samples[len(s.samples)-1].value)
	}
	if len(p.Series) > shown {
		fmt.Fprintf(w, "  and %d more\n", len(p.Series)-shown)
	}
	for _, doubt := range p.Doubts {
		fmt.Fprintf(w, "note: %s\n", doubt)
	}
}

// Config spells the proposal as the [messages] section and the rules of a config file.
func (p *Proposal) Config() string {
	var text strings.Builder
	s := p.Settings
	set := func(key, value, comment string) {
		if value != `""` && value != "[]" {
			fmt.Fprintf(&text, "# %s\n%s = %s\n", comment, key, value)
		}
	}
	text.WriteString("[messages]\n")
	if p.knownBySight {
		text.WriteString("# These messages name their own series, values and times.\n")
	}
	seriesComment := "What begins each series' name."
	if s.SeriesField == decode.FromTopic {
		seriesComment = "The topic begins each series' name, and not the record's key."
	}
	set("series_field", Quote(s.SeriesField), seriesComment)
	set("tag_fields", QuoteList(s.TagFields), "What else tells series apart. Readings that share all of these fall into one series.")
	set("time_field", Quote(s.TimeField), "When each reading was taken.")
	set("time_format", Quote(s.TimeFormat), "How that time would spell 2 January 2006 at 15:04:05.")
	if !p.knownBySight && p.time.column == nil {
		text.WriteString("# No time was found in the messages, so each takes its record's timestamp.\n")
	}
	if set("timezone", Quote(s.Timezone), "For times that name no zone."); s.Timezone == "" && p.time.zoneless {
		text.WriteString("# The times name no zone, and are taken as UTC. If they are local, say where:\n# timezone = \"Europe/Oslo\"\n")
	}
	set("value_field", Quote(s.ValueField), "The reading. An object or an array gives a series for each number in it.")
	set("value_fields", QuoteList(s.ValueFields), "The readings. An object or an array gives a series for each number in it.")
	for _, out := range p.LeftOut {
		fmt.Fprintf(&text, "# Left out: %q (%s)\n", out.Path, out.Why)
	}
	for _, pattern := range p.Ignored {
		fmt.Fprintf(&text, "\n# These count messages or describe the radio link.\n[[monitor]]\nmatch = %s\nignore = true\n", Quote(pattern))
	}
	for _, pattern := range p.Counters {
		fmt.Fprintf(&text, "\n# These only grow, as running totals do, so their rate is watched.\n[[monitor]]\nmatch = %s\ntransform = \"rate\"\n", Quote(pattern))
	}
	return text.String()
}
