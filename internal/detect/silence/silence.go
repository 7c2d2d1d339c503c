// Package silence notices that a series has stopped, from the times of its samples alone.
//
// A series is overdue once a gap passes a limit that follows from the gaps before it.
// A report is the same whether a clock finds the series overdue or the next sample
// shows that it was. All times are nanoseconds of data time.
package silence

import (
	"math"
	"time"
)

// The limit is the largest of these multiples and leastLimit.
const (
	// meanGaps is passed by one gap in 160,000 of a Poisson stream.
	meanGaps = 12
	// habitualGaps leaves room for a night that grows longer with the season.
	habitualGaps = 2
	// leastLimit outlasts the restart of a collector.
	leastLimit = 5 * time.Minute
)

const (
	// leastGaps are needed to know what is usual.
	leastGaps = 30
	// A series that ends before leastLife was short-lived, as a batch job is.
	leastLife = 12 * time.Hour
	// A gap of shortestNight or more may be a night, until firstDay has shown otherwise,
	// and a series with nights may have weekends, until firstWeek has.
	shortestNight = 6 * time.Hour
	firstDay      = 25 * time.Hour
	firstWeek     = 8 * 24 * time.Hour
	weekend       = 50 * time.Hour
	// halfLife is how fast a long gap is forgotten. One that comes monthly is not.
	halfLife = 45 * 24 * time.Hour
	// confirmations are the samples that must follow a gap, lest it be a wrong timestamp.
	confirmations = 3
	// learnEvery is how many ordinary gaps may pass without the habits being brought up to date.
	learnEvery = 64
)

// Stage is how far a silence has come.
type Stage int

// A silence is Overdue first. It has Ended when data returns, or is Filled if that data proves only late.
const (
	Overdue Stage = iota
	Ended
	Filled
)

// Report is one stage of a silence.
type Report struct {
	Stage Stage
	// From is the time of the last sample, Due that at which the next was overdue, and To that of the next.
	From, Due, To int64
	// Seen is the number of samples before the silence, and Usual their mean gap.
	Seen  int
	Usual int64
}

// Watch is the state of one series. The zero value is ready.
//
// Its methods take the rule's setting: a limit, or 0 to find one, or less to report nothing.
type Watch struct {
	last int64
	// routine is the longest gap that can teach nothing and is surely within the limit.
	routine uint64
	habits
	gap *gap
}

type habits struct {
	// busy is the sum of the gaps that were no silence, and count the number of samples.
	busy, count uint64
	// first is the time of the first sample, and learntAt that to which the rest has been faded.
	first, learntAt int64
	// habitual is the longest gap that is normal. One that was a silence must come twice, and waits in once.
	habitual, once float32
	// late is how long after its last sample a series has proved to be only late.
	late float32
	// inherited is set until a series that was seeded sends a sample.
	inherited bool
}

// gap is a gap beyond the limit, from when it is noticed until enough samples have followed.
type gap struct {
	Report
	// open is set while a clock has reported it and no sample has come. waited is the clock's reach since From.
	open   bool
	waited float32
	// untold is set while reports are owed.
	untold bool
	since  int
	before habits
}

func between(from, to int64) uint64 { return uint64(to - from) }

// Routine takes the time of the next sample if that needs no thought. If not, call Observe.
func (w *Watch) Routine(t int64, setting time.Duration) bool {
	length := between(w.last, t)
	// Less one, a setting that is no limit wraps to a huge one.
	if length > w.routine || length > uint64(setting-1) || w.count%learnEvery == 0 || w.gap != nil {
		return false
	}
	w.last, w.busy, w.count = t, w.busy+length, w.count+1
	return true
}

// Observe takes the time of a sample that has seen others before it.
func (w *Watch) Observe(t int64, seen int, setting time.Duration) (reports []Report) {
	if w.count > 0 && t <= w.last {
		w.rewind()
		w.last = t
	}
	if w.count == 0 {
		*w = Watch{last: t, habits: habits{count: 1, first: t, learntAt: t}}
		return nil
	}
	w.inherited = false
	length, g := between(w.last, t), w.gap
	// A gap that has ended within hours was no night.
	limit, known := w.limit(setting, length >= uint64(shortestNight))
	silent := known && length > limit
	switch {
	case g != nil && g.open:
		g.Stage, g.To, g.open, g.before = Ended, t, false, w.habits
		if silent = t > g.Due; !silent {
			g.Stage, w.late, w.gap = Filled, max(w.late, g.waited), nil
		}
		reports = append(reports, g.Report)
	case silent || length > w.usualLimit():
		reports = w.Flush()
		w.gap = &gap{Report: w.report(seen, min(limit, length)), untold: silent && setting >= 0, before: w.habits}
		w.gap.To = t
	case g != nil:
		if g.since++; g.since >= confirmations {
			reports, w.gap = w.Flush(), nil
		}
	}
	w.learn(t, silent)
	return reports
}

