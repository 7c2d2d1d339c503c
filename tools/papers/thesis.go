package main

// The M-test thesis.

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/detect/homogeneity"
	"github.com/cpmon/cpmon/internal/model"
)

func thesisTables() []table {
	return []table{{"thesis-3.1", thesisShortLaws}, {"thesis-3.2", thesisLimitLaw}, {"thesis-7.1", thesisMethodB}, {"thesis-7.2", thesisMethodA}}
}

// quantileOf compares a quantile of our results with the paper's from theirRecords.
func quantileOf(results []float64, level, theirs float64, theirRecords, digits int) figure {
	sorted := slices.Sorted(slices.Values(results))
	at := func(p float64) float64 { return stat.Quantile(min(max(p, 0), 1), stat.Empirical, sorted, nil) }
	spread := math.Sqrt(level * (1 - level) * (1/float64(len(results)) + 1/float64(theirRecords)))
	return newFigure(at(level), theirs, (at(level+2*spread)-at(level-2*spread))/4, digits)
}

func normalStep(rng *rand.Rand, n, tau int, step float64) []float64 {
	return regimes{{0}, {step}}.draw(model.StandardNormal(), n, tau, rng).Values
}

func mStatistics(s study, test homogeneity.MTest, n, records int) []float64 {
	return repeat(s, fmt.Sprint("M", n), s.records(records), func(rng *rand.Rand) float64 {
		return test.Run(normalStep(rng, n, n/2, 0), nil, homogeneity.Plan{}).Statistic
	})
}

func thesisShortLaws(s study) report {
	const records = 10_000
	r := report{
		caption: fmt.Sprintf("Quantiles of the M statistic for the mean of n normal samples, from %d records.", s.records(records)),
		header:  []string{"n", "80%", "90%", "95%", "99%"},
	}
	printed := [][]float64{{2.480, 2.857, 3.218, 3.992}, {2.462, 2.801, 3.097, 3.749}, {2.424, 2.730, 3.012, 3.606}}
	for i, n := range []int{100, 200, 500} {
		statistics, row := mStatistics(s, homogeneity.MTest{}, n, records), row{label: fmt.Sprint(n)}
		for j, level := range []float64{0.8, 0.9, 0.95, 0.99} {
			row.figures = append(row.figures, quantileOf(statistics, level, printed[i][j], records, 3))
		}
		r.rows = append(r.rows, row)
	}
	return r
}

func thesisLimitLaw(s study) report {
	const records = 100_000
	r := report{
		caption: fmt.Sprintf("Quantiles of the limit law, from %d bridges of 10,000 steps.", s.records(records)),
		header:  []string{"level", "quantile"},
	}
	// With the sd known, H is the standardised bridge itself.
	statistics := mStatistics(s, homogeneity.MTest{KnownSD: 1}, 10_000, records)
	printed := []float64{1.012, 1.210, 1.334, 1.513, 1.930, 2.450, 2.758, 3.037, 3.574}
	for i, level := range []float64{0.01, 0.05, 0.1, 0.2, 0.5, 0.8, 0.9, 0.95, 0.99} {
		r.rows = append(r.rows, row{fmt.Sprint(level), []figure{quantileOf(statistics, level, printed[i], records, 3)}})
	}
	return r
}

func thesisMethodB(s study) report {
	const records = 500
	r := report{
		caption: fmt.Sprintf("Coverage of Method B for Poisson rates of 1 and 2, n = 100, from %d records of 100 replicates.", s.records(records)),
		header:  []string{"level", "coverage"},
	}
	poisson := familyNamed("poisson")
	curves := repeat(s, "thesis B", s.records(records), func(rng *rand.Rand) confidence.Curve {
		o := confidence.Options{TrimLeft: 10, TrimRight: 10, Replicates: 100, Seed: rng.Uint64()}
		return must(confidence.MethodB(poisson, regimes{{1}, {2}}.draw(poisson, 100, 50, rng), o))
	})
	printed := []float64{0.734, 0.818, 0.898, 0.960, 0.990}
	for i, level := range []float64{0.7, 0.8, 0.9, 0.95, 0.99} {
		r.rows = append(r.rows, row{fmt.Sprint(level), []figure{shareOf(covered(curves, 50, level), printed[i], records, 3)}})
	}
	return r
}

func thesisMethodA(s study) report {
	const records = 1000
	r := report{
		caption: fmt.Sprintf("Coverage of Method A with the M-test and its limit law, for a step of 1 sd midway, from %d records.", s.records(records)),
		header:  []string{"n", "10%", "20%", "70%", "80%", "90%", "95%", "99%"},
	}
	printed := [][]float64{
		{0.128, 0.231, 0.649, 0.749, 0.852, 0.911, 0.975},
		{0.107, 0.212, 0.704, 0.796, 0.892, 0.947, 0.984},
		{0.117, 0.217, 0.695, 0.795, 0.880, 0.944, 0.987},
	}
	for i, n := range []int{200, 500, 1000} {
		curves := repeat(s, fmt.Sprint("thesis A", n), s.records(records), func(rng *rand.Rand) confidence.Curve {
			values := normalStep(rng, n, n/2, 1)
			test := func(from, to int) float64 { return homogeneity.MTest{}.Run(values[from:to], nil, homogeneity.Plan{}).P }
			// Coverage needs the curve at the true change alone.
			return must(confidence.MethodA(n, test, confidence.Root, confidence.Options{TrimLeft: n / 2, TrimRight: n / 2}))
		})
		row := row{label: fmt.Sprint(n)}
		for j, level := range []float64{0.1, 0.2, 0.7, 0.8, 0.9, 0.95, 0.99} {
			row.figures = append(row.figures, shareOf(covered(curves, n/2, level), printed[i][j], records, 3))
		}
		r.rows = append(r.rows, row)
	}
	return r
}
