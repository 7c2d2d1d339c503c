package state

import (
	"iter"
	"maps"
	"slices"
)

// Resave yields, in parts, records that save the whole table anew, for a topic
// that has lost some of those written before. Call it straight after Checkpoint.
// Until the last part is written a restore goes by the old journal, and reads the
// input again from where that ends.
func (t *Table) Resave() iter.Seq[[]Record] {
	return func(yield func([]Record) bool) {
		for part := range slices.Chunk(slices.Collect(maps.Values(t.series)), maxUrgent) {
			records := make([]Record, len(part))
			for i, s := range part {
				records[i] = t.snapshot(s)
			}
			if !yield(records) {
				return
			}
		}
		// A segment without entries says where to resume, and lets all earlier ones go.
		t.waiting, t.saved = nil, t.at-1
		t.journal.reset(t.saved, t.clock)
		yield(t.Checkpoint(t.at - t.shift))
	}
}
