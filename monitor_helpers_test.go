package cpmon_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
)

func minute(i int) time.Time {
	return time.Date(2026, time.January, 5, 0, i, 0, 0, time.UTC)
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 77)) }

// from is an amount from one index on, and 0 before it.
func from(tau, i int, amount float64) float64 {
	if i >= tau {
		return amount
	}
	return 0
}

// samplesOf makes a sample a minute of the series "a".
func samplesOf(n int, value func(i int) float64) []cpmon.Sample {
	return rowsOf(n, func(i int) []float64 { return []float64{value(i)} })
}

// rowsOf gives the values of each row as the fields a, b, c and so on.
func rowsOf(n int, row func(i int) []float64) []cpmon.Sample {
	samples := make([]cpmon.Sample, n)
	for i := range samples {
		values := row(i)
		samples[i] = cpmon.Sample{Series: "a", Time: minute(i), Value: values[0]}
		for c, value := range values {
			samples[i].Fields = append(samples[i].Fields, cpmon.Field{Name: string(rune('a' + c)), Value: value})
		}
	}
	return samples
}

// noisyStep is normal noise around 100 that steps after tau samples.
func noisyStep(seed uint64, n, tau int, step float64) []cpmon.Sample {
	rng := seeded(seed)
	return samplesOf(n, func(i int) float64 { return 100 + rng.NormFloat64() + from(tau, i, step) })
}

// quick keeps curves cheap.
func quick(s cpmon.Settings) cpmon.Rule {
	if s.Replicates == 0 {
		s.Replicates = 20
	}
	return cpmon.Rule{Settings: s}
}

func monitorFor(t testing.TB, s cpmon.Settings) *cpmon.Monitor {
	t.Helper()
	m, err := cpmon.NewMonitor(quick(s))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// feed adds samples that must all be accepted.
func feed(t testing.TB, m *cpmon.Monitor, samples []cpmon.Sample) (events []cpmon.Event) {
	t.Helper()
	for i, sample := range samples {
		found, err := m.Add(sample)
		if err != nil {
			t.Fatalf("sample %d: %v", i, err)
		}
		events = append(events, found...)
	}
	return events
}

func eventsOf(t testing.TB, s cpmon.Settings, samples []cpmon.Sample) []cpmon.Event {
	t.Helper()
	return feed(t, monitorFor(t, s), samples)
}

func storyOf(events []cpmon.Event) string {
	var lines []string
	for _, e := range events {
		lines = append(lines, fmt.Sprintf("\n\t%s at %d, tau %d: %s", e.Status, e.Seen, e.Tau, e.Message))
	}
	return strings.Join(lines, "")
}

// requireAlerts wants an alert, detected and then settled, near each tau, and no
// other event. It returns the settled events.
func requireAlerts(t testing.TB, events []cpmon.Event, within int, taus ...int) (settled []cpmon.Event) {
	t.Helper()
	if len(events) != 2*len(taus) {
		t.Fatalf("want changes at %v, and got:%s", taus, storyOf(events))
	}
	for pair := range slices.Chunk(events, 2) {
		tau := taus[len(settled)]
		if pair[0].Status != cpmon.Detected || pair[1].Status != cpmon.Settled || pair[0].ID != pair[1].ID || pair[1].Tau < tau-within || pair[1].Tau > tau+within {
			t.Fatalf("want changes at %v ± %d, and got:%s", taus, within, storyOf(events))
		}
		settled = append(settled, pair[1])
	}
	return settled
}

func requireNear(t testing.TB, what string, got, want, within float64) {
	t.Helper()
	if !(got >= want-within && got <= want+within) {
		t.Errorf("%s is %g, want %g ± %g", what, got, want, within)
	}
}
