package ingest

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/fetch"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/cpmon/cpmon/internal/broker"
)

const (
	fetchBytes       = 1 << 20
	maxResponseBytes = 256 << 20
)

// Gap is a stretch of offsets that a Cursor could not read.
type Gap struct {
	// Reason is one of the Gap constants.
	Reason string
	// The cursor stood at From and goes on at To, which is lower after GapRewound.
	From, To int64
}

// Reasons for a Gap.
const (
	GapDeleted = "deleted" // retention removed the records before they were read
	GapRewound = "rewound" // the log is shorter than the offset: the topic was made anew or cut back
	GapCorrupt = "corrupt" // a batch fails its checksum or cannot be unpacked
)

// Cursor reads the committed records of one partition in order, without
// allocating for each. It is not safe for concurrent use.
type Cursor struct {
	kafka     *Kafka
	partition TopicPartition
	onGap     func(Gap)
	offset    int64
	end       int64
	// fetchedAt is the offset of the last fetch, and fetchedWhen its time.
	fetchedAt   int64
	fetchedWhen time.Time
	response    []byte
	batches     batchReader
}

// NewCursor starts at an offset. onGap is called from Fetch and Next.
func (k *Kafka) NewCursor(p TopicPartition, offset int64, onGap func(Gap)) *Cursor {
	return &Cursor{kafka: k, partition: p, offset: offset, fetchedAt: -1, onGap: onGap}
}

// Offset is where to resume after the records that Next has returned.
func (c *Cursor) Offset() int64 { return c.offset }

// MoveTo makes the cursor go on at an offset. Moving forward keeps what has been fetched.
func (c *Cursor) MoveTo(offset int64) {
	if offset < c.offset {
		c.batches.reset(nil, nil)
	}
	c.offset = offset
}

// End is the offset after the last committed record, as of the last Fetch.
func (c *Cursor) End() int64 { return c.end }

// Fetch makes one attempt to get more records, and waits that long for the first.
func (c *Cursor) Fetch(ctx context.Context, wait time.Duration) error {
	// A broker may answer at once with nothing of use; do not spin on that.
	if rest := min(wait, 50*time.Millisecond) - time.Since(c.fetchedWhen); c.offset == c.fetchedAt && rest > 0 {
		pause(ctx, rest)
	}
	c.fetchedAt, c.fetchedWhen = c.offset, time.Now()
	c.batches.reset(nil, nil)

	found, err := c.exchange(ctx, wait)
	if errors.Is(err, kafka.OffsetOutOfRange) {
		return c.returnToRange(ctx)
	}
	if err != nil {
		return err
	}
	c.end = found.HighWatermark
	if found.LastStableOffset >= 0 {
		c.end = found.LastStableOffset
	}
	c.batches.reset(found.RecordBatches, found.AbortedTransactions)
	return nil
}

func (c *Cursor) returnToRange(ctx context.Context) error {
	first, end, err := c.kafka.Bounds(ctx, c.partition)
	switch {
	case err != nil:
		return err
	case c.offset < first:
		c.skip(GapDeleted, first)
	case c.offset > end:
		c.skip(GapRewound, first)
	default:
		return kafka.OffsetOutOfRange // a new leader that had not caught up
	}
	c.end = end
	return nil
}

func (c *Cursor) skip(reason string, to int64) {
	gap := Gap{Reason: reason, From: c.offset, To: to}
	c.offset = to
	c.onGap(gap)
}

// Next returns the next fetched record, valid until the next call, or nil if it is time to Fetch.
func (c *Cursor) Next() *Record {
	for {
		record, err := c.batches.next()
		switch {
		case record != nil && record.Offset >= c.offset:
			c.offset = record.Offset + 1
			return record
		case record != nil: // a batch may begin before the offset asked for
		case err != nil && c.batches.end > c.offset:
			c.skip(GapCorrupt, max(min(c.batches.end, c.end), c.offset+1))
		default:
			// Markers, aborted records and compacted ones leave offsets unused.
			c.offset = max(c.offset, min(c.batches.end, c.end))
			if !c.batches.open(c.offset) {
				return nil
			}
		}
	}
}

