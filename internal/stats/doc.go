// Package stats holds the numerics that several detectors and curves share.
// It knows nothing of series, models or changes.
package stats
