package confidence

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
)

// ErrTooShort is wrapped by the error for a record that leaves no candidate.
var ErrTooShort = errors.New("too few samples")

// DefaultReplicates is the number of simulated records behind a curve, unless another is named.
const DefaultReplicates = 1000

// Options tune a curve. The zero value holds the defaults.
type Options struct {
	// TrimLeft and TrimRight are the least numbers of samples on each side of a
	// candidate, so that a TrimRight of 1 reaches the newest sample. They are
	// raised to what a model needs. Default: ⌊2 ln n⌋, and for Robust the least possible.
	TrimLeft, TrimRight int
	// Replicates is the number of simulated records. Default: 1000.
	Replicates int
	// Seed fixes every random draw.
	Seed uint64
	// Measure chooses how ModelSize and WilksSize compare the sides.
	Measure Measure
	// Focus, if it is Spread, has them compare standard deviations under a model whose mean changes too.
	Focus Focus
	// Workers is the number of goroutines. It does not affect the result. Default: 1.
	Workers int
	// Progress is called as replicates finish, by one goroutine at a time. A
	// curve can take several rounds, each of which counts from 0.
	Progress func(done, total int)
}

// span is a run of candidates in a record of n samples, both ends included.
type span struct{ first, last, n int }

func (s span) count() int { return s.last - s.first + 1 }

func paperTrim(n int) int { return int(2 * math.Log(float64(max(n, 1)))) }

func (o Options) candidates(n, defaultTrim, minSide int) (span, error) {
	trim := func(given int) int {
		if given <= 0 {
			given = min(defaultTrim, n/2)
		}
		return max(given, minSide)
	}
	left, right := trim(o.TrimLeft), trim(o.TrimRight)
	if left > n-right {
		return span{}, fmt.Errorf("%w: %d cannot leave %d before a change and %d after it", ErrTooShort, n, left, right)
	}
	return span{left, n - right, n}, nil
}

func (o Options) replicates() int {
	if o.Replicates <= 0 {
		return DefaultReplicates
	}
	return o.Replicates
}

// replicateSource is a random source that restarts for each replicate, so that no draw
// depends on which worker makes it.
type replicateSource struct {
	*rand.Rand
	source *rand.PCG
	seed   uint64
}

func newReplicateSource(seed uint64) replicateSource {
	source := new(rand.PCG)
	return replicateSource{rand.New(source), source, scramble(seed)}
}

func (s replicateSource) restart(purpose, replicate int) {
	high := scramble(s.seed + uint64(purpose))
	s.source.Seed(high, scramble(high+uint64(replicate)))
}

// golden is the stride of SplitMix64.
const golden = 0x9e3779b97f4a7c15

// scramble is the output function of SplitMix64.
func scramble(x uint64) uint64 {
	x += golden
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// forEachReplicate shares the replicates among workers. It calls newWorker once
// for each, from the calling goroutine.
func (o Options) forEachReplicate(newWorker func() func(replicate int)) {
	const batch = 10
	total := o.replicates()
	var (
		next     atomic.Int64
		progress sync.Mutex
		done     int
		workers  sync.WaitGroup
	)
	work := func(run func(int)) {
		for {
			from := int(next.Add(batch)) - batch
			if from >= total {
				return
			}
			to := min(from+batch, total)
			for replicate := from; replicate < to; replicate++ {
				run(replicate)
			}
			if o.Progress != nil {
				progress.Lock()
				done += to - from
				o.Progress(done, total)
				progress.Unlock()
			}
		}
	}
	for range min(o.Workers, total/batch) - 1 {
		run := newWorker()
		workers.Go(func() { work(run) })
	}
	work(newWorker())
	workers.Wait()
}

// law is a sorted sample of simulated deviances.
type law []float64

// simulate draws one deviance for each replicate.
func (o Options) simulate(purpose int, newDraw func() func(replicateSource) float64) law {
	deviances := make(law, o.replicates())
	o.forEachReplicate(func() func(int) {
		draw, rng := newDraw(), newReplicateSource(o.Seed)
		return func(replicate int) {
			rng.restart(purpose, replicate)
			// A replicate that cannot be fitted must not count against any candidate.
			if deviances[replicate] = draw(rng); math.IsNaN(deviances[replicate]) {
				deviances[replicate] = math.Inf(1)
			}
		}
	})
	slices.Sort(deviances)
	return deviances
}

// tie is the gap within which two deviances are equal. Counts tie often, the
// comparison is strict, and rounding must not decide it.
const tie = 1e-7

// below is the share of the law that lies strictly below a deviance.
func (l law) below(deviance float64) float64 {
	if deviance-tie > l[len(l)-1] {
		return 1
	}
	count, _ := slices.BinarySearch(l, deviance-tie)
	return float64(count) / float64(len(l))
}

// observation is the deviance of a record at each candidate.
type observation struct {
	span
	best      int
	deviances []float64
}

// observe turns a profile, in place, into the deviances 2(maximum - profile).
func observe(s span, profile []float64) observation {
	peak := slices.Max(profile)
	for i := range profile {
		profile[i] = 2 * (peak - profile[i])
	}
	return observation{s, s.first + slices.IndexFunc(profile, func(d float64) bool { return !(d > tie) }), profile}
}

func (o observation) at(tau int) float64 { return o.deviances[tau-o.first] }

// within lists the candidates whose deviance is at most a limit.
func (o observation) within(limit float64) []int {
	var candidates []int
	for i, deviance := range o.deviances {
		if !(deviance > limit) {
			candidates = append(candidates, o.first+i)
		}
	}
	return candidates
}
