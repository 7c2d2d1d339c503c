// Package detect holds what every detector reports, a Finding, and the life cycle
// of the alert that a finding opens.
//
// The detectors are in the packages below it: homogeneity (the papers' tests),
// stream (the live monitor of one series), multi (groups and regressions) and
// segment (the offline search).
package detect

// Stage is what has become of a change.
type Stage int

// A change is reported as open one or more times, and then once as either of the others.
const (
	Open Stage = iota
	Settled
	Retracted
)

// Finding reports on a change. Indexes are those of the series' accepted samples,
// and all are still in its window.
type Finding struct {
	Stage  Stage
	Spread bool
	// The samples from From up to To bear on the change, and Tau is the first after it.
	From, Tau, To int
	// Tau cannot be outside these, or the alarm was about another change.
	Earliest, Latest int
	// Slope is the series' steady trend per sample.
	Slope float64
	// Before and After are the levels where they meet, or standard deviations.
	Before, After float64
	// Level is the level before, whatever changed.
	Level float64
	// StdError is the standard error of After − Before.
	StdError float64
}
