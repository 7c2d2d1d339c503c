package table

import (
	"fmt"
	"slices"
	"strconv"
	"time"
)

// partition gives each row the number of its series, in order of first appearance.
type partition struct {
	of    []int32 // nil while all rows are one series
	count int
}

func (p partition) at(row int32) int32 {
	if p.of == nil {
		return 0
	}
	return p.of[row]
}

func (p partition) splitBy(l *labels) partition {
	split := partition{of: make([]int32, len(l.rows))}
	numbers := map[[2]int32]int32{}
	for row, label := range l.rows {
		pair := [2]int32{p.at(int32(row)), label}
		number, ok := numbers[pair]
		if !ok {
			number = int32(len(numbers))
			numbers[pair] = number
		}
		split.of[row] = number
	}
	split.count = len(numbers)
	return split
}

// repeats counts the rows whose series already has their time. byTime lists the rows in time order.
func (p partition) repeats(times []time.Time, byTime []int32) (count int, example int32) {
	seenIn, run := make([]int, p.count), 0
	for i, row := range byTime {
		if i == 0 || !times[row].Equal(times[byTime[i-1]]) {
			run++
		}
		if seenIn[p.at(row)] == run {
			if count++; count == 1 {
				example = row
			}
		}
		seenIn[p.at(row)] = run
	}
	return count, example
}

// findKeys finds the columns that name the series of a long table: those whose
// headers say so, and those that explain why times repeat.
func (r *reader) findKeys(times []time.Time) (partition, error) {
	p := partition{count: 1}
	if len(r.SeriesColumns) > 0 {
		for _, c := range r.keyColumns {
			p = p.splitBy(c.labels)
		}
		return p, nil
	}
	influx := r.measurement != nil
	for _, c := range r.columns {
		if c.labels == nil || !r.isInfluxTag(c) && (influx || !c.role.has(seriesName)) {
			continue
		}
		// Under "sensor", many different numbers or the only numbers are readings.
		if !influx && c.isNumeric() && !r.isIdentifier(c) && (len(c.labels.names) > 20 ||
			!slices.ContainsFunc(r.columns, func(other *column) bool { return other != c && other.values != nil })) {
			continue
		}
		if split := p.splitBy(c.labels); influx || split.count > p.count && 2*split.count <= len(times) {
			p = split
			r.addKey(c)
		}
	}
	if r.axis.kind == rowNumbers || influx || runsOneWay(times) {
		return p, nil
	}
	byTime := rowsByTime(times)
	repeats, example := p.repeats(times, byTime)
	for 20*repeats >= len(times) && repeats > 1 {
		key, split, left := r.bestKey(p, times, byTime, repeats)
		if key == nil {
			break
		}
		p, repeats = split, left
		r.addKey(key)
		_, example = p.repeats(times, byTime)
	}
	if key := r.blockKey(p, times); key != nil {
		p = p.splitBy(key.labels)
		r.addKey(key)
		repeats, example = p.repeats(times, byTime)
	}
	slices.SortFunc(r.keyColumns, func(a, b *column) int { return a.index - b.index })
	if 3*repeats >= len(times) && repeats >= 10 && r.TimeColumn == "" && !r.repeatsAreCopies(times, byTime) {
		return p, fmt.Errorf("%d of %d rows repeat an earlier row's time, such as %s; if a column tells series apart, name it with --series-column; "+
			"if the clock is too coarse, count rows with --time-column none; to keep the first row of each time, pass --time-column %s",
			repeats, len(times), r.axis.spelling([]*group{{times: times}})(times[example]), quote(r.axis.main.name))
	}
	return p, nil
}

func (r *reader) addKey(c *column) { c.isKey, r.keyColumns = true, append(r.keyColumns, c) }

// bestKey finds the column that does away with the most repeated times.
func (r *reader) bestKey(p partition, times []time.Time, byTime []int32, repeats int) (key *column, best partition, left int) {
	left = repeats
	for _, c := range r.columns {
		l := c.labels
		if l == nil && c.values != nil && !slices.Contains(r.valueColumns, c) && !slices.Contains(r.helperColumns, c) {
			l = numbersAsLabels(c.values, min(len(times)/4, 1000))
		}
		if l == nil || len(l.names) < 2 || c.role.has(timeName) {
			continue
		}
		split := p.splitBy(l)
		remain, _ := split.repeats(times, byTime)
		// Labels that part the rows by chance leave some repeats, and do not recur at every time.
		complete := 50*remain <= repeats && 2*split.count <= len(times)
		crossed := c.labels != nil && isBalanced(split)
		if remain < left && (complete || crossed) {
			key, best, left = c, split, remain
		}
	}
	if key != nil && key.labels == nil {
		key.labels = numbersAsLabels(key.values, len(times))
	}
	return key, best, left
}

