package merge

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cpmon/cpmon"
)

const partitions = 4

// sent is a sample in a partition. Its value counts the samples of its series.
type sent struct {
	series, count int
	nanos, millis int64
}

type topic [partitions][]sent

// spread sends samples to a partition at random, and sticks to it for a run of them.
func spread(samples []sent, run int, random *rand.Rand) (t topic) {
	for part := range slices.Chunk(samples, run) {
		to := random.IntN(partitions)
		t[to] = append(t[to], part...)
	}
	return t
}

func byTick(series, ticks int) (samples []sent) {
	for tick := range ticks {
		for s := range series {
			samples = append(samples, sent{s, tick, int64(tick), int64(len(samples))})
		}
	}
	return samples
}

func changed(samples []sent, change func(*sent)) []sent {
	for i := range samples {
		change(&samples[i])
	}
	return samples
}

// flushes has hosts that each send ten ticks at once, in a request for each partition.
// Every partition gets a round's requests in an order of its own.
func flushes(random *rand.Rand) (t topic) {
	const hosts, fields, ticks = 10, 5, 10
	for round := range 100 {
		var requests [hosts]topic
		for host := range hosts {
			requests[host] = spread(changed(byTick(fields, ticks), func(s *sent) {
				s.series, s.count = host*fields+s.series, round*ticks+s.count
				s.nanos = int64(s.count + 1000*host) // and their clocks differ
				s.millis = s.nanos
			}), 1, random)
		}
		for p := range t {
			for _, host := range random.Perm(hosts) {
				t[p] = append(t[p], requests[host][p]...)
			}
		}
	}
	return t
}

// drain merges a backlog from some offsets on, until it has emitted a number of samples.
// It returns the offsets to resume at.
func drain(t *testing.T, log topic, offsets [partitions]int, limit int, emit func(sent)) [partitions]int {
	const room = 2000
	m, series := New(partitions, room*waitingBytes), map[int]*Series{}
	for progress := true; progress && limit > 0; {
		held := 0
		for p, s := range m.Sources {
			for ; !s.Full() && offsets[p] < len(log[p]); offsets[p]++ {
				next := log[p][offsets[p]]
				series[next.series] = cmp.Or(series[next.series], &Series{Hash: uint32(next.series)})
				s.Add(Sample{Series: series[next.series], Nanos: next.nanos, Value: float64(next.count)}, Origin{Offset: int64(offsets[p]), Millis: next.millis})
			}
			if held += len(s.queue); offsets[p] == len(log[p]) {
				s.CompleteAt = Grace.Milliseconds()
			}
		}
		if held > room {
			t.Fatalf("%d samples wait", held)
		}
		progress = m.Emit(func(s Sample) {
			limit--
			emit(sent{series: int(s.Series.Hash), count: int(s.Value), nanos: s.Nanos})
		})
	}
	for s, origin := range m.Earliest() {
		offsets[slices.Index(m.Sources, s)] = int(origin.Offset)
	}
	return offsets
}

// Each backlog is 25 times what the merge may hold, and the merge is started anew several times.
func TestBacklogsComeOutInEachSeriesOrder(t *testing.T) {
	const wild = math.MaxInt64
	random := rand.New(rand.NewPCG(1, 2))
	unstamped := func(s *sent) { s.millis = 0 }
	bySeries := byTick(50, 1000)
	slices.SortStableFunc(bySeries, func(a, b sent) int { return a.series - b.series })
	var quarters, filledInTurn topic
	for i, quarter := range slices.Collect(slices.Chunk(changed(byTick(50, 1000), unstamped), 12500)) {
		quarters[partitions-1-i] = quarter
	}
	for p, samples := range spread(byTick(50, 1000), 1, random) {
		filledInTurn[p] = changed(samples, func(s *sent) { s.millis = int64(p) })
	}
	for name, log := range map[string]topic{
		"at random":                         spread(byTick(50, 1000), 1, random),
		"more series than there is room":    spread(changed(byTick(5000, 10), unstamped), 1, random),
		"in runs longer than there is room": spread(byTick(50, 1000), 3000, random),
		"one series after another":          spread(changed(bySeries, unstamped), 1, random),
		"a quarter of the time in each":     quarters,
		"one partition after another":       filledInTurn,
		"an empty partition":                {byTick(50, 1000)},
		"batches that cross":                flushes(random),
		"some times far in the future": spread(changed(byTick(50, 1000), func(s *sent) {
			if random.IntN(2000) == 0 {
				s.nanos, s.millis = wild, wild
			}
		}), 1, random),
	} {
		// Like a series, this takes only what is later than all before.
		last, taken, want := map[int]int{}, 0, len(slices.DeleteFunc(slices.Concat(log[:]...), func(s sent) bool { return s.nanos == wild }))
		take := func(s sent) {
			if s.nanos != wild && s.count+1 > last[s.series] {
				last[s.series], taken = s.count+1, taken+1
			}
		}
		var offsets [partitions]int
		for range 5 {
			offsets = drain(t, log, offsets, 7000, take)
		}
		offsets = drain(t, log, offsets, math.MaxInt, take)
		if taken != want || offsets != [...]int{len(log[0]), len(log[1]), len(log[2]), len(log[3])} {
			t.Errorf("%s: %d of %d samples came in order, up to %v", name, taken, want, offsets)
		}
	}
}

