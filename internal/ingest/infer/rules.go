package infer

import (
	"slices"
	"strings"

	"github.com/cpmon/cpmon/internal/ingest/keyword"
)

// nameParts are those of a series' name, as they are spelt in it. A name may be all head.
type nameParts struct {
	head, field string
	tags        []string
}

func splitName(s *Series) (parts nameParts) {
	var pieces []string
	start, hasField := 0, false
	for i := 0; i < len(s.Name); i++ {
		switch c := s.Name[i]; {
		case c == '\\':
			i++
		case c == ',' && len(s.tags) > 0, c == ' ' && (len(s.tags) > 0 || !strings.Contains(s.Name[i+1:], " ")):
			pieces, start, hasField = append(pieces, s.Name[start:i]), i+1, c == ' '
		}
	}
	if pieces = append(pieces, s.Name[start:]); hasField {
		parts.field, pieces = pieces[len(pieces)-1], pieces[:len(pieces)-1]
	}
	parts.head, parts.tags = pieces[0], pieces[1:]
	return parts
}

func lastWord(path string) string { return path[strings.LastIndexAny(path, ".:/")+1:] }

// hasQuantity reports whether the field says what is measured, as "flow" does and "value" does not.
func (n nameParts) hasQuantity() bool {
	return n.field != "" && keyword.Of(lastWord(n.field)) != keyword.Value
}

// quantity is the part of the name that says what is measured.
func (n nameParts) quantity() string {
	if n.hasQuantity() {
		return lastWord(n.field)
	}
	return lastWord(n.head)
}

var literal = strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`).Replace

// patterns lists those that match the series, from the widest to its own name.
func (s *Series) patterns() []string {
	var patterns []string
	n := splitName(s)
	field := literal(" " + n.field)
	if n.field == "" {
		field = ""
	}
	if n.hasQuantity() {
		patterns = append(patterns, "*"+field)
	}
	if word := lastWord(n.head); word != n.head && word != "" && len(n.tags) == 0 {
		patterns = append(patterns, "*"+literal(n.head[len(n.head)-len(word)-1:])+field)
	}
	if len(n.tags) > 0 {
		patterns = append(patterns, literal(n.head)+",*"+field)
	}
	for i, tag := range n.tags {
		if i < len(n.tags)-1 {
			patterns = append(patterns, literal(n.head)+"*,"+literal(tag)+",*"+field)
		} else {
			patterns = append(patterns, literal(n.head)+"*,"+literal(tag)+field)
		}
	}
	return append(patterns, literal(s.Name))
}

// cover gives few patterns that match the wanted series and none of the others.
func cover(wanted, others []*Series) (patterns []string) {
	spoilt, taken := map[string]bool{}, map[string]bool{}
	for _, s := range others {
		for _, pattern := range s.patterns() {
			spoilt[pattern] = true
		}
	}
	for _, s := range wanted {
		own := s.patterns()
		if i := slices.IndexFunc(own, func(pattern string) bool { return !spoilt[pattern] }); i >= 0 && !taken[own[i]] {
			patterns, taken[own[i]] = append(patterns, own[i]), true
		}
	}
	return patterns
}

// trend counts a series' steps up, and those down that are not the reset of a counter.
func trend(values []float64) (rises, falls int) {
	resets := 0
	for i := 1; i < len(values); i++ {
		switch {
		case values[i] > values[i-1]:
			rises++
		case values[i] < values[i-1]/10 && values[i] >= 0 && 50*resets < len(values):
			resets++
		case values[i] < values[i-1]:
			falls++
		}
	}
	return rises, falls
}

// chooseRules finds the series that are no measurements, and those that are running totals.
func (p *Proposal) chooseRules(found *census) {
	// A gauge can climb for a while, so a total must do so for long, or be named as one.
	const longClimb, shortClimb = 30, 3
	var ignored, counters, gauges []*Series
	for _, s := range found.series {
		values, quantity := s.values(), splitName(s).quantity()
		if only := lastWord(p.Settings.ValueField); splitName(s).field == "" && only != "" && keyword.Of(only) != keyword.Value {
			quantity = only
		}
		rises, falls := trend(values)
		switch role := keyword.Of(quantity); {
		case role == keyword.Radio || role == keyword.Sequence && allWhole(values) && falls == 0:
			ignored = append(ignored, s)
			continue
		case s.isCounter || falls == 0 && values[0] >= 0 && (rises >= longClimb || rises >= shortClimb && keyword.SuggestsTotal(quantity)):
			counters = append(counters, s)
		case falls > 0:
			gauges = append(gauges, s)
		}
		p.Series = append(p.Series, s)
	}
	// What falls on one device is no total on another.
	falling := map[string]bool{}
	for _, s := range gauges {
		falling[splitName(s).field] = true
	}
	counters = slices.DeleteFunc(counters, func(s *Series) bool {
		name := splitName(s)
		return !s.isCounter && name.hasQuantity() && falling[name.field] && !keyword.SuggestsTotal(name.quantity())
	})
	if len(p.Series) == 0 {
		p.Series, ignored = ignored, nil
	}
	p.Ignored, p.Counters = cover(ignored, p.Series), cover(counters, gauges)
	// The names do not say what the one value is, but devices that have not yet sent will send the same.
	if len(counters) > 0 && len(gauges) == 0 && p.Settings.ValueField != "" && keyword.Of(lastWord(p.Settings.ValueField)) != keyword.Value {
		p.Counters = []string{"*"}
	}
}
