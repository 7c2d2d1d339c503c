package compat

import (
	"slices"
	"strings"
	"testing"
)

type complaints struct {
	testing.TB
	count int
}

func (c *complaints) Errorf(string, ...any) { c.count++ }

func TestOnlyAdditionsPass(t *testing.T) {
	text, err := listings.ReadFile("testdata/v1/metrics.txt")
	check(t, err)
	released := strings.Split(string(text), "\n")
	for name, c := range map[string]struct {
		facts []string
		want  int
	}{
		"added":   {append(slices.Clone(released), "cpmon_new gauge"), 0},
		"removed": {released[1:], 1},
		"changed": {append(slices.Clone(released[1:]), released[0]+"s"), 1},
	} {
		got := &complaints{TB: t}
		if Require(got, "metrics", c.facts); got.count != c.want {
			t.Errorf("%s: %d complaints, want %d", name, got.count, c.want)
		}
	}
}