func TestLiveSamplesWaitForThoseOnTheirWay(t *testing.T) {
	m, series := New(2, 1<<20), &Series{}
	var got []int64
	at := func(now int64, want ...int64) {
		t.Helper()
		m.Sources[0].CompleteAt, m.Sources[1].CompleteAt = now, now
		for got = nil; m.Emit(func(s Sample) { got = append(got, s.Nanos) }); {
		}
		if !slices.Equal(got, want) {
			t.Fatalf("at %d ms: got %v, want %v", now, got, want)
		}
	}
	add := func(source int, now, nanos int64) {
		m.Sources[source].Add(Sample{Series: series, Nanos: nanos}, Origin{NotBefore: now, NotAfter: now})
	}
	add(0, 0, 2)
	at(2000)
	add(1, 2000, 1)
	at(4000)
	at(5000, 1, 2)

	// A time far ahead is not held for ever by a series that always has a sample waiting.
	add(0, 10_000, 1e18)
	add(1, 11_000, 3)
	add(1, 71_000, 4)
	at(72_000, 3, 1e18)
}

// Records wait in a topic across an upgrade, so their layout is fixed.
const samplesV1 = "01" + "0866" + "6c6f77" + "0802610262" + "0a" + "3ff8000000000000" + "14026e4024000000000000" +
	"0866" + "6c6f77" + "0802610262" + "02" + "4000000000000000" + "01" + "0278" + "01" + "0b" + "0000000000000000" + "00"

func TestRecords(t *testing.T) {
	flow, bare := &Series{Label: AppendLabel(nil, []byte("flow"), []cpmon.Tag{{Key: "a", Value: "b"}})}, &Series{Label: AppendLabel(nil, []byte("x"), nil)}
	fields := AppendFields(nil, []cpmon.Field{{Name: "n", Value: 10}})
	var w Writer
	for _, s := range []Sample{{flow, 5, 1.5, fields}, {flow, 6, 2, fields}, {Series: bare}} {
		w.Add(s)
	}
	w.AddProgress(1000)
	if got := fmt.Sprintf("%x", w.Records); got != "["+samplesV1+" 02d00f]" {
		t.Fatalf("the layout has changed, which needs a new kind: %s", got)
	}
	var r Reader
	var got string
	for r.Reset(w.Records[0]); r.Next(); {
		got += fmt.Sprintln(string(r.Name), r.Tags(), r.Time.UnixNano(), r.Value, r.Fields())
	}
	if when, ok := Progress(w.Records[1]); got != "flow [{a b}] 5 1.5 [{n 10}]\nflow [{a b}] 6 2 [{n 10}]\nx [] 0 0 []\n" || r.Err() != nil || !ok || when.Unix() != 1 {
		t.Errorf("got %s%v, %v", got, r.Err(), when)
	}
}

func FuzzReader(f *testing.F) {
	seed, _ := hex.DecodeString(samplesV1)
	f.Add(seed)
	f.Add([]byte("cpu idle=1"))
	f.Fuzz(func(t *testing.T, record []byte) {
		var r Reader
		items := 0
		for r.Reset(record); r.Next(); items++ {
			if len(r.Tags())+len(r.Fields()) > len(record) {
				t.Fatal("more came out than went in")
			}
		}
		if r.Err() == nil && record[0] != kindSamples {
			t.Errorf("read %d samples from a record of another kind", items)
		}
	})
}
