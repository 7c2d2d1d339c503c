package decode

import "time"

// localClock turns the wall-clock times of a zone into instants. The hour that
// comes twice in autumn is placed by each series' own earlier times.
type localClock struct {
	zone     *time.Location
	lastTime func(series []byte) time.Time
	// before and after are the offsets a day either side of a wall-clock hour.
	hour          int64
	before, after time.Duration
	// recent is kept only within a day of the clocks going back.
	recent map[string]*pace
}

// pace is a series' latest time, and the interval that led to it.
type pace struct {
	last time.Time
	step time.Duration
}

const (
	// clockSkew is how far a sender's clock may differ from the one that stamped its record.
	clockSkew = 5 * time.Minute
	// maxPaces is twice the series that a partition holds by default.
	maxPaces = 500_000
)

func (c *localClock) offsetAt(t time.Time) time.Duration {
	_, seconds := t.In(c.zone).Zone()
	return time.Duration(seconds) * time.Second
}

// instant takes the wall-clock time as if it were UTC. A time in the hour that
// spring skips is taken as sent by a clock that was not put forward.
func (c *localClock) instant(wall time.Time, series []byte, stamp time.Time) time.Time {
	const day = 24 * time.Hour
	if hour := wall.Unix() / 3600; hour != c.hour {
		start := time.Unix(hour*3600, 0)
		c.hour, c.before, c.after = hour, c.offsetAt(start.Add(-day)), c.offsetAt(start.Add(day))
	}
	t := wall.Add(-c.before)
	if c.before == c.after {
		return t
	}
	early, late := t, wall.Add(-c.after)
	isEarly, isLate := c.offsetAt(early) == c.before, c.offsetAt(late) == c.after
	if isLate && !isEarly {
		t = late
	}
	if c.before < c.after {
		return t
	}
	p := c.paceOf(series)
	if isEarly && isLate && p.repeats(early, late, stamp) {
		t = late
	}
	if t.After(p.last) {
		if !p.last.IsZero() {
			p.step = t.Sub(p.last)
		}
		p.last = t
	}
	return t
}

func (c *localClock) paceOf(series []byte) *pace {
	p := c.recent[string(series)]
	if p == nil {
		if c.recent == nil || len(c.recent) == maxPaces {
			c.recent = map[string]*pace{}
		}
		// With this step, a time that comes again is taken as the second.
		p = &pace{step: (c.before - c.after) / 2}
		if c.lastTime != nil {
			p.last = c.lastTime(series)
		}
		c.recent[string(series)] = p
	}
	return p
}

// repeats reports whether a wall-clock time is the later of its two instants.
func (p *pace) repeats(early, late, stamp time.Time) bool {
	switch {
	case early.After(p.last):
		// Only a slow series can step over the first.
		return p.step > late.Sub(early) && late.Sub(p.last.Add(p.step)).Abs() < clockSkew
	case stamp.After(early.Add(-clockSkew)) && stamp.Before(late.Add(clockSkew)):
		// The record is live, and no sample is from its future.
		return stamp.After(late.Add(-clockSkew))
	}
	due := p.last.Add(min(p.step, late.Sub(early)))
	return late.Sub(due).Abs() <= early.Sub(due).Abs()
}
