package cpmon

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cpmon/cpmon/internal/detect/silence"
	"github.com/cpmon/cpmon/internal/window"
)

const focusSilent = "silent"

// standing is the last reading of a series under Hold.
type standing struct {
	reading
	// quantity is the series' when the reading came, and repeats how often it has counted again.
	quantity string
	repeats  int
	// sent is the sender's own time for the latest sample.
	sent int64
}

const (
	// mostRepeats bounds the work that one sample can cause.
	mostRepeats = 100_000
	// repeatLag keeps a clock's repeats behind a sample that is on its way.
	repeatLag = 5 * time.Second
	// silenceEvidence is how many samples an event shows before a silence.
	silenceEvidence = 512
)

// silentAfter is the rule's setting. A sender of changes has no usual gap to find one from.
func (r *rule) silentAfter() time.Duration {
	if r.Hold > 0 && r.SilentAfter == 0 {
		return -1
	}
	return r.SilentAfter
}

// Wait says that data time has reached now with no further sample. The series is
// reported if it is overdue, and under Hold its last value counts again. Without
// Wait the same events come later, when the series sends again.
func (s *Series) Wait(now time.Time) []*Pending {
	if second := now.Unix(); s.ignored || second < earliestSecond || second >= latestSecond {
		return nil
	}
	r, setting := s.rule, s.rule.silentAfter()
	t := now.Add(-min(r.Lateness, now.Sub(time.Unix(earliestSecond, 0)))).UnixNano()
	pending := s.release(t)
	if held := s.order.held; len(held) == 0 || held[0].time > now.UnixNano() {
		if s.silence.IsOverdue(t, setting) {
			pending = s.repeat(pending, t)
		}
		pending = s.tell(pending, s.silence.Wait(t, s.Progress().Seen, setting))
	}
	return s.repeat(pending, timeOf(t).Add(-repeatLag).UnixNano())
}

// release accepts the samples up to a time that wait for a later one, if Hold or
// the search for a silence needs them.
func (s *Series) release(until int64) (pending []*Pending) {
	due, _ := s.order.find(until + 1)
	if due == 0 {
		return nil
	}
	patience, watched := s.silence.Patience(s.rule.silentAfter())
	if s.rule.Hold == 0 && (!watched || uint64(until-s.order.held[due-1].time) <= patience) {
		return nil
	}
	pending = s.adoptRule() // which may drop them
	for len(s.order.held) > 0 && s.order.held[0].time <= until {
		next := s.order.held[0]
		s.order.held = s.order.held[1:]
		pending = s.accept(pending, next)
	}
	return pending
}

// arrive deals with the time before a reading that is about to be accepted.
func (s *Series) arrive(pending []*Pending, next reading) []*Pending {
	if s.rule.Hold == 0 {
		s.standing = nil
	} else if pending = s.repeat(pending, next.time); s.standing == nil {
		s.standing = &standing{sent: next.time}
	}
	if last := s.standing; last != nil {
		last.time, last.value, last.inputs = next.time, next.value, append(last.inputs[:0], next.inputs...)
		last.quantity, last.repeats = s.quantity, 0
	}
	if setting := s.rule.silentAfter(); !s.silence.Routine(next.time, setting) {
		return s.tell(pending, s.silence.Observe(next.time, s.Progress().Seen, setting))
	}
	return pending
}

// repeat counts the last reading again at each interval before a time, for as long as it is not overdue.
func (s *Series) repeat(pending []*Pending, before int64) []*Pending {
	r, last := s.rule, s.standing
	if last == nil || r.Hold == 0 || last.quantity != r.quantity || s.quantity != r.quantity || len(last.inputs) != len(r.inputs) {
		return pending
	}
	t := max(last.time, s.lastAccepted())
	for ; t < before && uint64(before-t) > uint64(r.Hold) && last.repeats < mostRepeats; last.repeats++ {
		if t += int64(r.Hold); r.SilentAfter > 0 && uint64(t-last.time) > uint64(r.SilentAfter) {
			break
		}
		pending = s.transform(append(pending, s.adoptRule()...), reading{t, last.value, slices.Clone(last.inputs)})
	}
	return pending
}

func (s *Series) lastAccepted() int64 {
	if s.stream.Len() == 0 {
		return math.MinInt64
	}
	return s.stream.Last()
}

// afterRepeats moves a sample that repeats have overtaken to just after them. To
// refuse it would leave the old value standing.
func (s *Series) afterRepeats(t int64) int64 {
	last, newest := s.standing, s.lastAccepted()
	if last == nil || t <= newest && t <= last.sent {
		return t
	}
	if last.sent = t; t > newest {
		return t
	}
	for t = newest + 1; ; t++ {
		if _, taken := s.order.find(t); !taken {
			return t
		}
	}
}

