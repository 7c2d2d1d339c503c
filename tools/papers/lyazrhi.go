package main

// Lyazrhi, "Bayesian criteria for discriminating among regression models with one
// possible change point", section 5.

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/detect/homogeneity"
)

// lyazrhiTable gives, for Worsley's test, Q1, Q2 and Q3, how often each rejects, and
// places the change exactly, in a good range, in a fair one, and outside a bad one.
type lyazrhiTable struct {
	regression      bool
	tau             int
	good, fair, bad [2]int
	printed         [5][4]float64
	undecided       float64
}

func lyazrhiPrinted() []lyazrhiTable {
	return []lyazrhiTable{
		{false, 5, [2]int{2, 8}, [2]int{2, 11}, [2]int{2, 39}, [5][4]float64{
			{.342, .335, .270, .335}, {.104, .031, .031, .021}, {.251, .163, .153, .064}, {.275, .231, .202, .074}, {.021, .009, .006, .001},
		}, .746},
		{false, 25, [2]int{22, 28}, [2]int{17, 33}, [2]int{11, 39}, [5][4]float64{
			{.800, .836, .830, .836}, {.210, .132, .141, .090}, {.547, .596, .611, .363}, {.701, .793, .796, .442}, {.039, .003, .003, .001},
		}, .384},
		{true, 15, [2]int{12, 18}, [2]int{9, 24}, [2]int{6, 35}, [5][4]float64{
			{.296, .316, .310, .316}, {.108, .029, .031, .018}, {.196, .132, .150, .059}, {.229, .240, .248, .073}, {.031, .014, .012, .003},
		}, .236},
		{true, 25, [2]int{22, 28}, [2]int{17, 33}, [2]int{10, 35}, [5][4]float64{
			{.345, .334, .370, .334}, {.140, .095, .107, .068}, {.285, .237, .147, .086}, {.313, .301, .342, .155}, {.025, .013, .003, .002},
		}, .175},
		{true, 35, [2]int{32, 38}, [2]int{26, 41}, [2]int{12, 44}, [5][4]float64{
			{.670, .707, .647, .707}, {.300, .082, .082, .076}, {.498, .327, .342, .201}, {.556, .585, .561, .224}, {.039, .004, .005, 0},
		}, .469},
	}
}

func lyazrhiTables() []table {
	var tables []table
	for i, t := range lyazrhiPrinted() {
		tables = append(tables, table{fmt.Sprint("lyazrhi-", i+1), t.run})
	}
	return tables
}

// lyazrhiScores are the statistics of one record, on scales that can be set
// against critical values, and the places that go with them.
type lyazrhiScores struct {
	worsley, q1, q2, q3  float64
	worsleyTau, bayesTau int
}

func (t lyazrhiTable) draw(rng *rand.Rand, step float64) lyazrhiScores {
	const n = 50
	l := homogeneity.Linear{Values: normalStep(rng, n, t.tau, step), Times: make([]float64, n)}
	for i := range l.Times {
		if l.Times[i] = float64(i + 1); t.regression && i >= t.tau {
			l.Values[i] += step * l.Times[i] / n
		}
	}
	if t.regression {
		l.Regressors = [][]float64{l.Times}
	}
	sum := func(tolerance float64) float64 {
		statistic := l.BayesQuadratic(tolerance, homogeneity.Plan{}).Statistic
		return math.Copysign(math.Expm1(math.Abs(statistic)), statistic)
	}
	worsley, bayes := l.Worsley(homogeneity.Plan{}), l.Bayes(5, homogeneity.Plan{})
	return lyazrhiScores{worsley.Statistic, math.Exp(bayes.Statistic), sum(10), sum(5), worsley.Tau, bayes.Tau}
}

// decisions returns, for each of the four rules, the tau that it gives each record:
// 0 for no change and -1 for a change that it does not place.
func (t lyazrhiTable) decisions(s study, records int) [4][]int {
	nulls := repeat(s, fmt.Sprint("Lyazrhi null", t.regression), s.records(100_000), func(rng *rand.Rand) lyazrhiScores { return t.draw(rng, 0) })
	critical := func(of func(lyazrhiScores) float64) float64 {
		return stat.Quantile(0.95, stat.Empirical, slices.Sorted(slices.Values(measure(nulls, of))), nil)
	}
	worsley := critical(func(x lyazrhiScores) float64 { return x.worsley })
	q1 := critical(func(x lyazrhiScores) float64 { return x.q1 })
	q2 := critical(func(x lyazrhiScores) float64 { return x.q2 })
	var decisions [4][]int
	for _, x := range repeat(s, fmt.Sprint("Lyazrhi", t.regression, t.tau), records, func(rng *rand.Rand) lyazrhiScores { return t.draw(rng, 1) }) {
		taus := [4]int{x.worsleyTau, x.bayesTau, x.bayesTau, x.bayesTau}
		if x.q3 <= q1 {
			taus[3] = -1
		}
		for rule, rejects := range [4]bool{x.worsley > worsley, x.q1 > q1, x.q2 > q2, x.q1 > q1} {
			if !rejects {
				taus[rule] = 0
			}
			decisions[rule] = append(decisions[rule], taus[rule])
		}
	}
	return decisions
}

func (t lyazrhiTable) run(s study) report {
	const theirRecords = 1000
	records := s.records(10 * theirRecords)
	change := "the mean rises by 1"
	if t.regression {
		change = "intercept and slope rise by 1"
	}
	r := report{
		caption: fmt.Sprintf("After %d of 50 samples %s. Shares of %d records, at the level 0.05.", t.tau, change, records),
		header:  []string{"decision", "Worsley", "Q1", "Q2", "Q3"},
	}
	decisions := t.decisions(s, records)
	share := func(rule int, holds func(tau int) bool, printed float64) figure {
		return shareOf(measure(decisions[rule], func(tau int) float64 { return indicator(holds(tau)) }), printed, theirRecords, 3)
	}
	within := func(run [2]int) func(int) bool { return func(tau int) bool { return run[0] <= tau && tau <= run[1] } }
	for i, outcome := range []struct {
		label string
		holds func(tau int) bool
	}{
		{"rejects", func(tau int) bool { return tau != 0 }},
		{fmt.Sprint("at ", t.tau), within([2]int{t.tau, t.tau})},
		{fmt.Sprintf("%d to %d", t.good[0], t.good[1]), within(t.good)},
		{fmt.Sprintf("%d to %d", t.fair[0], t.fair[1]), within(t.fair)},
		{fmt.Sprintf("outside %d to %d", t.bad[0], t.bad[1]), func(tau int) bool { return tau > 0 && !within(t.bad)(tau) }},
	} {
		row := row{label: outcome.label}
		for rule, printed := range t.printed[i] {
			row.figures = append(row.figures, share(rule, outcome.holds, printed))
		}
		r.rows = append(r.rows, row)
	}
	r.rows = append(r.rows, row{"Q3 undecided", []figure{share(3, func(tau int) bool { return tau < 0 }, t.undecided)}})
	return r
}
