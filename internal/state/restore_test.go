package state

import (
	"encoding/binary"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestBacklogIsCutIntoSegmentsThatBrokersTake(t *testing.T) {
	input, topic := steadyInput(3000, 100_000), Log{}
	o := takeOver(t, roomyOptions(), topic, 0)
	for !o.Due() {
		o.read(input, 1)
	}
	o.work(input, 0, topic, map[string]bool{})
	segments := keysOf(topic, "journal/")
	if len(segments) < 3 || slices.ContainsFunc(segments, func(key string) bool { return len(topic[key]) > segmentBytes+1000 }) {
		t.Errorf("the segments are %v", segments)
	}
	if next := takeOver(t, roomyOptions(), topic, 0); next.next != o.next || !maps.Equal(next.contents(), o.contents()) {
		t.Errorf("resumed at %d, not %d, or the series differ", next.next, o.next)
	}
}

// BenchmarkRestore gives the time for a series whose window is full.
func BenchmarkRestore(b *testing.B) {
	const series, samples = 3000, 600
	topic, input := Log{}, steadyInput(series, series*samples)
	for i := range input {
		input[i].millis = int64(i/series*60_000 + i*7919%50) // a minute apart, and uneven
	}
	for o := takeOver(b, roomyOptions(), topic, 0); o.next < len(input); {
		o.work(input, 10*series, topic, map[string]bool{})
	}
	for b.Loop() {
		takeOver(b, roomyOptions(), topic, 0)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*series), "ns/series")
}

func TestInputWithoutSamplesLeavesOneSegment(t *testing.T) {
	topic := Log{}
	o := takeOver(t, roomyOptions(), topic, 0)
	o.finish(steadyInput(50, 5000), topic, map[string]bool{})
	before := len(keysOf(topic, "journal/"))
	for range 100 {
		o.next++
		o.work(nil, 0, topic, map[string]bool{})
	}
	next := takeOver(t, roomyOptions(), topic, 0)
	if now := len(keysOf(topic, "journal/")); now > before+1 || next.next != 5100 || !maps.Equal(next.contents(), o.contents()) {
		t.Errorf("%d segments, then %d; resumed at %d", before, now, next.next)
	}
}

// The topic loses its tail, the owner goes on unaware until its next checkpoint, and dies after any record of saving anew.
func TestResaveMendsALostTailAtEveryStep(t *testing.T) {
	input, want := testInput(1, 1500), map[string]bool{}
	calm := takeOver(t, testOptions(), Log{}, 0)
	calm.finish(input, Log{}, want)

	topic, early := Log{}, map[string]bool{}
	o := takeOver(t, testOptions(), topic, 0)
	o.finish(input[:600], topic, early)
	o.finish(input[:900], Log{}, early)
	records := slices.Concat(slices.Collect(o.Resave())...)
	for _, record := range records {
		topic.apply(record)
		got := maps.Clone(early)
		next := takeOver(t, testOptions(), topic, 0)
		if next.finish(input, Log{}, got); !maps.Equal(got, want) || !maps.Equal(next.contents(), calm.contents()) {
			t.Fatalf("after %s: %d events, want %d", record.Key, len(got), len(want))
		}
	}
	if last := takeOver(t, testOptions(), topic, 0); last.next != 900 || !maps.Equal(last.contents(), o.contents()) {
		t.Errorf("resumed at %d", last.next)
	}
}

// FuzzRestore adds a record to a topic of a few, or replaces one. Its seeds are short,
// as the fuzzer spends its time on shrinking any long input that finds something new.
func FuzzRestore(f *testing.F) {
	options := testOptions()
	topic := Log{}
	o, input := takeOver(f, options, topic, 0), testInput(1, 6)
	o.work(input, 3, topic, map[string]bool{})
	o.work(input, 3, topic, map[string]bool{})
	const snapshotChecksum = 4
	for key, value := range topic {
		body := value[1 : len(value)-checksumBytes]
		if !IsSegment(testPrefix, key) {
			body = body[:len(body)-snapshotChecksum]
		}
		f.Add(strings.TrimPrefix(key, testPrefix), body, true)
	}
	f.Fuzz(func(t *testing.T, key string, body []byte, sealed bool) {
		own := maps.Clone(topic)
		own[testPrefix+key] = append([]byte{0}, body...)
		// Without its own checksum put right, no changed snapshot would be read.
		if _, size := binary.Varint(body); sealed && size > 0 && strings.HasPrefix(key, "series/") {
			body = binary.LittleEndian.AppendUint32(slices.Clip(body), checksum("", body[size:]))
		}
		if sealed {
			own[testPrefix+key] = seal(testPrefix+key, append(newValue(0), body...)).Value
		}
		// What a restore made of it must take more samples, and survive the next.
		first := takeOver(t, options, own, 0)
		for _, s := range first.series {
			first.Add(s, time.Unix(10, 0), 1, nil)
		}
		first.unwritten = first.Checkpoint(int64(first.next) + 1)
		first.write(own, len(first.unwritten))
		if second := takeOver(t, options, own, 0); len(second.Damage) > len(first.Damage) {
			t.Errorf("damage grew from %v to %v", first.Damage, second.Damage)
		}
	})
}