// tell appends the events of a silence. Its place is certain, so they need no curves.
func (s *Series) tell(pending []*Pending, reports []silence.Report) []*Pending {
	for _, r := range reports {
		digest := sha256.Sum256(fmt.Appendf(nil, "%s\n%s\n%d", s.name, focusSilent, r.From))
		from, due := timeOf(r.From), timeOf(r.Due)
		e := Event{ID: fmt.Sprintf("%x", digest[:8]), Series: s.name, Tags: s.tags, Status: Detected, Seen: r.Seen, Time: due, DetectedAt: due, Tests: []TestHeight{}}
		to := r.Due
		switch r.Stage {
		case silence.Ended:
			e.Status, e.Seen, e.Time, to = Settled, r.Seen+1, timeOf(r.To), r.To
		case silence.Filled:
			e.Status, e.Seen = Retracted, r.Seen+1
		}
		e.Change = Change{
			Tau: r.Seen, LastBefore: from, FirstAfter: timeOf(to), Focus: focusSilent, Before: float64(r.Usual) / 1e9, After: float64(uint64(to-r.From)) / 1e9,
			Curve: Curve{Method: "exact", Variant: variantRobust, Tau: []int{r.Seen}, CC: []float64{0}, Times: []time.Time{from}},
		}
		for _, level := range []float64{0.5, 0.9, 0.95, 0.99} {
			set := Set{Level: level, Size: 1, Ranges: [][2]int{{r.Seen, r.Seen}}, Times: [][2]time.Time{{from, from}}, Spans: [][2]time.Time{{from, timeOf(to)}}}
			e.Sets = append(e.Sets, set)
			if size := e.After - e.Before; e.Status == Settled {
				if e.Magnitude == nil {
					e.Magnitude = &Magnitude{Measure: "difference", Estimate: size, Values: []float64{size}, CC: []float64{0}, Density: []float64{0}}
				}
				e.Magnitude.Intervals = append(e.Magnitude.Intervals, Interval{level, size, size})
			}
		}
		if e.Message = e.Describe(s.name, nil); e.Status == Retracted {
			e.Message = fmt.Sprintf("%s was only late: its samples after %s have come", s.name, briefClock(from, due)(from))
		}
		e.Evidence = s.beforeSilence()
		pending = append(pending, &Pending{event: e, complete: true})
	}
	return pending
}

func (s *Series) beforeSilence() Evidence {
	recent := s.Recent()
	cut := max(0, len(recent.Values)-silenceEvidence)
	return Evidence{
		Offset: recent.Offset + cut, Times: slices.Clone(recent.Times[cut:]), Values: slices.Clone(recent.Values[cut:]),
		Process: make([]float64, len(recent.Values)-cut),
	}
}

// describeSilence takes a change with a size for a silence that has ended.
func (c Change) describeSilence(series string, clock func(time.Time) string) string {
	if c.Magnitude != nil {
		return fmt.Sprintf("%s was silent for %s between %s and %s", series, spellSeconds(c.After), clock(c.LastBefore), clock(c.FirstAfter))
	}
	return fmt.Sprintf("%s has been silent for over %s since %s", series, spellSeconds(c.After), clock(c.LastBefore))
}

// spellSeconds gives a length of time in its two largest units, as in "3d 4h".
func spellSeconds(seconds float64) string {
	if seconds < 60 {
		return time.Duration(seconds * 1e9).Round(time.Millisecond).String()
	}
	var parts []string
	lengths := []float64{86400, 3600, 60, 1}
	first := slices.IndexFunc(lengths, func(length float64) bool { return seconds >= length })
	for i := first; i <= first+1; i++ {
		if count := math.Floor(seconds / lengths[i]); count > 0 {
			parts, seconds = append(parts, fmt.Sprintf("%.0f%c", count, "dhms"[i])), seconds-count*lengths[i]
		}
	}
	return strings.Join(parts, " ")
}

// codeSilence lists the fields that follow all others since version 2.
func (s *Series) codeSilence(c *window.Codec) {
	s.silence.Code(c)
	holds := s.standing != nil
	if c.Bool(&holds); !holds {
		return
	}
	if c.Reading() {
		s.standing = &standing{}
	}
	last := s.standing
	c.Int64(&last.time, &last.sent)
	c.Float(&last.value)
	c.Floats(&last.inputs)
	c.String(&last.quantity)
	c.Int(&last.repeats)
	c.Require(last.repeats >= 0, "count of repeats")
}
