// Package stream watches one series, sample by sample, for changes of level and
// of spread, within a budget of false alarms.
package stream
