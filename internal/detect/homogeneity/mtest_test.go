package homogeneity

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/records"
	"github.com/cpmon/cpmon/internal/sim"
)

func TestMTestOnTheClassicRecords(t *testing.T) {
	_, coal := records.Coal()
	_, nile := records.Nile()
	for _, c := range []struct {
		name      string
		test      MTest
		values    []float64
		statistic float64
		tau       int
		most      float64
	}{
		{"coal rate", MTest{Focus: Rate}, coal, 8.561, 97, 1e-5},
		{"coal rate, through the family", MTest{Family: familyNamed(t, "poisson")}, coal, 8.561, 97, 1e-5},
		{"coal mean", MTest{Focus: Mean}, coal, 8.111, 97, 1e-5},
		{"coal sd", MTest{Focus: SD, NormalTheory: true}, coal, 8.214, 97, 5e-4}, // Twelve samples at an edge often have a small spread.,
		{"Nile mean", MTest{Focus: Mean}, nile, 8.415, 28, 1e-5},
	} {
		r := c.test.Run(c.values, nil, Plan{SmallSample: true})
		requireNear(t, c.name, r.Statistic, c.statistic, 5e-4)
		if r.Tau != c.tau || r.P > c.most {
			t.Errorf("%s: tau %d with p %g, want %d with p below %g", c.name, r.Tau, r.P, c.tau, c.most)
		}
	}
}

// literalSide is T̂ and κ̂² as the thesis writes them.
func literalSide(m MTest, y []float64) (estimate, kappa2 float64) {
	mean, variance := stat.MeanVariance(y, nil)
	relative := stat.Moment(4, y, nil)/math.Pow(stat.Moment(2, y, nil), 2) - 1
	if m.NormalTheory {
		relative = 2
	}
	switch m.Focus {
	case Variance:
		return variance, relative * variance * variance
	case SD:
		return math.Sqrt(variance), relative * variance / 4
	case LogSD:
		return math.Log(variance) / 2, relative / 4
	case Rate:
		return mean, mean
	case Proportion:
		return mean, mean * (1 - mean)
	}
	if m.KnownSD > 0 {
		return mean, m.KnownSD * m.KnownSD
	}
	return mean, variance
}

func TestMProcessMatchesItsLiteralTwin(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		m := MTest{Focus: Focus(rng.IntN(6)), NormalTheory: rng.IntN(2) == 0, KnownSD: float64(rng.IntN(2)) * 0.3}
		n := 30 + rng.IntN(50)
		y := drawn(n, func(int) float64 { return rng.Float64() * rng.Float64() })
		got := m.Run(y, nil, Plan{})
		var squares, absolutes float64
		for tau := 1; tau < n; tau++ {
			want := 0.0
			if 10*tau >= n && 10*tau <= 9*n {
				left, leftKappa2 := literalSide(m, y[:tau])
				right, rightKappa2 := literalSide(m, y[tau:])
				want = (left - right) / math.Sqrt(leftKappa2/float64(tau)+rightKappa2/float64(n-tau))
			}
			requireNear(t, fmt.Sprintf("%+v at %d of %d", m, tau, n), got.Process[tau-1], want, 1e-8)
			squares, absolutes = squares+want*want/float64(n), absolutes+math.Abs(want)/float64(n)
		}
		requireNear(t, "integral of H²", m.Run(y, nil, Plan{Functional: IntegralOfSquare}).Statistic, squares, 1e-8)
		requireNear(t, "integral of |H|", m.Run(y, nil, Plan{Functional: IntegralOfAbsolute}).Statistic, absolutes, 1e-8)
	}
}

func TestMTestIgnoresUnitAndOffset(t *testing.T) {
	_, nile := records.Nile()
	for _, focus := range []Focus{Mean, Variance, SD, LogSD} {
		want := MTest{Focus: focus}.Run(nile, nil, Plan{}).Statistic
		for _, c := range [][2]float64{{1, 1e12}, {1e-200, 0}, {-1e300, 0}} {
			moved := drawn(len(nile), func(i int) float64 { return nile[i]*c[0] + c[1] })
			requireNear(t, fmt.Sprint(focus, c), MTest{Focus: focus}.Run(moved, nil, Plan{}).Statistic, want, 1e-6)
		}
	}
}

