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
	traits Traits
}

func table(o Options) []entry {
	if !(o.SD > 0) {
		o.SD = 1
	}
	return []entry{
		{"normal", normal{}, Traits{Normal: true, AutoRank: 5}},
		{"normal-mean-sd", normal{sdChanges: true}, Traits{Normal: true, SpreadChanges: true, AutoRank: 6}},
		{"normal-known-sd", normal{knownSD: o.SD}, Traits{Normal: true, KnownSD: true, FixedVariance: true}},
		{"poisson", poisson{}, Traits{Counts: PerExposure, FixedVariance: true, AutoRank: 1}},
		{"binomial", binomial{}, Traits{Counts: OfTrials, FixedVariance: true}},
		{"lognormal", lognormal{}, Traits{Skewed: true, Positive: true, SpreadChanges: true, AutoRank: 7}},
		{"gamma", gamma{}, Traits{Skewed: true, Positive: true, SpreadChanges: true, AutoRank: 8}},
		{"frechet", frechet{}, Traits{Skewed: true, SpreadChanges: true, AutoRank: 9}},
		{"gamma-poisson", gammaPoisson{}, Traits{Counts: PlainCounts, SpreadChanges: true, Slow: true, AutoRank: 4}},
		{"gamma-poisson-a", gammaPoisson{sharedB: true}, Traits{Counts: PlainCounts, Slow: true, AutoRank: 2}},
		{"gamma-poisson-b", gammaPoisson{sharedA: true}, Traits{Counts: PlainCounts, Slow: true, AutoRank: 3}},
		{"multinormal", multinormal{}, Traits{Normal: true, AutoRank: 1}},
		{"multinormal-mean-cov", multinormal{covarianceChanges: true}, Traits{Normal: true, SpreadChanges: true, Covariance: true, AutoRank: 2}},
		{"multinomial", multinomial{}, Traits{Counts: OfGroupTotal, FixedVariance: true, Slow: true, AutoRank: 1}},
		{"dirichlet-multinomial", dirichletMultinomial{}, Traits{Counts: OfGroupTotal, Slow: true, AutoRank: 2}},
		{"regression", regression{covariates: true}, Traits{AutoRank: 1}},
		{"broken-trend", regression{trend: true}, Traits{Trend: true, BrokenTrend: true, AutoRank: 11}},
		{"connected-trend", regression{trend: true, change: slopeChanges}, Traits{Trend: true, AutoRank: 10}},
		{"ar1", regression{memory: true}, Traits{Autoregressive: true, Slow: true, AutoRank: 12}},
		{"ar1-broken-trend", regression{memory: true, trend: true}, Traits{Autoregressive: true, Trend: true, BrokenTrend: true, Slow: true, AutoRank: 15}},
		{"ar1-connected-trend", regression{memory: true, trend: true, change: slopeChanges}, Traits{Autoregressive: true, Trend: true, Slow: true, AutoRank: 14}},
		{"ar1-common-trend", regression{memory: true, trend: true, change: levelChanges}, Traits{Autoregressive: true, Trend: true, Slow: true, AutoRank: 13}},
		{"ar1-sd", regression{memory: true, trend: true, change: sdChanges}, Traits{Autoregressive: true, Slow: true, AutoRank: 16}},
		{"ar1-regression", regression{memory: true, covariates: true, change: allChange}, Traits{Autoregressive: true, Slow: true, AutoRank: 2}},
	}
}

// defaultTable is built once, as a restore checks the settings of every series.
var defaultTable = table(Options{})

// Names lists the families.
func Names() []string {
	names := make([]string, len(defaultTable))
	for i, row := range defaultTable {
		names[i] = row.name
	}
	return names
}

// New returns the family of a name.
func New(name string, o Options) (Family, error) {
	rows := defaultTable
	if o != (Options{}) {
		rows = table(o)
	}
	for _, row := range rows {
		if row.name == name {
			return row.family, nil
		}
	}
	return nil, fmt.Errorf("unknown model %q; choose from %s", name, strings.Join(Names(), ", "))
}
