package table

import "slices"

// hasRowNames says whether a header that is one name short is R's, which writes none
// over its row names. Between commas it takes more proof, since unquoted decimal
// commas also make the rows wider than the header.
func (s *sample) hasRowNames(header sampledRow, names [][]byte) bool {
	first := s.typical[0]
	quoted, countsFromOne := first.quoted && header.quoted, string(first.cells[0]) == "1"
	if s.separator != ',' && (quoted || countsFromOne) {
		return true
	}
	if !s.even || !s.hasUniqueFirstCells() {
		return false
	}
	// The times are one column to the right of their name.
	if s.kind == timeCell && s.anchor > 0 && roleOf(toText(names[s.anchor-1])).has(timeName|dateName) &&
		(s.anchor == len(names) || !roleOf(toText(names[s.anchor])).has(timeName|dateName)) {
		return true
	}
	if !quoted || !countsFromOne && roleOf(toText(names[0])).has(timeName|dateName|yearName|indexName) {
		return false
	}
	return first.kind(0) == numberCell || slices.ContainsFunc(first.cells[1:], func(cell []byte) bool {
		n, _ := parsePlain(cell)
		return n.mark == '.'
	})
}

func (s *sample) hasUniqueFirstCells() bool {
	seen := map[string]bool{}
	for _, row := range s.typical {
		seen[string(row.cells[0])] = true
	}
	return len(seen) == len(s.typical)
}
