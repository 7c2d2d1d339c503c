package ingest

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/cpmon/cpmon/internal/testenv"
)

// zstdBatch holds so many records of so many spaces, which are never in memory together.
func zstdBatch(t *testing.T, records, size int) []byte {
	var packed bytes.Buffer
	w, err := zstd.NewWriter(&packed, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<20))
	value := bytes.Repeat([]byte(" "), size)
	for i := range int32(records) {
		body := (&kmsg.Record{OffsetDelta: i, Key: []byte("k"), Value: value}).AppendTo(nil)[1:]
		_, unwritten := w.Write(append(binary.AppendVarint(nil, int64(len(body))), body...))
		err = errors.Join(err, unwritten)
	}
	if err = errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	return batchOf(int32(records), kafka.Zstd, packed.Bytes())
}

func batchOf(records int32, codec kafka.Compression, packed []byte) []byte {
	return reframe(append(rawBatch(0, records, int16(codec), "a")[:61], packed...))
}

func cursorOver(raw []byte, shared unpackers) *Cursor {
	cursor := &Cursor{end: 1000, onGap: func(Gap) {}, batches: batchReader{unpackers: shared, keptBytes: 2 << 20}}
	cursor.batches.reset(raw, nil)
	return cursor
}

func heapInUse() int {
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	return int(memory.HeapAlloc)
}

// Not parallel, since it weighs the heap. The cursors outnumber the unpackers and
// are read in turn, so each has to give up its own and find its place again.
func TestLargeBatchesAreUnpackedInPieces(t *testing.T) {
	const records, size = 200, 200 << 10
	raw, shared := zstdBatch(t, records, size), make(unpackers, 1)
	shared <- <-newUnpackers()
	cursors := []*Cursor{cursorOver(raw, shared), cursorOver(raw, shared), cursorOver(raw, shared)}
	before := heapInUse()
	for _, upTo := range []int64{records / 2, records} {
		for _, cursor := range cursors {
			for cursor.Offset() < upTo {
				want := cursor.Offset()
				if record := cursor.Next(); record == nil && cursor.batches.needsUnpacker() {
					_ = cursor.Fetch(t.Context(), 0)
				} else if record == nil || record.Offset != want || len(record.Value) != size {
					t.Fatalf("at %d: got %.40v", want, record)
				}
			}
		}
		if grown := heapInUse() - before; grown > records*size/2 {
			t.Errorf("three batches of %d MB hold %d MB", records*size>>20, grown>>20)
		}
	}
	runtime.KeepAlive(cursors)
}

func TestRecordBeyondTheLimitIsCut(t *testing.T) {
	cursor := cursorOver(zstdBatch(t, 2, 10<<20), newUnpackers())
	for want := range int64(2) {
		if record := cursor.Next(); record == nil || record.Offset != want || string(record.Key) != "k" || len(record.Value) != cursor.batches.keptBytes {
			t.Fatalf("record %d is not cut to the limit", want)
		}
	}
}

func TestSnappyMayNotClaimWhatItCannotHold(t *testing.T) {
	block := binary.AppendUvarint(nil, 1<<30)
	framed := slices.Concat([]byte("\x82SNAPPY\x00"), make([]byte, 8), []byte{0x40, 0, 0, 0}, block)
	for _, packed := range [][]byte{block, framed} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		got, _ := walkBatches(t, batchOf(1, kafka.Snappy, packed))
		if runtime.ReadMemStats(&after); !slices.Equal(got, []string{"{corrupt 0 1}"}) || after.TotalAlloc-before.TotalAlloc > 100<<20 {
			t.Errorf("got %q, having allocated %d MB", got, (after.TotalAlloc-before.TotalAlloc)>>20)
		}
	}
}

