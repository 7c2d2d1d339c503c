package cpmon_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"time"

	"github.com/cpmon/cpmon"
)

// gauge reads about 10 for 300 hours, and then about 15.
func gauge() []cpmon.Sample {
	noise, start := rand.New(rand.NewPCG(1, 2)), time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)
	samples := make([]cpmon.Sample, 400)
	for i := range samples {
		samples[i] = cpmon.Sample{Series: "flow", Time: start.Add(time.Duration(i) * time.Hour), Value: 10 + noise.NormFloat64()/2}
		if i >= 300 {
			samples[i].Value += 5
		}
	}
	return samples
}

func ExampleMonitor() {
	monitor, err := cpmon.NewMonitor(cpmon.Rule{Match: "flow*", Settings: cpmon.Settings{MinChange: cpmon.Amount{Value: 10, Percent: true}}})
	if err != nil {
		log.Fatal(err)
	}
	for _, sample := range gauge() {
		events, err := monitor.Add(sample)
		if err != nil {
			log.Print("skipped: ", err)
		}
		for _, e := range events {
			fmt.Printf("%s: %s went from %.0f to %.0f after %s\n", e.Status, e.Series, e.Before, e.After, e.LastBefore.Format(time.DateTime))
		}
	}
	// Output:
	// detected: flow went from 10 to 15 after 2026-01-13 11:00:00
	// settled: flow went from 10 to 15 after 2026-01-13 11:00:00
}

func ExampleMonitor_Restore() {
	samples := gauge()
	old, _ := cpmon.NewMonitor()
	for _, sample := range samples[:300] {
		_, _ = old.Add(sample)
	}
	snapshot := old.Lookup("flow").AppendSnapshot(nil)

	// Another process takes over, and needs no warm-up.
	fresh, _ := cpmon.NewMonitor()
	if _, err := fresh.Restore(snapshot); err != nil {
		log.Fatal(err)
	}
	for _, sample := range samples[300:] {
		events, _ := fresh.Add(sample)
		for _, e := range events {
			fmt.Println(e.Status, e.Tau)
		}
	}
	// Output:
	// detected 300
	// settled 300
}

func ExampleAnalyze() {
	record := cpmon.Record{Name: "flow"}
	for _, sample := range gauge() {
		record.Times, record.Values = append(record.Times, sample.Time), append(record.Values, sample.Value)
	}
	analysis, err := cpmon.Analyze(context.Background(), record, cpmon.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for _, change := range analysis.Changes {
		set, _ := change.Set(0.95)
		fmt.Printf("%s, by %.0f, after sample %d (95%%: %v)\n", change.Focus, change.Magnitude.Estimate, change.Tau, set.Ranges)
	}
	// Output:
	// mean, by 5, after sample 300 (95%: [[300 300]])
}
