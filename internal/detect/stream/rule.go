package stream

import "math/bits"

// Rule is a part of the monitor that a study can switch off, to see what it buys. Rules combine as bits.
type Rule uint32

// The rules, in the order of their names below.
const (
	Band Rule = 1 << iota
	Ranks
	Size
	Escape
	Jumps
	Summaries
	Weekdays
	Profile
	Trend
	PeakHabit
	ChangeHabit
	Steadiness
	Shape
	LeastSize
	Gaps
	Readings
	Fading
)

var ruleNames = [...]string{
	"setting blips aside", "the test by ranks", "the test by size", "escapes from the usual range", "jumps", "summaries", "weekdays",
	"the profile", "the trend", "habit of peaks", "habit of changes", "steadiness", "shapes", "least sizes", "gaps",
	"the readings' last word", "retracting what fades",
}

// Rules lists them all.
func Rules() (all []Rule) {
	for i := range ruleNames {
		all = append(all, 1<<i)
	}
	return all
}

// String names the first rule of a set.
func (r Rule) String() string {
	if r == 0 {
		return "nothing"
	}
	return ruleNames[bits.TrailingZeros32(uint32(r))]
}
