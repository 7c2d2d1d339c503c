package window

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func roundTrip(t *testing.T, ring *Ring) Ring {
	t.Helper()
	writer := NewWriter(nil)
	ring.Code(writer)
	var read Ring
	reader := NewReader(writer.Bytes())
	if read.Code(reader); reader.Err() != nil || len(reader.Bytes()) > 0 {
		t.Fatalf("reading the ring back: %v, with %d bytes left", reader.Err(), len(reader.Bytes()))
	}
	return read
}

func TestRingHoldsWhatASliceWould(t *testing.T) {
	const second, year = int64(1e9), int64(365 * 86400e9)
	clocks := map[string]func(*rand.Rand) int64{
		"even":             func(*rand.Rand) int64 { return 60 * second },
		"rare gaps":        func(r *rand.Rand) int64 { return second * (1 + r.Int64N(300)/299*7) },
		"milliseconds":     func(r *rand.Rand) int64 { return 1e6 * (1 + r.Int64N(90_000)) },
		"nanoseconds":      func(r *rand.Rand) int64 { return 1 + r.Int64N(90*second) },
		"near the limit":   func(r *rand.Rand) int64 { return 1 + r.Int64N(1<<33/100) },
		"a finer time":     func(r *rand.Rand) int64 { return second*(1+r.Int64N(2)) + r.Int64N(400)/399 },
		"gaps of 30 years": func(r *rand.Rand) int64 { return second + r.Int64N(200)/199*30*year },
	}
	for name, gap := range clocks {
		t.Run(name, func(t *testing.T) {
			r, ring, size, now := rand.New(rand.NewPCG(1, 2)), NewRing(100), 100, -290*year
			var times []int64
			var values []float64
			for i := range 1500 {
				now += gap(r)
				times, values = append(times, now), append(values, r.Float64())
				if !ring.TryPush(now, values[i]) {
					ring.Push(now, values[i])
				}
				if i%97 == 0 {
					ring = roundTrip(t, &ring)
				}
				if i == 1000 {
					size = 70
					ring.Resize(size)
				}
				oldest := max(0, i+1-size)
				if ring.Oldest() != oldest || !slices.Equal(ring.AppendValues(nil, oldest, i+1), values[oldest:]) {
					t.Fatalf("after sample %d the ring holds other values, from %d", i, ring.Oldest())
				}
				for j := oldest; j <= i; j++ {
					if ring.Time(j) != times[j] || ring.Value(j) != values[j] {
						t.Fatalf("after sample %d, sample %d is %g at %d, want %g at %d", i, j, ring.Value(j), ring.Time(j), values[j], times[j])
					}
					if j > oldest && !ring.MaySpan(float64(times[j]-times[j-1])-0.5) {
						t.Fatalf("after sample %d the gap before %d is denied", i, j)
					}
				}
			}
		})
	}
}

func TestRingGivesBackTheRoomOfAGap(t *testing.T) {
	ring := NewRing(64)
	for i := range int64(100) {
		ring.Push(1e9*(i+i/90), 0)
	}
	if ring.Even() || ring.times.width > 4 {
		t.Fatalf("one gap among whole seconds should take a few bits a sample: %+v", ring.times)
	}
	for i := range int64(128) {
		ring.Push(1e9*(101+i), 0)
	}
	if !ring.Even() {
		t.Error("the times are still spelled out after the gap has left")
	}
}

func TestJitterTakesFewBitsEvenAfterAnOutage(t *testing.T) {
	r, ring := rand.New(rand.NewPCG(5, 6)), NewRing(512)
	for i := range int64(9 * 512) {
		ring.Push(1e6*(1000*i+r.Int64N(50)+min(i/700, 1)*86_400_000), 0)
	}
	if ring.times.width > 8 || ring.MaySpan(2e9) {
		t.Errorf("a jitter of 50 ms takes %d bits a sample", ring.times.width)
	}
}

func TestRestampKeepsTheEarlierTimes(t *testing.T) {
	ring, times := NewRing(64), []int64{math.MinInt64, -7, 0, 90, math.MaxInt64 - 1, math.MaxInt64}
	check := func() {
		t.Helper()
		for i, want := range times {
			if got := ring.Time(i); got != want {
				t.Errorf("time %d is %d, want %d", i, got, want)
			}
		}
	}
	for _, when := range times {
		ring.Push(when, 0)
	}
	check()
	ring.Restamp(4, 100)
	ring.Push(120, 0)
	times = append(times[:4], 100, 101, 120)
	check()
}

func TestSumsKeepTheirPrecision(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	var sums Sums
	sums.Reset(100)
	var terms []float64
	for i := range 200_000 {
		terms = append(terms, 1e9+float64(i)+r.NormFloat64())
		sums.Push(terms[i])
		if i%101 != 0 || i < 100 {
			continue
		}
		after := 1 + r.IntN(50)
		var want float64
		for j := range after {
			want += terms[i-j] - terms[i-j-after]
		}
		x := sums.Totals().Last(2 * after)
		if got := x[2*after] - 2*x[after] + x[0]; math.Abs(got-want) > 1e-6 {
			t.Fatalf("after %d terms the contrast is %.9f, want %.9f", i+1, got, want)
		}
	}
}

func TestTruncatedBytesAreRefused(t *testing.T) {
	ring := NewRing(64)
	for i := range int64(80) {
		ring.Push(i*i, float64(i))
	}
	writer := NewWriter(nil)
	ring.Code(writer)
	for length := range len(writer.Bytes()) {
		var read Ring
		reader := NewReader(writer.Bytes()[:length])
		if read.Code(reader); reader.Err() == nil {
			t.Fatalf("the first %d of %d bytes passed for a ring", length, len(writer.Bytes()))
		}
	}
}
