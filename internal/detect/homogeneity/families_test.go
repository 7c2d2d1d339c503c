package homogeneity

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/model"
	"github.com/cpmon/cpmon/internal/records"
)

func TestBridgesOnCoal(t *testing.T) {
	_, coal := records.Coal()
	f, record := familyNamed(t, "poisson"), model.Record{Values: coal}
	score, likelihood := ScoreBridge(f, record, Plan{}), LogLikelihoodBridge(f, record, Plan{})
	requireNear(t, "score bridge", score.Statistic, 4.130, 5e-4)
	requireNear(t, "log-likelihood bridge", likelihood.Statistic, 0.965, 5e-4)
	if score.P > 1e-10 || likelihood.P < 0.2 {
		t.Errorf("p-values %g and %g: the first should see the change, and the second miss it", score.P, likelihood.P)
	}
}

func TestNormalScoreBridgeMatchesItsLiteralTwin(t *testing.T) {
	const n = 80
	y := normalDraws(rand.New(rand.NewPCG(1, 2)), n)
	mean, sd := stat.PopMeanStdDev(y, nil)
	var first, second, largest, integral float64
	for _, value := range y {
		z := (value - mean) / sd
		first, second = first+z/math.Sqrt(n), second+(z*z-1)/math.Sqrt(2*n)
		largest, integral = max(largest, math.Abs(first), math.Abs(second)), integral+(first*first+second*second)/n
	}
	f, record := familyNamed(t, "normal-mean-sd"), model.Record{Values: y}
	requireNear(t, "maximum", ScoreBridge(f, record, Plan{}).Statistic, largest, 1e-9)
	requireNear(t, "Cramér-von Mises", ScoreBridge(f, record, Plan{Functional: IntegralOfSquare}).Statistic, integral, 1e-9)
	requireNear(t, "χ²", ChiSquared(familyNamed(t, "normal-known-sd"), record).Statistic, n*sd*sd, 1e-9)
}

func TestBinomialStatisticsMatchTheirLiteralTwins(t *testing.T) {
	successes, trials := records.Lindisfarne()
	f, record := familyNamed(t, "binomial"), model.Record{Values: successes, Trials: trials}
	kullback := func(a, b float64) float64 { return a*math.Log(a/b) + (1-a)*math.Log((1-a)/(1-b)) }
	total, pooled := floats.Sum(trials), floats.Sum(successes)/floats.Sum(trials)
	var ratio, weighted, wald, zero, modified, m float64
	for k := 1; k < 64; k++ {
		left := floats.Sum(trials[:k])
		right := total - left
		a, b := floats.Sum(successes[:k])/left, floats.Sum(successes[k:])/right
		s := 2 * (left*kullback(a, pooled) + right*kullback(b, pooled))
		ratio, weighted = max(ratio, s), max(weighted, left*right/(total*total)*s)
		if scale := left * right / total; k >= 4 && k <= 60 {
			wald = max(wald, scale*(a-b)*(a-b)*(left/(a*(1-a))+right/(b*(1-b)))/total)
			zero, modified = max(zero, 2*scale*kullback(a, b)), max(modified, 2*scale*kullback(b, a))
			m = max(m, math.Abs(a-b)/math.Sqrt(a*(1-a)/left+b*(1-b)/right))
		}
	}
	logLog := math.Log(math.Log(total))
	requireNear(t, "G", DarlingErdos(f, record, Plan{}).Statistic, math.Sqrt(2*logLog*ratio)-2*logLog-math.Log(logLog)/2+math.Log(math.Pi)/2, 1e-8)
	requireNear(t, "weighted ratio", WeightedRatio(f, record, Plan{}).Statistic, weighted, 1e-8)
	requireNear(t, "Wald", Wald(f, record, Plan{}).Statistic, wald, 1e-8)
	requireNear(t, "λ = 0", Divergence(f, record, 0, Plan{}).Statistic, zero, 1e-3)
	requireNear(t, "λ = -1", Divergence(f, record, -1, Plan{}).Statistic, modified, 1e-3)
	requireNear(t, "M", MTest{Focus: Proportion}.Run(successes, trials, Plan{Trim: 0.05}).Statistic, m, 1e-8)
}

func TestBinarySplitsFindTheSevenScribes(t *testing.T) {
	successes, trials := records.Lindisfarne()
	f, record := familyNamed(t, "binomial"), model.Record{Values: successes, Trials: trials}
	requireNear(t, "first statistic", Divergence(f, record, 2, Plan{}).Statistic, 587.875, 5e-4)
	test := func(from, to int) (Split, error) {
		r := Divergence(f, record.Slice(from, to), 2, Plan{})
		return Split{From: from, To: to, Tau: from + r.Tau, P: r.P}, nil
	}
	whole, _ := test(0, 64)
	for limit, want := range map[int][]int{0: {10, 18, 23, 24, 31, 52}, 1: {31}} {
		splits, _ := BinarySplits(whole, 0.01, limit, test)
		var got []int
		for _, split := range splits {
			got = append(got, split.Tau)
		}
		if !slices.Equal(got, want) {
			t.Errorf("limit %d: changes %v, want %v", limit, got, want)
		}
	}
}

