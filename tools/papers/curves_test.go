package main

import (
	"cmp"
	"io"
	"slices"
	"strings"
	"testing"
)

// A small run has wide tolerances, and few replicates make sets a little small.
// The figures that docs/evaluation/papers.md explains are the only ones that may disagree.
func TestCurveTablesAgreeWithThePapers(t *testing.T) {
	explained := []string{"Mean: A, slope", "Mean: A, bridge", "frechet, 1, 100", "frechet, 2, 100"}
	sizes := map[string]float64{"zhou-c4": 0.2, "zhou-1-2-method-b": 0.015, "cunen-8-9": 0.025}
	replicates := map[string]int{"cunen-8-9": 20, "cunen-10": 40}
	for _, table := range slices.Concat(cunenTables(), zhouTables()) {
		report := table.run(study{size: cmp.Or(sizes[table.name], 0.04), replicates: cmp.Or(replicates[table.name], 100), workers: 2, seed: 1})
		var figures, misses int
		for _, row := range report.rows {
			if table.name != "zhou-1-2-aed-bp" && slices.ContainsFunc(explained, func(label string) bool { return strings.HasPrefix(row.label, label) }) {
				continue
			}
			for _, figure := range row.figures {
				if figures++; !figure.agrees() {
					misses++
					t.Logf("%s, %s: %v", table.name, row.label, figure)
				}
			}
		}
		// Sizes are skewed, so in so few records chance passes three standard errors now and then.
		if figures == 0 || misses > 1+figures/20 {
			t.Errorf("%s: %d of %d figures disagree", table.name, misses, figures)
		}
	}
}

func TestFiguresDoNotDependOnWorkers(t *testing.T) {
	var outputs [2]strings.Builder
	for i := range outputs {
		if err := run(study{size: 0.01, replicates: 1, workers: 1 + 3*i}, []string{"zhou-c4"}, &outputs[i], io.Discard); err != nil {
			t.Fatal(err)
		}
	}
	if got, want := outputs[1].String(), outputs[0].String(); got != want || !strings.Contains(got, "| 100 |") {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestAnUnknownTableIsRefused(t *testing.T) {
	if err := run(study{size: 1, replicates: 1, workers: 1}, []string{"nobody"}, io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), "cunen-5.1") {
		t.Errorf("got %v", err)
	}
}
