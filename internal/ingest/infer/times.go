package infer

import (
	"cmp"
	"slices"
	"time"

	"github.com/cpmon/cpmon/internal/ingest/decode"
	"github.com/cpmon/cpmon/internal/ingest/keyword"
	"github.com/cpmon/cpmon/internal/ingest/scalar"
)

// spelling is how a column's cells are read as times.
type spelling struct {
	readable bool
	// layout is the time_format that they need, if any.
	layout string
	// zoneless marks times with no zone, epoch plain numbers, and ambiguous dates that may be month first.
	zoneless, epoch, ambiguous bool
}

// layouts are tried in order. Go reads a fraction after the seconds without being told.
var layouts = func() (all []string) {
	for _, date := range []string{"2006/1/2", "2006.1.2", "2.1.2006", "2/1/2006", "1/2/2006", "2-1-2006", "1-2-2006", "2-Jan-2006", "2 Jan 2006", "Jan 2, 2006"} {
		for _, clock := range []string{" 15:04:05", "T15:04:05", " 15:04:05 -0700", " 15:04:05Z07:00", " 15:04", " 3:04:05 PM", ", 15:04:05", ", 3:04:05 PM"} {
			all = append(all, date+clock)
		}
	}
	return append(all, "20060102T150405Z0700", "20060102T150405", "20060102150405", "20060102 150405", "20060102 15:04:05", "2006-01-02_15-04-05",
		"2006-01-02 15:04:05 -0700 MST", time.RFC1123Z, time.RFC1123, time.ANSIC, "02/Jan/2006:15:04:05 -0700")
}()

// isRecent keeps readings and counts from being taken for epoch times.
func isRecent(t time.Time) bool { return t.Year() >= 1995 && t.Year() < 2100 }

func spellingOf(cells []decode.Node) (s spelling) {
	// A few cells from all over the sample tell as much as all would.
	const looks = 200
	mostly := func(reads func(cell decode.Node) bool) bool {
		var tried, failed int
		for i := 0; i < len(cells) && failed <= looks/10; i += len(cells)/looks + 1 {
			if tried++; !reads(cells[i]) {
				failed++
			}
		}
		return tried > 0 && 10*failed <= tried
	}
	s.readable = mostly(func(cell decode.Node) bool {
		var iso scalar.ISO
		var n scalar.Decimal
		switch text := []byte(cell.Text); {
		case cell.Kind == decode.NodeTime:
			s.zoneless = s.zoneless || cell.Zoneless
			return true
		case iso.Parse(text):
			s.zoneless = s.zoneless || !iso.HasZone
			return true
		case n.Scan(text, 0) == len(text):
			t, ok := n.Epoch(0)
			s.epoch = true
			return ok && isRecent(t)
		}
		return false
	})
	for _, layout := range layouts {
		if s.readable && s.layout == "" {
			break
		}
		fits := mostly(func(cell decode.Node) bool {
			t, err := time.Parse(layout, cell.Text)
			return err == nil && isRecent(t)
		})
		if fits && !s.readable {
			s = spelling{readable: true, layout: layout, zoneless: !decode.LayoutHasZone(layout)}
		} else if fits && layout[0] != s.layout[0] {
			s.ambiguous = true
		}
	}
	return s
}

// timeColumn is a column that may date the readings.
type timeColumn struct {
	*column
	spelling
}

// timeColumns lists those that can be read as times. An epoch number needs a name that
// says so, or else must never fall, since a reading can be as large.
func timeColumns(columns []*column) (times []timeColumn) {
	for _, c := range columns {
		s := spellingOf(c.cells)
		named := keyword.Of(c.key).Dates() || c.role.Dates() || c.key == "0" || c.key == "1"
		if s.readable && (!s.epoch || named || c.role == keyword.Plain && slices.IsSorted(c.numbers()) && !keyword.SuggestsTotal(c.key)) {
			times = append(times, timeColumn{c, s})
		}
	}
	return times
}

// likeliest orders the times that pass to the readings: the nearest to them first, and
// that of the measurement before those of its sending and arrival.
func likeliest(times []timeColumn, readings []*column) []timeColumn {
	times = slices.DeleteFunc(slices.Clone(times), func(t timeColumn) bool { return !t.coversAny(readings) })
	most := map[string]int{}
	for _, t := range times {
		most[t.scope] = max(most[t.scope], len(t.cells))
	}
	rank := func(t timeColumn) int {
		switch {
		case 10*len(t.cells) < 9*most[t.scope], !slices.ContainsFunc(t.cells, func(cell decode.Node) bool { return cell.Text != t.cells[0].Text }):
			return 4
		case t.role.Incidental():
			return 3
		case keyword.MarksArrival(t.key):
			return 2
		case keyword.MarksChange(t.key):
			return 1
		}
		return 0
	}
	nearness := func(t timeColumn) (shared int) {
		for shared < min(len(t.path), len(readings[0].path)) && t.path[shared] == readings[0].path[shared] {
			shared++
		}
		for shared > 0 && t.path[shared-1] != '.' {
			shared--
		}
		return shared
	}
	slices.SortStableFunc(times, func(a, b timeColumn) int {
		return cmp.Or(cmp.Compare(len(b.scope), len(a.scope)), cmp.Compare(rank(a), rank(b)), cmp.Compare(nearness(b), nearness(a)))
	})
	return times
}