func familyTests() map[string]func(model.Family, model.Record) Result {
	planned := func(test func(model.Family, model.Record, Plan) Result, plan Plan) func(model.Family, model.Record) Result {
		return func(f model.Family, r model.Record) Result { return test(f, r, plan) }
	}
	return map[string]func(model.Family, model.Record) Result{
		"score":         planned(ScoreBridge, Plan{}),
		"score cvm":     planned(ScoreBridge, Plan{Functional: IntegralOfSquare}),
		"loglik":        planned(LogLikelihoodBridge, Plan{}),
		"loglik cvm":    planned(LogLikelihoodBridge, Plan{Functional: IntegralOfSquare}),
		"wald":          planned(Wald, Plan{SmallSample: true}),
		"weighted":      planned(WeightedRatio, Plan{}),
		"darling-erdos": planned(DarlingErdos, Plan{}),
		"divergence":    func(f model.Family, r model.Record) Result { return Divergence(f, r, 0, Plan{SmallSample: true}) },
		"ratio":         func(f model.Family, r model.Record) Result { return LikelihoodRatio(f, r, false, Plan{}) },
	}
}

func TestFamilyTestsHoldTheirLevel(t *testing.T) {
	for name, theta := range map[string]model.Params{"normal": {5, 2}, "normal-mean-sd": {5, 2}, "poisson": {3}} {
		f, record := familyNamed(t, name), model.Record{Values: make([]float64, 200)}
		for test, run := range familyTests() {
			rng := rand.New(rand.NewPCG(3, 4))
			size := rejectionRate(400, 0.05, func() float64 { f.Simulate(record, 0, 200, theta, rng); return run(f, record).P })
			if size > 0.085 || size == 0 {
				t.Errorf("%s, %s: size %g at level 0.05", name, test, size)
			}
		}
	}
}

func TestDegenerateRecordsGiveFiniteResults(t *testing.T) {
	for _, values := range [][]float64{
		{1}, {1, 0}, {0, 1, 1}, {0, 0, 0, 0, 0, 0, 0, 0}, {1, 1, 1, 1, 1, 1, 1, 1}, {0, 0, 0, 0, 1, 1, 1, 1}, {0, 1, 0, 1, 0, 1, 0, 1},
	} {
		results := map[string]Result{}
		for _, name := range []string{"normal", "normal-mean-sd", "poisson", "binomial"} {
			for test, run := range familyTests() {
				results[name+" "+test] = run(familyNamed(t, name), model.Record{Values: values})
			}
		}
		small := Plan{SmallSample: true}
		for focus := Mean; focus <= Proportion; focus++ {
			results[fmt.Sprint("m ", focus)] = MTest{Focus: focus}.Run(values, nil, small)
		}
		times := evenTimes(len(values))
		for alternative := Shift; alternative <= Outlier; alternative++ {
			l := Linear{Values: values, Times: times, Regressors: [][]float64{times}, Alternative: alternative}
			results[fmt.Sprint("bayes ", alternative)] = l.Corroborate(l.Bayes(1, small), small)
			results[fmt.Sprint("worsley ", alternative)] = l.Worsley(small)
			results[fmt.Sprint("farley-hinich ", alternative)] = l.FarleyHinich(0)
		}
		constant := slices.Min(values) == slices.Max(values)
		for name, r := range results {
			all := append(slices.Clone(r.Process), r.Statistic, r.Threshold(0.05), r.Corroborated([][]float64{values}, true).P)
			if total := floats.Norm(all, 1); !(total < math.Inf(1)) || !(r.P >= 0 && r.P <= 1) || constant && r.P < 0.5 {
				t.Errorf("%s on %v: %+v", name, values, r)
			}
		}
	}
}

func TestLogLikelihoodBridgeMatchesItsLiteralTwin(t *testing.T) {
	const n, p = 50, 2
	y := normalDraws(rand.New(rand.NewPCG(5, 6)), n)
	greatest := func(j int) float64 { return -float64(j) / 2 * (math.Log(2*math.Pi*stat.PopVariance(y[:j], nil)) + 1) }
	mean, variance := stat.PopMeanVariance(y, nil)
	kappa := stat.PopStdDev(drawn(n, func(i int) float64 { return (y[i] - mean) * (y[i] - mean) / (2 * variance) }), nil)
	var largest, squares float64
	for j := p; j <= n; j++ {
		share := float64(j) / n
		b := (greatest(j) - share*greatest(n) - p/2*(1-share)) / (kappa * math.Sqrt(n))
		largest, squares = max(largest, math.Abs(b)), squares+b*b/(n-p+1)
	}
	f, record := familyNamed(t, "normal-mean-sd"), model.Record{Values: y}
	requireNear(t, "maximum", LogLikelihoodBridge(f, record, Plan{}).Statistic, largest, 1e-9)
	requireNear(t, "Cramér-von Mises", LogLikelihoodBridge(f, record, Plan{Functional: IntegralOfSquare}).Statistic, squares, 1e-9)
}
