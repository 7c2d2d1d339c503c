package main

// Cunen, Hermansen and Hjort (2018).

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/detect/homogeneity"
	"github.com/cpmon/cpmon/internal/model"
)

func cunenTables() []table {
	return []table{
		{"cunen-5.1", cunenKnownVariance},
		{"cunen-5.2", cunenUnknownVariance},
		{"cunen-8-9", cunenTimeSeries},
		{"cunen-10", cunenExtensions},
	}
}

// cunenMethod is a row of Tables 5.1 and 5.2. With no test it is Method B.
type cunenMethod struct {
	name    string
	regimes regimes
	test    func(f model.Family, r model.Record) float64
	// printed holds coverage and size at 0.5, 0.9 and 0.95, for tau 25 and for tau 100.
	printed [2][6]float64
}

func cunenKnownVariance(s study) report {
	shift := regimes{{2.2}, {3.3}}
	return cunenSets(s, familyNamed("normal-known-sd"), []cunenMethod{
		{"A, χ²", shift, squaresTest, [2][6]float64{{0.49, 34.01, 0.88, 112.72, 0.94, 135.86}, {0.50, 17.19, 0.88, 66.28, 0.95, 86.13}}},
		{"A, slope", shift, slopeTest, [2][6]float64{{0.52, 10.30, 0.90, 33.64, 0.94, 44.96}, {0.51, 8.91, 0.90, 23.62, 0.95, 28.72}}},
		{"A, bridge", shift, bridgeTest, [2][6]float64{{0.60, 10.53, 0.93, 28.88, 0.97, 37.57}, {0.58, 9.28, 0.93, 23.43, 0.96, 27.81}}},
		{"B", shift, nil, [2][6]float64{{0.50, 2.47, 0.90, 10.59, 0.95, 14.60}, {0.51, 2.11, 0.90, 7.97, 0.95, 10.51}}},
	})
}

func cunenUnknownVariance(s study) report {
	shift, widen := regimes{{2.2, 1}, {3.3, 1}}, regimes{{2.2, 1}, {2.2, 2}}
	return cunenSets(s, familyNamed("normal-mean-sd"), []cunenMethod{
		{"Mean: A, slope", shift, slopeTest, [2][6]float64{{0.49, 6.32, 0.92, 28.44, 0.96, 58.03}, {0.52, 6.14, 0.90, 20.53, 0.96, 34.03}}},
		{"Mean: A, bridge", shift, bridgeTest, [2][6]float64{{0.62, 14.88, 0.94, 43.03, 0.97, 40.97}, {0.60, 11.92, 0.94, 28.65, 0.98, 26.40}}},
		{"Mean: B", shift, nil, [2][6]float64{{0.49, 2.73, 0.86, 12.72, 0.92, 18.00}, {0.51, 2.19, 0.89, 8.57, 0.95, 11.36}}},
		{"Sd: A, slope", widen, slopeTest, [2][6]float64{{0.50, 99.27, 0.92, 177.26, 0.96, 186.76}, {0.52, 99.08, 0.90, 176.86, 0.95, 185.93}}},
		{"Sd: A, bridge", widen, bridgeTest, [2][6]float64{{0.63, 35.24, 0.94, 130.31, 0.97, 155.42}, {0.64, 16.59, 0.94, 37.57, 0.98, 43.82}}},
		{"Sd: B", widen, nil, [2][6]float64{{0.46, 4.79, 0.85, 21.59, 0.89, 30.95}, {0.49, 3.24, 0.90, 12.28, 0.96, 16.28}}},
	})
}

func cunenSets(s study, f model.Family, methods []cunenMethod) report {
	// The paper does not give its trim. This is the least that the slope test can take.
	const n, trim = 200, 3
	count := s.records(1000)
	out := report{
		caption: fmt.Sprintf("%d records of %d samples a row, and %d replicates.", count, n, s.replicates),
		header:  []string{"Method, τ", "Coverage 0.5", "Size", "Coverage 0.9", "Size", "Coverage 0.95", "Size"},
	}
	for _, method := range methods {
		for i, tau := range []int{25, 100} {
			label := fmt.Sprintf("%s, %d", method.name, tau)
			curves := repeat(s, label, count, func(rng *rand.Rand) confidence.Curve {
				r, o := method.regimes.draw(f, n, tau, rng), s.curveOptions(trim, rng)
				if method.test == nil {
					return must(confidence.MethodB(f, r, o))
				}
				return must(confidence.MethodA(n, stretchTest(f, r, method.test), confidence.Weighted, o))
			})
			var figures []figure
			for j, level := range []float64{0.5, 0.9, 0.95} {
				figures = append(figures,
					shareOf(covered(curves, tau, level), method.printed[i][2*j], 1000, 2),
					meanOf(setSizes(curves, level), method.printed[i][2*j+1], 1000, 2))
			}
			out.rows = append(out.rows, row{label, figures})
		}
	}
	return out
}

func stretchTest(f model.Family, r model.Record, test func(model.Family, model.Record) float64) confidence.Test {
	return func(from, to int) float64 { return test(f, r.Slice(from, to)) }
}

