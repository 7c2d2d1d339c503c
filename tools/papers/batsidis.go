package main

// Batsidis, Martín, Pardo and Zografos.

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/cpmon/cpmon/internal/detect/homogeneity"
	"github.com/cpmon/cpmon/internal/model"
)

func batsidisTables() []table { return []table{{"batsidis-1", batsidisSizes}} }

// batsidisTest is a block of Table 1, at the levels 0.90, 0.95 and 0.99.
type batsidisTest struct {
	name      string
	statistic func(model.Family, model.Record, homogeneity.Plan) homogeneity.Result
	limits    [3]float64
	// printed has a quantile and a size for each number of sections.
	printed [3][6]float64
}

func batsidisTests() []batsidisTest {
	divergence := func(lambda float64) func(model.Family, model.Record, homogeneity.Plan) homogeneity.Result {
		return func(f model.Family, r model.Record, plan homogeneity.Plan) homogeneity.Result {
			return homogeneity.Divergence(f, r, lambda, plan)
		}
	}
	bessel := [3]float64{8.31, 9.90, 13.45}
	return []batsidisTest{
		{"weighted-lr", homogeneity.WeightedRatio, [3]float64{1.498, 1.844, 2.649}, [3][6]float64{
			{1.302, .0664, 1.386, .0786, 1.420, .0860}, {1.619, .0318, 1.710, .0372, 1.740, .0400}, {2.595, .0094, 2.484, .0072, 2.531, .0074},
		}},
		{"darling-erdos", homogeneity.DarlingErdos, [3]float64{2.943, 3.663, 5.293}, [3][6]float64{
			{1.707, .0208, 1.939, .0260, 2.011, .0288}, {2.277, .0076, 2.431, .0094, 2.555, .0118}, {3.394, .0002, 3.653, .0002, 3.796, 0},
		}},
		{"λ = 0", divergence(0), bessel, [3][6]float64{
			{7.351, .0654, 7.881, .0834, 7.801, .0824}, {8.968, .0340, 9.458, .0412, 9.514, .0430}, {12.730, .0086, 13.143, .0094, 12.981, .0078},
		}},
		{"λ = 1", divergence(1), bessel, [3][6]float64{
			{7.374, .0664, 7.884, .0832, 7.809, .0828}, {9.007, .0352, 9.464, .0412, 9.509, .0432}, {12.851, .0088, 13.128, .0094, 12.981, .0078},
		}},
		{"λ = 2", divergence(2), bessel, [3][6]float64{
			{7.432, .0688, 7.911, .0840, 7.818, .0834}, {9.141, .0370, 9.495, .0416, 9.519, .0434}, {13.061, .0094, 13.129, .0094, 13.015, .0084},
		}},
		{"wald", homogeneity.Wald, bessel, [3][6]float64{
			{7.311, .0642, 7.871, .0822, 7.800, .0824}, {8.934, .0334, 9.441, .0408, 9.508, .0430}, {12.742, .0084, 13.135, .0094, 12.973, .0078},
		}},
	}
}

func batsidisSizes(s study) report {
	// The paper does not give the trials in a section.
	const records, trials = 5000, 10
	r := report{
		caption: fmt.Sprintf("Quantiles, and sizes at the limit law's quantile, from %d records of K sections, each of %d fair trials.", s.records(records), trials),
		header:  []string{"test, level", "K = 64", "size", "K = 300", "size", "K = 500", "size"},
	}
	binomial := familyNamed("binomial")
	for _, test := range batsidisTests() {
		var statistics [][]float64
		for _, sections := range []int{64, 300, 500} {
			statistics = append(statistics, repeat(s, fmt.Sprint("Batsidis", sections), s.records(records), func(rng *rand.Rand) float64 {
				record := model.Record{Values: make([]float64, sections), Trials: slices.Repeat([]float64{trials}, sections)}
				binomial.Simulate(record, 0, sections, model.Params{0.5}, rng)
				return test.statistic(binomial, record, homogeneity.Plan{}).Statistic
			}))
		}
		for i, level := range []float64{0.9, 0.95, 0.99} {
			row := row{label: fmt.Sprintf("%s, %.2f", test.name, level)}
			for j, results := range statistics {
				rejections := measure(results, func(x float64) float64 { return indicator(x > test.limits[i]) })
				row.figures = append(row.figures,
					quantileOf(results, level, test.printed[i][2*j], records, 3), shareOf(rejections, test.printed[i][2*j+1], records, 4))
			}
			r.rows = append(r.rows, row)
		}
	}
	return r
}
