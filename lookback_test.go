package cpmon

import (
	"slices"
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/records"
)

func spacedTimes(n int, step func(i int) time.Time) []time.Time {
	times := make([]time.Time, n)
	for i := range times {
		times[i] = step(i)
	}
	return times
}

func lookBackOver(t *testing.T, times []time.Time, values []float64, o lookbackOptions) lookback {
	t.Helper()
	if times == nil {
		times = spacedTimes(len(values), func(i int) time.Time { return time.Unix(1_700_000_000+60*int64(i), 0) })
	}
	result, err := lookBack(t.Context(), times, values, o)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestLookBackClassicRecords(t *testing.T) {
	for name, c := range map[string]struct {
		record      func() (years, values []float64)
		year, slack int
	}{"Nile": {records.Nile, 1898, 0}, "coal": {records.Coal, 1891, 5}} {
		years, values := c.record()
		times := spacedTimes(len(years), func(i int) time.Time { return time.Date(int(years[i]), 1, 1, 0, 0, 0, 0, time.UTC) })
		result := lookBackOver(t, times, values, lookbackOptions{})
		if len(result.changes) != 1 || result.changes[0].Focus != "mean" {
			t.Fatalf("%s: want one change of the mean, got %+v", name, result.changes)
		}
		change, tau := result.changes[0], c.year-int(years[0])+1
		if !setHolds(change, tau) || max(change.Tau-tau, tau-change.Tau) > c.slack {
			t.Errorf("want a change after %d, got: %s", c.year, change.Describe(name, nil))
		}
	}
}

func setHolds(change Change, tau int) bool {
	set, _ := change.Set(0.95)
	return slices.ContainsFunc(set.Ranges, func(run [2]int) bool { return run[0] <= tau && tau <= run[1] })
}