// blockKey finds the column that names records which follow each other in the
// file but overlap in time. Sorted as one series, they would be shuffled together.
func (r *reader) blockKey(p partition, times []time.Time) *column {
	steps := progressOf(times)
	if p.count > 1 || steps.downs == 0 || steps.ups == 0 || 10*min(steps.ups, steps.downs) > len(times) {
		return nil
	}
	for _, c := range r.columns {
		if c.labels == nil || len(c.labels.names) < 2 || len(c.labels.names) > min(steps.ups, steps.downs)+1 {
			continue
		}
		// The rows of each name stand together, and its times reach into those of the name before.
		fits, start, blocks := true, 0, 0
		var low, high time.Time
		for row := 1; row <= len(times) && fits; row++ {
			if row < len(times) && c.labels.rows[row] == c.labels.rows[start] {
				continue
			}
			first, last := slices.MinFunc(times[start:row], time.Time.Compare), slices.MaxFunc(times[start:row], time.Time.Compare)
			fits = row-start >= 10 && (blocks == 0 || first.Before(high) && last.After(low))
			low, high, start, blocks = first, last, row, blocks+1
		}
		if fits && blocks == len(c.labels.names) {
			return c
		}
	}
	return nil
}

// isBalanced says whether the series are about equally long.
func isBalanced(p partition) bool {
	sizes := make([]int, p.count)
	for _, series := range p.of {
		sizes[series]++
	}
	return slices.Min(sizes) > 2 && 10*slices.Min(sizes) >= 9*slices.Max(sizes)
}

// numbersAsLabels gives nil if there are more than limit different numbers.
func numbersAsLabels(values []float64, limit int) *labels {
	l := newLabels(0)
	var cell []byte
	for _, value := range values {
		cell = strconv.AppendFloat(cell[:0], value, 'f', -1, 64)
		if l.add(cell, toText); len(l.names) > limit {
			return nil
		}
	}
	return l
}

// repeatsAreCopies says whether rows with one time hold the same numbers, as where exports overlap.
func (r *reader) repeatsAreCopies(times []time.Time, byTime []int32) bool {
	for i, row := range byTime[1:] {
		for _, c := range r.columns {
			if c.values != nil && times[row].Equal(times[byTime[i]]) && (c.values[row] < c.values[byTime[i]] || c.values[row] > c.values[byTime[i]]) {
				return false
			}
		}
	}
	return true
}

func runsOneWay(times []time.Time) bool {
	p := progressOf(times)
	return max(p.ups, p.downs) == len(times)-1
}

func rowsByTime(times []time.Time) []int32 {
	rows := make([]int32, len(times))
	for i := range rows {
		rows[i] = int32(i)
	}
	slices.SortFunc(rows, func(a, b int32) int {
		if order := times[a].Compare(times[b]); order != 0 {
			return order
		}
		return int(a - b)
	})
	return rows
}

// split makes a group of each series' rows.
func (r *reader) split(times []time.Time, p partition) []*group {
	members := make([][]int32, p.count)
	for row, series := range p.of {
		members[series] = append(members[series], int32(row))
	}
	groups := make([]*group, p.count)
	for i, rows := range members {
		g, first := &group{times: times}, int32(0)
		if p.count > 1 {
			g.times, first = pick(times, rows), rows[0]
		}
		for _, c := range r.columns {
			if c.labels != nil && (c.isKey || len(c.labels.names) == 1) {
				g.labels = append(g.labels, label{c, c.labels.names[c.labels.rows[first]]})
			}
			if c.values == nil || c.isKey {
				continue
			}
			values := c.values
			if p.count > 1 {
				values = pick(values, rows)
			}
			c.slot, g.columns = len(g.columns), append(g.columns, Column{c.name, values})
		}
		groups[i] = g
	}
	return groups
}
