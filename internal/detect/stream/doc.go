// Package stream is the live monitor of one series.
//
// One M-test, taken from running sums, runs on several sequences: the level (means of
// blocks of samples), the spread (their turns), and summaries of whole periods. Each
// sequence learns from its own past how much its means vary. Three simpler watchers
// see what a mean cannot: jumps in a series that wanders, escapes from a range that
// bursts hide, and runs of one value.
//
// A watcher proposes a change. That is dropped if it has the cause of a known one, or
// is the series' habit, and otherwise stays open until it is settled or retracted.
//
//	the sample's way      stream.go, band.go, profile.go, clock.go
//	the papers' tests     mtest.go, bridges.go, with noise.go and sequence.go
//	the shapes of change  shape.go, ramp.go
//	the watchers          level.go, slope.go, swing.go, spread.go, summaries.go, figures.go, jumps.go, escape.go, runs.go
//	the life of a change  change.go, burst.go, passage.go, review.go, finding.go, measure.go
//	the tuned numbers     tuning.go
package stream
