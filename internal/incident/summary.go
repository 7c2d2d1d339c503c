package incident

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/cpmon/cpmon"
)

// named is how many series a summary names: the largest changes, and all if they are as few.
const named = 3

// Summary is an incident in brief. A webhook gets it as JSON.
type Summary struct {
	// ID is the same for the same alerts in the same statuses.
	ID   string `json:"id"`
	Kind Kind   `json:"incident"`
	// Status is detected until all the alerts have settled.
	Status cpmon.Status `json:"status"`
	// Series counts them, and Tags are those that all have.
	Series  int         `json:"series_count"`
	Tags    []cpmon.Tag `json:"tags"`
	Overlap Span        `json:"overlap"`
	// First has the earliest best guess, which Tied other alerts share.
	First   *Alert   `json:"first"`
	Tied    int      `json:"tied"`
	Largest []*Alert `json:"largest"`
	Alerts  []string `json:"alerts"`
	// Message says all that in a few lines. For a lone alert it is that alert's sentence.
	Message string `json:"message"`
	Link    string `json:"link,omitempty"`
}

// Summary describes the incident.
func (in Incident) Summary() Summary {
	first := in.Alerts[0]
	s := Summary{
		Kind: first.Kind(), Status: first.Status, Tags: append([]cpmon.Tag{}, first.Tags...),
		Overlap: in.Overlap, First: first, Tied: -1, Largest: []*Alert{},
	}
	hash, series := sha256.New(), map[string]bool{}
	for _, a := range in.Alerts {
		fmt.Fprintln(hash, a.ID, a.Status)
		series[a.Series], s.Alerts = true, append(s.Alerts, a.ID)
		s.Tags = slices.DeleteFunc(s.Tags, func(tag cpmon.Tag) bool { return !slices.Contains(a.Tags, tag) })
		if a.Status == cpmon.Detected {
			s.Status = cpmon.Detected
		}
		if a.Guess.Equal(first.Guess) {
			s.Tied++
		}
	}
	s.ID, s.Series = fmt.Sprintf("%x", hash.Sum(nil)[:8]), len(series)
	if s.Kind == Changed {
		s.Largest = largest(in.Alerts)
	}
	s.Message = strings.Join(s.lines(slices.Sorted(maps.Keys(series))), "\n")
	return s
}

// largest ranks changes as shares of the value before, since units may differ. A
// value near zero would make any change huge, so none counts for less than the
// median change.
func largest(alerts []*Alert) []*Alert {
	moves := make([]float64, len(alerts))
	for i, a := range alerts {
		moves[i] = math.Abs(a.After - a.Before)
	}
	slices.Sort(moves)
	share := func(a *Alert) float64 {
		return math.Abs(a.After-a.Before) / max(math.Abs(a.Before), moves[len(moves)/2])
	}
	ranked := slices.SortedStableFunc(slices.Values(alerts), func(a, b *Alert) int { return cmp.Compare(share(b), share(a)) })
	return ranked[:min(len(ranked), named)]
}

func (s *Summary) lines(series []string) []string {
	if len(s.Alerts) == 1 {
		return []string{oneLine(s.First.Message)}
	}
	who := fmt.Sprintf("%d series", s.Series)
	if len(series) <= named {
		who += " (" + oneLine(strings.Join(series, "; ")) + ")"
	}
	if len(s.Tags) > 0 {
		tags := make([]string, len(s.Tags))
		for i, tag := range s.Tags {
			tags[i] = oneLine(tag.Key + "=" + tag.Value)
		}
		who += " with " + strings.Join(tags, ", ")
	}
	what := map[Kind]string{
		Changed: "changed together", Silent: "fell silent together", Resumed: "are back after falling silent together",
		Retracted: "had their alerts retracted, which lay",
	}[s.Kind]
	first := "First: " + oneLine(s.First.Series)
	switch {
	case s.Tied == len(s.Alerts)-1:
		first = "None came first. One of them: " + oneLine(s.First.Series)
	case s.Tied > 0:
		first += fmt.Sprintf(", with %d more", s.Tied)
	}
	const layout = "2006-01-02 15:04:05.999 UTC"
	lines := []string{fmt.Sprintf("%s %s between %s and %s", who, what, s.Overlap[0].UTC().Format(layout), s.Overlap[1].UTC().Format(layout)), first}
	for _, a := range s.Largest {
		// The time has been said.
		sentence := a.Message
		if at := cmp.Or(strings.LastIndex(sentence, " at a time that is unclear")+1, strings.LastIndex(sentence, " between ")+1); at > 0 {
			sentence = sentence[:at-1]
		}
		lines = append(lines, "Among the largest: "+oneLine(sentence))
	}
	return lines
}

// oneLine keeps a name from passing for a line of the summary.
func oneLine(text string) string { return strings.ReplaceAll(text, "\n", "␊") }
