package method

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/sim"
)

func prepared(m Settings, values []float64) Stretch {
	return m.Prepare(Record{Times: hourly(len(values)), Values: values})
}

func mustLocate(t *testing.T, s Stretch, focus string) Change {
	t.Helper()
	change, err := s.Locate(Conclusion{Focus: focus}, confidence.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return change
}

func TestMethodAHoldsItsLevelOnShortSides(t *testing.T) {
	const records = 100
	for name, c := range map[string]struct {
		noise  sim.Draw
		n, tau int
	}{"normal": {sim.Normal, 100, 50}, "heavy tails": {sim.Student3, 40, 15}} {
		rng := rand.New(rand.NewPCG(1, 2))
		var half, most float64
		for range records {
			s := prepared(Settings{Independent: true}, valuesOf(c.n, func(i int) float64 { return c.noise(rng) + stepAt(c.tau, i) }))
			region, err := s.MethodA(1, confidence.Options{TrimLeft: c.tau, TrimRight: c.n - c.tau})
			if err != nil {
				t.Fatal(err)
			}
			if region.At(c.tau) <= 0.5 {
				half++
			}
			if region.At(c.tau) <= 0.95 {
				most++
			}
		}
		t.Logf("%s: coverage %v", name, most/records)
		if most < 0.92*records || math.Abs(half/records-0.5) > 0.12 {
			t.Errorf("%s: of %d sets, %v held the change at 50%% and %v at 95%%", name, records, half, most)
		}
	}
}

func TestSpreadUnderANormalModelFollowsTheSizeCurve(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	values := valuesOf(112, func(i int) float64 { return rng.NormFloat64() * (1 + 2*stepAt(100, i)) })
	m := Settings{Independent: true, Model: "normal-mean-sd", Curve: "posterior", Replicates: 200}
	wilks := mustLocate(t, prepared(m, values), "log-sd")
	tau := wilks.Curve.Best
	left, right := stat.PopVariance(values[:tau], nil), stat.PopVariance(values[tau:], nil)
	if want := math.Sqrt(right / left); math.Abs(wilks.Size.Estimate-want) > 1e-9 {
		t.Errorf("the ratio is %v, want %v", wilks.Size.Estimate, want)
	}
	low, high := wilks.Size.Interval(0.95)
	for _, ratio := range []float64{low, high} {
		before, after := float64(tau), float64(112-tau)
		tied := (before*left + after*right/(ratio*ratio)) / 112
		if deviance := before*math.Log(tied/left) + after*math.Log(tied*ratio*ratio/right); math.Abs(deviance-3.841) > 0.01 {
			t.Errorf("the interval ends at %v, where the deviance is %v", ratio, deviance)
		}
	}

	m.SizeCurve = "simulated"
	if wideLow, wideHigh := mustLocate(t, prepared(m, values), "log-sd").Size.Interval(0.95); wideHigh/wideLow <= high/low {
		t.Errorf("with doubt about the place the interval is %v to %v, and without it %v to %v", wideLow, wideHigh, low, high)
	}
	m.SizeCurve, m.Measure = "", "difference"
	if size := mustLocate(t, prepared(m, values), "log-sd").Size; size.Ratio || math.Abs(size.Estimate-math.Sqrt(right)+math.Sqrt(left)) > 1e-9 {
		t.Errorf("asked for a difference, got %+v", size)
	}
}

func TestSizeIntervalsUnderAModelHoldTheirLevel(t *testing.T) {
	const records = 200
	tripled := func(i int, noise float64) float64 { return noise * (1 + 2*stepAt(70, i)) }
	for name, c := range map[string]struct {
		settings     Settings
		noise        sim.Noise
		value        func(i int, noise float64) float64
		focus        string
		size, widest float64
	}{
		"a weak kink": {
			Settings{Model: "connected-trend", Independent: true}, sim.White(),
			func(i int, noise float64) float64 { return noise + 0.06*max(0, float64(i)-49.5) }, "slope", 0.06, 0.07,
		},
		"a spread":                   {Settings{Model: "normal-mean-sd"}, sim.White(), tripled, "log-sd", 3, 2.1},
		"a spread under heavy tails": {Settings{Model: "normal-mean-sd"}, sim.Independent(sim.Student3), tripled, "log-sd", 3, 3.2},
	} {
		c.settings.Curve, c.settings.Replicates = "posterior", 100
		noise := c.noise.Start(rand.New(rand.NewPCG(5, 6)))
		var held float64
		var widths []float64
		for range records {
			values := valuesOf(100, func(i int) float64 { return c.value(i, noise()) })
			low, high := mustLocate(t, prepared(c.settings, values), c.focus).Size.Interval(0.95)
			if widths = append(widths, high-low); low <= c.size && c.size <= high {
				held++
			}
		}
		slices.Sort(widths)
		t.Logf("%s: coverage %v, median width %.3g", name, held/records, widths[records/2])
		if held < 0.92*records || widths[records/2] > c.widest {
			t.Errorf("%s: %v of %d intervals held the size, with a median width of %v", name, held, records, widths[records/2])
		}
	}
}

func TestAutoWeighsMemoryAndTrend(t *testing.T) {
	remembering := sim.Filtered(0.7, sim.White())
	for want, c := range map[string]struct {
		noise sim.Noise
		mean  func(i int) float64
	}{
		"ar1":              {remembering, func(i int) float64 { return 6 * stepAt(150, i) }},
		"ar1-common-trend": {remembering, func(i int) float64 { return 0.05*float64(i) + 6*stepAt(150, i) }},
		"connected-trend":  {sim.White(), func(i int) float64 { return 0.05 * max(0, float64(i)-149.5) }},
		"broken-trend":     {sim.White(), func(i int) float64 { return 0.05 * float64(i) * stepAt(150, i) }},
	} {
		for _, independent := range []bool{true, false} {
			// AIC often prefers a model with a needless parameter, above all a jump beside a kink.
			const records = 15
			noise, chosen := c.noise.Start(rand.New(rand.NewPCG(7, 8))), map[string]int{}
			for range records {
				chosen[prepared(Settings{Model: Auto, Independent: independent}, valuesOf(300, func(i int) float64 { return c.mean(i) + noise() })).Model]++
			}
			if chosen[want] < slices.Max(slices.Collect(maps.Values(chosen))) {
				t.Errorf("for %s, independent %t, chose %v", want, independent, chosen)
			}
		}
	}
	if s := prepared(Settings{Model: Auto, Tests: []string{"wald"}}, valuesOf(100, func(i int) float64 { return float64(i) + math.Sin(float64(i*i)) })); s.HasTrend() {
		t.Errorf("chose %s for a test that cannot take a trend", s.Model)
	}
}
