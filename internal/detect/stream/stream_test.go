package stream

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cpmon/cpmon/internal/window"
)

func streamMean(values []float64) (mean float64) {
	for _, value := range values {
		mean += value / float64(len(values))
	}
	return mean
}

// The scan's running sums and its short cut against the M-test's process, taken
// literally from the samples.
func TestScanIsTheLiteralProcess(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	var crossings int
	for trial := range 12 {
		const reach = 127
		offset, slope, skew := 1e6*float64(trial%3), 0.01*float64(trial%2), spreadSkew*float64(trial/6)
		c := streamScan[float64]{}
		c.streamChannel = streamChannel{gates: newStreamGates(reach), slope: slope * blockLen * blockLen, skew: skew, bar: 6}
		for i := range c.gates {
			c.gates[i].variance, c.gates[i].before = blockLen, 1+r.Int32N(c.gates[i].before)
		}
		c.arm()
		c.sums.Reset(reach, blockLen*offset)
		var samples []float64
		for seen := 1; seen <= 3000; seen++ {
			samples = append(samples, offset+slope*float64(seen)+r.NormFloat64())
			if seen%blockLen != 0 {
				continue
			}
			if c.sums.Push(blockLen * streamMean(samples[seen-blockLen:])); seen < blockLen*reach {
				continue
			}
			gates, want := c.due(seen/blockLen), 0
			for _, gate := range gates {
				m, k := blockLen*int(gate.before), blockLen*int(gate.after)
				shift := streamMean(samples[seen-k:]) - streamMean(samples[seen-k-m:seen-k]) - slope*float64(m+k)/2
				if shift*shift/(1/float64(m)+1/float64(k))*skewed(shift, int(gate.after), skew) > c.bar {
					want = k
				}
			}
			if got := c.scan(gates, seen); got != want || c.calm(gates) != (want == 0) {
				t.Fatalf("trial %d, sample %d: crossed at %d (calm: %v), want %d", trial, seen, got, c.calm(gates), want)
			}
			crossings += min(want, 1)
		}
	}
	if crossings < 100 {
		t.Errorf("only %d crossings were compared", crossings)
	}
}

// The short cut is kept in float32, and the samples need not fit that.
func TestCalmHidesNoCrossingAtAnyScale(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	for _, scale := range []float64{1e-100, 1e-44, 1e-37, 1, 1e36, 1e39, 1e100} {
		var crossings int
		var c streamScan[float64]
		c.streamChannel = streamChannel{gates: newStreamGates(127), slope: scale / 10, bar: 6}
		for i := range c.gates {
			c.gates[i].variance = scale * scale
		}
		c.arm()
		c.sums.Reset(127, 0)
		for round := 1; round < 2000; round++ {
			c.sums.Push(scale*r.NormFloat64() + c.slope*float64(round))
			if gates := c.due(round); c.scan(gates, blockLen*round) > 0 {
				if crossings++; c.calm(gates) {
					t.Fatalf("at a scale of %g, block %d crosses and yet is calm", scale, round)
				}
			}
		}
		if crossings < 20 {
			t.Errorf("only %d crossings at a scale of %g", crossings, scale)
		}
	}
}

func TestRestoreRunGivesTheSumsThatRefillDoes(t *testing.T) {
	for jumpAt := 600; jumpAt < 740; jumpAt++ {
		// Four samples cannot meet such a budget, so no change opens and refills the sums.
		r, s := rand.New(rand.NewPCG(3, 3)), New(&Config{Window: 512, BudgetSamples: 1e18, Workspace: &Workspace{}})
		for i := range jumpAt + spikeRun {
			s.Add(int64(i), r.Float64()+50*float64(min(i/jumpAt, 1)))
		}
		contrasts := func() (all [2]float64) {
			left, right := s.mean.sums.Split(2, 2)
			narrow, wide := s.spread.sums.Split(2, 2)
			return [2]float64{right - left, wide - narrow}
		}
		got, block := contrasts(), s.block
		s.refill()
		if want := contrasts(); s.change != nil || block != s.block || want[0] < 40 || math.Abs(got[0]-want[0]) > 1e-9 || math.Abs(got[1]-want[1]) > 1e-3 {
			t.Fatalf("after a jump at %d the contrasts are %v, want %v", jumpAt, got, want)
		}
	}
}

