package state

import (
	"iter"
	"maps"
	"time"

	"github.com/cpmon/cpmon"
)

const (
	// settling is how long a series must go unheard, while nothing is left to read,
	// before other series' times count against it. Producers that were cut off along
	// with the daemon come back within it.
	settling = 20 * time.Second
	// After trustClock without a sample since the takeover, a series' times are taken
	// to follow the clock. Otherwise each restart would begin a long wait anew.
	trustClock = time.Hour
)

// dataClock tells how far data time has come for a series that sends nothing. Senders
// may be delayed or have wrong clocks, so it goes by the time that has passed since
// each was heard: in the samples of the others, or while there was nothing to read.
type dataClock struct {
	// now is the newest time of a sample, moved on by listening. It is 0 before the first.
	now int64
	// horizon is the latest time that is not in the future.
	horizon int64
	// listened is the time spent with nothing left to read, and resumed its value after the last break.
	listened, resumed time.Duration
}

// hearing is when a series was last heard.
type hearing struct {
	// sample is the time of its sample, and clock and listened those of the dataClock then.
	sample, clock int64
	listened      time.Duration
	// live is false for what was restored. fresh is set until Unheard has seen it.
	live, fresh, refused bool
}

func (c *dataClock) hear(sample int64) hearing {
	if sample > c.now {
		if sample > c.horizon {
			c.horizon = time.Now().UnixNano()
		}
		c.now = max(c.now, min(sample, c.horizon))
	}
	return hearing{sample: sample, clock: c.now, listened: c.listened, live: true, fresh: true}
}

func (c *dataClock) timeOf(h hearing, wall time.Time) time.Time {
	passed := time.Duration(c.now - h.clock)
	switch quiet := c.listened - max(h.listened, c.resumed); {
	case quiet < settling:
		passed = min(passed, quiet)
	case !h.live && quiet >= trustClock:
		return wall
	}
	if t := time.Unix(0, h.sample).Add(passed); t.Before(wall) {
		return t
	}
	return wall
}

// startClock makes the wait of each restored series begin now.
func (t *Table) startClock() {
	for _, s := range t.series {
		if state := s.Watch.Progress(); state.Seen > 0 {
			s.heard = t.dataClock.hear(state.Time.UnixNano())
		}
	}
	for _, s := range t.series {
		s.heard = hearing{sample: s.heard.sample, clock: t.dataClock.now}
	}
}

// Listened says that for so long the partition had no message that is still unread.
func (t *Table) Listened(d time.Duration) {
	t.dataClock.listened += d
	t.dataClock.now += int64(d)
}

// Interrupted says that for a while the partition was behind, or could not be read.
func (t *Table) Interrupted() { t.dataClock.resumed = t.dataClock.listened }

// Unheard reports whether a series has had no sample of use since the last call. Its
// wait begins with that call, as it is not known when in between the sample came.
func (t *Table) Unheard(s *Series) bool {
	h := &s.heard
	if h.fresh {
		h.clock, h.listened, h.fresh = h.clock+int64(t.dataClock.listened-h.listened), t.dataClock.listened, false
		return h.refused
	}
	return true
}

// Wait tells a series how far its data time has come, and returns the events of that.
// Call it between messages, with nothing left to read. The next checkpoint saves the
// outcome, which no journal could give back.
func (t *Table) Wait(s *Series, wall time.Time) []*cpmon.Pending {
	if t.at < s.savedAt {
		return nil
	}
	pending := s.Watch.Wait(t.dataClock.timeOf(s.heard, wall))
	t.hurry(s, pending)
	return pending
}

// All yields the series, in no order.
func (t *Table) All() iter.Seq[*Series] { return maps.Values(t.series) }
