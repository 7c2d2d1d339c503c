package model

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cpmon/cpmon/internal/records"
)

func must(t testing.TB, name string) Family {
	t.Helper()
	if name == "combined" {
		return Combined(normal{})
	}
	f, err := New(name, Options{SD: 2})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.10g, want %.10g ± %g", what, got, want, tolerance)
	}
}

// examples hold the parameters before and after a change, for each family.
var examples = map[string][2]Params{
	"normal":                {{10, 2}, {13, 2}},
	"normal-mean-sd":        {{10, 2}, {13, 2.4}},
	"normal-known-sd":       {{10}, {13}},
	"poisson":               {{3}, {7}},
	"binomial":              {{0.3}, {0.5}},
	"lognormal":             {{1, 0.5}, {1.6, 0.4}},
	"gamma":                 {{4, 0.5}, {6, 0.55}},
	"frechet":               {{2, 0.6}, {2.5, 0.7}},
	"gamma-poisson":         {{4, 0.2}, {6, 0.15}},
	"gamma-poisson-a":       {{3, 1}, {8, 1}},
	"gamma-poisson-b":       {{1, 3}, {0.4, 3}},
	"multinormal":           {{1, 2, 3, 1, 0.5, 1, -0.3, 0.2, 2}, {2, 2, 1, 1, 0.5, 1, -0.3, 0.2, 2}},
	"multinormal-mean-cov":  {{1, 2, 3, 1, 0.5, 1, -0.3, 0.2, 2}, {2, 2, 1, 1.2, 0.2, 1, -0.3, 0.2, 2}},
	"multinomial":           {{0.2, 0.3}, {0.3, 0.25}},
	"dirichlet-multinomial": {{2, 3, 5}, {4, 3, 3}},
	"regression":            {{1, 2, 0.5}, {2, 1.5, 0.5}},
	"broken-trend":          {{1, 0.01, 1}, {3, 0.02, 1}},
	"connected-trend":       {{1, 0.01, 1}, {1, 0.05, 1}},
	"ar1":                   {{1, 0.5, 1}, {3, 0.5, 1}},
	"ar1-broken-trend":      {{1, 0.01, 0.5, 1}, {3, 0.02, 0.5, 1}},
	"ar1-connected-trend":   {{1, 0.01, 0.5, 1}, {1, 0.05, 0.5, 1}},
	"ar1-common-trend":      {{1, 0.01, 0.5, 1}, {3, 0.01, 0.5, 1}},
	"ar1-sd":                {{1, 1, 0.01, 0.5}, {2, 1, 0.01, 0.5}},
	"ar1-regression":        {{1, 2, 0.5, 1}, {2, 1.5, 0.3, 1.2}},
	"combined":              {{10, 1, 2, 1}, {13, 2, 2, 1}},
}

// layout is a record with every optional column filled.
func layout(f Family, n int, rng *rand.Rand) Record {
	column := func(draw func() float64) []float64 {
		values := make([]float64, n)
		for i := range values {
			values[i] = draw()
		}
		return values
	}
	count := func() float64 { return float64(10 + rng.IntN(20)) }
	r := Record{
		Trials:     column(count),
		Weights:    column(func() float64 { return 0.5 + rng.Float64() }),
		Covariates: [][]float64{column(rng.NormFloat64)},
	}
	if !f.Shape(r).Weighted {
		r.Weights = nil
	}
	if _, ok := f.(combined); ok {
		r.Columns = [][]float64{column(count), column(count)}
	} else if f.Shape(r).Group {
		r.Columns = [][]float64{column(count), column(count), column(count)}
	} else {
		r.Values = make([]float64, n)
	}
	return r
}

func forEachFamily(t *testing.T, n, tau int, test func(t *testing.T, f Family, r Record, truth [2]Params)) {
	for _, name := range append(Names(), "combined") {
		t.Run(name, func(t *testing.T) {
			f, rng, truth := must(t, name), rand.New(rand.NewPCG(1, 2)), examples[name]
			r := layout(f, n, rng)
			if tau < n {
				SimulateSplit(f, r, tau, Split{Left: truth[0], Right: truth[1]}, rng)
			} else {
				f.Simulate(r, 0, n, truth[0], rng)
			}
			if err := Check(f, r); err != nil {
				t.Fatal(err)
			}
			test(t, f, r, truth)
		})
	}
}

func logLikelihood(f Family, r Record, from, to int, theta Params) float64 {
	var sum float64
	for i := range to - from {
		sum += f.LogDensity(r.Slice(from, to), i, theta)
	}
	return sum
}

// splitLogLikelihood carries an AR(1) error across the change where the family does.
func splitLogLikelihood(f Family, r Record, tau int, left, right Params) float64 {
	sum := logLikelihood(f, r, 0, tau, left) + logLikelihood(f, r, tau, r.Len(), right)
	if linked, ok := f.(regression); ok && linked.memory && linked.change != allChange {
		before, _, _ := linked.parts(left)
		after, rho, sd := linked.parts(right)
		innovation := r.Values[tau] - linked.expected(&r, tau, after) - *rho*(r.Values[tau-1]-linked.expected(&r, tau-1, before))
		sum += normalLogDensity(innovation, *sd) - logLikelihood(f, r, tau, tau+1, right)
	}
	return sum
}

