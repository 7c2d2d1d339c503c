package cpmon_test

import (
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
)

// sending has a sample of noise in each of so many minutes for which on holds.
func sending(minutes int, on func(minute int) bool) []cpmon.Sample {
	samples := noisyStep(5, minutes, 0, 0)
	return slices.DeleteFunc(samples, func(s cpmon.Sample) bool { return !on(int(s.Time.Sub(minute(0)).Minutes())) })
}

func finished(pending []*cpmon.Pending) (events []cpmon.Event) {
	for _, p := range pending {
		events = append(events, p.Event())
	}
	return events
}

// ticking feeds samples as a daemon does, whose clock ticks between them and on to the end.
// It also goes through a snapshot after each event.
func ticking(t *testing.T, settings cpmon.Settings, samples []cpmon.Sample, tick time.Duration, end time.Time) (events []cpmon.Event) {
	m := monitorFor(t, settings)
	note := func(raised []cpmon.Event) {
		if events = append(events, raised...); len(raised) > 0 {
			m = restored(t, settings, m.Lookup("a").AppendSnapshot(nil))
		}
	}
	for i, sample := range samples {
		note(feed(t, m, samples[i:i+1]))
		until := end
		if i+1 < len(samples) {
			until = samples[i+1].Time
		}
		for now := sample.Time.Add(tick); tick > 0 && now.Before(until); now = now.Add(tick) {
			note(finished(m.Lookup("a").Wait(now)))
		}
	}
	note(finished(m.Lookup("a").Flush()))
	note(finished(m.Lookup("a").Wait(end)))
	return events
}

func silences(events []cpmon.Event) (story []string) {
	for _, e := range events {
		if e.Focus == "silent" {
			story = append(story, fmt.Sprint(e.Status, " ", e.LastBefore.Sub(minute(0)).Minutes(), "-", int(e.Time.Sub(minute(0)).Minutes())))
		}
	}
	return story
}

func TestWhichGapsAreSilences(t *testing.T) {
	const day = 24 * 60
	office := func(m int) bool { return m%day >= 8*60 && m%day < 18*60 && m%10 == 0 }
	poisson := seeded(1)
	for name, c := range map[string]struct {
		settings cpmon.Settings
		minutes  int
		on       func(int) bool
		want     string
	}{
		"steady":             {minutes: 2 * day, on: func(int) bool { return true }, want: "[]"},
		"random arrivals":    {minutes: 30 * day, on: func(int) bool { return poisson.IntN(20) == 0 }, want: "[]"},
		"stops":              {minutes: 3000, on: func(m int) bool { return m <= 2000 }, want: "[detected 2000-2012]"},
		"comes back":         {minutes: 3000, on: func(m int) bool { return m <= 2000 || m >= 2100 }, want: "[detected 2000-2012 settled 2000-2100]"},
		"young, comes back":  {minutes: 500, on: func(m int) bool { return m <= 200 || m >= 300 }, want: "[detected 200-212 settled 200-300]"},
		"young, stops":       {minutes: 2 * day, on: func(m int) bool { return m <= 1000 }, want: "[detected 1000-1500]"},
		"short-lived":        {minutes: 3 * day, on: func(m int) bool { return m < 300 }, want: "[]"},
		"off every night":    {minutes: 20 * day, on: office, want: "[]"},
		"and at weekends":    {minutes: 33 * day, on: func(m int) bool { return office(m) && m/day%7 < 5 }, want: "[]"},
		"nightly, then dead": {minutes: 13 * day, on: func(m int) bool { return office(m) && m < 10*day }, want: "[detected 14030-15723]"},
		"one outage is no habit": {
			minutes: 6000, on: func(m int) bool { return m <= 2000 || m >= 4000 && m <= 5000 },
			want: "[detected 2000-2012 settled 2000-4000 detected 5000-5011]",
		},
		"a new habit is learnt": {
			minutes: 9 * day, on: func(m int) bool { return m < 2*day || m%day < 1000 || m%day >= 1100 },
			want: "[detected 3879-3891 settled 3879-3980 detected 5319-5330 settled 5319-5420]",
		},
		"set": {cpmon.Settings{SilentAfter: 150 * time.Second}, 20, func(m int) bool { return m < 5 || m == 6 || m == 10 }, "[detected 6-8 settled 6-10 detected 10-12]"},
		"off": {cpmon.Settings{SilentAfter: -1}, 4000, func(m int) bool { return m <= 2000 || m > 2100 && m < 3000 }, "[]"},
		"with lateness": {
			cpmon.Settings{Lateness: 5 * time.Minute}, 3000, func(m int) bool { return m <= 2000 || m >= 2100 && m <= 2102 },
			"[detected 2000-2012 settled 2000-2100 detected 2102-2113]",
		},
	} {
		samples := sending(c.minutes, c.on)
		for _, tick := range []time.Duration{0, 40 * time.Second} {
			if got := fmt.Sprint(silences(ticking(t, c.settings, samples, tick, minute(c.minutes)))); got != c.want {
				t.Errorf("%s, with a tick of %v: got %s, want %s", name, tick, got, c.want)
			}
		}
	}
}

