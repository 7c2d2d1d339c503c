package sim

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"
)

// Moments are taken across many series, at their samples 10 and 11.
func TestNoisesHaveTheirMoments(t *testing.T) {
	for name, c := range map[string]struct {
		noise                       Noise
		mean, variance, correlation float64
	}{
		"white":          {White(), 0, 1, 0},
		"ones":           {Independent(Chance(0.2)), 0.2, 0.16, 0},
		"Poisson":        {Independent(Poisson(2)), 2, 2, 0},
		"spiked":         {Independent(Spiked(0.5, 4)), 2, 5, 0},
		"AR(1)":          {AR1(0.99, Normal), 0, 1 / (1 - 0.99*0.99), 0.99},
		"walk":           {Walk(), 0, 11, math.Sqrt(11.0 / 12)},
		"run-up":         {Walk().After(9), 0, 20, math.Sqrt(20.0 / 21)},
		"walk in time":   {WalkInTime(), 0, 10, math.Sqrt(10.0 / 11)},
		"moving average": {MovingAverage(4), 0, 1, 0.75},
		"differenced":    {Differenced(0.5), 0, 1.25, -0.4},
		"sum":            {AR1(0.6, Normal).Times(0.8).Plus(White()), 0, 2, 0.3},
	} {
		r := rand.New(rand.NewPCG(1, 2))
		var now, next []float64
		for range 20_000 {
			values := c.noise.Values(r, 12)
			now, next = append(now, values[10]), append(next, values[11])
		}
		mean, variance := stat.MeanVariance(now, nil)
		correlation := stat.Correlation(now, next, nil)
		if math.Abs(mean-c.mean) > 0.03*math.Sqrt(c.variance) || math.Abs(variance/c.variance-1) > 0.05 || math.Abs(correlation-c.correlation) > 0.03 {
			t.Errorf("%s: mean %.3f, variance %.3f and correlation %.3f, want %v, %v and %v", name, mean, variance, correlation, c.mean, c.variance, c.correlation)
		}
	}
}

func TestASeedFixesEachKind(t *testing.T) {
	for _, k := range Kinds() {
		one, twin, last := k.Start(rand.New(rand.NewPCG(3, 4))), k.Start(rand.New(rand.NewPCG(3, 4))), Epoch
		for range 1000 {
			at, value := one()
			if twinAt, twinValue := twin(); !at.Equal(twinAt) || value != twinValue || !at.After(last) {
				t.Fatalf("%s: %v at %v after %v, and its twin %v at %v", k.Name, value, at, last, twinValue, twinAt)
			}
			last = at
		}
	}
}
