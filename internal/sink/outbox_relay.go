package sink

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"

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
				(&courier{relay: r, generation: generation, partition: p.Partition, offset: commit.Offset}).run(ctx)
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
