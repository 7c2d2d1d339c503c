// Package multi watches several columns at once: a group of series that change
// together, or a series and the covariates that explain it.
//
// A Scanner fits a linear model to the rows by generalised least squares, under
// the likeliest of a set of noise models, and weighs each split by its deviance.
package multi
