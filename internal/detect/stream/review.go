package stream

import (
	"math"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/stats"
	"github.com/cpmon/cpmon/internal/window"
)

// settlesAt is the number of samples seen at which the open change settles. Part of the old regime is then still held.
func (s *Stream) settlesAt() int {
	c := s.open
	switch {
	case c.period > 0:
		// Summaries settle their own changes, unless their periods stop being complete.
		return c.confirmed + 8*c.reach
	case c.kind == Stuck:
		return detect.SettlesAt(c.tau, c.tau, c.confirmed-c.tau+lasting, math.MaxInt>>1)
	}
	wait := s.dayToCompare()
	if c.by == byLevel { // It may yet prove to be part of a longer passage.
		wait = max(wait, c.reach)
	}
	return detect.SettlesAt(c.tau, c.confirmed, wait, s.Size()*7/10)
}

func (s *Stream) scheduleReview() {
	c, seen := s.open, s.Count()
	c.nextReview = s.settlesAt()
	if c.period == 0 && c.kind != Stuck {
		c.nextReview = min(c.nextReview, seen+max(lasting, (seen-c.tau)/2))
	}
	c.nextReview = max(c.nextReview, seen+1)
}

// review weighs the open change by all that is known now.
func (s *Stream) review() {
	c, seen := s.open, s.Count()
	due, holds := seen >= s.settlesAt(), true
	if c.kind == Step && c.period == 0 {
		s.followGain(c.tau)
	}
	if due && s.provesSwing() || !s.config.Independent && s.wasBurst(false) {
		return
	}
	if c.period == 0 && c.tau > s.Oldest() {
		switch c.kind {
		case Step:
			holds = s.reviewStep(due)
		case Slope:
			holds = s.reviewSlope() || !due
		case Spread:
			holds = !due || s.spreadHolds()
		}
	}
	switch {
	case !holds:
		s.close(detect.Retracted, seen)
	case due && seen >= s.settlesAt():
		s.close(detect.Settled, seen)
	default:
		if s.scheduleReview(); s.config.Repeats {
			s.report(detect.Open, seen)
		}
	}
}

// followGain scales what is known of the noise if the turns have grown since a step, as when a unit changes.
func (s *Stream) followGain(tau int) {
	j, w, seen := &s.jumps, s.config.Workspace, s.Count()
	from := max(tau+blockLen, seen-2*lasting)
	if seen-from < lasting/2 || tau-2*lasting < s.Oldest() {
		return
	}
	usualTurn := func(from, to int) float64 {
		w.values, w.terms = s.AppendValues(w.values[:0], from, to), w.terms[:0]
		for i := 2; i < len(w.values); i++ {
			w.terms = append(w.terms, turnAt(w.values, i))
		}
		return stats.NthSmallest(w.terms, len(w.terms)*2/3)
	}
	if gain := usualTurn(from, seen) / max(j.slow, usualTurn(tau-2*lasting, tau)); gain > plainGain && gain < huge {
		j.slow, j.usual = j.slow*gain, max(j.usual, j.slow*gain)
		for i := range s.level.scales {
			s.level.scales[i].allan = min(s.level.scales[i].allan*gain*gain, huge*huge)
		}
		s.level.believe(s.levelFloor())
		s.level.arm(s.levelReach())
	}
}

// blocksAround returns the totals of the level's blocks from well before an index, and the number of them before it.
func (s *Stream) blocksAround(tau, earliest int) (x window.Totals, before int) {
	w, seen := s.config.Workspace, s.Count()
	before = (tau - max(earliest, s.Oldest())) / blockLen
	values := s.levels(tau-before*blockLen, seen)
	w.terms = w.terms[:0]
	for i := 0; i+blockLen <= len(values); i += blockLen {
		w.terms = append(w.terms, (values[i]+values[i+1]+values[i+2]+values[i+3])/blockLen)
	}
	w.totals = window.AppendTotals(w.totals[:0], w.terms)
	return w.totals, before
}

