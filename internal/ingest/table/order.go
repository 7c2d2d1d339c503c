package table

import (
	"slices"
	"sort"
	"time"
)

// group is the rows that belong together: a whole wide table, one name's share
// of a long one, or the messages of one series.
type group struct {
	times   []time.Time
	columns []Column
	labels  []label
}

type label struct {
	column *column
	text   string
}

func progressOf(times []time.Time) (p progress) {
	for i := 1; i < len(times); i++ {
		switch times[i].Compare(times[i-1]) {
		case 1:
			p.ups++
		case -1:
			p.downs++
		}
	}
	return p
}

// arrange puts the oldest row first. A few rows out of order stay where they
// are, as they would arrive in a stream; if many are, mayShuffle has them sorted.
func (r *reader) arrange(groups []*group, mayShuffle bool) {
	var reversed, sorted bool
	for _, g := range groups {
		p := progressOf(g.times)
		if p.downs > p.ups && (mayShuffle || p.isOrdered()) && p.downs > 1 {
			reversed = true
			slices.Reverse(g.times)
			for _, c := range g.columns {
				slices.Reverse(c.Values)
			}
		}
		if r.axis.kind == spelledDates && r.axis.main.stamps.shortYears > 0 {
			mendCenturies(g.times)
		}
		if mayShuffle && min(p.ups, p.downs) > 0 && misplaced(g.times) > max(2, len(g.times)/10) {
			sorted = true
			rows := rowsByTime(g.times)
			g.times = pick(g.times, rows)
			for i, c := range g.columns {
				g.columns[i].Values = pick(c.Values, rows)
			}
		}
	}
	if sorted {
		r.notef("Sorted the rows by time, since many were out of order.")
	} else if reversed {
		r.notef("Read the rows from the bottom up, since the newest is first.")
	}
}

// misplaced is the least number of rows that must go for the rest to be in order.
func misplaced(times []time.Time) int {
	var ends []int32 // of the lowest-ending ordered run of each length
	for row, t := range times {
		if i := sort.Search(len(ends), func(i int) bool { return times[ends[i]].After(t) }); i < len(ends) {
			ends[i] = int32(row)
		} else {
			ends = append(ends, int32(row))
		}
	}
	return len(times) - len(ends)
}

// mendCenturies moves two-digit years back where the record ran from "49" into "50".
func mendCenturies(times []time.Time) {
	for i := len(times) - 1; i > 0; i-- {
		if times[i].Year() >= 1950 && times[i-1].Year() > times[i].Year()+80 {
			for j, t := range times[:i] {
				if t.Year() >= 1950 && t.Year() < 2050 {
					times[j] = t.AddDate(-100, 0, 0)
				}
			}
			return
		}
	}
}

// repeated counts the samples that have the time of an earlier one.
func repeated(s *Series) int {
	if p := progressOf(s.Times); p.ups == len(s.Times)-1 {
		return 0
	}
	return s.Record().Repeated
}
