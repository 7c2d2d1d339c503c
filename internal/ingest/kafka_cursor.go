package ingest

import (
	"context"
	"errors"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/cpmon/cpmon/internal/broker"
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
	GapRewound = "rewound" // the log no longer has what came before the offset: the topic was made anew or cut back
	GapCorrupt = "corrupt" // a batch fails its checksum or cannot be unpacked
)

// emptyAnswersAtEnd is how often a broker must have nothing to send before the
// end that it names. Redpanda hides a last batch that compaction has emptied.
const emptyAnswersAtEnd = 4

// Cursor reads the committed records of one partition in order, without
// allocating for each. It is not safe for concurrent use.
type Cursor struct {
	kafka     *Kafka
	partition TopicPartition
	onGap     func(Gap)
	offset    int64
	// end is negative until a fetch has told it, which went out at endKnownAt.
	end        int64
	endKnownAt time.Time
	caughtUpAt time.Time
	// fetchedAt is the offset of the last fetch, and fetchedWhen its time.
	fetchedAt   int64
	fetchedWhen time.Time
	// emptyAnswers counts those in a row that had nothing, although the end lay ahead.
	emptyAnswers int
	// epoch is that of the leader which took the batch that ends at epochEnd.
	epoch    int32
	epochEnd int64
	buffer   []byte
	batches  batchReader
}

// NewCursor starts at an offset. onGap is called from Fetch and Next.
func (k *Kafka) NewCursor(p TopicPartition, offset int64, onGap func(Gap)) *Cursor {
	batches := batchReader{unpackers: k.unpackers, keptBytes: max(k.options.MaxMessageBytes, leastKeptBytes) + 1}
	return &Cursor{kafka: k, partition: p, offset: offset, end: -1, fetchedAt: -1, epoch: -1, onGap: onGap, batches: batches}
}

// Offset is where to resume after the records that Next has returned.
func (c *Cursor) Offset() int64 { return c.offset }

// MoveTo makes the cursor go on at an offset. Moving forward keeps what has been fetched.
func (c *Cursor) MoveTo(offset int64) {
	if offset < c.offset {
		c.batches.reset(nil, nil)
	}
	if offset != c.offset {
		c.offset, c.emptyAnswers = offset, 0
	}
}

// End is the offset after the last committed record, as of the last Fetch.
func (c *Cursor) End() int64 { return max(c.end, 0) }

// AtEnd reports whether Next has returned all that the log held at the last Fetch.
func (c *Cursor) AtEnd() bool {
	return c.end >= 0 && c.offset >= c.end || c.emptyAnswers >= emptyAnswersAtEnd
}

// CaughtUpAt is the latest time by which the log is known to have held nothing
// that Next has not returned, or zero. It also moves on with fetches that bring nothing.
func (c *Cursor) CaughtUpAt() time.Time {
	if c.AtEnd() {
		return c.endKnownAt
	}
	return c.caughtUpAt
}