func TestCompressedMessagesOfTheOldFormat(t *testing.T) {
	var raw bytes.Buffer
	set := protocol.RecordSet{Version: 1, Attributes: protocol.Gzip, Records: kafka.NewRecordReader(
		kafka.Record{Time: time.UnixMilli(5), Value: kafka.NewBytes([]byte("a"))}, kafka.Record{Time: time.UnixMilli(6), Value: kafka.NewBytes([]byte("b"))})}
	if _, err := set.WriteTo(&raw); err != nil {
		t.Fatal(err)
	}
	binary.BigEndian.PutUint64(raw.Bytes()[4:], 41) // as the broker numbers it
	if got, offset := walkBatches(t, raw.Bytes()[4:]); !slices.Equal(got, []string{"40 a at 5", "41 b at 6"}) || offset != 42 {
		t.Errorf("got %q, and stopped at %d", got, offset)
	}
}

func TestHeaders(t *testing.T) {
	cluster, client := startKafka(t)
	cluster.Produce(t, []*kgo.Record{{Topic: "in", Headers: []kgo.RecordHeader{{Key: "a", Value: []byte("1")}, {Key: "b"}, {Key: "a", Value: []byte("2")}}}})
	cursor := client.NewCursor(testPartition, 0, nil)
	if err := cursor.Fetch(t.Context(), 0); err != nil {
		t.Fatal(err)
	}
	if record := cursor.Next(); string(record.Header("a")) != "2" || record.Header("b") != nil || record.Header("c") != nil {
		t.Errorf("a is %q", record.Header("a"))
	}
}

func TestCaughtUpMovesOnOnlyAtTheEnd(t *testing.T) {
	cluster, client := startKafka(t)
	cluster.Produce(t, keyed("a", "b"))
	cursor, began := client.NewCursor(testPartition, 0, nil), time.Now()
	if err := cursor.Fetch(t.Context(), 0); err != nil || cursor.Next() == nil || !cursor.CaughtUpAt().IsZero() {
		t.Fatalf("with a record left: %v, %v", cursor.CaughtUpAt(), err)
	}
	cursor.Next()
	first := cursor.CaughtUpAt()
	if err := cursor.Fetch(t.Context(), 0); err != nil || first.Before(began) || !cursor.CaughtUpAt().After(first) {
		t.Fatalf("at the end: %v, then %v, %v", first, cursor.CaughtUpAt(), err)
	}
	last := cursor.CaughtUpAt()
	cluster.Stop()
	if err := cursor.Fetch(t.Context(), 0); err == nil || cursor.CaughtUpAt() != last {
		t.Errorf("cut off: %v, %v", cursor.CaughtUpAt(), err)
	}
}

func TestEmptyAnswersOfASlowBrokerAreNotTheEnd(t *testing.T) {
	t.Parallel()
	cluster, client := startKafka(t)
	cluster.Produce(t, keyed("a", "b"))
	withheld := 0
	cluster.ControlKey(kmsg.Fetch.Int16(), func(r kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		if r.(*kmsg.FetchRequest).Topics[0].Partitions[0].FetchOffset > 0 || withheld > emptyAnswersAtEnd {
			return nil, nil, false
		}
		withheld++
		answer := r.ResponseKind().(*kmsg.FetchResponse)
		answer.Topics = []kmsg.FetchResponseTopic{{Topic: "in", Partitions: []kmsg.FetchResponseTopicPartition{{HighWatermark: 2, LastStableOffset: 2}}}}
		return answer, nil, true
	})
	cursor := client.NewCursor(testPartition, 0, nil)
	for !cursor.AtEnd() {
		if err := cursor.Fetch(t.Context(), 0); err != nil {
			t.Fatal(err)
		}
		for cursor.Next() != nil {
		}
	}
	if cursor.Offset() != 2 {
		t.Errorf("took %d for the end", cursor.Offset())
	}
}

