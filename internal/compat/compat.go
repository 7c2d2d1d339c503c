// Package compat holds the project to what it has released. Only tests use it.
//
// testdata/v1 was written by commit fca22b8, and is never written again. Its
// listings have one fact a line, such as a function's signature or a flag's
// default. A test lists the same facts of the present code, and requires each
// released line among them: so an addition passes, and a removal or a change
// fails. A later release adds a folder of its own, as testdata/v2 is for the
// second format of snapshots and checkpoints.
package compat

import (
	"embed"
	"slices"
	"strings"
	"testing"
)

//go:embed testdata/v1/*.txt
var listings embed.FS

// Require fails the test for each line of a released listing that is not among the facts.
func Require(t testing.TB, listing string, facts []string) {
	t.Helper()
	released, err := listings.ReadFile("testdata/v1/" + listing + ".txt")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(released)) {
		if line = strings.TrimSpace(line); !slices.Contains(facts, line) {
			t.Errorf("released, and now gone or changed: %s", line)
		}
	}
}