func (c *Cursor) exchange(ctx context.Context, wait time.Duration) (*kmsg.FetchResponseTopicPartition, error) {
	ctx, cancel := context.WithTimeout(ctx, wait+broker.RequestTimeout)
	defer cancel()
	request := &rawFetch{clientID: c.kafka.options.ClientID, partition: c.partition, offset: c.offset, wait: wait}
	// The connection owns the buffer until it answers, which may be after ctx has ended.
	request.buffer, c.response = c.response, nil
	if _, err := c.kafka.client.Transport.RoundTrip(ctx, c.kafka.client.Addr, request); err != nil {
		return nil, err
	}
	if cap(request.buffer) <= 4*fetchBytes {
		c.response = request.buffer
	}
	response := kmsg.FetchResponse{Version: request.version}
	if err := response.ReadFrom(request.buffer[4:]); err != nil {
		return nil, err
	}
	if response.ErrorCode != 0 {
		return nil, kafka.Error(response.ErrorCode)
	}
	if len(response.Topics) != 1 || len(response.Topics[0].Partitions) != 1 {
		// A throttled client gets an empty answer.
		pause(ctx, time.Duration(response.ThrottleMillis)*time.Millisecond)
		return &kmsg.FetchResponseTopicPartition{LastStableOffset: max(c.end, c.offset+1)}, nil
	}
	found := &response.Topics[0].Partitions[0]
	if found.ErrorCode != 0 {
		return nil, kafka.Error(found.ErrorCode)
	}
	return found, nil
}

// rawFetch uses kafka-go's transport for routing, TLS and SASL, but keeps the
// answer's bytes. Client.Fetch would hide the list of aborted transactions and
// where an emptied batch ends, and allocates for every record.
type rawFetch struct {
	clientID  string
	partition TopicPartition
	offset    int64
	wait      time.Duration
	version   int16
	buffer    []byte
}

func (*rawFetch) ApiKey() protocol.ApiKey                 { return protocol.Fetch }
func (*rawFetch) Required(map[protocol.ApiKey]int16) bool { return true }
func (f *rawFetch) Prepare(version int16)                 { f.version = version }

func (f *rawFetch) request() *fetch.Request {
	return &fetch.Request{
		ReplicaID: -1, MaxWaitTime: int32(f.wait.Milliseconds()), MinBytes: 1,
		// Only the partition's limit may bite: at this one, kfake forgets to list aborted transactions.
		MaxBytes:       maxResponseBytes,
		IsolationLevel: int8(kafka.ReadCommitted), SessionEpoch: -1,
		Topics: []fetch.RequestTopic{{Topic: f.partition.Topic, Partitions: []fetch.RequestPartition{{
			Partition: int32(f.partition.Partition), FetchOffset: f.offset, PartitionMaxBytes: fetchBytes,
			CurrentLeaderEpoch: -1, LogStartOffset: -1,
		}}}},
	}
}

func (f *rawFetch) Broker(cluster protocol.Cluster) (protocol.Broker, error) {
	return f.request().Broker(cluster)
}

func (f *rawFetch) RawExchange(conn io.ReadWriter) (protocol.Message, error) {
	if err := protocol.WriteRequest(conn, f.version, 0, f.clientID, f.request()); err != nil {
		return nil, err
	}
	var prefix [4]byte
	if _, err := io.ReadFull(conn, prefix[:]); err != nil {
		return nil, err
	}
	size := int(binary.BigEndian.Uint32(prefix[:]))
	if size < 4 || size > maxResponseBytes {
		return nil, fmt.Errorf("the broker's answer claims to be %d bytes long", size)
	}
	f.buffer = slices.Grow(f.buffer[:0], size)[:size]
	_, err := io.ReadFull(conn, f.buffer)
	return f, err
}
