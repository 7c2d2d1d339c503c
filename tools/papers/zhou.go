package main

// Zhou, van Nooijen, Kolechkina and van de Giesen (2020).

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/model"
)

func zhouTables() []table {
	return []table{
		{"zhou-1-2-aed-bp", func(s study) report { return zhouCurves(s, true) }},
		{"zhou-1-2-method-b", func(s study) report { return zhouCurves(s, false) }},
		{"zhou-c4", zhouSimilarity},
	}
}

// withMean returns the parameters for a mean and a standard deviation of 1: appendix D.
func withMean(family string, mean float64) model.Params {
	switch family {
	case "gamma":
		return model.Params{mean * mean, 1 / mean}
	case "lognormal":
		variance := math.Log1p(1 / (mean * mean))
		return model.Params{math.Log(mean) - variance/2, math.Sqrt(variance)}
	}
	offset, sd := familyNamed(family).Moments(model.Record{}, model.Params{0, 1})
	return model.Params{mean - offset/sd, 1 / sd}
}

// zhouRow holds coverage (Table 1) and then slimness (Table 2) at 0.9, 0.95 and 0.99.
type zhouRow struct {
	family         string
	step           float64
	n              int
	methodB, aedBP [6]float64
}

func zhouPrinted() []zhouRow {
	return []zhouRow{
		{"gamma", 1, 50, [6]float64{0.880, 0.935, 0.992, 0.29, 0.37, 0.55}, [6]float64{0.845, 0.907, 0.966, 0.32, 0.40, 0.57}},
		{"gamma", 1, 100, [6]float64{0.880, 0.935, 0.991, 0.12, 0.16, 0.26}, [6]float64{0.887, 0.937, 0.982, 0.16, 0.20, 0.32}},
		{"gamma", 2, 50, [6]float64{0.877, 0.933, 0.991, 0.07, 0.09, 0.14}, [6]float64{0.871, 0.925, 0.958, 0.08, 0.10, 0.16}},
		{"gamma", 2, 100, [6]float64{0.877, 0.937, 0.985, 0.03, 0.04, 0.06}, [6]float64{0.886, 0.937, 0.975, 0.03, 0.04, 0.07}},
		{"gamma", 4, 50, [6]float64{0.937, 0.953, 0.993, 0.03, 0.03, 0.04}, [6]float64{0.956, 0.964, 0.976, 0.03, 0.03, 0.04}},
		{"gamma", 4, 100, [6]float64{0.928, 0.943, 0.982, 0.01, 0.01, 0.02}, [6]float64{0.936, 0.955, 0.980, 0.01, 0.01, 0.02}},
		{"frechet", 1, 50, [6]float64{0.884, 0.931, 0.980, 0.15, 0.19, 0.31}, [6]float64{0.849, 0.912, 0.970, 0.31, 0.39, 0.55}},
		{"frechet", 1, 100, [6]float64{0.893, 0.911, 0.927, 0.02, 0.03, 0.04}, [6]float64{0.861, 0.906, 0.954, 0.16, 0.21, 0.33}},
		{"frechet", 2, 50, [6]float64{0.882, 0.942, 0.991, 0.04, 0.06, 0.09}, [6]float64{0.876, 0.923, 0.951, 0.08, 0.12, 0.19}},
		{"frechet", 2, 100, [6]float64{0.898, 0.958, 0.990, 0.02, 0.02, 0.03}, [6]float64{0.888, 0.937, 0.965, 0.03, 0.05, 0.09}},
		{"frechet", 4, 50, [6]float64{0.973, 0.975, 0.990, 0.03, 0.03, 0.04}, [6]float64{0.954, 0.962, 0.973, 0.03, 0.03, 0.05}},
		{"frechet", 4, 100, [6]float64{0.981, 0.981, 0.990, 0.01, 0.01, 0.02}, [6]float64{0.941, 0.955, 0.977, 0.01, 0.01, 0.02}},
		{"lognormal", 1, 50, [6]float64{0.873, 0.933, 0.983, 0.23, 0.30, 0.47}, [6]float64{0.850, 0.898, 0.959, 0.33, 0.41, 0.56}},
		{"lognormal", 1, 100, [6]float64{0.889, 0.951, 0.987, 0.10, 0.13, 0.20}, [6]float64{0.858, 0.916, 0.963, 0.16, 0.21, 0.33}},
		{"lognormal", 2, 50, [6]float64{0.873, 0.928, 0.990, 0.06, 0.08, 0.12}, [6]float64{0.871, 0.919, 0.955, 0.08, 0.11, 0.17}},
		{"lognormal", 2, 100, [6]float64{0.886, 0.942, 0.989, 0.03, 0.03, 0.05}, [6]float64{0.872, 0.918, 0.962, 0.03, 0.05, 0.08}},
		{"lognormal", 4, 50, [6]float64{0.933, 0.944, 0.981, 0.03, 0.03, 0.04}, [6]float64{0.946, 0.956, 0.970, 0.03, 0.03, 0.04}},
		{"lognormal", 4, 100, [6]float64{0.928, 0.949, 0.988, 0.01, 0.01, 0.02}, [6]float64{0.923, 0.943, 0.972, 0.01, 0.01, 0.02}},
	}
}

