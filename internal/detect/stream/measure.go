package stream

// The figures of a finding are those that a person would read off a plot.

import (
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

// measureStep gives a step its levels. One that dwarfs the noise is placed by the readings themselves.
func (s *Stream) measureStep(f *Finding, from int) {
	c, e, w := s.open, &f.Excerpt, s.config.Workspace
	n := len(e.Values)
	before, after := c.reference, n
	if c.local {
		before, after = min(c.reference, 2*lasting), max(c.confirmed-c.tau, lasting)
	}
	if c.by == byJumps && c.local {
		before, after = 3, 3
	}
	sides := func(onset, arrival int) (left, right []float64) {
		return e.Adjusted[max(0, onset-max(before, 1)):onset], e.Adjusted[arrival:min(n, arrival+after)]
	}
	left, right := sides(e.At, e.At)
	if length := c.passage(); length > blockLen {
		e.Earliest, e.Latest, e.Placed, f.Slow = e.At, min(e.At+length, n-1), true, true
		first := max(0, e.Earliest-lasting)
		e.At = first + placeStep(e.Adjusted[first:min(n, e.Latest+lasting)], e.Earliest-first, min(e.Latest, c.confirmed-1-from)-first)
		// It may have crept on for a while.
		left, right = sides(e.Earliest, min(e.Latest+length/2, (e.Latest+n)/2))
	} else if c.by == byJumps || math.Abs(c.shift()) > placedTurns*s.jumps.usual && !s.config.Independent {
		// Blips count towards the passage, so it is found with them left in.
		w.terms = append(w.terms[:0], e.Values...)
		s.removeCycle(w.terms, from)
		for i := range w.terms {
			w.terms[i] -= s.level.trend / blockLen * float64(i-e.At)
		}
		e.Earliest, e.At, e.Latest = passage(w, w.terms, e.At, c.shift())
		e.Placed, e.Repeats = true, shareNear(w.terms[:e.Earliest], w.terms[e.Latest], c.shift()/4)
		left, right = sides(e.Earliest, e.Latest)
	}
	old, oldVariance := moments(left)
	level, variance := moments(right)
	f.StdError, f.Freedom = math.Sqrt(oldVariance/float64(len(left))+variance/float64(len(right))), float64(max(min(len(left), len(right))-1, 2))
	if f.Measured = c.local; c.local {
		old, level = w.median(left), w.median(right)
		// The series would have wandered over the passage and the two sides.
		length := float64(len(left)+len(right)) / 2
		if e.Placed {
			length += float64(e.Latest - e.Earliest)
		}
		_, drift := s.level.reference(length/blockLen, length/blockLen)
		f.StdError, f.Freedom = max(f.StdError, math.Sqrt(drift)), 2*lasting
	}
	// Neither level may be one that the gauge did not read.
	readings := s.readings(from, from+n)
	f.Before = within(old, readings[:e.At])
	f.After = within(level, readings[e.At:])
	f.Level, f.Measured = f.Before, f.Measured || f.Before != old || f.After != level
}

// shareNear is the share of values that are within some distance of one. If spikes reach a step's level, one may have led into it.
func shareNear(values []float64, value, distance float64) (share float64) {
	values = values[max(0, len(values)-4*lasting):]
	for i := 1; i < len(values)-1; i++ {
		near := func(i int) bool { return math.Abs(values[i]-value) < math.Abs(distance) }
		if near(i) && !near(i-1) && !near(i+1) {
			share += 1 / float64(len(values))
		}
	}
	return share
}

func within(level float64, readings []float64) float64 {
	return stats.Clamp(level, slices.Min(readings), slices.Max(readings))
}

// passage finds where values leave their level near tau, where they are half way, and where they arrive at the next.
func passage(w *Workspace, values []float64, tau int, shift float64) (onset, middle, arrival int) {
	const near = 0.25 // of the shift
	n := len(values)
	old := w.median(values[max(0, tau-7):tau])
	if tau >= 2*lasting {
		// After a slow start the last values before tau are on their way already.
		if earlier := w.median(values[tau-lasting-5 : tau-lasting]); (old-earlier)/shift > near && (old-earlier)/shift < 0.6 {
			old = earlier
		}
	}
	level := w.median(values[min(tau+lasting/2, (tau+n)/2):min(n, tau+lasting)])
	if ratio := (level - old) / shift; !(ratio > 0.5 && ratio < 2) {
		level = old + shift
	}
	away := func(i int, from, share float64) bool { return math.Abs(values[i]-from) > share*math.Abs(level-old) }
	first, last := max(1, tau-2*lasting), min(n-1, tau+2*lasting)
	for onset = tau; onset > first && away(onset-1, old, near); onset-- {
	}
	for onset < min(last, tau+blockLen) && !away(onset, old, near) {
		onset++
	}
	for middle = onset; middle < min(last, tau+lasting) && !away(middle, old, 0.5); middle++ {
	}
	for arrival = middle; arrival < min(last, middle+shortestRegime) && away(arrival, level, near); arrival++ {
	}
	// A spike just before the step is not its end.
	for i := arrival + 1; i < min(last, arrival+blockLen); i++ {
		if !away(i, old, near) {
			return onset, i + 1, i + 1
		}
	}
	// Where one move makes the step, the small ones beside it are the series' own slope, unless they end an overshoot.
	move := func(i int) float64 { return math.Abs((values[i] - values[i-1]) / shift) }
	if middle < n && move(middle) > 1-near {
		for onset < middle && move(onset) < near {
			onset++
		}
		for arrival > middle && move(arrival) < near && (values[arrival-1]-level)/shift < near {
			arrival--
		}
	}
	return onset, middle, arrival
}

// measureSpread gives the standard deviations. Where the level wanders they are those of the noise about it.
func (s *Stream) measureSpread(f *Finding, from int) {
	c, e := s.open, &f.Excerpt
	if b := &s.band; c.shift() > 0 { // What seemed to be blips is the new noise.
		for i, reading := range s.readings(from+e.At, from+len(e.Values)) {
			e.Adjusted[e.At+i] += stats.Clamp(e.Values[e.At+i], 2*b.low-b.high, 2*b.high-b.low) - reading
		}
	}
	first := max(0, e.At-max(c.reference, lasting))
	f.Level, _ = moments(e.Adjusted[first:e.At])
	if c.local {
		for i := len(e.Adjusted) - 1; i > 1; i-- {
			e.Adjusted[i] = (e.Adjusted[i] - 2*e.Adjusted[i-1] + e.Adjusted[i-2]) / math.Sqrt(6)
		}
		e.Adjusted[0], e.Adjusted[1] = e.Adjusted[2], e.Adjusted[2]
	}
	left, right := e.Adjusted[first:e.At], e.Adjusted[e.At:]
	_, before := moments(left)
	_, after := moments(right)
	f.Before, f.After, f.Freedom = math.Sqrt(before), math.Sqrt(after), float64(max(min(len(left), len(right))-1, 2))
	f.StdError = math.Sqrt(before/float64(len(left)) + after/float64(len(right)))
}

// describeSummaries fills in a finding whose change is among the periods.
func (s *Stream) describeSummaries(f *Finding, m *summaries) {
	c, noise := s.open, &m.noises[s.open.figure]
	at := m.indexOf(c.tau)
	first := min(m.indexOf(c.from), at-1)
	x, periods := s.summaryTotals(m)[c.figure][first:], m.periods[first:]
	at, n := at-first, len(periods)
	e := Excerpt{
		Times: make([]int64, n), Values: make([]float64, n), Adjusted: make([]float64, n), Process: make([]float64, n),
		Starts: make([]int, n), Ends: make([]int64, n), SamplesPerTerm: float64(m.length) / s.spacing,
		Threshold: c.threshold, At: at, Earliest: max(1, at-(n-at)), Latest: min(n-1, at+(n-at)/2),
	}
	trend := noise.trend
	if c.kind == Slope {
		trend, e.Earliest = 0, 1
	}
	for i, p := range periods {
		e.Times[i], e.Starts[i], e.Ends[i] = p.opened, p.first, m.timeBefore(first+i, s.spacing)
		e.Values[i], e.Adjusted[i] = p.figure(c.figure), x[i+1]-x[i]-trend*float64(i)
		switch c.figure {
		case swingFigure:
			e.Values[i] = p.swing()
		case noiseFigure:
			e.Values[i] = math.Exp(e.Values[i]) / spreadLen / normalTurn
		default:
			e.Values[i] += m.centre
		}
	}
	noise.process(e.Process, appendTotals(s.config.Workspace, e.Adjusted), 1, 1, math.MaxInt)

	// A week on either side, or the same weekdays of two weeks.
	after := min(n-at, 7)
	left := e.Values[max(0, at-min(max(c.reference, after), 7)):at]
	if m.weekly[c.figure] && at >= 7 {
		left = e.Values[at-7 : at-7+after]
	}
	f.Before, _ = moments(left)
	f.After, _ = moments(e.Values[at : at+after])
	_, variance := noise.reference(float64(after), float64(len(left)))
	f.StdError, f.Freedom, f.Level, f.Measured = math.Sqrt(variance), noise.freedom(after), f.Before, true
	switch c.kind {
	case Swing, Spread:
		f.StdError *= math.Sqrt(f.Before * f.After)
		f.Level = m.centre + periods[at-1].figure(meanFigure)
	case Slope:
		f.Before, f.After = c.before/e.SamplesPerTerm, c.after/e.SamplesPerTerm
		f.StdError = f.StdError / e.SamplesPerTerm / float64(after)
	}
	if pin := c.pinned; pin.tau > 0 && pin.tau > e.Starts[at-1] && (at == n-1 || pin.tau < e.Starts[at+1]) {
		e.Times[at], e.Starts[at], e.Ends[at] = pin.firstAfter, pin.tau, pin.lastBefore
		e.Earliest, e.Latest, e.Placed = at, at, true
	}
	f.Excerpt, f.Of = e, m.name(c.figure)
	f.From, f.Tau, f.To, f.Earliest, f.Latest = e.Starts[0], e.Starts[at], m.first, e.Starts[e.Earliest], e.Starts[e.Latest]
}
