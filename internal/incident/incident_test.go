package incident

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
)

func minute(i int) time.Time { return time.Date(2026, 1, 5, 10, i, 0, 0, time.UTC) }

func alert(name string, from, to int) Alert {
	return Alert{ID: name, Series: name, Status: cpmon.Settled, Focus: "mean", Guess: minute(from), Span: Span{minute(from), minute(to)}}
}

func TestGroup(t *testing.T) {
	with := func(a Alert, focus string, status cpmon.Status) Alert { a.Focus, a.Status = focus, status; return a }
	for want, alerts := range map[string][]Alert{
		"[[a b]:3-4]":               {alert("b", 3, 9), alert("a", 0, 4)},
		"[[a]:0-1 [b]:2-3]":         {alert("a", 0, 1), alert("b", 2, 3)},
		"[[c a b]:1-2]":             {alert("a", 1, 2), alert("b", 1, 2), alert("c", 0, 1)},
		"[[a wide b]:1-2 [c]:8-9]":  {alert("a", 0, 2), alert("b", 1, 2), alert("wide", 0, 9), alert("c", 8, 9)},
		"[[a]:0-1 [b]:0-1 [c]:0-1]": {alert("a", 0, 1), with(alert("b", 0, 1), "silent", cpmon.Detected), with(alert("c", 0, 1), "mean", cpmon.Retracted)},
	} {
		var got []string
		for _, in := range Group(alerts) {
			got = append(got, fmt.Sprintf("%v:%d-%d", in.Summary().Alerts, in.Overlap[0].Minute(), in.Overlap[1].Minute()))
		}
		if fmt.Sprint(got) != want {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}

func TestEachAlertIsInOneIncidentWhateverTheOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		alerts := make([]Alert, 1+random.IntN(40))
		for i := range alerts {
			from := random.IntN(100)
			alerts[i] = alert(fmt.Sprint(i), from, from+1+random.IntN(1+random.IntN(20)))
		}
		ids := func() (summaries, members []string) {
			for _, in := range Group(alerts) {
				for _, a := range in.Alerts {
					if members = append(members, a.ID); a.Span[0].After(in.Overlap[1]) || a.Span[1].Before(in.Overlap[0]) {
						t.Fatalf("%v is grouped at %v", a.Span, in.Overlap)
					}
				}
				summaries = append(summaries, in.Summary().ID)
			}
			return summaries, slices.Sorted(slices.Values(members))
		}
		before, members := ids()
		random.Shuffle(len(alerts), func(i, j int) { alerts[i], alerts[j] = alerts[j], alerts[i] })
		if after, _ := ids(); !slices.Equal(before, after) || len(members) != len(alerts) || len(slices.Compact(members)) != len(alerts) {
			t.Fatalf("%d alerts gave %v, as %v and then %v", len(alerts), members, before, after)
		}
	}
}

func TestSummary(t *testing.T) {
	for _, level := range []float64{0, 100} {
		var alerts []Alert
		for i, step := range []float64{2, 9, -7, 3, 8} {
			a := alert(fmt.Sprint("s", i), 4, 5)
			a.Before = level + float64(i)/100
			a.After, a.Message = a.Before+step, fmt.Sprint(a.Series, " moved by ", step, " between then and now")
			a.Tags = []cpmon.Tag{{Key: "river", Value: "Tyne"}, {Key: "station", Value: a.Series}}
			alerts = append(alerts, a)
		}
		alerts[3].Guess, alerts[3].Span[0], alerts[3].Status = minute(2), minute(1), cpmon.Detected
		const want = `5 series with river=Tyne changed together between 2026-01-05 10:04:00 UTC and 2026-01-05 10:05:00 UTC
First: s3
Among the largest: s1 moved by 9
Among the largest: s4 moved by 8
Among the largest: s2 moved by -7`
		if s := Group(alerts)[0].Summary(); s.Message != want || s.Status != cpmon.Detected {
			t.Errorf("at level %v: [%s] %s", level, s.Status, s.Message)
		}
	}
}