func TestFitRecoversTheParametersAndZeroesTheScore(t *testing.T) {
	forEachFamily(t, 5000, 5000, func(t *testing.T, f Family, r Record, truth [2]Params) {
		theta, reported := Fit(f, r)
		near(t, "log-likelihood", reported, logLikelihood(f, r, 0, r.Len(), theta), 1e-6)
		// Twice the gain over the truth is chi-squared.
		near(t, "gain over the truth", reported-logLikelihood(f, r, 0, r.Len(), truth[0]), 7, 7)
		score, sum, squares := make([]float64, len(theta)), make([]float64, len(theta)), make([]float64, len(theta))
		for i := range r.Len() {
			f.Score(score, r, i, theta)
			for j, s := range score {
				sum[j] += s
				squares[j] += s * s
			}
		}
		information, size := Information(f, r, theta), Sizes(f, r)[r.Len()]
		for j := range theta {
			near(t, "standardised score", sum[j]/math.Sqrt(squares[j]), 0, 1e-3)
			near(t, "score variance over information", squares[j]/size/information.At(j, j), 1, 0.15)
		}
	})
}

func TestScoreIsTheGradient(t *testing.T) {
	forEachFamily(t, 20, 20, func(t *testing.T, f Family, r Record, truth [2]Params) {
		score := make([]float64, len(truth[0]))
		for i := range r.Len() {
			f.Score(score, r, i, truth[0])
			for j := range score {
				up, down := slices.Clone(truth[0]), slices.Clone(truth[0])
				up[j] += 1e-6
				down[j] -= 1e-6
				near(t, "score", score[j], (f.LogDensity(r, i, up)-f.LogDensity(r, i, down))/2e-6, 1e-4)
			}
		}
	})
}

func TestProfileIsTheMaximumAtEachSplit(t *testing.T) {
	forEachFamily(t, 80, 50, func(t *testing.T, f Family, r Record, _ [2]Params) {
		shape := f.Shape(r)
		for i, got := range Profile(f, r, 15, 65) {
			tau := 15 + i
			split := FitSplit(f, r, tau)
			at := func(left, right Params) float64 {
				if shape.Slope {
					right[0] = left[0] + (left[1]-right[1])*(float64(tau)-0.5)
				}
				return splitLogLikelihood(f, r, tau, left, right)
			}
			near(t, "profile", got, split.LogLikelihood, 1e-5)
			near(t, "log-likelihood of the split", split.LogLikelihood, at(split.Left, split.Right), 1e-6)
			if !slices.Equal(split.Left[shape.Changing:], split.Right[shape.Changing:]) {
				t.Fatalf("shared parameters differ: %v, %v", split.Left, split.Right)
			}
			for j := range shape.Dim {
				for _, factor := range []float64{0.999, 1.001} {
					left, right := slices.Clone(split.Left), slices.Clone(split.Right)
					left[j] *= factor
					if j >= shape.Changing {
						right[j] *= factor
					}
					if gain := at(left, right) - got; gain > 1e-5 {
						t.Fatalf("split %d: moving parameter %d gains %g", tau, j, gain)
					}
				}
			}
		}
	})
}

// simulated hides a family's closed forms.
type simulated struct{ Family }

func TestClosedDivergencesMatchSimulatedOnes(t *testing.T) {
	forEachFamily(t, 50, 50, func(t *testing.T, f Family, r Record, truth [2]Params) {
		if _, closed := f.(overlapper); !closed {
			near(t, "divergence from itself", Divergence(f, r, truth[0], truth[0], 1), 0, 1e-9)
			return
		}
		r.Trials, r.Weights = nil, nil
		a, b := truth[0], slices.Clone(truth[0])
		for j := range b {
			b[j] += (truth[1][j] - a[j]) / 5
		}
		if _, ok := f.(sizer); ok && r.Columns != nil {
			for j, column := range r.Columns {
				for i := range column {
					column[i] = float64(1 - min(j, 1))
				}
			}
		}
		for _, lambda := range []float64{-2, -1, -0.5, 0, 1} {
			near(t, "divergence from itself", Divergence(f, r, a, a, lambda), 0, 1e-7)
			near(t, "closed over simulated", Divergence(f, r, a, b, lambda)/Divergence(simulated{f}, r, a, b, lambda), 1, 0.3)
		}
	})
}

func TestCoalChangesAfter1891(t *testing.T) {
	_, disasters := records.Coal()
	f, r := must(t, "poisson"), Record{Values: disasters}
	profile := Profile(f, r, 1, r.Len()-1)
	if tau := 1 + slices.Index(profile, slices.Max(profile)); tau != 41 {
		t.Errorf("tau = %d, want 41", tau)
	}
	split := FitSplit(f, r, 41)
	near(t, "rate before", split.Left[0], 3.098, 5e-4)
	near(t, "rate after", split.Right[0], 0.901, 5e-4)
}

func TestCheckNamesTheSample(t *testing.T) {
	for _, c := range []struct {
		model  string
		record Record
		want   string
	}{
		{"normal", Record{Values: []float64{1, math.NaN()}}, "sample 2 is NaN"},
		{"normal", Record{Values: []float64{1, 2}, Weights: []float64{0, 1}}, "sample 1 has the weight 0"},
		{"poisson", Record{Values: []float64{1, 2, -3}}, "sample 3 is -3"},
		{"poisson", Record{Values: []float64{1.5}}, "sample 1 is 1.5"},
		{"lognormal", Record{Values: []float64{1, 0}}, "sample 2 is 0, but the model needs values above zero"},
		{"multinomial", Record{Columns: [][]float64{{1, 2}, {3, -1}}}, "sample 2 is -1"},
		{"binomial", Record{Values: []float64{1, 2}}, "sample 2 is 2, but with no trials"},
		{"binomial", Record{Values: []float64{5}, Trials: []float64{4}}, "more than its 4 trials"},
	} {
		var sample *SampleError
		if err := Check(must(t, c.model), c.record); !errors.As(err, &sample) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.model, err, c.want)
		}
	}
}
