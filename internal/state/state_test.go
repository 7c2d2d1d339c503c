package state

import (
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
)

const testPrefix = "g/t/0/"

// Log is a state topic that is compacted at once.
type Log map[string][]byte

func (l Log) Keys() iter.Seq[string]          { return maps.Keys(l) }
func (l Log) Take(key string) ([]byte, error) { return l[key], nil }

func (l Log) apply(record Record) {
	if l[string(record.Key)] = slices.Clone(record.Value); record.Value == nil {
		delete(l, string(record.Key))
	}
}

type message struct {
	series string
	value  float64
	millis int64
}

// testInput has steady series that step now and then, and others that come,
// fall idle and return. A message's time is its offset in seconds.
func testInput(seed uint64, n int) []message {
	random := rand.New(rand.NewPCG(seed, 1))
	input := make([]message, n)
	for i := range input {
		name := fmt.Sprintf("steady%d", random.IntN(4))
		if random.IntN(3) == 0 {
			name = fmt.Sprintf("passing%d", (i/250+random.IntN(2))%7)
		}
		input[i] = message{name, float64(i/700%2)*8 + random.NormFloat64(), int64(i+1) * 1000}
	}
	return input
}

func testOptions() Options {
	return Options{
		Prefix: testPrefix, MaxSeries: 7, IdleExpiry: 300 * time.Second, Census: func(*Series, bool) {},
		Rules: []cpmon.Rule{{Settings: cpmon.Settings{Window: 64, Method: cpmon.Method{Replicates: 20}}}},
	}
}

// owner stands for a daemon that holds the partition.
type owner struct {
	*Table
	Restored
	next    int
	pending []*cpmon.Pending
	// unwritten is the rest of a checkpoint that is on its way.
	unwritten []Record
}

func takeOver(t testing.TB, options Options, topic Log, earliest int64) *owner {
	t.Helper()
	o := &owner{}
	options.Taken = func(_ *Series, _ Sample, pending []*cpmon.Pending, _ error) {
		o.pending = append(o.pending, pending...)
	}
	table, err := NewTable(options)
	if err != nil {
		t.Fatal(err)
	}
	restored, err := table.Restore(topic, earliest)
	if err != nil {
		t.Fatal(err)
	}
	table.MoveTo(max(restored.Offset, 0))
	*o = owner{Table: table, Restored: restored, next: int(max(restored.Offset, 0)), pending: restored.Pending}
	return o
}

func (o *owner) read(input []message, n int) {
	for ; n > 0 && o.next < len(input); n, o.next = n-1, o.next+1 {
		m := input[o.next]
		o.Begin(int64(o.next), m.millis)
		series := o.Find([]byte(m.series))
		if series == nil {
			series, _ = o.Create([]byte(m.series), func() []cpmon.Tag { return []cpmon.Tag{{Key: "of", Value: m.series}} })
		}
		if series != nil {
			o.Add(series, time.UnixMilli(m.millis), m.value, nil)
		}
	}
}

// checkpoint writes the events, and makes the records ready.
func (o *owner) checkpoint(events map[string]bool) {
	o.takeAll()
	for _, p := range o.pending {
		text, _ := json.Marshal(p.Event())
		events[string(text)] = true
	}
	o.pending, o.unwritten = nil, append(o.unwritten, o.Checkpoint(int64(o.next))...)
}

// write puts up to n records in the topic.
func (o *owner) write(topic Log, n int) (bytes int) {
	for ; n > 0 && len(o.unwritten) > 0; n, o.unwritten = n-1, o.unwritten[1:] {
		topic.apply(o.unwritten[0])
		bytes += len(o.unwritten[0].Key) + len(o.unwritten[0].Value)
	}
	return bytes
}

func (o *owner) work(input []message, n int, topic Log, events map[string]bool) (bytes int) {
	o.read(input, n)
	o.checkpoint(events)
	return o.write(topic, len(o.unwritten))
}

func (o *owner) finish(input []message, topic Log, events map[string]bool) {
	for o.work(input, 50, topic, events); o.next < len(input); {
		o.work(input, 50, topic, events)
	}
}

func (o *owner) contents() map[string]string {
	contents := map[string]string{}
	for name, s := range o.series {
		contents[name] = string(s.Watch.AppendSnapshot(nil))
	}
	return contents
}

func keysOf(topic Log, kind string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(topic)), func(key string) bool { return !strings.HasPrefix(key, testPrefix+kind) })
}

