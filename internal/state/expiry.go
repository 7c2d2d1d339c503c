package state

import "time"

// clock measures idleness by the timestamps of a partition's records, so that
// every owner expires the same series at the same offset. It moves one step at
// most for each record: neither a wild timestamp nor an outage of all producers
// can expire everything at once.
type clock struct {
	elapsed time.Duration
	// millis is the timestamp of the record that last moved it.
	millis int64
}

const stepsToExpiry = 8

func (c *clock) tick(millis int64, idle time.Duration) bool {
	step := idle / stepsToExpiry
	if idle <= 0 || millis < c.millis+step.Milliseconds() {
		return false
	}
	// A timestamp far ahead would stop the clock until that time came.
	if millis > time.Now().Add(24*time.Hour).UnixMilli() {
		return false
	}
	c.elapsed, c.millis = c.elapsed+step, millis
	return true
}

func (t *Table) expire() int {
	before := len(t.series)
	for _, s := range t.series {
		if idle := t.options.IdleExpiry; idle > 0 && t.clock.elapsed-s.active > idle {
			if s.slot != 0 {
				t.takeAll()
			}
			t.remove(s)
		}
	}
	return before - len(t.series)
}
