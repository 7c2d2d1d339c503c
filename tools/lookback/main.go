// Lookback measures Analyze with no options on simulated records, and prints the
// tables of docs/evaluation/analyze.md.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/sim"
)

func main() {
	records := flag.Int("records", 200, "records of each kind; down to a twentieth of that if they are longer than 200")
	only := flag.String("only", "", "regular expression that picks kinds by NAME/LENGTH")
	times := flag.String("times", "", "\"none\" or \"2 days\" (default: both)")
	alpha := flag.Float64("alpha", 0.05, "accepted chance of finding a change where there is none")
	replicates := flag.Int("replicates", 200, "simulated records behind each curve")
	flag.Parse()
	options := cpmon.Options{Alpha: *alpha}
	options.Replicates = *replicates
	pattern, err := regexp.Compile(*only)
	if err != nil {
		log.Fatal(err)
	}
	header := ""
	for seed, s := range scenarios() {
		if !pattern.MatchString(fmt.Sprintf("%s/%d", s.name, s.n)) {
			continue
		}
		for _, clock := range clocks() {
			if *times != "" && *times != clock.name {
				continue
			}
			t, err := measure(s, clock, max(1, *records/20, *records*200/max(200, s.n)), uint64(seed), options)
			if err != nil {
				log.Fatalf("%s: %v", s.name, err)
			}
			head, row := t.table(s, clock.name)
			if head != header {
				header = head
				fmt.Print(head)
			}
			fmt.Println(row)
		}
	}
}

// clock gives a record its times.
type clock struct {
	name  string
	times func(n int) []time.Time
}

// clocks are none, and the one under which changes pass most easily for a cycle: a day fits just twice.
func clocks() []clock {
	return []clock{{"none", func(int) []time.Time { return nil }}, {"2 days", func(n int) []time.Time {
		times := make([]time.Time, n)
		for i := range times {
			times[i] = sim.Epoch.Add(time.Duration(i) * (24 * time.Hour / time.Duration(n*12/25)))
		}
		return times
	}}}
}

// tally counts over the records of one scenario. The counts from changes on are
// over the records where the number of changes was right.
type tally struct {
	records, found, exact, cyclic                     float64
	changes, covered, candidates, focused, sizeInside float64
}

func measure(s scenario, c clock, records int, seed uint64, options cpmon.Options) (t tally, err error) {
	for i := range records {
		record := cpmon.Record{Times: c.times(s.n), Values: s.draw.Values(rand.New(rand.NewPCG(seed, uint64(i))), s.n)}
		analysis, err := cpmon.Analyze(context.Background(), record, options)
		if err != nil {
			return t, err
		}
		t.add(s, analysis.Changes)
		t.cyclic += count(slices.ContainsFunc(analysis.Notes, func(note string) bool { return strings.Contains(note, " cycle") }))
	}
	return t, nil
}

func count(event bool) float64 {
	if event {
		return 1
	}
	return 0
}

func (t *tally) add(s scenario, changes []cpmon.Change) {
	t.records++
	t.found += count(len(changes) > 0)
	if len(changes) != len(s.taus) || len(changes) == 0 {
		return
	}
	t.exact++
	for i, change := range changes {
		t.addChange(change, s.taus[i], s.focus, s.size*float64(1-i%2*2))
	}
}

func (t *tally) addChange(change cpmon.Change, tau int, focus string, size float64) {
	t.changes++
	set, _ := change.Set(0.95)
	t.covered += count(slices.ContainsFunc(set.Ranges, func(run [2]int) bool { return run[0] <= tau && tau <= run[1] }))
	t.candidates += float64(set.Size)
	if change.Focus == focus {
		t.focused++
		t.sizeInside += count(slices.ContainsFunc(change.Magnitude.Intervals, func(i cpmon.Interval) bool {
			return i.Level == 0.95 && i.Low <= size && size <= i.High
		}))
	}
}

func (t *tally) table(s scenario, clock string) (header, row string) {
	share := func(part, whole float64) string { return fmt.Sprintf("%.0f%%", 100*part/max(whole, 1)) }
	row = fmt.Sprintf("| %s | %d | %s | %.0f | %s | %s |", s.name, s.n, clock, t.records, share(t.cyclic, t.records), share(t.found, t.records))
	if s.taus == nil {
		return "\n| Record with no change | Length | Times | Records | Cycle noted | Change shown |\n|---|---|---|---|---|---|\n", row
	}
	return "\n| Change | Length | Times | Records | Cycle noted | Found | Right number | Right focus | 95% set holds it | Set size | 95% interval holds the size |\n" +
			"|---|---|---|---|---|---|---|---|---|---|---|\n",
		fmt.Sprintf("%s %s | %s | %s | %.0f | %s |", row, share(t.exact, t.records), share(t.focused, t.changes),
			share(t.covered, t.changes), t.candidates/max(t.changes, 1), share(t.sizeInside, t.focused))
}
