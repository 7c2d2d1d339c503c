package method

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/sim"
)

func valuesOf(n int, value func(i int) float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = value(i)
	}
	return values
}

func hourly(n int) []time.Time {
	times := make([]time.Time, n)
	for i := range times {
		times[i] = time.Date(2026, 1, 1, i, 0, 0, 0, time.UTC)
	}
	return times
}

func stepAt(tau, i int) float64 {
	if i < tau {
		return 0
	}
	return 1
}

func TestChosenTestsAllowForMemoryUnlessIndependent(t *testing.T) {
	for _, m := range []Settings{{Tests: []string{"m"}}, {Model: "normal", Tests: []string{"divergence"}}, {Tests: []string{"bayes"}}} {
		noise := sim.Filtered(0.7, sim.White()).Start(rand.New(rand.NewPCG(7, 8)))
		alarms := map[bool]int{}
		for range 200 {
			r := Record{Times: hourly(200), Values: valuesOf(200, func(int) float64 { return noise() })}
			for _, m.Independent = range []bool{true, false} {
				if q := m.Prepare(r); JointP(q.RunTests(q.RigourOr(AsPrinted))) <= 0.05 {
					alarms[m.Independent]++
				}
			}
		}
		if alarms[false] > 16 || alarms[true] < 100 {
			t.Errorf("%v: %d false changes in 200 with the allowance, and %d without", m.Tests, alarms[false], alarms[true])
		}
	}
}

func TestMethodBWidensUnderMemory(t *testing.T) {
	const runs = 150
	noise := sim.Filtered(0.6, sim.White().Times(0.8)).Start(rand.New(rand.NewPCG(9, 10)))
	var places, sizes int
	for range runs {
		values := valuesOf(200, func(i int) float64 { return noise() + 2*stepAt(100, i) })
		c, err := Settings{Model: "normal", Replicates: 100}.Prepare(Record{Times: hourly(200), Values: values}).Locate(Conclusion{Focus: "mean"}, confidence.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if i, found := slices.BinarySearch(c.Curve.Tau, 100); found && c.Curve.CC[i] <= 0.95 {
			places++
		}
		if low, high := c.Size.Interval(0.95); low <= 2 && 2 <= high {
			sizes++
		}
	}
	if places < runs*9/10 || sizes < runs*9/10 {
		t.Errorf("of %d 95%% sets, %d held the place and %d the size", runs, places, sizes)
	}
}

func TestCurveOfALongRecordMatchesTheWholeOne(t *testing.T) {
	const n = longRecord + 1
	rng := rand.New(rand.NewPCG(27, 28))
	r := Record{Times: hourly(n), Values: valuesOf(n, func(i int) float64 { return rng.NormFloat64() + 0.7*stepAt(70_000, i) })}
	q := Settings{Independent: true, Replicates: 100}.Prepare(r)
	o := q.CurveOptions(confidence.Options{}, 0)
	near, _ := q.CurveFor("mean", o)
	whole, _ := q.wholeCurve("mean", o)
	if near.Best != whole.Best || confidence.Similarity(near, whole) < 0.75 {
		t.Errorf("from the stretch %v, and from the whole %v", near, whole)
	}
}