func TestScanVisitsAsManyGatesForAnyWindow(t *testing.T) {
	for _, window := range []int{512, 8192, MaxWindow} {
		c, visits := streamChannel{gates: newStreamGates(window/blockLen - 1)}, 0
		const rounds = 1 << 18
		for round := range rounds {
			visits += len(c.due(round + 1))
		}
		if visits > rounds*(constantGates+gatesPerOctave) {
			t.Errorf("window %d: %.2f gates a block", window, float64(visits)/rounds)
		}
	}
}

func TestHistoryIsTheLiteralAllanVariance(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	terms := make([]float64, 1500)
	for i := range terms {
		terms[i] = r.NormFloat64() + math.Sin(float64(i)/50)
	}
	history := make(streamHistory, 7)
	for rest := slices.Clone(terms); len(rest) > 0; {
		batch := min(len(rest), 1+r.IntN(90))
		history.learn(rest[:batch], 100)
		rest = rest[batch:]
	}
	for j, level := range history {
		var squares []float64
		for length, at := 1<<j, 1<<j; at+length <= len(terms); at += length {
			difference := streamMean(terms[at:at+length]) - streamMean(terms[at-length:at])
			squares = append(squares, difference*difference)
		}
		if want := streamMean(squares); int(level.count) != len(squares) || math.Abs(level.square-want) > 1e-9 {
			t.Errorf("level %d: %g from %g differences, want %g from %d", j, level.square, level.count, want, len(squares))
		}
	}
}

func TestNoiseModelGivesTheVarianceOfAContrast(t *testing.T) {
	for _, phi := range []float64{0, 0.5, 0.9, 1} {
		r, x := rand.New(rand.NewPCG(3, 3)), 0.0
		totals, terms := []float64{0}, make([]float64, 200_000)
		for i := range terms {
			x = phi*x + r.NormFloat64()
			terms[i], totals = x, append(totals, totals[i]+x)
		}
		history := make(streamHistory, 9)
		for batch := range slices.Chunk(terms, 256) {
			history.learn(batch, 2)
		}
		var noise streamNoise
		noise.fit(history, make(streamHistory, 9), 0, 0, 0)
		for _, lengths := range [][2]int{{4, 4}, {64, 8}, {32, 32}, {100, 20}} {
			var squares []float64
			for end := 200; end < len(totals); end += 50 {
				step := stepAt(totals[:end], lengths[1], lengths[0], lengths[1], noise.inflated(lengths[0], lengths[1]), 0)
				squares = append(squares, step.square)
			}
			// The model may err on the wide side.
			if variance := streamMean(squares); variance > 1.1 || variance < 0.55 {
				t.Errorf("AR(1) %g, lengths %v: z has variance %.2f", phi, lengths, variance)
			}
		}
	}
}

// The evidence must never overstate how rare a sum is, whatever the ties and the
// skew, and must not give away much either.
func TestShuffleEvidenceBoundsTheChance(t *testing.T) {
	r := rand.New(rand.NewPCG(4, 4))
	kinds := map[string]func() float64{
		"normal":    r.NormFloat64,
		"rare ones": func() float64 { return float64(r.IntN(12) / 11) },
		"counts":    func() float64 { return math.Floor(r.ExpFloat64()) },
	}
	for _, name := range slices.Sorted(maps.Keys(kinds)) { // They share the generator.
		const shuffles, after = 400_000, 10
		draw := kinds[name]
		var w Workspace
		scores := make([]float64, 120)
		for i := range scores {
			scores[i] = draw()
		}
		w.toScores(scores, normalScore)
		var beyond [7]float64
		for range shuffles {
			for i := len(scores) - 1; i >= len(scores)-after; i-- {
				j := r.IntN(i + 1)
				scores[i], scores[j] = scores[j], scores[i]
			}
			if streamMean(scores[len(scores)-after:]) > 0.4 {
				for nats := range min(len(beyond), 1+int(shuffleEvidence(scores, w.groups, after))) {
					beyond[nats] += 1.0 / shuffles
				}
			}
		}
		for nats := 3; nats < len(beyond); nats++ {
			if bound := math.Exp(-float64(nats)); beyond[nats] > bound || beyond[nats] < bound/40 {
				t.Errorf("%s: evidence of %d came with chance %.5f, against a bound of %.5f", name, nats, beyond[nats], bound)
			}
		}
	}
}

