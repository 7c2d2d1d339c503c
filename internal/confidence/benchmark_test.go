//go:build unix

package confidence

import (
	"cmp"
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/model"
)

// BenchmarkAgainstLiteral reports how many times as fast as the papers' recipe a
// curve of 1,000 replicates is, on one core. The recipe costs the same for each
// replicate, so it is timed on a few and scaled.
func BenchmarkAgainstLiteral(b *testing.B) {
	const sampled = 4
	for _, c := range []struct {
		name, family string
		n            int
		left, right  model.Params
	}{
		{"aed-bp/step=1", "", 1000, model.Params{0, 1}, model.Params{1, 1}},
		{"aed-bp/step=0.3", "", 1000, model.Params{0, 1}, model.Params{0.3, 1}},
		{"normal", "normal", 1000, model.Params{0, 1}, model.Params{1, 1}},
		{"poisson", "poisson", 1000, model.Params{4}, model.Params{6}},
		{"gamma", "gamma", 100, model.Params{4, 0.5}, model.Params{9, 1.0 / 3}},
		{"frechet", "frechet", 100, model.Params{1.55, 0.62}, model.Params{2.55, 0.62}},
		{"gamma-poisson", "gamma-poisson", 100, model.Params{4, 1}, model.Params{7, 1}},
		{"gamma-poisson-a", "gamma-poisson-a", 100, model.Params{4, 1}, model.Params{7, 1}},
		{"gamma-poisson-b", "gamma-poisson-b", 100, model.Params{1, 4}, model.Params{0.55, 4}},
	} {
		b.Run(c.name, func(b *testing.B) {
			f := family(b, cmp.Or(c.family, "normal"))
			var fast, slowest, literal time.Duration
			// The saving depends on the record, so a round takes ten.
			const records = 10
			for b.Loop() {
				for seed := range records {
					rng := newRand(seed)
					r := changed(f, blank(c.n), c.n/2, c.left, c.right, rng)
					curve := func() { must[Curve](b)(MethodB(f, r, Options{})) }
					recipe := func() { literalMethodB(f, r, sampled, rng) }
					switch c.family {
					case "":
						curve = func() { must[Curve](b)(AEDBP(r.Values, Options{})) }
						recipe = func() { tunedAEDBP(r.Values, sampled, rng) }
					case "normal", "poisson":
						recipe = func() { tunedMethodB(f, r, sampled, rng) }
					}
					used := timed(curve)
					fast, slowest, literal = fast+used, max(slowest, used), literal+timed(recipe)
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(fast.Seconds()*1000/float64(b.N*records), "ms/curve")
			b.ReportMetric(slowest.Seconds()*1000, "ms/slowest")
			b.ReportMetric(literal.Seconds()*1000/sampled/float64(b.N*records), "s/literal")
			b.ReportMetric(literal.Seconds()*1000/sampled/fast.Seconds(), "x-literal")
		})
	}
}

// BenchmarkWorkers reports the time on the clock for one curve on one core and on two.
func BenchmarkWorkers(b *testing.B) {
	values := stepped(10_000, 5000, 1, 1)
	for _, workers := range []int{1, 2} {
		b.Run(fmt.Sprint(workers), func(b *testing.B) {
			for b.Loop() {
				must[Curve](b)(AEDBP(values, Options{Workers: workers}))
			}
		})
	}
}

// timed returns the processor time of some work, which other programs disturb less than the clock.
func timed(work func()) time.Duration {
	used := func() time.Duration {
		var usage syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
			panic(err)
		}
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	start := used()
	work()
	return used() - start
}

// BenchmarkGrowth reports the cost a sample as records grow, at a step of one standard deviation.
func BenchmarkGrowth(b *testing.B) {
	normal, poisson := family(b, "normal"), family(b, "poisson")
	for _, c := range []struct {
		name    string
		family  model.Family
		longest int
		curve   func(r model.Record) (Curve, error)
	}{
		{"aed-bp", normal, 1e5, func(r model.Record) (Curve, error) { return AEDBP(r.Values, Options{}) }},
		{"normal", normal, 1e5, func(r model.Record) (Curve, error) { return MethodB(normal, r, Options{}) }},
		{"poisson", poisson, 1e5, func(r model.Record) (Curve, error) { return MethodB(poisson, r, Options{}) }},
		{"default", normal, 1e6, func(r model.Record) (Curve, error) { return Robust(r.Values, Mean, Options{}) }},
	} {
		for n := 1000; n <= c.longest; n *= 10 {
			b.Run(fmt.Sprintf("%s/n=%d", c.name, n), func(b *testing.B) {
				r := changed(c.family, blank(n), n/2, model.Params{4, 2}, model.Params{6, 2}, newRand(1))
				b.ReportAllocs()
				var used time.Duration
				for b.Loop() {
					used += timed(func() { must[Curve](b)(c.curve(r)) })
				}
				b.ReportMetric(float64(used.Nanoseconds())/float64(b.N*n), "ns/sample")
			})
		}
	}
}

// BenchmarkProvisional is the default curve and size at an alarm, as 10,000 series ask for it in a storm.
func BenchmarkProvisional(b *testing.B) {
	for _, after := range []int{5, 4, 3} {
		step := float64(8 - after)
		b.Run(fmt.Sprint("step=", step), func(b *testing.B) {
			r, rng, used := blank(500), newRand(1), time.Duration(0)
			for b.Loop() {
				changed(family(b, "normal"), r, 500-after, model.Params{0, 1}, model.Params{step, 1}, rng)
				used += timed(func() {
					curve := must[Curve](b)(Robust(r.Values, Mean, Options{Replicates: 200}))
					must[Size](b)(RobustSize(r.Values, Mean, curve))
				})
			}
			b.ReportMetric(used.Seconds()*10000/float64(b.N), "s/10000")
		})
	}
}