// reviewStep tells whether the open step still holds. It may prove to be the start of a slope.
func (s *Stream) reviewStep(due bool) bool {
	c, q, seen := s.open, &s.level, s.Count()
	x, at := s.blocksAround(c.tau, max(c.from, c.tau-max(c.reference, 2*(seen-c.tau))))
	n := x.Len()
	if at == 0 || s.config.Independent {
		return true
	}
	if s.mayBePassage() && n-at >= 2*lasting/blockLen && at >= 2 {
		f := s.config.Workspace.fitShapes(x, n-at, 0)
		if s.followPassage(s.fitPassages(x, c.tau, c.confirmed), f.slopedStep-2*rampMargin*q.power(1)) {
			// A young series may be on the flank of a wave.
			return !due || c.tau >= youngAge || c.tau-c.from >= 2*c.passage()
		}
	}
	if !due || !s.config.uses(Fading) || n-at < 2 {
		return true
	}
	// What has followed a small step may show that it was a trend's, which was not yet known well.
	if unsure := q.trend != 0 || q.age*blockLen < matureAge; unsure && c.by == byLevel && !s.profile.active && at >= 2 && math.Abs(c.shift()) < placedTurns*s.jumps.usual {
		if f := s.config.Workspace.fitShapes(x, n-at, 0); f.slopedStep < f.smooth+trendMargin*q.power(2) && (q.trend != 0 || f.step < f.smooth) {
			return false
		}
	}
	if s.fadedInADay() {
		return false
	}
	// The step has faded if its later half is nearly back, and further than the series drifts in that time.
	late := (n - at + 1) / 2
	before := max(1, c.reference/blockLen)
	if c.local {
		before = min(before, late)
	}
	now := x.Mean(n-late, n) - x.Mean(max(0, at-before), at)
	drift := math.Sqrt(2 * q.power(float64(n-at)) / float64(n-at))
	return !hasFaded(c.shift(), now, drift) || c.local && s.profile.periods > 0 && math.Abs(c.shift()) < 2*s.band.span
}

// dayToCompare is the number of samples in a day, if the open change is a step that is best judged
// by the whole days on either side, and else 0. A cycle may have sharp edges, as a cloud makes.
func (s *Stream) dayToCompare() int {
	c, m, day := s.open, s.summariesOf(dayLength), float64(dayLength)/s.spacing
	if c.kind != Step || !c.local || m == nil || m.count <= 7 || 2*day >= float64(s.Size()) {
		return 0
	}
	return int(day + 0.5)
}

// fadedInADay sets the last day against that before the open step, if so much is known.
func (s *Stream) fadedInADay() bool {
	c, day := s.open, s.dayToCompare()
	if day == 0 || day > s.Count()-c.tau || c.tau-day < s.Oldest() {
		return false
	}
	values := s.readings(c.tau-day, s.Count())
	old, _ := moments(values[:day])
	level, _ := moments(values[len(values)-day:])
	drift := math.Sqrt(2 * s.summariesOf(dayLength).noises[meanFigure].power(1))
	// A part of the day may have changed alone, as opening hours can.
	return hasFaded(c.shift(), level-old, drift) && (level-old)/math.Copysign(drift, c.shift()) < notable
}

// hasFaded tells whether a shift is nearly gone now, and by more than a series drifts.
func hasFaded(shift, now, drift float64) bool {
	return !(now/shift > fadedShare || math.Abs(shift-now) < fadeDrift*drift)
}

// spreadHolds tells whether the later half of the new regime still has the new spread.
func (s *Stream) spreadHolds() bool {
	c, seen := s.open, s.Count()
	from := max(c.from, s.Oldest(), c.tau-max(c.reference, lasting))
	if c.tau-from < 2 || !s.config.uses(Fading) {
		return true
	}
	values := s.levels(from, seen)
	meanMove := func(values []float64) (sum float64) {
		for i := 2; i < len(values); i++ {
			sum += turnAt(values, i)
		}
		return sum * spreadLen / float64(max(1, len(values)-2))
	}
	now := s.spreadTerm(meanMove(values[(c.tau+seen)/2-from:])) - s.spreadTerm(meanMove(values[:c.tau-from]))
	return now/c.shift() > fadedShare
}

// reviewSummary settles or retracts a change of the summaries, a period after its alarm at the soonest.
func (s *Stream) reviewSummary(m *summaries) {
	c := s.open
	x, at := s.summaryTotals(m)[c.figure], m.indexOf(c.tau)
	n := x.Len()
	least := summarySettling
	if c.height > hasteFactor*c.threshold && !m.weekly[c.figure] {
		least = summaryLasting
	}
	if n-at < max(least, m.indexOf(c.confirmed-1)-at+1) {
		return
	}
	stage := detect.Settled
	if before := max(0, at-c.reference); c.kind != Slope && at > 0 && s.config.uses(Fading) {
		// A weekend or a holiday has passed by the last period. Weekdays may change alone.
		late := max(1, (n-at)/3)
		if m.weekly[c.figure] {
			late = n - at
		}
		if now := x.Mean(n-late, n) - x.Mean(before, at) - m.noises[c.figure].trend*float64(2*n-late-before-at)/2; !(now/c.shift() > fadedShare) {
			stage = detect.Retracted
		}
	}
	s.nextChore = min(s.nextChore, s.Count())
	s.close(stage, s.Count())
}