func zhouCurves(s study, aed bool) report {
	count, levels := s.records(1000), []float64{0.9, 0.95, 0.99}
	out := report{
		caption: fmt.Sprintf("%d records a row, which change halfway, and %d replicates.", count, s.replicates),
		header:  []string{"Family, step, n", "Coverage 0.9", "0.95", "0.99", "Slimness 0.9", "0.95", "0.99"},
	}
	for _, printed := range zhouPrinted() {
		f, n, theirs := familyNamed(printed.family), printed.n, printed.methodB
		if aed {
			theirs = printed.aedBP
		}
		label := fmt.Sprintf("%s, %g, %d", printed.family, printed.step, n)
		curves := repeat(s, label, count, func(rng *rand.Rand) confidence.Curve {
			r := regimes{withMean(printed.family, 2), withMean(printed.family, 2+printed.step)}.draw(f, n, n/2, rng)
			if aed {
				return must(confidence.AEDBP(r.Values, s.curveOptions(0, rng)))
			}
			return must(confidence.MethodB(f, r, s.curveOptions(0, rng)))
		})
		figures, candidates := make([]figure, 6), n-2*(int(2*math.Log(float64(n)))-1)
		for i, level := range levels {
			figures[i] = shareOf(covered(curves, n/2, level), theirs[i], 1000, 3)
			slimness := measure(curves, func(c confidence.Curve) float64 { return c.Slimness(level, candidates) })
			figures[3+i] = meanOf(slimness, theirs[3+i], 1000, 2)
		}
		out.rows = append(out.rows, row{label, figures})
	}
	return out
}

func zhouSimilarity(s study) report {
	count, levels := s.records(5000), []float64{0.9, 0.95, 0.99}
	out := report{
		caption: fmt.Sprintf("Quantiles of the similarity of %d pairs of random curves.", count),
		header:  []string{"n", "0.9", "0.95", "0.99"},
	}
	for i, theirs := range [][3]float64{
		{0.62, 0.66, 0.72}, {0.59, 0.61, 0.66}, {0.57, 0.59, 0.63}, {0.56, 0.58, 0.61}, {0.55, 0.57, 0.60},
		{0.55, 0.57, 0.59}, {0.55, 0.56, 0.59}, {0.55, 0.56, 0.58}, {0.54, 0.55, 0.57}, {0.54, 0.55, 0.57},
	} {
		n := 10 * (i + 1)
		similarities := repeat(s, fmt.Sprint(n), count, func(rng *rand.Rand) float64 {
			var pair [2]confidence.Curve
			for k := range 2 * n {
				pair[k%2].Tau, pair[k%2].CC = append(pair[k%2].Tau, k/2), append(pair[k%2].CC, rng.Float64())
			}
			return confidence.Similarity(pair[0], pair[1])
		})
		slices.Sort(similarities)
		var figures []figure
		for j, level := range levels {
			// The similarity is nearly normal, which gives a quantile's standard error.
			z := math.Sqrt2 * math.Erfinv(2*level-1)
			density := math.Exp(-z*z/2) / math.Sqrt(2*math.Pi) / stat.StdDev(similarities, nil)
			standardError := math.Sqrt(level*(1-level)*(1/float64(count)+1.0/5000)) / density
			figures = append(figures, newFigure(stat.Quantile(level, stat.Empirical, similarities, nil), theirs[j], standardError, 2))
		}
		out.rows = append(out.rows, row{fmt.Sprint(n), figures})
	}
	return out
}