// Owners die between any two records, and old ones wake at any time and go on
// writing, while series expire and the limit on their number bites.
func TestAnyInterleavingOfOwnersGivesTheUndisturbedResult(t *testing.T) {
	for seed := range uint64(25) {
		input := testInput(seed, 3000)
		want := map[string]bool{}
		calm := takeOver(t, testOptions(), Log{}, 0)
		calm.work(input, len(input), Log{}, want)
		if len(want) < 8 {
			t.Fatalf("only %d events to compare", len(want))
		}

		random := rand.New(rand.NewPCG(seed, 2))
		topic, got := Log{}, map[string]bool{}
		owners := []*owner{takeOver(t, testOptions(), topic, 0)}
		for newest := owners[0]; newest.next < len(input); {
			o := newest
			if random.IntN(3) == 0 {
				o = owners[random.IntN(len(owners))]
			}
			switch roll := random.IntN(20); {
			case roll == 0:
				newest = takeOver(t, testOptions(), topic, 0)
				owners = append(owners, newest)
			case len(o.unwritten) > 0:
				o.write(topic, 1+random.IntN(4))
			default:
				o.read(input, random.IntN(80))
				o.checkpoint(got)
			}
		}
		last := takeOver(t, testOptions(), topic, 0)
		last.finish(input, topic, got)
		if !maps.Equal(got, want) || !maps.Equal(last.contents(), calm.contents()) || len(last.Damage) > 0 {
			t.Fatalf("seed %d: %d events, want %d; %d series, want %d; damage %v", seed, len(got), len(want), last.Len(), calm.Len(), last.Damage)
		}
		if stored := keysOf(topic, "series/"); len(stored) > last.Len() {
			t.Fatalf("seed %d: stale snapshots are left: %v", seed, stored)
		}
	}
}

func TestWokenOwnerCannotRollBack(t *testing.T) {
	input, topic, events := testInput(1, 3000), Log{}, map[string]bool{}
	old := takeOver(t, testOptions(), topic, 0)
	old.work(input, 690, topic, events)
	current := takeOver(t, testOptions(), topic, 0)
	current.finish(input, topic, events)
	before := len(keysOf(topic, "series/"))
	old.work(input, 200, topic, events)
	if len(keysOf(topic, "series/")) <= before {
		t.Fatal("the old owner wrote no snapshot")
	}
	next := takeOver(t, testOptions(), topic, 0)
	if next.next != len(input) || !maps.Equal(next.contents(), current.contents()) || len(next.Pending) > 0 {
		t.Errorf("resumed at %d with %d series and %d old events", next.next, next.Len(), len(next.Pending))
	}
}

func steadyInput(series, n int) []message {
	random := rand.New(rand.NewPCG(3, 4))
	input := make([]message, n)
	for i := range input {
		input[i] = message{fmt.Sprintf("river,station=s%d flow", i%series), random.NormFloat64(), int64(i+1) * 1000}
	}
	return input
}

func roomyOptions() Options {
	return Options{Prefix: testPrefix, MaxSeries: 1e6, Census: func(*Series, bool) {}}
}

func TestTrafficFollowsTheInputAndTheTopicStaysBounded(t *testing.T) {
	const series, samples = 50, 4000
	input := steadyInput(series, series*samples)
	for _, perCheckpoint := range []int{series / 2, 100 * series} {
		topic, written := Log{}, 0
		o := takeOver(t, roomyOptions(), topic, 0)
		for o.next < len(input) {
			written += o.work(input, perCheckpoint, topic, map[string]bool{})
		}
		live := 0
		for _, value := range topic {
			live += len(value)
		}
		if perSample := written / len(input); perSample > 45 || live > series*40<<10 {
			t.Errorf("%d samples a checkpoint: %d bytes a sample, %d live bytes a series", perCheckpoint, perSample, live/series)
		}
		if !maps.Equal(takeOver(t, roomyOptions(), topic, int64(len(input))).contents(), o.contents()) {
			t.Error("the restored series differ")
		}
	}
}

