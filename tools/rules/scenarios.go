package main

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/sim"
)

// scenario is a rule, and data with a change that the rule should find.
type scenario struct {
	name     string
	settings cpmon.Settings
	data     data
	// tau and gap replace the usual place of the change and the minute between rows.
	tau int
	gap time.Duration
}

func scenarios() []scenario {
	return slices.Concat(testScenarios(), modelScenarios(), groupScenarios(), regressionScenarios())
}

func of(m cpmon.Method) cpmon.Settings { return cpmon.Settings{Method: m} }

func model(name string) cpmon.Settings { return of(cpmon.Method{Model: name}) }

func testScenarios() []scenario {
	step := stepping(sim.White(), 1.5)
	var all []scenario
	for _, test := range cpmon.Choices("test") {
		s := scenario{name: "test " + test + ": step of 1.5", settings: of(cpmon.Method{Tests: []string{test}}), data: step}
		switch test {
		case "chi-squared":
			s.name, s.settings.KnownSD = "test chi-squared, known sd: step of 1.5", 1
		case "loglik-bridge":
			s.name, s.data = "test loglik-bridge: spread × 3", widening(sim.White(), 3)
		}
		all = append(all, s)
	}
	exceedance := []string{"exceedance"}
	return append(all, []scenario{
		{name: "test bayes: AR(1) 0.6, step of 4", settings: of(cpmon.Method{Tests: []string{"bayes"}}), data: stepping(sim.AR1(0.6, sim.Normal), 4)},
		{name: "focus sd: spread × 3", settings: of(cpmon.Method{Focus: []string{"sd"}}), data: widening(sim.White(), 3)},
		{name: "focus exceedance of the median: t3, step of 2", settings: of(cpmon.Method{Focus: exceedance}), data: stepping(sim.Independent(sim.Student3), 2)},
		{name: "focus exceedance of 2: spread × 3", settings: of(cpmon.Method{Focus: exceedance, ExceedanceLevel: new(2.0)}), data: widening(sim.White(), 3)},
		{
			name: "focus mean and exceedance of 2: spread × 3", data: widening(sim.White(), 3),
			settings: of(cpmon.Method{Focus: []string{"mean", "exceedance"}, ExceedanceLevel: new(2.0)}),
		},
		{name: "curve method-a: step of 1.5", settings: of(cpmon.Method{Curve: "method-a"}), data: step},
		{name: "curve posterior: step of 1.5", settings: of(cpmon.Method{Curve: "posterior"}), data: step},
		{name: "independent: step of 1.5", settings: of(cpmon.Method{Independent: true}), data: step},
		{name: "independent, normal: step of 1.5", settings: of(cpmon.Method{Independent: true, Model: "normal"}), data: step},
	}...)
}

