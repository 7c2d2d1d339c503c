package table

import (
	"fmt"
	"strconv"
	"strings"
)

// tally counts cells or rows of one sort, and remembers the first for messages.
type tally struct {
	count, line int
	example     string
}

func (t *tally) add(line int, text []byte) {
	if t.count++; t.count == 1 {
		t.line, t.example = line, toText(text[:min(len(text), 1000)])
	}
}

func (t tally) first() string {
	if t.count == 1 {
		return fmt.Sprintf("on line %d: %s", t.line, quote(t.example))
	}
	return fmt.Sprintf("the first on line %d: %s", t.line, quote(t.example))
}

func (r *reader) notef(format string, args ...any) {
	r.notes = append(r.notes, fmt.Sprintf(format, args...))
}

// noteGaps reports what the series lack.
func (r *reader) noteGaps(all []*Series) {
	var missing, repeats []string
	for _, s := range all {
		if count := countMissing(s.Values); count > 0 {
			missing = append(missing, fmt.Sprintf("%d in %s", count, quote(s.Name)))
		}
		if count := repeated(s); count > 0 {
			repeats = append(repeats, fmt.Sprintf("%d in %s", count, quote(s.Name)))
		}
	}
	if len(missing) > 0 {
		r.notef("Skipped missing values: %s.", list(missing))
	}
	if len(repeats) > 0 {
		advice := ""
		if r.axis.kind == spelledDates && len(r.axis.offsets) == 0 {
			advice = " If the clocks went back, pass --timezone."
		}
		r.notef("Skipped values that repeat an earlier one's time: %s.%s", list(repeats), advice)
	}
}

// quote shortens and quotes text from the file.
func quote(text string) string {
	if runes := []rune(text); len(runes) > 60 {
		text = string(runes[:57]) + "..."
	}
	return strconv.Quote(text)
}

func plural(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}

func list(items []string) string {
	const shown = 12
	if len(items) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:shown], ", "), len(items)-shown)
	}
	return strings.Join(items, ", ")
}