func TestMTestHoldsItsLevelOnShortRecords(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for _, c := range []struct {
		test       MTest
		functional Functional
	}{{MTest{Focus: Mean}, Maximum}, {MTest{Focus: LogSD}, Maximum}, {MTest{Focus: SD, NormalTheory: true}, IntegralOfAbsolute}} {
		size := rejectionRate(500, 0.1, func() float64 {
			return c.test.Run(normalDraws(rng, 24), nil, Plan{Functional: c.functional, SmallSample: true}).P
		})
		requireNear(t, fmt.Sprintf("size of %+v", c), size, 0.1, 0.04)
	}
	if size := rejectionRate(500, 0.1, func() float64 { return MTest{}.Run(normalDraws(rng, 24), nil, Plan{}).P }); size < 0.15 {
		t.Errorf("the limit law has size %g, so the small-sample law was not put to the test", size)
	}
}

func TestMTestOnRareEvents(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	size := rejectionRate(1000, 0.05, func() float64 {
		ones := drawn(200, func(int) float64 { return math.Floor(rng.Float64() + 0.08) })
		return MTest{Focus: Proportion}.Run(ones, nil, Plan{SmallSample: true}).P
	})
	if size > 0.07 {
		t.Errorf("size %g at level 0.05", size)
	}
}

func TestMTestPlacesASensorThatSticks(t *testing.T) {
	values := slices.Concat(normalDraws(rand.New(rand.NewPCG(7, 8)), 70), slices.Repeat([]float64{0.1}, 30))
	if r := (MTest{Focus: LogSD}).Run(values, nil, Plan{SmallSample: true}); r.Tau != 70 || r.P > 1e-6 {
		t.Errorf("tau %d with p %g", r.Tau, r.P)
	}
}

func TestCorroboratedTailIsHonest(t *testing.T) {
	for name, noise := range map[string]sim.Noise{
		"log-normal": sim.White().Map(func(_, x float64) float64 { return math.Exp(1.5 * x) }),
		"rare ones":  sim.Independent(sim.Chance(0.05)),
		"AR(1) 0.5":  sim.AR1(0.5, sim.Normal),
		"AR(1) 0.9":  sim.AR1(0.9, sim.Normal),
	} {
		rng := rand.New(rand.NewPCG(9, 10)) // A map has no order.
		for _, m := range []MTest{{Focus: Mean}, {Focus: LogSD, NormalTheory: true}} {
			size := rejectionRate(1000, 0.01, func() float64 {
				y := noise.Values(rng, 200)
				return m.Run(y, nil, Plan{}).Corroborated([][]float64{m.Scores(y, nil)}, true).P
			})
			if size > 0.02 {
				t.Errorf("%s, %+v: size %g at level 0.01", name, m, size)
			}
		}
	}
}

func TestSeveralChangesDoNotPassForMemory(t *testing.T) {
	rng := rand.New(rand.NewPCG(11, 12))
	y := drawn(600, func(i int) float64 { return rng.NormFloat64() + 4*float64(i/100%2) })
	if r := (MTest{}).Run(y, nil, Plan{}).Corroborated([][]float64{y}, true); r.P > 1e-9 {
		t.Errorf("p = %g for five steps of 4 sd", r.P)
	}
}

// The thesis, Figure 6.1.
func TestMEstimateOfSpreadIsBestOnTheLogScale(t *testing.T) {
	medianTau := func(focus Focus) float64 {
		rng := rand.New(rand.NewPCG(13, 14))
		taus := drawn(301, func(int) float64 {
			y := drawn(200, func(i int) float64 { return rng.NormFloat64() * float64(1+i/100) })
			return float64(MTest{Focus: focus, NormalTheory: true}.Run(y, nil, Plan{}).Tau)
		})
		slices.Sort(taus)
		return taus[150]
	}
	requireNear(t, "median tau by log sd", medianTau(LogSD), 100, 2)
	if tau := medianTau(Variance); tau > 60 {
		t.Errorf("median tau by the variance is %g, where the thesis finds it far too early", tau)
	}
}
