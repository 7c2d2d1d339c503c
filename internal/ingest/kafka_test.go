package ingest

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/cpmon/cpmon/internal/broker"
	"github.com/cpmon/cpmon/internal/testenv"
)

var testPartition = TopicPartition{Topic: "in"}

func startKafka(t *testing.T, options ...kfake.Opt) (*testenv.Kafka, *Kafka) {
	cluster := testenv.StartKafka(t, append(options, kfake.SeedTopics(1, "in"))...)
	client := NewKafka(KafkaOptions{Cluster: cluster.Address(), Report: func(string, error) {}})
	t.Cleanup(client.Close)
	return cluster, client
}

func keyed(values ...string) []*kgo.Record {
	var records []*kgo.Record
	for _, value := range values {
		records = append(records, &kgo.Record{Topic: "in", Key: []byte(value[:1]), Value: []byte(value)})
	}
	return records
}

func readToEnd(t *testing.T, client *Kafka, from int64) (values []string, gaps []Gap, cursor *Cursor) {
	t.Helper()
	cursor = client.NewCursor(testPartition, from, func(gap Gap) { gaps = append(gaps, gap) })
	testenv.Eventually(t, "the partition's end", func() bool {
		if err := cursor.Fetch(t.Context(), 10*time.Millisecond); err != nil {
			t.Fatal(err)
		}
		for record := cursor.Next(); record != nil; record = cursor.Next() {
			values = append(values, string(record.Value))
		}
		return cursor.Offset() == cursor.End()
	})
	return values, gaps, cursor
}

func TestCursorReadsEveryCodecFromWithinABatch(t *testing.T) {
	cluster, client := startKafka(t)
	var want []string
	for _, codec := range []kgo.CompressionCodec{kgo.NoCompression(), kgo.GzipCompression(), kgo.SnappyCompression(), kgo.Lz4Compression(), kgo.ZstdCompression()} {
		var values []string
		for range 50 {
			values = append(values, fmt.Sprint(len(want)+len(values), strings.Repeat("x", 200)))
		}
		cluster.Produce(t, keyed(values...), kgo.ProducerBatchCompression(codec))
		want = append(want, values...)
	}
	codecs := map[uint8]bool{}
	for _, record := range cluster.ReadAll(t, "in") {
		codecs[record.Attrs.CompressionType()] = true
	}
	if got, gaps, _ := readToEnd(t, client, 7); !slices.Equal(got, want[7:]) || gaps != nil || len(codecs) != 5 {
		t.Errorf("got %d records, gaps %v, codecs %v", len(got), gaps, codecs)
	}
}

func TestCursorKeepsToCommittedTransactionsAndDoesNotSpin(t *testing.T) {
	cluster, client := startKafka(t)
	a, b := cluster.Client(t, kgo.TransactionalID("a")), cluster.Client(t, kgo.TransactionalID("b"))
	defer a.Close()
	defer b.Close()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	begin := func(c *kgo.Client, value string) {
		must(c.BeginTransaction())
		must(c.ProduceSync(t.Context(), keyed(value)...).FirstErr())
	}
	begin(a, "aborted")
	begin(b, "kept 1")
	filler := strings.Repeat("x", fetchBytes*3/4) // puts the markers in a later fetch
	cluster.Produce(t, keyed("plain", filler, filler))
	must(a.EndTransaction(t.Context(), kgo.TryAbort))
	must(b.EndTransaction(t.Context(), kgo.TryCommit))
	begin(a, "kept 2")
	must(a.EndTransaction(t.Context(), kgo.TryCommit))
	begin(b, "aborted last")
	must(b.EndTransaction(t.Context(), kgo.TryAbort))
	begin(a, "still open")

	got, _, cursor := readToEnd(t, client, 0)
	if !slices.Equal(got, []string{"kept 1", "plain", filler, filler, "kept 2"}) || cursor.Offset() != 11 {
		t.Errorf("got %.20q, and stopped at %d", got, cursor.Offset())
	}
	fetches := 0
	for began := time.Now(); time.Since(began) < 300*time.Millisecond; fetches++ {
		if must(cursor.Fetch(t.Context(), 100*time.Millisecond)); cursor.Next() != nil {
			t.Fatal("read into an open transaction")
		}
	}
	if fetches > 8 {
		t.Errorf("%d fetches in 300 ms at a trailing marker", fetches)
	}
}

func TestCursorReadsACompactedTopic(t *testing.T) {
	cluster, client := startKafka(t)
	if err := errors.Join(cluster.DeleteTopic("in"), cluster.CreateTopic("in", 1, map[string]string{"cleanup.policy": "compact"})); err != nil {
		t.Fatal(err)
	}
	for _, values := range [][]string{{"a1", "b1", "c1"}, {"a2"}, {"a3"}, {"c2", "a4"}, {"d1"}} {
		cluster.Produce(t, keyed(values...))
	}
	cluster.Compact()
	if got, _, _ := readToEnd(t, client, 0); !slices.Equal(got, []string{"b1", "c2", "a4", "d1"}) {
		t.Errorf("got %q", got)
	}
}