func TestEventsAreTheSameWheneverNoticed(t *testing.T) {
	for seed := range uint64(12) {
		random, next := seeded(seed), 0
		samples := noisyStep(seed, 1500, 900, 6)
		for i := range samples {
			if next++; random.IntN(150) == 0 {
				next += 1 << random.IntN(11)
			}
			samples[i].Time = minute(next)
		}
		settings := []cpmon.Settings{
			{}, {SilentAfter: time.Hour}, {Hold: 5 * time.Minute, Transform: "log"}, {Hold: 5 * time.Minute, SilentAfter: time.Hour, Lateness: time.Minute},
		}[seed%4]
		spell := func(tick time.Duration) (lines []string) {
			for _, e := range ticking(t, settings, samples, tick, minute(next+10_000)) {
				lines = append(lines, fmt.Sprint(e.ID, e.Status, e.Seen, e.Tau, e.Time, e.DetectedAt, e.Before, e.Message))
			}
			return slices.Sorted(slices.Values(lines))
		}
		if late, prompt := spell(0), spell(50*time.Second); !reflect.DeepEqual(late, prompt) || len(late) == 0 {
			t.Errorf("seed %d: with no clock\n%q\nand with one\n%q", seed, late, prompt)
		}
	}
}

func TestLateDataRetractsASilenceAndIsThenExpected(t *testing.T) {
	m, samples := monitorFor(t, cpmon.Settings{}), noisyStep(5, 2200, 0, 0)
	feed(t, m, samples[:2000])
	series := m.Lookup("a")
	events := finished(series.Wait(minute(2060)))
	if phase := series.State().Phase; phase != cpmon.Silent || events[0].Message != "a has been silent for over 12m since 2026-01-06 09:19:00 UTC" {
		t.Errorf("%s: %s", phase, events[0].Message)
	}
	events = append(events, feed(t, m, samples[2000:2060])...)
	events = append(events, finished(series.Wait(minute(2120)))...)
	if got := fmt.Sprint(silences(events), series.State().Phase); got != "[detected 1999-2011 retracted 1999-2011]watching" || events[0].ID != events[1].ID {
		t.Error(got)
	}
	series.Wait(minute(2190))
	if ended := feed(t, m, samples[2199:]); len(ended) != 1 || ended[0].After != 140*60 || ended[0].Message != "a was silent for 2h 20m between 2026-01-06 10:19:00 UTC and 2026-01-06 12:39:00 UTC" {
		t.Errorf("got%s", storyOf(ended))
	}
}

func TestAWrongTimestampIsNoSilence(t *testing.T) {
	for _, settings := range []cpmon.Settings{{}, {Hold: 2 * time.Minute, SilentAfter: 12 * time.Minute}} {
		for _, at := range []int{10, 1800} {
			m, samples := monitorFor(t, settings), noisyStep(5, 2001, 0, 0)
			samples[at].Time = samples[at].Time.AddDate(0, 0, 10)
			events := append(feed(t, m, samples), finished(m.Lookup("a").Wait(minute(2100)))...)
			if got := silences(events); len(got) != 1 || events[len(events)-1].LastBefore != minute(2000) {
				t.Errorf("hold %v, sample %d: %v", settings.Hold, at, got)
			}
		}
	}
}

func TestHoldShowsAFallThatIsSentOnce(t *testing.T) {
	random := seeded(3)
	samples := samplesOf(301, func(i int) float64 { return from(0, 299-i, 40+random.NormFloat64()) })
	for hold, want := range map[time.Duration]bool{0: false, time.Minute: true} {
		events := ticking(t, cpmon.Settings{Hold: hold}, samples, time.Minute, minute(600))
		if fell := slices.ContainsFunc(events, func(e cpmon.Event) bool { return e.Status == cpmon.Settled && e.Tau == 300 && e.Focus == "mean" }); fell != want {
			t.Errorf("hold %v:%s", hold, storyOf(events))
		}
	}
}

func TestAHeldValueIsNotStuck(t *testing.T) {
	events := ticking(t, cpmon.Settings{Hold: time.Minute}, noisyStep(3, 600, 0, 0), time.Minute, minute(1200))
	if slices.ContainsFunc(events, func(e cpmon.Event) bool { return e.Focus == "stuck" }) {
		t.Error(storyOf(events))
	}
}

func TestHoldLosesNoSampleThatItsRepeatsOvertook(t *testing.T) {
	m, samples := monitorFor(t, cpmon.Settings{Hold: time.Minute}), samplesOf(5, func(i int) float64 { return float64(i) })
	feed(t, m, samples[:1])
	series := m.Lookup("a")
	series.Wait(minute(11))
	feed(t, m, samples[1:])
	series.Wait(minute(13))
	if got := fmt.Sprint(series.Recent().Values); got != "[0 0 0 0 0 0 0 0 0 0 0 1 2 3 4 4 4]" {
		t.Error(got)
	}
	if _, err := m.Add(samples[4]); !errors.Is(err, cpmon.ErrDuplicate) {
		t.Errorf("a sample sent twice gave %v", err)
	}
}

func TestASeriesOfVersion1CanFallSilent(t *testing.T) {
	c := snapshotCases()[0]
	stored, err := os.ReadFile("testdata/snapshot-v1/" + c.name)
	if err != nil {
		t.Fatal(err)
	}
	c.settings.SilentAfter = 100 * time.Hour
	series := restored(t, c.settings, stored).Lookup("a")
	last := series.State().Time
	if events := finished(series.Wait(last.AddDate(1, 0, 0))); len(events) == 0 || events[len(events)-1].Focus != "silent" {
		t.Errorf("got%s", storyOf(events))
	}
}
