package table

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"time"
)

// Read reads a CSV file with a header.
func Read(ctx context.Context, input io.Reader, o Options) (*Table, error) {
	reader := csv.NewReader(input)
	header, err := reader.Read()
	if err != nil {
		return nil, fmt.Errorf("reading the header: %w", err)
	}
	for _, name := range slices.Concat(o.ValueColumns, o.Helpers, []string{o.TrialsColumn}) {
		if name != "" && !slices.Contains(header, name) {
			return nil, OptionError(fmt.Sprintf("there is no column %q", name))
		}
	}
	timeAt := slices.IndexFunc(header, func(name string) bool {
		if o.TimeColumn != "" {
			return name == o.TimeColumn
		}
		return slices.Contains([]string{"time", "timestamp", "date", "year", "index", "section"}, name)
	})
	columns := make([]Column, len(header))
	var times []time.Time
	reader.ReuseRecord = true
	for ctx.Err() == nil {
		row, err := reader.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		for i, cell := range row {
			value, err := strconv.ParseFloat(cell, 64)
			if err != nil {
				value = math.NaN()
			}
			columns[i] = Column{header[i], append(columns[i].Values, value)}
		}
		at := time.Unix(int64(len(times)+1), 0)
		if timeAt >= 0 {
			switch number := columns[timeAt].Values[len(times)]; {
			case math.IsNaN(number):
				if at, err = time.Parse(time.RFC3339, row[timeAt]); err != nil {
					if at, err = time.Parse(time.DateTime, row[timeAt]); err != nil {
						return nil, err
					}
				}
			case header[timeAt] == "year":
				at = time.Date(int(number), 1, 1, 0, 0, 0, 0, time.UTC)
			default:
				at = time.Unix(int64(number), 0)
			}
		}
		times = append(times, at.UTC())
	}
	t := &Table{Clock: func(t time.Time) string {
		switch {
		case timeAt >= 0 && header[timeAt] == "year":
			return t.Format("2006")
		case t.Year() == 1970:
			return strconv.FormatInt(t.Unix(), 10)
		}
		return t.Format(time.DateTime)
	}}
	for i, c := range columns {
		helper := i == timeAt || c.Name == o.TrialsColumn || slices.Contains(o.Helpers, c.Name)
		if slices.Contains(o.ValueColumns, c.Name) || len(o.ValueColumns) == 0 && !helper {
			t.Series = append(t.Series, &Series{Name: c.Name, Field: c.Name, Times: times, Values: c.Values, Columns: columns})
		}
	}
	if len(times) == 0 || len(t.Series) == 0 {
		return nil, errors.Join(ctx.Err(), errors.New("there are no measurements"))
	}
	return t, ctx.Err()
}