// A log that has grown past the cursor again is never out of range, but its leader's epoch has changed.
func TestCursorFindsTheCutInALogThatHasRegrown(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cluster, client := startKafka(t, kfake.DataDir(dir))
	cluster.Produce(t, keyed("a"))
	cluster.Produce(t, keyed("lost", "too"))
	var got []string
	cursor := client.NewCursor(testPartition, 0, func(gap Gap) { got = append(got, fmt.Sprint(gap)) })
	readTo := func(end int64) {
		testenv.Eventually(t, "the end", func() bool {
			_ = cursor.Fetch(t.Context(), 0) // the restart cuts connections
			for record := cursor.Next(); record != nil; record = cursor.Next() {
				got = append(got, string(record.Value))
			}
			return cursor.Offset() == end
		})
	}
	elect := func(values ...string) {
		if err := cluster.MoveTopicPartition("in", 0, 0); err != nil {
			t.Fatal(err)
		}
		cluster.Produce(t, keyed(values...))
	}
	readTo(3)
	cluster.CutTail(t, dir, "in", []int64{1})
	elect("b", "c", "d")
	readTo(4)
	elect("e") // a clean election
	readTo(5)
	if want := "a lost too {rewound 3 1} b c d e"; strings.Join(got, " ") != want {
		t.Errorf("got %q, want %s", got, want)
	}
}

func TestAppenderStopsAtALostTail(t *testing.T) {
	t.Parallel()
	for _, byOthers := range [][]string{nil, {"x", "y"}} {
		dir := t.TempDir()
		cluster, client := startKafka(t, kfake.DataDir(dir))
		appender := Appender{Kafka: client, To: testPartition, Last: new(Mark)}
		write := func(key string) error { return appender.Append(t.Context(), []Record{{Key: []byte(key)}}, nil) }
		first := write("a")
		cluster.Produce(t, keyed("between"))
		if err := errors.Join(first, write("b")); err != nil {
			t.Fatal(err)
		}
		cluster.CutTail(t, dir, "in", []int64{2})
		cluster.Produce(t, keyed(byOthers...))
		if err := write("c"); !errors.Is(err, ErrTailLost) || cluster.Ends("in")[0] != int64(2+len(byOthers)) {
			t.Errorf("after %d records by others: %v", len(byOthers), err)
		}
	}
}

func TestReplicasDoNotDependOnWhichBrokersAreUp(t *testing.T) {
	t.Parallel()
	const refused = 0
	for name, c := range map[string]struct{ up, byDefault, least, want int }{
		"a lone broker":                  {1, 1, 1, clusterDefault},
		"a default that is too low":      {3, 1, 1, 3},
		"a default that is higher":       {4, 4, 1, clusterDefault},
		"too few are up for the default": {1, 3, 0, refused},
		"too few are up for the input's": {1, 1, 3, refused},
	} {
		cluster, client := startKafka(t, kfake.NumBrokers(c.up))
		asked := make(chan int, 1)
		cluster.ControlKey(kmsg.CreateTopics.Int16(), func(r kmsg.Request) (kmsg.Response, error, bool) {
			cluster.KeepControl()
			request, answer := r.(*kmsg.CreateTopicsRequest), r.ResponseKind().(*kmsg.CreateTopicsResponse)
			replicas := int(request.Topics[0].ReplicationFactor)
			answer.Topics = []kmsg.CreateTopicsResponseTopic{{Topic: "state", ReplicationFactor: int16(c.byDefault)}}
			if replicas > c.up || replicas == clusterDefault && c.byDefault > c.up {
				answer.Topics[0].ErrorCode = int16(kafka.InvalidReplicationFactor)
			} else if !request.ValidateOnly {
				asked <- replicas
				return nil, nil, false
			}
			return answer, nil, true
		})
		got := refused
		if _, err := client.EnsureTopic(t.Context(), TopicSpec{Name: "state", Partitions: 1, Replicas: c.least}, false); err == nil {
			got = <-asked
		}
		if got != c.want {
			t.Errorf("%s: asked for %d replicas, want %d", name, got, c.want)
		}
	}
}
