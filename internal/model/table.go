package model

import (
	"fmt"
	"strings"
)

// Options complete a family.
type Options struct {
	// SD is the standard deviation of "normal-known-sd". Default: 1.
	SD float64
}

type entry struct {
	name   string
	family Family
}

func table(o Options) []entry {
	if !(o.SD > 0) {
		o.SD = 1
	}
	return []entry{
		{"normal", normal{}},
		{"normal-mean-sd", normal{sdChanges: true}},
		{"normal-known-sd", normal{knownSD: o.SD}},
		{"poisson", poisson{}},
		{"binomial", binomial{}},
		{"lognormal", lognormal{}},
		{"gamma", gamma{}},
		{"frechet", frechet{}},
		{"gamma-poisson", gammaPoisson{}},
		{"gamma-poisson-a", gammaPoisson{sharedB: true}},
		{"gamma-poisson-b", gammaPoisson{sharedA: true}},
		{"multinormal", multinormal{}},
		{"multinormal-mean-cov", multinormal{covarianceChanges: true}},
		{"multinomial", multinomial{}},
		{"dirichlet-multinomial", dirichletMultinomial{}},
		{"regression", regression{covariates: true}},
		{"broken-trend", regression{trend: true}},
		{"connected-trend", regression{trend: true, change: slopeChanges}},
		{"ar1", regression{memory: true}},
		{"ar1-broken-trend", regression{memory: true, trend: true}},
		{"ar1-connected-trend", regression{memory: true, trend: true, change: slopeChanges}},
		{"ar1-common-trend", regression{memory: true, trend: true, change: levelChanges}},
		{"ar1-sd", regression{memory: true, trend: true, change: sdChanges}},
		{"ar1-regression", regression{memory: true, covariates: true, change: allChange}},
	}
}

// Names lists the families.
func Names() []string {
	var names []string
	for _, row := range table(Options{}) {
		names = append(names, row.name)
	}
	return names
}

// New returns the family of a name.
func New(name string, o Options) (Family, error) {
	for _, row := range table(o) {
		if row.name == name {
			return row.family, nil
		}
	}
	return nil, fmt.Errorf("unknown model %q; choose from %s", name, strings.Join(Names(), ", "))
}