func TestScoresFollowTheRanks(t *testing.T) {
	values := []float64{1e9 + 1, -1e30, 1e9, 1e9 + 1, 1e30, 1e9 + 0.001, 1e9 - 2}
	want := []float64{5, 0.5, 2.5, 5, 6.5, 3.5, 1.5}
	new(Workspace).toScores(values, newScoreRule(func(p float64) float64 { return 7 * p }))
	for i := range want {
		if math.Abs(values[i]-want[i]) > 1e-9 {
			t.Fatalf("scores %v, want %v", values, want)
		}
	}
}

func TestDespikeClipsSpikesAndKeepsJumps(t *testing.T) {
	values := []float64{0, 1, 0, 1e30, 1, 0, -9, -9, -9, 0, 20, 21, 20, 21, 20}
	want := []float64{0, 1, 0, 3, 1, 0, -3, -3, -3, 0, 20, 21, 20, 21, 20}
	if despike(values, 3); !slices.Equal(values, want) {
		t.Errorf("got %v, want %v", values, want)
	}
}

// Whatever arrives, a stream stays one that its own reader accepts, and a copy
// read back at any point goes on alike.
func TestWildSeriesKeepAStreamSound(t *testing.T) {
	var findings int
	for seed := range uint64(wildSeeds) {
		r := rand.New(rand.NewPCG(seed, 6))
		config := Config{
			Window: []int{64, 100, 512}[r.IntN(3)], BudgetSamples: 100 << r.IntN(14), SeasonSamples: r.IntN(4) / 3 * r.IntN(200),
			IgnoreSpread: r.IntN(6) == 0, Independent: r.IntN(6) == 0, Workspace: &Workspace{},
		}
		stream, twin, next := New(&config), New(new(config)), wildSeries(r)
		for i := range 4000 {
			at, value := next()
			got := slices.Clone(stream.Add(at, value))
			// Nothing may depend on what the buffers held before.
			twin.config.Workspace = &Workspace{}
			if again := twin.Add(at, value); len(got)+len(again) > 0 && fmt.Sprint(got) != fmt.Sprint(again) {
				t.Fatalf("seed %d, sample %d: %v, but %v after a restore", seed, i, got, again)
			}
			for _, f := range got {
				if findings++; f.From < stream.Oldest() || f.From >= f.Tau || f.Tau >= f.To || f.To > stream.Count() {
					t.Fatalf("seed %d, sample %d: %+v is not within the window", seed, i, f)
				}
			}
			if len(got) > 0 || r.IntN(100) == 0 {
				writer, undisturbed := window.NewWriter(nil), window.NewWriter(nil)
				stream.Code(undisturbed)
				if twin.Code(writer); !slices.Equal(writer.Bytes(), undisturbed.Bytes()) {
					t.Fatalf("seed %d, sample %d: the state differs after a restore", seed, i)
				}
				reader := window.NewReader(writer.Bytes())
				twin = New(&config)
				if twin.Code(reader); reader.Err() != nil || math.IsNaN(twin.Statistic()) {
					t.Fatalf("seed %d, sample %d: %v", seed, i, reader.Err())
				}
			}
		}
	}
	if findings < 10*wildSeeds {
		t.Errorf("only %d findings were compared", findings)
	}
}

const wildSeeds = 40

func wildSeries(r *rand.Rand) func() (int64, float64) {
	var now, spacing int64 = 0, 6e10
	var x, level, scale, phi, slope, wave, grain, gaps float64
	return func() (int64, float64) {
		if r.IntN(60) == 0 {
			size := []float64{0, 1, 1, 1, 3, 10, 1e-300, 1e9, 1e300}[r.IntN(9)]
			*[]*float64{&level, &level, &scale, &scale, &slope, &wave, &grain}[r.IntN(7)] = size * r.Float64()
			phi, gaps = []float64{0, 0, -0.7, 0.9, 1}[r.IntN(5)], float64(r.IntN(4)/3)*0.05
			if r.IntN(20) == 0 {
				spacing = []int64{1, 1e9, 6e10, 36e11}[r.IntN(4)]
			}
		}
		if now += spacing; r.Float64() < gaps {
			now += r.Int64N(300 * spacing)
		}
		x = phi*x + r.NormFloat64()
		level += slope / 100
		value := level + scale*x + wave*math.Sin(2*math.Pi*float64(now)/864e11)
		if grain > 0.1 {
			value = grain * math.Round(value/grain)
		}
		return now, value
	}
}
