package replay

import (
	"slices"
	"time"

	"github.com/cpmon/cpmon"
)

// era moves a record that reaches outside 1678 to 2261, which the monitor cannot
// hold, into those years and back. The zero era changes nothing.
type era struct {
	// origin, in seconds, goes to eraStart, and scale is how much time is compressed.
	origin, scale int64
}

const (
	secondsAWeek = 7 * 24 * 3600
	// These lie a little within the monitor's years, and keep the day of the week.
	eraStart  = -15200 * secondsAWeek
	eraLength = 30400 * secondsAWeek
)

// eraOf takes a few stray times for the faults that they are, which the monitor skips.
func eraOf(times []time.Time) era {
	outside := 0
	for i, t := range times {
		if second := t.Unix(); i > 0 && (second < eraStart || second > eraStart+eraLength) && t.After(times[i-1]) {
			outside++
		}
	}
	if outside < 2 || !slices.IsSortedFunc(times, time.Time.Compare) && 10*outside < len(times) {
		return era{}
	}
	origin := (slices.MinFunc(times, time.Time.Compare).Unix()/secondsAWeek - 1) * secondsAWeek
	return era{origin, (slices.MaxFunc(times, time.Time.Compare).Unix()-origin)/eraLength + 1}
}

func (e era) in(t time.Time) time.Time {
	if e.scale == 0 {
		return t
	}
	since := t.Unix() - e.origin
	return time.Unix(eraStart+since/e.scale, (since%e.scale*1e9+int64(t.Nanosecond()))/e.scale)
}

func (e era) out(t time.Time) time.Time {
	return time.Unix(e.origin+(t.Unix()-eraStart)*e.scale, int64(t.Nanosecond())*e.scale).Round(time.Microsecond).UTC()
}

// rules compresses the durations in the settings likewise.
func (e era) rules(rules []cpmon.Rule) []cpmon.Rule {
	rules = slices.Clone(rules)
	for i := range rules {
		r := &rules[i]
		for _, d := range []*time.Duration{&r.FalseAlarmEvery.Duration, &r.Season.Duration, &r.Tolerance.Duration, &r.Lateness} {
			*d /= time.Duration(e.scale)
		}
		for _, d := range []*time.Duration{&r.SilentAfter, &r.Hold} {
			if *d > 0 {
				*d = max(*d/time.Duration(e.scale), time.Millisecond)
			}
		}
	}
	return rules
}

func (e era) restore(event *cpmon.Event) {
	all := func(times []time.Time) []time.Time {
		restored := make([]time.Time, len(times))
		for i, t := range times {
			restored[i] = e.out(t)
		}
		return restored
	}
	for _, t := range []*time.Time{&event.Time, &event.DetectedAt, &event.LastBefore, &event.FirstAfter} {
		*t = e.out(*t)
	}
	e.restoreGaps(event)
	event.Curve.Times, event.Evidence.Times = all(event.Curve.Times), all(event.Evidence.Times)
	for _, set := range event.Sets {
		for i := range set.Times {
			set.Times[i] = [2]time.Time(all(set.Times[i][:]))
			set.Spans[i] = [2]time.Time(all(set.Spans[i][:]))
		}
	}
}
