package stream

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/detect/homogeneity"
	"github.com/cpmon/cpmon/internal/model"
	"github.com/cpmon/cpmon/internal/sim"
)

// runningStream has been fed for long enough that its sums have slid and been centred
// anew. It returns the values that they hold, which have some level, scale and skew.
func runningStream(r *rand.Rand) (*Stream, []float64, float64) {
	config := defaults()
	config.Window, config.BudgetSamples = 64<<r.IntN(4), math.MaxInt
	config.Independent, config.Deciders = true, ScoreBridge|LogLikelihoodBridge
	s, level, scale, skew := New(config), 1e4*r.NormFloat64(), math.Exp(2*r.NormFloat64()), r.Float64()/4
	for i := range blockLen * (config.Window/2 + r.IntN(300)) {
		z := r.NormFloat64()
		s.Add(int64(i), level+scale*(z+skew*z*z))
	}
	return &s, s.AppendValues(nil, s.Oldest(), s.Count()), scale
}

func TestMProcessIsTheBatchTests(t *testing.T) {
	for seed := range uint64(40) {
		s, values, scale := runningStream(seeded(seed))
		known := homogeneity.MTest{KnownSD: scale}.Run(values, nil, homogeneity.Plan{}).Process
		own := homogeneity.MTest{}.Run(values, nil, homogeneity.Plan{}).Process
		for j := range s.level.scales {
			s.level.scales[j].power, s.level.growth = scale*scale/blockLen, 1
		}
		x, compared := s.level.regime(), 0
		for after := 1; after < x.Len(); after++ {
			tau := len(values) - after*blockLen
			if known[tau-1] == 0 { // trimmed
				continue
			}
			c := s.level.contrast(x, after)
			requireNear(t, "H with a known variance", -c.shift/math.Sqrt(c.variance), known[tau-1], 1e-6)
			requireNear(t, "H with each side's own", -twoSample(values[:tau], values[tau:]), own[tau-1], 1e-6)
			compared++
		}
		if 2*compared < x.Len() || x.Len()*blockLen != len(values) {
			t.Fatalf("seed %d: %d of %d blocks were compared, for %d values", seed, compared, x.Len(), len(values))
		}
	}
}

func TestBridgesAreTheBatchTests(t *testing.T) {
	family, err := model.New("normal-mean-sd", model.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for seed := range uint64(40) {
		s, values, _ := runningStream(seeded(seed))
		score := homogeneity.ScoreBridge(family, model.Record{Values: values}, homogeneity.Plan{}).Process
		likelihood := homogeneity.LogLikelihoodBridge(family, model.Record{Values: values}, homogeneity.Plan{}).Process
		f := s.bridges.fit(blockLen)
		if f.blocks*blockLen != len(values) {
			t.Fatalf("seed %d: the sums hold %d blocks for %d values", seed, f.blocks, len(values))
		}
		for blocks := 1; blocks < f.blocks; blocks++ {
			higher, spread, logLikelihood := s.bridges.at(f, blocks)
			if math.Abs(spread) > math.Abs(higher) {
				higher = spread
			}
			requireNear(t, "the score bridge", higher, score[blocks*blockLen-1], 1e-6)
			requireNear(t, "the log-likelihood bridge", logLikelihood, likelihood[blocks*blockLen-1], 1e-6)
		}
	}
}

func TestNamedBridgeDecides(t *testing.T) {
	for i, test := range []Test{ScoreBridge, LogLikelihoodBridge} {
		eachSeed(t, func(t *testing.T, r *rand.Rand) {
			values := sim.White().Values(r, 1500)
			value := func(i int) float64 { return values[i] + since(1000, i, 4) }
			config := defaults()
			byM := requireOne(t, watch(config, time.Minute, len(values), value), Step, 1000, 2)
			config.Deciders = test
			byBridge := requireOne(t, watch(config, time.Minute, len(values), value), Step, 1000, 2)
			// A bridge is tied down at the newest sample, and so is later.
			if own := byBridge.Tests[1+i]; own.Statistic <= own.Threshold || byBridge.alarm <= byM.alarm || byM.Tests[0].Statistic <= byM.Tests[0].Threshold {
				t.Errorf("the M-test has %v at %d, and bridge %d has %v at %d", byM.Tests, byM.alarm, test, byBridge.Tests, byBridge.alarm)
			}
		})
	}
}

func TestNamedBridgeKeepsTheBudget(t *testing.T) {
	const budget, length = 10_000, 200_000
	for _, test := range []Test{ScoreBridge, LogLikelihoodBridge} {
		for name, noise := range map[string]sim.Noise{"normal": sim.White(), "log-normal": sim.Independent(sim.LogNormal), "AR(1)": sim.AR1(0.7, sim.Normal)} {
			config, next := defaults(), noise.Start(seeded(1))
			config.Deciders, config.BudgetSamples = test, budget
			if alerts := watch(config, time.Minute, length, func(int) float64 { return next() }); len(alerts) > 2*length/budget {
				t.Errorf("bridge %d raises %d alerts on %s noise", test, len(alerts), name)
			}
		}
	}
}
