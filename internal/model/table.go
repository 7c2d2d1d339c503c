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
