// Package state holds the series of one input partition, and turns them into
// records for a compacted topic and back. It does no I/O.
//
// There are two kinds of record. A journal segment holds the samples of a range
// of positions in the input, at about 20 bytes each. A snapshot holds one series
// as of a position. Each checkpoint appends segments, and spends as many
// bytes again on snapshots of the series that have waited longest, which lets
// old segments go. So traffic follows the input, however many series there are,
// and a restore needs nothing from the input topic.
//
// Nothing is fenced. Since a series is a pure function of its samples, a record
// states a fact that is true whoever wrote it, and its key holds its position,
// so that it never replaces a later one. A record is deleted only after the one
// that supersedes it has been written. An old owner that wakes up can therefore
// only add facts that are out of date, and a restore discards those.
//
// The caller must write a checkpoint's records in order, to one partition, and
// only after the events that came before it.
package state
