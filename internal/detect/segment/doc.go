// Package segment searches a finished record for every change of level, slope and
// spread, and allows for trend, cycles, autocorrelation and outliers. It fits one
// model to the whole record (search.go). A long record that the model does not fit
// (fit.go) is searched for steps that stand out where they are (local.go).
package segment
