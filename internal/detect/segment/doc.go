// Package segment searches a finished record for every change of level, slope and
// spread, and allows for trend, cycles, autocorrelation and outliers.
package segment
