package sink

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
	"go.uber.org/zap"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/broker"
)

// leaveGrace is how long a relay that is told to stop may take to commit and to
// leave its group.
const leaveGrace = 500 * time.Millisecond

// relay carries the outbox's records to one hook, and commits each after delivery.
type relay struct {
	options *OutboxOptions
	hook    *webhook
	group   string
	client  *broker.Link
}

// notice is a record of the outbox. Its event is nil if it is not for this hook.
type notice struct {
	offset int64
	event  *cpmon.Event
}

func (r *relay) run(ctx context.Context) {
	o := r.options
	life, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	defer hangUp()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(leaveGrace, hangUp) })()
	r.client = o.Cluster.Link(o.Topic)
	defer r.client.Close()

	// While its topic is missing, a group stays idle or rebalances without pause.
	topicExists := func() bool { return r.withKafka(ctx, func() error { return r.findTopic(ctx) }) == nil }
	if !topicExists() {
		return
	}
	session := cmp.Or(o.SessionTimeout, 30*time.Second)
	group, err := kafka.NewConsumerGroup(kafka.ConsumerGroupConfig{
		ID: r.group, Brokers: o.Cluster.Brokers, Topics: []string{o.Topic}, StartOffset: kafka.FirstOffset,
		Dialer:         o.Cluster.Dialer(life),
		SessionTimeout: session, RebalanceTimeout: session, HeartbeatInterval: session / 10, JoinGroupBackoff: time.Second,
		WatchPartitionChanges: true,
	})
	if err != nil {
		r.hook.retry.failed(kafkaFailure(o.Topic, err))
		return
	}
	defer group.Close()
	for topicExists() {
		generation, err := group.Next(ctx)
		if err != nil {
			if ctx.Err() == nil && !errors.Is(err, kafka.RebalanceInProgress) {
				r.hook.retry.failed(kafkaFailure(o.Topic, fmt.Errorf("joining group %q: %w", r.group, err)))
			}
			continue
		}
		for _, assigned := range generation.Assignments[o.Topic] {
			generation.Start(func(ctx context.Context) { r.serve(ctx, generation, assigned.ID, assigned.Offset) })
		}
	}
}

func (r *relay) withKafka(ctx context.Context, call func() error) error {
	return r.hook.retry.do(ctx, func() *failure {
		if err := call(); err != nil {
			return kafkaFailure(r.options.Topic, err)
		}
		return nil
	})
}

func (r *relay) findTopic(ctx context.Context) error {
	reply, err := r.client.Metadata(ctx, &kafka.MetadataRequest{Topics: []string{r.options.Topic}})
	if err != nil {
		return err
	}
	if len(reply.Topics) == 0 || (reply.Topics[0].Error == nil && len(reply.Topics[0].Partitions) == 0) {
		return kafka.UnknownTopicOrPartition
	}
	return reply.Topics[0].Error
}

// serve delivers a partition until the generation ends. If a commit fails it ends
// the generation itself, and the next starts from the last one that held.
func (r *relay) serve(ctx context.Context, generation *kafka.Generation, partition int, offset int64) {
	for {
		var notices []notice
		err := r.withKafka(ctx, func() (err error) {
			notices, offset, err = r.fetch(ctx, partition, offset)
			return err
		})
		if err != nil {
			return
		}
		for len(notices) > 0 {
			var events []cpmon.Event
			for ; len(notices) > 0 && len(events) < r.hook.perRequest; notices = notices[1:] {
				if offset = notices[0].offset + 1; notices[0].event != nil {
					events = append(events, *notices[0].event)
				}
			}
			if r.hook.deliver(ctx, events) != nil {
				return
			}
			if err := generation.CommitOffsets(map[string]map[int]int64{r.options.Topic: {partition: offset}}); err != nil {
				r.hook.retry.log.Warn("could not record a delivery, which will be repeated", zap.Error(err))
				select {
				case <-time.After(time.Second):
				case <-ctx.Done():
				}
				return
			}
		}
	}
}

// fetch returns the records from an offset on, and that offset. It differs from
// the one asked for if the topic does not hold that.
func (r *relay) fetch(ctx context.Context, partition int, offset int64) ([]notice, int64, error) {
	reply, err := r.client.Fetch(ctx, &kafka.FetchRequest{
		Topic: r.options.Topic, Partition: partition, Offset: offset, MinBytes: 1, MaxBytes: 1 << 20, MaxWait: 2 * time.Second,
	})
	if err != nil {
		return nil, offset, err
	}
	if errors.Is(reply.Error, kafka.OffsetOutOfRange) {
		r.hook.retry.log.Error("the outbox topic has lost this hook's place, by its retention or by being made anew; going on from its oldest record", zap.Int64("offset", offset))
		return nil, kafka.FirstOffset, nil
	}
	if reply.Error != nil {
		return nil, offset, reply.Error
	}
	var notices []notice
	for {
		record, err := reply.Records.ReadRecord()
		if errors.Is(err, io.EOF) {
			return notices, offset, nil
		}
		if err != nil {
			return nil, offset, err
		}
		if record.Offset >= offset { // a fetch starts at the beginning of a batch
			notices = append(notices, notice{record.Offset, r.eventOf(record)})
		}
	}
}

func (r *relay) eventOf(record *kafka.Record) *cpmon.Event {
	if !slices.ContainsFunc(record.Headers, func(h kafka.Header) bool { return h.Key == hookHeader && string(h.Value) == r.hook.Name }) {
		return nil
	}
	var event cpmon.Event
	value, err := kafka.ReadAll(record.Value)
	if err == nil {
		err = json.Unmarshal(value, &event)
	}
	if err != nil {
		r.hook.retry.rejected(1, fmt.Sprintf("offset %d of the outbox", record.Offset), err)
		return nil
	}
	return &event
}