func modelScenarios() []scenario {
	single := func(draw func(r *rand.Rand, factor float64) float64) data {
		return independent(func(r *rand.Rand, changed bool) []float64 { return []float64{draw(r, pick(changed, 1, 2))} })
	}
	gamma := func(r *rand.Rand, factor float64) float64 {
		return factor * distuv.Gamma{Alpha: 4, Beta: 1, Src: r}.Rand()
	}
	binomial := cpmon.Settings{TrialsField: "b"}
	return []scenario{
		{name: "normal: step of 1", settings: model("normal"), data: stepping(sim.White(), 1)},
		{name: "normal: step of 3", settings: model("normal"), data: stepping(sim.White(), 3)},
		{name: "normal: AR(1) 0.6, step of 3", settings: model("normal"), data: stepping(sim.AR1(0.6, sim.Normal), 3)},
		{name: "normal: AR(1) 0.6, step of 6", settings: model("normal"), data: stepping(sim.AR1(0.6, sim.Normal), 6)},
		{name: "normal: glitches, step of 2", settings: model("normal"), data: stepping(glitchy(), 2)},
		{name: "normal: daily wave, step of 2", settings: model("normal"), data: stepping(waving(24), 2), gap: time.Hour, tau: 1503},
		{name: "normal-mean-sd: spread × 3", settings: model("normal-mean-sd"), data: widening(sim.White(), 3)},
		{name: "poisson: rate 3 to 1", settings: model("poisson"), data: counts(1, 3, 1)},
		{name: "poisson: rate 0.1 to 0.8", settings: model("poisson"), data: counts(1, 0.1, 0.8)},
		{name: "poisson: daily wave, rate + 12", settings: model("poisson"), gap: time.Hour, tau: 1503, data: func(r *rand.Rand) func(int, bool) []float64 {
			return func(i int, changed bool) []float64 {
				return []float64{poisson(r, pick(changed, 30, 42)+15*math.Sin(2*math.Pi*float64(i)/24))}
			}
		}},
		{name: "binomial: 50 trials, 10% to 18%", settings: binomial, data: successes(func(*rand.Rand, int) float64 { return 50 }, 0.1, 0.18)},
		{
			name: "binomial: 0 to 400 trials, 10% to 18%", settings: binomial,
			data: successes(func(r *rand.Rand, _ int) float64 { return math.Exp(6*r.Float64()) - 1 }, 0.1, 0.18),
		},
		{
			name: "binomial: 10 or 200 trials by turns, 10% to 18%", settings: binomial,
			data: successes(func(_ *rand.Rand, i int) float64 { return pick(i/170%2 == 0, 10, 200) }, 0.1, 0.18),
		},
		{name: "gamma: scale × 2", settings: model("gamma"), data: single(gamma)},
		{name: "lognormal: scale × 2", settings: model("lognormal"), data: single(func(r *rand.Rand, factor float64) float64 { return factor * math.Exp(r.NormFloat64()/2) })},
		{name: "frechet: step of 2 scales", settings: model("frechet"), data: single(func(r *rand.Rand, factor float64) float64 {
			return 2*factor + (math.Pow(r.ExpFloat64(), -0.139)-1)/0.139
		})},
		{name: "gamma-poisson: mean × 2", settings: model("gamma-poisson"), data: single(func(r *rand.Rand, factor float64) float64 { return poisson(r, 3*gamma(r, factor)) })},
		{name: "auto: gamma, scale × 2", settings: model("auto"), data: single(gamma)},
		{name: "ar1: AR(1) 0.6, step of 3", settings: model("ar1"), data: stepping(sim.AR1(0.6, sim.Normal), 3)},
		{name: "ar1-common-trend: AR(1) 0.6, step of 4", settings: model("ar1-common-trend"), data: trending(sim.AR1(0.6, sim.Normal), 4, 0)},
		{name: "ar1-sd: AR(1) 0.6, spread × 3", settings: model("ar1-sd"), data: widening(sim.AR1(0.6, sim.Normal), 3)},
	}
}