// rewind forgets a leap of the sender's clock.
func (w *Watch) rewind() {
	if w.gap != nil && !w.gap.open {
		w.habits, w.gap = w.gap.before, nil
	} else if w.gap == nil && w.count <= leastGaps {
		w.count = 0
	}
}

func (w *Watch) learn(t int64, silent bool) {
	length := between(w.last, t)
	teaches := length > w.routine || w.count%learnEvery == 0
	if w.last, w.count = t, w.count+1; !silent {
		w.busy += length
	}
	if !teaches {
		return
	}
	fade := float32(math.Exp2(-float64(between(min(w.learntAt, t), t)) / float64(halfLife)))
	w.habitual, w.once, w.late, w.learntAt = w.habitual*fade, w.once*fade, w.late*fade, t
	if silent {
		w.habitual, w.once = max(w.habitual, min(w.once, float32(length))), max(w.once, float32(length))
	} else {
		w.habitual = max(w.habitual, float32(length))
	}
	if w.count > leastGaps {
		// The mean cannot fall to a quarter before this is next worked out.
		w.routine = min(w.mean(), math.MaxInt64/meanGaps) * (meanGaps / 4)
	}
}

func (w *Watch) mean() uint64 { return w.busy / max(w.count-1, 1) }

func (w *Watch) usualLimit() uint64 {
	return uint64(min(max(meanGaps*float64(w.mean()), habitualGaps*float64(w.habitual), float64(leastLimit)), math.MaxInt64))
}

// limit returns the longest gap after the last sample that is no silence, if that is known.
func (w *Watch) limit(setting time.Duration, mayBeNight bool) (limit uint64, known bool) {
	if setting > 0 {
		return uint64(setting), true
	}
	limit, age := w.usualLimit(), between(min(w.first, w.last), w.last)
	if age < uint64(firstDay) && mayBeNight {
		limit = max(limit, uint64(firstDay)-age)
	}
	if age < uint64(firstWeek) && w.habitual >= float32(shortestNight) {
		limit = max(limit, uint64(min(float64(w.habitual)+float64(weekend), math.MaxInt64)))
	}
	return limit, w.count > leastGaps
}

func (w *Watch) report(seen int, limit uint64) Report {
	return Report{Stage: Overdue, From: w.last, Due: w.last + int64(limit), Seen: seen, Usual: int64(min(w.mean(), math.MaxInt64))}
}

// Patience returns how long after the last sample a clock may find the series
// overdue, unless it may not at all.
func (w *Watch) Patience(setting time.Duration) (patience uint64, ok bool) {
	if setting != 0 {
		return uint64(setting), setting > 0
	}
	limit, known := w.limit(0, true)
	// Before shortestNight a young series' limit depends on how the gap ends.
	if usual, _ := w.limit(0, false); usual < limit {
		limit = max(limit, uint64(shortestNight))
	}
	patience = max(limit, uint64(min(habitualGaps*float64(w.late), math.MaxInt64)))
	return patience, known && !w.inherited && between(min(w.first, w.last), w.last) >= uint64(leastLife)
}

// IsOverdue reports whether Wait would raise an alarm.
func (w *Watch) IsOverdue(now int64, setting time.Duration) bool {
	patience, ok := w.Patience(setting)
	return ok && w.count > 0 && !w.Silent() && now > w.last && between(w.last, now) > patience
}

// Wait says that a time has come without a further sample.
func (w *Watch) Wait(now int64, seen int, setting time.Duration) (reports []Report) {
	if now < w.last {
		return nil
	}
	if reports = w.Flush(); w.IsOverdue(now, setting) {
		limit, _ := w.limit(setting, true)
		w.gap = &gap{Report: w.report(seen, limit), open: true}
		reports = append(reports, w.gap.Report)
	}
	if w.Silent() {
		w.gap.waited = max(w.gap.waited, float32(between(w.last, now)))
	}
	return reports
}

// Flush reports a silence that has ended, without waiting for more samples to confirm it.
func (w *Watch) Flush() []Report {
	if w.gap == nil || !w.gap.untold {
		return nil
	}
	w.gap.untold = false
	ended := w.gap.Report
	ended.Stage = Ended
	return []Report{w.gap.Report, ended}
}

// Silent reports whether the series is overdue, and has not come back.
func (w *Watch) Silent() bool { return w.gap != nil && w.gap.open }

// Seed learns from past samples. The series may have ended long ago, so no limit
// that is found from them counts until it has sent again.
func (w *Watch) Seed(times []time.Time) {
	for _, t := range times {
		w.Observe(t.UnixNano(), 0, -1)
	}
	w.gap, w.inherited = nil, true
}
