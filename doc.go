// Package cpmon finds regime shifts in measurements, and says when they happened
// and how large they were, each with a confidence curve.
//
// A Monitor watches streams: samples go in and events come out. Analyze looks
// back over a finished record. Neither does I/O or reads the clock, so the same
// settings and samples always give the same results.
package cpmon