func TestDamage(t *testing.T) {
	input, whole := steadyInput(5, 20_000), Log{}
	o := takeOver(t, roomyOptions(), whole, 0)
	o.finish(input, whole, map[string]bool{})
	damage := func(key string) Log {
		topic := maps.Clone(whole)
		topic[key] = slices.Clone(topic[key])
		topic[key][len(topic[key])/2] ^= 1
		return topic
	}

	t.Run("a snapshot costs only its series", func(t *testing.T) {
		key := keysOf(whole, "series/")[0]
		topic := damage(key)
		next, want := takeOver(t, roomyOptions(), topic, 0), o.contents()
		maps.DeleteFunc(want, func(name, _ string) bool { return strings.HasSuffix(key, "/"+name) })
		if len(next.Damage) != 1 || len(want) != 4 || !maps.Equal(next.contents(), want) {
			t.Errorf("damage %v, %d series left", next.Damage, next.Len())
		}
		if next.finish(input, topic, map[string]bool{}); topic[key] != nil {
			t.Error("the damaged record stays")
		}
	})
	t.Run("a segment is read from the input again", func(t *testing.T) {
		segments := keysOf(whole, "journal/")
		for _, key := range []string{segments[0], segments[len(segments)/2], segments[len(segments)-1]} {
			topic := damage(key)
			next := takeOver(t, roomyOptions(), topic, 0)
			next.finish(input, topic, map[string]bool{})
			again := takeOver(t, roomyOptions(), topic, 0)
			if !next.Rereading || len(next.Damage) != 1 || len(again.Damage) != 0 || !maps.Equal(again.contents(), o.contents()) {
				t.Errorf("%s: damage %v, then %v", key, next.Damage, again.Damage)
			}
		}
	})
	t.Run("a segment whose input is gone is passed over", func(t *testing.T) {
		next := takeOver(t, roomyOptions(), damage(keysOf(whole, "journal/")[1]), int64(len(input)))
		if next.Rereading || next.next != len(input) || next.Len() != 5 || len(next.Damage) != 1 {
			t.Errorf("resumed at %d with %d series", next.next, next.Len())
		}
	})
}

func TestNewerFormatIsLeftAlone(t *testing.T) {
	table, _ := NewTable(roomyOptions())
	record := seal(testPrefix+"anything", []byte{formatVersion + 1})
	if _, err := table.Restore(Log{string(record.Key): record.Value}, 0); !errors.Is(err, ErrNewerFormat) {
		t.Errorf("got %v", err)
	}
}

func TestExpiry(t *testing.T) {
	const minute = 60_000
	options := roomyOptions()
	options.IdleExpiry = time.Hour
	input := steadyInput(2, 3000)
	last := input[len(input)-1].millis
	farFuture := time.Now().AddDate(50, 0, 0).UnixMilli()
	// Neither a wild timestamp nor a silence of everything expires a series.
	input = append(input, message{"wild", 0, farFuture}, message{"busy", 0, last + 1000*minute})
	topic := Log{}
	o := takeOver(t, options, topic, 0)
	if o.finish(input, topic, map[string]bool{}); o.Len() != 4 || len(keysOf(topic, "series/")) == 0 {
		t.Fatalf("%d series, keys %v", o.Len(), keysOf(topic, "series/"))
	}
	for i := range int64(80) {
		input = append(input, message{"busy", float64(i % 3), last + (1001+i)*minute})
	}
	o.finish(input, topic, map[string]bool{})
	if o.Len() != 1 || takeOver(t, options, topic, 0).Len() != 1 || strings.Contains(fmt.Sprint(keysOf(topic, "")), "river") {
		t.Errorf("%d series, keys %v", o.Len(), keysOf(topic, ""))
	}
}

func TestOffsetsThatStartAnew(t *testing.T) {
	input, topic := steadyInput(2, 5000), Log{}
	o := takeOver(t, roomyOptions(), topic, 0)
	o.finish(input[:4000], topic, map[string]bool{})
	o.MoveTo(0)
	o.next = 0
	o.work(input[4000:], 100, topic, map[string]bool{})
	next := takeOver(t, roomyOptions(), topic, 0)
	if seen := next.Find([]byte(input[0].series)).Watch.State().Seen; next.next != 100 || seen != 2050 {
		t.Errorf("resumed at %d having seen %d", next.next, seen)
	}
}

func TestChangedRulesKeepWhatApplies(t *testing.T) {
	input, topic := steadyInput(2, 5000), Log{}
	live := takeOver(t, roomyOptions(), topic, 0)
	live.finish(input, topic, map[string]bool{})
	options := roomyOptions()
	options.Rules = []cpmon.Rule{{Match: "*s1 flow", Ignore: true}, {Settings: cpmon.Settings{Direction: "up"}}}
	if err := live.SetRules(options.Rules); err != nil {
		t.Fatal(err)
	}
	for _, o := range []*owner{live, takeOver(t, options, topic, 0)} {
		own := maps.Clone(topic)
		o.finish(input, own, map[string]bool{})
		if o.Len() != 1 || o.Find([]byte(input[0].series)).Watch.State().Seen != 2500 || len(keysOf(own, "series/")) != 1 {
			t.Errorf("%d series, keys %v", o.Len(), keysOf(own, "series/"))
		}
	}
}
