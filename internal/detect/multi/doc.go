// Package multi watches several columns at once: a group of series that change
// together, or a series and the covariates that explain it.
package multi
