package stream

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/sim"
	"github.com/cpmon/cpmon/internal/window"
)

func TestLearntVarianceIsThatOfTheContrasts(t *testing.T) {
	const reach = 128
	for name, kind := range map[string]sim.Noise{"white": sim.White(), "AR(1)": sim.AR1(0.8, sim.Normal), "walk": sim.Walk(), "dithered": sim.Differenced(0.9)} {
		q, next := newSequence(reach), kind.Start(seeded(1))
		heights := map[int][]float64{}
		for i := range 100_000 {
			if q.push(next()); q.lessonDue(reach) {
				q.learn(reach, 1, tiny, false)
			}
			for _, after := range []int{1, 6, 24} {
				if i > 2000 && i%8 == 0 {
					c := q.contrast(q.regime(), after)
					heights[after] = append(heights[after], c.shift/math.Sqrt(c.variance))
				}
			}
		}
		for after, z := range heights {
			// Erring on the wide side costs only power.
			if sd := stat.StdDev(z, nil); sd > 1.1 || sd < 0.7 {
				t.Errorf("%s: the process at %d has a standard deviation of %.2f", name, after, sd)
			}
		}
	}
}

func TestGatesLetNoNotableContrastPass(t *testing.T) {
	const reach = 128
	q, next, notables := newSequence(reach), sim.AR1(0.5, sim.Student3).Start(seeded(2)), 0
	for i := range 20_000 {
		high := q.push(next() + 0.05*float64(i))
		due, x := dueDistances(q.count), q.regime()
		for bit, g := range q.gates {
			if after := int(g.after); due>>bit&1 == 1 && x.Len() == reach && q.contrast(x, after).height() > 1.001*notable {
				if notables++; high>>bit&1 == 0 {
					t.Fatalf("term %d: the gate at %d is shut", i, after)
				}
			}
		}
		if q.lessonDue(reach) {
			q.learn(reach, 1, tiny, true)
		}
	}
	if notables < 100 {
		t.Errorf("only %d contrasts were notable", notables)
	}
	requireNear(t, "the trend", q.trend, 0.05, 0.03)
}

func TestHabitIsTheThirdPeakOfEachSign(t *testing.T) {
	var h habit
	for _, peak := range []float64{10, 1000, -50, 20} {
		h.add(peak)
	}
	requireNear(t, "the usual rise", h.usual(1), 10, 0.5)
	requireNear(t, "the usual fall", h.usual(-1), 0, 0)
	h.drain()
	requireNear(t, "the usual rise, later", h.usual(1), 0, 0)
}

func TestShapesTellAStepFromABendAndACurve(t *testing.T) {
	fit := func(shape func(x float64) float64) shapes {
		terms := make([]float64, 60)
		for i := range terms {
			terms[i] = shape(float64(i))
		}
		return new(Workspace).fitShapes(window.AppendTotals(nil, terms), 20, 0)
	}
	if f := fit(func(x float64) float64 { return since(40, int(x), 1) }); f.step <= max(f.bend, f.smooth) {
		t.Errorf("a step: %+v", f)
	}
	if f := fit(func(x float64) float64 { return x * x }); f.smooth <= max(f.bend, f.stepped()) {
		t.Errorf("a curve: %+v", f)
	}
	f := fit(func(x float64) float64 { return x + 2*max(0, x-39) })
	if f.bend <= max(f.smooth, f.stepped()) || f.bendAfter != 20 {
		t.Errorf("a bend: %+v", f)
	}
	requireNear(t, "the slope before", f.slopeBefore, 1, 1e-9)
	requireNear(t, "the slope after", f.slopeAfter, 3, 1e-9)
}