func groupScenarios() []scenario {
	group := func(name string, count int) cpmon.Settings {
		return cpmon.Settings{Method: cpmon.Method{Model: name}, Fields: fieldNames(count)}
	}
	three := group("", 3)
	return []scenario{
		{name: "multinormal: one of 3 steps by 1.5", settings: three, data: stepping(sim.White(), 0, 1.5, 0)},
		{name: "multinormal: all 8 step by 0.5", settings: group("", 8), data: stepping(sim.White(), slices.Repeat([]float64{0.5}, 8)...)},
		{name: "multinormal: step of 2 at sample 100", settings: three, data: stepping(sim.White(), 0, 2, 0), tau: 100},
		{name: "multinormal: correlation 0.95, step of 0.5", settings: group("", 2), data: paired(0.95, 0.95, 0.5)},
		{name: "multinormal: t3, step of 2", settings: three, data: stepping(sim.Independent(sim.Student3), 0, 2, 0)},
		{name: "multinormal: log-normal, step of 2", settings: three, data: stepping(sim.Independent(sim.LogNormal), 0, 2, 0)},
		{name: "multinormal: 3% ones, step of 1", settings: three, data: stepping(sim.Independent(sim.Chance(0.03)), 0, 1, 0)},
		{name: "multinormal: glitches, step of 2", settings: three, data: stepping(glitchy(), 0, 2, 0)},
		{name: "multinormal: AR(1) 0.5, step of 3", settings: three, data: stepping(sim.AR1(0.5, sim.Normal), 0, 3, 0)},
		{name: "multinormal: AR(1) 0.9, step of 12", settings: three, data: stepping(sim.AR1(0.9, sim.Normal), 0, 12, 0)},
		{name: "multinormal: slow drift, step of 3", settings: three, data: stepping(drifting(0.02), 0, 3, 0)},
		{name: "multinormal: fast drift, step of 4", settings: three, data: stepping(drifting(0.1), 0, 4, 0)},
		{name: "multinormal: random walks, step of 25", settings: three, data: stepping(sim.AR1(1, sim.Normal), 0, 25, 0)},
		{name: "multinormal: daily waves, step of 2", settings: three, data: stepping(waving(24), 0, 2, 0), gap: time.Hour, tau: 1503},
		{name: "multinormal-mean-cov: correlation 0.8 to -0.3", settings: group("multinormal-mean-cov", 2), data: paired(0.8, -0.3, 0)},
		{name: "multinormal-mean-cov: t3, step of 2", settings: group("multinormal-mean-cov", 3), data: stepping(sim.Independent(sim.Student3), 0, 2, 0)},
		{name: "multinomial: share 20% to 33%", settings: group("multinomial", 3), data: independent(func(r *rand.Rand, changed bool) []float64 {
			traffic := 2 + 8*r.Float64()
			return []float64{poisson(r, 2*traffic), poisson(r, 2*traffic), poisson(r, pick(changed, 1, 2)*traffic)}
		})},
		{name: "ar1-common-trend sources: one of 2 steps by 4", settings: group("ar1-common-trend", 2), data: stepping(climbing(sim.AR1(0.6, sim.Normal), -0.1), 0, 4)},
		{name: "poisson sources: 3 rates, 0.3 to 0.9", settings: group("poisson", 3), data: counts(3, 0.3, 0.9)},
	}
}

func regressionScenarios() []scenario {
	regression := cpmon.Settings{Covariates: []string{"b"}}
	withMemory := regression
	withMemory.Model = "ar1-regression"
	wandering := sim.AR1(0.99, sim.Normal)
	return []scenario{
		{name: "regression: wandering covariate, step of 1.5", settings: regression, data: explained(wandering, sim.White(), 1.5, 0)},
		{name: "regression: coefficient 2 to 3.5", settings: regression, data: explained(sim.White(), sim.White(), 0, 1.5)},
		{name: "regression: skewed covariate, t3, coefficient 2 to 3.5", settings: regression, data: explained(sim.Independent(sim.LogNormal), sim.Independent(sim.Student3), 0, 1.5)},
		{name: "regression: glitches, step of 2", settings: regression, data: explained(wandering, glitchy(), 2, 0)},
		{name: "regression: drift, step of 4", settings: regression, data: explained(waving(100), drifting(0.05), 4, 0)},
		{name: "ar1-regression: AR(1) 0.7, step of 5", settings: withMemory, data: explained(wandering, sim.AR1(0.7, sim.Normal), 5, 0)},
		{name: "broken-trend: step of 2, slope + 0.02", settings: model("broken-trend"), data: trending(sim.White(), 2, 0.02)},
		{name: "ar1-broken-trend: AR(1) 0.6, step of 4, slope + 0.02", settings: model("ar1-broken-trend"), data: trending(sim.AR1(0.6, sim.Normal), 4, 0.02)},
		{name: "connected-trend: slope + 0.05", settings: model("connected-trend"), data: trending(sim.White(), 0, 0.05)},
		{name: "ar1-connected-trend: AR(1) 0.6, slope + 0.1", settings: model("ar1-connected-trend"), data: trending(sim.AR1(0.6, sim.Normal), 0, 0.1)},
	}
}
