package main

import (
	"encoding/csv"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/detect/stream"
)

// realRecords reads the files that -real matches: a header, and then rows of a time such as 2019-07-25T10:15:00 and a value.
func (s study) realRecords() (all []record) {
	if s.real == "" {
		return nil
	}
	paths, err := filepath.Glob(s.real)
	if err != nil || paths == nil {
		log.Fatalf("-real: no file matches %q", s.real)
	}
	for _, path := range paths {
		rec, err := readRecord(path)
		if err != nil {
			log.Fatalf("%s: %v", path, err)
		}
		all = append(all, rec)
	}
	return all
}

// shortestReal leaves room to add a change.
const shortestReal = 4000

func readRecord(path string) (rec record, err error) {
	file, err := os.Open(path)
	if err != nil {
		return rec, err
	}
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil {
		return rec, err
	}
	if len(rows) < shortestReal || len(rows[0]) != 2 {
		return rec, fmt.Errorf("want two columns and %d rows or more", shortestReal)
	}
	for line, row := range rows[1:] {
		const layout = "2006-01-02T15:04:05"
		text := []byte(row[0] + "0000-00-00T00:00:00"[min(len(row[0]), len(layout)):])
		text[len(time.DateOnly)] = 'T'
		at, err := time.Parse(layout, string(text))
		if err != nil {
			return rec, fmt.Errorf("line %d: %w", line+2, err)
		}
		value, err := strconv.ParseFloat(row[1], 64)
		if err != nil {
			return rec, fmt.Errorf("line %d: %w", line+2, err)
		}
		if line > 0 && at.UnixNano() <= rec.times[line-1] {
			return rec, fmt.Errorf("line %d: the time does not rise", line+2)
		}
		rec.times, rec.values = append(rec.times, at.UnixNano()), append(rec.values, value)
	}
	return rec, nil
}

// onReal gives the mean number of alerts per 1,000 samples of the records as they are, and
// the share that is found of added offsets, each half the range from 10% to 90% of the window before it.
func (s study) onReal(records []record, without stream.Rule) (rate, found float64) {
	var rates, finds []float64
	for i, rec := range records {
		n, r := len(rec.values), s.random(i, 0)
		rates = append(rates, 1000*float64(len(rec.alarms(without, defaultBudget)))/float64(n))
		day := int(float64(24*time.Hour) * float64(n) / float64(rec.times[n-1]-rec.times[0]))
		for place := range s.count(4) {
			tau := n/4 + r.IntN(n/2)
			window := slices.Sorted(slices.Values(rec.values[tau-512 : tau]))
			size := window[512*9/10] - window[512/10]
			if size == 0 {
				size = stat.StdDev(rec.values, nil)
			}
			finds = append(finds, oneIf(rec.finds(change{tau: tau, shift: size * (0.5 - float64(place%2))}, without, max(100, day), max(500, 3*day))))
		}
	}
	return stat.Mean(rates, nil), stat.Mean(finds, nil)
}