func squaresTest(f model.Family, r model.Record) float64 { return homogeneity.ChiSquared(f, r).P }

func bridgeTest(f model.Family, r model.Record) float64 {
	return homogeneity.ScoreBridge(f, r, homogeneity.Plan{}).P
}

// slopeTest regresses the samples on their index (section 5.1).
func slopeTest(f model.Family, r model.Record) float64 {
	n := float64(r.Len())
	var product float64
	for i, value := range r.Values {
		product += (float64(i) - (n-1)/2) * value
	}
	explained := product * product / (n * (n*n - 1) / 12)
	if f.Shape(r).Dim == 1 {
		return distuv.ChiSquared{K: 1}.Survival(explained)
	}
	unexplained := (n-1)*stat.Variance(r.Values, nil) - explained
	return 2 * distuv.StudentsT{Sigma: 1, Nu: n - 2}.Survival(math.Sqrt(explained*(n-2)/unexplained))
}

// coverageReport starts a table for which the paper prints no figures.
func coverageReport(count int, what string) report {
	return report{
		caption: fmt.Sprintf("%d records a row: %s. The paper has no table, so the level stands in brackets.", count, what),
		header:  []string{"Case", "Coverage 0.5", "0.9", "0.95"},
	}
}

// coverageRow compares the share of ccs within each level with that level.
func coverageRow(label string, ccs []float64) row {
	out := row{label: label}
	for _, level := range []float64{0.5, 0.9, 0.95} {
		held := measure(ccs, func(cc float64) float64 { return indicator(cc <= level) })
		out.figures = append(out.figures, shareOf(held, level, math.MaxInt32, 2))
	}
	return out
}

// cunenTimeSeries simulates records like the paper's skiing days and liver index, from its estimates.
func cunenTimeSeries(s study) report {
	const n, tau = 118, 80
	s = s.atMost(100)
	count := s.records(300)
	out := coverageReport(count, fmt.Sprintf("Method B, with %d replicates, on %d samples that change after %d", s.replicates, n, tau))
	for _, c := range []struct {
		family  string
		regimes regimes
	}{
		{"ar1", regimes{{138, 0.31, 35}, {92, 0.31, 35}}},
		{"ar1-broken-trend", regimes{{140, -0.04, 0.31, 35}, {-100, 2.12, 0.31, 35}}},
		{"ar1-connected-trend", regimes{{140, -0.14, 0.31, 35}, {0, -3, 0.31, 35}}},
		{"ar1-common-trend", regimes{{147, -0.27, 0.31, 35}, {87, -0.27, 0.31, 35}}},
		{"ar1-sd", regimes{{30.5, 147, -0.27, 0.31}, {61, 147, -0.27, 0.31}}},
		{"ar1-regression", regimes{{6.57, 0.37, 0.78, 0.62}, {5.16, -0.3, 0.39, 0.71}}},
	} {
		f := familyNamed(c.family)
		out.rows = append(out.rows, coverageRow(c.family, repeat(s, c.family, count, func(rng *rand.Rand) float64 {
			r := model.Record{Values: make([]float64, n)}
			if f.Shape(r).Covariates {
				r.Covariates = [][]float64{regimes{{0}, {0}}.draw(model.StandardNormal(), n, tau, rng).Values}
			}
			model.SimulateSplit(f, r, tau, model.Split{Left: c.regimes[0], Right: c.regimes[1]}, rng)
			return must(confidence.MethodB(f, r, s.curveOptions(10, rng))).At(tau)
		})))
	}
	return out
}

func cunenExtensions(s study) report {
	const n, first, second = 90, 30, 60
	s = s.atMost(200)
	count, normal := s.records(500), model.StandardNormal()
	out := coverageReport(count, fmt.Sprintf("%d normal samples, with steps of 1.5 sd after %d and %d, or two sources with steps of 1 sd, and %d replicates", n, first, second, s.replicates))
	ccs := repeat(s, "extensions", count, func(rng *rand.Rand) [4]float64 {
		r, o := regimes{{0}, {1.5}}.draw(normal, n, first, rng), s.curveOptions(0, rng)
		normal.Simulate(r, second, n, model.Params{0}, rng)
		region := must(confidence.MethodAJoint(n, 2, stretchTest(normal, r, slopeTest), confidence.Root, o))
		curves := must(confidence.Several(familyNamed("normal"), r, 2, o))
		var sources model.Record
		for range 2 {
			sources.Columns = append(sources.Columns, regimes{{0}, {1}}.draw(normal, n, first, rng).Values)
		}
		combined := must(confidence.MethodB(model.Combined(familyNamed("normal")), sources, o))
		return [4]float64{region.At(first, second), curves[0].At(first), curves[1].At(second), combined.At(first)}
	})
	for i, label := range []string{"Method A, both changes", "Method B, first change", "Method B, second change", "Method B, two sources"} {
		out.rows = append(out.rows, coverageRow(label, measure(ccs, func(cc [4]float64) float64 { return cc[i] })))
	}
	return out
}
