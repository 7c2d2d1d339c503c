package state

import (
	"testing"
	"time"
)

func TestDataTimeOfASeriesThatSendsNothing(t *testing.T) {
	wall := time.Now()
	start := wall.Add(-100 * time.Hour)
	table := &Table{}
	clock := &table.dataClock
	clock.hear(start.UnixNano())
	delayed := clock.hear(start.Add(-5 * time.Hour).UnixNano())
	restored := hearing{sample: start.UnixNano(), clock: clock.now}
	expect := func(when string, h hearing, want time.Duration) {
		t.Helper()
		if got := clock.timeOf(h, wall).Sub(time.Unix(0, h.sample)); got != want {
			t.Errorf("%s: %v has passed, want %v", when, got, want)
		}
	}
	table.Listened(time.Second)
	expect("a sender's delay is not counted", delayed, time.Second)
	clock.hear(start.Add(time.Hour).UnixNano())
	expect("others have just moved on", delayed, time.Second)
	table.Listened(settling)
	expect("and it has not followed", delayed, time.Hour+settling)
	table.Interrupted()
	expect("just after an outage", delayed, 0)
	table.Listened(trustClock)
	expect("long after it", delayed, time.Hour+settling+trustClock)
	expect("unheard since the takeover", restored, 100*time.Hour)
}