// rawBatch spells a batch that spans so many offsets, with its values at the first of them.
func rawBatch(first int64, span int32, attributes int16, values ...string) []byte {
	batch := kmsg.RecordBatch{
		FirstOffset: first, Magic: 2, Attributes: attributes, LastOffsetDelta: span - 1,
		FirstTimestamp: 1000, MaxTimestamp: 2000, NumRecords: int32(len(values)),
	}
	for i, value := range values {
		body := (&kmsg.Record{OffsetDelta: int32(i), Value: []byte(value)}).AppendTo(nil)[1:]
		batch.Records = append(binary.AppendVarint(batch.Records, int64(len(body))), body...)
	}
	return reframe(batch.AppendTo(nil))
}

// reframe puts a batch's length and checksum right.
func reframe(raw []byte) []byte {
	binary.BigEndian.PutUint32(raw[8:], uint32(len(raw)-batchPrefixBytes))
	binary.BigEndian.PutUint32(raw[17:], crc32.Checksum(raw[batchChecksummedAt:], crc32.MakeTable(crc32.Castagnoli)))
	return raw
}

// walkBatches reads records one by one, and checks that reading a few at a time gives the same.
func walkBatches(t *testing.T, raw []byte) (seen []string, offset int64) {
	walk := func(room []Record) (seen []string, offset int64) {
		cursor := &Cursor{end: 100, onGap: func(gap Gap) { seen = append(seen, fmt.Sprint(gap)) }}
		cursor.batches.unpackers, cursor.batches.keptBytes = newUnpackers(), leastKeptBytes
		cursor.batches.reset(raw, nil)
		for few := cursor.NextFew(room); few != nil; few = cursor.NextFew(room) {
			for _, record := range few {
				seen = append(seen, fmt.Sprintf("%d %s at %d", record.Offset, record.Value, record.Millis))
			}
		}
		return seen, cursor.Offset()
	}
	seen, offset = walk(make([]Record, 1))
	if together, end := walk(make([]Record, 3)); !slices.Equal(together, seen) || end != offset {
		t.Errorf("a few at a time give %.100q and stop at %d, and one by one %.100q and %d", together, end, seen, offset)
	}
	return seen, offset
}

func TestOddBatches(t *testing.T) {
	corrupt := rawBatch(0, 2, 0, "a", "b")
	corrupt[len(corrupt)-2] ^= 1
	var legacy bytes.Buffer
	set := protocol.RecordSet{Version: 1, Records: kafka.NewRecordReader(kafka.Record{Time: time.UnixMilli(5), Value: kafka.NewBytes([]byte("old"))})}
	if _, err := set.WriteTo(&legacy); err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		raw    []byte
		want   []string
		offset int64
	}{
		"two emptied batches in a row": {slices.Concat(rawBatch(0, 3, 0), rawBatch(3, 4, 0), rawBatch(7, 1, 0, "a")), []string{"7 a at 1000"}, 8},
		"an emptied end":               {slices.Concat(rawBatch(0, 3, 0, "a"), rawBatch(3, 4, 0)), []string{"0 a at 1000"}, 7},
		"a batch cut off":              {slices.Concat(rawBatch(0, 1, 0, "a"), rawBatch(1, 1, 0, "b")[:40]), []string{"0 a at 1000"}, 1},
		"a wrong checksum":             {slices.Concat(corrupt, rawBatch(2, 1, 0, "c")), []string{"{corrupt 0 2}", "2 c at 1000"}, 3},
		"an unknown codec":             {rawBatch(0, 1, 7, "a"), []string{"{corrupt 0 1}"}, 1},
		"the broker's timestamps":      {rawBatch(0, 1, batchLogAppendTime, "a"), []string{"0 a at 2000"}, 1},
		"an offset that goes back":     {reframe(slices.Concat(rawBatch(0, 2, 0, "a", "b"), rawBatch(0, 1, 0, "c")[61:])), []string{"0 a at 1000", "1 b at 1000"}, 2},
		"a record cut short":           {reframe(append(rawBatch(0, 5, 0, "a", "b"), 40, 0)), []string{"0 a at 1000", "1 b at 1000", "{corrupt 2 5}"}, 5},
		"the old format":               {legacy.Bytes()[4:], []string{"0 old at 5"}, 1},
	} {
		if got, offset := walkBatches(t, c.raw); !slices.Equal(got, c.want) || offset != c.offset {
			t.Errorf("%s: got %q, and stopped at %d", name, got, offset)
		}
	}
}

