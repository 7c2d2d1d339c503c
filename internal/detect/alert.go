package detect

// SettlesAt is the number of samples seen at which a change at tau settles, if it
// was confirmed when so many had been seen. By then its curve is no longer biased
// by the chance that raised the alarm. A detector may ask for a least wait, and
// gives the longest that leaves part of the old regime in its window.
func SettlesAt(tau, confirmed, leastWait, longestWait int) int {
	return tau + min(max(MinSettling, 3*(confirmed-tau), leastWait), longestWait)
}

// MinSettling is the least number of samples that a change is followed for before it settles.
const MinSettling = 60

// EarliestTau is the earliest place of a change that was put at tau when so many
// samples had been seen. One before that would have raised an alarm of its own.
func EarliestTau(tau, confirmed int) int { return tau - 24 - (confirmed-tau)*3/2 }

// Announcements returns the stages to announce, in order, when a finding reaches a
// stage. Every alert is announced as Open once, and then as Settled or Retracted.
//
// alerted says that the finding has been announced as Open. wanted says whether the
// change is of interest even if it were smaller by so many standard errors. agreed
// runs any further tests, and is called at most once and only if it decides.
func Announcements(stage Stage, alerted bool, wanted func(stdErrors float64) bool, agreed func() bool) []Stage {
	// A size estimated at the alarm is too large, so it must be wanted with this margin.
	const alarmMargin = 2
	switch {
	case stage == Open:
		if !alerted && wanted(alarmMargin) && agreed() {
			return []Stage{Open}
		}
	case alerted && stage == Settled && wanted(0):
		return []Stage{Settled}
	case alerted:
		return []Stage{Retracted}
	case stage == Settled && wanted(0) && agreed():
		return []Stage{Open, Settled}
	}
	return nil
}
