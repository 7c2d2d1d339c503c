package replay

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/web"
)

// Summary says what was replayed, found and skipped.
func (r Result) Summary() []string {
	var samples, watched, ignored, warming int
	skipped := map[string]int{}
	for _, s := range r.series {
		if s.ignored {
			if !s.serves {
				ignored++
			}
			continue
		}
		samples, watched = samples+s.state.Seen, watched+1
		if s.state.Phase == cpmon.WarmingUp && len(s.events) == 0 {
			warming++
		}
		for reason, count := range s.skipped {
			skipped[reason.Error()] += count
		}
	}
	count := map[cpmon.Status]int{}
	for _, event := range r.Events {
		count[event.Status]++
	}
	found := "no alerts"
	if alerts := count[cpmon.Detected]; alerts > 0 {
		found = fmt.Sprintf("%s (%d settled, %d retracted, %d still open)", countOf(alerts, "alert"),
			count[cpmon.Settled], count[cpmon.Retracted], alerts-count[cpmon.Settled]-count[cpmon.Retracted])
	}
	lines := []string{fmt.Sprintf("Replayed %s of %d series: %s.", countOf(samples, "sample"), watched, found)}
	for _, reason := range slices.Sorted(maps.Keys(skipped)) {
		lines = append(lines, fmt.Sprintf("Skipped %s: %s.", countOf(skipped[reason], "sample"), reason))
	}
	if ignored > 0 {
		lines = append(lines, fmt.Sprintf("The rules left %d series unwatched.", ignored))
	}
	if warming > 0 {
		lines = append(lines, fmt.Sprintf("%d series ended while warming up; cpmon analyze suits short records better.", warming))
	} else if count[cpmon.Detected] == 0 && samples > 0 && samples < 500*watched {
		lines = append(lines, "The monitor is set for long streams and rare false alarms; cpmon analyze finds more in a short record.")
	}
	return lines
}

func countOf(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// Sentence is an event's message in the file's own times.
func Sentence(event *cpmon.Event, clock func(time.Time) string) string {
	if event.Status == cpmon.Retracted {
		return fmt.Sprintf("the change in %s that was detected at %s did not last", event.Series, clock(event.DetectedAt))
	}
	return event.Describe(event.Series, clock)
}

// Records are the series and their alerts, for a report.
func (r Result) Records(clock func(time.Time) string) []web.Record {
	var records []web.Record
	for _, s := range r.series {
		if s.ignored && !s.serves {
			continue
		}
		rows := s.Record()
		record := web.Record{Analysis: cpmon.Analysis{Name: s.Name, Evidence: cpmon.Evidence{Times: rows.Times, Values: rows.Values}}}
		if s.serves {
			record.Notes = []string{"Read along with another series, which carries the alerts."}
		}
		for _, event := range s.events {
			told := *event
			told.Message = Sentence(event, clock)
			record.Events = append(record.Events, &told)
		}
		records = append(records, record)
	}
	return records
}
