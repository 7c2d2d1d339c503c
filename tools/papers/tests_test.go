package main

import (
	"slices"
	"testing"
)

func TestSmallTablesOfTestsAgreeWithThePapers(t *testing.T) {
	for _, c := range []struct {
		run  func(study) report
		size float64
	}{
		{thesisShortLaws, 0.1}, {thesisLimitLaw, 0.005}, {thesisMethodB, 0.2}, {thesisMethodA, 0.5}, {batsidisSizes, 0.06},
		// His Tables 1, 3 and 4 differ even at full size; docs/evaluation/papers-tests.md says how.
		{lyazrhiPrinted()[4].run, 0.1},
	} {
		r := c.run(study{size: c.size, workers: 2, seed: 1})
		var all, apart []figure
		for _, row := range r.rows {
			all = append(all, row.figures...)
		}
		apart = slices.DeleteFunc(slices.Clone(all), figure.agrees)
		// Three standard errors are passed now and then, most often in a far quantile.
		if len(all) == 0 || len(apart) > len(all)/20 {
			t.Errorf("%s\n%d of %d figures disagree: %v", r.caption, len(apart), len(all), apart)
		}
	}
}

// These figures were recomputed independently of the paper, whose Table 1 cannot be right.
func TestLyazrhiMatchesTheRecomputedFigures(t *testing.T) {
	const records = 4000
	rejects := func(tau int) float64 { return indicator(tau != 0) }
	undecided := func(tau int) float64 { return indicator(tau < 0) }
	s := study{size: 0.2, workers: 2, seed: 1}
	first, second := lyazrhiPrinted()[0].decisions(s, records), lyazrhiPrinted()[1].decisions(s, records)
	for name, f := range map[string]figure{
		"Table 1, Q3 rejects":   shareOf(measure(first[3], rejects), 0.289, records, 3),
		"Table 1, Q3 undecided": shareOf(measure(first[3], undecided), 0.221, records, 3),
		"Table 2, Worsley":      shareOf(measure(second[0], rejects), 0.780, records, 3),
		"Table 2, Q1":           shareOf(measure(second[1], rejects), 0.832, records, 3),
		"Table 2, Q2":           shareOf(measure(second[2], rejects), 0.834, records, 3),
		"Table 2, Q3 undecided": shareOf(measure(second[3], undecided), 0.386, records, 3),
	} {
		if !f.agrees() {
			t.Errorf("%s: %v", name, f)
		}
	}
}
