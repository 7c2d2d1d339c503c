package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

// manySteps has a step every 50 rows or so. The one after row 333 is far the largest.
func manySteps() string {
	rng, level, next := rand.New(rand.NewPCG(1, 2)), 0.0, 40
	return tableOf("year,flow", 700, func(i int) string {
		if i == next {
			level, next = 8-level, next+30+rng.IntN(40)
		}
		return fmt.Sprintf("%.3f", level+rng.NormFloat64()+float64(40*min(1, i/333)))
	})
}

func TestAnalyzeLeadsWithTheChangesThatMatter(t *testing.T) {
	count := len(analyzeJSON(t, manySteps(), "--replicates 20 -")[0].Changes)
	stdout, _, _ := runAnalyze(t, manySteps(), "--replicates 20 -")
	for _, want := range []string{"│", "█", "\n  E  flow ", "between 2233 and 2234", fmt.Sprintf("the other %d.", count-leadingChanges), "--all"} {
		if !strings.Contains(stdout, want) {
			t.Errorf("no %q in\n%s", want, stdout)
		}
	}
	if lines := strings.Count(stdout, "\n"); lines > 25 {
		t.Errorf("the overview takes %d lines", lines)
	}
	if stdout, _, _ = runAnalyze(t, manySteps(), "--replicates 20 --all -"); strings.Count(stdout, "    when  ") != count {
		t.Errorf("want all %d changes in\n%s", count, stdout)
	}
}

func TestNamingADefaultChangesNothing(t *testing.T) {
	trending := tableOf("year,flow", 120, func(i int) string { return fmt.Sprint(float64(i)/4 + float64(i*i%7)/3 + float64(10*(i/70))) })
	for _, c := range [][2]string{{"", nileTable}, {trending, "-"}} {
		want, _, _ := runAnalyze(t, c[0], "--json "+c[1])
		for _, flags := range []string{
			"--curve aed-bp", "--functional max", "--focus mean,log-sd", "--alpha 0.05", "--replicates 1000", "--seed 0",
			"--lambda 0", "--size-curve wilks", "--method-a-levels sqrt",
		} {
			if got, stderr, _ := runAnalyze(t, c[0], "--json "+flags+" "+c[1]); got != want {
				t.Errorf("%s changes the result for %s: %s", flags, c[1], stderr)
			}
		}
	}
}
