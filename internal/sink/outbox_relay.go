package sink

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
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
	r.client = o.Cluster.Link(o.Topic)
	defer r.client.Close()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(leaveGrace, r.client.Close) })()
	r.client.Consume(ctx, broker.GroupOptions{
		// Earlier releases join with this protocol's name.
		Group: r.group, Protocol: "range", Topics: []string{o.Topic}, SessionTimeout: cmp.Or(o.SessionTimeout, 30*time.Second),
		Report: func(task string, err error) {
			if err != nil {
				r.hook.retry.failed(kafkaFailure(o.Topic, fmt.Errorf("%s: %w", task, err)))
			}
		},
	}, func(ctx context.Context, generation *broker.Generation) {
		ctx, end := context.WithCancel(ctx)
		defer end()
		var partitions sync.WaitGroup
		for p, commit := range generation.Committed {
			if commit.Offset < 0 {
				commit.Offset = kafka.FirstOffset
			}
			partitions.Go(func() {
				defer end()
				r.serve(ctx, generation, p.Partition, commit.Offset)
			})
		}
		<-ctx.Done()
		partitions.Wait()
	})
}

// commit goes ahead when the generation has ended, so that the next does not repeat a delivery.
func (r *relay) commit(generation *broker.Generation, partition int, offset int64) error {
	return generation.Commit(context.Background(), map[broker.TopicPartition]broker.Commit{{Topic: r.options.Topic, Partition: partition}: {Offset: offset}})
}

func (r *relay) withKafka(ctx context.Context, call func() error) error {
	return r.hook.retry.do(ctx, func() *failure {
		if err := call(); err != nil {
			return kafkaFailure(r.options.Topic, err)
		}
		return nil
	})
}

// serve delivers a partition until the generation ends. If a commit fails it ends
// the generation itself, and the next starts from the last one that held.
func (r *relay) serve(ctx context.Context, generation *broker.Generation, partition int, offset int64) {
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
			if err := r.commit(generation, partition, offset); err != nil {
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