// Fetch makes one attempt to get more records. At the log's end it waits about that long for the first.
func (c *Cursor) Fetch(ctx context.Context, wait time.Duration) error {
	if c.batches.needsUnpacker() {
		return c.batches.awaitUnpacker(ctx)
	}
	// A broker may answer at once with nothing of use; do not spin on that.
	stuck := c.offset == c.fetchedAt
	if stuck {
		broker.Pause(ctx, min(shortPoll<<min(c.emptyAnswers, 4), longPoll)-time.Since(c.fetchedWhen))
	}
	c.caughtUpAt, c.fetchedAt, c.fetchedWhen = c.CaughtUpAt(), c.offset, time.Now()
	c.batches.reset(nil, nil)

	if c.emptyAnswers == emptyAnswersAtEnd-1 {
		// A broker that has the last record is only slow, as Redpanda is with what it keeps in an object store.
		if last, err := c.exchange(ctx, c.end-1, 0, true); err != nil {
			return err
		} else if last.found == nil || last.found.ErrorCode != 0 || len(last.found.RecordBatches) > 0 {
			c.emptyAnswers--
		}
	}
	o, err := c.exchange(ctx, c.offset, wait, stuck && c.offset < c.end)
	if err != nil || o.found == nil {
		return err
	}
	if err := broker.CodeError(o.found.ErrorCode); errors.Is(err, kafka.OffsetOutOfRange) {
		return c.returnToRange(ctx)
	} else if err != nil {
		return err
	}
	c.end, c.endKnownAt = endOf(o.found), o.sent
	if c.emptyAnswers++; len(o.found.RecordBatches) > 0 || c.offset >= c.end {
		c.emptyAnswers = 0
	}
	if c.epoch >= 0 && c.epochEnd == c.offset && leaderEpoch(firstBatch(o.found.RecordBatches)) > c.epoch {
		if cut := c.endOfEpoch(ctx); cut >= 0 && cut < c.offset {
			c.skip(GapRewound, cut)
			return nil
		}
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	c.batches.reset(o.found.RecordBatches, o.found.AbortedTransactions)
	return nil
}

// endOfEpoch asks a new leader where the records of the last one end in its log. That
// is before the cursor if the log was cut back and has grown again. Not all brokers
// can say, so any failure gives -1.
func (c *Cursor) endOfEpoch(ctx context.Context) (end int64) {
	const version = 3 // since Kafka 2.3
	end = -1
	_ = c.kafka.withLeader(ctx, c.partition, func(node int32) error {
		response, err := broker.Ask[*kmsg.OffsetForLeaderEpochResponse](ctx, c.kafka.client, node, &kmsg.OffsetForLeaderEpochRequest{
			Version: version, ReplicaID: -1, Topics: []kmsg.OffsetForLeaderEpochRequestTopic{{Topic: c.partition.Topic, Partitions: []kmsg.OffsetForLeaderEpochRequestTopicPartition{
				{Partition: int32(c.partition.Partition), CurrentLeaderEpoch: -1, LeaderEpoch: c.epoch},
			}}},
		}, broker.RequestTimeout)
		if err == nil && len(response.Topics) == 1 && len(response.Topics[0].Partitions) == 1 && response.Topics[0].Partitions[0].ErrorCode == 0 {
			end = response.Topics[0].Partitions[0].EndOffset
		}
		return err
	})
	return end
}

func (c *Cursor) exchange(ctx context.Context, offset int64, wait time.Duration, alone bool) (*order, error) {
	node, err := c.kafka.node(ctx, c.partition)
	if err != nil {
		return nil, err
	}
	o := &order{
		partition: c.partition, offset: offset, until: time.Now().Add(wait), alone: alone,
		abandoned: ctx.Done(), done: make(chan struct{}), buffer: c.buffer,
	}
	// The lane owns the buffer until it answers, which may be after ctx has ended.
	if c.buffer = nil; c.end >= 0 && c.offset >= c.end {
		node.polls.place(o)
	} else {
		node.backlog.place(o)
	}
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-o.done:
	}
	// An idle partition keeps none.
	if o.found != nil && len(o.found.RecordBatches) > 0 && cap(o.buffer) <= 2*fetchBytes {
		c.buffer = o.buffer
	}
	return o, o.err
}

func (c *Cursor) returnToRange(ctx context.Context) error {
	first, end, err := c.kafka.Bounds(ctx, c.partition)
	if err != nil {
		return err
	}
	if c.offset >= first && c.offset <= end {
		return kafka.OffsetOutOfRange // a new leader that had not caught up
	}
	reason := GapDeleted
	if c.offset > end {
		reason = GapRewound
	}
	c.end, c.endKnownAt, c.emptyAnswers = end, c.fetchedWhen, 0
	c.skip(reason, first)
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
		case c.batches.needsUnpacker():
			return nil
		case err != nil && c.batches.end > c.offset:
			c.skip(GapCorrupt, max(min(c.batches.end, c.end), c.offset+1))
		default:
			// Markers, aborted records and compacted ones leave offsets unused.
			c.offset = max(c.offset, min(c.batches.end, c.end))
			epoch := leaderEpoch(firstBatch(c.batches.rest))
			if !c.batches.open(c.offset) {
				return nil
			}
			c.epoch, c.epochEnd = epoch, c.batches.end
		}
	}
}

// NextFew is Next for as many small records as fit in room and lie together in memory.
func (c *Cursor) NextFew(room []Record) []Record {
	const enoughBytes = 8 << 10
	first := c.Next()
	if first == nil {
		return nil
	}
	room[0] = *first
	count, rest := 1, c.batches.records
	for bytes := len(first.Value); count < len(room) && bytes < enoughBytes; count++ {
		size := c.batches.parse(rest, &room[count])
		if size == 0 || room[count].Offset < c.offset {
			break // Next knows what to do
		}
		c.offset, rest, bytes = room[count].Offset+1, rest[size:], bytes+size
	}
	c.batches.records = rest
	return room[:count]
}
