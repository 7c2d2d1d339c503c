package table

import (
	"slices"
	"strconv"
	"strings"
	"time"
)

// offsetFrom is a zone offset that the file uses from an instant on.
type offsetFrom struct {
	from   time.Time
	offset int
}

func (a *axis) describe() Axis {
	described := Axis{Kind: [...]string{rowNumbers: "row", plainNumbers: "number", timesOfDay: "clock", spelledDates: "date"}[min(a.kind, spelledDates)]}
	if len(a.offsets) > 0 {
		described.Offset = a.offsets[0].offset
	}
	return described
}

// spelling returns the function that spells times as the file does, with no
// more detail than its times have.
func (a *axis) spelling(groups []*group) func(time.Time) string {
	switch a.kind {
	case rowNumbers:
		return func(t time.Time) string { return "row " + strconv.FormatInt(t.Unix(), 10) }
	case plainNumbers:
		return func(t time.Time) string {
			return strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(float64(t.Unix())+float64(t.Nanosecond())/1e9, 'f',
				max(1, min(9, 15-len(strconv.FormatInt(t.Unix(), 10)))), 64), "0"), ".")
		}
	}
	offsets := slices.SortedStableFunc(slices.Values(a.offsets), func(a, b offsetFrom) int { return a.from.Compare(b.from) })
	offsetAt := func(t time.Time) int {
		if len(offsets) == 0 {
			return 0
		}
		i, found := slices.BinarySearchFunc(offsets, t, func(o offsetFrom, t time.Time) int { return o.from.Compare(t) })
		if !found {
			i = max(0, i-1)
		}
		return offsets[i].offset
	}
	layouts := []string{"2006", "2006-01", time.DateOnly, "2006-01-02 15:04", time.DateTime, time.DateTime + ".999999999"}
	const minutes = 3
	detail := 0
	for _, g := range groups {
		for _, t := range g.times {
			detail = max(detail, detailOf(t.Add(time.Duration(offsetAt(t))*time.Second), detail))
		}
	}
	layout := layouts[detail]
	switch {
	case a.kind == timesOfDay:
		layout = strings.TrimPrefix(layouts[max(detail, minutes)], time.DateOnly+" ")
	case detail < minutes:
	case a.kind == years && a.hour == nil && a.clock == nil: // decimal years
		layout = time.DateOnly
	case slices.ContainsFunc(offsets, func(o offsetFrom) bool { return o.offset != 0 }):
		layout += " -07:00"
	case a.kind == epochs || len(offsets) > 0:
		layout += " UTC"
	}
	return func(t time.Time) string { return t.In(time.FixedZone("", offsetAt(t))).Format(layout) }
}

// detailOf is 0 for the start of a year, and 1 to 5 where it takes a month, day,
// minute, second or fraction to spell a time. It does not look below known.
func detailOf(t time.Time, known int) int {
	switch {
	case t.Nanosecond() != 0:
		return 5
	case t.Unix()%60 != 0:
		return 4
	case t.Unix()%86400 != 0:
		return 3
	case known >= 2 || t.Day() != 1:
		return 2
	case t.Month() != time.January:
		return 1
	}
	return 0
}