func FuzzRecordsOfABatch(f *testing.F) {
	f.Add(rawBatch(0, 2, 0, "a", "bc")[61:], uint8(0))
	f.Fuzz(func(t *testing.T, records []byte, codec uint8) {
		raw := batchOf(2, kafka.Compression(codec%5), records)
		if _, offset := walkBatches(t, raw); offset != 2 {
			t.Errorf("stopped at %d, not at the batch's end", offset)
		}
	})
}

func TestCursorOutOfRange(t *testing.T) {
	cluster, client := startKafka(t)
	cluster.Produce(t, keyed("a", "b", "c"))
	if err := cluster.DeleteRecords("in", 0, 2); err != nil {
		t.Fatal(err)
	}
	for from, want := range map[int64]Gap{0: {GapDeleted, 0, 2}, 50: {GapRewound, 50, 2}} {
		if got, gaps, _ := readToEnd(t, client, from); !slices.Equal(got, []string{"c"}) || !slices.Equal(gaps, []Gap{want}) {
			t.Errorf("from %d: got %q, gaps %v", from, got, gaps)
		}
	}
}

func TestProduceWaitsForAllReplicasAndIsolatesWhatIsTooLarge(t *testing.T) {
	cluster, client := startKafka(t, kfake.BrokerConfigs(map[string]string{"message.max.bytes": "10000"}))
	var hasty atomic.Bool
	cluster.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Count: -1, When: func(r kmsg.Request) bool {
		hasty.CompareAndSwap(false, r.(*kmsg.ProduceRequest).Acks != -1)
		return false
	}}, kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Count: 2})
	noise := make([]byte, 20_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	records := []Record{{Value: []byte("a")}, {Value: noise}, {Value: []byte("b")}, {Key: []byte("tombstone")}}
	err := client.Produce(t.Context(), testPartition, records, func(Record, error) *Record { return &Record{Value: []byte("stand-in")} })
	if got, _, _ := readToEnd(t, client, 0); err != nil || hasty.Load() || !slices.Equal(got, []string{"a", "stand-in", "b", ""}) {
		t.Errorf("got %.20q, error %v, without all acks: %v", got, err, hasty.Load())
	}
	if last := cluster.ReadAll(t, "in")[3]; last.Value != nil {
		t.Error("a nil value is no tombstone")
	}
}

func TestAppenderKeepsValuesThatAFailedRequestMayStillRead(t *testing.T) {
	cluster, client := startKafka(t)
	var spent []string
	appender := Appender{Kafka: client, To: testPartition, Spent: func(r Record) { spent = append(spent, string(r.Value)) }}
	for _, value := range []string{"before", "retried", "after"} {
		if value == "retried" {
			cluster.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Count: 1})
		}
		if err := appender.Append(t.Context(), []Record{{Value: []byte(value)}}, nil); err != nil {
			t.Fatal(err)
		}
	}
	if got, _, _ := readToEnd(t, client, 0); len(got) != 3 || !slices.Equal(spent, []string{"before", "after"}) {
		t.Errorf("wrote %q, and gave back %q", got, spent)
	}
}

type idleMember struct{ assigned chan int }

func (m idleMember) Assign(p map[TopicPartition]broker.Commit) { m.assigned <- len(p) }
func (idleMember) Revoke()                                     {}
func (idleMember) Written() map[TopicPartition]broker.Commit   { return nil }

func TestConsumeFollowsTopicsWithoutCreatingThem(t *testing.T) {
	t.Parallel()
	cluster, client := startKafka(t, kfake.AllowAutoTopicCreation())
	member := idleMember{make(chan int, 10_000)}
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		client.Consume(ctx, broker.GroupOptions{Group: "g", Topics: []string{"in", "late", "typo"}, SessionTimeout: 30 * time.Second}, member)
	}()
	got := []int{<-member.assigned}
	if err := cluster.CreateTopic("late", 2, nil); err != nil {
		t.Fatal(err)
	}
	got = append(got, <-member.assigned)
	if _, err := client.client.CreatePartitions(ctx, &kafka.CreatePartitionsRequest{Topics: []kafka.TopicPartitionsConfig{{Name: "in", Count: 3}}}); err != nil {
		t.Fatal(err)
	}
	got = append(got, <-member.assigned)
	cancel()
	<-done
	if !slices.Equal(got, []int{1, 3, 5}) || len(member.assigned) > 0 || cluster.TopicInfo("typo") != nil {
		t.Errorf("generations of %v partitions and %d more; the mistyped topic: %v", got, len(member.assigned), cluster.TopicInfo("typo"))
	}
	if group := cluster.GroupInfo("g"); group != nil && len(group.Members) > 0 {
		t.Error("the member did not leave")
	}
}
