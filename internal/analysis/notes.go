package analysis

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cpmon/cpmon/internal/detect/segment"
)

// allowances says in plain sentences what the search allowed for.
func allowances(found *segment.Result, axis timeAxis) (notes []string) {
	note := func(applies bool, text string) {
		if applies {
			notes = append(notes, text)
		}
	}
	note(found.Local, "The record is too restless for one model: each change was judged by its surroundings, and its habits are not counted.")
	for _, period := range found.Periods {
		notes = append(notes, "Allowed for "+axis.nameCycle(period)+".")
	}
	kinked := slices.ContainsFunc(found.Changes, func(c segment.Change) bool { return c.Kind == segment.Kink })
	note(found.Trending && !kinked && !found.Bending, "Allowed for a trend, which is not counted as a change.")
	note(kinked, "Slopes are per sample interval ("+spellSeconds(axis.seconds)+").")
	note(found.Bending, "Allowed for a trend that bends gradually; only abrupt turns and jumps count as changes.")
	switch {
	case found.Memory == segment.Smooth:
	case found.Wandering:
		note(true, "Allowed for a level that wanders; only moves beyond its usual wandering count as changes.")
	case math.Abs(found.Correlation) >= 0.1:
		note(true, fmt.Sprintf("Allowed for autocorrelation (%.2f between neighbouring values).", found.Correlation))
	}
	note(found.Uneven, "Allowed for noise that is larger in some stretches than in others.")
	note(found.Glitches == 1, "Set aside 1 lone spike.")
	note(found.Glitches > 1, fmt.Sprintf("Set aside %d lone spikes.", found.Glitches))
	note(found.Codes > 0, fmt.Sprintf("Set aside %d values that look like an error code.", found.Codes))
	note(found.Faint > 0, fmt.Sprintf("Left out faint changes (%d), which are under a twentieth of the range of the values around them.", found.Faint))
	note(found.TrendRivals, "A steady trend would explain the record almost as well as this change.")
	return notes
}

// weakEvidenceNotes names the changes, counted from 1, whose odds are under 20 times what it takes to pass.
func weakEvidenceNotes(found *segment.Result, kept []candidate) []string {
	const firm, mostNamed = 20, 8
	var weak []string
	for number, c := range kept {
		if !found.Local && !c.alert && found.Changes[c.index].Evidence < 2*math.Log(firm) {
			weak = append(weak, strconv.Itoa(number+1))
		}
	}
	var subject string
	switch last := len(weak) - 1; {
	case last < 0:
		return nil
	case len(kept) == 1:
		subject = "The change is"
	case last == 0:
		subject = "Change " + weak[0] + " is"
	case last < mostNamed:
		subject = "Changes " + strings.Join(weak[:last], ", ") + " and " + weak[last] + " are"
	default:
		subject = strconv.Itoa(len(weak)) + " of the changes are"
	}
	return []string{subject + " doubtful: the evidence is weak."}
}

func (a timeAxis) nameCycle(period float64) string {
	if i := slices.Index(a.calendar(), period); i >= 0 {
		return "a " + calendarCycles()[i].name + " cycle"
	}
	return "a cycle of " + strconv.FormatFloat(math.Round(period*100)/100, 'f', -1, 64) + " samples"
}

// spellSeconds names a length of time in the largest unit that it fills.
func spellSeconds(seconds float64) string {
	const year = 365.2425 * 86400
	units := []namedLength{{"year", year}, {"month", year / 12}, {"day", 86400}, {"hour", 3600}, {"minute", 60}, {"second", 1}}
	i := slices.IndexFunc(units, func(unit namedLength) bool { return seconds > 0.99*unit.seconds })
	if i < 0 {
		i = len(units) - 1
	}
	count := seconds / units[i].seconds
	if math.Abs(count-1) < 0.01 {
		return "1 " + units[i].name
	}
	return fmt.Sprintf("%.3g %ss", count, units[i].name)
}
