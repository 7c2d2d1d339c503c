// Package homogeneity holds the papers' tests of whether a stretch of samples has
// a change in it, one file for each, with their null laws.
package homogeneity
